"""Weights, maturity, natural mortality and the time of spawning, for every year and age."""

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.discards import weigh_discards
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.values import SpecValue, interpolated, years_of

_QUANTITIES = (
    "stock_weight",
    "catch_weight",
    "maturity",
    "natural_mortality",
    "f_before_spawning",
    "m_before_spawning",
)
# The highest value of each quantity that is not a weight, with the remedy for a higher one.
_PROPORTION_LIMIT = (1.0, "Write a share between 0 and 1: 50% is 0.5.")
_UPPER_LIMITS = {
    "maturity": _PROPORTION_LIMIT,
    "f_before_spawning": _PROPORTION_LIMIT,
    "m_before_spawning": _PROPORTION_LIMIT,
    "natural_mortality": (10.0, "Write M as an instantaneous rate for a year, such as 0.2."),
}
# By Tanaka's rule of thumb, M is this number divided by the lifespan in years.
_M_TIMES_LIFESPAN = 2.5


def read_biology(spec: AgeSpec, source: Source, stock: AgeDataset) -> xr.Dataset:
    """Read the biology of a stock whose catches are still as written, with the older ages not yet pooled."""
    biology = xr.Dataset()
    for name in _QUANTITIES:
        value = getattr(spec.data, name)
        if value is None and name in stock.dataset:
            # The weights that come from length samples have gaps where no fish of an age were caught.
            biology[name] = interpolated(stock.dataset[name]).fillna(biology["stock_weight"])
        elif value is None:
            biology[name] = biology["stock_weight"]
        else:
            value = _guess(name, stock.ages) if value == "guess" else value
            biology[name] = _read_quantity(spec, SpecValue(source, f"data.{name}", value), stock)
        if name == "catch_weight" and spec.data.discards_at_age:
            biology.update(weigh_discards(spec, source, biology[name], stock))
    biology["stock_weight"] = _stock_weight_of_spawners(spec, source, AgeDataset(biology), stock)
    for name in _QUANTITIES:
        biology[name] = average_older_ages(spec, biology[name], stock.catch_at_age, stock.oldest_age)
    _check_spawners(spec, source, AgeDataset(biology))
    return biology


def average_older_ages(
    spec: AgeSpec, values: xr.DataArray, catch: xr.DataArray, oldest_age: xr.DataArray
) -> xr.DataArray:
    """Give each year's oldest age, and all above it, the catch-weighted mean of the ages that it pools."""
    age = catch["age"]
    if (oldest_age.values == age.values[-1]).all():
        return values
    in_plus_group = age >= oldest_age
    at_oldest_age = values.where(age == oldest_age).max("age")
    numbers = catch.where(in_plus_group & values.notnull()).fillna(0.0)
    is_pooled = numbers.where(age > oldest_age, 0.0).any("age") & spec.stock.plus_group
    mean = (values * numbers).sum("age") / numbers.sum("age").where(is_pooled)
    return values.where(~in_plus_group, mean.where(is_pooled, at_oldest_age))


def _read_quantity(spec: AgeSpec, given: SpecValue, stock: AgeDataset) -> xr.DataArray:
    name, values = given.key.removeprefix("data."), given.over(stock.catch_at_age)
    if name in _UPPER_LIMITS:
        highest, remedy = _UPPER_LIMITS[name]
        given.refuse(values > highest, f"{name} is above {highest:g}", remedy)
        return _fill_gaps(spec, given, values, stock, values.isnull())
    check_scale(given.source, given.value, values, "weight", spec.units)
    weight = _zero_weights_as_gaps(given, values) * spec.units.tonnes_per_fish
    return _fill_gaps(spec, given, weight, stock, values.isnull())


