"""Guesses about an index: what it measures, and whether it repeats another index."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.layout import rough_stock
from yearclass.pipelines.starter.candidates import CandidateTable
from yearclass.pipelines.starter.index_series import FOLLOWS
from yearclass.pipelines.starter.roles import whole_words, words
from yearclass.pipelines.starter.toml_text import Guess

_AGE = r"(?<![\d.])\d{1,2}(?!\d)"
_YEARS_OLD = r"[歳才]魚?|[ -]?(?:years?|yrs?)[ -]olds?|[ -]?(?:group|gp|yo|wr)(?![a-z])"
_AGES = rf"{_AGE}(?:(?:{_YEARS_OLD})? ?(?:[-~〜–_・,、&+/]|to|and|から|と) ?(?:ages? ?)?{_AGE})*"
_AND_OLDER = r" ?(?:\+|_?plus|(?:and|or|&) (?:older|over|up)|以上)"
_NAMED_AGES = re.compile(
    rf"(?P<least>[≥≧]|>=)? ?(?:(?<![a-z])(?:ages?|年齢)[ _.-]?(?P<from>[≥≧]|>=)? ?(?P<led>{_AGES})"
    rf"|(?P<followed>{_AGES})(?=\+?(?:{_YEARS_OLD})|\+(?!\d)))"
    rf"(?P<older>(?:{_YEARS_OLD})?{_AND_OLDER})?(?:{_YEARS_OLD})?(?P<younger>以下|未満| (?:and"
    rf"|or) (?:younger|under))?"
)
_FISHERY = whole_words("lpue|commercial|fishery|exploitable|vulnerable|logbooks?|漁業|商業|操業")
_CPUE = whole_words("cpue|catch (per|rates?)")
_SURVEY = whole_words("surveys?|research|acoustic|調査|音響")
_CHOICES = "ssb, biomass, exploitable_biomass, numbers or recruitment"
# Words in the names of indices that say nothing of which survey each is.
_GENERIC = whole_words(
    "index|indices|surveys?|[cl]pue|fleets?|flt|abundance|biomass|ssb|numbers?|recruit(s|ment)?|ages?|[a-z]"
    "|指標値?|指数|調査|資源量"
)
# Words that distinguish two surveys of one programme.
_SEASON_OR_AREA = whole_words(
    "spring|summer|autumn|fall|winter|q[1-4]|[1-4]q|(north|south|east|west)(ern)?|inshore|offshore"
    "|[春夏秋冬東西南北]"
)
_FEWEST_SHARED_YEARS = 5


class UnusableIndex(Exception):
    """An index that does not suit the stock. The message says why."""


def follows(
    candidate: CandidateTable, values: xr.DataArray, spec: AgeSpec, data: xr.Dataset
) -> dict[str, Guess]:
    """Guess what an index of one number a year measures: from its name, or else from its trend."""
    for text in [candidate.name] if candidate.lowestoft else [candidate.name, candidate.text]:
        kinds = kinds_named(text)
        if span := named_ages(text, data["age"].values):
            return _at_ages(span, kinds, data["age"].values)
        if guess := _from_name(words(text), kinds, candidate.lowestoft):
            return {"follows": guess}
    if candidate.lowestoft:
        question = _question("ssb", "the file gives it no ages, and its name does not tell")
        return {"follows": Guess("ssb", "the file gives it no ages", question)}
    kind = _closest_quantity(values, spec, data)
    reason = "its name does not tell, and it runs closest to this in a rough VPA"
    return {"follows": Guess(kind, reason, _question(kind, reason))}


def kinds_named(name: str) -> list[str]:
    """Return the values of `follows` that a name suggests, the most specific first."""
    return [kind for kind, pattern in FOLLOWS.items() if re.search(whole_words(pattern), words(name))]


def total_named(name: str, ages: np.ndarray) -> str | None:
    """Return the total in weight that a name suggests, unless it names ages and no weight."""
    if named_ages(name, ages) and not {"ssb", "biomass"} & set(kinds_named(name)):
        return None
    guess = _from_name(words(name), kinds_named(name), is_lowestoft=True)
    return guess.value if guess and guess.value in ("ssb", "biomass", "exploitable_biomass") else None


def _from_name(name: str, kinds: list[str], is_lowestoft: bool) -> Guess | None:
    """Guess from a name without ages. A fishery's catch rate sees only the fish that its gear selects."""
    if kinds and kinds[0] != "biomass":
        return Guess(kinds[0], "from its name")
    is_survey = re.search(_SURVEY, name)
    if re.search(_FISHERY, name) and not is_survey:
        return Guess("exploitable_biomass", "its name says that it is a fishery's catch rate")
    if re.search(_CPUE, name) and not is_survey and (kinds or is_lowestoft):
        reason = "it is named as a catch rate, which may be a fishery's or a survey's"
        return Guess("exploitable_biomass", reason, _question("exploitable_biomass", reason))
    if is_lowestoft and re.search(whole_words("tsb|total"), name):
        return Guess("biomass", "from its name")
    if kinds:
        reason = "its name does not say which part of the biomass it sees"
        return Guess("biomass", "from its name", _question("biomass", reason) if is_lowestoft else "")
    return None


def _question(kind: str, reason: str) -> str:
    return f"Does this index follow {_CHOICES}? The guess is {kind}: {reason}."


