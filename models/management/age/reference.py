"""Each draw's reference points: from MSY, from a %SPR proxy, or as the user gives them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from yearclass.data.spec.management import Management
from yearclass.models.management.age import collapse
from yearclass.models.management.age.density_dependence import equilibrium_at
from yearclass.models.management.age.equilibrium import YieldCurve, per_recruit_of, yield_curve
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.per_recruit import HIGHEST_F, f_at_spr, split, spr
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.age.stock_recruit import RecruitmentChoice
from yearclass.models.management.arrays import interpolate, take
from yearclass.models.management.operating import ReferencePoints
from yearclass.models.management.projection import Quantities

# MSY counts as identified only if the yield has no peak in at most this share of the draws.
MOST_WITHOUT_PEAK = 0.1
# The 90% interval of Fmsy must also span at most this factor.
WIDEST_FMSY = 5.0
# A lightly fished stock has never been near a limit, so its lowest SSB is capped at this share of the target.
_MAX_LIMIT_SHARE = 0.5
# A draw whose recruitment cannot sustain the proxy F has a target of this share of its lowest SSB.
_MIN_TARGET_SHARE = 0.5


class _SprProxy(NamedTuple):
    points: ReferencePoints
    catch: np.ndarray
    # The share of the draws in which no F brings %SPR down to the proxy.
    share_not_reached: float


@dataclass(frozen=True)
class ReferenceAnalysis:
    """The reference points, with what they were derived from and what is doubtful about them."""

    # The stock in the long run, to which the points refer.
    stock: StockDraws
    choice: RecruitmentChoice
    curve: YieldCurve
    points: ReferencePoints
    # Where the points that the user has not given come from: "msy" or "spr".
    basis: str
    # The keys of the points that the user has given.
    official: tuple[str, ...]
    # Why MSY is not identified: "no_curve", "no_peak", "weak", "unseen", "beyond" or "wide". Empty if it is.
    doubt: str
    fmsy_below_proxy: bool
    # The shares of the draws whose yield has no peak, in which no F reaches the proxy's %SPR, and whose
    # recruitment cannot sustain the proxy F.
    without_peak: float
    without_proxy: float
    unsustained: float
    # For a collapsed stock, the mean recruitment that puts a floor under its target, and whether its limit
    # has been raised to a share of the target.
    min_recruits: np.ndarray | None
    limit_raised: bool
    # The draws behind each row of reference_points.csv.
    quantities: Quantities

    def points_for(self, estimate: MethodEstimate, stock: StockDraws, draws: np.ndarray) -> ReferencePoints:
        """Recalculate the points of these draws, on the same basis, for a slightly different stock."""
        settings, curve = estimate.settings, yield_curve(stock, take(self.curve.stochastic_ratio, draws))
        min_recruits = take(self.min_recruits, draws)
        msy, proxy = _msy_points(settings, curve), _spr_proxy(settings, stock, curve, min_recruits).points
        estimated = _on_basis(settings, stock, msy, proxy, self.basis, self.doubt, min_recruits)
        if self.limit_raised:
            estimated = _with_raised_limit(estimate, estimated)
        return _with_official(estimate, estimated)[0]


def reference_points(
    estimate: MethodEstimate, stock: StockDraws, choice: RecruitmentChoice, curve: YieldCurve
) -> ReferenceAnalysis:
    """Choose between MSY and the proxy, apply the user's values, and collect the rows of the table."""
    settings, peak = estimate.settings, curve.peak()
    msy, proxy = _msy_points(settings, curve), _spr_proxy(settings, stock, curve)
    doubt = _why_unidentified(estimate, choice, msy)
    min_recruits = _min_recruits(estimate, stock, choice, proxy.points.rate)
    if min_recruits is not None:
        proxy = _spr_proxy(settings, stock, curve, min_recruits)
    fmsy_is_lower = bool(
        np.isfinite(peak).mean() >= 0.5 and np.nanmedian(msy.rate) < np.median(proxy.points.rate)
    )
    # Where the data do show a curve, doubt about its MSY is no reason to fish harder than Fmsy.
    automatic = "msy" if not doubt or (fmsy_is_lower and doubt not in ("no_curve", "weak")) else "spr"
    basis = settings.target if settings.target in ("msy", "spr") else automatic
    estimated = _on_basis(settings, stock, msy, proxy.points, basis, doubt, min_recruits)
    if limit_raised := _limit_is_too_low(estimate, choice, estimated, basis, doubt):
        estimated = _with_raised_limit(estimate, estimated)
    points, official = _with_official(estimate, estimated)

    rows = _rows_in_use(stock, points)
    for key in ("ssb_limit", "ssb_ban"):
        if key in official:
            rows[f"{key}_estimated"] = getattr(estimated, key), "t"
    if choice.recruitment.curve != "mean":
        rows["msy"], rows["ssb_msy"] = (interpolate(curve.catch, peak), "t"), (msy.ssb_target, "t")
        rows["f_msy"] = msy.rate * stock.fbar_per_apical, "per year"
    if estimate.spec.hatchery:
        rows["hatchery_recruits"] = stock.recruitment.with_hatchery(np.zeros(1)), "fish"
    rows["ssb_unfished"] = curve.ssb[0], "t"
    rows["ssb_proxy"], rows["yield_proxy"] = (proxy.points.ssb_target, "t"), (proxy.catch, "t")
    rows |= _rows_by_fleet(stock, points, curve) if stock.fleets else {}
    for name, apical in (per_recruit_of(stock).yield_points() | _f_at_spr_levels(settings, stock)).items():
        rows[name] = apical * stock.fbar_per_apical, "per year"
    return ReferenceAnalysis(
        stock=stock,
        choice=choice,
        curve=curve,
        points=points,
        basis=basis,
        official=official,
        doubt=doubt,
        fmsy_below_proxy=fmsy_is_lower,
        without_peak=float(np.isnan(peak).mean()),
        without_proxy=proxy.share_not_reached,
        unsustained=float(np.mean(proxy.points.ssb_target == _MIN_TARGET_SHARE * stock.lowest_ssb)),
        min_recruits=min_recruits,
        limit_raised=limit_raised,
        quantities={name: (np.broadcast_to(x, stock.draws), unit) for name, (x, unit) in rows.items()},
    )


