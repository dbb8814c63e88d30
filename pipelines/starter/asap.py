"""From an ASAP3 file to plain tables and their specification.

ASAP fits a total and its proportions at age, and yearclass fits numbers at age. So the ages are scaled to
their totals: an index's here, and a fleet's when it is read, where that can be turned off.
"""

from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from yearclass.data.decoding import read_text
from yearclass.data.errors import InputError
from yearclass.data.readers.asap import Asap, Catches, Survey, is_asap, read_asap
from yearclass.data.readers.labels import spans
from yearclass.data.spec.base import Table
from yearclass.pipelines.starter.drafting import opening, own_name
from yearclass.pipelines.starter.toml_text import Document, Guess, key_text

_FEWEST_TOTALS = 5
_LARGEST_FILE = 20_000_000


def asap_file(path: Path) -> Path | None:
    """The file named, or the only one in the folder named, if it is ASAP's."""
    files = sorted(path.glob("*.[dD][aA][tT]")) if path.is_dir() else [path]
    found = [file for file in files if _is_asap(file)]
    if len(found) > 1:
        names = ", ".join(file.name for file in found)
        raise InputError(path, "", f"several files are ASAP's: {names}", f"Name one: --from {found[0]}")
    return found[0] if found else None


def _is_asap(file: Path) -> bool:
    try:
        return is_asap(read_text(file, _LARGEST_FILE))
    except InputError:
        return False


