"""Reference points for each draw: from MSY, from a %SPR proxy, or as the user fixes them."""

from dataclasses import dataclass, replace

import numpy as np

from yearclass.data.spec.management import Management
from yearclass.models.management.age.equilibrium import YieldCurve, yield_curve
from yearclass.models.management.age.estimate import Estimate
from yearclass.models.management.age.per_recruit import (
    HIGHEST_F,
    f_at_spr,
    numbers_per_recruit,
    split,
    spr,
    ssb_per_recruit,
    yield_per_recruit,
    yield_per_recruit_points,
)
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.age.stock_recruit import RecruitmentChoice
from yearclass.models.management.arrays import interpolate, take
from yearclass.models.management.operating import ReferencePoints
from yearclass.models.management.projection import Quantities

# MSY counts as identified while at most this share of draws has no greatest yield,
MOST_WITHOUT_PEAK = 0.1
# and while the 90% interval of Fmsy spans at most this factor.
WIDEST_FMSY = 5.0
# A lightly fished stock has never been near a limit, so one from its history is at most this share of target.
_MOST_LIMIT = 0.5
# A draw whose recruitment cannot sustain the proxy F keeps a target of this share of its lowest SSB.
_LEAST_TARGET = 0.5


@dataclass(frozen=True)
class Reference:
    # What the points refer to.
    stock: StockDraws
    choice: RecruitmentChoice
    curve: YieldCurve
    points: ReferencePoints
    # "msy" or "spr": where the points that are not official come from.
    basis: str
    # The keys of the points that the user has fixed.
    official: tuple[str, ...]
    # Why the curve does not identify MSY: "no_curve", "no_peak", "weak", "unseen", "beyond", "wide"; or "".
    doubt: str
    fmsy_below_proxy: bool
    # Shares of draws: with no greatest yield, and in which no F brings %SPR down to the proxy.
    without_peak: float
    without_proxy: float
    # And whose stock cannot sustain the proxy.
    unsustained: float
    # Draws and unit of each row of the table of reference points.
    quantities: Quantities

    def for_other(self, estimate: Estimate, stock: StockDraws, draws: np.ndarray) -> ReferencePoints:
        """The points, on the same basis, of these draws under slightly other assumptions."""
        curve = yield_curve(stock, take(self.curve.effect_of_noise, draws))
        msy, proxy = _msy(estimate.settings, curve), _proxy(estimate.settings, stock, curve)[0]
        return _with_official(
            estimate, _estimated(estimate.settings, stock, msy, proxy, self.basis, self.doubt)
        )[0]


def reference_points(
    estimate: Estimate, stock: StockDraws, choice: RecruitmentChoice, curve: YieldCurve
) -> Reference:
    settings, peak = estimate.settings, curve.peak()
    per_recruit = yield_per_recruit_points(stock.biology, stock.selectivity)
    proxy, proxy_yield, without_proxy = _proxy(settings, stock, curve)
    msy = _msy(settings, curve)
    doubt = _doubt(estimate, choice, msy)
    lower_f = bool(np.isfinite(peak).mean() >= 0.5 and np.nanmedian(msy.rate) < np.median(proxy.rate))
    # Where the data do show a curve, doubt about its MSY is no reason to fish harder than it allows.
    automatic = "msy" if not doubt or (lower_f and doubt not in ("no_curve", "weak")) else "spr"
    basis = settings.target if settings.target in ("msy", "spr") else automatic
    estimated = _estimated(settings, stock, msy, proxy, basis, doubt)
    points, official = _with_official(estimate, estimated)
    found = _in_use(stock, points)
    found |= {f"{k}_estimated": (vars(estimated)[k], "t") for k in ("ssb_limit", "ssb_ban") if k in official}
    if choice.recruitment.curve != "mean":
        found["msy"], found["ssb_msy"] = (interpolate(curve.catch, peak), "t"), (msy.ssb_target, "t")
        found["f_msy"] = (msy.rate * stock.fbar_per_apical, "per year")
    found["ssb_unfished"] = (curve.ssb[0], "t")
    found["ssb_proxy"], found["yield_proxy"] = (proxy.ssb_target, "t"), (proxy_yield, "t")
    found |= _by_fleet(stock, points, curve) if stock.fleets else {}
    per_recruit |= _spr_levels(settings, stock)
    found |= {name: (apical * stock.fbar_per_apical, "per year") for name, apical in per_recruit.items()}
    found = {name: (np.broadcast_to(draws, stock.draws), unit) for name, (draws, unit) in found.items()}
    without_peak = float(np.isnan(peak).mean())
    unsustained = float(np.mean(proxy.ssb_target == _LEAST_TARGET * stock.lowest_ssb))
    return Reference(
        stock,
        choice,
        curve,
        points,
        basis,
        official,
        doubt,
        lower_f,
        without_peak,
        without_proxy,
        unsustained,
        found,
    )


