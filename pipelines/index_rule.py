"""The type-2 rule on a user's own index and catches."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.notes import Note, NoteCode
from yearclass.data.source import Source
from yearclass.data.spec.base import Table
from yearclass.data.spec.evaluation import Evaluation, Type2Settings
from yearclass.data.spec.loading import read_toml, validate
from yearclass.data.yearly import amounts
from yearclass.models.management.procedures.index_rules import MIN_INDEX_VALUES, has_type2_scale, type2
from yearclass.pipelines.studies.output import check_language
from yearclass.reports.evaluation.index_rule import type2_paragraph
from yearclass.reports.language import speaking
from yearclass.reports.notes import note_text

__all__ = ["type2_catch"]

# The advice is for this many years after the last catch.
_YEARS_AHEAD = 2
# A value this many times above or below the one before it may be in another unit.
_SUSPECT_JUMP = 20.0


def type2_catch(index: pd.Series, catch: pd.Series, **settings: object) -> dict[str, float]:
    """Give the catch of Japan's type-2 rule, from an abundance index and catches alone.

    Parameters
    ----------
    index, catch : pandas.Series
        Values by year, which may have gaps.
    **settings
        Keys of an evaluation's table `type2`, such as `beta` or `max_change`.

    Returns
    -------
    dict
        The advised catch `abc`, in the unit of `catch`, and its `year`. The figures behind it are the
        index's `level` and average annual variation `aav`, the `mean_catch` of `catch_count` recent years,
        the multiple `alpha` of that mean, and the last years with data, `index_year` and `catch_year`.

    Warns
    -----
    UserWarning
        If recent catches are missing, one series ends long before the other, or a value seems to be in
        another unit.

    Examples
    --------
    >>> import pandas as pd
    >>> years = [2018, 2019, 2020]
    >>> advice = type2_catch(pd.Series([1, 3, 2], years), pd.Series([100, 200, 300], years), beta=0.9)
    >>> advice["year"], advice["level"], round(advice["abc"])
    (2022, 0.5, 152)
    """
    rule = validate(Type2Settings, settings, "the type-2 settings")
    advice, notes = _advice(index, catch, rule, "the series")
    for note in notes:
        warnings.warn(note.en, stacklevel=2)
    return advice


def describe_file(
    file: Path, index: str, catch: str, sheet: str | None, settings: Path | None, lang: str | None
) -> str:
    """Apply the rule to two columns of a file, and give its catch and any warnings as text."""
    check_language(lang)
    rule = Type2Settings() if settings is None else validate(Evaluation, read_toml(settings), settings).type2
    source, language = Source(file.parent), lang or "en"
    index_values, catches = (
        amounts(source, Table(file=file.name, column=column, sheet=sheet), what).to_series()
        for column, what in ((index, "index"), (catch, "catch"))
    )
    advice, notes = _advice(index_values, catches, rule, file)
    with speaking(language):
        paragraph = type2_paragraph(advice, rule)
    return "\n\n".join([paragraph, *(note_text(note, language) for note in [*notes, *source.notes])])


def _advice(
    index: pd.Series, catch: pd.Series, rule: Type2Settings, file: object
) -> tuple[dict[str, float], list[Note]]:
    for what, values in (("index", index), ("catch", catch)):
        numeric = pd.api.types.is_integer_dtype(values.index) and pd.api.types.is_numeric_dtype(values)
        if not (
            numeric and values.index.is_unique and values.count() and values.dropna().between(0, 1e300).all()
        ):
            raise InputError(file, what, "it must have numbers, none negative, by whole years", "Correct it.")
    index, catch = index.dropna().sort_index(), catch.dropna().sort_index()
    given_years = index.index.union(catch.index)
    years = np.arange(given_years.min(), given_years.max() + 1)
    yearly_index, yearly_catch = (values.reindex(years).to_numpy(float) for values in (index, catch))
    if not has_type2_scale(years, yearly_index, rule):
        cause = f"its level cannot be judged from fewer than {MIN_INDEX_VALUES} values, or from equal ones"
        later_scale = "" if rule.scale_until is None else ", or a later scale_until"
        raise InputError(file, "index", cause, f"Give a longer series{later_scale}.")
    with np.errstate(invalid="ignore"):
        figures = type2(years, yearly_index, yearly_catch, rule)
    index_year, catch_year = int(index.index[-1]), int(catch.index[-1])
    averaged = catch.loc[catch_year - rule.catch_years + 1 :]
    advice: dict[str, float] = {
        "year": catch_year + _YEARS_AHEAD,
        "index_year": index_year,
        "catch_year": catch_year,
        "catch_count": len(averaged),
    }
    advice |= {name: float(value) for name, value in figures._asdict().items()}
    return advice, list(_warnings(index, catch, averaged, rule))


def _warnings(index: pd.Series, catch: pd.Series, averaged: pd.Series, rule: Type2Settings) -> Iterator[Note]:
    """What is doubtful in the series. `averaged` holds the catches that make the recent mean."""
    index_year, catch_year = int(index.index[-1]), int(catch.index[-1])
    # The catch before those that are averaged is needed to judge the first of them.
    for series, values in (("index", index), ("catch", catch.iloc[-len(averaged) - 1 :])):
        positive = values[values > 0]
        ratios = positive / positive.shift()
        for year, ratio in ratios[(ratios > _SUSPECT_JUMP) | (ratios < 1 / _SUSPECT_JUMP)].items():
            yield Note(NoteCode.TYPE2_JUMP, {"series": series, "year": year, "ratio": ratio})
    if len(averaged) < min(rule.catch_years, catch_year - catch.index[0] + 1):
        counts = {"count": len(averaged), "years": rule.catch_years, "last_year": catch_year}
        yield Note(NoteCode.TYPE2_CATCHES_MISSING, counts)
    # A survey may well be a year ahead of the catches.
    if not catch_year <= index_year <= catch_year + 1:
        yield Note(NoteCode.TYPE2_YEARS_DIFFER, {"index_year": index_year, "catch_year": catch_year})
