"""Catches at age and indices of an age-structured truth, each replicate with its own draw's errors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from yearclass.data.age.fleets import summed
from yearclass.data.spec.evaluation import Evaluation
from yearclass.models.age import layout
from yearclass.models.age.covariates import Targets
from yearclass.models.age.observations import Observer
from yearclass.models.age.population import GIVEN_BIOLOGY
from yearclass.models.management.age.operating import AgeOperatingModel
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.loop import FishedYear
from yearclass.models.management.procedures.age import AgeTrueStock
from yearclass.models.management.procedures.cycle import ManagementCycle
from yearclass.models.management.procedures.monitoring import (
    AT_USUAL_WEIGHTS,
    WEIGHTS,
    Monitoring,
    normal_scores,
)
from yearclass.models.observation import Likelihood, Normal
from yearclass.models.processes import simulate_ar1

# Neither assessment takes a year without any catch, so a closure is recorded as this share of the target F.
LEAST_FISHING = 0.02
# A VPA takes its catches as exact. As a truth it has the errors of the run's posterior, or else this SD.
USUAL_CATCH_SD = 0.2
CATCH_ERRORS = ("catch_sd", "catch_correlation", "landings_sd")
_INDEX_ERRORS = ("catchability", "index_power", "index_sd", "index_correlation")
_OBSERVED = ("catch_at_age", "index", "landings", "catch")
_TINY = 1e-300


@dataclass(frozen=True)
class _Later(Observer):
    """Of a year to come. Catchability keeps the meaning that it has for the real data."""

    pivots: np.ndarray | float

    @property
    def log_pivots(self) -> np.ndarray | float:  # type: ignore[override]
        return self.pivots


def extended(setup: AgeProjectionSetup) -> xr.Dataset:
    """The data set up to the risk year, with the truth's mean biology and NaN for what is to be observed."""
    estimate, calendar = setup.estimate, setup.calendar
    real, years = summed(estimate.data), np.arange(int(estimate.data["year"][0]), calendar.risk + 1)
    fish = real["catch_at_age"]
    real = real.assign(catch=(fish * real["catch_weight"]).sum("age", min_count=1).assign_attrs(units="t"))
    data = real.sel(year=years, method="ffill").assign_coords(year=years).copy(deep=True)
    later, unfished = years > estimate.years[-1], years > calendar.last_catch
    for name in _OBSERVED:
        data[name].values[later if name == "index" else unfished] = np.nan
    for name in GIVEN_BIOLOGY:
        data[name].values[later] = getattr(setup.stock.biology, name).mean(axis=-1)
    recent = real.sel(year=slice(*estimate.biology_years))
    for name in ("natural_mortality", "predator_biomass"):
        data[name].values[later] = recent[name].values.mean(axis=0)
    for name, seen, when in (("catch_log_sd", fish, unfished), ("index_log_sd", real["index"], later)):
        usual = real[name].where(seen > 0).mean("year").fillna(0).values
        data[name].values[when] = usual
    return data.assign({usual: data[name] for name, usual in AT_USUAL_WEIGHTS.items()})


