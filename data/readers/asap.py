"""An ASAP3 input file. Only the order of its numbers tells what they are, so every one must be counted."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from yearclass.data import limits
from yearclass.data.errors import InputError

CHECK_VALUE = -23456
_RESTORE = "Restore the file from a copy, or save it again from ASAP."


@dataclass(frozen=True)
class Catches:
    """A fleet's landed or discarded fish, over (year, age), with each year's total weight and sample size."""

    name: str
    at_age: np.ndarray
    weight: np.ndarray
    total: np.ndarray
    sample_size: np.ndarray


@dataclass(frozen=True, eq=False)
class Survey:
    name: str
    # By year.
    total: np.ndarray
    cv: np.ndarray
    sample_size: np.ndarray
    # Over (year, age).
    at_age: np.ndarray
    weight: np.ndarray
    total_in_weight: bool
    ages_in_weight: bool
    # -1 for the whole year's mean.
    month: float
    # The position of the fleet whose selectivity it has.
    fleet: int | None
    # Columns, counted from 1.
    ages: tuple[int, int]
    has_ages: bool
    used: bool


@dataclass(frozen=True)
class Asap:
    title: str
    years: np.ndarray
    # Over (year, age).
    natural_mortality: np.ndarray
    maturity: np.ndarray
    spawning_weight: np.ndarray
    # Whether `maturity` is by itself what one fish spawns, and is not to be multiplied by its weight.
    is_fecundity: bool
    spawning_time: float
    fbar_ages: tuple[int, int]
    fleets: list[Catches]
    discards: list[Catches]
    surveys: list[Survey]


def is_asap(text: str) -> bool:
    """By its first line or its check value, so that a damaged file is still known for what it is."""
    named = re.match(r"\s*#.*\bASAP\b.*\b(VERSION|3)", text[:200], re.IGNORECASE)
    return bool(named or re.search(rf"^\s*{CHECK_VALUE}\s*$", text[-20_000:], re.MULTILINE))


class _Numbers:
    """The file's numbers in order. Each remembers its line, and whether a comment came just before it."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.lines, self.position = path, text.splitlines(), 0
        self.words: list[tuple[str, int, bool]] = []
        headed = False
        for number, line in enumerate(self.lines, 1):
            words = line.partition("#")[0].replace(",", " ").split()
            self.words += [(word, number, headed and not i) for i, word in enumerate(words)]
            headed = "#" in line if words else headed or "#" in line
        # The sections so far, each with the positions at which it begins and ends.
        self.sections: list[tuple[str, int, int]] = []

    def take(self, section: str, *shape: int) -> np.ndarray:
        start, self.position = self.position, self.position + int(np.prod(shape))
        self.sections.append((section, start, self.position))
        if self.position > len(self.words):
            raise self.error("the file ends before this section does")
        values = np.empty(self.position - start)
        for i, (word, line, _) in enumerate(self.words[start : self.position]):
            try:
                values[i] = float(word)
            except ValueError:
                values[i] = np.nan
            if not np.isfinite(values[i]):
                raise self.error(f"'{word:.20}' is not a number", line)
        return values.reshape(shape)

    def whole(self, section: str, count: int, least: int, most: int) -> list[int]:
        values = self.take(section, count)
        if ((values < least) | (values > most) | (values % 1 != 0)).any():
            raise self.error(f"it must have whole numbers from {least} to {most}")
        return values.astype(int).tolist()  # type: ignore[no-any-return]

    def error(self, cause: str, line: int | None = None) -> InputError:
        """A count that has slipped shows only later, so the first section that is out of step is named."""
        section, start, _ = self.sections[-1]
        if slipped := self._slipped():
            (section, start, end), line = slipped, None
            cause = f"it should have {end - start:,} numbers, but some are missing or have been added"
        line = line or self.words[min(start, len(self.words) - 1)][1] if self.words else 1
        return InputError(self.path, f"section '{section}', line {line}", cause, _RESTORE)

    def _slipped(self) -> tuple[str, int, int] | None:
        """The first that does not end with a line, or before a comment where the others do."""
        ended = [own for own in self.sections[:-1] if own[2] > own[1] and own[2] < len(self.words)]
        commented = sum(headed for *_, headed in self.words) >= len(ended)
        for own in ended:
            (_, last, _), (_, following, headed) = self.words[own[2] - 1 : own[2] + 1]
            if last == following or (commented and not headed):
                return own
        return None

    def names(self, fleets: int, surveys: int) -> list[str]:
        after = [line.strip() for line in self.lines[self.words[self.position - 1][1] :]]
        names = [line[2:].strip() for line in after if line.startswith("#$")]
        names = names or [line for line in after if line and not line.startswith("#")]
        plain = [*(f"fleet {i + 1}" for i in range(fleets)), *(f"index {i + 1}" for i in range(surveys))]
        return (
            [own or usual for own, usual in zip(names, plain, strict=True)]
            if len(names) == len(plain)
            else plain
        )


