"""An ASAP3 input file. Only the order of its numbers tells what they are, so every one must be counted."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import expit

from yearclass.data import limits
from yearclass.data.readers.asap_numbers import NumberStream

CHECK_VALUE = -23456
# The shapes of a selectivity. Its table has a row for each age, two for a logistic and four for a double one.
_BY_AGE, _LOGISTIC, _DOUBLE_LOGISTIC = 1, 2, 3
_CURVE_ROWS = 6
_IN_WEIGHT = 1


@dataclass(frozen=True, eq=False)
class AsapCatches:
    """A fleet's landed fish, or its dead discards."""

    # Over (year, age). ASAP takes the values at age as proportions.
    at_age: np.ndarray
    weight: np.ndarray
    # By year: the total weight, its CV, and the effective sample size of the ages.
    total: np.ndarray
    cv: np.ndarray
    sample_size: np.ndarray
    # The weight of the totals in ASAP's likelihood, which ASAP calls lambda.
    likelihood_weight: float


@dataclass(frozen=True, eq=False)
class AsapFleet:
    """One fleet of the file."""

    name: str
    landings: AsapCatches
    discards: AsapCatches
    # The first and last age that its totals and proportions cover, counted from 1.
    ages: tuple[int, int]
    # Its selectivity block in each year.
    blocks: np.ndarray
    # Over (year, age), the proportion of the fish that are released; and the proportion of those that die.
    released: np.ndarray
    release_mortality: float


@dataclass(frozen=True, eq=False)
class AsapIndex:
    """One index of the file."""

    name: str
    # By year.
    total: np.ndarray
    cv: np.ndarray
    sample_size: np.ndarray
    # Over (year, age). There are no weights if the index points to no table of the file.
    at_age: np.ndarray
    weight: np.ndarray | None
    total_in_weight: bool
    ages_in_weight: bool
    # ASAP sees the index at (month - 1) / 12 of the year. Month -1 means the year's mean abundance.
    month: float
    # The position of the fleet whose selectivity it has, if any.
    fleet: int | None
    # Otherwise its own selectivity at age where the file fixes it, and NaN where ASAP estimates it.
    fixed_selectivity: np.ndarray
    # The first and last age that it counts, counted from 1.
    ages: tuple[int, int]
    has_ages: bool
    is_used: bool
    likelihood_weight: float


@dataclass(frozen=True)
class AsapConstraint:
    """How the file ties one kind of ASAP's parameters to its starting values."""

    is_fixed: bool
    has_penalty: bool


@dataclass(frozen=True, eq=False)
class AsapFile:
    """The data of an ASAP3 file, and those of its settings that bear on the result."""

    title: str
    years: np.ndarray
    # Over (year, age).
    natural_mortality: np.ndarray
    maturity: np.ndarray
    spawning_weight: np.ndarray
    january_weight: np.ndarray
    # Whether `maturity` is by itself what one fish spawns, and is not to be multiplied by its weight.
    is_fecundity: bool
    spawning_time: float
    fbar_ages: tuple[int, int]
    # How the reported F is averaged over ages: 1 unweighted, 2 by numbers, 3 by biomass.
    fbar_weighting: int
    fleets: list[AsapFleet]
    indices: list[AsapIndex]
    # By the parameter's name, such as "steepness".
    constraints: dict[str, AsapConstraint]
    catchability_varies: bool
    has_projection: bool


def is_asap(text: str) -> bool:
    """Recognise an ASAP3 file by its first line or its check value, either of which may be damaged."""
    is_named = re.match(r"\s*#.*\bASAP\b.*\b(VERSION|3)", text[:200], re.IGNORECASE)
    return bool(is_named or re.search(rf"^\s*{CHECK_VALUE}\s*$", text[-20_000:], re.MULTILINE))


