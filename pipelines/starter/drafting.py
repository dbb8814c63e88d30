"""The commented specification for the tables that were found."""

import re
import tomllib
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
from yearclass.pipelines.starter import guesses
from yearclass.pipelines.starter.contents import Part
from yearclass.pipelines.starter.finding import Found
from yearclass.pipelines.starter.guesses import Guess
from yearclass.pipelines.starter.roles import CATCH
from yearclass.pipelines.starter.toml_text import Document, key_text

_CHOICES = {
    "numbers": "Catches: fish, hundred, thousand, ten_thousand, million, hundred_million or billion.",
    "weight": "One fish: g, kg or t.",
    "biomass": "Landings, predators and absolute indices: kg, t, kt, ten_thousand_t or million_t.",
}


def draft(found: Found, name: str, within: PurePosixPath) -> Document:
    """`within` is the data's folder, as seen from the specification."""
    tables = {"stock_weight": found.tables.get("catch_weight"), **found.tables}
    parts = {key: part for key in AgeData.model_fields if (part := tables.get(key))}
    spec, raw, needs_filling = _first_reading(parts, found.source)
    document = Document(within)
    document.comment("Check each line marked `guess`, then: yearclass check DIR, and yearclass run DIR.")
    document.comment("docs/data-files.md explains [units], [data] and [indices].")
    document.add({"format": 1, "model": "age-structured", "name": name})
    document.table("units")
    for key, guess in guesses.units(parts, raw).items():
        document.comment(_CHOICES[key])
        document.add({key: guess})
    _data(document, parts, raw, needs_filling)
    _stock(document, parts[CATCH], found.source, raw)
    names: list[str] = []
    for part in found.indices:
        if (settings := _index(part, found.source, spec, raw)) is None:
            document.warn(f"Index '{part.name}' is left out: it has no value in the stock's years and ages.")
            continue
        names.append(_index_name(part.name, names))
        document.table(f"indices.{key_text(names[-1])}")
        if len(names) == 1:
            document.comment("An index follows ssb, biomass, recruitment, numbers or numbers_at_age.")
        document.add(settings)
    _methods(document, bool(names))
    return document


def checked(document: Document, source: Source) -> tuple[AgeSpec, xr.Dataset]:
    spec = validate(AgeSpec, tomllib.loads(document.text), source.folder)
    return spec, age.read(spec, source)


def _first_reading(parts: dict[str, Part], source: Source) -> tuple[AgeSpec, xr.Dataset, bool]:
    """The stock without indices, in the files' own units, and whether its biology has gaps to fill."""
    given = {"maturity": "guess", "natural_mortality": "guess"} | {k: part.table for k, part in parts.items()}

    def read(**more: str) -> tuple[AgeSpec, xr.Dataset]:
        raw = {"format": 1, "name": "", "units": {"weight": "t"}, "recruitment": {"curve": "mean"}}
        spec = validate(AgeSpec, {**raw, "data": given | more}, source.folder)
        return spec, age.read(spec, source)

    try:
        return *read(), False
    except InputError:
        return *read(gaps="interpolate"), True


def _data(document: Document, parts: dict[str, Part], raw: xr.Dataset, needs_filling: bool) -> None:
    document.table("data")
    for key, part in parts.items():
        if part.others:
            document.add(
                {key: Guess(part.table, f"the first column; the others are {', '.join(part.others)}")}
            )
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


def _index(part: Part, source: Source, spec: AgeSpec, raw: xr.Dataset) -> dict[str, Any] | None:
    entries = source.entries(part.table, ["year"], ["age"])
    values = entries.array().sel(year=slice(int(raw["year"][0]), None))
    ages = values["age"].values if "age" in values.dims else None
    oldest = int(raw["age"][-1])
    if not ((values if ages is None else values.sel(age=slice(int(raw["age"][0]), oldest))) > 0).any():
        return None
    settings: dict[str, Any] = {"data": part.table}
    if ages is None:
        settings |= guesses.follows(part, values, spec, raw)
    else:
        settings["follows"] = Guess("numbers_at_age", f"it has ages {spans(ages)}")
        if ages[-1] < oldest:
            question = f"true if age {ages[-1]} includes all older fish"
            settings["plus_group"] = Guess(bool(entries.plus), question)
    if settings["follows"].value != "ssb":
        stated = entries.timing is not None
        reason = (
            "the middle of the file's start and end" if stated else "the share of the year gone; 0.5 is July"
        )
        settings["timing"] = Guess(round(entries.timing or 0.0, 6), reason)
    if (values == 0).any():
        settings["zeros"] = Guess("missing", 'or "observed", if the survey ran and found nothing')
    if part.error:
        settings[part.error[0]] = Guess(
            part.error[1], "from its name; the keys are cv, log_sd, standard_error"
        )
    return settings


def _index_name(written: str, taken: list[str]) -> str:
    name = re.sub(r"\W+", "_", written).strip("_")[:40] or "index"
    name = f"index_{name}" if name.isdigit() else name
    candidates = (name if n == 1 else f"{name}_{n}" for n in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)


def _methods(document: Document, has_index: bool) -> None:
    document.table("recruitment")
    document.add({"curve": Guess("beverton_holt", "or ricker, hockey_stick, mean, random_walk")})
    if not has_index:
        document.table("vpa")
        document.comment(
            "No index was found, so the last years are poorly known. Remove this if you add one."
        )
        document.add({"method": "untuned"})
