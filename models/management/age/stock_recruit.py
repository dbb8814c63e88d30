"""The recruitment that each method projects: the posterior's own curve, or one fitted to the VPA."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.models.classical.recruitment import CurveFit, autocorrelation, fit_curve
from yearclass.models.equations import recruits
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.recruitment import Recruitment

CURVES = ("beverton_holt", "ricker", "hockey_stick", "mean")
# A random walk has no long-run level, so it is projected about its mean over this many last years.
WALK_YEARS = 10
# Two parameters and an SD need more years than this.
_MIN_YEARS = 5


@dataclass(frozen=True)
class StockRecruitPairs:
    """Wild recruits and the SSB that spawned them, over (year, draw)."""

    years: np.ndarray
    ssb: np.ndarray
    recruits: np.ndarray
    regimes: np.ndarray
    # The years whose recruitment the future is taken to resemble.
    used: np.ndarray

    @property
    def ends_in_regime(self) -> bool:
        """Whether the last year belongs to the regime of the years that are used."""
        return bool(self.regimes[-1] == self.regimes[self.used][0])

    def fit(self, curve: str, years: np.ndarray, loss: str = "least_squares", ar1: str = "none") -> CurveFit:
        """Fit a curve to the medians of the years that the mask `years` selects."""
        ssb, recruits = (np.median(values[years], axis=1) for values in (self.ssb, self.recruits))
        return fit_curve(curve, self.years[years], ssb, recruits, loss, ar1)


@dataclass(frozen=True)
class RecruitmentChoice:
    """The recruitment that is projected, with the data behind it and how it was chosen."""

    recruitment: Recruitment
    pairs: StockRecruitPairs
    regime: str
    # "posterior", "fitted", "given" or "recent".
    source: str
    # Recruitment that is constant, or proportional to SSB, fits about as well as the curve.
    weak: bool = False
    # The curve that a hockey stick or a mean stands in for, because the data did not determine it.
    replaced: str = ""


def choose_recruitment(estimate: MethodEstimate) -> RecruitmentChoice:
    """Choose the stock-recruit curve and the variation about it, for the regime of the advice."""
    model, posterior = estimate.spec.recruitment, estimate.method == "bayes"
    regime = estimate.settings.regime or model.regime_of(estimate.calendar.last_catch)
    named = None if posterior else estimate.settings.vpa.recruitment.curve
    pairs = _pairs(estimate, regime, named or model.curve)
    if (named or model.curve) == "random_walk":
        choice = _recent_mean(estimate, pairs, regime)
    else:
        choice = (_from_posterior if posterior else _from_vpa)(estimate, pairs, regime)
    if estimate.settings.extrapolate_curve or choice.source == "given":
        return choice
    if choice.replaced:
        # A VPA has no anomaly to carry on, so recent years are its only guide to the present level.
        recent = _recent_mean(estimate, _pairs(estimate, regime, "random_walk"), regime)
        choice = replace(recent, weak=True, replaced=choice.replaced)
    return replace(choice, recruitment=_without_extrapolation(estimate, choice))


def _without_extrapolation(estimate: MethodEstimate, choice: RecruitmentChoice) -> Recruitment:
    """Bound the curve outside the observed SSB, so that extrapolation can only lower recruitment."""
    curve, parents = choice.recruitment, choice.pairs.ssb[choice.pairs.used]
    greatest = np.nanmax(estimate.values("ssb"), axis=0)
    if curve.curve == "mean":
        return replace(curve, least_ssb=estimate.lowest_ssb, crowded_ssb=greatest)
    if choice.weak:
        return replace(curve, most_ssb=np.median(parents, axis=0), crowded_ssb=greatest)
    return replace(curve, most_ssb=parents.max(axis=0))


def _pairs(estimate: MethodEstimate, regime: str, curve: str) -> StockRecruitPairs:
    lag = 0 if curve in ("mean", "random_walk") else int(estimate.data["age"][0])
    years = estimate.years[lag:]
    ssb, recruits = estimate.values("ssb")[: len(years)], estimate.wild_recruits[lag:]
    if (recruits <= 0).all(axis=1).mean() > 0.5 and estimate.spec.hatchery:
        cause = "in most years the hatchery recruits outnumber all the recruits that the VPA estimates"
        remedy = "Check their unit. If they are numbers released, give them as `released` with a `survival`."
        raise InputError(SPECIFICATION, "hatchery", cause, remedy)
    known = ((ssb > 0) & (recruits > 0)).all(axis=1)
    years, ssb, recruits = years[known], ssb[known], recruits[known]
    regimes = np.array([estimate.spec.recruitment.regime_of(int(year)) for year in years], dtype=str)
    last = estimate.calendar.last_catch
    first = -np.inf
    if curve == "random_walk":
        first = last - WALK_YEARS + 1
        regime_years = years[(regimes == regime) & (years <= last)]
        if regime != estimate.spec.recruitment.regime_of(last) and len(regime_years):
            # A regime that has ended is represented by its own last years, however long ago they were.
            first = regime_years[-WALK_YEARS:][0]
    span = (first, last)
    if estimate.method != "bayes":
        span = estimate.settings.vpa.recruitment.years or span
    used = (regimes == regime) & (years >= span[0]) & (years <= span[1])
    if not used.any():
        cause = f"no year of the regime '{regime}' has both recruits and the SSB that spawned them"
        remedy = "Choose another regime, or widen management.vpa.recruitment.years."
        raise InputError(SPECIFICATION, "management.regime", cause, remedy)
    return StockRecruitPairs(years, ssb, recruits, regimes, used)


def _from_posterior(estimate: MethodEstimate, pairs: StockRecruitPairs, regime: str) -> RecruitmentChoice:
    model, zero = estimate.spec.recruitment, np.zeros(1)
    a = estimate.values("recruitment_a", regime=regime)
    b = zero if model.curve == "mean" else estimate.values("recruitment_b", regime=regime)
    rho = estimate.values("recruitment_rho") if model.ar1 else zero
    residuals = estimate.values("recruitment_residual")[np.isin(estimate.years, pairs.years)]
    future = _future_recruitment(
        estimate, pairs, model.curve, a, b, estimate.values("recruitment_sd"), rho, residuals
    )
    # The priors always give a curve, so ask separately whether the recruits themselves show one.
    weak = pairs.used.sum() < _MIN_YEARS or pairs.fit(model.curve, pairs.used).weak
    return RecruitmentChoice(future, pairs, regime, "posterior", bool(weak))


def _recent_mean(estimate: MethodEstimate, pairs: StockRecruitPairs, regime: str) -> RecruitmentChoice:
    logs = np.log(pairs.recruits)
    log_a = logs[pairs.used].mean(axis=0)
    recent = (logs - log_a)[pairs.used]
    rho = autocorrelation(recent, np.append(False, np.diff(pairs.years[pairs.used]) == 1))
    sd = np.sqrt((recent**2).mean(axis=0) * (1 - rho**2))
    future = _future_recruitment(estimate, pairs, "mean", np.exp(log_a), np.zeros(1), sd, rho, logs - log_a)
    return RecruitmentChoice(future, pairs, regime, "recent")


def _from_vpa(estimate: MethodEstimate, pairs: StockRecruitPairs, regime: str) -> RecruitmentChoice:
    requested, method = estimate.settings.vpa.recruitment, _fitting_method(estimate)
    curve = requested.curve or estimate.spec.recruitment.curve
    fit = pairs.fit(curve, pairs.used, **method)
    few = pairs.used.sum() < _MIN_YEARS
    weak, replaced = bool(requested.a is None and (fit.weak or few)), ""
    if requested.a is not None:
        fit = _given_curve(estimate, pairs, fit)
    elif weak and requested.curve is None and curve in ("beverton_holt", "ricker"):
        # An undetermined curve may grow without bound or never fall. A hockey stick does neither.
        fit, replaced = pairs.fit("hockey_stick", pairs.used, **method), curve
    residuals = np.log(pairs.recruits / recruits(fit.curve, pairs.ssb, fit.a, fit.b))
    variances, counts = [fit.sd**2], [pairs.used.sum()]
    for other in sorted(set(pairs.regimes) - {regime}):
        years = (pairs.regimes == other) & (pairs.years <= estimate.calendar.last_catch)
        if years.any():
            other_fit = pairs.fit(fit.curve, years, **method)
            residuals[years, 0] = other_fit.residuals
            variances, counts = [*variances, other_fit.sd**2], [*counts, years.sum()]
    sd = (
        np.sqrt(np.average(variances, weights=counts))
        if requested.shared_sd and requested.a is None
        else fit.sd
    )
    values = (
        fit.a,
        fit.b,
        sd if requested.sd is None else requested.sd,
        fit.rho if requested.rho is None else requested.rho,
    )
    a, b, sd, rho = (np.array([value], dtype=float) for value in values)
    future = _future_recruitment(estimate, pairs, fit.curve, a, b, sd, rho, residuals)
    return RecruitmentChoice(
        future, pairs, regime, "fitted" if requested.a is None else "given", weak, replaced
    )


def _fitting_method(estimate: MethodEstimate) -> dict[str, str]:
    requested = estimate.settings.vpa.recruitment
    return {
        "loss": requested.loss,
        "ar1": requested.ar1 or ("after" if estimate.spec.recruitment.ar1 else "none"),
    }


def _given_curve(estimate: MethodEstimate, pairs: StockRecruitPairs, fit: CurveFit) -> CurveFit:
    """The user's a and b in fish and tonnes, with the scatter of the VPA about them."""
    requested, units = estimate.settings.vpa.recruitment, estimate.spec.units
    a = (requested.a or 0.0) * units.fish / (1.0 if fit.curve == "mean" else units.tonnes)
    b = (requested.b or 0.0) * (units.tonnes if fit.curve == "hockey_stick" else 1 / units.tonnes)
    residuals = np.log(pairs.recruits / recruits(fit.curve, pairs.ssb, a, b))[pairs.used, 0]
    rho = fit.rho if requested.rho is None else requested.rho
    sd = float(np.sqrt(np.mean(residuals**2) * (1 - rho**2)))
    return replace(fit, a=a, b=b, sd=sd, rho=rho, residuals=residuals)