def _by_fleet(stock: StockDraws, points: ReferencePoints, curve: YieldCurve) -> Quantities:
    """Each fleet's Fbar and long-run catch at the target F."""
    assert stock.fleets is not None
    rate = np.broadcast_to(points.rate, stock.draws)
    f = rate * stock.selectivity
    alive = np.array(np.broadcast_arrays(*numbers_per_recruit(stock.biology, stock.selectivity, rate)))
    tonnes = alive * stock.biology.yield_weight(f)
    catches = stock.fleets.divided(tonnes * curve.at_f(rate)[1] / (tonnes.sum(axis=0) + 1e-300))
    found: Quantities = {}
    for name, part in zip(stock.fleets.names, stock.fleets.part, strict=True):
        found[f"f_target[{name}]"] = (stock.fbar_weight * part * f).sum(axis=0), "per year"
        found[f"yield_target[{name}]"] = catches[f"catch[{name}]"], "t"
    return found


def _spr_levels(settings: Management, stock: StockDraws) -> dict[str, np.ndarray]:
    percents = sorted({*settings.spr_levels, settings.proxy_spr})
    levels = {f"f_{p:g}_spr": f_at_spr(stock.biology, stock.selectivity, p / 100) for p in percents}
    return {name: np.where(apical < HIGHEST_F, apical, np.nan) for name, apical in levels.items()}


def _msy(settings: Management, curve: YieldCurve) -> ReferencePoints:
    """NaN in a draw whose yield has no peak."""
    peak = curve.peak()
    lower = (curve.ssb_at_share(share, peak) for share in (settings.limit_yield, settings.ban_yield))
    return ReferencePoints(interpolate(curve.f, peak), interpolate(curve.ssb, peak), *lower)


def _proxy(
    settings: Management, stock: StockDraws, curve: YieldCurve
) -> tuple[ReferencePoints, np.ndarray, float]:
    """Points and yield from %SPR, and the share of draws in which no F reaches it."""
    apical = f_at_spr(stock.biology, stock.selectivity, settings.proxy_spr / 100)
    # Fish that spawn before they are caught keep a high %SPR at any F.
    unreached = apical >= HIGHEST_F
    if unreached.any():
        f_01 = yield_per_recruit_points(stock.biology, stock.selectivity)["f_0.1"]
        apical = np.where(unreached, np.fmin(f_01, HIGHEST_F), apical)
    if settings.proxy_recruitment == "projected":
        ssb, catch = curve.at_f(np.broadcast_to(apical, stock.draws))
        ssb = np.maximum(ssb, _LEAST_TARGET * stock.lowest_ssb)
    else:
        fishing = (stock.biology, stock.selectivity, apical, stock.mean_survival_noise)
        ssb, catch = (stock.past_recruits * each(*fishing) for each in (ssb_per_recruit, yield_per_recruit))
    return _with_proxy_levels(settings, stock, apical, ssb), catch, float(unreached.mean())


def _with_proxy_levels(
    settings: Management, stock: StockDraws, apical: np.ndarray, target: np.ndarray
) -> ReferencePoints:
    if settings.proxy_limit == "lowest":
        limit = np.minimum(stock.lowest_ssb, _MOST_LIMIT * target)
    else:
        limit = settings.proxy_limit * target
    ban = limit / 10 if settings.proxy_ban == "tenth" else np.minimum(settings.proxy_ban * target, limit)
    return ReferencePoints(apical, target, limit, ban)


