"""Our NUTS beside nutpie's with its exact normal trajectory, in the same coordinates and at the same length.

The parts are examples, or folders of $YEARCLASS_PEERS/stocks.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from yearclass.data.results import DRAWS
from yearclass.models.sampling import search
from yearclass.models.sampling.convergence import judge, mixing_table
from yearclass.models.sampling.engines import TapeEngine
from yearclass.models.sampling.geometry import Coordinates
from yearclass.models.sampling.uncompiled import without_compiler
from yearclass.models.variables import is_state
from yearclass.pipelines import build_model, read

STOCKS = ("ise-mikawa-pufferfish", "nscod", "sandeel-1r", "gulf-of-riga-herring")


def measure(*parts: str) -> Iterator[tuple[str, float]]:
    peers = os.environ.get("YEARCLASS_PEERS")
    for name in parts or ("anchovy", *(STOCKS if peers else ())):
        folder = Path(peers or ".", "stocks", name)
        inputs = read(folder if folder.is_dir() else name, changes={"sampler": {"retries": 0}})
        model, settings = build_model(inputs), inputs.spec.sampler
        judged = [rv for rv in model.free_RVs if not is_state(rv)] + [
            model[n] for n in inputs.family.MONITORED
        ]
        with without_compiler():
            engine = TapeEngine(model)
            quantities = engine.flat.function(judged)
        draws, statistics = engine.draw(settings, lambda done: None)
        coordinates = engine.coordinates
        options = settings.model_dump(include={"draws", "tune", "chains", "seed", "target_accept"})
        trace = sample_with_nutpie(
            coordinates,
            lambda seed, c=coordinates: search.chain_start(c, c.centre, np.random.default_rng(seed)),
            exact_normal_trajectory=True,
            **options,
        )
        values = quantities(coordinates.points(trace["posterior"]["u"].values))
        elements = np.concatenate([part.reshape(*part.shape[:2], -1) for part in values], axis=-1)
        for sampler, posterior, steps in (
            ("ours", draws[[variable.name for variable in judged]], statistics),
            ("nutpie", xr.Dataset({"judged": ((*DRAWS, "element"), elements)}), trace["sample_stats"]),
        ):
            verdict = judge(mixing_table(posterior), int(steps["diverging"].sum()))
            yield f"{name}, {sampler}: gradients after warm-up", int(steps["n_steps"].sum())
            yield f"{name}, {sampler}: least ESS", min(verdict.ess_bulk_min, verdict.ess_tail_min)
            yield f"{name}, {sampler}: divergences", verdict.divergences


def sample_with_nutpie(coordinates: Coordinates, start: Any, **options: Any) -> xr.DataTree:
    """Return nutpie's trace of the coordinates `u`. `start` gives a chain's first position from a seed."""

    def density(position: np.ndarray) -> tuple[float, np.ndarray]:
        logp, gradient, _ = coordinates.evaluate(position)
        return logp if np.isfinite(gradient).all() else -np.inf, gradient

    saved = (lambda *_: lambda u: {"u": u.copy()}, [np.dtype(float)], [(coordinates.size,)], ["u"])
    model = from_pyfunc(coordinates.size, lambda: density, *saved, make_initial_point_fn=start)
    return nutpie.sample(model, cores=1, progress_bar=False, **options)