def read_asap(path: Path, text: str) -> Asap:
    file = _Numbers(path, text)
    y, first, a, f, blocks, i = file.whole("sizes", 6, 0, 9999)
    if not (
        0 < y <= limits.MAX_YEARS and 1 < a <= 200 and 0 < f <= limits.MAX_FLEETS and i <= limits.MAX_SERIES
    ):
        raise file.error("the numbers of years, ages, fleets or indices cannot be right")
    m = file.take("natural mortality", y, a)
    fecundity, spawning_time = file.take("spawning", 2)
    maturity = file.take("maturity", y, a)
    (count,) = file.whole("number of weight tables", 1, 1, 200)
    weights = np.array([file.take(f"weight table {k + 1}", y, a) for k in range(count)])
    weights = np.concatenate([weights[:1] * np.nan, weights])
    pointers = file.whole("which weights", 2 * f + 4, 0, count)
    file.take("selectivity blocks", f * y + blocks + blocks * (a + 6) * 4)
    file.take("fleets' ages", 2 * f)
    fbar = file.whole("reported F", 3, 0, max(a, 3))
    file.take("likelihood switch and release mortality", 1 + f)
    caught = [
        [file.take(f"{kind} of fleet {k + 1}", y, a + 1) for k in range(f)] for kind in ("catch", "discards")
    ]
    for k in range(f):
        file.take(f"share released by fleet {k + 1}", y, a)
    settings = file.take("index settings", 10, i)
    file.take("index selectivity", i, a + 6, 4)
    surveyed = [_survey_table(file, k, first, y, a) for k in range(i)]
    file.take("phases, recruitment CVs and likelihood weights", 8 + y + i + 2 * f)
    sample_sizes = np.array([file.take("catch precision", y, f) for _ in range(4)])[2:]
    _skip_to_end(file, first + y - 1, a, f, i)
    names = file.names(f, i)
    fleets, discards = (
        [
            Catches(
                names[k], own[:, :-1], weights[pointers[2 * k + kind]], own[:, -1], sample_sizes[kind, :, k]
            )
            for k, own in enumerate(caught[kind])
        ]
        for kind in (0, 1)
    )
    surveys = [_survey(names[f + k], own, settings[:, k], weights, f) for k, own in enumerate(surveyed)]
    comments = [line.strip("# \t") for line in file.lines[1:2] if line.startswith("#")]
    return Asap(
        "".join(comments), first + np.arange(y), m, maturity, weights[pointers[-2]], bool(fecundity),
        float(spawning_time), (fbar[0], fbar[1]), fleets, discards, surveys,
    )  # fmt: skip


def _survey_table(file: _Numbers, position: int, first: int, years: int, ages: int) -> np.ndarray:
    table = file.take(f"index {position + 1}", years, ages + 4)
    if (table[:, 0] != first + np.arange(years)).any():
        raise file.error(f"its rows must begin with the years {first}-{first + years - 1}")
    return table


def _skip_to_end(file: _Numbers, last_year: int, ages: int, fleets: int, surveys: int) -> None:
    file.take("penalties", 4 * fleets + 4 * surveys + 7)
    file.take("starting values", ages + fleets + surveys + 6)
    final_year = file.take("projection", fleets + 2)[-1]
    file.take("projection by year", int(np.clip(final_year - last_year, 0, len(file.words))), 5)
    file.take("sampling and output", 9)
    if file.take("check value", 1)[0] != CHECK_VALUE:
        raise file.error(f"{CHECK_VALUE} should stand here, so numbers are missing or have been added")


def _survey(name: str, table: np.ndarray, settings: np.ndarray, weights: np.ndarray, fleets: int) -> Survey:
    total_unit, age_unit, pointer, month, fleet, _, first, last, has_ages, used = settings.tolist()
    return Survey(
        name=name,
        total=table[:, 1],
        cv=table[:, 2],
        sample_size=table[:, -1],
        at_age=table[:, 3:-1],
        weight=weights[int(pointer) if 0 < pointer < len(weights) else 0],
        total_in_weight=total_unit == 1,
        ages_in_weight=age_unit == 1,
        month=month,
        fleet=int(fleet) - 1 if 0 < fleet <= fleets else None,
        ages=(max(int(first), 1), min(int(last), table.shape[1] - 4)),
        has_ages=has_ages == 1,
        used=used == 1,
    )
