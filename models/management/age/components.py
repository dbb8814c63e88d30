"""The future of a fitted component, derived from its declaration in `models/age/components`.

Values have any labels first and the draws last. A last axis of length 1 stands for a value that all share.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from yearclass.models.age.components.anomalies import Anomaly
from yearclass.models.age.components.base import Component
from yearclass.models.age.effects import Effects
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.processes import AR1


@dataclass(frozen=True)
class ComponentDraws:
    """The draws of one component: its value in the last estimated year, and its future process."""

    component: Component
    parameters: dict[str, np.ndarray]
    # The last estimated year, the value then, and the mean value of the recent years.
    year: int
    last: np.ndarray
    recent: np.ndarray
    # The values that are known or assumed in each later year, as `Component.assumed_values` gives them.
    assumed: np.ndarray
    is_random: bool

    @classmethod
    def of(cls, component: Component, estimate: MethodEstimate) -> ComponentDraws:
        """Take a component's draws from a method's estimates."""
        past, recent_years = component.past_values(estimate), estimate.years >= estimate.calendar.recent[0]
        return cls(
            component=component,
            parameters=component.future_parameters(estimate),
            year=int(estimate.years[-1]),
            last=past[-1],
            recent=past[-int(recent_years.sum()) :].mean(axis=0),
            assumed=component.assumed_values(estimate),
            is_random=component.is_random(estimate.settings),
        )

    @property
    def name(self) -> str:
        """The component's name."""
        return self.component.name

    @property
    def error_term(self) -> str | None:
        """The term of `Effects` that it is, if it is an anomaly."""
        return self.component.acts_on if isinstance(self.component, Anomaly) else None

    # Effects

    def effects(self, values: np.ndarray) -> Effects:
        """Return what one year's values do, with the draws on the last axis."""
        parameters = {name: draws.T for name, draws in self.parameters.items()}
        return self.component.effects(values.T, parameters).transposed()

    @property
    def long_run_level(self) -> np.ndarray:
        """The value to which the stock's M, its curve and so its reference points refer."""
        return np.nan_to_num(self.assumed[-1])

    @cached_property
    def long_run_effects(self) -> Effects:
        """The effects of the long-run level."""
        return self.effects(self.long_run_level)

    def departure(self, values: np.ndarray) -> Effects:
        """Return the effects of one year's values, less those that the stock's M and curve include."""
        return self.effects(values) - self.long_run_effects

    # Paths, which are led by the years and begin with the year whose value is given

    def simulated_path(self, normal: np.ndarray) -> np.ndarray:
        """Go on from the last estimated year, with standard normal numbers over (year, ..., replicate)."""
        return self._path(self.year, self.last, normal)

    def expected_path(self, year: int, value: np.ndarray, years: int) -> np.ndarray:
        """Go on from `value` in `year` for so many years, without process error."""
        return self._path(year, value, np.zeros((years, 1)))

    def _path(self, year: int, value: np.ndarray, normal: np.ndarray) -> np.ndarray:
        path, state = [value], self.component.to_states(value)
        for ahead, innovation in enumerate(normal, start=1):
            assumed = self.component.to_states(self.assumed_in(year + ahead))
            state = np.where(np.isnan(assumed), self._process.step(state, innovation), assumed)
            path.append(self.component.to_values(state))
        return np.array(np.broadcast_arrays(*path))

    def assumed_in(self, year: int) -> np.ndarray:
        """Return the value that is known or assumed for a year after the estimates."""
        return self.assumed[min(year - self.year, len(self.assumed)) - 1]

    @cached_property
    def _process(self) -> AR1:
        process = self.component.process(self.parameters) or AR1(0.0, 0.0)
        return replace(process, sd=process.sd * self.is_random)

    def filtered(self, realised: Sequence[np.ndarray], noise_variance: np.ndarray, year: int) -> np.ndarray:
        """Estimate its value in `year` by the Kalman filter, from the draw's last value, which is known.

        `realised` holds its value plus independent noise, for the first years after the estimates.
        """
        value, gains = self.last, self._process.kalman_gains(noise_variance)
        for seen_year, (seen, gain) in enumerate(zip(realised, gains, strict=False), start=self.year):
            forecast = self.expected_path(seen_year, value, 1)[-1]
            value = forecast + gain * (seen - forecast)
        last_seen = self.year + len(realised)
        return self.expected_path(last_seen, value, year - last_seen)[-1]

    # Changes

    def shifted(self, level: np.ndarray) -> ComponentDraws:
        """Return what is left of it once this much has become a lasting part of M or of the curve."""
        return replace(self, last=self.last - level, recent=self.recent - level)

    def refitted(
        self, fitted: Mapping[str, np.ndarray], year: int, recent_years: int, measured: np.ndarray | None
    ) -> ComponentDraws:
        """Return it as a new fit up to `year` has it. `measured` holds any values known for later years."""
        known_years = 0 if measured is None else len(measured)
        later = range(year + 1, max(year + known_years + 1, self.year + len(self.assumed)) + 1)
        assumed = [self.assumed_in(later_year) for later_year in later]
        for t, values in enumerate(() if measured is None else measured):
            assumed[t] = np.where(np.isnan(values), assumed[t], values)
        return replace(
            self,
            parameters={name: fitted.get(name, draws) for name, draws in self.parameters.items()},
            year=year,
            last=fitted[self.name][-1],
            recent=fitted[self.name][-recent_years:].mean(axis=0),
            assumed=np.array(np.broadcast_arrays(*assumed)),
        )
