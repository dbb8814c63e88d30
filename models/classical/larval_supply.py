"""The method of Nakamura and Fujita (2005): each model is fitted by maximum likelihood, month by month."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, special

from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import StepResults
from yearclass.data.spec.larval_supply import LarvalSpec
from yearclass.models.larval_supply.curves import bends, candidates, larvae
from yearclass.models.larval_supply.posterior import point_estimate
from yearclass.models.larval_supply.quantities import CURVE_PARTS

# The likelihood has several local maxima in the density-dependence coefficients b (`bend`). For each area,
# this many starting values are screened, and this many of the best are optimised.
_SCREENED_STARTS, _OPTIMISED_STARTS = 100, 3
_RESTART_FACTOR = 3.0
# This keeps logarithms finite. It is relative to the mean supply.
_FLOOR = 1e-9


@dataclass(frozen=True)
class MonthFit:
    """The maximum-likelihood fit of one model to one month. `slope` (a) and `bend` (b) are by area."""

    slope: np.ndarray
    bend: np.ndarray
    constant: float
    error_sd: float
    n_parameters: int
    log_likelihood: float
    r_squared: float
    at_bend_limit: bool

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * (self.n_parameters - self.log_likelihood)


def fit_month(eggs: np.ndarray, supply: np.ndarray, curve: str, error: str, bend_limit: float) -> MonthFit:
    """Fit one model to eggs over (year, area), with a, b and c constrained to be zero or more."""
    used = eggs.any(axis=0) & (curve != "constant")
    egg_unit, supply_unit = eggs[:, used].mean(axis=0), np.abs(supply).mean()
    problem = _LeastSquares(eggs[:, used] / egg_unit, supply / supply_unit, curve, error == "lognormal")
    best = problem.solve(bend_limit)
    constant, slope, bend = problem.split(best)
    variance = max(float(np.mean(problem.residuals(best) ** 2)), _FLOOR**2)
    sd = np.sqrt(variance) * (1.0 if problem.logged else supply_unit)
    # With the Jacobian, the log-normal likelihood is a density of the supply itself, like the normal one.
    jacobian = np.log(supply).sum() if problem.logged else 0.0
    slopes_by_area, bends_by_area = np.zeros((2, eggs.shape[1]))
    slopes_by_area[used], bends_by_area[used] = slope * supply_unit / egg_unit, bend * (slope > 0) / egg_unit
    return MonthFit(
        slope=slopes_by_area,
        bend=bends_by_area,
        constant=float(constant[0] * supply_unit),
        error_sd=float(sd),
        n_parameters=len(best) + 1,
        log_likelihood=float(-len(supply) * np.log(sd * np.sqrt(2 * np.pi * np.e)) - jacobian),
        r_squared=1 - variance / max(float(problem.scaled(problem.supply).var()), _FLOOR**2),
        at_bend_limit=bool(((bend > 0.999 * bend_limit) & (slope > 0)).any()),
    )


@dataclass(frozen=True)
class _LeastSquares:
    """The least-squares problem in (c, slopes, bends), with eggs and supply each divided by its mean."""

    eggs: np.ndarray
    supply: np.ndarray
    curve: str
    logged: bool

    def split(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        n = self.eggs.shape[1]
        slope = parameters[..., 1 : n + 1]
        return parameters[..., :1], slope, parameters[..., n + 1 :] if bends(self.curve) else 0 * slope

    def scaled(self, supply: np.ndarray) -> np.ndarray:
        return np.log(supply) if self.logged else supply

    def residuals(self, parameters: np.ndarray) -> np.ndarray:
        constant, slope, bend = self.split(parameters)
        local = larvae(self.curve, self.eggs, slope[..., None, :], bend[..., None, :])
        return self.scaled(constant + local.sum(axis=-1)) - self.scaled(self.supply)

    def sum_of_squares(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the sum of squares and its gradient, by complex-step differentiation."""
        squares = (self.residuals(parameters + 1e-30j * np.eye(len(parameters))) ** 2).sum(axis=-1)
        return float(squares[0].real), squares.imag / 1e-30

    def start(self, bend: np.ndarray) -> np.ndarray:
        """Return starting values by non-negative least squares, since the model is linear given `bend`.

        With a log-normal error the least squares are iteratively reweighted.
        """
        design = np.column_stack([np.ones(len(self.supply)), larvae(self.curve, self.eggs, 1.0, bend)])
        target, weight = self.supply, np.ones(len(self.supply))
        for _ in range(3 if self.logged else 1):
            linear = optimize.nnls(design * weight[:, None], target * weight, maxiter=1000)[0]
            linear[0] = max(linear[0], _FLOOR)
            if self.logged:
                fit = np.maximum(design @ linear, self.supply.min())
                target, weight = fit * (1 + np.log(self.supply / fit)), 1 / fit
        return np.concatenate([linear, bend]) if bends(self.curve) else linear

    def solve(self, bend_limit: float) -> np.ndarray:
        n = self.eggs.shape[1]
        line = self.start(np.zeros(n))
        if not (bends(self.curve) and n):
            return self.optimise([line], bend_limit)
        # The seed is fixed so that the same data always give the same fit.
        design = np.random.default_rng(0).uniform(-0.2, 1.1, (_SCREENED_STARTS * n, n)).clip(0, 1)
        screened = np.array([self.start(bend) for bend in np.expm1(design**1.5 * np.log1p(bend_limit))])
        nearest = screened[np.argsort((self.residuals(screened) ** 2).sum(axis=1))[: _OPTIMISED_STARTS * n]]
        best = self.optimise([line, *nearest], bend_limit)
        # With many areas the starts are sparse, so the search restarts on either side of each coefficient.
        moved = (self.split(best)[2] + 0.1) * _RESTART_FACTOR ** np.vstack([np.eye(n), -np.eye(n)])
        return self.optimise([best, *map(self.start, moved.clip(0, bend_limit))], bend_limit)

    def optimise(self, starts: list[np.ndarray], bend_limit: float) -> np.ndarray:
        n = self.eggs.shape[1]
        bounds = [(_FLOOR, None), *[(0, None)] * n, *[(0, bend_limit)] * (len(starts[0]) - n - 1)]
        options = {"ftol": 1e-13, "gtol": 1e-8}
        optima = [
            optimize.minimize(self.sum_of_squares, parameters, jac=True, bounds=bounds, options=options)
            for parameters in starts
        ]
        return np.asarray(min(optima, key=lambda optimum: optimum.fun).x)


