"""The recruitment that each method projects: the posterior's own curve, or one fitted to the VPA."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.models.classical.recruitment import CurveFit, autocorrelation, fit_curve
from yearclass.models.equations import recruits
from yearclass.models.management.assumptions import Assessed
from yearclass.models.management.recruitment import Recruitment

CURVES = ("beverton_holt", "ricker", "hockey_stick", "mean")
# A random walk has no long-run level, so it is projected about its mean over this many last years.
WALK_YEARS = 10
# Two parameters and an SD need more years than this.
_FEWEST_YEARS = 5


@dataclass(frozen=True)
class Pairs:
    """Recruits and the SSB that spawned them, over (year, draw)."""

    years: np.ndarray
    ssb: np.ndarray
    recruits: np.ndarray
    regimes: np.ndarray
    # The years whose recruitment the future is taken to resemble.
    used: np.ndarray

    def fit(self, curve: str, chosen: np.ndarray, loss: str = "least_squares", ar1: str = "none") -> CurveFit:
        ssb, recruits = (np.median(values[chosen], axis=1) for values in (self.ssb, self.recruits))
        return fit_curve(curve, self.years[chosen], ssb, recruits, loss, ar1)


@dataclass(frozen=True)
class Chosen:
    recruitment: Recruitment
    last_residual: np.ndarray
    pairs: Pairs
    regime: str
    # "posterior", "fitted", "given" or "recent".
    source: str
    # Recruitment that is constant, or proportional to SSB, fits about as well as the curve.
    weak: bool = False
    # The curve that a hockey stick or a mean stands in for, because the data did not determine it.
    replaced: str = ""


def choose_recruitment(assessed: Assessed) -> Chosen:
    model, posterior = assessed.spec.recruitment, assessed.method == "bayes"
    regime = assessed.settings.regime or model.regime_of(assessed.calendar.last_catch)
    named = None if posterior else assessed.settings.vpa.recruitment.curve
    pairs = _pairs(assessed, regime, named or model.curve)
    if (named or model.curve) == "random_walk":
        return _recent_mean(assessed, pairs, regime)
    return (_from_posterior if posterior else _from_vpa)(assessed, pairs, regime)


def _pairs(assessed: Assessed, regime: str, curve: str) -> Pairs:
    lag = 0 if curve in ("mean", "random_walk") else int(assessed.data["age"][0])
    years = assessed.years[lag:]
    ssb, recruits = assessed.values("ssb")[: len(years)], assessed.values("recruitment")[lag:]
    known = ((ssb > 0) & (recruits > 0)).all(axis=1)
    years, ssb, recruits = years[known], ssb[known], recruits[known]
    regimes = np.array([assessed.spec.recruitment.regime_of(int(year)) for year in years], dtype=str)
    last = assessed.calendar.last_catch
    span = (last - WALK_YEARS + 1, last) if curve == "random_walk" else (-np.inf, last)
    if assessed.method != "bayes":
        span = assessed.settings.vpa.recruitment.years or span
    used = (regimes == regime) & (years >= span[0]) & (years <= span[1])
    if not used.any():
        cause = f"no year of the regime '{regime}' has both recruits and the SSB that spawned them"
        remedy = "Choose another regime, or widen management.vpa.recruitment.years."
        raise InputError(SPECIFICATION, "management.regime", cause, remedy)
    return Pairs(years, ssb, recruits, regimes, used)


def _from_posterior(assessed: Assessed, pairs: Pairs, regime: str) -> Chosen:
    model, zero = assessed.spec.recruitment, np.zeros(1)
    a = assessed.values("recruitment_a", regime=regime)
    b = zero if model.curve == "mean" else assessed.values("recruitment_b", regime=regime)
    rho = assessed.values("recruitment_rho") if model.ar1 else zero
    residuals = assessed.values("recruitment_residual")[np.isin(assessed.years, pairs.years)]
    parts = _assemble(assessed, pairs, model.curve, a, b, assessed.values("recruitment_sd"), rho, residuals)
    # The priors always give a curve, so ask separately whether the recruits themselves show one.
    weak = pairs.used.sum() < _FEWEST_YEARS or pairs.fit(model.curve, pairs.used).weak
    return Chosen(*parts, pairs, regime, "posterior", bool(weak))


def _recent_mean(assessed: Assessed, pairs: Pairs, regime: str) -> Chosen:
    logs = np.log(pairs.recruits)
    log_a = logs[pairs.used].mean(axis=0)
    recent = (logs - log_a)[pairs.used]
    rho = autocorrelation(recent, np.append(False, np.diff(pairs.years[pairs.used]) == 1))
    sd = np.sqrt((recent**2).mean(axis=0) * (1 - rho**2))
    parts = _assemble(assessed, pairs, "mean", np.exp(log_a), np.zeros(1), sd, rho, logs - log_a)
    return Chosen(*parts, pairs, regime, "recent")


def _from_vpa(assessed: Assessed, pairs: Pairs, regime: str) -> Chosen:
    asked, method = assessed.settings.vpa.recruitment, _fitting_method(assessed)
    curve = asked.curve or assessed.spec.recruitment.curve
    fit = pairs.fit(curve, pairs.used, **method)
    few = pairs.used.sum() < _FEWEST_YEARS
    weak, replaced = bool(asked.a is None and (fit.weak or few)), ""
    if asked.a is not None:
        fit = _given(assessed, pairs, fit)
    elif weak and asked.curve is None and curve in ("beverton_holt", "ricker"):
        # An undetermined curve may grow without bound or never fall. A hockey stick does neither.
        fit, replaced = pairs.fit("hockey_stick", pairs.used, **method), curve
    residuals = np.log(pairs.recruits / recruits(fit.curve, pairs.ssb, fit.a, fit.b))
    variances, counts = [fit.sd**2], [pairs.used.sum()]
    for other in sorted(set(pairs.regimes) - {regime}):
        own = (pairs.regimes == other) & (pairs.years <= assessed.calendar.last_catch)
        if own.any():
            found = pairs.fit(fit.curve, own, **method)
            residuals[own, 0] = found.residuals
            variances, counts = [*variances, found.sd**2], [*counts, own.sum()]
    sd = np.sqrt(np.average(variances, weights=counts)) if asked.shared_sd and asked.a is None else fit.sd
    values = (fit.a, fit.b, sd if asked.sd is None else asked.sd, fit.rho if asked.rho is None else asked.rho)
    a, b, sd, rho = (np.array([value], dtype=float) for value in values)
    parts = _assemble(assessed, pairs, fit.curve, a, b, sd, rho, residuals)
    return Chosen(*parts, pairs, regime, "fitted" if asked.a is None else "given", weak, replaced)


def _fitting_method(assessed: Assessed) -> dict[str, str]:
    asked = assessed.settings.vpa.recruitment
    return {"loss": asked.loss, "ar1": asked.ar1 or ("after" if assessed.spec.recruitment.ar1 else "none")}


def _given(assessed: Assessed, pairs: Pairs, fit: CurveFit) -> CurveFit:
    """The user's a and b in fish and tonnes, with the scatter of the VPA about them."""
    asked, units = assessed.settings.vpa.recruitment, assessed.spec.units
    a = (asked.a or 0.0) * units.fish / (1.0 if fit.curve == "mean" else units.tonnes)
    b = (asked.b or 0.0) * (units.tonnes if fit.curve == "hockey_stick" else 1 / units.tonnes)
    residuals = np.log(pairs.recruits / recruits(fit.curve, pairs.ssb, a, b))[pairs.used, 0]
    rho = fit.rho if asked.rho is None else asked.rho
    sd = float(np.sqrt(np.mean(residuals**2) * (1 - rho**2)))
    return replace(fit, a=a, b=b, sd=sd, rho=rho, residuals=residuals)