def _closest_quantity(values: xr.DataArray, spec: AgeSpec, data: xr.Dataset) -> str:
    """Return the quantity of a rough VPA that an index follows most closely.

    Among the quantities that match its trend about equally well, SSB and recruitment are told by their
    changes from year to year. Otherwise it is total biomass or numbers, whichever it scatters about less.
    """
    rough = rough_stock(spec, data).isel(chain=0, draw=0)
    quantities = {
        "biomass": rough["biomass"],
        "numbers": rough["numbers"].sum("age"),
        "ssb": rough["ssb"],
        "recruitment": rough["numbers"].isel(age=0),
    }
    index = _log_series(values)
    logs = {kind: _log_series(quantity) for kind, quantity in quantities.items()}
    levels = {kind: _correlation(index, series) for kind, series in logs.items()}
    close = [kind for kind in logs if levels[kind] > max(levels.values()) - 0.2]
    changes = {kind: _correlation(index.diff(), logs[kind].diff()) for kind in close}
    best = max(close, key=changes.__getitem__)
    if best in ("ssb", "recruitment") and (close == [best] or changes[best] > 0.3):
        return best
    return "numbers" if (index - logs["numbers"]).std() < (index - logs["biomass"]).std() else "biomass"


def _log_series(values: xr.DataArray) -> pd.Series:
    series = values.to_series()
    return np.log(series[series > 0])


def _correlation(one: pd.Series, other: pd.Series) -> float:
    """Return the correlation over the years that both have, or 0 if they are too few or do not vary."""
    both = pd.concat([one, other], axis=1).dropna()
    if len(both) < _FEWEST_SHARED_YEARS or (both.std() < 1e-9).any():
        return 0.0
    return float(both.corr().iloc[0, 1])


class DraftedIndex(NamedTuple):
    """An index as it will stand in the specification."""

    name: str
    values: xr.DataArray
    timing: float


def overlap_question(index: DraftedIndex, earlier: Sequence[DraftedIndex]) -> str:
    """Return the question to ask if an index may be another version of an earlier one, or an empty one.

    Two versions share years and a season. Either they begin with the same name and vary together, or they
    vary together more closely than two independent surveys can.
    """
    versions = [other.name for other in earlier if _may_be_one_survey(index, other)]
    if not versions:
        return ""
    return (
        f"Is this another version of the same survey as {' and '.join(versions)}? They overlap in years and "
        "vary together. All are used, which would count the same data twice: keep one, or split their "
        "`years`."
    )


def _may_be_one_survey(one: DraftedIndex, other: DraftedIndex) -> bool:
    if abs(one.timing - other.timing) > 0.15:
        return False
    first, second = xr.align(one.values, other.values)
    if "age" in first.dims and "age" in second.dims:
        if not first.sizes["age"]:
            return False
        # Each age is taken about its own mean, since all surveys share the decline with age.
        both = (first > 0) & (second > 0)
        if both.any("age").sum() < _FEWEST_SHARED_YEARS:
            return False
        logs = [_log_series(values.where(both).transpose("year", "age")) for values in (first, second)]
        logs = [series - series.groupby("age").transform("mean") for series in logs]
        changes = [series.groupby("age").diff() for series in logs]
    else:
        logs = [_log_series(v.sum("age") if "age" in v.dims else v) for v in (first, second)]
        changes = [series.diff() for series in logs]
    names = [words(index.name) for index in (one, other)]
    distinctions = [{match[0] for match in re.finditer(_SEASON_OR_AREA, name)} for name in names]
    stems = [re.sub(rf"{_GENERIC}|\d+", " ", name).split()[:1] for name in names]
    is_namesake = bool(stems[0]) and stems[0] == stems[1] and distinctions[0] == distinctions[1]
    return (is_namesake and _correlation(*logs) > 0.5) or _correlation(*changes) > 0.98


def named_ages(name: str, ages: np.ndarray) -> tuple[int, int] | None:
    """Return the first and last age in a name such as 1～3歳CPUE, 2歳魚以上 or `CPUE age 2-4`."""
    text = unicodedata.normalize("NFKC", name[:300]).casefold()
    if not (match := _NAMED_AGES.search(re.sub(r"当歳|(?<![a-z])yoy(?![a-z])", "0歳", text))):
        return None
    named = [int(age) for age in re.findall(r"\d+", match["led"] or match["followed"])]
    if match["younger"]:
        return min(int(ages[0]), named[0]), named[-1] - (match["younger"] == "未満")
    older = match["older"] or match["least"] or match["from"]
    return min(named), max(*named, int(ages[-1]) if older else 0)


def _at_ages(span: tuple[int, int], kinds: list[str], ages: np.ndarray) -> dict[str, Guess]:
    """Guess what an index follows, given the ages and the kinds of quantity that its name states."""
    (first, last), youngest, oldest = span, int(ages[0]), int(ages[-1])
    if last < youngest:
        later = youngest - last
        whose = "next year's recruits" if later == 1 else f"the recruits of {later} years later"
        raise UnusableIndex(
            f"the stock's youngest age is {youngest}, so fish of age {last} are {whose}. "
            f'To use it, add {later} to its years and give it follows = "recruitment"'
        )
    if first < youngest or first > oldest:
        raise UnusableIndex(f"it counts age {first}, and the stock's ages are {youngest}-{oldest}")
    kind = next((kind for kind in kinds if kind in ("ssb", "biomass")), "numbers")
    if last == youngest and kind != "ssb":
        return {"follows": Guess("recruitment", "from its name")}
    return {
        "follows": Guess(kind, "from its name"),
        "ages": Guess([first, min(last, oldest)], "from its name"),
    }
