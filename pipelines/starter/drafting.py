"""The commented specification for the tables that were found."""

import re
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

import xarray as xr

from yearclass.data import age
from yearclass.data.errors import InputError
from yearclass.data.readers.labels import spans
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.age_inputs import AgeData
from yearclass.data.spec.loading import validate
from yearclass.data.values import Given
from yearclass.pipelines.starter import guesses
from yearclass.pipelines.starter.choosing import Found
from yearclass.pipelines.starter.parts import Part
from yearclass.pipelines.starter.roles import CATCH, LANDINGS, whole, words
from yearclass.pipelines.starter.series import FOLLOWS
from yearclass.pipelines.starter.timing import timing
from yearclass.pipelines.starter.toml_text import Document, Guess, key_text
from yearclass.pipelines.starter.unit_guesses import UnitGuesses, stated_units

_FORMAT = 2
_CHOICES = {
    "numbers": "Catches: fish, hundred, thousand, ten_thousand, million, hundred_million or billion.",
    "weight": "One fish: g, kg or t.",
    "biomass": "Landings, predators and absolute indices: kg, t, kt, ten_thousand_t or million_t.",
}


def draft(found: Found, name: str, within: PurePosixPath) -> tuple[Document, UnitGuesses]:
    """`within` is the data's folder, as seen from the specification."""
    document, has_ages = Document(within), CATCH in found.tables
    opening(document, name, has_ages)
    return document, (_with_ages if has_ages else _without_ages)(document, found)


def opening(document: Document, name: str, has_ages: bool) -> None:
    document.comment("Check each line marked `guess`, then: yearclass check DIR, and yearclass run DIR.")
    page = "data-files" if has_ages else "surplus-production"
    document.comment(f"docs/{page}.md explains [units], [data] and [indices].")
    model = "age-structured" if has_ages else "surplus-production"
    document.add({"format": _FORMAT, "model": model, "name": name})


def _with_ages(document: Document, found: Found) -> UnitGuesses:
    tables = {"stock_weight": found.tables.get("catch_weight"), **found.tables}
    units = stated_units(
        {key: part for key in AgeData.model_fields if (part := tables.get(key))}, found.source
    )
    fleets = {name: _fleet(own, found, units) for name, own in found.fleets.items()}
    # Without a table of the whole catch, the first fleet's has stood in for it so far.
    own = {key: part for key, part in units.tables.items() if part.table.file not in found.fleet_files}
    own = {"stock_weight": units.tables["stock_weight"], **own}
    spec, raw, needs_filling = _first_reading(own, fleets, found.source)
    units.complete(raw)
    _units(document, units)
    _data(document, own, raw, needs_filling)
    _stock(document, found.catch, found.source, raw)
    for name, settings in fleets.items():
        document.table(f"fleets.{key_text(name)}")
        document.add(settings)
    count = _indices(document, found, lambda part: _index(part, found.source, spec, raw))
    if "frasyr" in found.tables and _suits(found.tables["frasyr"], spec, found.source):
        document.table("vpa.external")
        reason = "the file's own numbers and F, as the VPA to compare with. Remove this table to run one here"
        document.add({"frasyr": Guess(found.tables["frasyr"].table, reason)})
    elif not count:
        document.table("vpa")
        document.comment(
            "No index was found, so the last years are poorly known. Remove this if you add one."
        )
        document.add({"method": "untuned"})
    return units


def _fleet(tables: dict[str, Part], found: Found, units: UnitGuesses) -> dict[str, Any]:
    settings: dict[str, Any] = {
        key: units.scaled(key, part, found.source).table for key, part in tables.items()
    }
    settings[CATCH] = Guess(settings[CATCH], "one fleet's part of the stock's catch")
    years = [
        own[CATCH].values(found.source).dropna("year", how="all")["year"].values
        for own in found.fleets.values()
    ]
    own = tables[CATCH].values(found.source).dropna("year", how="all")["year"].values
    if found.catch.table.file in found.fleet_files and len(own) < len(
        {year for each in years for year in each}
    ):
        settings["years"] = Guess(
            [int(own[0]), int(own[-1])], "it is taken not to have fished in other years"
        )
    return settings


