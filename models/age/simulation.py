"""A simulated age-structured stock, and noisy observations of it."""

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.data.summaries import one_draw
from yearclass.models.age.anomalies import gain_limit
from yearclass.models.age.covariates import Targets
from yearclass.models.age.layout import regimes
from yearclass.models.age.observations import Observer, Parameters
from yearclass.models.age.population import Curve, Population, yearly_fates
from yearclass.models.age.quantities import stock_quantities
from yearclass.models.equations import bounded_gain
from yearclass.models.processes import simulate_ar1

_YEARS = {"year", "step_year", "drift_year", "landings_year", "scaled_year", "split_year"}
# Of what changes from year to year, these stay as the draw has them, as F and M do.
_KEPT = ("environment", "catch_multiplier")


def simulate(
    spec: AgeSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """New data in the pattern of `data`, and the truth, from one draw (without chain and draw).

    The draw gives the parameters, the first year's numbers, and F, M and any covariates in every year.
    Recruitment, survival errors and anomalies, and observation errors are new. Gaps and zeros stay where they
    are, and the catch divides among fleets as it did.
    """
    anomalies = [name for name in ("survival_anomaly", "recruitment_anomaly") if name in draw]
    draw = draw.assign({name: _anomaly(name, data, draw, rng) for name in anomalies})
    numbers = draw["numbers"].copy(data=_numbers(spec, data, draw, rng))
    state = one_draw(draw.assign(numbers=numbers))
    stock = stock_quantities(spec, data, state["numbers"], state["f"], state["m"])
    parameters = [name for name, variable in state.items() if not _YEARS & set(variable.dims)]
    truth = stock.merge(state[[*parameters, *anomalies, *(name for name in _KEPT if name in draw)]]).isel(
        chain=0, draw=0, drop=True
    )
    return _observed(Observer(spec, data), truth, rng), truth


def _observed(observer: Observer, truth: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    data, given = observer.data, {str(name): variable.values for name, variable in truth.items()}
    stock = (np.log(given["numbers"]), given["f"], given["m"])
    reported = 1 / given.get("catch_multiplier", np.ones(data.sizes["year"]))
    errors = observer.likelihood("catch").fitted("catch", truth)
    new = {"catch_at_age": observer.catch(*stock, given, np.log(reported)[:, None]).replicate(rng, errors)}
    if data.sizes["series"]:
        errors = observer.likelihood("index").fitted("index", truth)
        shift = _drift(observer, given, rng) + _effects(observer.spec, data, truth).get("catchability", 0.0)
        new["index"] = observer.index(*stock, given, shift).replicate(rng, errors)
    if "catch_key_loading" in data:
        loading = data["catch_key_loading"].transpose("year", "age", ...).values
        new["catch_at_age"] *= np.exp(loading @ rng.normal(size=loading.shape[-1]))
    new["landings"] = np.full(data.sizes["year"], np.nan)
    if "landings_sd" in given:
        new["catch_at_age"], new["landings"] = observer.landed(
            new["catch_at_age"], reported * given["catch"], given["landings_sd"], rng
        )
    kept = {name: np.where(data[name].values > 0, values, data[name].values) for name, values in new.items()}
    found = data.assign({name: data[name].copy(data=values) for name, values in kept.items()})
    if "fleet" in data.dims:
        ratio = (found["catch_at_age"] / data["catch_at_age"].where(data["catch_at_age"] > 0)).fillna(1.0)
        found["fleet_catch_at_age"] = (data["fleet_catch_at_age"] * ratio).assign_attrs(units="fish")
    return found


def _effects(spec: AgeSpec, data: xr.Dataset, draw: xr.Dataset) -> dict[str, np.ndarray]:
    if not spec.covariates:
        return {}
    return Targets.of(spec, data).effects(draw["environment"].values, draw["covariate_effect"].values)


def _drift(observer: Observer, given: Parameters, rng: np.random.Generator) -> np.ndarray | float:
    """A new course of log catchability, over (year, series)."""
    if "catchability_drift_sd" not in given:
        return 0.0
    rho, sd = (given[f"catchability_drift_{part}"] for part in ("rho", "sd"))
    return observer.by_series(simulate_ar1(rng.normal(0, sd, (observer.data.sizes["year"], len(sd))), rho))


def _anomaly(name: str, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator) -> xr.DataArray:
    steps = rng.normal(0, float(draw[f"{name}_sd"]), draw.sizes["year"])
    path = simulate_ar1(steps, float(draw[f"{name}_rho"]))
    return draw[name].copy(data=bounded_gain(path, gain_limit(data)) if name == "survival_anomaly" else path)


def _numbers(spec: AgeSpec, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
    """One replicate of the stock's years, each with its own biology and F."""
    numbers, lag = draw["numbers"].values.copy(), int(data["age"][0])
    fates = yearly_fates(spec, data, *(draw[name].values[..., None] for name in ("f", "m")))
    anomaly = draw["survival_anomaly"].values if "survival_anomaly" in draw else np.zeros(len(numbers))
    level = draw["recruitment_anomaly"].values if "recruitment_anomaly" in draw else np.zeros(len(numbers))
    level = level + _effects(spec, data, draw).get("recruitment", 0.0)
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
            curve, noise = Curve(spec.recruitment.curve, a, b), np.exp(level[t] + residual)
        population = population.step(fates[t - 1], curve, noise, np.exp(errors)).recruited(fates[t])
        numbers[t] = population.numbers[:, 0]
    return numbers