def _estimated(
    settings: Management,
    stock: StockDraws,
    msy: ReferencePoints,
    proxy: ReferencePoints,
    basis: str,
    doubt: str,
) -> ReferencePoints:
    if doubt and settings.proxy_limit == "lowest":
        msy = _with_proxy_levels(settings, stock, msy.rate, msy.ssb_target)
    use_msy = np.isfinite(msy.rate) & (basis == "msy")
    return ReferencePoints(*(np.where(use_msy, vars(msy)[key], vars(proxy)[key]) for key in vars(msy)))


def _doubt(estimate: Estimate, choice: RecruitmentChoice, msy: ReferencePoints) -> str:
    if choice.recruitment.curve == "mean" and not choice.replaced:
        return "no_curve"
    if choice.weak:
        return "weak"
    if np.isnan(msy.rate).mean() > MOST_WITHOUT_PEAK:
        return "no_peak"
    least_seen = np.median(estimate.values("ssb"), axis=1).min()
    if choice.source != "given" and np.nanmedian(msy.ssb_target) < least_seen:
        return "unseen"
    most_seen = choice.recruitment.most_ssb
    if most_seen is not None and np.nanmedian(msy.ssb_target) > np.median(most_seen):
        return "beyond"
    lower, upper = np.nanquantile(msy.rate, [0.05, 0.95])
    return "wide" if upper > WIDEST_FMSY * lower else ""


def _with_official(estimate: Estimate, estimated: ReferencePoints) -> tuple[ReferencePoints, tuple[str, ...]]:
    """Estimated levels of SSB give way to official ones, so that ban <= limit <= target holds."""
    settings, keys = estimate.settings, ("ssb_ban", "ssb_limit", "ssb_target")
    given = {k: v * estimate.spec.units.tonnes for k in keys if (v := getattr(settings, k)) is not None}
    changes = {}
    for i, key in enumerate(keys):
        least = max((given[k] for k in keys[: i + 1] if k in given), default=0.0)
        most = min((given[k] for k in keys[i:] if k in given), default=np.inf)
        changes[key] = np.clip(getattr(estimated, key), least, most)
    if settings.f_target:
        changes["rate"] = np.full_like(estimated.rate, max(settings.f_target))
    return replace(estimated, **changes), (*given, *(["f_target"] if settings.f_target else []))


def _in_use(stock: StockDraws, points: ReferencePoints) -> Quantities:
    return {
        "ssb_target": (points.ssb_target, "t"),
        "ssb_limit": (points.ssb_limit, "t"),
        "ssb_ban": (points.ssb_ban, "t"),
        "f_target": (points.rate * stock.fbar_per_apical, "per year"),
        "spr_target": (100 * spr(stock.biology, stock.selectivity, points.rate), "%"),
        "f_current": (stock.current_f * stock.fbar_per_apical, "per year"),
        "spr_current": (100 * spr(stock.biology, stock.selectivity, stock.current_f), "%"),
        "f_current_over_target": (stock.current_f / points.rate, "1"),
    }


def yearly_status(estimate: Estimate, stock: StockDraws, points: ReferencePoints) -> dict[str, np.ndarray]:
    """%SPR, and F and SSB over their targets, by year and draw.

    Selectivity and weights change, so a year's F is set against the multiple of itself that has the
    target's %SPR under that year's biology.
    """
    biology, (selectivity, apical) = estimate.yearly_biology, split(estimate.values("f"))
    # A year that fished mainly the oldest ages may need far more than any real F to reach that %SPR.
    share = spr(stock.biology, stock.selectivity, points.rate)
    equivalent = f_at_spr(biology, selectivity, share, most=20 * HIGHEST_F)
    return {
        "spr": 100 * spr(biology, selectivity, apical),
        "f_over_target": apical / np.where(equivalent > 0, equivalent, points.rate),
        "ssb_over_target": estimate.values("ssb") / points.ssb_target,
    }