def _assemble(
    assessed: Assessed, pairs: Pairs, curve: str, a: Any, b: Any, sd: Any, rho: Any, residuals: np.ndarray
) -> tuple[Recruitment, np.ndarray]:
    """The recruitment, and the residual from which its AR(1) goes on."""
    settings, pool = assessed.settings, pairs.used
    if span := settings.residual_years:
        pool = (pairs.years >= span[0]) & (pairs.years <= span[1])
    if not pool.any():
        cause = "these years have no recruitment residual"
        raise InputError(SPECIFICATION, "management.residual_years", cause, "Choose later years.")
    # A fit on the log scale gives the median. Official curves are projected as the mean, by convention.
    official = assessed.method != "bayes" and settings.vpa.recruitment.a is not None
    recruitment = Recruitment(
        curve,
        a,
        b,
        sd,
        rho,
        lag=int(assessed.data["age"][0]),
        noise=settings.noise or "lognormal",
        curve_is=settings.curve_is or ("mean" if official else "median"),
        residuals=residuals[pool],
        block_years=settings.block_years,
    )
    carries_on = pairs.years[-1] == assessed.years[-1] and pairs.regimes[-1] == pairs.regimes[pairs.used][0]
    return recruitment, residuals[-1] * carries_on


def comparison_of_curves(assessed: Assessed, chosen: Chosen) -> pd.DataFrame:
    """The curve in use, then every curve fitted to the same years of a VPA. In fish and tonnes."""
    used, count = chosen.recruitment, int(chosen.pairs.used.sum())
    values = (float(value[0]) for value in (used.a, used.b, used.sd, used.rho))
    rows = [["used", used.curve, count, *values, np.nan]]
    for curve in CURVES if used.curve != "mean" else ("mean",):
        fit = chosen.pairs.fit(curve, chosen.pairs.used, **_fitting_method(assessed))
        rows.append(["fitted", curve, count, fit.a, fit.b, fit.sd, fit.rho, fit.aicc])
    table = pd.DataFrame(rows, columns=["role", "curve", "years", "a", "b", "sd", "rho", "aicc"])
    return table.assign(b=table["b"].where(table["curve"] != "mean"))
