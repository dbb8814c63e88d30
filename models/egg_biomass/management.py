"""The equations of the egg-biomass model that projections and harvest rules use."""

import numpy as np

from yearclass.models.egg_biomass.dynamics import (
    equilibrium_biomass,
    exploitation,
    next_biomass,
    next_production,
)
from yearclass.models.pooled import PooledDynamics, State, share_of


def usual_rate(state: State) -> np.ndarray:
    """Return the exploitation rate at median F, which is the default target.

    Production does not depend on stock size in this model, so there is no MSY.
    """
    return exploitation(state["f_median"], state["unfished_survival"])


def _step(state: State, rate: np.ndarray, noise: np.ndarray) -> State:
    surveyed = "last_survey_year" in state and state["year"] == state["last_survey_year"]
    production = next_production(state["production"], state, noise, surveyed)
    biomass = next_biomass(state["biomass"], rate, state["unfished_survival"], production)
    return {"biomass": biomass, "production": production}


def _equilibrium(state: State, rate: np.ndarray) -> np.ndarray:
    return equilibrium_biomass(rate, state["unfished_survival"], state["production_median"])


DYNAMICS = PooledDynamics(
    size="biomass",
    rate="exploitation_rate",
    catch=share_of("biomass"),
    step=_step,
    equilibrium=_equilibrium,
    highest_rate=lambda state: state["unfished_survival"],
    target_rate=usual_rate,
    proxy="usual_rate",
    methods=("bayes",),
)
