"""A manager who assesses an age-structured stock anew, forecasts it, and applies the rule."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from yearclass.models.age.population import AnnualRates, Population
from yearclass.models.equations import spawning_survival
from yearclass.models.management.age.operating import AgeOperatingModel
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.age.stock_recruit import WALK_YEARS
from yearclass.models.management.arrays import take
from yearclass.models.management.loop import ask
from yearclass.models.management.procedures.age import RECENT_YEARS, as_fished, expected_noise
from yearclass.models.management.procedures.cycle import ManagementCycle
from yearclass.models.management.procedures.managers import Manager
from yearclass.models.management.procedures.monitoring import WEIGHTS, Records
from yearclass.models.management.procedures.shortcut import Assessment
from yearclass.models.management.rules import Rule

# By name, each led by its draws: `numbers`, `f` and `m` by age in the last year; `ssb`, `recruitment`
# and any anomalies by year; and whichever parameters of the anomalies and of the future curve were estimated.
Fitted = Mapping[str, np.ndarray]
# Of one replicate. None where the fit fails.
Assess = Callable[[Records, int], Fitted | None]

# A last SSB over this many times the greatest of the real assessment is taken for a failure.
ABSURD = 10.0


class RefitProcedure(Manager):
    """`outlook` is the run's own. Its reference points and selectivity stay, as agreed ones do."""

    def __init__(
        self,
        cycle: ManagementCycle,
        fallback: float,
        setup: AgeProjectionSetup,
        assess: Assess,
        rule: Rule,
    ) -> None:
        super().__init__(cycle, fallback)
        self._setup, self._assess, self._rule = setup, assess, rule
        self._most_ssb = ABSURD * np.median(np.nanmax(setup.estimate.values("ssb"), axis=0))
        self._usual = StockDraws.of(setup.estimate, setup.reference.choice, "fade")
        self._fits: Sequence[Fitted | None] = ()

    def quota(self, records: Records) -> np.ndarray:
        if self.assesses(records):
            fits = [
                self._sound(self._assess(records, i), records, i)
                for i in range(1 if records.real else records.replicates)
            ]
            self._fits = fits * records.replicates if records.real else fits
            sizes = [np.nan if fit is None else np.median(fit["ssb"][:, -1]) for fit in self._fits]
            self.estimated[records.year] = int(records.shared["year"][-1]), np.array(sizes)
        quota, sound = np.full(records.replicates, np.nan), [fit for fit in self._fits if fit is not None]
        if sound:
            rows, draws = np.flatnonzero([fit is not None for fit in self._fits]), len(sound[0]["ssb"])
            fitted = {name: np.concatenate([fit[name] for fit in sound]).T for name in sound[0]}
            # As in the run's advice, the rule is applied to each draw and the mean catch is the quota.
            quota[rows] = self._catches(records, fitted, rows, draws).reshape(-1, draws).mean(axis=1)
        return quota

    def _sound(self, fit: Fitted | None, records: Records, replicate: int) -> Fitted | None:
        """With its SSB at the last year's true weights. `heavier` is that over the SSB as it was fitted."""
        if fit is None:
            return None
        weight, maturity = (records.values[name][replicate, -1] for name in ("stock_weight", "maturity"))
        before = (records.shared[f"{name}_before_spawning"].values[-1] for name in "fm")
        ssb = (fit["numbers"] * spawning_survival(fit["f"], fit["m"], *before)) @ (weight * maturity)
        if not (
            np.isfinite(ssb).all() and np.isfinite(fit["f"]).all() and 0 < np.median(ssb) <= self._most_ssb
        ):
            return None
        heavier = ssb / fit["ssb"][:, -1]
        return {**fit, "ssb": fit["ssb"] * heavier[:, None], "heavier": heavier}

    def _catches(self, records: Records, fitted: Fitted, rows: np.ndarray, draws: int) -> np.ndarray:
        """`fitted` has its draws last, `draws` of them for each of these replicates in turn."""
        setup, cycle, last = self._setup, self.cycle, int(records.shared["year"][-1])
        own = np.tile(np.arange(draws) * self._usual.draws // draws, len(rows))
        stock = self._updated(self._usual.take(own), records, fitted, np.repeat(rows, draws))
        usual = AgeOperatingModel(
            last, stock, stock.last_population, cycle.max_f, expected_noise(stock, last, [], records.year)
        )
        start, rates, quotas = usual, {}, {}
        rate = stock.current_f
        if np.isfinite(records.values["catch"][0, -1]):
            start, rate = as_fished(usual, stock.last_rates)
            rates[last] = rate
        for year in range(last + len(rates), records.year):
            if (quota := records.quotas[year]) is None:
                rates[year] = stock.current_f
            elif year >= cycle.advice_year and cycle.settings.between == "last_f":
                rates[year] = rate
            else:
                quotas[year] = np.repeat(quota[rows], draws)
        later = Assessment(records.year, start, rates, quotas).forecast(
            lambda model: replace(model, stock=stock, max_f=cycle.max_f)  # type: ignore[type-var]
        )
        points = take(setup.median_points(setup.reference.points, self._usual.fbar_per_apical), own)
        answer, _ = ask(self._rule, records.year, later, points, np.repeat(records.last_quota[rows], draws))
        return later.catch(answer * points.rate)

    def _updated(self, stock: StockDraws, records: Records, fitted: Fitted, rows: np.ndarray) -> StockDraws:
        """With the new estimates, and the weights of the last years once there are new ones."""
        curve, biology, weighed = stock.recruitment, stock.biology, np.isfinite(records.values["catch"][0])
        final: dict = {name: records.values[name][rows, -1].T for name in WEIGHTS}
        if not records.real:
            last = np.flatnonzero(weighed)[-RECENT_YEARS:]
            recent: dict = {name: records.values[name][:, last].mean(axis=1)[rows].T for name in WEIGHTS}
            biology = replace(biology, **recent, m=fitted["m"])
        source, ssb, recruits = self._setup.reference.choice.source, fitted["ssb"], fitted["recruitment"]
        if source == "posterior":
            keys: dict = {
                key: fitted.get(f"recruitment_{key}", getattr(curve, key)) for key in ("a", "b", "sd", "rho")
            }
            curve = replace(curve, **keys)
            # The curve was fitted to the SSB at the fit's own weights.
            curve = replace(
                curve, a=curve.a * curve.expected(ssb[-1] / fitted["heavier"]) / curve.expected(ssb[-1])
            )
        elif source == "recent":
            curve = replace(curve, a=np.exp(np.log(recruits[-WALK_YEARS:]).mean(axis=0)))
        if curve.last_residual is not None and not records.real:
            curve = replace(curve, last_residual=np.log(recruits[-1] / curve.expected(ssb[-1 - curve.lag])))
        anomalies: dict = {
            name: replace(
                own,
                last=fitted[name][-1],
                recent=fitted[name][-RECENT_YEARS:].mean(axis=0),
                rho=fitted[f"{name}_rho"],
            )
            for name in ("survival_anomaly", "recruitment_anomaly")
            if (own := getattr(stock, name)) and name in fitted
        }
        return replace(
            stock,
            **anomalies,
            biology=biology,
            recruitment=curve,
            last_population=Population(fitted["numbers"], tuple(ssb[len(ssb) - 1 - curve.lag : -1])),
            last_rates=AnnualRates(replace(stock.last_rates.biology, **final, m=fitted["m"]), fitted["f"]),
        ).with_anomalies(self._setup.settings.anomalies)
