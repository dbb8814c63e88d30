"""The projection of a model without ages: its reference points, replicates and scenarios."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.advice_results import PooledAssumptions
from yearclass.data.fit_results import is_reliable
from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import DRAWS, Result, StepResults
from yearclass.data.spec.advice import ProjectionCalendar
from yearclass.data.spec.pooled import PooledManagement
from yearclass.data.summaries import n_draws
from yearclass.models.management.arrays import take
from yearclass.models.management.loop import Scenario
from yearclass.models.management.operating import ReferencePoints
from yearclass.models.management.pooled.operating import PooledOperatingModel
from yearclass.models.management.pooled.reference import reference_points
from yearclass.models.management.projection import ProjectionSetup, Quantities, Replicates
from yearclass.models.management.rules import scenario_name
from yearclass.models.management.schedules import constant_rate
from yearclass.models.management.tables import with_quadrants
from yearclass.models.pooled import PooledDynamics, State

# Random numbers come from the seed and this, plus the `stream` of a projection.
_PROJECTION_STREAM = 5
# There is a warning if a catch cannot be taken with more than this probability.
_SHORTFALL_NOTED = 0.05


def projection_setups(
    result: Result, dynamics: PooledDynamics, last_catch: int | None = None
) -> dict[str, ProjectionSetup | None]:
    """Give the setup of each method that has a reliable estimate.

    `last_catch` is the last year whose catch is known, if that is not the last year of the data.
    """
    spec, settings, years = result.spec, result.spec.management, result.data["year"].values
    calendar = ProjectionCalendar.of(
        settings, int(years[0]), int(years[-1]) if last_catch is None else last_catch
    )
    setups: dict[str, ProjectionSetup | None] = {}
    for method in dynamics.methods:
        estimate = result.estimates.get(method)
        if estimate is not None and is_reliable(estimate):
            size, rate = (estimate[name].attrs["units"] for name in (dynamics.size, dynamics.rate))
            setups[method] = PooledProjectionSetup(
                method=method,
                settings=settings,
                calendar=calendar,
                unit=spec.units.fish if size == "fish" else spec.units.tonnes,
                seed=spec.sampler.seed if settings.seed is None else settings.seed,
                units={dynamics.size: size, dynamics.rate: rate, "catch": size},
                dynamics=dynamics,
                estimate=estimate,
            )
    return setups


@dataclass(frozen=True, kw_only=True)
class PooledProjectionSetup(ProjectionSetup):
    """The setup of a method whose stock has one size, which follows `dynamics`."""

    CAPPED = "p_shortfall"
    PROBABILITY_AS_MEDIAN = False

    settings: PooledManagement
    dynamics: PooledDynamics
    estimate: xr.Dataset

    @cached_property
    def points(self) -> dict[str, np.ndarray]:
        """Each draw's reference points."""
        return reference_points(self.dynamics, self.state(self.calendar.last_catch), self.settings, self.unit)

    def state(self, year: int) -> State:
        """Give a year's state and the parameters, with one value for each draw, chain after chain."""
        values = {
            str(name): draws.transpose(*DRAWS).values.ravel()
            for name, draws in self.estimate.sel(year=year).items()
            if set(draws.dims) == set(DRAWS)
        }
        return values | {"year": np.full(n_draws(self.estimate), year)}

    def replicates(self, count: int, stream: int = 0) -> Replicates:
        """Draw `count` replicates. A point estimate has one, without process error."""
        rng, total = np.random.default_rng([self.seed, _PROJECTION_STREAM + stream]), n_draws(self.estimate)
        # Every draw is used equally often, as nearly as the number of replicates allows.
        draws = np.resize(rng.permutation(total), count if total > 1 else 1)
        noise = rng.normal(size=(self.settings.years + 1, len(draws))) * (total > 1)
        dynamics, calendar = self.dynamics, self.calendar
        last = take(self.state(calendar.last_catch), draws)
        # A survey after the last catch has already told us something about the first projected year.
        if calendar.first in self.estimate["year"].values:
            stock = PooledOperatingModel(dynamics, take(self.state(calendar.first), draws), noise[1:])
        else:
            stock = PooledOperatingModel(dynamics, last, noise).after(last[dynamics.rate])
        current = self.estimate[dynamics.rate].sel(year=slice(*calendar.current)).mean("year")
        by_draw = ReferencePoints(*(self.points[key] for key in ("rate", "target", "limit", "ban")))
        points, medians = (
            take(by_draw, draws),
            ReferencePoints(*(np.median(x, keepdims=True) for x in vars(by_draw).values())),
        )
        plan = self._plan(
            current.transpose(*DRAWS).values.ravel()[draws],
            dynamics.catch(last, last[dynamics.rate]),
            points if self.settings.rule_points == "own" else medians,
        )
        return Replicates(self, draws, stock, plan, points)

    def _model_scenarios(self, replicates: Replicates, advised: Scenario) -> dict[str, Scenario]:
        assert isinstance(replicates.stock, PooledOperatingModel)
        settings, plan = self.settings, replicates.plan
        rates = {
            **{scenario_name("current", x): x * plan.current_rate for x in settings.current_ratios},
            **{scenario_name("rate", rate): rate for rate in settings.rates},
        }
        scenarios = {name: Scenario(constant_rate(rate, plan)) for name, rate in rates.items()}
        # The model's own scenarios fix the effort, so no quota comes between them and the rate.
        years = range(plan.advice_year, plan.last_year + 1)
        for name, rate_of in self.dynamics.scenarios.items():
            scenarios[name] = Scenario(
                None, imposed_rates=dict.fromkeys(years, rate_of(replicates.stock.state))
            )
        return scenarios

    @cached_property
    def _status(self) -> xr.Dataset:
        """Each draw's reference points, and the stock and the fishing over their targets by year."""
        past = self.estimate.sel(year=slice(self.calendar.last_catch))
        size, rate = past[self.dynamics.size], past[self.dynamics.rate]
        status = xr.Dataset(coords={dim: past[dim].values for dim in DRAWS})
        for name, values in self.points.items():
            units = (rate if name == "rate" else size).attrs["units"]
            status[name] = (DRAWS, values.reshape([past.sizes[dim] for dim in DRAWS]), {"units": units})
        # An agreed target rate that would wipe the stock out has a target size of 0.
        with np.errstate(divide="ignore"):
            status["size_ratio"] = (
                (size / status["target"]).clip(max=1e9).drop_attrs().assign_attrs(units="1")
            )
        status["rate_ratio"] = (rate / status["rate"]).drop_attrs().assign_attrs(units="1")
        return status

    def reference_points(self) -> Quantities:
        size, rate, last = self.dynamics.size, self.dynamics.rate, self._status.isel(year=-1)
        target = "target" if self.dynamics.proxy or self.settings.target_rate else "msy"
        quantities = {
            "msy" if target == "msy" else "catch_target": last["catch"],
            f"{rate}_{target}": last["rate"],
            f"{size}_{target}": last["target"],
            **{f"{size}_{level}": last[level] for level in ("limit", "ban", "unfished")},
            f"{size}_over_target": last["size_ratio"],
            f"{rate}_over_target": last["rate_ratio"],
        }
        if n_draws(last) > 1:
            quantities["p_above_target"] = last["size_ratio"] >= 1
            quantities["p_above_limit"] = last["size_ratio"] * last["target"] >= last["limit"]
            quantities["p_overfishing"] = last["rate_ratio"] > 1
        return {
            name: (x.transpose(*DRAWS).values.ravel(), "1" if x.dtype == bool else x.attrs["units"])
            for name, x in quantities.items()
        }

    def findings(self, projection: pd.DataFrame) -> StepResults:
        """Give the arrays for the report and the warnings, from this method's rows of projection.csv."""
        calendar = self.calendar
        assumptions = PooledAssumptions(
            size=self.dynamics.size,
            rate=self.dynamics.rate,
            proxy=self.dynamics.proxy,
            last_catch=calendar.last_catch,
            current_from=calendar.current[0],
            current_to=calendar.current[1],
        )
        status = with_quadrants(self._status, "size_ratio", "rate_ratio")
        arrays = {f"status_{self.method}": status, **assumptions.to_arrays()}
        return StepResults(arrays=arrays, notes={"advice": _shortfall_notes(projection)})


def _shortfall_notes(projection: pd.DataFrame) -> list[Note]:
    rows = projection[(projection["quantity"] == "p_shortfall") & (projection["mean"] > _SHORTFALL_NOTED)]
    if rows.empty:
        return []
    names = list(rows["scenario"].unique())
    return [Note(NoteCode.CATCH_CAPPED, {"scenarios": names, "share": _SHORTFALL_NOTED, "max_f": False})]