def read_asap(path: Path, text: str) -> AsapFile:
    """Read the text of an ASAP3 file, whose sections stand in the order in which they are taken here."""
    file = NumberStream(path, text)
    n_years, first_year, n_ages, n_fleets, n_blocks, n_indices = _sizes(file)
    years = first_year + np.arange(n_years)

    natural_mortality = file.take("natural mortality", n_years, n_ages)
    is_fecundity, spawning_time = file.take("spawning", 2)
    maturity = file.take("maturity", n_years, n_ages)
    (n_tables,) = file.take_integers("number of weight tables", 1, 1, 200)
    # The file counts its tables from 1, and may point to table 0 for weights that it does not need.
    weights = [np.full((n_years, n_ages), np.nan)]
    weights += [file.take(f"weight table {k + 1}", n_years, n_ages) for k in range(n_tables)]
    pointers = file.take_integers("which weights", 2 * n_fleets + 4, 0, n_tables)

    n_parameters = n_blocks * (n_ages + _CURVE_ROWS) * 4
    blocks = file.take_rows("selectivity blocks", *[n_years] * n_fleets, n_blocks, n_parameters)
    first_ages, last_ages = file.take("fleets' ages", 2, n_fleets)
    first_fbar_age, last_fbar_age, fbar_weighting = file.take_integers("reported F", 3, 0, max(n_ages, 3))
    _, release_mortality = file.take_rows("likelihood switch and release mortality", 1, n_fleets)
    catch_tables = [
        [file.take(f"{kind} of fleet {k + 1}", n_years, n_ages + 1) for k in range(n_fleets)]
        for kind in ("catch", "discards")
    ]
    released = [file.take(f"share released by fleet {k + 1}", n_years, n_ages) for k in range(n_fleets)]

    index_settings = file.take("index settings", 10, n_indices)
    index_selectivity = file.take("index selectivity", n_indices, n_ages + _CURVE_ROWS, 4)
    index_tables = [_index_table(file, k, years, n_ages) for k in range(n_indices)]

    phases, _, index_lambdas, *catch_lambdas = file.take_rows(
        "phases, recruitment CVs and likelihood weights", 8, n_years, n_indices, n_fleets, n_fleets
    )
    # The CVs of the catch and of the discards, and then their sample sizes.
    precision = [file.take("catch precision", n_years, n_fleets) for _ in range(4)]
    penalties = file.take_rows("penalties", *[n_fleets] * 4, 1, 1, 1, *[n_indices] * 4, 1, 1, 1, 1)
    file.take("starting values", n_ages + n_fleets + n_indices + 6)
    has_projection, *_, final_year = file.take("projection", n_fleets + 2)
    file.take("projection by year", int(np.clip(final_year - years[-1], 0, len(file))), 5)
    file.take("sampling and output", 9)
    if file.take("check value", 1)[0] != CHECK_VALUE:
        raise file.error(f"{CHECK_VALUE} should stand here, so numbers are missing or have been added")
    names = _names(file.remaining_lines(), n_fleets, n_indices)

    def catches(kind: int, k: int) -> AsapCatches:
        """Gather fleet k's landings (kind 0) or discards (kind 1)."""
        table = catch_tables[kind][k]
        return AsapCatches(
            at_age=table[:, :-1],
            weight=weights[pointers[2 * k + kind]],
            total=table[:, -1],
            cv=precision[kind][:, k],
            sample_size=precision[2 + kind][:, k],
            likelihood_weight=float(catch_lambdas[kind][k]),
        )

    fleets = [
        AsapFleet(
            name=names[k],
            landings=catches(0, k),
            discards=catches(1, k),
            ages=_age_range(first_ages[k], last_ages[k], n_ages),
            blocks=blocks[k],
            released=released[k],
            release_mortality=float(release_mortality[k]),
        )
        for k in range(n_fleets)
    ]
    indices = [
        _index(
            name,
            index_tables[k],
            index_settings[:, k],
            index_selectivity[k],
            index_lambdas[k],
            weights,
            n_fleets,
        )
        for k, name in enumerate(names[n_fleets:])
    ]
    return AsapFile(
        title="".join(line.strip("# \t") for line in file.lines[1:2] if line.startswith("#")),
        years=years,
        natural_mortality=natural_mortality,
        maturity=maturity,
        spawning_weight=weights[pointers[-2]],
        january_weight=weights[pointers[-1]],
        is_fecundity=bool(is_fecundity),
        spawning_time=float(spawning_time),
        fbar_ages=(first_fbar_age, last_fbar_age),
        fbar_weighting=fbar_weighting,
        fleets=fleets,
        indices=indices,
        constraints=_constraints(phases, penalties),
        catchability_varies=bool(phases[5] > 0),
        has_projection=bool(has_projection == 1),
    )


