"""Each fleet's catch at age, completed from its totals, and their sum as the stock's catch."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from yearclass.data.age.biology import average_older_ages
from yearclass.data.age.catch_tables import pool_older_ages
from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.discards import add_discards, warn_of_missing_discards
from yearclass.data.age.fleet_shares import without_fleets
from yearclass.data.age.landings import raising_factor
from yearclass.data.errors import SPECIFICATION, InputError, suggest
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.values import SpecValue, interpolated, known_log_sd, years_of

# The log SD of a catch at age whose age composition is that of another year or fleet.
_BORROWED_SD = 0.5
# The fleets must add up to a stated total within this factor, in weight.
_SUM_TOLERANCE = 1.1
# A blank counts as no fish where its fleet usually takes less than this share of the age.
_NEGLIGIBLE_SHARE = 0.05


@dataclass(frozen=True)
class _FleetInputs:
    """One fleet's tables in fish and tonnes, over the stock's years and ages."""

    landed: xr.DataArray
    discarded: xr.DataArray
    landed_weight: xr.DataArray
    discard_weight: xr.DataArray
    # The landed weight by year.
    landings: xr.DataArray


def with_fleets(spec: AgeSpec, source: Source, stock: AgeDataset) -> AgeDataset:
    """Replace the tables that `read_fleet_tables` gave with the fleets' catches and their sum."""
    written_total = stock.dataset["stated_total"]
    inputs = {name: _read_fleet(spec, source, name, stock) for name in spec.fleets}
    fleets = xr.concat([_fleet_catch(spec, source, name, inputs, written_total) for name in inputs], "fleet")
    fleets = _pool_fleets(spec, fleets.assign_coords(fleet=stock.dataset["fleet"]), stock.oldest_age)
    stated_total = pool_older_ages(spec, written_total, stock.oldest_age)
    fleets["fishing"] = _is_fishing(spec, source, fleets, stated_total)
    fleets["catch"] = fleets["catch"].where(fleets["fishing"], 0.0).where(stock.age <= stock.oldest_age)
    data = stock.dataset.drop_vars(["landed", "discarded", "stated_total"])
    data = data.assign(_sum_over_fleets(source, fleets, stated_total, stock.catch_weight))
    if len(spec.fleets) == 1:
        return AgeDataset(without_fleets(data))
    data = data.assign(
        fleet_catch_at_age=fleets["catch"],
        fleet_weight=fleets["weight"],
        fleet_log_sd=fleets["log_sd"],
        fleet_discarded=fleets["discard_share"],
        fleet_fishing=fleets["fishing"].astype(int),
    )
    return AgeDataset(data.transpose("year", "fleet", "age", ...))


def _read_fleet(spec: AgeSpec, source: Source, name: str, stock: AgeDataset) -> _FleetInputs:
    settings = spec.fleets[name]
    landed, discarded = (stock.dataset[part].sel(fleet=name, drop=True) for part in ("landed", "discarded"))
    landed_weight = _read_weight(spec, source, name, "catch_weight", stock.catch_weight)
    discard_weight = _read_weight(spec, source, name, "discard_weight", landed_weight)
    landings = _read_landings(spec, source, name, stock)
    has_landings = (landed > 0).any("age") | (landings > 0)
    first, last = settings.years or (-np.inf, np.inf)
    is_in_years = (stock.year >= first) & (stock.year <= last)
    if (is_outside := has_landings & ~is_in_years).any():
        cause = f"the fleet has catches in {years_of(is_outside)}, when by this it did not fish"
        raise InputError(SPECIFICATION, f"fleets.{name}.years", cause, "Widen it, or remove those catches.")
    if settings.discards_at_age:
        warn_of_missing_discards(source, discarded, has_landings, name)
    if settings.raise_to_landings:
        factor = raising_factor(landed.values, landed_weight.values, landings.values)
        if (is_raised := ((landings > 0) & (landed * landed_weight > 0).any("age")).values).any():
            lowest, highest = factor[is_raised].min(), factor[is_raised].max()
            source.note(NoteCode.RAISED_TO_LANDINGS, {"fleet": name, "lowest": lowest, "highest": highest})
        landed = landed * factor
    return _FleetInputs(landed, discarded, landed_weight, discard_weight, landings.where(is_in_years, 0.0))


def _read_landings(spec: AgeSpec, source: Source, name: str, stock: AgeDataset) -> xr.DataArray:
    unknown = xr.full_like(stock.oldest_age, np.nan, float)
    if (table := spec.fleets[name].landings) is None:
        return unknown
    given = SpecValue(source, f"fleets.{name}.landings", table)
    landings = given.over(unknown, is_used=False)
    if landings.isnull().all():
        raise given.error("", "there is no value in any of the stock's years", "Fill it in, or remove it.")
    check_scale(source, table, landings, "biomass", spec.units)
    return landings * spec.units.tonnes


