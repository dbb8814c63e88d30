"""Which of our coordinates nutpie's defaults need on anchovy, and so whether PyMC's transforms could serve.

Each row takes something away from the sampler's coordinates. None decorrelates the parameters.
"""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from nuts import sample_with_nutpie
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from yearclass.data.results import DRAWS, Convergence
from yearclass.models.sampling.convergence import judge, mixing_table
from yearclass.models.sampling.engines import TapeEngine
from yearclass.models.sampling.flat_model import FlatModel
from yearclass.models.sampling.geometry import Coordinates, Geometry
from yearclass.models.sampling.uncompiled import without_compiler
from yearclass.models.variables import is_state, standardised_errors
from yearclass.pipelines import build_model, read

SEEDS = range(1, 5)
NUTPIE_DEFAULTS = {"tune": 400, "draws": 1000, "target_accept": 0.8}


class _Restricted(FlatModel):
    """The `plain` states stay as written, and the others are standardised as if `held` never varied."""

    def __init__(self, model: pm.Model, centre: np.ndarray, plain: Collection[Any], held: Collection[Any]):
        super().__init__(model)
        self._plain = {i for rv in plain for i in self.positions[rv].ravel().tolist()}
        self._held = {model.rvs_to_values[rv]: pt.as_tensor(centre[self.positions[rv]]) for rv in held}

    def states_by_year(self) -> list[list[int]]:
        years = [[i for i in year if i not in self._plain] for year in super().states_by_year()]
        return [year for year in years if year]

    def residuals(self) -> list[int]:
        terms = self.model.replace_rvs_by_values(list(standardised_errors(self.model).values()))
        traced = self._tracer.trace(graph_replace(terms, self._held) if self._held else terms)
        return [node for part in traced for node in part.ravel().tolist()]


def measure() -> Iterator[tuple[str, float]]:
    inputs = read("anchovy")
    model = build_model(inputs)
    states = [rv for rv in model.free_RVs if is_state(rv)]
    parameters, parents = [rv for rv in model.free_RVs if not is_state(rv)], set(ancestors(states))
    rows = {
        "all states together": ([], []),
        "from the states' parents alone": ([], [rv for rv in parameters if rv not in parents]),
        "all but log_n": ([model["log_n"]], []),
        "none": (states, []),
    }
    judged = [*parameters, *(model[name] for name in inputs.family.MONITORED)]
    with without_compiler():
        engine = TapeEngine(model)
        engine.draw(inputs.spec.sampler, lambda done: None)
        centre = engine.coordinates.centre
        for label, (plain, held) in rows.items():
            flat = _Restricted(model, centre, plain, held)
            geometry = Geometry(flat)
            coordinates = (
                geometry.bent(centre) if geometry.has_states else geometry.fixed_linearisation(centre)
            )
            verdicts = [_verdict(flat, coordinates, judged, seed) for seed in SEEDS]
            yield f"{label}: converged, of {len(SEEDS)}", sum(verdict.converged for verdict in verdicts)
            for figure in ("rhat_max", "ess_bulk_min", "divergences"):
                for pick in (min, max):
                    yield f"{label}: {figure}, {pick.__name__}", pick(getattr(v, figure) for v in verdicts)


def _verdict(flat: FlatModel, coordinates: Coordinates, judged: list[Any], seed: int) -> Convergence:
    """The chains start in the posterior's bulk, which favours them."""

    def start(chain_seed: int) -> np.ndarray:
        position = np.random.default_rng(chain_seed).uniform(-1, 1, coordinates.size)
        position[: coordinates.n_hyper] *= 0.2
        return position

    trace = sample_with_nutpie(coordinates, start, chains=4, seed=seed, **NUTPIE_DEFAULTS)
    positions, statistics = trace["posterior"]["u"].values, trace["sample_stats"]
    values = flat.function(judged)(coordinates.points(positions))
    elements = np.concatenate([part.reshape(*positions.shape[:2], -1) for part in values], axis=-1)
    table = mixing_table(xr.Dataset({"judged": ((*DRAWS, "element"), elements)}))
    return judge(table, int(statistics["diverging"].sum()))
