"""Separate the indices in a table from their errors, limits, effort and fitted values."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np
import xarray as xr

from yearclass.data.readers.labels import half_width, is_total
from yearclass.data.source import Source
from yearclass.data.spec.base import Table
from yearclass.pipelines.starter.candidates import CandidateTable, total_of
from yearclass.pipelines.starter.roles import INDEX, SURVEYED, role_of, whole_words, words

EFFORT, _LIMIT, _ERROR = "effort or a sample size", "a limit of an interval", "an error"
FOLLOWS = {
    "ssb": "eggs?|depm|ssb|spawn(ers?|ing)|卵|親魚",
    "recruitment": "recruit(s|ment)?|larva[el]|juveniles?|yoy|加入|仔魚|稚魚|当歳|シラス",
    "biomass": "biomass|kg|tonnes|重量|現存量",
    "numbers": "numbers?|尾数",
}
_SE = "s ?[de]|std?( ?(dev|err(or)?))?|stdev|standard (errors?|deviations?)|標準誤差|標準偏差"
_ERRORS = {
    "cv": "c ?vs?|rse|coefficients? of variation|変動係数",
    "log_sd": rf"(log|ln) ?(scale )?({_SE})|({_SE}) ?(of )?(log|ln)|sigma|σ|対数の?標準(誤差|偏差)",
    "standard_error": f"{_SE}|err(or)?s?|誤差",
}
_AUXILIARY = {
    _ERROR: "|".join([*_ERRORS.values(), "var(iance)?|precision|分散|重み"]),
    _LIMIT: r"lower|upper|lwr|upr|low|high(?! seas?)|lo|hi|[lu]c[li]|c[il]|ll|ul|[lu] ?9[05]|q ?\d{2,3}"
    r"|min(imum)?"
    r"|max(imum)?|quantile|percentile|confidence|bounds?|下限|上限|下側|上側|信[頼用]|最[小大]",
    EFFORT: r"(effort|vessels|boats|hooks|tows?|hauls?|sets|trips|days|hours|stations?|samples?"
    r"|sample size|n|nobs)$"
    r"|^effort|努力量|(隻|網|回|日|点|標本|針|統|航海|操業|サンプル|データ)数|時間",
    "an estimate from a model": r"fit(ted)?|pred(icted)?|resid(uals?)?|expected|vpa|予測|残差|計算値"
    r"|コホート",
    "no measure of abundance": r"temp(erature)?|sst|salinity|depth|lat(itude)?|lon(gitude)?|^month|timing"
    r"|price"
    r"|(mean|fork) length|^(log|ln)|水温|塩分|水深|緯度|経度|単価|金額|体長|尾叉長|割合|前年比|対数",
}
_GENERIC_NAMES = (
    r"values?|index|mean|median|est(imates?)?|obs(erved)?|値|指標値|指数|推定値|平均値?|中央値|観測値"
)


def auxiliary_kind(name: str) -> str:
    """Return what a column holds if its name shows that it is neither an index nor an amount."""
    text = words(
        re.sub(
            r"(?i)(\bper\b|_per_|[^\s(/]*/)[\s\d,]*[^\s()]+|[^\s()]+?(あたり|当た?り)", " ", half_width(name)
        )
    )
    if re.fullmatch(r"[xX]?(2\.5|97\.5|5|95|10|90|25|75) ?%", half_width(name)):
        return _LIMIT
    return next(
        (reason for reason, pattern in _AUXILIARY.items() if re.search(whole_words(pattern), text)), ""
    )


def is_generic_name(name: str) -> bool:
    """Whether a name says only that these are the values."""
    return bool(re.fullmatch(_GENERIC_NAMES, words(name)))


def separate_indices(candidates: list[CandidateTable], source: Source) -> list[CandidateTable]:
    """Return the candidates in their order: indices with their known errors, and the rest left out."""
    by_table: dict[tuple[object, ...], list[CandidateTable]] = {}
    for candidate in (candidate.with_read_error(source) for candidate in candidates):
        table = candidate.table
        by_table.setdefault(
            (table.file, table.sheet, table.title, table.range, candidate.path[:-1]), []
        ).append(candidate)
    judged = [candidate for siblings in by_table.values() for candidate in _classify_table(siblings, source)]
    for error in [candidate for candidate in judged if candidate.reason == _ERROR]:
        owner = _index_of_error(error, judged)
        if owner is not None and (known := _known_error(error, judged[owner], source)):
            judged[owner] = replace(judged[owner], error=known)
            judged.remove(error)
        else:
            judged[judged.index(error)] = error.left_out("an error that fits no index", warns=True)
    return judged


def _series_name(candidate: CandidateTable) -> str:
    return candidate.path[-1] if candidate.path else candidate.name


def _classify_table(siblings: list[CandidateTable], source: Source) -> Iterator[CandidateTable]:
    """Yield the series of one table, each named as an index or left out with a reason."""
    if siblings[0].lowestoft:
        yield from siblings
        return
    reasons = {i: _reason_from_name(candidate, siblings) for i, candidate in enumerate(siblings)}
    series = {
        i: candidate for i, candidate in enumerate(siblings) if not reasons[i] and not candidate.read_error
    }
    reasons |= _derived_series(series, source)
    series = {i: candidate for i, candidate in series.items() if not reasons[i]}
    clear = [i for i, candidate in series.items() if _sounds_like_index(_series_name(candidate))]
    for i, candidate in enumerate(siblings):
        whole_table = reasons[i] == auxiliary_kind(candidate.name) != _ERROR
        if reasons[i]:
            yield (
                candidate
                if whole_table and candidate.read_error and not auxiliary_kind(_series_name(candidate))
                else candidate.left_out(reasons[i], warns=whole_table and not candidate.read_error)
            )
        elif clear and i in series and i not in clear and candidate.table.column == _series_name(candidate):
            yield candidate.left_out("beside an index, but its name does not say that it is one", warns=True)
        else:
            alone = len(clear or series) == 1
            path = (
                candidate.path[:-1]
                if alone and (is_generic_name(_series_name(candidate)) or is_total(_series_name(candidate)))
                else candidate.path
            )
            # A title speaks for all its series only where their own names say nothing.
            context = f"{candidate.title} {candidate.name}" if alone or not clear else ""
            yield replace(candidate, name=" ".join(path) or candidate.name, text=context)


def _reason_from_name(candidate: CandidateTable, siblings: list[CandidateTable]) -> str:
    """Return the reason that its name gives for leaving a series out, or an empty one."""
    name = _series_name(candidate)
    if (
        not any(auxiliary_kind(_series_name(other)) == _ERROR for other in siblings)
        and auxiliary_kind(candidate.name) == _ERROR
    ):
        return _ERROR
    if re.search(whole_words("estimated|推定(?!値)"), words(name)) and not re.search(
        whole_words(SURVEYED), words(name)
    ):
        return "an estimate from a model" if len(siblings) > 1 else ""
    standardised = any(
        re.search(whole_words("standardi[sz]ed|標準化"), words(_series_name(other))) for other in siblings
    )
    if standardised and re.search(
        whole_words("nominal|raw|unstandardi[sz]ed|ノミナル|未標準化"), words(name)
    ):
        return "the same data as the standardised series"
    unnamed = not any(
        _sounds_like_index(_series_name(other)) and not is_generic_name(_series_name(other))
        for other in siblings
        if other.path
    )
    names = [
        name,
        *reversed(candidate.path),
        *[candidate.name] * (unnamed and auxiliary_kind(candidate.name) != _ERROR),
    ]
    return next(filter(None, map(auxiliary_kind, names)), "")


def _sounds_like_index(name: str) -> bool:
    measures = "|".join([*FOLLOWS.values(), "density|ages?|[歳才]|密度|資源量"])
    return (
        role_of(name)[0] == INDEX
        or is_generic_name(name)
        or bool(re.search(whole_words(measures), words(name)))
    )


def _derived_series(series: dict[int, CandidateTable], source: Source) -> dict[int, str]:
    """Return reasons to leave out the parts of a total, and pairs that bracket another series."""
    if not 2 < len(series) <= 20:
        return {}
    if total := total_of(list(series.values()), source):
        return {
            i: f"a part of '{_series_name(total)}'"
            for i, candidate in series.items()
            if candidate is not total
        }
    arrays = xr.align(*(candidate.values(source) for candidate in series.values()), join="outer")
    logs = {i: np.log(a.where(a > 0).values.ravel()) for i, a in zip(series, arrays, strict=True)}
    reasons = {
        i: "a mean of the others"
        for i, candidate in series.items()
        if is_total(_series_name(candidate)) and not is_generic_name(_series_name(candidate))
    }
    unnamed = [i for i, candidate in series.items() if not _sounds_like_index(_series_name(candidate))]
    for low, high in permutations(unnamed, 2):
        if any(_brackets(logs[low], logs[i], logs[high]) for i in series if i not in (low, high)):
            reasons |= {low: _LIMIT, high: _LIMIT}
    return reasons


def _brackets(*logs: np.ndarray) -> bool:
    """Whether the first and last of three log series are the limits of an interval about the second."""
    low, middle, high = np.array(logs)[:, ~np.isnan(logs).any(axis=0)]
    ordered = len(middle) > 4 and (low < middle).all() and (middle < high).all()
    return bool(ordered and np.std(middle - (low + high) / 2) < 0.1 * np.std(middle))


def _error_kind(error: CandidateTable) -> tuple[str, str]:
    """Return the specification's key for an error series, and the rest of its name."""
    for name in (_series_name(error), error.name):
        for kind, pattern in _ERRORS.items():
            if re.search(whole_words(pattern), words(name)):
                return kind, " ".join(
                    re.sub(
                        rf"{whole_words(pattern)}|{whole_words('of|の')}", " ", words(_series_name(error))
                    ).split()
                )
    return "", ""


