"""What was understood of an age-structured data set, and what its reader should be warned of."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from yearclass.data.notes import Note, NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.source import reading_notes
from yearclass.data.spec.age import AgeSpec
from yearclass.data.values import years_of

# Catch x weight further than this from the landings, either way, is worth a warning.
_LANDINGS_TOLERANCE = 1.15
# Beyond these a unit is surely wrong: tonnes for one fish, and for a year's catch.
_HEAVIEST_FISH, _LIGHTEST_ADULT, _LARGEST_CATCH = 0.7, 2e-7, 2e7
_FOLLOWS = {"ssb": "SSB", "exploitable_biomass": "exploitable biomass", "numbers_at_age": "numbers at age"}


def notes(spec: AgeSpec, data: xr.Dataset) -> list[Note]:
    """Warnings about the data, for `check` and the report."""
    parts = (
        _guesses(spec, data),
        _units(data),
        _landings(spec, data),
        _indices(data),
        _catches(data),
        _plus(data),
    )
    return [*(note for part in parts for note in part), *reading_notes(data)]


def catch_in_tonnes(data: xr.Dataset) -> xr.DataArray:
    """Catch x weight summed over ages, in the years in which every age is known."""
    whole = (data["catch_at_age"].notnull() | (data["age"] > data["oldest_age"])).all("age")
    return (data["catch_at_age"] * data["catch_weight"]).sum("age").where(whole)


def as_landed(data: xr.Dataset) -> xr.DataArray:
    """Each year's reported catch in tonnes: the landings, unless they are only a part of the catch at age."""
    caught = (data["catch_at_age"] * data["catch_weight"]).sum("age", min_count=1)
    ratio = landings_ratio(data)
    whole = not ratio.size or 1 / _LANDINGS_TOLERANCE < float(ratio.median()) < _LANDINGS_TOLERANCE
    return data["landings"].where(whole & (data["landings"] > 0), caught)


def landings_ratio(data: xr.Dataset) -> xr.DataArray:
    """Catch x weight over landings, both without any discards, in the years that have both."""
    discards = data.get("discards", 0)
    ratio = (catch_in_tonnes(data) - discards) / (data["landings"].where(data["landings"] > 0) - discards)
    return ratio.where(ratio > 0).dropna("year")


def _guesses(spec: AgeSpec, data: xr.Dataset) -> Iterator[Note]:
    if spec.data.natural_mortality == "guess":
        m = float(data["natural_mortality"][0, 0])
        yield Note(NoteCode.GUESSED_BIOLOGY, {"quantity": "natural_mortality", "value": m})
    if spec.data.maturity == "guess":
        age = int(data["age"][data["maturity"][0] > 0][0])
        yield Note(NoteCode.GUESSED_BIOLOGY, {"quantity": "maturity", "value": age})


def _units(data: xr.Dataset) -> Iterator[Note]:
    heaviest, largest = float(data["stock_weight"].max()), float(catch_in_tonnes(data).fillna(0).max())
    if not _LIGHTEST_ADULT < heaviest < _HEAVIEST_FISH or largest > _LARGEST_CATCH:
        yield Note(
            NoteCode.UNIT_DOUBTFUL,
            {"evidence": "magnitude", "heaviest_kg": heaviest * 1e3, "largest_catch": largest},
        )
    if (data["stock_weight"] == data["stock_weight"].isel(age=0)).all():
        yield Note(NoteCode.CONSTANT_STOCK_WEIGHT)
    ratio = float(data["catch_weight"].mean() / data["stock_weight"].mean())
    if not 0.2 < ratio < 5:
        yield Note(NoteCode.UNIT_DOUBTFUL, {"evidence": "weights", "ratio": ratio})


