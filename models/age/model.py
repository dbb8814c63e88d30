"""The age-structured state-space model. docs/age-structured.md gives its equations.

Every log N and log F is a state, as the equations read. The sampler finds its own coordinates.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.age import layout
from yearclass.models.age.covariates import Targets
from yearclass.models.age.observations import Expected, Observer
from yearclass.models.age.processes import fishing_mortality, log_numbers, natural_mortality
from yearclass.models.age.quantities import AT_AGE, stock_totals
from yearclass.models.age.shares import add_fleets
from yearclass.models.observation import Normal
from yearclass.models.parameters import Law, anomaly, effect, likelihood_in_model, parameter, states
from yearclass.models.variables import observe

Priors = Mapping[str, Prior]
# Wide beside any error of the landings, so that the catch at age says next to nothing of the total.
_RAISING_SD = 0.5
# In SDs of a covariate. An exact value would leave its state nothing to vary over.
_LEAST_ERROR = 0.05


def build(spec: AgeSpec, data: xr.Dataset, priors: Priors) -> pm.Model:
    rough, observer = layout.rough_stock(spec, data).isel(chain=0, draw=0), Observer(spec, data)
    with pm.Model(coords=_coordinates(spec, data)) as model:
        shifts = _covariates(spec, data, priors) if spec.covariates else {}
        m = natural_mortality(spec, data, priors, shifts.get("mortality", 0.0))
        f = fishing_mortality(spec, data, priors, np.log(rough["f"].values))
        start = np.log(rough["numbers"].values)
        log_n = log_numbers(spec, data, priors, start, f, m, shifts.get("recruitment", 0.0))
        numbers = pm.Deterministic("numbers", pt.exp(log_n), dims=AT_AGE)
        for name, total in stock_totals(spec, data, numbers, f, m).items():
            pm.Deterministic(name, total, dims="year")
        _observe_catches(observer, (log_n, f, m), priors)
        if data.sizes["series"]:
            _observe_indices(observer, (log_n, f, m), priors, shifts.get("catchability", 0.0))
        if "fleet" in data.dims:
            add_fleets(spec, data, priors, numbers, f, m)
        for name in spec.larval_fishery.priors if spec.larval_fishery else ():
            parameter(name, priors)
    return model


def _covariates(spec: AgeSpec, data: xr.Dataset, priors: Priors) -> dict[str, Any]:
    """The true values are states, so gaps and errors of observation pass into the effects."""
    model, years, names = pm.modelcontext(None), data["year"].values, list(spec.covariates)
    own = data[["covariate_values", "covariate_error"]].reindex(covariate_year=years)
    t, i = np.nonzero(np.isfinite(own["covariate_values"].values))
    cells = [f"{years[year]} {names[k]}" for year, k in zip(t, i, strict=True)]
    model.add_coords({"covariate": names, "covariate_cell": cells})
    true = anomaly("environment", priors, ("year", "covariate"))
    observed, error = (values.values[t, i] for values in own.values())
    observe(
        "covariates", Normal(), true[t, i], np.maximum(error, _LEAST_ERROR), observed, dims="covariate_cell"
    )
    return Targets.of(spec, data).effects(true, parameter("covariate_effect", priors, "covariate"))


def _coordinates(spec: AgeSpec, data: xr.Dataset) -> dict[str, Any]:
    years, ages, series = (data[name].values.tolist() for name in ("year", "age", "series"))
    return {
        "year": years,
        "step_year": years[1:],
        "drift_year": years[layout.first_drift_year(spec, data) :],
        "landings_year": data["year"].values[data["landings"].values > 0].tolist(),
        "age": ages,
        "free_age": layout.f_groups(spec, data).firsts(ages[:-1]),
        "f_group": layout.f_sd_groups(spec, data).labels,
        "regime": layout.regimes(spec, data).labels,
        "catch_group": layout.catch_groups(spec, data).labels,
        "series": series,
        "free_series": layout.catchability_groups(spec, data).firsts(series),
        "index": list(spec.indices),
        "index_group": layout.index_groups(spec, data).labels,
        "correlated_index": layout.correlated_indices(spec, data),
        "drifting_index": layout.drifting_indices(spec, data),
        "predator": list(spec.predators),
        "catch_cell": [f"{years[t]} age {ages[a]}" for t, a in np.argwhere(data["catch_at_age"].values > 0)],
        "index_cell": [f"{years[t]} {series[s]}" for t, s in np.argwhere(data["index"].values > 0)],
    }


def _observe(
    observer: Observer, errors: str, observed: np.ndarray, expected: Expected, priors: Priors
) -> None:
    t, column = np.nonzero(observed > 0)
    observe(
        f"log_{errors}",
        likelihood_in_model(observer.likelihood(errors), errors, priors),
        expected.mean[t, column],
        expected.sd[t, column],
        np.log(observed[t, column]),
        dims=f"{errors}_cell",
        lag1_correlation=expected.carry(t, column),
    )


def _observe_catches(observer: Observer, stock: tuple[Any, Any, Any], priors: Priors) -> None:
    data, parameters = observer.data, {"catch_sd": parameter("catch_sd", priors, "catch_group")}
    if "catch_correlation" in priors:
        parameters["catch_correlation"] = parameter("catch_correlation", priors)
    unreported = _scaling(observer, priors) if "catch_scaling_sd" in priors else np.zeros(data.sizes["year"])
    expected = observer.catch(*stock, parameters, -unreported[:, None])
    pm.Deterministic("catch_fit", pt.exp(expected.mean), dims=AT_AGE)
    if "catch_key_loading" in data:
        # One age key for all years errs the same way in each, so its error does not average out.
        loading = data["catch_key_loading"].transpose(*AT_AGE, ...).values
        shift = (loading * pm.Normal("key_error_", shape=loading.shape[-1])).sum(axis=-1)
        expected = replace(expected, mean=expected.mean + shift)
    if "landings_sd" in priors:
        raising = _observe_landings(observer, priors, unreported)
        expected = replace(expected, mean=expected.mean + raising[:, None])
    _observe(observer, "catch", data["catch_at_age"].values, expected, priors)


def _scaling(observer: Observer, priors: Priors) -> Any:
    """By year, the logarithm of the true catch over the reported one."""
    firsts, member = layout.scaled_years(observer.spec, observer.data)
    pm.modelcontext(None).add_coord("scaled_year", firsts)
    law = Law(lambda scale, sd: (0.0, sd), {"sd": parameter("catch_scaling_sd", priors)})
    scale = (member >= 0) * states("catch_scaling_", np.zeros(len(firsts)), "scaled_year", law=law)[member]
    pm.Deterministic("catch_multiplier", pt.exp(scale), dims="year")
    return scale


def _observe_landings(observer: Observer, priors: Priors, unreported: Any) -> Any:
    """Gives each year's error that all ages share.

    The catch at age is raised to the landings, so the two are one measurement of the total. Counted twice,
    they would agree so well that the catches would seem exact. This error leaves the ages only their shares.
    """
    landings = observer.data["landings"].values
    t = np.flatnonzero(landings > 0)
    mean = pt.log(observer.landed_share * pm.modelcontext(None)["catch"][t]) - unreported[t]
    observe(
        "log_landings",
        Normal(),
        mean,
        parameter("landings_sd", priors),
        np.log(landings[t]),
        dims="landings_year",
    )
    law = Law(lambda shift, sd: (0.0, sd), {"sd": _RAISING_SD})
    return pt.set_subtensor(
        pt.zeros(len(landings))[t], states("raising_", np.zeros(len(t)), "landings_year", law=law)
    )


def _observe_indices(observer: Observer, stock: tuple[Any, Any, Any], priors: Priors, shift: Any) -> None:
    spec, data = observer.spec, observer.data
    parameters = {
        "catchability": _catchability(spec, data, priors),
        "index_power": parameter("index_power", priors, "index"),
        "index_sd": parameter("index_sd", priors, "index_group"),
    }
    if layout.correlated_indices(spec, data):
        parameters["index_correlation"] = parameter("index_correlation", priors, "correlated_index")
    shift = shift + effect("catchability_effect", ("year", "series"))
    if drifting := layout.drifting_indices(spec, data):
        drift = anomaly("catchability_drift", priors, ("drift_year", "drifting_index"))
        before = np.zeros((layout.first_drift_year(spec, data), len(drifting)))
        shift = shift + observer.by_series(pt.concatenate([before, drift]))
    expected = observer.index(*stock, parameters, shift)
    pm.Deterministic("index_fit", pt.exp(expected.mean), dims=("year", "series"))
    pm.Deterministic("index_fit_sd", expected.sd, dims=("year", "series"))
    _observe(observer, "index", data["index"].values, expected, priors)


def _catchability(spec: AgeSpec, data: xr.Dataset, priors: Priors) -> Any:
    groups = layout.catchability_groups(spec, data)
    if len(groups.labels) == data.sizes["series"]:
        return parameter("catchability", priors, "series")
    own = {key.replace("catchability[", "catchability_[", 1): prior for key, prior in priors.items()}
    shared = parameter("catchability_", own, "free_series")
    return pm.Deterministic("catchability", shared[groups.member], dims="series")