def _index_of_error(error: CandidateTable, candidates: list[CandidateTable]) -> int | None:
    """Return the position of the index that an error's name picks out, or else of the one before it."""
    kind, rest = _error_kind(error)
    free = [
        i
        for i, candidate in enumerate(candidates)
        if kind and candidate.role and not candidate.error and not candidate.read_error
    ]
    home = error.table.model_dump(include={"file", "sheet", "title", "range"})
    near = [
        i
        for i in free
        if candidates[i].table.model_dump(include=set(home)) == home
        and candidates[i].path[:-1] == error.path[:-1]
    ]
    for among in (near, free):
        names = {
            i: [words(name) for name in (candidates[i].name, candidates[i].table.column or "")] for i in among
        }
        exact = [i for i in among if rest and rest in names[i]]
        partly = [
            i
            for i in among
            if rest and any(re.search(whole_words(re.escape(rest)), name) for name in names[i])
        ]
        if len(exact or partly) == 1:
            return (exact or partly)[0]
    before = [i for i, candidate in enumerate(candidates[: candidates.index(error)]) if candidate.role]
    if not rest and before and before[-1] in near:
        return before[-1]
    return (near or free)[0] if not rest and len(near or free) == 1 else None


def _known_error(error: CandidateTable, index: CandidateTable, source: Source) -> tuple[str, Table] | None:
    """Return the key and table of an index's known error, or None if the values do not fit the index."""
    if error.read_error or (errors := error.values(source)).dims != (values := index.values(source)).dims:
        return None
    kind, errors = _error_kind(error)[0], errors.reindex_like(values).where(values > 0)
    if not (errors > 0).any() or (errors.isnull() & (values > 0)).any() or (errors < 0).any():
        return None
    # An SE of 0.2 beside an index of 1,000 is on the log scale: no survey is that exact.
    if kind == "standard_error" and (errors / values).median() < 0.01 < errors.median() and errors.max() < 2:
        kind = "log_sd"
    if kind == "cv" and errors.median() > 3:
        return kind, error.at(scale=0.01).table
    relative = errors / values if kind == "standard_error" else errors
    return (kind, error.table) if relative.max() <= 5 else None