def _msy_points(settings: Management, curve: YieldCurve) -> ReferencePoints:
    """The points that follow from MSY. They are NaN in a draw whose yield has no peak."""
    peak = curve.peak()
    limit, ban = (curve.ssb_at_share(share, peak) for share in (settings.limit_yield, settings.ban_yield))
    return ReferencePoints(interpolate(curve.f, peak), interpolate(curve.ssb, peak), limit, ban)


def _spr_proxy(
    settings: Management, stock: StockDraws, curve: YieldCurve, min_recruits: np.ndarray | None = None
) -> _SprProxy:
    apical = per_recruit_of(stock).f_at_spr(settings.proxy_spr / 100)
    # Fish that spawn before they are caught keep a high %SPR at any F.
    not_reached = apical >= HIGHEST_F
    if not_reached.any():
        f_01 = per_recruit_of(stock).yield_points()["f_0.1"]
        apical = np.where(not_reached, np.fmin(f_01, HIGHEST_F), apical)
    if settings.proxy_recruitment == "projected":
        ssb, catch = curve.at_f(np.broadcast_to(apical, stock.draws))
        ssb = np.maximum(ssb, _MIN_TARGET_SHARE * stock.lowest_ssb)
    else:
        ssb, catch = _ssb_and_catch(stock, apical, stock.past_recruits)
    if min_recruits is not None:
        min_ssb, min_catch = _ssb_and_catch(stock, apical, min_recruits)
        ssb, catch = np.maximum(ssb, min_ssb), np.maximum(catch, min_catch)
    return _SprProxy(_with_proxy_levels(settings, stock, apical, ssb), catch, float(not_reached.mean()))


def _with_proxy_levels(
    settings: Management, stock: StockDraws, apical: np.ndarray, target: np.ndarray
) -> ReferencePoints:
    """Add the limit and the ban level that apply where MSY gives none."""
    if settings.proxy_limit == "lowest":
        limit = np.minimum(stock.lowest_ssb, _MAX_LIMIT_SHARE * target)
    else:
        limit = settings.proxy_limit * target
    ban = limit / 10 if settings.proxy_ban == "tenth" else np.minimum(settings.proxy_ban * target, limit)
    return ReferencePoints(apical, target, limit, ban)


