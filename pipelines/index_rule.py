"""The type-2 rule on a user's own index and catches."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.source import Source
from yearclass.data.spec.base import Table
from yearclass.data.spec.evaluation import Evaluation, Type2
from yearclass.data.spec.loading import read_toml, validate
from yearclass.data.yearly import amounts
from yearclass.models.management.procedures.index_rules import type2
from yearclass.pipelines.studies.output import check_language
from yearclass.reports.evaluation.index_rule import type2_paragraph
from yearclass.reports.language import speaking

__all__ = ["type2_catch"]

_FEWEST_VALUES = 3
_YEARS_AHEAD = 2


def type2_catch(index: pd.Series, catch: pd.Series, **settings: Any) -> dict[str, float]:
    """The catch of Japan's type-2 rule, `abc`, with its `year` and the figures behind it.

    Both series are by year, and may have gaps. `settings` are the keys of an evaluation's table `type2`.
    """
    return _advice(index, catch, validate(Type2, settings, "the type-2 settings"), "the series")


def describe_file(
    file: Path, index: str, catch: str, sheet: str | None, settings: Path | None, lang: str | None
) -> str:
    check_language(lang)
    rule = Type2() if settings is None else validate(Evaluation, read_toml(settings), settings).type2
    source = Source(file.parent)
    index_values, catches = (
        amounts(source, Table(file=file.name, column=column, sheet=sheet), what).to_series()
        for column, what in ((index, "index"), (catch, "catch"))
    )
    with speaking(lang or "en"):
        notes = [f"{note.en if lang != 'ja' else note.ja}" for note in source.notes]
        return "\n\n".join([type2_paragraph(_advice(index_values, catches, rule, file), rule), *notes])


def _advice(index: pd.Series, catch: pd.Series, rule: Type2, file: object) -> dict[str, float]:
    for what, values in (("index", index), ("catch", catch)):
        numeric = pd.api.types.is_integer_dtype(values.index) and pd.api.types.is_numeric_dtype(values)
        if not (
            numeric and values.index.is_unique and values.count() and values.dropna().between(0, 1e300).all()
        ):
            raise InputError(file, what, "it must have numbers, none negative, by whole years", "Correct it.")
    index, catch = index.dropna(), catch.dropna()
    scale = index[index.index <= (rule.scale_until or index.index.max())]
    if len(scale) < _FEWEST_VALUES or scale.nunique() < 2:
        cause = f"its level cannot be judged from fewer than {_FEWEST_VALUES} values, or from equal ones"
        raise InputError(file, "index", cause, "Give a longer series.")
    given = index.index.union(catch.index)
    years = np.arange(given.min(), given.max() + 1)
    with np.errstate(invalid="ignore"):
        found = type2(years, index.reindex(years).to_numpy(float), catch.reindex(years).to_numpy(float), rule)
    last = {"index_year": int(index.index.max()), "catch_year": int(catch.index.max())}
    return (
        {"year": last["catch_year"] + _YEARS_AHEAD} | last | {k: float(v) for k, v in found._asdict().items()}
    )
