"""Each fleet's catch at age, completed from its totals, and their sum as the stock's.

With two fleets or more, over (year, fleet, age): fleet_catch_at_age (with discards; NaN where not known),
fleet_weight, fleet_log_sd (known error) and fleet_discarded (the share of the weight). Over (year, fleet):
fleet_fishing, which is 0 in a year in which a fleet is known not to have fished.
"""

import numpy as np
import xarray as xr

from yearclass.data.age.biology import repeated_above_oldest
from yearclass.data.age.fleet_tables import pooled
from yearclass.data.errors import SPECIFICATION, InputError, suggest
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.scales import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.values import Given, interpolated, known_log_sd, years_of

# The log SD of a catch at age whose composition is another year's or fleet's.
_BORROWED_SD = 0.5
# The fleets must add up to a stated total within this factor, in weight.
_AGREEMENT = 1.1
# A blank counts as no fish where its fleet usually takes less than this share of the age.
_NEGLIGIBLE = 0.05


def summed(data: xr.Dataset) -> xr.Dataset:
    """Without the fleets, whose shares say nothing of the stock that their sum does not."""
    return data.drop_dims("fleet", errors="ignore")


def takers(data: xr.Dataset) -> xr.DataArray:
    """Over (year, fleet, age): whether the fleet can have a share of that catch."""
    takes = (data["fleet_catch_at_age"] > 0).any("year")
    takes = takes | ~takes.any("fleet")
    now = (data["fleet_fishing"] > 0) & takes
    return now.where(now.any("fleet"), takes).transpose("year", "fleet", "age")


def observed_shares(data: xr.Dataset) -> xr.DataArray:
    """Each fleet's share of the fish caught at each age. Where it is not known, that of the nearest years."""
    catch = data["fleet_catch_at_age"]
    total = catch.sum("fleet", skipna=False)
    usual = catch.mean("year") / catch.mean("year").sum("fleet").where(lambda own: own > 0)
    shares = interpolated(catch / total.where(total > 0)).fillna(usual).fillna(0.0) + 1e-12
    shares = shares * takers(data)
    return (shares / shares.sum("fleet")).transpose("year", "fleet", "age")


def with_fleets(spec: AgeSpec, source: Source, stock: xr.Dataset) -> xr.Dataset:
    """`stock` has the tables as `written_fleets` gives them, and the biology."""
    own = {name: _fleet(spec, source, name, stock) for name in spec.fleets}
    fleets = xr.concat([_with_ages(spec, source, name, own, stock) for name in own], "fleet")
    fleets = _pooled(spec, fleets.assign_coords(fleet=stock["fleet"]), stock)
    stated = pooled(spec, stock["stated"], stock["oldest_age"])
    fleets["fishing"] = _fishing(spec, source, fleets, stated)
    fleets["catch"] = fleets["catch"].where(fleets["fishing"], 0.0).where(stock["age"] <= stock["oldest_age"])
    found = stock.drop_vars(["landed", "discarded", "stated"]).assign(_totals(source, fleets, stated, stock))
    if len(spec.fleets) == 1:
        return summed(found)
    names = {"catch": "catch_at_age", "weight": "weight", "log_sd": "log_sd", "discarded": "discarded"}
    found = found.assign({f"fleet_{name}": fleets[key] for key, name in names.items()})
    return found.assign(fleet_fishing=fleets["fishing"].astype(int)).transpose("year", "fleet", "age", ...)


def _fleet(spec: AgeSpec, source: Source, name: str, stock: xr.Dataset) -> xr.Dataset:
    """Its landed and discarded fish with their weights, and its landings."""
    fleet, key = spec.fleets[name], f"fleets.{name}"
    found = stock[["landed", "discarded"]].sel(fleet=name, drop=True)
    found["weight"] = _weight(spec, source, name, "catch_weight", stock["catch_weight"])
    found["discard_weight"] = _weight(spec, source, name, "discard_weight", found["weight"])
    found["landings"] = xr.full_like(stock["oldest_age"], np.nan, float)
    if fleet.landings:
        given = Given(source, f"{key}.landings", fleet.landings)
        found["landings"] = given.over(found["landings"])
        if found["landings"].isnull().all():
            raise given.error(
                "", "there is no value in any of the stock's years", "Fill it in, or remove it."
            )
        check_scale(source, fleet.landings, found["landings"], "biomass", spec.units)
        found["landings"] = found["landings"] * spec.units.tonnes
    first, last = fleet.years or (-np.inf, np.inf)
    fished = (stock["year"] >= first) & (stock["year"] <= last)
    if (beyond := ~fished & ((found["landed"] > 0).any("age") | (found["landings"] > 0))).any():
        cause = f"the fleet has catches in {years_of(beyond)}, when by this it did not fish"
        raise InputError(SPECIFICATION, f"{key}.years", cause, "Widen it, or remove those catches.")
    found["landings"] = found["landings"].where(fished, 0.0)
    if fleet.raise_to_landings:
        found["landed"] = found["landed"] * _raising(source, name, found)
    return found


