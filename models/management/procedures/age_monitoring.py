"""The future data of an age-structured closed loop. Each replicate has the errors of its own draw."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.fleet_shares import without_fleets
from yearclass.data.spec.evaluation import Evaluation
from yearclass.models.age.components import estimated_components
from yearclass.models.age.components.base import ComponentMeasurements
from yearclass.models.age.effects import Effects
from yearclass.models.age.layout import Groups, index_positions
from yearclass.models.age.observations.base import ExpectedLogValues, Observation, StockHistory
from yearclass.models.age.observations.catch import CatchAtAge
from yearclass.models.age.observations.indices import Indices
from yearclass.models.age.observations.landings import Landings
from yearclass.models.age.population import GIVEN_BIOLOGY
from yearclass.models.equations import TINY
from yearclass.models.management.age.components import ComponentDraws
from yearclass.models.management.age.operating import AgeOperatingModel
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.arrays import take
from yearclass.models.management.loop import FishedYear
from yearclass.models.management.operating import OperatingModel
from yearclass.models.management.procedures.age import AgeTrueStock
from yearclass.models.management.procedures.cycle import ManagementCycle
from yearclass.models.management.procedures.monitoring import (
    AT_USUAL_WEIGHTS,
    WEIGHTS,
    ManagerData,
    Monitoring,
    normal_scores,
)
from yearclass.models.observation import Likelihood, Normal

# The refits need a catch in every year, so a closure is recorded as this share of the target F.
LEAST_FISHING = 0.02
# A VPA has no catch error. Catches simulated from it take the posterior's error, or else this SD.
USUAL_CATCH_SD = 0.2
CATCH_ERRORS = ("catch_sd", "catch_correlation", "landings_sd")


def extended(setup: AgeProjectionSetup) -> xr.Dataset:
    """Extend the data to the risk year, with the truth's mean biology and NaN for future observations."""
    estimate, calendar = setup.estimate, setup.calendar
    real = without_fleets(estimate.data)
    tonnes = (real["catch_at_age"] * real["catch_weight"]).sum("age", min_count=1)
    real = real.assign(catch=tonnes.fillna(real["landings"]).assign_attrs(units="t"))
    years = np.arange(int(real["year"][0]), calendar.risk + 1)
    data = real.sel(year=years, method="ffill").assign_coords(year=years).copy(deep=True)
    is_later, is_unfished = years > estimate.years[-1], years > calendar.last_catch
    for name in ("landings", "catch"):
        data[name].values[is_unfished] = np.nan
    for name in GIVEN_BIOLOGY:
        data[name].values[is_later] = getattr(setup.stock.biology, name).mean(axis=-1)
    recent = real.sel(year=slice(*estimate.biology_years))
    for name in ("natural_mortality", "predator_biomass"):
        data[name].values[is_later] = recent[name].values.mean(axis=0)
    if releases := setup.stock.releases:
        # A manager knows the future releases. Any survival rate will do that gives the same recruits.
        survival = float(real["release_survival"].max()) if "release_survival" in real else 1.0
        data["releases"].values[is_later] = [
            releases.assumed_in(year).item() / survival for year in years[is_later]
        ]
        if "release_survival" in real:
            data["release_survival"].values[is_later] = survival
    for variable, errors, is_future in (("catch_at_age", "catch", is_unfished), ("index", "index", is_later)):
        data[variable].values[is_future] = np.nan
        # Future observations are as precise as the real ones were on average.
        for name, default in ((f"{errors}_log_sd", 0.0), (f"{errors}_likelihood_weight", 1.0)):
            if name in real:
                data[name].values[is_future] = (
                    real[name].where(real[variable] > 0).mean("year").fillna(default)
                )
    if "index_correlation_root" in data:
        # Nothing is known of the correlations of years to come, so their errors are independent.
        data["index_correlation_root"].values[is_later] = 0.0
    return data.assign({usual: data[name] for name, usual in AT_USUAL_WEIGHTS.items()})


