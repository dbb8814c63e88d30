"""A simulated age-structured stock, and noisy observations of it."""

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.data.summaries import one_draw
from yearclass.models.age.layout import regimes
from yearclass.models.age.posterior import catch_error_sd, expected_observations
from yearclass.models.age.quantities import stock_quantities
from yearclass.models.equations import recruits, spawning_survival, survival


def simulate(
    spec: AgeSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """New data in the pattern of `data`, and the truth, from one draw (without chain and draw).

    The draw gives the parameters, the first year's numbers, and F and M in every year. Recruitment,
    survival errors and observation errors are new. Gaps and zeros stay where they are.
    """
    numbers = draw["numbers"].copy(data=_numbers(spec, data, draw, rng))
    state = one_draw(draw.assign(numbers=numbers))
    stock = stock_quantities(spec, data, state["numbers"], state["f"], state["m"])
    parameters = [name for name, variable in state.items() if "year" not in variable.dims]
    truth = stock.merge(state[parameters])
    expected = expected_observations(spec, data, truth).isel(chain=0, draw=0, drop=True)
    observed = {"catch_at_age": (expected["catch_fit"], catch_error_sd(spec, data, draw))}
    if data.sizes["series"]:
        observed["index"] = (expected["index_fit"], expected["index_fit_sd"])
    simulated = data.copy()
    for name, (median, sd) in observed.items():
        values = median.values * np.exp(rng.normal(0, sd.values))
        simulated[name] = data[name].copy(data=np.where(data[name].values > 0, values, data[name].values))
    if "catch_key_loading" in data:
        loading = data["catch_key_loading"].transpose("year", "age", ...).values
        simulated["catch_at_age"] *= np.exp(loading @ rng.normal(size=loading.shape[-1]))
    simulated["landings"] = data["landings"] * np.nan
    return simulated, truth.isel(chain=0, draw=0, drop=True)


def _numbers(spec: AgeSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
    numbers, f, m = (draw[name].values.copy() for name in ("numbers", "f", "m"))
    alive = spawning_survival(f, m, data["f_before_spawning"].values, data["m_before_spawning"].values)
    spawning_weight = alive * (data["stock_weight"] * data["maturity"]).values
    curve, lag, regime = spec.recruitment.curve, int(data["age"][0]), regimes(spec, data).member
    residual, rho = 0.0, float(draw.get("recruitment_rho", 0.0))
    for t in range(1, len(numbers)):
        survivors = numbers[t - 1] * survival(f[t - 1], m[t - 1])
        numbers[t, 1:] = survivors[:-1]
        numbers[t, -1] += survivors[-1] * spec.stock.plus_group
        numbers[t, 1:] *= np.exp(rng.normal(0, float(draw["survival_sd"]), numbers.shape[1] - 1))
        residual = rho * residual + rng.normal(0, float(draw["recruitment_sd"]))
        if curve == "random_walk":
            numbers[t, 0] = numbers[t - 1, 0] * np.exp(residual)
        elif t >= lag:
            # Where age 0 spawns, last year's recruits stand in for this year's among the parents.
            numbers[t, 0] = numbers[t - 1, 0]
            ssb = numbers[t - lag] @ spawning_weight[t - lag]
            a = draw["recruitment_a"].values[regime[t]]
            b = None if curve == "mean" else draw["recruitment_b"].values[regime[t]]
            numbers[t, 0] = recruits(curve, ssb, a, b) * np.exp(residual)
    return numbers
