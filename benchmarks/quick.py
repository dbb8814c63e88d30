"""The approximate posterior: its errors against NUTS, and the cost and coverage of repeated fits."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from skill import peers

from yearclass.models.sampling.refitting import Refitter
from yearclass.pipelines import build_model, read
from yearclass.pipelines.steps import Inputs, fit, revised
from yearclass.pipelines.studies import simulated

STOCKS = 1000
# Short, so the errors shown include some of NUTS's own. Its least ESS of SSB is shown with them.
NUTS = {"draws": 250, "retries": 0}
JUDGED = ("ssb", "fbar", "recruitment")

Figures = Iterator[tuple[str, float]]


def measure(*parts: str) -> Figures:
    folder = os.environ.get("YEARCLASS_PEERS")
    for part in parts or ("anchovy", *(peers.MGWG if folder else ()), "coverage"):
        if part == "coverage":
            yield from _coverage()
        else:
            yield from _against_nuts(
                part, read(part) if part == "anchovy" else peers.inputs(Path(folder), part, {})
            )


def _against_nuts(name: str, inputs: Inputs) -> Figures:
    quick, exact = (
        fit(revised(inputs.spec, {"sampler": own}), inputs.data) for own in ({"quick": True}, NUTS)
    )
    ssb = [result.posterior["ssb"].stack(sample=("chain", "draw")).values for result in (quick, exact)]
    own, nuts = (np.quantile(draws, [0.05, 0.5, 0.95], axis=1) for draws in ssb)
    verdict, mixing = quick.fit.convergence, exact.fit.diagnostics
    label = f"{name} ({verdict.approximation})"
    yield f"{label}: median SSB off by at most, SDs", np.abs((own[1] - nuts[1]) / ssb[1].std(axis=1)).max()
    widths = (own[2] - own[0]) / (nuts[2] - nuts[0])
    yield f"{label}: least width ratio", widths.min()
    yield f"{label}: greatest width ratio", widths.max()
    yield (
        f"{name}: its own worst error over the limit, {verdict.worst}",
        quick.fit.diagnostics["excess"].max(),
    )
    yield (
        f"{name}: NUTS's least ESS of SSB",
        mixing.loc[mixing["quantity"].str.match("ssb"), "ess_bulk"].min(),
    )
    yield f"{name}: NUTS's divergences", exact.fit.convergence.divergences
    yield f"{name}: approximating, CPU s", quick.cpu_seconds["sample"]
    yield f"{name}: NUTS, CPU s", exact.cpu_seconds["sample"]


def _observed(data: xr.Dataset, like: xr.Dataset) -> dict[str, np.ndarray]:
    names = {"log_catch": "catch_at_age", "log_index": "index", "log_landings": "landings"}
    return {name: np.log(data[source].values[like[source].values > 0]) for name, source in names.items()}


def _coverage() -> Figures:
    """Stocks simulated from anchovy's posterior, as `calibrate` makes them, and judged in their last year."""
    inputs, rng = read("anchovy", changes={"sampler": {"quick": True}}), np.random.default_rng(1)
    template = fit(inputs.spec, inputs.data)
    refitter = Refitter(
        build_model(inputs), list(_observed(inputs.data, inputs.data)), [*JUDGED, "numbers", "f", "m"]
    )
    ranks, seconds, found = [], [], []
    for number in range(STOCKS):
        data, truth = simulated.stock(template, 1, number, 1.0)
        observed, started = _observed(data, inputs.data), time.process_time()
        refit = refitter.fit(observed, rng)
        seconds.append(time.process_time() - started)
        found.append(refit.found)
        ranks.append([(refit.draws[name][:, -1] < truth[name].values[-1]).mean() for name in JUDGED])
    yield "a repeated fit with 200 draws: mean, CPU s", np.mean(seconds)
    yield "a repeated fit with 200 draws: median, CPU s", np.median(seconds)
    yield f"share of {STOCKS} simulated stocks whose mode was not found", 1 - np.mean(found)
    for name, own in zip(JUDGED, np.transpose(ranks), strict=True):
        for level in (0.5, 0.9):
            yield (
                f"last year's {name}: coverage of the {level:.0%} interval",
                np.mean(abs(own - 0.5) < level / 2),
            )