def _on_basis(
    settings: Management,
    stock: StockDraws,
    msy: ReferencePoints,
    proxy: ReferencePoints,
    basis: str,
    doubt: str,
    min_recruits: np.ndarray | None,
) -> ReferencePoints:
    """The estimated points on this basis. A draw without an MSY takes the proxy on either."""
    if doubt and min_recruits is not None:
        floor, _ = _ssb_and_catch(stock, np.nan_to_num(msy.rate), min_recruits)
        msy = replace(msy, ssb_target=np.maximum(msy.ssb_target, floor))
    if doubt and settings.proxy_limit == "lowest":
        msy = _with_proxy_levels(settings, stock, msy.rate, msy.ssb_target)
    use_msy = np.isfinite(msy.rate) & (basis == "msy")
    return ReferencePoints(*(np.where(use_msy, vars(msy)[key], vars(proxy)[key]) for key in vars(msy)))


def _ssb_and_catch(
    stock: StockDraws, apical: np.ndarray, recruits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The equilibrium SSB and catch at this F, if wild recruitment stays at this level."""
    recruits = stock.recruitment.with_hatchery(recruits)
    equilibrium = equilibrium_at(stock, per_recruit_of(stock, stock.mean_survival_noise), apical, recruits)
    return equilibrium.ssb, recruits * equilibrium.fishery.catch(apical)


def _min_recruits(
    estimate: MethodEstimate, stock: StockDraws, choice: RecruitmentChoice, proxy_rate: np.ndarray
) -> np.ndarray | None:
    """The stock's historical recruitment, if it has collapsed relative to the target that this would give."""
    recruits = collapse.historical_recruits(estimate, stock, choice)
    if recruits is None:
        return None
    target, _ = _ssb_and_catch(stock, proxy_rate, recruits)
    return recruits if collapse.has_collapsed(estimate, choice, target) else None


def _limit_is_too_low(
    estimate: MethodEstimate, choice: RecruitmentChoice, estimated: ReferencePoints, basis: str, doubt: str
) -> bool:
    """Whether the stock has collapsed, and the estimated limit could hide that."""
    settings = estimate.settings
    is_lowest_ssb = settings.proxy_limit == "lowest" and (basis == "spr" or bool(doubt))
    # A limit from MSY is not taken from the stock's history, so it is overruled only at a record low. One
    # that is a given share of the target stands.
    is_at_record_low = basis == "msy" and collapse.years_since_lowest(estimate) < collapse.RECENT_LOW_YEARS
    target = _with_official(estimate, estimated)[0].ssb_target
    return (
        settings.ssb_limit is None
        and (is_lowest_ssb or is_at_record_low)
        and collapse.has_collapsed(estimate, choice, target)
        and bool(np.median(estimated.ssb_limit / np.maximum(target, 1e-300)) < collapse.COLLAPSE_SHARE)
    )


def _with_raised_limit(estimate: MethodEstimate, estimated: ReferencePoints) -> ReferencePoints:
    """Raise the limit to the share of the target that marks a collapse, with a ban level that follows it."""
    target = _with_official(estimate, estimated)[0].ssb_target
    limit = np.maximum(estimated.ssb_limit, collapse.COLLAPSE_SHARE * target)
    ban = estimated.ssb_ban
    if estimate.settings.proxy_ban == "tenth":
        ban = np.maximum(ban, limit / 10)
    return replace(estimated, ssb_limit=limit, ssb_ban=ban)


def _why_unidentified(estimate: MethodEstimate, choice: RecruitmentChoice, msy: ReferencePoints) -> str:
    """The first reason why MSY is not identified, as in `ReferenceAnalysis.doubt`."""
    if choice.recruitment.curve == "mean" and not choice.replaced:
        return "no_curve"
    if choice.weak:
        return "weak"
    if np.isnan(msy.rate).mean() > MOST_WITHOUT_PEAK:
        return "no_peak"
    lowest_observed = np.median(estimate.values("ssb"), axis=1).min()
    if choice.source != "given" and np.nanmedian(msy.ssb_target) < lowest_observed:
        return "unseen"
    highest_observed = choice.recruitment.most_ssb
    if highest_observed is not None and np.nanmedian(msy.ssb_target) > np.median(highest_observed):
        return "beyond"
    lower, upper = np.nanquantile(msy.rate, [0.05, 0.95])
    return "wide" if upper > WIDEST_FMSY * lower else ""


def _with_official(
    estimate: MethodEstimate, estimated: ReferencePoints
) -> tuple[ReferencePoints, tuple[str, ...]]:
    """Apply the user's values, and give their keys. Estimates are moved so that ban <= limit <= target."""
    settings, keys = estimate.settings, ("ssb_ban", "ssb_limit", "ssb_target")
    given = {k: v * estimate.spec.units.tonnes for k in keys if (v := getattr(settings, k)) is not None}
    changes = {}
    for i, key in enumerate(keys):
        lower = max((given[k] for k in keys[: i + 1] if k in given), default=0.0)
        upper = min((given[k] for k in keys[i:] if k in given), default=np.inf)
        changes[key] = np.clip(getattr(estimated, key), lower, upper)
    if settings.f_target:
        changes["rate"] = np.full_like(estimated.rate, max(settings.f_target))
    return replace(estimated, **changes), (*given, *(["f_target"] if settings.f_target else []))


def _rows_in_use(stock: StockDraws, points: ReferencePoints) -> Quantities:
    per_recruit = per_recruit_of(stock)
    return {
        "ssb_target": (points.ssb_target, "t"),
        "ssb_limit": (points.ssb_limit, "t"),
        "ssb_ban": (points.ssb_ban, "t"),
        "f_target": (points.rate * stock.fbar_per_apical, "per year"),
        "spr_target": (100 * per_recruit.spr(points.rate), "%"),
        "f_current": (stock.current_f * stock.fbar_per_apical, "per year"),
        "spr_current": (100 * per_recruit.spr(stock.current_f), "%"),
        "f_current_over_target": (stock.current_f / points.rate, "1"),
    }


def _rows_by_fleet(stock: StockDraws, points: ReferencePoints, curve: YieldCurve) -> Quantities:
    """Each fleet's Fbar and long-run catch at the target F."""
    rate = np.broadcast_to(points.rate, stock.draws)
    fishery = equilibrium_at(stock, per_recruit_of(stock), rate).fishery
    assert fishery.fleets is not None
    f = rate * fishery.selectivity
    catch_at_age = fishery.numbers(rate) * fishery.biology.yield_weight(f)
    catches = fishery.fleets.divided(catch_at_age * curve.at_f(rate)[1] / (catch_at_age.sum(axis=0) + 1e-300))
    rows: Quantities = {}
    for name, f_share in zip(fishery.fleets.names, fishery.fleets.f_share, strict=True):
        rows[f"f_target[{name}]"] = (stock.fbar_weight * f_share * f).sum(axis=0), "per year"
        rows[f"yield_target[{name}]"] = catches[f"catch[{name}]"], "t"
    return rows


def _f_at_spr_levels(settings: Management, stock: StockDraws) -> dict[str, np.ndarray]:
    percents = sorted({*settings.spr_levels, settings.proxy_spr})
    levels = {f"f_{percent:g}_spr": per_recruit_of(stock).f_at_spr(percent / 100) for percent in percents}
    return {name: np.where(apical < HIGHEST_F, apical, np.nan) for name, apical in levels.items()}


def yearly_status(
    estimate: MethodEstimate, stock: StockDraws, points: ReferencePoints
) -> dict[str, np.ndarray]:
    """Give %SPR, and F and SSB relative to their targets, over (year, draw).

    Selectivity and weights change over time, so a year's F is compared with the multiple of itself that has
    the target's %SPR under that year's biology.
    """
    biology, (selectivity, apical) = estimate.yearly_biology, split(estimate.values("f"))
    # A year that fished mainly the oldest ages may need far more than any real F to reach that %SPR.
    equivalent = f_at_spr(biology, selectivity, per_recruit_of(stock).spr(points.rate), upper=20 * HIGHEST_F)
    return {
        "spr": 100 * spr(biology, selectivity, apical),
        "f_over_target": apical / np.where(equivalent > 0, equivalent, points.rate),
        "ssb_over_target": estimate.values("ssb") / points.ssb_target,
    }
