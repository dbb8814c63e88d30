"""The approximate posterior: its errors against NUTS, and the cost and coverage of repeated fits."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from skill import peers

from yearclass.data.results import DRAWS, Result
from yearclass.models.observation import likelihood
from yearclass.models.sampling.refitting import Refitter
from yearclass.pipelines import build_model, read
from yearclass.pipelines.steps import Inputs, fit, revised
from yearclass.pipelines.studies import simulated
from yearclass.pipelines.studies.evaluation.assessments import SHORT_DRAWS

STOCKS = 1000
# For each measure of coverage, the number of last years whose F is drawn from the model.
WALKED_YEARS = {"coverage": 0, "walk": 3}
# Short, so the errors shown include some of NUTS's own. Its least ESS of SSB is shown with them.
NUTS = {"draws": 250, "retries": 0}
JUDGED = ("ssb", "fbar", "recruitment")

Figures = Iterator[tuple[str, float]]


def measure(*parts: str) -> Figures:
    folder = os.environ.get("YEARCLASS_PEERS")
    for part in parts or ("anchovy", *(peers.MGWG if folder else ()), *WALKED_YEARS):
        if part in WALKED_YEARS:
            yield from _coverage(WALKED_YEARS[part], STOCKS)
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


def _coverage(walked_years: int, stocks: int) -> Figures:
    """Stocks simulated from anchovy's posterior, as `calibrate` makes them, and judged in their last year.

    They keep anchovy's own F, with its steep last fall, but for `walked_years` that follow the model's walk.
    """
    inputs, rng = read("anchovy", changes={"sampler": {"quick": True}}), np.random.default_rng(1)
    template = fit(inputs.spec, inputs.data)
    refitter = Refitter(build_model(inputs), list(_observed(inputs.data, inputs.data)), JUDGED)
    _redraw_last_f(template, walked_years, rng)
    ranks, seconds = [], []
    for number in range(stocks):
        data, truth = simulated.stock(template, 1, number, 1.0)
        observed, started = _observed(data, inputs.data), time.process_time()
        refit = refitter.fit(observed, rng, SHORT_DRAWS)
        seconds.append(time.process_time() - started)
        if refit.usable:
            ranks.append([(refit.draws[name][:, -1] < truth[name].values[-1]).mean() for name in JUDGED])
    for summary in (np.mean, np.median, np.max):
        yield f"a repeated fit: {summary.__name__}, CPU s", summary(seconds)
    yield f"share of {stocks} simulated stocks whose fit failed", 1 - len(ranks) / stocks
    for name, rank in zip(JUDGED, np.transpose(ranks), strict=True):
        for level in (0.5, 0.9):
            # A failed fit counts as a miss.
            yield (
                f"last year's {name}: coverage of the {level:.0%} interval",
                np.sum(abs(rank - 0.5) < level / 2) / stocks,
            )


def _redraw_last_f(template: Result, years: int, rng: np.random.Generator) -> None:
    """Replace the last years' F in every draw by steps of that draw's random walk."""
    posterior = template.posterior
    f = posterior["f"].transpose("year", "age", *DRAWS).values
    errors = likelihood(template.spec.stock.f_steps)
    shared_errors = errors(**{name: posterior[f"f_level_{name}"].values for name in errors.shape_priors})
    for year in range(len(f) - years, len(f)):
        shared = posterior["f_level_sd"].values * shared_errors.distribution().rvs(f.shape[2:], rng)
        by_age = posterior["f_age_sd"].values * rng.standard_normal(f.shape[1:])
        by_age[-1] = by_age[-2]  # The oldest age's F is a constant multiple of the next age's.
        f[year] = f[year - 1] * np.exp(shared + by_age)
    posterior["f"] = (
        posterior["f"].transpose("year", "age", *DRAWS).copy(data=f).transpose(*posterior["f"].dims)
    )
