"""Weights, maturity, natural mortality and the time of spawning, for every year and age."""

import numpy as np
import xarray as xr

from yearclass.data.age.discards import with_discard_weight
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.scales import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.values import Given, interpolated, years_of

_SHARE = (1.0, "Write a share between 0 and 1: 50% is 0.5.")
_HIGHEST = {
    "maturity": _SHARE,
    "f_before_spawning": _SHARE,
    "m_before_spawning": _SHARE,
    "natural_mortality": (10.0, "Write M as an instantaneous rate for a year, such as 0.2."),
}
_NAMES = (
    "stock_weight",
    "catch_weight",
    "maturity",
    "natural_mortality",
    "f_before_spawning",
    "m_before_spawning",
)
# Tanaka's rule of thumb: M is this over the lifespan in years.
_M_TIMES_LIFESPAN = 2.5


def read_biology(spec: AgeSpec, source: Source, stock: xr.Dataset) -> xr.Dataset:
    """`stock` has the catches as written, before older ages are pooled, and `oldest_age`."""
    data = xr.Dataset()
    for name in _NAMES:
        value = getattr(spec.data, name)
        value = _guess(name, stock) if value == "guess" else value
        values = (
            data["stock_weight"]
            if value is None
            else _read(spec, Given(source, f"data.{name}", value), stock)
        )
        if name == "catch_weight" and "discards_at_age" in stock:
            data.update(with_discard_weight(spec, source, values, stock))
            values = data[name]
        data[name] = values
    data["stock_weight"] = _with_weighed_spawners(spec, source, data, stock)
    for name in _NAMES:
        data[name] = repeated_above_oldest(spec, data[name], stock)
    _check_spawners(spec, source, data)
    return data


def _read(spec: AgeSpec, given: Given, stock: xr.Dataset) -> xr.DataArray:
    name, values = given.key.removeprefix("data."), given.over(stock["catch_at_age"])
    if name in _HIGHEST:
        highest, remedy = _HIGHEST[name]
        given.refuse(values > highest, f"{name} is above {highest:g}", remedy)
        return _filled(spec, given, values, stock, values.isnull())
    check_scale(given.source, given.value, values, "weight", spec.units)
    weight = _without_placeholders(given, values) * spec.units.tonnes_per_fish
    return _filled(spec, given, weight, stock, values.isnull())


def _with_weighed_spawners(
    spec: AgeSpec, source: Source, data: xr.Dataset, stock: xr.Dataset
) -> xr.DataArray:
    """A mature age that is caught, but has a stock weight of zero in every year, takes the catch's."""
    weight = data["stock_weight"]
    unweighed = (weight == 0).all("year") & ((data["maturity"] > 0) & (stock["catch_at_age"] > 0)).any("year")
    if not unweighed.any():
        return weight
    cause, remedy = "fish of this age spawn and are caught, but weigh nothing", "Give their mean weight."
    given = Given(source, "data.stock_weight", spec.data.stock_weight)
    given.refuse(unweighed & ~(data["catch_weight"] > 0).any("year"), cause, remedy)
    ages = spans(weight["age"].values[unweighed.values])
    source.note(NoteCode.WEIGHTS_FILLED, {"quantity": "stock_weight", "zero_ages": ages})
    return weight.where(~unweighed, data["catch_weight"])


def _guess(name: str, stock: xr.Dataset) -> float | tuple[float, ...]:
    ages = stock["age"].values
    if name == "natural_mortality":
        return round(_M_TIMES_LIFESPAN / (int(ages[-1]) + 1), 2)
    return tuple(float(i >= max(len(ages) // 3, 1)) for i in range(len(ages)))


def _without_placeholders(given: Given, weight: xr.DataArray) -> xr.DataArray:
    """Files have 0 for want of a value where no fish was weighed."""
    if not (weight > 0).any():
        raise given.error("", "no weight is above zero", "Give the mean weight of one fish at each age.")
    if weight.values.all():
        return weight
    return weight.where((weight != 0) | ~(weight > 0).any("year"))


def _filled(
    spec: AgeSpec, given: Given, values: xr.DataArray, stock: xr.Dataset, blank: xr.DataArray
) -> xr.DataArray:
    """Gaps are filled from the years around them. A `blank` where fish were caught needs the user's word."""
    if not np.isnan(values.values).any():
        return values
    name, caught = given.key.removeprefix("data."), stock["catch_at_age"] > 0
    gap = values.isnull() & (stock["age"] <= stock["oldest_age"])
    if not gap.any():
        return values
    if (unknown := gap.any("year") & values.isnull().all("year")).any():
        age = int(stock["age"][unknown][0])
        raise given.error(
            f"age {age}", f"no {name} at this age", "Give a value for every age of the catches."
        )
    sampled = gap & blank & (caught if name.endswith("weight") else caught.any("age"))
    if spec.data.gaps is None:
        remedy = 'Fill in the gaps, narrow data.years, or set data.gaps = "interpolate".'
        fished = stock["catch_at_age"].notnull().any("age")
        if (sampled & values.isnull().all("age")).any() and not fished.all():
            remedy += f" The catches are for {years_of(fished)}: if a year there is mistyped, correct it."
        given.refuse(sampled, f"no {name}; it has gaps in {years_of(sampled)}", remedy)
    # No catch weight can be expected for a year whose catch is still to come.
    if name != "catch_weight" or (gap & caught.any("age")).any():
        code = NoteCode.WEIGHTS_FILLED if name.endswith("weight") else NoteCode.BIOLOGY_FILLED
        zeros = gap & ~blank & caught
        ages = spans(stock["age"].values[zeros.any("year").values])
        given.source.note(code, {"quantity": name, "years": years_of(gap), "zero_ages": ages})
    return values.where(~gap, interpolated(values))


def repeated_above_oldest(spec: AgeSpec, values: xr.DataArray, stock: xr.Dataset) -> xr.DataArray:
    """Ages that are pooled into a plus group take their mean, weighted by the catch."""
    if (stock["oldest_age"].values == stock["age"].values[-1]).all():
        return values
    older = stock["age"] >= stock["oldest_age"]
    own = values.where(stock["age"] == stock["oldest_age"]).max("age")
    share = stock["catch_at_age"].where(older & values.notnull()).fillna(0.0)
    pooled = share.where(stock["age"] > stock["oldest_age"], 0.0).any("age") & spec.stock.plus_group
    mean = (values * share).sum("age") / share.sum("age").where(pooled)
    return values.where(~older, mean.where(pooled, own))


def _check_spawners(spec: AgeSpec, source: Source, data: xr.Dataset) -> None:
    for name, per_fish in (
        ("maturity", data["maturity"]),
        ("stock_weight", data["maturity"] * data["stock_weight"]),
    ):
        if (barren := ~(per_fish > 0).any("age")).any():
            cause = f"{name} is zero at every spawning age in {years_of(barren)}, so there is no SSB"
            raise Given(source, f"data.{name}", getattr(spec.data, name)).error("", cause, "Correct it.")
