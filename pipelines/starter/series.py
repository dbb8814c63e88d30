"""Which series of an index table are indices, and which their errors, limits, effort or fitted values."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np
import xarray as xr

from yearclass.data.readers.labels import is_total, narrow
from yearclass.data.source import Source
from yearclass.data.spec.base import Table
from yearclass.pipelines.starter.parts import Part, total_of
from yearclass.pipelines.starter.roles import INDEX, SURVEYED, role_of, whole, words

EFFORT, _LIMIT, _ERROR = "effort or a sample size", "a limit of an interval", "an error"
FOLLOWS = {
    "ssb": "eggs?|ssb|spawn(ers?|ing)|卵|親魚",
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
_ASIDE = {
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
_PLAIN = r"values?|index|mean|median|est(imates?)?|obs(erved)?|値|指標値|指数|推定値|平均値?|中央値|観測値"


def aside(name: str) -> str:
    """What a column holds, if its name shows that it is neither an index nor an amount."""
    text = words(
        re.sub(r"(?i)(\bper\b|_per_|[^\s(/]*/)[\s\d,]*[^\s()]+|[^\s()]+?(あたり|当た?り)", " ", narrow(name))
    )
    if re.fullmatch(r"[xX]?(2\.5|97\.5|5|95|10|90|25|75) ?%", narrow(name)):
        return _LIMIT
    return next((why for why, pattern in _ASIDE.items() if re.search(whole(pattern), text)), "")


def is_plain(name: str) -> bool:
    """Whether a name says only that these are the values."""
    return bool(re.fullmatch(_PLAIN, words(name)))


def sorted_out(parts: list[Part], source: Source) -> list[Part]:
    """The parts in their order: indices with their errors, and the rest left out."""
    families: dict[tuple[object, ...], list[Part]] = {}
    for part in (part.tried(source) for part in parts):
        table = part.table
        families.setdefault((table.file, table.sheet, table.title, table.range, part.path[:-1]), []).append(
            part
        )
    judged = [part for family in families.values() for part in _judged(family, source)]
    for error in [part for part in judged if part.why == _ERROR]:
        owner = _owner(error, judged)
        if owner is not None and (known := _known_error(error, judged[owner], source)):
            judged[owner] = replace(judged[owner], error=known)
            judged.remove(error)
        else:
            judged[judged.index(error)] = error.left_out("an error that fits no index", warns=True)
    return judged


def _leaf(part: Part) -> str:
    return part.path[-1] if part.path else part.name


def _judged(family: list[Part], source: Source) -> Iterator[Part]:
    if family[0].lowestoft:
        yield from family
        return
    reasons = {i: _named_reason(part, family) for i, part in enumerate(family)}
    series = {i: part for i, part in enumerate(family) if not reasons[i] and not part.fault}
    reasons |= _derived(series, source)
    series = {i: part for i, part in series.items() if not reasons[i]}
    clear = [i for i, part in series.items() if _sounds_like_index(_leaf(part))]
    for i, part in enumerate(family):
        whole_table = reasons[i] == aside(part.name) != _ERROR
        if reasons[i]:
            yield (
                part
                if whole_table and part.fault and not aside(_leaf(part))
                else part.left_out(reasons[i], warns=whole_table and not part.fault)
            )
        elif clear and i in series and i not in clear and part.table.column == _leaf(part):
            yield part.left_out("beside an index, but its name does not say that it is one", warns=True)
        else:
            alone = len(clear or series) == 1
            path = part.path[:-1] if alone and (is_plain(_leaf(part)) or is_total(_leaf(part))) else part.path
            # A title speaks for all its series only where their own names say nothing.
            context = f"{part.title} {part.name}" if alone or not clear else ""
            yield replace(part, name=" ".join(path) or part.name, text=context)


def _named_reason(part: Part, family: list[Part]) -> str:
    name = _leaf(part)
    if not any(aside(_leaf(other)) == _ERROR for other in family) and aside(part.name) == _ERROR:
        return _ERROR
    if re.search(whole("estimated|推定(?!値)"), words(name)) and not re.search(whole(SURVEYED), words(name)):
        return "an estimate from a model" if len(family) > 1 else ""
    standardised = any(re.search(whole("standardi[sz]ed|標準化"), words(_leaf(other))) for other in family)
    if standardised and re.search(whole("nominal|raw|unstandardi[sz]ed|ノミナル|未標準化"), words(name)):
        return "the same data as the standardised series"
    unnamed = not any(
        _sounds_like_index(_leaf(other)) and not is_plain(_leaf(other)) for other in family if other.path
    )
    names = [name, *reversed(part.path), *[part.name] * (unnamed and aside(part.name) != _ERROR)]
    return next(filter(None, map(aside, names)), "")


def _sounds_like_index(name: str) -> bool:
    measures = "|".join([*FOLLOWS.values(), "density|ages?|[歳才]|密度|資源量"])
    return role_of(name)[0] == INDEX or is_plain(name) or bool(re.search(whole(measures), words(name)))


def _derived(series: dict[int, Part], source: Source) -> dict[int, str]:
    """What the numbers show: the parts of a total, and a pair that closely brackets another series."""
    if not 2 < len(series) <= 20:
        return {}
    if total := total_of(list(series.values()), source):
        return {i: f"a part of '{_leaf(total)}'" for i, part in series.items() if part is not total}
    arrays = xr.align(*(part.values(source) for part in series.values()), join="outer")
    logs = {i: np.log(a.where(a > 0).values.ravel()) for i, a in zip(series, arrays, strict=True)}
    found = {
        i: "a mean of the others"
        for i, part in series.items()
        if is_total(_leaf(part)) and not is_plain(_leaf(part))
    }
    unnamed = [i for i, part in series.items() if not _sounds_like_index(_leaf(part))]
    for low, high in permutations(unnamed, 2):
        if any(_brackets(logs[low], logs[i], logs[high]) for i in series if i not in (low, high)):
            found |= {low: _LIMIT, high: _LIMIT}
    return found


def _brackets(*logs: np.ndarray) -> bool:
    low, middle, high = np.array(logs)[:, ~np.isnan(logs).any(axis=0)]
    ordered = len(middle) > 4 and (low < middle).all() and (middle < high).all()
    return bool(ordered and np.std(middle - (low + high) / 2) < 0.1 * np.std(middle))


def _error_kind(error: Part) -> tuple[str, str]:
    """The key for an error, and the rest of its name."""
    for name in (_leaf(error), error.name):
        for kind, pattern in _ERRORS.items():
            if re.search(whole(pattern), words(name)):
                return kind, " ".join(
                    re.sub(rf"{whole(pattern)}|{whole('of|の')}", " ", words(_leaf(error))).split()
                )
    return "", ""


def _owner(error: Part, parts: list[Part]) -> int | None:
    """The index that an error's name picks out; or, if it names none, the one before it in its table."""
    kind, rest = _error_kind(error)
    free = [i for i, part in enumerate(parts) if kind and part.role and not part.error and not part.fault]
    home = error.table.model_dump(include={"file", "sheet", "title", "range"})
    near = [
        i
        for i in free
        if parts[i].table.model_dump(include=set(home)) == home and parts[i].path[:-1] == error.path[:-1]
    ]
    for among in (near, free):
        names = {i: [words(name) for name in (parts[i].name, parts[i].table.column or "")] for i in among}
        exact = [i for i in among if rest and rest in names[i]]
        partly = [
            i for i in among if rest and any(re.search(whole(re.escape(rest)), name) for name in names[i])
        ]
        if len(exact or partly) == 1:
            return (exact or partly)[0]
    before = [i for i, part in enumerate(parts[: parts.index(error)]) if part.role]
    if not rest and before and before[-1] in near:
        return before[-1]
    return (near or free)[0] if not rest and len(near or free) == 1 else None


def _known_error(error: Part, index: Part, source: Source) -> tuple[str, Table] | None:
    if error.fault or (errors := error.values(source)).dims != (values := index.values(source)).dims:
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
