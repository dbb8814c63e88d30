"""Draft a commented specification for the tables that were selected."""

import re
from collections.abc import Callable
from pathlib import PurePosixPath

import xarray as xr

from yearclass.data import age
from yearclass.data.errors import InputError
from yearclass.data.readers.labels import spans
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.age_inputs import AgeDataSettings
from yearclass.data.spec.loading import validate
from yearclass.data.values import SpecValue
from yearclass.pipelines.starter import age_guesses
from yearclass.pipelines.starter.candidates import CandidateTable
from yearclass.pipelines.starter.frasyr import draft_frasyr_results, draft_hatchery
from yearclass.pipelines.starter.index_guesses import (
    DraftedIndex,
    UnusableIndex,
    follows,
    overlap_question,
    total_named,
)
from yearclass.pipelines.starter.index_series import FOLLOWS
from yearclass.pipelines.starter.roles import CATCH, LANDINGS, whole_words, words
from yearclass.pipelines.starter.selection import StockTables
from yearclass.pipelines.starter.timing import timing
from yearclass.pipelines.starter.toml_text import Guess, SpecDraft, key_text
from yearclass.pipelines.starter.unit_guesses import UnitGuesses, stated_units

_FORMAT = 3
_CHOICES = {
    "numbers": "Catches: fish, hundred, thousand, ten_thousand, million, hundred_million or billion.",
    "weight": "One fish: g, kg or t.",
    "biomass": "Landings, predators and absolute indices: kg, t, kt, ten_thousand_t or million_t.",
}


def draft(stock: StockTables, name: str, within: PurePosixPath) -> tuple[SpecDraft, UnitGuesses]:
    """Draft the specification. `within` is the data's folder, as seen from the specification."""
    document, has_ages = SpecDraft(within), CATCH in stock.tables
    write_opening(document, name, has_ages)
    return document, (_with_ages if has_ages else _without_ages)(document, stock)


def write_opening(document: SpecDraft, name: str, has_ages: bool, spec_format: int = _FORMAT) -> None:
    """Write the opening comments, and the keys that precede the tables."""
    document.comment("Check each line marked `guess`, then: yearclass check DIR, and yearclass run DIR.")
    page = "data-files" if has_ages else "surplus-production"
    document.comment(f"docs/{page}.md explains the tables, and docs/keys.md lists every key.")
    model = "age-structured" if has_ages else "surplus-production"
    if spec_format < _FORMAT:
        document.comment(f"Change the format to {_FORMAT} for the newest defaults; see docs/formats.md.")
    document.add({"format": spec_format, "model": model, "name": name})


def _with_ages(document: SpecDraft, stock: StockTables) -> UnitGuesses:
    """Write the tables of an age-structured specification."""
    source = stock.source
    tables = {"stock_weight": stock.tables.get("catch_weight"), **stock.tables}
    units = stated_units(
        {key: table for key in AgeDataSettings.model_fields if (table := tables.get(key))}, source
    )
    fleets = {name: _fleet(fleet_tables, stock, units) for name, fleet_tables in stock.fleets.items()}
    # Without a table of the whole catch, the first fleet's has stood in for it so far.
    data = {key: table for key, table in units.tables.items() if table.table.file not in stock.fleet_files}
    data = {"stock_weight": units.tables["stock_weight"], **data}
    spec, raw, guessed = _first_reading(data, fleets, source)
    units.complete(raw)
    _units(document, units)
    _data(document, data, raw, guessed)
    for question in units.rescaled:
        document.ask("data.catch_weight", question)
    if "catch_weight" not in stock.tables and not fleets:
        _ask_about_catch_weights(document, stock)
    _stock(document, stock.catch, source, raw)
    for name, settings in fleets.items():
        document.table(f"fleets.{key_text(name)}")
        document.add(settings)
    count = _indices(document, stock, lambda candidate: _index(candidate, source, spec, raw))
    draft_hatchery(document, stock, spec)
    draft_frasyr_results(document, stock, spec, raw)
    if "frasyr" in stock.tables and _is_readable_vpa(stock.tables["frasyr"], spec, source):
        document.table("vpa.external")
        reason = "the file's own numbers and F, as the VPA to compare with. Remove this table to run one here"
        document.add({"frasyr": Guess(stock.tables["frasyr"].table, reason)})
    elif not count:
        document.table("vpa")
        document.comment(
            "No index was found, so the last years are poorly known. Remove this if you add one."
        )
        document.add({"method": "untuned"})
    return units