class AgeMonitoring(Monitoring):
    """Observes the true stock through the same observation models to which the assessment is fitted."""

    truth: AgeTrueStock

    def __init__(
        self,
        truth: AgeTrueStock,
        cycle: ManagementCycle,
        settings: Evaluation,
        catch_errors: Mapping[str, np.ndarray],
    ) -> None:
        """`catch_errors` holds one value of each of `CATCH_ERRORS`, for a VPA to borrow."""
        super().__init__(truth, cycle, settings, extended(truth.setup))
        estimate = truth.setup.estimate
        spec, real, future = estimate.spec, AgeDataset(estimate.data), AgeDataset(self.data.isel(year=[-1]))
        self._is_posterior, real_indices = estimate.method == "bayes", Indices(spec, real)
        self._catch = CatchAtAge(spec, future, CatchAtAge(spec, real))
        self._landings = Landings(spec, future, Landings(spec, real))
        self._indices = Indices(spec, future, real_indices)
        if not self._is_posterior:
            # A VPA's index is q X ** b.
            self._indices.pivots = np.ones(len(real.series))
        if self._is_posterior:
            observations = (self._catch, self._landings, *([real_indices] if real.series else []))
            self._parameters = self._by_replicate(name for part in observations for name in part.parameters)
        else:
            self._parameters = self._vpa_parameters(catch_errors)
        self._raises_catch = "landings_sd" in self._parameters and spec.errors.total_catch
        self._parameters.setdefault("landings_sd", np.zeros(len(truth.rows)))
        self._landings_errors = truth.normal("landings")
        self._catch_errors = self.errors(
            "catch", *self._likelihood(self._catch), self._standardised(self._catch)
        )
        self._paths = self._component_paths()
        self._measured_values = self._measure_components()
        if "catchability" in self._parameters:
            self.surveys &= np.isfinite(self._parameters["catchability"][0])
            self._index_errors = self._draw_index_errors()
        else:
            self.surveys[:] = False

    # The parameters and the standardised errors, which are all drawn at the start

    def _by_replicate(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        """Return those of the variables that the estimate has, led by the replicates."""
        estimate, draws = self.truth.setup.estimate, self.truth.replicates.draws
        return {
            name: np.moveaxis(estimate.values(name), -1, 0)[draws] for name in names if name in estimate.draws
        }

    def _vpa_parameters(self, catch_errors: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Translate a VPA's fit to the indices into the parameters of the observation models."""
        borrowed = {"catch_sd": np.full(len(self._catch.sd_groups.labels), USUAL_CATCH_SD), **catch_errors}
        parameters = {
            name: np.repeat(values[None], len(self.truth.rows), axis=0) for name, values in borrowed.items()
        }
        if not (tuning := self._by_replicate(["index_q", "index_b", "index_sigma"])):
            return parameters
        # Residuals are smaller than the errors behind them, since two parameters were fitted to each series.
        count = (self.data["index"].values > 0).sum(axis=0)
        sd = tuning["index_sigma"] * np.sqrt(count / np.maximum(count - 2, 1))
        names = list(self._indices.spec.indices)
        return parameters | {
            "catchability": tuning["index_q"],
            "index_power": _largest(
                tuning["index_b"], Groups(names, index_positions(self._indices.data, names))
            ),
            "index_sd": _largest(sd, self._indices.sd_groups),
        }

    def _likelihood(self, observation: Observation) -> tuple[type[Likelihood], dict[str, np.ndarray]]:
        """Return the distribution of an observation's errors, and each replicate's parameters of it."""
        kind = observation.likelihood if self._is_posterior else Normal
        return kind, {key: self._parameters[f"{observation.errors_name}_{key}"] for key in kind.shape_priors}

    def _usual_errors(self, observation: Observation) -> ExpectedLogValues:
        """Return the SDs and correlations of one year's errors, for a stock of any size."""
        ones = np.ones((len(self.truth.rows), 1, self.data.sizes["age"]))
        return observation.expected(StockHistory(ones, ones, ones), self._parameters)

    def _standardised(self, observation: Observation) -> ExpectedLogValues:
        usual = self._usual_errors(observation)
        return replace(usual, sd=np.ones_like(usual.sd))

    def _draw_index_errors(self) -> np.ndarray:
        """Draw standardised errors over (replicate, year, series).

        They are at least as large and as autocorrelated as the real residuals.
        """
        estimate, (kind, shape) = self.truth.setup.estimate, self._likelihood(self._indices)
        fit = self._by_replicate(["index_fit", "index_fit_sd"])
        sd = fit["index_fit_sd"] if "index_fit_sd" in fit else self._usual_errors(self._indices).sd
        observed = estimate.data["index"].sel(year=estimate.years)
        residuals = np.log(observed.where(observed > 0).values / fit["index_fit"]) / sd
        errors = self.errors("index", kind, shape, self._standardised(self._indices))
        return self.inflate_index_errors(errors, normal_scores(kind, shape, residuals))

    # The components

    def _component_paths(self) -> list[tuple[ComponentDraws, np.ndarray]]:
        """Return the true values, by year, of the components that may bear on what is observed."""
        truth, estimate = self.truth, self.truth.setup.estimate
        paths = [
            (
                draws,
                np.array(
                    np.broadcast_arrays(
                        draws.last, *(truth.start.noise[year].values[name] for year in truth.years[1:])
                    )
                ),
            )
            for name, draws in truth.start.stock.components.items()
            if not draws.error_term
        ]
        # The operating model does not carry those that act on the observations alone.
        for component in estimated_components(estimate.spec, AgeDataset(estimate.data), estimate.draws):
            if not component.acts_on_stock:
                draws = take(ComponentDraws.of(component, estimate), truth.replicates.draws)
                paths.append((draws, draws.simulated_path(truth.normal("drift", *draws.last.shape[:-1])[1:])))
        return paths

    def _measure_components(self) -> list[tuple[ComponentMeasurements, np.ndarray, np.ndarray]]:
        """Return each measured component's new values over (year, label, replicate), and their SDs."""
        measured = []
        for draws, path in self._paths:
            if measurements := draws.component.measurements:
                sd = np.nanmean(measurements.sd.where(measurements.values.notnull()), axis=0)
                errors = sd[:, None] * self.truth.normal("measurements", len(sd))
                measured.append((measurements, path + errors, sd))
        return measured

    def observe(self, now: OperatingModel, past: Sequence[FishedYear]) -> ManagerData:
        """Give the records of the catches and indices, with the measurements made by their last year."""
        records = super().observe(now, past)
        known_year, last_year = self.cycle.known, int(records.shared["year"][-1])
        for measurements, new_values, new_sd in self._measured_values:
            years = np.arange(measurements.years[0], last_year + measurements.lead.max() + 1)
            (real, sd), measured_in = measurements.over(years), years[:, None] - measurements.lead
            is_new = np.isnan(real) & (measured_in > known_year) & (measured_in <= last_year)
            is_new &= years[:, None] <= self.truth.years[-1]
            by_year = np.moveaxis(new_values[np.clip(years - known_year, 0, len(new_values) - 1)], -1, 0)
            dims = measurements.values.dims
            shared = records.shared.reindex({dims[0]: years})
            shared[measurements.sd.name] = dims, np.where(is_new, new_sd, sd)
            values = {**records.values, measurements.variable: np.where(is_new, by_year, real)}
            records = replace(records, shared=shared, values=values)
        return records

    # One year's observations

    def measure(self, year: FishedYear) -> dict[str, np.ndarray]:
        model, rate, t = year.stock, year.outcome["rate"], year.stock.year - self.cycle.known
        assert isinstance(model, AgeOperatingModel)
        rates = model.annual_rates(rate)
        numbers = np.maximum(model.population.recruited(rates).numbers, TINY)

        def one_year(by_age: np.ndarray) -> np.ndarray:
            """Arrange values over (replicate, one year, age)."""
            return np.broadcast_to(by_age, numbers.shape).T[:, None]

        def fished_at_least(least_rate: np.ndarray | float) -> StockHistory:
            f = model.annual_rates(np.maximum(rate, least_rate)).f
            return StockHistory(
                one_year(np.log(numbers)),
                one_year(f),
                one_year(rates.biology.m),
                effects,
                weights["catch_weight"],
            )

        weights = {name: one_year(getattr(rates.biology, name)) for name in WEIGHTS}
        of_components = Effects.sum(draws.effects(path[t]) for draws, path in self._paths).transposed()
        effects = Effects(
            log_catchability=np.atleast_2d(of_components.log_catchability)[:, None],
            log_catch_multiplier=np.reshape(
                of_components.log_catch_multiplier - np.log(year.reported), (-1, 1)
            ),
        )
        measured = {name: values[:, 0] for name, values in weights.items()}
        measured |= self._measure_catch(fished_at_least(LEAST_FISHING * self.truth.replicates.points.rate), t)
        measured["catch"] = year.landed * np.exp(self._parameters["landings_sd"] * self._landings_errors[t])
        if self.surveys.any():
            # An index of exploitable biomass needs a selectivity even in a closed year.
            measured |= self._measure_indices(fished_at_least(1e-12), weights, t)
        return measured

    def _observed(self, observation: Observation, stock: StockHistory, errors: np.ndarray) -> np.ndarray:
        """Return one year's observations over (replicate, column), given their standardised errors."""
        with np.errstate(divide="ignore"):
            expected = observation.expected(stock, self._parameters)
        return np.asarray(np.maximum(np.exp(expected.mean[:, 0] + expected.sd[:, 0] * errors), TINY))

    def _measure_catch(self, stock: StockHistory, t: int) -> dict[str, np.ndarray]:
        future, weight = self._catch.data, stock.catch_weight[:, 0]
        catch = self._observed(self._catch, stock, self._catch_errors[:, t])
        catch = np.where(future.ages <= future.oldest_age.item(), catch, np.nan)
        if self._raises_catch:
            landings = self._observed(self._landings, stock, self._landings_errors[t][:, None])
            catch = self._landings.raised(catch, weight, landings[:, 0])
        weights = {"landings": weight, AT_USUAL_WEIGHTS["landings"]: future.catch_weight.values}
        share = self._landings.landed_share
        return {"catch_at_age": catch} | {
            name: share * np.nansum(catch * w, axis=1) for name, w in weights.items()
        }

    def _measure_indices(
        self, stock: StockHistory, weights: Mapping[str, np.ndarray], t: int
    ) -> dict[str, np.ndarray]:
        future, errors = self._indices.data, self._index_errors[:, t]
        index = at_usual_weights = self._observed(self._indices, stock, errors)
        # The observation model has the usual weights, so to it a heavier fish counts as more than one.
        for follows, name in (("biomass", "stock_weight"), ("ssb", "maturity")):
            log_ratio = np.log((weights[name] + TINY) / (future.dataset[name].values + TINY))
            stock = replace(stock, log_n=stock.log_n + log_ratio)
            if (is_affected := future.follows.values == follows).any():
                index = np.where(is_affected, self._observed(self._indices, stock, errors), index)
        return {"index": index, AT_USUAL_WEIGHTS["index"]: at_usual_weights}


def _largest(values: np.ndarray, groups: Groups) -> np.ndarray:
    """Return each group's greatest value over (replicate, group), or 1 for a group that has none."""
    known = np.nan_to_num(values, nan=-np.inf)
    greatest = [known[:, groups.member == group].max(axis=1) for group in range(len(groups.labels))]
    return np.nan_to_num(np.column_stack(greatest), neginf=1.0)