def _read_weight(spec: AgeSpec, source: Source, name: str, key: str, default: xr.DataArray) -> xr.DataArray:
    """Read a fleet's weights, and fill the zeros and blanks that files have where it caught nothing."""
    if (value := getattr(spec.fleets[name], key)) is None:
        return default
    weight = SpecValue(source, f"fleets.{name}.{key}", value).over(default)
    check_scale(source, value, weight, "weight", spec.units)
    return interpolated(weight.where(weight > 0) * spec.units.tonnes_per_fish).fillna(default)


def _fleet_catch(
    spec: AgeSpec, source: Source, name: str, inputs: dict[str, _FleetInputs], stated_total: xr.DataArray
) -> xr.Dataset:
    """Add a fleet's discards to its landed fish, with borrowed ages in the years that have only a total."""
    fleet, settings = inputs[name], spec.fleets[name]
    composition = _age_composition(spec, source, name, inputs, stated_total)
    tonnes = (composition * fleet.landed_weight).sum("age")
    lacks_ages = (fleet.landings > 0) & ~(fleet.landed > 0).any("age")
    is_borrowed = lacks_ages & (tonnes > 0)
    landed = fleet.landed.where(~lacks_ages, composition * fleet.landings / tonnes.where(is_borrowed))
    if is_borrowed.any():
        origin = {"like": settings.like, "has_ages": bool(settings.catch_at_age)}
        source.note(NoteCode.AGES_BORROWED, {"fleet": name, "years": years_of(is_borrowed), **origin})
    catch = add_discards(landed, fleet.discarded)
    share_by_number = (fleet.discarded / catch.where(catch > 0)).fillna(0.0)
    weight = share_by_number * fleet.discard_weight + (1 - share_by_number) * fleet.landed_weight
    share_by_weight = (share_by_number * fleet.discard_weight / weight).where((catch > 0) & (weight > 0))
    log_sd = xr.zeros_like(catch) + _BORROWED_SD * is_borrowed
    for key in ("catch_cv", "catch_log_sd"):
        if (value := getattr(settings, key)) is not None:
            known = known_log_sd(SpecValue(source, f"fleets.{name}.{key}", value), catch)
            log_sd = (log_sd**2 + known**2) ** 0.5
    return xr.Dataset(
        {
            "catch": catch,
            "weight": weight,
            "log_sd": log_sd,
            "discard_share": interpolated(share_by_weight).fillna(0.0),
            "landings": fleet.landings,
            "is_borrowed": is_borrowed,
            # The discards of a year without ages are a part of its total, though of no catch at age.
            "other_discards": (fleet.discarded * fleet.discard_weight)
            .sum("age")
            .where(lacks_ages & ~is_borrowed, 0.0),
        }
    )


def _age_composition(
    spec: AgeSpec, source: Source, name: str, inputs: dict[str, _FleetInputs], stated_total: xr.DataArray
) -> xr.DataArray:
    """Give the numbers at age to which a catch without ages is proportional, or zeros if none can be had."""
    settings, landed = spec.fleets[name], inputs[name].landed
    with_ages = {
        key: fleet.landed.fillna(0.0) for key, fleet in inputs.items() if spec.fleets[key].catch_at_age
    }
    others = sum((catch for key, catch in with_ages.items() if key != name), xr.zeros_like(stated_total))
    others = others.where((others > 0).any("age"), stated_total.fillna(0.0))
    if settings.catch_at_age:
        nearest_years = interpolated(landed / landed.sum("age").where(lambda fish: fish > 0)).fillna(0)
        # If no fleet has ages in a year, the model's prediction is a better guide than other years.
        return nearest_years * (others > 0).any("age")
    if settings.like is not None and settings.like not in with_ages:
        cause = f"no fleet with a catch at age is named '{settings.like}'"
        raise InputError(SPECIFICATION, f"fleets.{name}.like", cause, suggest(settings.like, with_ages))
    like = with_ages[settings.like] if settings.like else others
    ratio = SpecValue(source, f"fleets.{name}.selectivity_ratio", settings.selectivity_ratio or 1.0)
    return like.where((like > 0).any("age"), others) * ratio.over(like)


def _pool_fleets(spec: AgeSpec, fleets: xr.Dataset, oldest_age: xr.DataArray) -> xr.Dataset:
    means = {
        key: average_older_ages(spec, fleets[key], fleets["catch"], oldest_age)
        for key in ("weight", "discard_share")
    }
    return fleets.assign(means).assign(catch=pool_older_ages(spec, fleets["catch"], oldest_age))