def _ask_about_catch_weights(document: SpecDraft, stock: StockTables) -> None:
    """Ask about a table with an unknown name whose values are close to the stock weights."""
    stock_weight = stock.tables["stock_weight"].values(stock.source)
    for candidate in stock.left_out:
        if candidate.role or candidate.reason or not candidate.years(stock.source):
            continue
        values = candidate.values(stock.source)
        ratio = (values.where(values > 0) / stock_weight.where(stock_weight > 0)).to_series().dropna()
        if "age" in values.dims and ratio.size and ratio.between(0.5, 2).mean() > 0.8:
            question = (
                f"Does {candidate.place} hold the catch weights? Its values are like the stock weights, "
                "which are used for the catch because no table is named as catch weights."
            )
            document.ask("data.catch_weight", question)


def _fleet(tables: dict[str, CandidateTable], stock: StockTables, units: UnitGuesses) -> dict[str, object]:
    """Return the keys of one fleet's table."""
    source = stock.source
    settings: dict[str, object] = {
        key: units.scaled(key, table, source).table for key, table in tables.items()
    }
    settings[CATCH] = Guess(settings[CATCH], "one fleet's part of the stock's catch")
    all_years = {year for fleet in stock.fleets.values() for year in fleet[CATCH].years(source)}
    years = tables[CATCH].years(source)
    if stock.catch.table.file in stock.fleet_files and len(years) < len(all_years):
        span = [years[0], "last" if years[-1] == max(all_years) else years[-1]]
        settings["years"] = Guess(span, "it is taken not to have fished in other years")
    return settings


def _without_ages(document: SpecDraft, stock: StockTables) -> UnitGuesses:
    """Write the tables of a surplus production specification."""
    units = stated_units(stock.tables, stock.source)
    _units(document, units)
    document.table("data")
    document.add(
        {"catch": Guess(units.tables[LANDINGS].table, "the whole catch, in weight; no ages were found")}
    )
    years = stock.catch.values(stock.source).dropna("year")["year"].values
    _indices(
        document,
        stock,
        lambda candidate: _biomass_index(candidate, stock.source, int(years[0]), int(years[-1])),
    )
    document.table("production")
    document.add({"curve": Guess("schaefer", "or fox, pella_tomlinson")})
    document.warn("No catch at age was found, so this is a surplus production model. Check its priors.")
    return units


def _units(document: SpecDraft, units: UnitGuesses) -> None:
    document.table("units")
    for key in sorted(units.units, key=list(_CHOICES).index):
        document.comment(_CHOICES[key])
        document.add({key: units.units[key]})


def _indices(
    document: SpecDraft, stock: StockTables, settings_of: Callable[[CandidateTable], dict[str, object]]
) -> int:
    """Write the indices and return their number. Those that do not suit move to `stock.left_out`."""
    names: list[str] = []
    drafted: list[DraftedIndex] = []
    for candidate in list(stock.indices):
        try:
            settings = settings_of(candidate)
        except (UnusableIndex, InputError) as error:
            reason = (
                ", ".join(filter(None, [error.place, error.cause]))
                if isinstance(error, InputError)
                else error
            )
            document.warn(f"Index '{candidate.name}' is left out ({candidate.table.file}): {reason}.")
            stock.indices.remove(candidate)
            stock.left_out.append(candidate.left_out("see the warning"))
            continue
        names.append(unique_name(candidate.name, names))
        document.table(f"indices.{key_text(names[-1])}")
        if len(names) == 1 and "follows" in settings:
            document.comment(
                "An index follows ssb, biomass, exploitable_biomass, recruitment, numbers or numbers_at_age."
            )
        document.add(settings)
        timing_guess = settings.get("timing")
        share_of_year = timing_guess.value if isinstance(timing_guess, Guess) else 0.0
        index = DraftedIndex(names[-1], candidate.values(stock.source), share_of_year)
        if question := overlap_question(index, drafted):
            document.ask(f"indices.{key_text(index.name)}", question)
        drafted.append(index)
    return len(names)