def _weight(spec: AgeSpec, source: Source, name: str, key: str, otherwise: xr.DataArray) -> xr.DataArray:
    """Files have 0 or a blank where the fleet caught nothing."""
    if (value := getattr(spec.fleets[name], key)) is None:
        return otherwise
    weight = Given(source, f"fleets.{name}.{key}", value).over(otherwise)
    check_scale(source, value, weight, "weight", spec.units)
    return interpolated(weight.where(weight > 0) * spec.units.tonnes_per_fish).fillna(otherwise)


def _raising(source: Source, name: str, fleet: xr.Dataset) -> xr.DataArray:
    tonnes = (fleet["landed"] * fleet["weight"]).sum("age")
    factor = fleet["landings"].where(fleet["landings"] > 0) / tonnes.where(tonnes > 0)
    if factor.notnull().any():
        low, high = float(factor.min()), float(factor.max())
        source.note(NoteCode.RAISED_TO_LANDINGS, {"fleet": name, "lowest": low, "highest": high})
    return factor.fillna(1.0)


def _with_ages(
    spec: AgeSpec, source: Source, name: str, fleets: dict[str, xr.Dataset], stock: xr.Dataset
) -> xr.Dataset:
    """Its whole catch, with ages for the years that have only a total."""
    own, settings = fleets[name], spec.fleets[name]
    pattern = _pattern(spec, source, name, fleets, stock)
    tonnes = (pattern * own["weight"]).sum("age")
    borrowed = (own["landings"] > 0) & ~(own["landed"] > 0).any("age") & (tonnes > 0)
    landed = own["landed"].where(~borrowed, pattern * own["landings"] / tonnes.where(borrowed))
    if borrowed.any():
        years = years_of(borrowed)
        source.note(
            NoteCode.AGES_BORROWED,
            {"fleet": name, "years": years, "like": settings.like, "has_ages": bool(settings.catch_at_age)},
        )
    discarded = own["discarded"].fillna(0.0)
    # A blank among the landings of a year that has some means that all fish of that age were thrown back.
    catch = landed.where(landed.notnull() | ~(discarded > 0) | landed.isnull().all("age"), 0.0) + discarded
    share = (discarded / catch.where(catch > 0)).fillna(0.0)
    weight = share * own["discard_weight"] + (1 - share) * own["weight"]
    log_sd = xr.zeros_like(catch) + _BORROWED_SD * borrowed
    for key in ("catch_cv", "catch_log_sd"):
        if (value := getattr(settings, key)) is not None:
            log_sd = (
                log_sd**2 + known_log_sd(Given(source, f"fleets.{name}.{key}", value), catch) ** 2
            ) ** 0.5
    thrown_back = interpolated((share * own["discard_weight"] / weight).where((catch > 0) & (weight > 0)))
    parts = {"catch": catch, "weight": weight, "log_sd": log_sd, "discarded": thrown_back.fillna(0.0)}
    return xr.Dataset(parts | {"landings": own["landings"], "borrowed": borrowed})


def _pattern(
    spec: AgeSpec, source: Source, name: str, fleets: dict[str, xr.Dataset], stock: xr.Dataset
) -> xr.DataArray:
    """The fish at age to which a year's catch without ages is proportional; zero if there are none."""
    settings, own = spec.fleets[name], fleets[name]["landed"]
    aged = {
        key: fleet["landed"].fillna(0.0) for key, fleet in fleets.items() if spec.fleets[key].catch_at_age
    }
    others = sum((landed for key, landed in aged.items() if key != name), xr.zeros_like(stock["stated"]))
    others = others.where((others > 0).any("age"), stock["stated"].fillna(0.0))
    if settings.catch_at_age:
        # With no ages at all in a year, the model itself is the better guide to them.
        return interpolated(own / own.sum("age").where(lambda fish: fish > 0)).fillna(0) * (others > 0).any(
            "age"
        )
    if settings.like is not None and settings.like not in aged:
        cause = f"no fleet with a catch at age is named '{settings.like}'"
        raise InputError(SPECIFICATION, f"fleets.{name}.like", cause, suggest(settings.like, aged))
    like = aged[settings.like] if settings.like else others
    ratio = Given(source, f"fleets.{name}.selectivity_ratio", settings.selectivity_ratio or 1.0)
    return like.where((like > 0).any("age"), others) * ratio.over(like)


def _pooled(spec: AgeSpec, fleets: xr.Dataset, stock: xr.Dataset) -> xr.Dataset:
    written = xr.Dataset({"catch_at_age": fleets["catch"], "oldest_age": stock["oldest_age"]})
    means = {key: repeated_above_oldest(spec, fleets[key], written) for key in ("weight", "discarded")}
    return fleets.assign(means).assign(catch=pooled(spec, fleets["catch"], stock["oldest_age"]))


