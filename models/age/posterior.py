"""From the model's variables to the posterior that users see."""

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.results import DRAWS
from yearclass.data.spec.age import AgeSpec
from yearclass.models.age import fleets
from yearclass.models.age.components import estimated_components
from yearclass.models.age.observations.catch import CatchAtAge
from yearclass.models.age.observations.indices import Indices
from yearclass.models.age.part import Parameters
from yearclass.models.age.predation import predation_quantities
from yearclass.models.age.quantities import UNITS, fbar_attributes


def derive(spec: AgeSpec, data: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
    """Put the main quantities first, attach units, and add the quantities that are derived after sampling."""
    posterior = draws[[*UNITS, *(name for name in draws if name not in UNITS)]].copy()
    units = UNITS | _parameter_units(spec)
    for name, variable in posterior.items():
        variable.attrs = {"units": units.get(str(name), "1")}
    posterior["fbar"].attrs.update(fbar_attributes(spec, data))
    for name in set(fleets.UNITS) & set(posterior):
        posterior[name].attrs = fleets.fleet_attributes(spec, data, name)
    for component in estimated_components(spec, AgeDataset(data), draws):
        posterior = component.derive(posterior)
    if spec.predators:
        posterior = posterior.merge(predation_quantities(data, posterior))
        posterior["predation_alpha"].attrs["parameter"] = 1
    return posterior.drop_attrs(deep=False)


def _parameter_units(spec: AgeSpec) -> dict[str, str]:
    return {
        "recruitment_a": "fish" if spec.recruitment.curve == "mean" else "fish per t",
        "recruitment_b": "t" if spec.recruitment.curve == "hockey_stick" else "per t",
        "catchability": "index per fish or t",
        "predation_alpha": "per million t",
        "catch_fit": "fish",
        "index_fit": "as the index",
    }


def predict(spec: AgeSpec, data: xr.Dataset, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Draw posterior predictive replicates of every cell of the indices, observed or not."""
    indices = Indices(spec, AgeDataset(data))
    if not indices.is_used:
        return xr.Dataset()
    fit = posterior["index_fit"]
    expected = indices.about(np.log(fit.values), _values(posterior))
    errors = indices.likelihood.fitted("index", posterior, trailing=2)
    return xr.Dataset({"index": fit.copy(data=expected.replicate(rng, errors))})


def catch_error_sd(spec: AgeSpec, data: xr.Dataset, posterior: xr.Dataset) -> xr.DataArray:
    """Return the log-scale SD of each cell of the catch at age, over (chain, draw, year, age)."""
    fit = posterior["catch_fit"].transpose(*DRAWS, "year", "age")
    expected = CatchAtAge(spec, AgeDataset(data)).about(np.log(fit.values), _values(posterior))
    return fit.copy(data=expected.sd).drop_attrs()


def _values(posterior: xr.Dataset) -> Parameters:
    return {str(name): variable.values for name, variable in posterior.items()}