def _is_readable_vpa(result: CandidateTable, spec: AgeSpec, source: Source) -> bool:
    vpa = type(spec.vpa).model_validate({"external": {"frasyr": result.table}})
    try:
        age.read(spec.model_copy(update={"vpa": vpa}), source)
    except InputError:
        return False
    return True


def _biomass_index(candidate: CandidateTable, source: Source, first: int, last: int) -> dict[str, object]:
    """Return the keys of an index for a stock whose catches run from `first` to `last`."""
    written = source.by_year(candidate.table).dropna("year")
    values = written.sel(year=slice(first, last + 1))
    if values.size < 2:
        raise UnusableIndex("it has fewer than two values in the years of the catches")
    if re.search(whole_words(FOLLOWS["recruitment"]), words(candidate.name)):
        raise UnusableIndex("it follows recruits, and this model has biomass alone")
    settings: dict[str, object] = {"data": candidate.table}
    if values.size < written.size:
        end = "last" if written["year"][-1] <= last + 1 else last + 1
        settings["years"] = Guess([first, end], "the years of the catches, and the one after")
    return settings | _known_error(candidate)


def _known_error(candidate: CandidateTable) -> dict[str, Guess]:
    reason = "from its name; the keys are cv, log_sd, standard_error"
    return {candidate.error[0]: Guess(candidate.error[1], reason)} if candidate.error else {}


def _first_reading(
    candidates: dict[str, CandidateTable], fleets: dict[str, dict[str, object]], source: Source
) -> tuple[AgeSpec, xr.Dataset, dict[str, Guess]]:
    """Read the stock without indices, in the files' own units.

    The third result holds the keys of `[data]` that this reading showed to be needed.
    """
    given = {"maturity": "guess", "natural_mortality": "guess"} | {
        k: candidate.table for k, candidate in candidates.items()
    }
    # The units are not known yet, so the landings cannot be used.
    plain = {
        name: {key: getattr(value, "value", value) for key, value in settings.items() if key != LANDINGS}
        for name, settings in fleets.items()
    }

    guessed: dict[str, Guess] = {}

    def read() -> tuple[AgeSpec, xr.Dataset]:
        raw = {"format": 1, "name": "", "units": {"weight": "t"}, "recruitment": {"curve": "mean"}}
        data = given | {key: guess.value for key, guess in guessed.items()}
        spec = validate(AgeSpec, {**raw, "fleets": plain, "data": data}, source.folder)
        return spec, age.read(spec, source)

    try:
        spec, data = read()
    except InputError:
        guessed["gaps"] = Guess("interpolate", "some weights, maturities or M's are blank")
        spec, data = read()
    if oldest_age := age_guesses.oldest_age_caught(data):
        guessed["oldest_age"] = oldest_age
        spec, data = read()
    return spec, data, guessed


