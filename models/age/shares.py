"""The fleets' shares in PyMC: random walks of each one's effort and selectivity, and its own errors.

The stock is fitted to the fleets' sum, and this part of the model to how the sum divides. So how finely a
catch is split has no bearing on the stock, and a small, badly sampled fleet cannot mislead it.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from yearclass.data.age.fleets import observed_shares, takers
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import Prior
from yearclass.data.values import with_zeros_raised
from yearclass.models.age.fleets import BY_FLEET, error_groups, fleet_ages, fleet_totals, unweighed_fleets
from yearclass.models.age.observations import Expected
from yearclass.models.age.processes import VAGUE, from_vague_start
from yearclass.models.observation import likelihood
from yearclass.models.parameters import Law, likelihood_in_model, parameter, states
from yearclass.models.variables import observe

# A catch that was divided by a fixed key has shares without any scatter, which no SD could be fitted to.
_LEAST_SD = 0.02
_LEAST_START = 1e-4


def add_fleets(spec: AgeSpec, data: xr.Dataset, priors: Mapping[str, Prior], *stock: Any) -> None:
    """`stock` is numbers, F and M."""
    (fleet, age), model = fleet_ages(data), pm.modelcontext(None)
    names, ages, years = (data[dim].values.tolist() for dim in ("fleet", "age", "year"))
    labels = [f"{names[i]} age {ages[a]}" for i, a in zip(fleet, age, strict=True)]
    model.add_coords({"fleet": names, "fleet_age": labels, "fleet_group": error_groups(spec, data).labels})
    start = np.log(np.maximum(observed_shares(data).values, _LEAST_START))[:, fleet, age]
    steps = {name: parameter(f"fleet_step_{name}", priors, "fleet")[fleet] for name in ("sd", "correlation")}
    log_share = states(
        "fleet_log_share_", start, ("year", "fleet_age"), law=Law(_walking(start, fleet), steps)
    )
    _observe(spec, data, priors, log_share)
    position = np.zeros((len(names), len(ages)), dtype=int)
    position[fleet, age] = np.arange(len(fleet))
    relative = takers(data).values * pt.exp(log_share[:, position.ravel()]).reshape(
        (len(years), *position.shape)
    )
    shares = relative / relative.sum(axis=1, keepdims=True)
    for name, values in fleet_totals(spec, data, *stock, shares).items():  # type: ignore[call-arg]
        pm.Deterministic(name, values, dims=BY_FLEET[: values.ndim])


def _walking(start: np.ndarray, fleet: np.ndarray) -> Callable[..., tuple[Any, Any]]:
    """The moments of a random walk in each column, whose steps are alike at a fleet's neighbouring ages."""
    linked, younger = np.diff(fleet, prepend=-1) == 0, np.maximum(np.arange(len(fleet)) - 1, 0)

    def walk(x: Any, sd: Any, correlation: Any) -> tuple[Any, Any]:
        carry = linked * correlation
        mean = x[:-1] + carry * (x[1:] - x[:-1])[:, younger]
        return from_vague_start(start, mean, sd * pt.sqrt(1 - carry**2))

    return walk


def _observe(spec: AgeSpec, data: xr.Dataset, priors: Mapping[str, Prior], log_share: Any) -> None:
    """A zero among other fleets' catches shows that a share is small, so it is not left out."""
    (fleet, age), model, written = fleet_ages(data), pm.modelcontext(None), data["fleet_catch_at_age"]
    catch = with_zeros_raised(written).where(takers(data) & (written > 0).any("fleet"))
    catch = catch.where((catch > 0) & ((catch > 0).sum("fleet") > 1))
    observed = (catch / catch.sum("fleet").where(lambda total: total > 0)).values[:, fleet, age]
    t, column = np.nonzero(observed > 0)
    errors = likelihood_in_model(likelihood(spec.errors.catch, "errors.catch"), "fleet_catch", priors)
    sd = parameter("fleet_catch_sd", priors, "fleet_group")[error_groups(spec, data).member[column]]
    correlation = None
    if spec.errors.catch_correlation:
        correlation = parameter("fleet_catch_correlation", priors, "fleet")[fleet]
    if not len(t):
        return
    split, years, labels = np.unique(t), data["year"].values, model.coords["fleet_age"]
    cells = [f"{years[i]} {labels[k]}" for i, k in zip(t, column, strict=True)]
    model.add_coords({"split_year": years[split].tolist(), "fleet_cell": cells})
    # Shares add up to 1, so only their ratios tell anything. This takes up what they have in common.
    law = Law(lambda shift, sd: (0.0, sd), {"sd": VAGUE})
    common = states(
        "fleet_common_", np.zeros((len(split), data.sizes["age"])), ("split_year", "age"), law=law
    )
    row = np.searchsorted(split, t)
    known = data["fleet_log_sd"].values[:, fleet, age][t, column]
    observe(
        "log_fleet_share",
        errors,
        log_share[t, column]
        + common[row, age[column]]
        + _year_errors(spec, data, priors, len(split))[row, fleet[column]],
        pt.sqrt(sd**2 + (known**2 + _LEAST_SD**2)),
        np.log(observed[t, column]),
        dims="fleet_cell",
        lag1_correlation=Expected(log_share, sd, correlation, fleet).carry(t, column),
    )


def _year_errors(spec: AgeSpec, data: xr.Dataset, priors: Mapping[str, Prior], years: int) -> Any:
    """Over (split year, fleet): the error that all of a fleet's ages share, which is that of its total."""
    if not (names := unweighed_fleets(spec, data)):
        return np.zeros((years, data.sizes["fleet"]))
    pm.modelcontext(None).add_coord("unweighed_fleet", names)
    law = Law(lambda error, sd: (0.0, sd), {"sd": parameter("fleet_total_sd", priors, "unweighed_fleet")})
    errors = states(
        "fleet_total_error_", np.zeros((years, len(names))), ("split_year", "unweighed_fleet"), law=law
    )
    own = np.array([names.index(name) if name in names else -1 for name in data["fleet"].values])
    return (own >= 0) * errors[:, np.maximum(own, 0)]
