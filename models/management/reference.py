"""Reference points for each draw: from MSY, from a %SPR proxy, or as the user fixes them."""

from dataclasses import dataclass, replace

import numpy as np

from yearclass.data.spec.management import Management
from yearclass.models.management.arrays import at
from yearclass.models.management.assumptions import Assessed
from yearclass.models.management.curves import Chosen
from yearclass.models.management.equilibrium import YieldCurve
from yearclass.models.management.per_recruit import (
    HIGHEST_F,
    level_at_spr,
    split,
    spr,
    ssb_per_recruit,
    yield_levels,
    yield_per_recruit,
)
from yearclass.models.management.stock import Stock

# MSY counts as identified while at most this share of draws has no greatest yield,
MOST_WITHOUT_PEAK = 0.1
# and while the 90% interval of Fmsy spans at most this factor.
WIDEST_FMSY = 5.0


@dataclass(frozen=True)
class Points:
    """The target's level of F, and three levels of SSB in tonnes."""

    level: np.ndarray
    ssb_target: np.ndarray
    ssb_limit: np.ndarray
    ssb_ban: np.ndarray


@dataclass(frozen=True)
class Reference:
    points: Points
    # "msy" or "spr": where the points that are not official come from.
    basis: str
    # The keys of the points that the user has fixed.
    official: tuple[str, ...]
    # Why the curve does not identify MSY: "no_curve", "no_peak", "weak", "unseen", "wide"; or "".
    doubt: str
    fmsy_below_proxy: bool
    # Shares of draws: with no greatest yield, and in which no F brings %SPR down to the proxy.
    without_peak: float
    without_proxy: float
    # Draws and unit of each row of the table of reference points.
    quantities: dict[str, tuple[np.ndarray, str]]


def reference_points(assessed: Assessed, stock: Stock, chosen: Chosen, curve: YieldCurve) -> Reference:
    settings, peak = assessed.settings, curve.peak()
    per_recruit = yield_levels(stock.biology, stock.selectivity)
    proxy, proxy_yield, without_proxy = _proxy(settings, stock, chosen, per_recruit["f_0.1"])
    lower = (curve.ssb_at_share(share, peak) for share in (settings.limit_yield, settings.ban_yield))
    msy = Points(at(curve.level, peak), at(curve.ssb, peak), *lower)
    doubt = _doubt(assessed, chosen, msy)
    lower_f = bool(np.isfinite(peak).mean() >= 0.5 and np.nanmedian(msy.level) < np.median(proxy.level))
    # Where the data do show a curve, doubt about its MSY is no reason to fish harder than it allows.
    automatic = "msy" if not doubt or (lower_f and doubt not in ("no_curve", "weak")) else "spr"
    basis = settings.target if settings.target in ("msy", "spr") else automatic
    use_msy = np.isfinite(peak) & (basis == "msy")
    estimated = Points(*(np.where(use_msy, vars(msy)[key], vars(proxy)[key]) for key in vars(msy)))
    points, official = _with_official(assessed, estimated)
    found = _in_use(stock, points)
    found |= {f"{k}_estimated": (vars(estimated)[k], "t") for k in ("ssb_limit", "ssb_ban") if k in official}
    if chosen.recruitment.curve != "mean":
        found["msy"], found["ssb_msy"] = (at(curve.catch, peak), "t"), (msy.ssb_target, "t")
        found["f_msy"] = (msy.level * stock.fbar_per_level, "per year")
    found["ssb_unfished"] = (curve.ssb[0], "t")
    found["ssb_proxy"], found["yield_proxy"] = (proxy.ssb_target, "t"), (proxy_yield, "t")
    per_recruit |= _spr_levels(settings, stock)
    found |= {name: (level * stock.fbar_per_level, "per year") for name, level in per_recruit.items()}
    found = {name: (np.broadcast_to(draws, stock.draws), unit) for name, (draws, unit) in found.items()}
    without_peak = float(np.isnan(peak).mean())
    return Reference(points, basis, official, doubt, lower_f, without_peak, without_proxy, found)


def _spr_levels(settings: Management, stock: Stock) -> dict[str, np.ndarray]:
    percents = sorted({*settings.spr_levels, settings.proxy_spr})
    levels = {f"f_{p:g}_spr": level_at_spr(stock.biology, stock.selectivity, p / 100) for p in percents}
    return {name: np.where(level < HIGHEST_F, level, np.nan) for name, level in levels.items()}