def _fishing(spec: AgeSpec, source: Source, fleets: xr.Dataset, stated: xr.DataArray) -> xr.DataArray:
    """False where a fleet has zeros, or nothing for a year that can only mean that it did not fish."""
    aged, written = (fleets["catch"] > 0).any("age"), fleets["catch"].notnull().any("age")
    idle = ~aged & ~(fleets["landings"] > 0) & (written | (fleets["landings"] == 0))
    silent = ~aged & ~idle & aged.any("fleet")
    rest = stated.sum("age") - fleets["catch"].sum(["fleet", "age"])
    has_total = (stated > 0).any("age")
    idle |= silent & has_total & (abs(rest) <= 1e-3 * stated.sum("age"))
    for name in spec.fleets:
        if (gap := (silent & ~has_total).sel(fleet=name)).any():
            _check_gap(spec, source, name, gap, aged.sel(fleet=name))
    idle |= silent & ~has_total
    # A fleet goes on as it was last known, and a year in which none fished has no shares to rule out.
    last = int(fleets["year"][aged.any("fleet")][-1]) if aged.any() else int(fleets["year"][-1])
    idle = idle.where(fleets["year"] <= last, idle | idle.sel(year=last, drop=True))
    return ~idle | idle.all("fleet")


def _check_gap(spec: AgeSpec, source: Source, name: str, gap: xr.DataArray, aged: xr.DataArray) -> None:
    fleet, years = spec.fleets[name], gap["year"].values[gap.values]
    given = Given(source, f"fleets.{name}", fleet.catch_at_age or fleet.landings or 0.0)
    if not aged.any() or (years > aged["year"].values[aged.values][0]).any():
        cause = f"fleet {name} has no catch for {spans(years)}, so the stock's is not known"
        remedy = (
            f"Give zeros or set fleets.{name}.years if it did not fish. Otherwise give its `landings`, "
            "or the whole catch as data.catch_at_age."
        )
        raise given.error("", cause, remedy)
    source.note(NoteCode.FLEET_TAKEN_AS_IDLE, {"fleet": name, "years": spans(years)})


def _totals(
    source: Source, fleets: xr.Dataset, stated: xr.DataArray, stock: xr.Dataset
) -> dict[str, xr.DataArray]:
    """The fleets' sum in the years in which all are known, and in the others the stated total."""
    catch, fishing = fleets["catch"], fleets["fishing"]
    known = catch.notnull().any("age").all("fleet")
    split = known & ~(fleets["borrowed"].any("fleet") & (stated > 0).any("age"))
    total, tonnes = catch.sum("fleet", min_count=1), catch * fleets["weight"]
    usual = (catch / total.where(total > 0)).mean("year")
    total = total.where((usual * catch.isnull()).sum("fleet") < _NEGLIGIBLE, stated)
    _check_sum(source, (total.where(known) * stock["catch_weight"]), stated * stock["catch_weight"])
    share = catch / catch.sum("fleet").where(lambda fish: split & (fish > 0))
    mean = (share * fleets["weight"]).sum("fleet", min_count=1)
    if not (stated > 0).any():
        mean = interpolated(mean)
    discards = (tonnes * fleets["discarded"]).sum(["fleet", "age"])
    landings = fleets["landings"].where(fishing, 0.0).sum("fleet", skipna=False)
    found = {
        "catch_at_age": total.where(split, stated),
        "catch_weight": mean.fillna(stock["catch_weight"]),
        "catch_log_sd": ((share * fleets["log_sd"]) ** 2).sum("fleet") ** 0.5,
        "landings": landings + discards,
    }
    found |= {"discards": discards} if discards.any() else {}
    return {name: values.transpose("year", ...) for name, values in found.items()}


def _check_sum(source: Source, summed: xr.DataArray, stated: xr.DataArray) -> None:
    ratio = (summed.sum("age", min_count=1) / stated.sum("age").where(lambda t: t > 0)).dropna("year")
    off = (ratio > _AGREEMENT) | (ratio < 1 / _AGREEMENT)
    if ratio.size and not 1 / _AGREEMENT <= float(ratio.median()) <= _AGREEMENT:
        cause = f"they add up to {float(ratio.median()):.3g} times data.catch_at_age in the median year"
        remedy = "Add the fleet that is missing, check their units, or remove data.catch_at_age."
        raise InputError(SPECIFICATION, "fleets", cause, remedy)
    if off.any():
        lowest, highest = float(ratio[off].min()), float(ratio[off].max())
        source.note(
            NoteCode.FLEETS_DIFFER_FROM_TOTAL, {"years": years_of(off), "lowest": lowest, "highest": highest}
        )
