"""The contribution of one fish of each age to an index that has its own selectivity or weights.

An index of exploitable biomass has a fleet's selectivity, which is that fleet's F at age over its mean F at
the ages that bear its catch. Any other index of a total may be given a fixed selectivity.
"""

import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.fleet_shares import observed_shares
from yearclass.data.errors import SPECIFICATION, InputError, suggest
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.values import SpecValue, interpolated, years_of


def read_index_selectivity(spec: AgeSpec, source: Source, stock: AgeDataset) -> xr.Dataset:
    """Calculate `selected_weight` and `selected_reference`, if any index needs them."""
    selective = {
        name: index
        for name, index in spec.indices.items()
        if index.follows == "exploitable_biomass" or index.weight is not None or index.selectivity is not None
    }
    if not selective:
        return xr.Dataset()
    selected_weight = reference = xr.zeros_like(stock.catch_weight)
    for name, index in selective.items():
        is_counted = (stock.index_name == name) & (stock.age >= stock.first_age)
        is_counted &= stock.age <= stock.last_age
        has_value = ((stock.index > 0) & (stock.index_name == name)).any("series")
        if index.follows == "exploitable_biomass":
            share, weight = _fleet_share_and_weight(spec, name, stock)
            share = share * is_counted
            _check_fished(name, has_value, share)
            tonnes = (stock.catch_at_age * share * weight).sum("year")
            reference = reference + share * tonnes / (tonnes.sum() + 1e-300)
        else:
            share = _by_year_and_age(spec, source, name, "selectivity", has_value, stock) * is_counted
            share = share * stock.maturity if index.follows == "ssb" else share
            weight = stock.stock_weight if index.follows in ("ssb", "biomass") else xr.DataArray(1.0)
        if index.weight is not None:
            weight = _by_year_and_age(spec, source, name, "weight", has_value, stock)
            check_scale(source, index.weight, weight, "weight", spec.units)
            weight = weight * spec.units.tonnes_per_fish
        counts_nothing = ~(share * weight > 0).any(["series", "age"])
        if (counts_nothing & (has_value | (index.follows != "exploitable_biomass"))).any():
            cause = f"it counts no fish of its ages in {years_of(counts_nothing)}"
            remedy = "Correct its `ages`, `selectivity` or `weight`."
            raise InputError(SPECIFICATION, f"indices.{name}", cause, remedy)
        selected_weight = selected_weight + share * weight
    variables = {"selected_weight": selected_weight, "selected_reference": reference}
    return xr.Dataset(variables).broadcast_like(selected_weight).transpose("year", "series", "age")


def _fleet_share_and_weight(spec: AgeSpec, name: str, stock: AgeDataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Give the share of the catch at age that the index's fleet takes, and the weight of its fish."""
    fleet = spec.indices[name].fleet
    if fleet is not None and fleet not in spec.fleets:
        cause = f"no fleet is named '{fleet}'"
        raise InputError(SPECIFICATION, f"indices.{name}.fleet", cause, suggest(fleet, spec.fleets))
    if fleet is None or stock.fleet_weight is None:
        return xr.ones_like(stock.catch_weight), stock.catch_weight
    return observed_shares(stock.dataset).sel(fleet=fleet, drop=True), stock.fleet_weight.sel(
        fleet=fleet, drop=True
    )


def _by_year_and_age(
    spec: AgeSpec, source: Source, name: str, key: str, has_value: xr.DataArray, stock: AgeDataset
) -> xr.DataArray:
    """Read an index's `weight` or `selectivity`, which may be blank or zero in years without an index."""
    index, like = spec.indices[name], stock.stock_weight
    if (value := getattr(index, key)) is None:
        return xr.ones_like(like)
    given = SpecValue(source, f"indices.{name}.{key}", value)
    values = given.over(like)
    first_age, last_age = (int(end[stock.index_name == name][0]) for end in (stock.first_age, stock.last_age))
    is_needed = has_value & (stock.age >= first_age) & (stock.age <= last_age)
    cause = f"the index has a value for this year, but no {key} at this age"
    given.refuse(values.isnull() & is_needed, cause, "Give one for each age that the index counts.")
    return interpolated(values.where(has_value | (values > 0).any("age"))).fillna(0.0)


def _check_fished(name: str, has_value: xr.DataArray, share: xr.DataArray) -> None:
    is_idle = has_value & ~(share > 0).any(["series", "age"])
    if is_idle.any():
        year = int(is_idle["year"][is_idle][0])
        cause = f"it has a value for {year}, when its fleet took none of its ages"
        raise InputError(SPECIFICATION, f"indices.{name}", cause, "Correct its `years`, `ages` or `fleet`.")
