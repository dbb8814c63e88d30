"""A simulated age-structured stock, and noisy observations of it."""

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.data.summaries import one_draw
from yearclass.models.age.layout import regimes
from yearclass.models.age.population import GIVEN_BIOLOGY, Biology, Curve, Fate, Population, persisting
from yearclass.models.age.posterior import catch_error_sd, expected_observations
from yearclass.models.age.quantities import stock_quantities


def simulate(
    spec: AgeSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """New data in the pattern of `data`, and the truth, from one draw (without chain and draw).

    The draw gives the parameters, the first year's numbers, and F and M in every year. Recruitment,
    survival errors and anomalies, and observation errors are new. Gaps and zeros stay where they are.
    """
    if "survival_anomaly" in draw:
        draw = draw.assign(survival_anomaly=_survival_anomaly(draw, rng))
    numbers = draw["numbers"].copy(data=_numbers(spec, data, draw, rng))
    state = one_draw(draw.assign(numbers=numbers))
    stock = stock_quantities(spec, data, state["numbers"], state["f"], state["m"])
    parameters = [
        name for name, variable in state.items() if "year" not in variable.dims or name == "survival_anomaly"
    ]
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


def _survival_anomaly(draw: xr.Dataset, rng: np.random.Generator) -> xr.DataArray:
    steps = rng.normal(0, float(draw["survival_anomaly_sd"]), draw.sizes["year"])
    return draw["survival_anomaly"].copy(data=persisting(steps, float(draw["survival_anomaly_rho"])))


def _numbers(spec: AgeSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
    """One replicate of the stock's years, each with its own biology and F."""
    numbers, lag = draw["numbers"].values.copy(), int(data["age"][0])
    yearly = {"m": draw["m"].values, **{name: data[name].values for name in GIVEN_BIOLOGY}}
    stock = {"plus_group": spec.stock.plus_group, "catch_equation": spec.stock.catch_equation}
    fates = [
        Fate(Biology(**{name: values[t, :, None] for name, values in yearly.items()}, **stock), f[:, None])  # type: ignore[arg-type]
        for t, f in enumerate(draw["f"].values)
    ]
    anomaly = draw["survival_anomaly"].values if "survival_anomaly" in draw else np.zeros(len(numbers))
    walk, regime = spec.recruitment.curve == "random_walk", regimes(spec, data).member
    residual, rho = 0.0, float(draw.get("recruitment_rho", 0.0))
    population = Population(numbers[0, :, None], (np.zeros(1),) * lag)
    for t in range(1, len(numbers)):
        errors = anomaly[t - 1] + rng.normal(0, float(draw["survival_sd"]), (numbers.shape[1] - 1, 1))
        residual = rho * residual + rng.normal(0, float(draw["recruitment_sd"]))
        if walk:
            curve, noise = Curve("mean", numbers[t - 1, :1], np.zeros(1)), np.exp(residual)
        elif t < lag:
            # These recruits were spawned before the series began.
            curve, noise = Curve("mean", numbers[t, :1], np.zeros(1)), 1.0
        else:
            a = draw["recruitment_a"].values[regime[t]]
            b = draw["recruitment_b"].values[regime[t]] if "recruitment_b" in draw else np.zeros(1)
            curve, noise = Curve(spec.recruitment.curve, a, b), np.exp(residual)
        population = population.step(fates[t - 1], curve, noise, np.exp(errors)).recruited(fates[t])
        numbers[t] = population.numbers[:, 0]
    return numbers
