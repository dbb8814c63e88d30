"""One point of a likelihood profile of the age-structured state-space model.

The states are integrated out by Laplace's approximation, and the parameters are taken to their mode. The
mean log-likelihood of posterior draws would cost far more, and its Monte Carlo error would hide the profile.
"""

from collections import defaultdict

import numpy as np
import pymc as pm

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.observations.indices import Indices
from yearclass.models.sampling import search
from yearclass.models.sampling.flat_model import FlatModel
from yearclass.models.sampling.geometry import Geometry
from yearclass.models.sampling.uncompiled import without_compiler
from yearclass.models.variables import process_error

# SSB is held to its given value within this SD of its logarithm.
_HELD_SD = 0.01
# The sampler's search ends near the mode. A profile needs the mode itself, so the search is repeated.
_SEARCHES = 3
# At a mode, the log density rises by less than this for each posterior SD.
_LEVEL = 1.0
_DATA_SETS = {"log_catch": "catch_at_age", "catch_below_limit": "catch_at_age"}


def hold_ssb(model: pm.Model, year: int, ssb: float) -> None:
    """Hold the model's SSB in one year at this value."""
    position = list(model.coords["year"]).index(year)
    with model:
        process_error("held_ssb", pm.math.log(model["ssb"][position : position + 1]), np.log(ssb), _HELD_SD)


def log_likelihoods(
    model: pm.Model, spec: AgeSpec, data: AgeDataset
) -> tuple[dict[str, float], dict[str, float], bool]:
    """Return the log-likelihood at the mode by index and by other data set, and whether a mode was found.

    The others end with `process_and_priors` and the `total`, which is the log marginal posterior density.
    """
    with without_compiler(), np.errstate(all="ignore"):
        flat = FlatModel(model)
        geometry = Geometry(flat)
        point = search.first_point(geometry)
        for _ in range(_SEARCHES):
            point = search.find_centre(geometry, point)
        total, gradient, point = geometry.curved(point).evaluate(np.zeros(len(point)))
        terms = dict(zip(flat.terms, flat.recorded(list(flat.terms.values()))(point), strict=True))
    by_index: dict[str, float] = defaultdict(float)
    indices = Indices(spec, data)
    for name, cells in ((indices.name, indices.cells), ("index_below_limit", indices.censored_cells)):
        for series, value in zip(np.nonzero(cells)[1], terms.pop(name, ()), strict=True):
            by_index[str(data.index_name.values[series])] += float(value)
    others: dict[str, float] = defaultdict(float)
    for name in (*(rv.name for rv in model.observed_RVs), "catch_below_limit"):
        if name in terms:
            others[_DATA_SETS.get(name, name.removeprefix("log_"))] += float(terms[name].sum())
    remainder = total - sum(by_index.values()) - sum(others.values())
    is_mode = bool(np.isfinite(total) and (np.abs(gradient) < _LEVEL).all())
    return by_index, others | {"process_and_priors": remainder, "total": total}, is_mode
