"""Suda's dynamics, for NumPy and PyTensor: recruits arrive at the start of the year and die at q f + M."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from yearclass.data.results import ScenarioName
from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.models.equations import Array, catch_fraction, survival
from yearclass.models.pooled import PooledDynamics, State

_MAX_F = 20.0
# At least this proportion of the recruits escapes a preceding fishery, whatever catch it is given.
_MIN_ESCAPEMENT = 0.01


def steady_abundance(recruits: Array, f: Array, m: Array) -> Array:
    """Return the equilibrium abundance at the start of the year, recruits included."""
    return recruits / -np.expm1(-(f + m))


def sustainable_catch(recruits: Array, f: Array, m: Array) -> Array:
    """Return the equilibrium catch in numbers."""
    return recruits * f / (f + m)


def accumulated(arrivals: Sequence[Array], survivals: Sequence[Array], carried: Array) -> list[Array]:
    """Return each year's abundance: its arrivals plus the survivors, which at first are `carried`."""
    abundance = []
    for recruits, survival_rate in zip(arrivals, survivals, strict=True):
        abundance.append(carried + recruits)
        carried = abundance[-1] * survival_rate
    return abundance


def first_survivors(recruits: Array, f_before: Array, m: Array) -> Array:
    """Return the number of older fish in the first year, assuming equilibrium at `f_before`."""
    return steady_abundance(recruits, f_before, m) - recruits


def log_median(mean: Array, sd: Array) -> Array:
    """Return the log of the median of a log-normal with this mean and log-scale SD."""
    return np.log(mean) - sd**2 / 2


def recruits_left(recruits: Array, lost: Array) -> Array:
    """Return the recruits that remain after a preceding fishery has removed `lost`."""
    return np.maximum(recruits - lost, _MIN_ESCAPEMENT * recruits)


def dynamics(spec: CatchEffortSpec, data: xr.Dataset) -> PooledDynamics:
    """Return the equations that the projection uses."""
    lost, last_year = data["later_recruits_lost"].values, int(data["year"][-1])

    def step(state: State, f: np.ndarray, noise: np.ndarray) -> State:
        sd = state.get("recruitment_sd", 0.0)
        recruits = np.exp(log_median(state["mean_recruitment"], sd) + sd * noise)
        new = recruits_left(recruits, lost[np.minimum(state["year"] - last_year, len(lost) - 1)])
        return {"abundance": state["abundance"] * survival(f, state["natural_mortality"]) + new}

    def equilibrium(state: State, f: np.ndarray) -> np.ndarray:
        recruits = recruits_left(state["mean_recruitment"], lost[-1])
        return np.asarray(steady_abundance(recruits, f, state["natural_mortality"]))

    return PooledDynamics(
        size="abundance",
        rate="f",
        catch=lambda state, f: state["abundance"] * catch_fraction(f, state["natural_mortality"], "baranov"),
        step=step,
        equilibrium=equilibrium,
        highest_rate=lambda state: _MAX_F,
        target_rate=lambda state: state["natural_mortality"],
        proxy="natural_mortality",
        scenarios={
            str(ScenarioName("effort", effort)): lambda state, effort=effort: state["catchability"] * effort  # type: ignore[misc]
            for effort in spec.management.efforts
        },
    )
