"""The management cycle of one stock: its lag, its assessment and implementation errors, and its cap on F."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from yearclass.data.advice_results import CycleAssumptions
from yearclass.data.results import DRAWS, Result
from yearclass.data.spec.advice import ClosedLoop
from yearclass.data.summaries import n_draws
from yearclass.models.management.arrays import Values
from yearclass.models.management.loop import FishedYear, Procedure, Scenario
from yearclass.models.management.procedures.true_stock import TrueStock
from yearclass.models.management.rules import japanese_rule

# The SD and autocorrelation of assessment error for a run that gives no estimate of them, as in SAMtool.
DEFAULT_ERROR = (0.3, 0.7)
_MAX_RHO = 0.95
_MIN_PEELS = 3
# A cap near the target would do the rule's work for a stock that has only been fished lightly.
_MIN_CAP_OVER_TARGET = 1.5


@dataclass(frozen=True)
class ManagementCycle:
    """The closed loop's settings, with those that were not given estimated from the run."""

    settings: ClosedLoop
    advice_year: int
    # The last year of the real data.
    known: int
    lag: int
    max_f: float
    # "given", "history" or "target".
    max_f_from: str
    error_sd: float
    error_rho: float
    # "given", "posterior", "bootstrap", "retrospective" or "usual".
    error_sd_from: str
    error_rho_from: str

    @classmethod
    def of(cls, settings: ClosedLoop, truth: TrueStock, result: Result) -> ManagementCycle:
        """Complete the settings from the run."""
        setup, known = truth.replicates.setup, truth.last_year.stock.year
        caps = [(truth.highest_rate, "history"), (_MIN_CAP_OVER_TARGET * truth.target_rate, "target")]
        cap = max(caps) if settings.max_f is None else (settings.max_f, "given")
        cap = min(cap, (getattr(setup.settings, "max_f", np.inf), "given"))
        sd, rho = _assessment_error(result, setup.method, setup.size_name, known)
        sd = sd if settings.error_sd is None else (settings.error_sd, "given")
        rho = rho if settings.error_rho is None else (settings.error_rho, "given")
        lag = setup.calendar.advice - known if settings.lag is None else settings.lag
        return cls(settings, setup.calendar.advice, known, lag, *cap, sd[0], rho[0], sd[1], rho[1])

    def assessed_for(self, year: int) -> int:
        """Give the latest year, up to this one, for whose quota an assessment is made."""
        return year - (year - self.advice_year) % self.settings.interval

    def last_data(self, year: int) -> int:
        """Give the last year that has data when the quota of `year` is set."""
        return max(self.assessed_for(year) - self.lag, self.known)

    @property
    def obeyed(self) -> bool:
        """Whether the fleet takes its quota exactly."""
        return self.settings.implementation_mean == 1 and not self.settings.implementation_sd

    def scenario(
        self, truth: TrueStock, beta: Values, procedure: Procedure, obeyed: bool = False
    ) -> Scenario:
        """Give the Japanese rule with this β and its catch bounds, as `managed` carries it out."""
        return self.managed(truth, perfect(truth, beta), procedure, obeyed)

    def managed(
        self, truth: TrueStock, scenario: Scenario, procedure: Procedure, obeyed: bool = False
    ) -> Scenario:
        """Add to a scenario a procedure, the cap on F and, unless `obeyed`, implementation error."""
        settings, sd = self.settings, self.settings.implementation_sd
        if not (obeyed or self.obeyed):
            factors = settings.implementation_mean * np.exp(sd * truth.normal("implementation") - sd**2 / 2)

            def implement(year: int, quota: np.ndarray, past: Sequence[FishedYear]) -> np.ndarray:
                return np.asarray(quota * factors[year - self.known])

            procedure = replace(procedure, implement=implement)
        return replace(
            scenario,
            procedure=procedure,
            world=lambda stock: truth.capped(scenario.world(stock) if scenario.world else stock, self.max_f),
            carry_over=settings.carry_over,
        )

    def assumptions(self) -> CycleAssumptions:
        """Give the cycle as a report states it."""
        settings = self.settings
        return CycleAssumptions(
            lag=self.lag,
            interval=settings.interval,
            between=settings.between,
            max_f=self.max_f,
            max_f_from=self.max_f_from,
            error_sd=self.error_sd,
            error_sd_from=self.error_sd_from,
            error_rho=self.error_rho,
            error_rho_from=self.error_rho_from,
            carry_over=settings.carry_over,
            implementation_mean=settings.implementation_mean,
            implementation_sd=settings.implementation_sd,
        )


def perfect(truth: TrueStock, beta: Values) -> Scenario:
    """Give the scenario of a manager with perfect knowledge, under the true stock's stress case."""
    return replace(
        truth.replicates.setup.scenario_for(japanese_rule(beta)), world=truth.world, reported=truth.reported
    )


def _assessment_error(
    result: Result, method: str, size: str, year: int
) -> tuple[tuple[float, str], tuple[float, str]]:
    """The log SD of the last year's estimate and the autocorrelation of its error, each with its source.

    A bootstrap and a retrospective analysis each show only part of a VPA's error, so the largest SD is used.
    """
    sds, rhos = [], []
    sources = {"posterior": "bayes"} | ({"bootstrap": "vpa_bootstrap"} if method == "vpa" else {})
    for source, name in sources.items():
        draws = result.estimates.get(name)
        if draws is not None and n_draws(draws) > 2 and {year - 1, year} <= set(draws["year"].values):
            pair = draws[size].sel(year=[year - 1, year]).transpose("year", *DRAWS).values.reshape(2, -1)
            with np.errstate(all="ignore"):
                covariance = np.cov(np.log(pair))
            if np.isfinite(covariance).all() and covariance[1, 1] > 1e-12:
                sds.append((float(np.sqrt(covariance[1, 1])), source))
                # This year's error is unrelated to anything in the data, and so to how last year's estimate
                # was revised. Its covariance with last year's error is therefore that among today's draws.
                rhos.append((float(np.clip(covariance[0, 1] / covariance[1, 1], 0, _MAX_RHO)), source))
    if method == "vpa" and size in (peels := result.tables.get("vpa_peels", ())):
        errors = peels.drop_duplicates("peel")[size].dropna()  # type: ignore[union-attr]
        if (errors > -1).sum() >= _MIN_PEELS:
            sds.append((float(np.sqrt(np.mean(np.log1p(errors[errors > -1]) ** 2))), "retrospective"))
    return max(sds, default=(DEFAULT_ERROR[0], "usual")), [*rhos, (DEFAULT_ERROR[1], "usual")][0]
