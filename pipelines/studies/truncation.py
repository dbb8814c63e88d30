"""The inputs of an assessment as they stood some years earlier."""

from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Spec
from yearclass.models.diagnostics.retrospective import peeled, series_end
from yearclass.pipelines import steps
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import refits

_MIN_YEARS_LEFT = 5
# These parts of the catch are cut wherever the total is.
_CATCH_DETAILS = (
    "fleet_catch_at_age",
    "grade_catch",
    "length_catch",
    "fish_measured",
    "effective_fish_measured",
    "discards",
)


def peel(inputs: steps.Inputs, years: int) -> steps.Inputs:
    """Return the inputs as they stood some years earlier.

    Each index and covariate keeps its lead or lag on the catches, and default priors follow the data that are
    left. The specification loses what refers to later years: the keys of `management` that name years, its
    `interim_catch`, and results from other programs. Other values that it gives, such as adopted reference
    points, are kept, as are the weights, maturity and M of the years that remain.

    Parameters
    ----------
    inputs : Inputs
        What `read` returned. It is not changed.
    years : int
        The number of years to remove. At least five must be left.

    Returns
    -------
    Inputs
        The earlier specification and data, for `assess`.

    Raises
    ------
    InputError
        If so many years cannot be removed.

    Examples
    --------
    >>> from yearclass.pipelines import peel, read
    >>> inputs = read("anchovy")
    >>> [int(each.data["year"][-1]) for each in (inputs, peel(inputs, 5))]
    [2021, 2016]
    """
    most = max_peel(inputs.spec, inputs.data)
    if years not in range(most + 1):
        remedy = f"Give a whole number from 0 to {most}."
        raise InputError("the options", "years", f"{years!r} years cannot be removed", remedy)
    if not years:
        return inputs
    data = truncated(inputs.spec, inputs.data, int(years))
    data = data.drop_vars(["external_numbers", "external_f"], errors="ignore")
    return replace(inputs, spec=_earlier_spec(inputs.spec, data), data=data)


def max_peel(spec: Spec, data: xr.Dataset) -> int:
    """Return the greatest number of years that may be removed."""
    return max(refits.last_year(spec, data) - int(data["year"][0]) + 1 - _MIN_YEARS_LEFT, 1)


def truncated(spec: Spec, data: xr.Dataset, years: int, ahead: int = 0) -> xr.Dataset:
    """Return the data as they stood `years` earlier, with `ahead` more years in which nothing is observed."""
    family, terminal = family_of(spec.model), refits.last_year(spec, data)
    earlier = peeled(data, terminal, years, family.INDEX, family.OBSERVED, ahead)
    has_catch = earlier["year"] <= terminal - years
    earlier = earlier.assign(
        {name: earlier[name].where(has_catch) for name in _CATCH_DETAILS if name in data}
    )
    if isinstance(spec, AgeSpec) and spec.covariates:
        return _with_earlier_covariates(spec, earlier, terminal, years, ahead)
    return earlier


def _with_earlier_covariates(
    spec: AgeSpec, data: xr.Dataset, terminal: int, years: int, ahead: int
) -> xr.Dataset:
    """Cut the covariates, which have years of their own, and standardise the values that are left."""
    lags = data["covariate"].copy(data=[covariate.lag for covariate in spec.covariates.values()])
    values = data["covariate_values"]
    known = values["covariate_year"] <= series_end(
        values.rename(covariate_year="year"), terminal + lags, years
    )
    values = values.where(known)
    acting = values.sel(covariate_year=slice(None, int(data["year"][-1]) - ahead))
    mean, sd = acting.mean("covariate_year").fillna(0.0), acting.std("covariate_year")
    sd = sd.where(sd > 0, 1.0)
    changed = {
        "covariate_values": (values - mean) / sd,
        "covariate_error": data["covariate_error"].where(known, 0.0) / sd,
        "covariate_mean": data["covariate_mean"] + mean * data["covariate_scale"],
        "covariate_scale": data["covariate_scale"] * sd,
    }
    data = data.assign({name: array.assign_attrs(data[name].attrs) for name, array in changed.items()})
    return data.sel(covariate_year=slice(None, int(data["covariate_year"][-1]) - years + ahead))


def _earlier_spec(spec: Spec, data: xr.Dataset) -> Spec:
    given = spec.model_dump(mode="json", exclude_unset=True)
    earlier = steps.revised(
        spec, {key: _dated_keys(given[key]) for key in ("management", "forecast") if key in given}
    )
    if isinstance(earlier, AgeSpec):
        earlier = steps.revised(earlier, _later_age_settings(earlier, data))
    return refits.with_priors(earlier, refits.priors_for(earlier, data))


def _dated_keys(table: Mapping[str, object]) -> dict[str, object]:
    """Return the changes that remove every key that names years, from a table and those within it."""
    changes: dict[str, object] = {}
    for key, value in table.items():
        is_span = key.endswith("years") and isinstance(value, list)
        is_by_year = isinstance(value, Mapping) and any(str(name).isdigit() for name in value)
        if is_span or is_by_year or key.endswith("_year") or key in ("interim_catch", "schedules"):
            changes[key] = None
        elif isinstance(value, Mapping):
            changes[key] = _dated_keys(value)
    return changes


def _later_age_settings(spec: AgeSpec, data: xr.Dataset) -> dict[str, object]:
    """Return the changes that remove later scaled catches, regimes that had not begun and an external VPA."""
    terminal, management = refits.last_year(spec, data), spec.management
    regimes = {spec.recruitment.regime_of(int(year)) for year in data["year"].values}
    later = dict.fromkeys(set(spec.recruitment.regimes) - regimes)
    removed: dict[str, object] = {"regime": None} if management.regime in later else {}
    removed |= {
        name: {"regime": None} for name in ("bayes", "vpa") if getattr(management, name).regime in later
    }
    if isinstance(management.regime_switching, dict):
        removed["regime_switching"] = later
    spans = [[first, min(last, terminal)] for first, last in spec.errors.catch_scaling if first <= terminal]
    changes: dict[str, object] = {
        "frasyr": None,
        "management": removed,
        "errors": {"catch_scaling": spans or None},
    }
    return changes | ({"vpa": {"method": "none", "external": None}} if spec.vpa.external else {})