def _without_ages(document: Document, found: Found) -> UnitGuesses:
    units = stated_units(found.tables, found.source)
    _units(document, units)
    document.table("data")
    document.add(
        {"catch": Guess(units.tables[LANDINGS].table, "the whole catch, in weight; no ages were found")}
    )
    years = found.catch.values(found.source).dropna("year")["year"].values
    _indices(document, found, lambda part: _biomass_index(part, found.source, int(years[0]), int(years[-1])))
    document.table("production")
    document.add({"curve": Guess("schaefer", "or fox, pella_tomlinson")})
    document.warn("No catch at age was found, so this is a surplus production model. Check its priors.")
    return units


def _units(document: Document, units: UnitGuesses) -> None:
    document.table("units")
    for key in sorted(units.units, key=list(_CHOICES).index):
        document.comment(_CHOICES[key])
        document.add({key: units.units[key]})


def _indices(document: Document, found: Found, settings_of: Callable[[Part], dict[str, Any]]) -> int:
    """Gives the number written. Those that do not suit the stock move to `found.left_out`."""
    names: list[str] = []
    for part in list(found.indices):
        try:
            settings = settings_of(part)
        except (guesses.Unusable, InputError) as error:
            why = (
                ", ".join(filter(None, [error.place, error.cause]))
                if isinstance(error, InputError)
                else error
            )
            document.warn(f"Index '{part.name}' is left out ({part.table.file}): {why}.")
            found.indices.remove(part)
            found.left_out.append(part.left_out("see the warning"))
            continue
        names.append(own_name(part.name, names))
        document.table(f"indices.{key_text(names[-1])}")
        if len(names) == 1 and "follows" in settings:
            document.comment("An index follows ssb, biomass, recruitment, numbers or numbers_at_age.")
        document.add(settings)
    return len(names)


def _suits(result: Part, spec: AgeSpec, source: Source) -> bool:
    vpa = type(spec.vpa).model_validate({"external": {"frasyr": result.table}})
    try:
        age.read(spec.model_copy(update={"vpa": vpa}), source)
    except InputError:
        return False
    return True


def _biomass_index(part: Part, source: Source, first: int, last: int) -> dict[str, Any]:
    written = source.by_year(part.table).dropna("year")
    values = written.sel(year=slice(first, last + 1))
    if values.size < 2:
        raise guesses.Unusable("it has fewer than two values in the years of the catches")
    if re.search(whole(FOLLOWS["recruitment"]), words(part.name)):
        raise guesses.Unusable("it follows recruits, and this model has biomass alone")
    settings: dict[str, Any] = {"data": part.table}
    if values.size < written.size:
        settings["years"] = Guess([first, last + 1], "the years of the catches, and the one after")
    return settings | _known_error(part)


def _known_error(part: Part) -> dict[str, Guess]:
    reason = "from its name; the keys are cv, log_sd, standard_error"
    return {part.error[0]: Guess(part.error[1], reason)} if part.error else {}


def _first_reading(
    parts: dict[str, Part], fleets: dict[str, dict[str, Any]], source: Source
) -> tuple[AgeSpec, xr.Dataset, bool]:
    """The stock without indices, in the files' own units, and whether its biology has gaps to fill."""
    given = {"maturity": "guess", "natural_mortality": "guess"} | {k: part.table for k, part in parts.items()}
    # The units are not known yet, so the landings cannot be used.
    plain = {
        name: {key: getattr(value, "value", value) for key, value in own.items() if key != LANDINGS}
        for name, own in fleets.items()
    }

    def read(**more: str) -> tuple[AgeSpec, xr.Dataset]:
        raw = {"format": 1, "name": "", "units": {"weight": "t"}, "recruitment": {"curve": "mean"}}
        spec = validate(AgeSpec, {**raw, "fleets": plain, "data": given | more}, source.folder)
        return spec, age.read(spec, source)

    try:
        return *read(), False
    except InputError:
        return *read(gaps="interpolate"), True