def _stock_weight_of_spawners(
    spec: AgeSpec, source: Source, biology: AgeDataset, stock: AgeDataset
) -> xr.DataArray:
    """Give the catch weight to a mature age that is caught, but whose stock weight is always zero."""
    weight = biology.stock_weight
    is_unweighed = (weight == 0).all("year") & ((biology.maturity > 0) & (stock.catch_at_age > 0)).any("year")
    if not is_unweighed.any():
        return weight
    cause, remedy = "fish of this age spawn and are caught, but weigh nothing", "Give their mean weight."
    given = SpecValue(source, "data.stock_weight", spec.data.stock_weight)
    given.refuse(is_unweighed & ~(biology.catch_weight > 0).any("year"), cause, remedy)
    ages = spans(stock.ages[is_unweighed.values])
    source.note(NoteCode.WEIGHTS_FILLED, {"quantity": "stock_weight", "zero_ages": ages})
    return weight.where(~is_unweighed, biology.catch_weight)


def _guess(name: str, ages: np.ndarray) -> float | tuple[float, ...]:
    """Guess M from the lifespan, or that all but the youngest third of the ages are mature."""
    if name == "natural_mortality":
        return round(_M_TIMES_LIFESPAN / (int(ages[-1]) + 1), 2)
    return tuple(float(i >= max(len(ages) // 3, 1)) for i in range(len(ages)))


def _zero_weights_as_gaps(given: SpecValue, weight: xr.DataArray) -> xr.DataArray:
    """Take zeros for gaps, since files often have 0 where no fish was weighed."""
    if not (weight > 0).any():
        raise given.error("", "no weight is above zero", "Give the mean weight of one fish at each age.")
    if weight.values.all():
        return weight
    return weight.where((weight != 0) | ~(weight > 0).any("year"))


def _fill_gaps(
    spec: AgeSpec, given: SpecValue, values: xr.DataArray, stock: AgeDataset, is_blank: xr.DataArray
) -> xr.DataArray:
    """Fill gaps from the years around them. A blank where fish were caught needs `data.gaps` to be set."""
    if not np.isnan(values.values).any():
        return values
    name, is_caught = given.key.removeprefix("data."), stock.catch_at_age > 0
    is_gap = values.isnull() & (stock.age <= stock.oldest_age)
    if not is_gap.any():
        return values
    if (is_unknown := is_gap.any("year") & values.isnull().all("year")).any():
        place = f"age {stock.ages[is_unknown.values][0]}"
        raise given.error(place, f"no {name} at this age", "Give a value for every age of the catches.")
    if spec.data.gaps is None:
        is_needed = is_gap & is_blank & (is_caught if name.endswith("weight") else is_caught.any("age"))
        remedy = 'Fill in the gaps, narrow data.years, or set data.gaps = "interpolate".'
        has_catch = stock.catch_at_age.notnull().any("age")
        if (is_needed & values.isnull().all("age")).any() and not has_catch.all():
            remedy += f" The catches are for {years_of(has_catch)}: if a year there is mistyped, correct it."
        given.refuse(is_needed, f"no {name}; it has gaps in {years_of(is_needed)}", remedy)
    # No catch weight can be expected for a year that has no catch at age.
    if name != "catch_weight" or (is_gap & is_caught.any("age")).any():
        code = NoteCode.WEIGHTS_FILLED if name.endswith("weight") else NoteCode.BIOLOGY_FILLED
        zero_ages = spans(stock.ages[(is_gap & ~is_blank & is_caught).any("year").values])
        given.source.note(code, {"quantity": name, "years": years_of(is_gap), "zero_ages": zero_ages})
    return values.where(~is_gap, interpolated(values))


def _check_spawners(spec: AgeSpec, source: Source, biology: AgeDataset) -> None:
    for name, per_fish in (
        ("maturity", biology.maturity),
        ("stock_weight", biology.maturity * biology.stock_weight),
    ):
        if (has_no_ssb := ~(per_fish > 0).any("age")).any():
            cause = f"{name} is zero at every spawning age in {years_of(has_no_ssb)}, so there is no SSB"
            raise SpecValue(source, f"data.{name}", getattr(spec.data, name)).error("", cause, "Correct it.")
