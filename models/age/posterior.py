"""From the model's variables to the posterior that users see."""

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.models.age import fleets
from yearclass.models.age.larvae import larval_quantities
from yearclass.models.age.layout import catch_groups
from yearclass.models.age.observations import Observer
from yearclass.models.age.predation import predation_quantities
from yearclass.models.age.quantities import UNITS, fbar_attributes

# They stand in the model for users to replace, and in the posterior only if they were.
_EFFECTS = ("recruitment_effect", "mortality_effect", "catchability_effect")


def derive(spec: AgeSpec, data: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
    unused = [name for name in _EFFECTS if name in draws and not draws[name].values.any()]
    posterior = draws[[*UNITS, *(name for name in draws if name not in (*UNITS, *unused))]].copy()
    units = UNITS | _units(spec)
    for name, variable in posterior.items():
        variable.attrs = {"units": units.get(str(name), "1")}
    posterior["fbar"].attrs.update(fbar_attributes(spec, data))
    for name in set(fleets.UNITS) & set(posterior):
        posterior[name].attrs = fleets.fleet_attributes(spec, data, name)
    if spec.larval_fishery:
        posterior = posterior.assign(larval_quantities(spec, data, posterior))
    if spec.predators:
        posterior = posterior.merge(predation_quantities(data, posterior))
        posterior["predation_alpha"].attrs["parameter"] = 1
    return posterior.drop_attrs(deep=False)


def predict(spec: AgeSpec, data: xr.Dataset, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Replicates of every cell of the indices, observed or not."""
    if not data.sizes["series"]:
        return xr.Dataset()
    observer, fit = Observer(spec, data), posterior["index_fit"]
    given = {str(name): variable.values for name, variable in posterior.items()}
    expected = observer.linked_index(np.log(fit.values), given["index_fit_sd"], given)
    errors = observer.likelihood("index").fitted("index", posterior, trailing=2)
    return xr.Dataset({"index": fit.copy(data=expected.replicate(rng, errors))})


def _units(spec: AgeSpec) -> dict[str, str]:
    return {
        "recruitment_a": "fish" if spec.recruitment.curve == "mean" else "fish per t",
        "recruitment_b": "t" if spec.recruitment.curve == "hockey_stick" else "per t",
        "catchability": "index per fish or t",
        "predation_alpha": "per million t",
        "catch_fit": "fish",
        "larval_weight": spec.units.weight,
        "unexplained_gain": "t",
        "index_fit": "as the index",
    }


def catch_error_sd(spec: AgeSpec, data: xr.Dataset, posterior: xr.Dataset) -> xr.DataArray:
    """The log-scale SD of each catch cell: the estimated one with the known sampling error."""
    member = xr.DataArray(catch_groups(spec, data).member, {"age": data["age"]})
    sd = posterior["catch_sd"].isel(catch_group=member).drop_vars("catch_group")
    return ((sd**2 + data["catch_log_sd"] ** 2) ** 0.5).transpose(..., "year", "age")
