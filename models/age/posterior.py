"""From the model's variables to the posterior that users see."""

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.layout import catch_groups, index_groups, regimes
from yearclass.models.age.predation import predation_quantities
from yearclass.models.age.priors import index_pivots
from yearclass.models.age.quantities import indexed_abundance, pooled_ages, stock_quantities
from yearclass.models.equations import catch_fraction, recruits


def derive(spec: AgeSpec, data: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
    numbers = draws["log_n"].copy(data=np.exp(draws["log_n"].values))
    stock = stock_quantities(spec, data, numbers, draws["f"], draws["m"])
    parameters = draws.drop_vars(["log_n", "log_f", "f_step", "f", "m", "free_age", "step_year"])
    for name, unit in _units(spec).items():
        if name in parameters:
            parameters[name].attrs["units"] = unit
    posterior = stock.merge(parameters)
    posterior = posterior.merge(expected_observations(spec, data, posterior))
    posterior["recruitment_residual"] = _recruitment_residual(spec, data, posterior)
    if spec.predators:
        posterior = posterior.merge(predation_quantities(data, posterior))
        posterior["predation_alpha"].attrs["parameter"] = 1
    for variable in posterior.values():
        variable.attrs.setdefault("units", "1")
    return posterior.drop_attrs(deep=False)


def _units(spec: AgeSpec) -> dict[str, str]:
    return {
        "recruitment_a": "fish" if spec.recruitment.curve == "mean" else "fish per t",
        "recruitment_b": "t" if spec.recruitment.curve == "hockey_stick" else "per t",
        "catchability": "index per fish or t",
        "predation_alpha": "per million t",
    }


def expected_observations(spec: AgeSpec, data: xr.Dataset, posterior: xr.Dataset) -> xr.Dataset:
    """The median and log-scale SD of every catch and index cell, observed or not."""
    catch = posterior["numbers"] * catch_fraction(posterior["f"], posterior["m"], spec.stock.catch_equation)
    pooled = np.einsum("yab,cdyb->cdya", pooled_ages(spec, data), catch.values, optimize=True)
    fits = {"catch_fit": catch.copy(data=pooled).drop_attrs().assign_attrs(units="fish")}
    if data.sizes["series"]:
        labels = {"series": data["series"].values}
        owner = xr.DataArray(data["index_name"].values, labels)
        pivot = xr.DataArray(index_pivots(spec, data), labels)
        power = posterior["index_power"].sel(index=owner).drop_vars("index")
        fit = posterior["catchability"] * pivot * (indexed_abundance(data, posterior) / pivot) ** power
        sd = posterior["index_sd"].isel(index_group=xr.DataArray(index_groups(spec, data).member, labels))
        known = data["index_log_sd"].reset_coords(drop=True)
        fits["index_fit"] = fit.drop_attrs().assign_attrs(units="as the index")
        fits["index_fit_sd"] = ((sd.drop_vars("index_group") ** 2 + known**2) ** 0.5).drop_attrs()
    return xr.Dataset(fits).transpose(*DRAWS, "year", ...)


def catch_error_sd(spec: AgeSpec, data: xr.Dataset, posterior: xr.Dataset) -> xr.DataArray:
    """The log-scale SD of each catch cell: the estimated one with the known sampling error."""
    member = xr.DataArray(catch_groups(spec, data).member, {"age": data["age"]})
    sd = posterior["catch_sd"].isel(catch_group=member).drop_vars("catch_group")
    return ((sd**2 + data["catch_log_sd"] ** 2) ** 0.5).transpose(..., "year", "age")


def _recruitment_residual(spec: AgeSpec, data: xr.Dataset, posterior: xr.Dataset) -> xr.DataArray:
    """log(recruits / curve), or the random walk's step. NaN where the parents predate the series."""
    curve, observed = spec.recruitment.curve, posterior["recruitment"]
    if curve == "random_walk":
        expected = observed.shift(year=1)
    else:
        member = xr.DataArray(regimes(spec, data).member, {"year": data["year"]})
        own = posterior[[n for n in ("recruitment_a", "recruitment_b") if n in posterior]].isel(regime=member)
        parents = posterior["ssb"].shift(year=0 if curve == "mean" else int(data["age"][0]))
        expected = recruits(curve, parents, own["recruitment_a"], own.get("recruitment_b")).drop_vars(
            "regime"
        )
    return observed.copy(data=np.log((observed / expected).values)).assign_attrs(units="1")