def maximum_likelihood(spec: LarvalSpec, data: xr.Dataset) -> StepResults:
    """Fit every candidate model to every month, and return the chosen model with the table of AIC."""
    months, rows, chosen = data["month"].values.tolist(), [], []
    for m, month in enumerate(months):
        seen = data["supply"].notnull().values[:, m]
        eggs, supply = data["eggs"].values[seen, m], data["supply"].values[seen, m]
        for model in candidates(data):
            fit = fit_month(eggs, supply, *model, spec.supply.bend_limit)
            figures = (fit.n_parameters, fit.log_likelihood, fit.aic, fit.r_squared, fit.at_bend_limit)
            rows.append((month, *model, len(supply), *figures))
            if model == (spec.supply.curve, spec.supply.error):
                chosen.append(fit)
    curves = {name: [getattr(fit, name) for fit in chosen] for name in CURVE_PARTS}
    columns = "month curve error n_years n_parameters log_likelihood aic r_squared at_bend_limit"
    return StepResults(
        estimates={"classical": point_estimate(spec, data, curves)},
        tables={
            "aic": pd.DataFrame(rows, columns=columns.split()),
            "egg_correlations": egg_correlations(data),
        },
        notes={"maximum_likelihood": _limit_notes(sum(fit.at_bend_limit for fit in chosen), len(chosen))},
    )


def _limit_notes(limited: int, fits: int) -> list[Note]:
    return [Note(NoteCode.BEND_AT_LIMIT, {"count": limited, "total": fits})] if limited else []


def egg_correlations(data: xr.Dataset) -> pd.DataFrame:
    """Month by month, the correlation of log eggs between each source and every other area."""
    eggs, sources, rows = data["survey_eggs"], data["area"].values.tolist(), []
    # As in the paper, a series that contains a zero has its smallest positive count added to every value.
    offset = eggs.where(eggs > 0).min("year") * (eggs == 0).any("year")
    logged = dict(zip(eggs["survey_area"].values.tolist(), np.log((eggs + offset).values).T, strict=True))
    pairs = [pair for pair in combinations(dict.fromkeys([*sources, *logged]), 2) if pair[0] in sources]
    for m, month in enumerate(data["month"].values.tolist()):
        for first, second in pairs:
            both = np.array([logged[first][m], logged[second][m]])
            both = both[:, np.isfinite(both).all(axis=0)]
            n = both.shape[1]
            r = np.corrcoef(both)[0, 1] if n > 2 and np.ptp(both, axis=1).all() else np.nan
            # The p-value is that of the two-sided t test of zero correlation.
            rows.append((month, first, second, n, r, special.betainc(n / 2 - 1, 0.5, 1 - r**2)))
    return pd.DataFrame(rows, columns=["month", "area_1", "area_2", "n_years", "correlation", "p_value"])