def _landings(spec: AgeSpec, data: xr.Dataset) -> Iterator[Note]:
    ratio = landings_ratio(data)
    off = (ratio > _LANDINGS_TOLERANCE) | (ratio < 1 / _LANDINGS_TOLERANCE)
    if not off.any():
        return
    usual = float(ratio.median())
    if not 0.2 < usual < 5:
        yield Note(NoteCode.UNIT_DOUBTFUL, {"evidence": "landings", "ratio": usual})
    else:
        low, high = float(ratio[off].min()), float(ratio[off].max())
        yield Note(
            NoteCode.LANDINGS_DIFFER,
            {
                "years": years_of(off),
                "lowest": low,
                "highest": high,
                "landings_fitted": bool(spec.errors.total_catch),
            },
        )


def _indices(data: xr.Dataset) -> Iterator[Note]:
    if not data.sizes["series"]:
        yield Note(NoteCode.NO_INDEX)
        return
    last = int(data["year"][data["index"].notnull().any("series")][-1])
    if int(data["year"][-1]) - last >= 3:
        yield Note(NoteCode.NO_INDEX, {"last_year": last})


def _catches(data: xr.Dataset) -> Iterator[Note]:
    catch = data["catch_at_age"]
    blank = catch.isnull().all("age") & (data["year"] <= data["year"][catch.notnull().any("age")][-1])
    if blank.any():
        yield Note(NoteCode.CATCH_AT_AGE_MISSING, {"years": years_of(blank)})
    if (zero := catch == 0).any():
        count, ages = int(zero.sum()), spans(data["age"].values[zero.any("year").values])
        yield Note(NoteCode.ZERO_CATCHES_MISSING, {"count": count, "ages": ages})
    if (weightless := (catch > 0) & (data["catch_weight"] == 0)).any():
        yield Note(NoteCode.CATCH_WITHOUT_WEIGHT, {"years": years_of(weightless)})


def _plus(data: xr.Dataset) -> Iterator[Note]:
    oldest = data["oldest_age"]
    periods = {int(age): years_of(oldest == age) for age in np.unique(oldest)}
    if len(periods) > 1:
        yield Note(NoteCode.OLDEST_AGE_CHANGES, {"years_by_age": periods})


def describe(spec: AgeSpec, data: xr.Dataset) -> list[str]:
    """What was understood, a line for each fact, and then the warnings."""
    ages, plus, units = data["age"].values, spec.stock.plus_group, spec.units
    first, last = spec.stock.fbar_ages or (ages[0], ages[-1])
    lines = [
        f"Years {spans(data['year'].values)}, ages {spans(ages)}{'+' if plus else ' (no plus group)'}",
        f"Units: numbers in {units.numbers}, weights in {units.weight}, biomass in {units.biomass}",
        *_describe_catch(data),
        *_describe_fleets(data),
        *_describe_biology(spec, data),
        f"Fbar: the unweighted mean of F over ages {first}-{last}",
        *(_describe_index(spec, name, data) for name in spec.indices),
    ]
    for name in spec.predators:
        biomass = data["predator_biomass"].sel(predator=name)
        lines.append(f"Predator {name}: {_range(float(biomass.min()), float(biomass.max()))} t")
    lines += _describe_environment(spec, data)
    return lines + [f"Warning: {note.en}" for note in notes(spec, data)]


def _describe_catch(data: xr.Dataset) -> Iterator[str]:
    catch, tonnes = data["catch_at_age"], catch_in_tonnes(data)
    known = catch.notnull().any("age")
    missing = int((catch.isnull() & known & (data["age"] <= data["oldest_age"])).sum())
    counts = f"{int((catch > 0).sum())} above zero, {int((catch == 0).sum())} zero, {missing} missing"
    origin = f", from {data.sizes['grade']} grades" if "grade" in data.dims else ""
    yield f"Catch at age{origin}: {years_of(known)}; {counts}"
    if (later := data["year"] > data["year"][known][-1]).any():
        yield f"An index but no catch: {years_of(later)}"
    if tonnes.notnull().any():
        yield f"Catch × weight: {_range(float(tonnes.min()), float(tonnes.max()))} t a year"
    if "discards" in data:
        discards = data["discards"].where(known)
        yield f"Of this, discards: {_range(float(discards.min()), float(discards.max()))} t a year"
    if (ratio := landings_ratio(data)).size and not data.attrs.get("raised_to_landings"):
        spread = f"range {_range(float(ratio.min()), float(ratio.max()))} over {ratio.size} years"
        yield f"Catch × weight / landings: median {_figure(float(ratio.median()))}, {spread}"
        if not data.attrs.get("catch_unit_stated", 1):
            yield "Catch × weight / landings is no check of units.numbers if that was chosen to match them"


