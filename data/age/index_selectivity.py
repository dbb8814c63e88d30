"""What one fish counts for in an index that has a selectivity or weights of its own.

An index of exploitable biomass has a fleet's selectivity, which is that fleet's F at age over its mean F at
the ages that bear its catch. Any other index of a total may be given a fixed selectivity.
"""

import xarray as xr

from yearclass.data.age.fleets import observed_shares
from yearclass.data.errors import SPECIFICATION, InputError, suggest
from yearclass.data.scales import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.values import Given, interpolated, years_of


def read_index_selectivity(spec: AgeSpec, source: Source, data: xr.Dataset) -> dict[str, xr.DataArray]:
    """Calculate `selected_weight` and `selected_reference`, if any index needs them."""
    selective = {
        name: index
        for name, index in spec.indices.items()
        if index.follows == "exploitable_biomass" or index.weight is not None or index.selectivity is not None
    }
    if not selective:
        return {}
    selected_weight = reference = xr.zeros_like(data["catch_weight"])
    for name, index in selective.items():
        is_counted = (data["index_name"] == name) & (data["age"] >= data["first_age"])
        is_counted &= data["age"] <= data["last_age"]
        has_value = ((data["index"] > 0) & (data["index_name"] == name)).any("series")
        if index.follows == "exploitable_biomass":
            share, weight = _fleet_share_and_weight(spec, name, data)
            share = share * is_counted
            _check_fished(name, has_value, share)
            tonnes = (data["catch_at_age"] * share * weight).sum("year")
            reference = reference + share * tonnes / (tonnes.sum() + 1e-300)
        else:
            share = _by_year_and_age(spec, source, name, "selectivity", has_value, data) * is_counted
            share = share * data["maturity"] if index.follows == "ssb" else share
            weight = data["stock_weight"] if index.follows in ("ssb", "biomass") else xr.DataArray(1.0)
        if index.weight is not None:
            weight = _by_year_and_age(spec, source, name, "weight", has_value, data)
            check_scale(source, index.weight, weight, "weight", spec.units)
            weight = weight * spec.units.tonnes_per_fish
        counts_nothing = ~(share * weight > 0).any(["series", "age"])
        if (counts_nothing & (has_value | (index.follows != "exploitable_biomass"))).any():
            cause = f"it counts no fish of its ages in {years_of(counts_nothing)}"
            remedy = "Correct its `ages`, `selectivity` or `weight`."
            raise InputError(SPECIFICATION, f"indices.{name}", cause, remedy)
        selected_weight = selected_weight + share * weight
    variables = {"selected_weight": selected_weight, "selected_reference": reference}
    return {
        name: values.broadcast_like(selected_weight).transpose("year", "series", "age")
        for name, values in variables.items()
    }


def _fleet_share_and_weight(spec: AgeSpec, name: str, data: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Give the share of the catch at age that the index's fleet takes, and the weight of its fish."""
    fleet = spec.indices[name].fleet
    if fleet is not None and fleet not in spec.fleets:
        cause = f"no fleet is named '{fleet}'"
        raise InputError(SPECIFICATION, f"indices.{name}.fleet", cause, suggest(fleet, spec.fleets))
    if fleet is None or "fleet" not in data.dims:
        return xr.ones_like(data["catch_weight"]), data["catch_weight"]
    return observed_shares(data).sel(fleet=fleet, drop=True), data["fleet_weight"].sel(fleet=fleet, drop=True)


def _by_year_and_age(
    spec: AgeSpec, source: Source, name: str, key: str, has_value: xr.DataArray, data: xr.Dataset
) -> xr.DataArray:
    """Read an index's `weight` or `selectivity`, which may be blank or zero in years without an index."""
    index, like = spec.indices[name], data["stock_weight"]
    if (value := getattr(index, key)) is None:
        return xr.ones_like(like)
    given = Given(source, f"indices.{name}.{key}", value)
    values = given.over(like)
    first_age, last_age = (int(data[end][data["index_name"] == name][0]) for end in ("first_age", "last_age"))
    is_needed = has_value & (data["age"] >= first_age) & (data["age"] <= last_age)
    cause = f"the index has a value for this year, but no {key} at this age"
    given.refuse(values.isnull() & is_needed, cause, "Give one for each age that the index counts.")
    return interpolated(values.where(has_value | (values > 0).any("age"))).fillna(0.0)


def _check_fished(name: str, has_value: xr.DataArray, share: xr.DataArray) -> None:
    is_idle = has_value & ~(share > 0).any(["series", "age"])
    if is_idle.any():
        year = int(is_idle["year"][is_idle][0])
        cause = f"it has a value for {year}, when its fleet took none of its ages"
        raise InputError(SPECIFICATION, f"indices.{name}", cause, "Correct its `years`, `ages` or `fleet`.")
