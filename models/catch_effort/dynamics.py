"""Suda's stock: recruits arrive at the start of each year and die at Z = q f + M. For NumPy and PyTensor."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from yearclass.data.results import Note, ScenarioName
from yearclass.data.spec.catch_effort import CatchEffortSpec
from yearclass.models.equations import Array, catch_fraction, survival
from yearclass.models.pooled import Dynamics, State

_HIGHEST_F = 20.0
# The share of the recruits that a preceding fishery leaves, however much it is to take.
_LEAST_LEFT = 0.01


def steady_abundance(recruits: Array, f: Array, m: Array) -> Array:
    """At the start of the year, recruits included."""
    return recruits / -np.expm1(-(f + m))


def sustainable_catch(recruits: Array, f: Array, m: Array) -> Array:
    return recruits * f / (f + m)


def accumulated(arrivals: Sequence[Array], survivals: Sequence[Array], carried: Array) -> list[Array]:
    """Each year's fish: its arrivals and the survivors of the year before, which at first are `carried`."""
    found = []
    for new, share in zip(arrivals, survivals, strict=True):
        found.append(carried + new)
        carried = found[-1] * share
    return found


def first_survivors(recruits: Array, f_before: Array, m: Array) -> Array:
    """The older fish in the first year, after steady recruitment and fishing."""
    return steady_abundance(recruits, f_before, m) - recruits


def log_median(mean: Array, sd: Array) -> Array:
    return np.log(mean) - sd**2 / 2


def recruits_left(recruits: Array, lost: Array) -> Array:
    return np.maximum(recruits - lost, _LEAST_LEFT * recruits)


def dynamics(spec: CatchEffortSpec, data: xr.Dataset) -> Dynamics:
    lost, last_year = data["later_recruits_lost"].values, int(data["year"][-1])

    def step(state: State, f: np.ndarray, noise: np.ndarray) -> State:
        sd = state.get("recruitment_sd", 0.0)
        recruits = np.exp(log_median(state["mean_recruitment"], sd) + sd * noise)
        new = recruits_left(recruits, lost[np.minimum(state["year"] - last_year, len(lost) - 1)])
        return {"abundance": state["abundance"] * survival(f, state["natural_mortality"]) + new}

    def equilibrium(state: State, f: np.ndarray) -> np.ndarray:
        recruits = recruits_left(state["mean_recruitment"], lost[-1])
        return np.asarray(steady_abundance(recruits, f, state["natural_mortality"]))

    return Dynamics(
        size="abundance",
        rate="f",
        catch=lambda state, f: state["abundance"] * catch_fraction(f, state["natural_mortality"], "baranov"),
        step=step,
        equilibrium=equilibrium,
        highest_rate=lambda state: _HIGHEST_F,
        target_rate=lambda state: state["natural_mortality"],
        proxy=Note(
            "F = M, since constant recruitment gives no MSY", "F = M（加入が一定でMSYがないための代替値）"
        ),
        scenarios={
            str(ScenarioName("effort", effort)): lambda state, effort=effort: state["catchability"] * effort  # type: ignore[misc]
            for effort in spec.management.efforts
        },
    )