def _sizes(file: NumberStream) -> list[int]:
    n_years, _, n_ages, n_fleets, _, n_indices = sizes = file.take_integers("sizes", 6, 0, 9999)
    if not (
        0 < n_years <= limits.MAX_YEARS
        and 1 < n_ages <= limits.MAX_AGES
        and 0 < n_fleets <= limits.MAX_FLEETS
        and n_indices <= limits.MAX_SERIES
    ):
        raise file.error("the numbers of years, ages, fleets or indices cannot be right")
    return sizes


def _index_table(file: NumberStream, position: int, years: np.ndarray, n_ages: int) -> np.ndarray:
    """Read an index's rows of year, total, CV, values at age and sample size."""
    table = file.take(f"index {position + 1}", len(years), n_ages + 4)
    if (table[:, 0] != years).any():
        raise file.error(f"its rows must begin with the years {years[0]}-{years[-1]}")
    return table


def _names(lines: list[str], n_fleets: int, n_indices: int) -> list[str]:
    """Find the names of the fleets and then the indices, which may follow the check value."""
    names = [line[2:].strip() for line in lines if line.startswith("#$")]
    names = names or [line for line in lines if line and not line.startswith("#")]
    numbered = [*(f"fleet {i + 1}" for i in range(n_fleets)), *(f"index {i + 1}" for i in range(n_indices))]
    if len(names) != len(numbered):
        return numbered
    return [name or default for name, default in zip(names, numbered, strict=True)]


def _age_range(first: float, last: float, n_ages: int) -> tuple[int, int]:
    return max(int(first), 1), min(int(last), n_ages)


def _index(
    name: str,
    table: np.ndarray,
    settings: np.ndarray,
    selectivity: np.ndarray,
    likelihood_weight: float,
    weights: list[np.ndarray],
    n_fleets: int,
) -> AsapIndex:
    total_unit, age_unit, pointer, month, fleet, shape, first, last, has_ages, is_used = settings.tolist()
    return AsapIndex(
        name=name,
        total=table[:, 1],
        cv=table[:, 2],
        sample_size=table[:, -1],
        at_age=table[:, 3:-1],
        weight=weights[int(pointer)] if 1 <= pointer < len(weights) else None,
        total_in_weight=total_unit == _IN_WEIGHT,
        ages_in_weight=age_unit == _IN_WEIGHT,
        month=month,
        fleet=int(fleet) - 1 if 1 <= fleet <= n_fleets else None,
        fixed_selectivity=_fixed_selectivity(int(shape), selectivity),
        ages=_age_range(first, last, table.shape[1] - 4),
        has_ages=has_ages == 1,
        is_used=is_used == 1,
        likelihood_weight=float(likelihood_weight),
    )


def _fixed_selectivity(shape: int, parameters: np.ndarray) -> np.ndarray:
    """Calculate selectivity at age from the parameters that are fixed; it is NaN where one is estimated.

    Each row of `parameters` has a starting value, and then the phase in which ASAP estimates it. A phase
    that is not positive keeps the starting value.
    """
    values = np.where(parameters[:, 1] <= 0, parameters[:, 0], np.nan)
    by_age, curve = values[:-_CURVE_ROWS], values[-_CURVE_ROWS:]
    if shape == _BY_AGE:
        return np.maximum(by_age, 0)
    ages = np.arange(1, len(by_age) + 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        logistic, rising, falling = (expit((ages - middle) / width) for middle, width in curve.reshape(3, 2))
        unknown = np.full(len(ages), np.nan)
        selectivity = {_LOGISTIC: logistic, _DOUBLE_LOGISTIC: rising * (1 - falling)}.get(shape, unknown)
        return np.asarray(selectivity / selectivity.max())


def _constraints(phases: np.ndarray, penalties: list[np.ndarray]) -> dict[str, AsapConstraint]:
    """Pair each kind of parameter's phase with the lambda of its penalty, by their positions in the file."""
    positions = {
        "F in the first year": (0, 0),
        "the yearly changes in F": (1, 2),
        "the numbers in the first year": (3, 4),
        "catchability": (4, 7),
        "steepness": (7, 11),
        "the unexploited stock size": (6, 13),
    }
    return {
        name: AsapConstraint(
            is_fixed=bool(phases[phase] <= 0), has_penalty=bool((penalties[weight] > 0).any())
        )
        for name, (phase, weight) in positions.items()
    }