class Converted:
    """The tables as files by name, and the specification that reads them."""

    def __init__(self, path: Path) -> None:
        self.asap = asap = read_asap(path, read_text(path, _LARGEST_FILE))
        self.files: dict[str, bytes] = {}
        self.document = document = Document(PurePosixPath(""))
        self.said = [
            f"ASAP3 file: {len(asap.years)} years, {len(asap.fleets)} fleets, {len(asap.surveys)} indices"
        ]
        opening(document, asap.title or path.stem, has_ages=True)
        document.add({"sources": [f"The ASAP3 file {path.name}"]})
        document.table("units")
        usual = "usual in ASAP files, which state no units"
        document.add(
            {"numbers": Guess("thousand", usual), "weight": Guess("kg", usual), "biomass": Guess("t", usual)}
        )
        self._biology(asap)
        fleets = self._fleets(asap)
        names: list[str] = []
        for survey in asap.surveys:
            for name, settings in self._indices(survey, fleets).items():
                names.append(own_name(name, names))
                document.table(f"indices.{key_text(names[-1])}")
                document.add(settings)
        document.warn(
            "Ages are counted from 1, since an ASAP file does not say which age its first column is. "
            "Only the lag from spawning to recruitment depends on it."
        )

    def _table(self, name: str, values: np.ndarray) -> Table:
        """Negative values, which ASAP has for gaps, become blanks."""
        columns = ["value"] if values.ndim == 1 else range(1, values.shape[1] + 1)
        frame = pd.DataFrame(
            np.where(values >= 0, values, np.nan), pd.Index(self.asap.years, name="year"), columns
        )
        self.files[f"{name}.csv"] = frame.to_csv(float_format="%.10g", lineterminator="\n").encode()
        return Table(file=f"{name}.csv")

    def _biology(self, asap: Asap) -> None:
        maturity, document = asap.maturity, self.document
        if asap.is_fecundity:
            per_weight = maturity / np.where(asap.spawning_weight > 0, asap.spawning_weight, np.inf)
            maturity = per_weight / per_weight.max()
            document.warn(
                "The file gives fecundity in place of maturity, so SSB is only proportional to the eggs."
            )
        document.table("data")
        document.comment(
            "The weights are the spawners', so that SSB is ASAP's. Total biomass takes them too."
        )
        tables = {
            "stock_weight": asap.spawning_weight,
            "maturity": maturity,
            "natural_mortality": asap.natural_mortality,
        }
        document.add({name: self._table(name, values) for name, values in tables.items()})
        document.add(dict.fromkeys(("f_before_spawning", "m_before_spawning"), asap.spawning_time))
        document.table("stock")
        document.add({"plus_group": True, "catch_equation": "baranov", "fbar_ages": list(asap.fbar_ages)})

    def _fleets(self, asap: Asap) -> dict[int, str]:
        """Gives the names of the file's fleets by position. Discards become fleets of their own."""
        names: dict[int, str] = {}
        each = [*((own, "") for own in asap.fleets), *((own, " discards") for own in asap.discards)]
        for position, (own, kind) in enumerate(each):
            if (own.total > 0).any():
                names[position] = own_name(own.name + kind, list(names.values()))
                self._fleet(names[position], f"fleet_{len(names)}", own)
            elif not kind:
                self.document.warn(f"Fleet '{own.name}' is left out: it has no catch.")
        self.said.append(
            "Each fleet's numbers at age are scaled to its total weight, as ASAP takes them for proportions; "
            "set raise_to_landings = false to take them as they stand"
        )
        return names

    def _fleet(self, name: str, file: str, own: Catches) -> None:
        aged = (own.total > 0) & _has_ages(own.at_age, own.sample_size)
        # Where there is no total ASAP fits nothing, and it takes a gap at age among other ages for a zero.
        at_age = np.where(aged[:, None], np.maximum(own.at_age, 0), np.nan)
        settings: dict[str, Any] = (
            {"catch_at_age": self._table(f"{file}_catch_at_age", at_age)} if aged.any() else {}
        )
        settings["catch_weight"] = self._table(f"{file}_weight", own.weight)
        settings["landings"] = self._table(f"{file}_landings", np.maximum(own.total, 0))
        if aged.any():
            settings["raise_to_landings"] = Guess(
                True, "ASAP fits the total weight, and the ages as proportions"
            )
        self.document.table(f"fleets.{key_text(name)}")
        self.document.add(settings)

    def _indices(self, survey: Survey, fleets: dict[int, str]) -> dict[str, dict[str, Any]]:
        """One of the years that have ages, and one of those that have only a total."""
        seen, (first, last) = survey.total > 0, survey.ages
        if not (survey.used and seen.any() and first <= last):
            self.document.warn(f"Index '{survey.name}' is left out: the file does not use it.")
            return {}
        file, at_age = f"index_{self.asap.surveys.index(survey) + 1}", _numbers_at_age(survey)
        aged = seen & survey.has_ages & _has_ages(at_age, survey.sample_size)
        timing = (survey.month - 1) / 12 if survey.month >= 1 else Guess(0.5, "the file has the year's mean")
        shared = {
            "ages": [first, last],
            "timing": timing,
            "cv": self._table(f"{file}_cv", np.maximum(survey.cv, 0)),
        }
        found, rest = {}, seen & ~aged
        if aged.any():
            data = self._table(f"{file}_at_age", np.where(aged[:, None], at_age, np.nan))
            found[survey.name] = {"data": data, "follows": "numbers_at_age", **shared}
            self.said.append(f"Index '{survey.name}': numbers at age are its total times its proportions")
        if rest.sum() >= (_FEWEST_TOTALS if aged.any() else 1):
            data = self._table(f"{file}_total", np.where(rest, survey.total, np.nan))
            follows: dict[str, Any] = {
                "follows": Guess(
                    "biomass" if survey.total_in_weight else "numbers", "with all its ages fully selected"
                )
            }
            if survey.total_in_weight and survey.fleet in fleets:
                follows = {"follows": "exploitable_biomass", "fleet": fleets[survey.fleet or 0]}
            found[survey.name + " total" * bool(found)] = {"data": data, **follows, **shared}
        elif rest.any():
            self.document.warn(
                f"Index '{survey.name}': {spans(self.asap.years[rest])} have no ages, and are left out."
            )
        return found


def _has_ages(at_age: np.ndarray, sample_size: np.ndarray) -> np.ndarray:
    return (sample_size > 0) & (at_age > 0).any(axis=1)


def _numbers_at_age(survey: Survey) -> np.ndarray:
    """On the scale of the index's total, whatever the units of the two."""
    (first, last), columns = survey.ages, np.arange(1, survey.at_age.shape[1] + 1)
    own = (columns >= first) & (columns <= last)
    weight = np.where(survey.weight > 0, survey.weight, np.nan)
    fish = np.where(own, np.maximum(survey.at_age, 0), np.nan) / (weight if survey.ages_in_weight else 1)
    counted = np.nansum(fish * (weight if survey.total_in_weight else 1), axis=1)
    return fish * (survey.total / np.where(counted > 0, counted, np.nan))[:, None]