def _is_fishing(
    spec: AgeSpec, source: Source, fleets: xr.Dataset, stated_total: xr.DataArray
) -> xr.DataArray:
    """Tell over (fleet, year) whether a fleet fished. Zeros, or no room in the total, mean it did not."""
    catch, has_landings = fleets["catch"], fleets["landings"] > 0
    has_ages = (catch > 0).any("age")
    is_idle = ~has_ages & ~has_landings & (catch.notnull().any("age") | (fleets["landings"] == 0))
    is_unreported = ~has_ages & ~is_idle & has_ages.any("fleet")
    remainder = stated_total.sum("age") - catch.sum(["fleet", "age"])
    has_total = (stated_total > 0).any("age")
    is_idle |= is_unreported & has_total & (abs(remainder) <= 1e-3 * stated_total.sum("age"))
    for name in spec.fleets:
        if (is_gap := (is_unreported & ~has_total).sel(fleet=name)).any():
            _check_gap(spec, source, name, is_gap, has_ages.sel(fleet=name))
    is_idle |= is_unreported & ~has_total
    # After the last year with ages, a fleet that was idle stays so unless it has landings.
    last = int(fleets["year"][has_ages.any("fleet")][-1]) if has_ages.any() else int(fleets["year"][-1])
    is_idle |= (fleets["year"] > last) & is_idle.sel(year=last, drop=True) & ~has_landings
    # In a year in which no fleet fished there are no shares, so none is ruled out.
    return ~is_idle | is_idle.all("fleet")


def _check_gap(
    spec: AgeSpec, source: Source, name: str, is_gap: xr.DataArray, has_ages: xr.DataArray
) -> None:
    """Take a fleet not to have fished before its first catch, with a warning, and refuse a later gap."""
    settings, years = spec.fleets[name], is_gap["year"].values[is_gap.values]
    given = SpecValue(source, f"fleets.{name}", settings.catch_at_age or settings.landings or 0.0)
    if not has_ages.any() or (years > has_ages["year"].values[has_ages.values][0]).any():
        cause = f"fleet {name} has no catch for {spans(years)}, so the stock's is not known"
        remedy = (
            f"Give zeros or set fleets.{name}.years if it did not fish. Otherwise give its `landings`, "
            "or the whole catch as data.catch_at_age."
        )
        raise given.error("", cause, remedy)
    source.note(NoteCode.FLEET_TAKEN_AS_IDLE, {"fleet": name, "years": spans(years)})


def _sum_over_fleets(
    source: Source, fleets: xr.Dataset, stated_total: xr.DataArray, default_weight: xr.DataArray
) -> dict[str, xr.DataArray]:
    """Give the stock's catch: the fleets' sum in the years in which all are known, or else the stated one."""
    catch, has_total = fleets["catch"], (stated_total > 0).any("age")
    all_known = catch.notnull().any("age").all("fleet")
    is_summed = all_known & ~(fleets["is_borrowed"].any("fleet") & has_total)
    total = catch.sum("fleet", min_count=1)
    mean_share = (catch / total.where(total > 0)).mean("year")
    total = total.where((mean_share * catch.isnull()).sum("fleet") < _NEGLIGIBLE_SHARE, stated_total)
    _check_sum(source, total.where(all_known) * default_weight, stated_total * default_weight)

    share = catch / catch.sum("fleet").where(lambda fish: is_summed & (fish > 0))
    weight = (share * fleets["weight"]).sum("fleet", min_count=1)
    discards = (catch * fleets["weight"] * fleets["discard_share"]).sum(["fleet", "age"])
    discards = discards + fleets["other_discards"].sum("fleet")
    landings = fleets["landings"].where(fleets["fishing"], 0.0).sum("fleet", skipna=False) + discards
    if not has_total.any():
        weight = interpolated(weight)
    if (is_total_only := (landings > 0) & ~(catch > 0).any(["fleet", "age"]) & ~has_total).any():
        # Such a year has the fleets' own weights, averaged by their shares in the nearest years with ages.
        nearest = (interpolated(share).fillna(0.0) + 1e-12) * fleets["fishing"]
        weight = weight.where(
            ~is_total_only, (nearest * fleets["weight"]).sum("fleet") / nearest.sum("fleet")
        )
    variables = {
        "catch_at_age": total.where(is_summed, stated_total),
        "catch_weight": weight.fillna(default_weight),
        "catch_log_sd": ((share * fleets["log_sd"]) ** 2).sum("fleet") ** 0.5,
        "landings": landings,
    }
    variables |= {"discards": discards} if discards.any() else {}
    return {name: values.transpose("year", ...) for name, values in variables.items()}


def _check_sum(source: Source, summed_tonnes: xr.DataArray, stated_tonnes: xr.DataArray) -> None:
    stated = stated_tonnes.sum("age")
    ratio = (summed_tonnes.sum("age", min_count=1) / stated.where(stated > 0)).dropna("year")
    if ratio.size and not 1 / _SUM_TOLERANCE <= float(ratio.median()) <= _SUM_TOLERANCE:
        cause = f"they add up to {float(ratio.median()):.3g} times data.catch_at_age in the median year"
        remedy = "Add the fleet that is missing, check their units, or remove data.catch_at_age."
        raise InputError(SPECIFICATION, "fleets", cause, remedy)
    if (differs := (ratio > _SUM_TOLERANCE) | (ratio < 1 / _SUM_TOLERANCE)).any():
        lowest, highest = float(ratio[differs].min()), float(ratio[differs].max())
        source.note(
            NoteCode.FLEETS_DIFFER_FROM_TOTAL,
            {"years": years_of(differs), "lowest": lowest, "highest": highest},
        )