def _proxy(
    settings: Management, stock: Stock, chosen: Chosen, f_01: np.ndarray
) -> tuple[Points, np.ndarray, float]:
    """Points and yield from %SPR and mean past recruitment, which owe nothing to the curve."""
    level = level_at_spr(stock.biology, stock.selectivity, settings.proxy_spr / 100)
    # Fish that spawn before they are caught keep a high %SPR at any F.
    unreached = level >= HIGHEST_F
    level = np.where(unreached, np.fmin(f_01, HIGHEST_F), level)
    recruits = chosen.pairs.recruits[chosen.pairs.used].mean(axis=0)
    ssb = recruits * ssb_per_recruit(stock.biology, stock.selectivity, level, stock.gain)
    catch = recruits * yield_per_recruit(stock.biology, stock.selectivity, level, stock.gain)
    points = Points(level, ssb, settings.proxy_limit * ssb, settings.proxy_ban * ssb)
    return points, catch, float(unreached.mean())


def _doubt(assessed: Assessed, chosen: Chosen, msy: Points) -> str:
    if chosen.recruitment.curve == "mean":
        return "no_curve"
    if chosen.weak:
        return "weak"
    if np.isnan(msy.level).mean() > MOST_WITHOUT_PEAK:
        return "no_peak"
    least_seen = np.median(assessed.values("ssb"), axis=1).min()
    if chosen.source != "given" and np.nanmedian(msy.ssb_target) < least_seen:
        return "unseen"
    lower, upper = np.nanquantile(msy.level, [0.05, 0.95])
    return "wide" if upper > WIDEST_FMSY * lower else ""


def _with_official(assessed: Assessed, estimated: Points) -> tuple[Points, tuple[str, ...]]:
    """Estimated levels of SSB give way to official ones, so that ban <= limit <= target holds."""
    settings, keys = assessed.settings, ("ssb_ban", "ssb_limit", "ssb_target")
    given = {k: v * assessed.spec.units.tonnes for k in keys if (v := getattr(settings, k)) is not None}
    changes = {}
    for i, key in enumerate(keys):
        least = max((given[k] for k in keys[: i + 1] if k in given), default=0.0)
        most = min((given[k] for k in keys[i:] if k in given), default=np.inf)
        changes[key] = np.clip(getattr(estimated, key), least, most)
    if settings.f_target:
        changes["level"] = np.full_like(estimated.level, max(settings.f_target))
    return replace(estimated, **changes), (*given, *(["f_target"] if settings.f_target else []))


def _in_use(stock: Stock, points: Points) -> dict[str, tuple[np.ndarray, str]]:
    return {
        "ssb_target": (points.ssb_target, "t"),
        "ssb_limit": (points.ssb_limit, "t"),
        "ssb_ban": (points.ssb_ban, "t"),
        "f_target": (points.level * stock.fbar_per_level, "per year"),
        "spr_target": (100 * spr(stock.biology, stock.selectivity, points.level), "%"),
        "f_current": (stock.current_level * stock.fbar_per_level, "per year"),
        "spr_current": (100 * spr(stock.biology, stock.selectivity, stock.current_level), "%"),
        "f_current_over_target": (stock.current_level / points.level, "1"),
    }


def yearly_status(assessed: Assessed, stock: Stock, points: Points) -> dict[str, np.ndarray]:
    """%SPR, and F and SSB over their targets, by year and draw.

    Selectivity and weights change, so a year's F is set against the multiple of itself that has the
    target's %SPR under that year's biology.
    """
    biology, (selectivity, level) = assessed.yearly_biology, split(assessed.values("f"))
    # A year that fished mainly the oldest ages may need far more than any real F to reach that %SPR.
    share = spr(stock.biology, stock.selectivity, points.level)
    equivalent = level_at_spr(biology, selectivity, share, most=20 * HIGHEST_F)
    return {
        "spr": 100 * spr(biology, selectivity, level),
        "f_over_target": level / np.where(equivalent > 0, equivalent, points.level),
        "ssb_over_target": assessed.values("ssb") / points.ssb_target,
    }