def _data(document: Document, parts: dict[str, Part], raw: xr.Dataset, needs_filling: bool) -> None:
    document.table("data")
    for key, part in parts.items():
        if part.why:
            document.add({key: Guess(part.table, part.why)})
        elif key == "discards_at_age":
            document.add({key: Guess(part.table, "added to the landed fish above, to give the catch")})
        elif key == "stock_weight" and part.role != key:
            document.add({key: Guess(part.table, "only catch weights were found")})
        elif part.lowestoft and part.doubt:
            document.add({key: Guess(part.table, "from the file's title or content code")})
        else:
            document.add({key: part.table})
    for key in ("maturity", "natural_mortality"):
        if key not in parts:
            reason = f"none was found. Give one number, or a list for ages {spans(raw['age'].values)}"
            document.add({key: Guess("guess", reason)})
    if needs_filling:
        document.add({"gaps": Guess("interpolate", "some weights, maturities or M's are blank")})
    if (raw["catch_at_age"] == 0).any():
        document.add({"catch_zeros": Guess("missing", 'or "observed", to fit zeros as very small catches')})
    if any(part.table.range for part in parts.values()):
        document.comment("Correct each `range` when you add rows to the sheet.")
    if "m_before_spawning" not in parts and "f_before_spawning" not in parts:
        document.add({"f_before_spawning": Guess(0.0, "spawning at the start of the year")})
        document.add({"m_before_spawning": Guess(0.0, "likewise")})


def _stock(document: Document, catch: Part, source: Source, raw: xr.Dataset) -> None:
    marked = source.entries(catch.table, ["year", "age"]).plus
    reason = "it is written as one" if marked else f"age {int(raw['age'][-1])} includes all older fish"
    equation = Guess("baranov", 'usual with Lowestoft files; or "pope"')
    document.table("stock")
    document.add(
        {
            "plus_group": Guess(True, reason),
            "catch_equation": equation if catch.lowestoft else Guess("pope", 'mid-year catch; or "baranov"'),
            "fbar_ages": guesses.fbar_ages(raw),
        }
    )


def _index(part: Part, source: Source, spec: AgeSpec, raw: xr.Dataset) -> dict[str, Any]:
    entries = (
        source.entries(part.table, part.labels)
        if part.labels
        else source.entries(part.table, ["year"], ["age"])
    )
    entries.refuse_merged()
    Given(source, "", part.table).check_range(entries.array())
    values = entries.array().sel(year=slice(int(raw["year"][0]), None))
    ages = values["age"].values if "age" in values.dims else None
    oldest = int(raw["age"][-1])
    if not ((values if ages is None else values.sel(age=slice(int(raw["age"][0]), oldest))) > 0).any():
        raise guesses.Unusable("it has no value in the stock's years and ages")
    settings: dict[str, Any] = {"data": part.table}
    if ages is None:
        settings |= guesses.follows(part, values, spec, raw)
    else:
        settings["follows"] = Guess("numbers_at_age", f"it has ages {spans(ages)}")
        if ages[-1] < oldest:
            question = f"true if age {ages[-1]} includes all older fish"
            settings["plus_group"] = Guess(bool(entries.plus), question)
    if settings["follows"].value != "ssb":
        settings["timing"] = Guess(*timing(entries.timing, entries.headings))
    if (values == 0).any():
        settings["zeros"] = Guess("missing", 'or "observed", if the survey ran and found nothing')
    return settings | _known_error(part)


def own_name(written: str, taken: list[str]) -> str:
    name = re.sub(r"\W+", "_", written).strip("_")[:40] or "index"
    name = f"index_{name}" if name.isdigit() else name
    candidates = (name if n == 1 else f"{name}_{n}" for n in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)