def _data(
    document: SpecDraft, candidates: dict[str, CandidateTable], raw: xr.Dataset, guessed: dict[str, Guess]
) -> None:
    document.table("data")
    for key, candidate in candidates.items():
        if candidate.reason:
            document.add({key: Guess(candidate.table, candidate.reason)})
        elif key == "discards_at_age":
            document.add({key: Guess(candidate.table, "added to the landed fish above, to give the catch")})
        elif key == "stock_weight" and candidate.role != key:
            document.add({key: Guess(candidate.table, "only catch weights were found")})
        elif candidate.lowestoft and candidate.ambiguity:
            document.add({key: Guess(candidate.table, "from the file's title or content code")})
        else:
            document.add({key: candidate.table})
    for key in ("maturity", "natural_mortality"):
        if key not in candidates:
            reason = f"none was found. Give one number, or a list for ages {spans(raw['age'].values)}"
            document.add({key: Guess("guess", reason)})
    document.add(guessed)
    if (raw["catch_at_age"] == 0).any():
        document.add({"catch_zeros": Guess("missing", 'or "observed", to fit zeros as very small catches')})
    if any(candidate.table.range for candidate in candidates.values()):
        document.comment("Correct each `range` when you add rows to the sheet.")
    if "m_before_spawning" not in candidates and "f_before_spawning" not in candidates:
        document.add({"f_before_spawning": Guess(0.0, "spawning at the start of the year")})
        document.add({"m_before_spawning": Guess(0.0, "likewise")})


def _stock(document: SpecDraft, catch: CandidateTable, source: Source, raw: xr.Dataset) -> None:
    marked = source.entries(catch.table, ["year", "age"]).plus
    equation = Guess("baranov", 'usual with Lowestoft files; or "pope"')
    document.table("stock")
    document.add(
        {
            "plus_group": age_guesses.stock_plus_group(raw, bool(marked)),
            "catch_equation": equation if catch.lowestoft else Guess("pope", 'mid-year catch; or "baranov"'),
            "fbar_ages": age_guesses.fbar_ages(raw),
        }
    )


def _index(candidate: CandidateTable, source: Source, spec: AgeSpec, raw: xr.Dataset) -> dict[str, object]:
    """Return the keys of an index of an age-structured stock."""
    entries = (
        source.entries(candidate.table, candidate.labels)
        if candidate.labels
        else source.entries(candidate.table, ["year"], ["age"])
    )
    entries.refuse_merged()
    SpecValue(source, "", candidate.table).check_range(entries.array())
    values = entries.array().sel(year=slice(int(raw["year"][0]), None))
    # A Lowestoft file often gives an index of biomass a nominal age.
    total = total_named(candidate.name, raw["age"].values)
    has_nominal_age = candidate.lowestoft and values.sizes.get("age") == 1 and total
    ages = values["age"].values if "age" in values.dims and not has_nominal_age else None
    oldest = int(raw["age"][-1])
    if not ((values if ages is None else values.sel(age=slice(int(raw["age"][0]), oldest))) > 0).any():
        raise UnusableIndex("it has no value in the stock's years and ages")
    settings: dict[str, object] = {"data": candidate.table}
    if has_nominal_age:
        question = (
            f"Does this index follow {total}, as its name says, or numbers_at_age? The file gives it the "
            f"one age {int(values['age'][0])}, which is taken as a placeholder."
        )
        settings["follows"] = Guess(total, "from its name", question)
    elif ages is None:
        settings |= follows(candidate, values, spec, raw)
    else:
        settings["follows"] = Guess("numbers_at_age", f"it has ages {spans(ages)}")
        if ages[-1] < oldest:
            settings["plus_group"] = age_guesses.survey_plus_group(values, bool(entries.plus))
    if isinstance(followed := settings["follows"], Guess) and followed.value != "ssb":
        settings["timing"] = timing(entries.timing, entries.headings)
    if (values == 0).any():
        settings["zeros"] = Guess("missing", 'or "observed", if the survey ran and found nothing')
    return settings | _known_error(candidate)


def unique_name(written: str, taken: list[str]) -> str:
    """Return a name for a table of the specification that is not among those taken."""
    name = re.sub(r"\W+", "_", written).strip("_")[:40] or "index"
    name = f"index_{name}" if name.isdigit() else name
    candidates = (name if n == 1 else f"{name}_{n}" for n in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)