class AgeMonitoring(Monitoring):
    truth: AgeTrueStock

    def __init__(
        self,
        truth: AgeTrueStock,
        cycle: ManagementCycle,
        settings: Evaluation,
        catch_errors: Mapping[str, np.ndarray],
    ) -> None:
        """`catch_errors` holds one value of each of `CATCH_ERRORS` that a VPA is to borrow."""
        super().__init__(truth, cycle, settings, extended(truth.setup))
        estimate, data = truth.setup.estimate, self.data
        real, posterior = Observer(estimate.spec, estimate.data), estimate.method == "bayes"
        pivots = real.log_pivots if posterior and data.sizes["series"] else 0.0
        self._observer, self._landed_share = (
            _Later(estimate.spec, data.isel(year=[-1]), pivots),
            real.landed_share,
        )
        self._given = self._own(*CATCH_ERRORS, *_INDEX_ERRORS) if posterior else self._of_vpa(catch_errors)
        ones = np.ones((len(truth.rows), 1, data.sizes["age"]))
        like = self._observer.catch(ones, ones, ones, self._given)
        self._catch_errors = self.errors("catch", *self._likelihood("catch"), like)
        self._landings_errors = truth.normal("landings") * self._given.get("landings_sd", 0.0)
        if "catchability" in self._given:
            self.surveys &= np.isfinite(self._given["catchability"][0])
            self._index_errors = self._of_indices(ones)
        else:
            self.surveys[:] = False

    def _own(self, *names: str) -> dict[str, np.ndarray]:
        """Those that the estimate has, led by the replicates."""
        estimate, draws = self.truth.setup.estimate, self.truth.replicates.draws
        return {
            name: np.moveaxis(estimate.values(name), -1, 0)[draws] for name in names if name in estimate.draws
        }

    def _likelihood(self, errors: str) -> tuple[type[Likelihood], dict[str, np.ndarray]]:
        kind = self._observer.likelihood(errors) if self.truth.setup.method == "bayes" else Normal
        return kind, {key: self._own(f"{errors}_{key}")[f"{errors}_{key}"] for key in kind.shape_priors}

    def _of_vpa(self, catch_errors: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        spec, data, count = self._observer.spec, self.data, len(self.truth.rows)
        usual = {
            "catch_sd": np.full(len(layout.catch_groups(spec, data).labels), USUAL_CATCH_SD),
            **catch_errors,
        }
        given = {name: np.repeat(values[None], count, axis=0) for name, values in usual.items()}
        if not (own := self._own("index_q", "index_b", "index_sigma")):
            return given
        # Residuals are smaller than the errors behind them, by what was fitted to the series.
        seen = np.isfinite(data["index"].values).sum(axis=0)
        sd = own["index_sigma"] * np.sqrt(seen / np.maximum(seen - 2, 1))

        def largest(values: np.ndarray, groups: layout.Groups) -> np.ndarray:
            each = (
                np.nan_to_num(values[:, groups.member == i], nan=-np.inf) for i in range(len(groups.labels))
            )
            return np.nan_to_num(np.column_stack([own.max(axis=1) for own in each]), neginf=1.0)

        indices = layout.Groups(
            list(spec.indices), np.array([list(spec.indices).index(x) for x in self.owners])
        )
        return given | {
            "catchability": own["index_q"],
            "index_power": largest(own["index_b"], indices),
            "index_sd": largest(sd, layout.index_groups(spec, data)),
        }

    def _of_indices(self, ones: np.ndarray) -> np.ndarray:
        like, (kind, shape) = self._observer.index(ones, ones, ones, self._given), self._likelihood("index")
        own, real = self._own("index_fit", "index_fit_sd"), self.truth.setup.estimate
        observed = real.data["index"].sel(year=real.years).values
        z = np.log(observed / own["index_fit"]) / own.get("index_fit_sd", like.sd)
        errors = self.inflate_index_errors(
            self.errors("index", kind, shape, like), normal_scores(kind, shape, z)
        )
        errors = errors + self._of_covariates()
        if not (drift := self._own(*(f"catchability_drift{part}" for part in ("", "_rho", "_sd")))):
            return errors
        last, rho, sd = drift.values()
        steps = np.moveaxis(self.truth.normal("drift", sd.shape[1]), -1, 1) * sd
        path = np.concatenate([last[None, :, -1], simulate_ar1(steps[1:], rho, last[:, -1])])
        return np.asarray(errors + self._observer.by_series(np.moveaxis(path, 0, 1)))

    def _of_covariates(self) -> np.ndarray | float:
        """What they add to log catchability, over (replicate, year, series)."""
        start, spec = self.truth.start, self._observer.spec
        if (environment := start.stock.environment) is None:
            return 0.0
        later = [start.noise[year].environment + environment.level for year in self.truth.years[1:]]
        values = np.moveaxis(np.array([environment.last, *later]), -1, 0)
        coefficient = self._own("covariate_effect")["covariate_effect"]
        return Targets.of(spec, self.data).effects(values, coefficient).get("catchability", 0.0)  # type: ignore[no-any-return]

    def measure(self, year: FishedYear) -> dict[str, np.ndarray]:
        stock, rate, t = year.stock, year.outcome["rate"], year.stock.year - self.cycle.known
        assert isinstance(stock, AgeOperatingModel)
        annual_rates = stock.annual_rates(rate)
        fished = stock.annual_rates(np.maximum(rate, LEAST_FISHING * self.truth.replicates.points.rate))
        # An index of exploitable biomass needs a selectivity even in a closed year.
        selecting = stock.annual_rates(np.maximum(rate, 1e-12))
        numbers = np.maximum(stock.population.recruited(annual_rates).numbers, _TINY)

        def cells(by_age: np.ndarray) -> np.ndarray:
            """Over (replicate, one year, age)."""
            return np.broadcast_to(by_age, numbers.shape).T[:, None]

        log_n, m = cells(np.log(numbers)), cells(annual_rates.biology.m)
        found = {name: cells(getattr(annual_rates.biology, name))[:, 0] for name in WEIGHTS}
        with np.errstate(divide="ignore"):
            caught = np.exp(self._observer.catch(log_n, cells(fished.f), m, self._given).mean[:, 0])
        found |= self._catches(caught * year.reported, found["catch_weight"], t)
        found["catch"] = year.landed * np.exp(self._landings_errors[t])
        return found | (self._indices(log_n, cells(selecting.f), m, found, t) if self.surveys.any() else {})

    def _catches(self, caught: np.ndarray, weight: np.ndarray, t: int) -> dict[str, np.ndarray]:
        usual = self._observer.data
        caught = np.where(
            usual["age"].values <= usual["oldest_age"].item(), np.maximum(caught, _TINY), np.nan
        )
        sampled = caught * np.exp(self._catch_errors[:, t])
        if "landings_sd" in self._given:
            # The catch at age is raised to the landings.
            landed = np.exp(self._landings_errors[t]) * np.nansum(caught * weight, axis=1)
            sampled *= (landed / np.nansum(sampled * weight, axis=1))[:, None]
        weights = {"landings": weight, "usual_landings": usual["catch_weight"].values}
        totals = {
            name: self._landed_share * np.nansum(sampled * own, axis=1) for name, own in weights.items()
        }
        return totals | {"catch_at_age": sampled}

    def _indices(
        self, log_n: np.ndarray, f: np.ndarray, m: np.ndarray, true: Mapping[str, np.ndarray], t: int
    ) -> dict[str, np.ndarray]:
        def observed(log_n: np.ndarray) -> np.ndarray:
            expected = self._observer.index(log_n, f, m, self._given).mean[:, 0]
            return np.asarray(np.maximum(np.exp(expected + self._index_errors[:, t]), _TINY))

        usual = self._observer.data
        found = dict.fromkeys(("index", "usual_index"), observed(log_n))
        # The observer has the usual weights, so to it a heavier fish counts as more than one.
        for follows, name in (("biomass", "stock_weight"), ("ssb", "maturity")):
            log_n = log_n + np.log((true[name][:, None] + _TINY) / (usual[name].values + _TINY))
            if (own := usual["follows"].values == follows).any():
                found["index"] = np.where(own, observed(log_n), found["index"])
        return found