def _future_recruitment(
    estimate: MethodEstimate,
    pairs: StockRecruitPairs,
    curve: str,
    a: np.ndarray,
    b: np.ndarray,
    sd: np.ndarray,
    rho: np.ndarray,
    residuals: np.ndarray,
) -> Recruitment:
    """Combine a curve with the settings for the variation about it."""
    settings, pool = estimate.settings, pairs.used
    if span := settings.residual_years:
        pool = (pairs.years >= span[0]) & (pairs.years <= span[1])
    if not pool.any():
        cause = "these years have no recruitment residual"
        raise InputError(SPECIFICATION, "management.residual_years", cause, "Choose later years.")
    # A fit on the log scale gives the median. Official curves are projected as the mean, by convention.
    official = estimate.method != "bayes" and settings.vpa.recruitment.a is not None
    continues_last_residual = pairs.years[-1] == estimate.years[-1] and pairs.ends_in_regime
    return Recruitment(
        curve,
        a,
        b,
        sd,
        rho,
        lag=int(estimate.data["age"][0]),
        noise=settings.noise or "lognormal",
        curve_is=settings.curve_is or ("mean" if official else "median"),
        residuals=residuals[pool],
        block_years=settings.block_years,
        last_residual=residuals[-1] * continues_last_residual,
    )


def comparison_of_curves(estimate: MethodEstimate, choice: RecruitmentChoice) -> pd.DataFrame:
    """Tabulate the curve in use and every curve fitted to the same years of a VPA, in fish and tonnes."""
    used, count = choice.recruitment, int(choice.pairs.used.sum())
    values = (float(value[0]) for value in (used.a, used.b, used.sd, used.rho))
    rows = [["used", used.curve, count, *values, np.nan]]
    for curve in CURVES if used.curve != "mean" else ("mean",):
        fit = choice.pairs.fit(curve, choice.pairs.used, **_fitting_method(estimate))
        rows.append(["fitted", curve, count, fit.a, fit.b, fit.sd, fit.rho, fit.aicc])
    table = pd.DataFrame(rows, columns=["role", "curve", "years", "a", "b", "sd", "rho", "aicc"])
    return table.assign(b=table["b"].where(table["curve"] != "mean"))