def _describe_fleets(data: xr.Dataset) -> Iterator[str]:
    for name in data["fleet"].values if "fleet" in data.dims else ():
        own = data.sel(fleet=name)
        catch = own["fleet_catch_at_age"]
        ages, tonnes = spans(own["age"].values[(catch > 0).any("year")]), (catch * own["fleet_weight"]).sum()
        yield (
            f"Fleet {name}: {years_of(catch > 0)}; age {ages}; "
            f"{_figure(float(catch.sum()) / 1e3)} thousand fish and {_figure(float(tonnes))} t in all"
        )


def _describe_environment(spec: AgeSpec, data: xr.Dataset) -> Iterator[str]:
    for name, covariate in spec.covariates.items():
        own = data.sel(covariate=name)
        years = spans(own["covariate_year"].values[own["covariate_values"].notnull()] - covariate.lag)
        mean, sd = float(own["covariate_mean"]), float(own["covariate_scale"])
        acts = f"acts on {covariate.affects.replace('_', ' ')} with a lag of {covariate.lag}"
        yield f"Covariate {name}: {acts}; {years}; mean {mean:.3g}, SD {sd:.3g}"
    if "larval_catch" in data:
        catch = data["larval_catch"]
        yield f"Larval catch: {_range(float(catch.min()), float(catch.max()))} t a year"


def _describe_biology(spec: AgeSpec, data: xr.Dataset) -> Iterator[str]:
    rows = {
        "Stock weight, kg": data["stock_weight"] * 1e3,
        "Catch weight, kg": data["catch_weight"] * 1e3,
        "Maturity": data["maturity"],
        "Natural mortality": data["natural_mortality"],
    }
    for title, values in rows.items():
        varies = " (means over years)" if (values != values[0]).any() else ""
        if title.startswith("Catch") and data["catch_weight"].equals(data["stock_weight"]):
            yield "Catch weight: the same as in the stock" + ", since none is given" * (
                not spec.data.catch_weight
            )
        else:
            yield f"{title}, by age: {', '.join(map(_figure, values.mean('year').values))}{varies}"
    f, m = (float(data[name].mean()) for name in ("f_before_spawning", "m_before_spawning"))
    yield f"Spawning: after {f:.0%} of F and {m:.0%} of M" if f or m else "Spawning: at the start of the year"


def _describe_index(spec: AgeSpec, name: str, data: xr.Dataset) -> str:
    index, own = spec.indices[name], data.isel(series=data["index_name"].values == name)
    last = int(own["last_age"].max())
    top = int(own["first_age"].max()) if index.follows == "numbers_at_age" else last
    plus = "+" if last > top or (spec.stock.plus_group and last == data["age"][-1]) else ""
    parts = [
        f"follows {_FOLLOWS.get(index.follows, index.follows)}",
        f"age {spans(range(int(own['first_age'].min()), top + 1))}{plus}",
        "at spawning" if index.follows == "ssb" else f"at {float(own['timing'][0]):g} of the year",
        f"{int(own['index'].count())} values in {years_of(own['index'].notnull())}",
    ]
    if (known := own["index_log_sd"].where(own["index"].notnull())).max() > 0:
        parts.append(f"known log SD {_range(float(known.min()), float(known.max()))}")
    power = "estimated, at least 1" if index.power == "at_least_one" else index.power
    parts += ["absolute"] * index.absolute + [f"power {power}"] * (index.power != 1)
    return f"Index {name}: {'; '.join(parts)}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _range(low: float, high: float) -> str:
    return "-".join(dict.fromkeys([_figure(low), _figure(high)]))
