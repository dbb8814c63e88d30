"""The fleets' shares of the catch at age.

The stock is fitted to the fleets' sum, and this part of the model to how that sum divides. So it makes no
difference to the stock how finely the catch is split, and a small, badly sampled fleet cannot mislead it.
"""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from yearclass.data.age.fleet_shares import can_catch, observed_shares
from yearclass.data.spec.priors import beta, lognormal
from yearclass.data.values import with_zeros_raised
from yearclass.models.age.fleets import BY_FLEET, fleet_totals
from yearclass.models.age.layout import Groups, catch_groups
from yearclass.models.age.observations.base import ExpectedLogValues, Observation, StockHistory
from yearclass.models.age.part import Coords, Parameter, Parameters, shape_parameters
from yearclass.models.equations import Array
from yearclass.models.observation import Likelihood, likelihood
from yearclass.models.processes import VAGUE_SD, with_vague_start

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder

# A catch that was divided by a fixed key has shares without any scatter, to which no SD could be fitted.
_MIN_SD = 0.02
_MIN_STARTING_SHARE = 1e-4
# Only the common level links the fleets. With this many, it is anchored so that the sampler can take them one
# by one, since its cost would otherwise grow with the cube of their number. Few fleets would leave a funnel.
_MANY_FLEETS = 8
# The states: the logarithm of each share, up to a constant that the fleets have in common.
_LOG_SHARE = "fleet_log_share_"


class FleetShares(Observation):
    """Each fleet's log share at each age is a random walk. A column is one age of one fleet."""

    name, dim = "log_fleet_share", "fleet_cell"
    variable, errors_name = "fleet_catch_at_age", "fleet_catch"

    @property
    def is_used(self) -> bool:
        return bool(self.data.fleets)

    @property
    def likelihood(self) -> type[Likelihood]:
        return likelihood(self.spec.errors.catch, "errors.catch")

    @cached_property
    def _columns(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the fleet and of the age, for each age that a fleet ever takes."""
        fleet, age = np.nonzero(can_catch(self.data.dataset).any("year").values)
        return fleet, age

    @cached_property
    def table(self) -> np.ndarray:
        """The observed shares. A zero among other fleets' catches shows a small share, and so is kept."""
        written = self.data.dataset[self.variable]
        catch = with_zeros_raised(written).where(can_catch(self.data.dataset) & (written > 0).any("fleet"))
        catch = catch.where((catch > 0) & ((catch > 0).sum("fleet") > 1))
        return (catch / catch.sum("fleet").where(lambda total: total > 0)).values[:, *self._columns]

    @cached_property
    def _sd_groups(self) -> Groups:
        """The columns whose errors share an SD."""
        groups, fleets = catch_groups(self.spec, self.data), self.data.fleets
        return Groups.of(
            [f"{fleets[i]} {groups.labels[groups.member[a]]}" for i, a in zip(*self._columns, strict=True)]
        )

    @property
    def _unweighed(self) -> list[str]:
        """The fleets whose yearly total may be in error, since no landings give it."""
        return [name for name in self.data.fleets if self.spec.fleets[name].landings is None]

    @property
    def coords(self) -> Coords:
        fleets, ages = self.data.fleets, self.data.ages
        columns = [f"{fleets[i]} age {ages[a]}" for i, a in zip(*self._columns, strict=True)]
        return {
            "fleet": fleets,
            "fleet_age": columns,
            "fleet_group": self._sd_groups.labels,
            "unweighed_fleet": self._unweighed,
            "split_year": self.data.years[self.cells.any(axis=1)].tolist(),
            self.dim: self.cell_labels(columns),
        }

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The priors are wider than the whole fishery's: a small fleet varies more, and is thinly sampled."""
        parameters = {
            "fleet_step_sd": Parameter(lognormal(0.3, 0.7), "fleet"),
            "fleet_step_correlation": Parameter(beta(2, 2), "fleet"),
            "fleet_catch_sd": Parameter(lognormal(0.3, 0.7), "fleet_group"),
        }
        if self.spec.errors.catch_correlation:
            parameters["fleet_catch_correlation"] = Parameter(beta(2, 2), "fleet")
        if self._unweighed:
            parameters["fleet_total_sd"] = Parameter(lognormal(0.2, 0.7), "unweighed_fleet")
        return parameters | shape_parameters(self.likelihood, self.errors_name)

    def expected(self, stock: StockHistory, parameters: Parameters) -> ExpectedLogValues:
        """The shares do not depend on the stock. Their states come with the parameters."""
        fleet, _ = self._columns
        known = self.data.dataset["fleet_log_sd"].values[:, *self._columns]
        estimated = parameters["fleet_catch_sd"][..., None, self._sd_groups.member]
        rho = (
            parameters["fleet_catch_correlation"][..., fleet] if self.spec.errors.catch_correlation else None
        )
        return ExpectedLogValues(
            parameters[_LOG_SHARE], np.sqrt(estimated**2 + (known**2 + _MIN_SD**2)), rho, fleet
        )

    def in_model(self, builder: ModelBuilder, stock: StockHistory) -> None:
        parameters = self.add_parameters(builder)
        log_share = parameters[_LOG_SHARE] = self._add_random_walks(builder, parameters)
        if self.cells.any():
            expected = self.expected(stock, parameters)
            mean = expected.mean + self._shared_errors(builder, parameters)
            self.score(builder, replace(expected, mean=mean), parameters)
        shares = self._normalised(log_share)
        totals = fleet_totals(self.spec, self.data, np.exp(stock.log_n), stock.f, stock.m, shares)
        for name, values in totals.items():
            builder.deterministic(name, values, BY_FLEET[: values.ndim])

    def _add_random_walks(self, builder: ModelBuilder, parameters: Parameters) -> Array:
        """Add the log shares, whose steps are correlated between a fleet's neighbouring ages."""
        fleet, age = self._columns
        start = np.log(np.maximum(observed_shares(self.data.dataset).values, _MIN_STARTING_SHARE))[
            :, fleet, age
        ]
        has_younger, younger = np.diff(fleet, prepend=-1) == 0, np.maximum(np.arange(len(fleet)) - 1, 0)

        def moments(log_share: Array, sd: Array, correlation: Array) -> tuple[Array, Array]:
            rho, steps = has_younger * correlation, log_share[1:] - log_share[:-1]
            return with_vague_start(start, log_share[:-1] + rho * steps[:, younger], sd * np.sqrt(1 - rho**2))

        parents = {name: parameters[f"fleet_step_{name}"][fleet] for name in ("sd", "correlation")}
        coordinates = builder.summed_variances(self._confounded_sds)
        return builder.states(
            _LOG_SHARE, start, ("year", "fleet_age"), moments, parents, coordinates=coordinates
        )

    @property
    def _confounded_sds(self) -> dict[str, list[list[int]]]:
        """For each vector of SDs, the pairs of its elements of which the data give only the summed variance.

        Where two fleets share a catch, only their ratio is observed, and either one's error could explain it.
        """
        _, age = self._columns
        age_group = catch_groups(self.spec, self.data).member[age]
        sharing = [np.unique(self._sd_groups.member[age_group == group]) for group in np.unique(age_group)]
        return {
            "fleet_catch_sd": [pair.tolist() for pair in sharing if len(pair) == 2],
            "fleet_step_sd": [[0, 1]] if len(self.data.fleets) == 2 else [],
        }

    def _shared_errors(self, builder: ModelBuilder, parameters: Parameters) -> Array:
        """Add the errors that several columns have in common, and return their sum over (year, column)."""
        fleet, age = self._columns
        split_year = np.maximum(np.cumsum(self.cells.any(axis=1)) - 1, 0)
        # Shares add up to 1, so only their ratios are informative. This error absorbs the level that all
        # fleets have in common.
        dims, anchors = ("split_year", "age"), len(self.data.fleets) >= _MANY_FLEETS
        errors = builder.independent_states("fleet_common_", dims, VAGUE_SD, anchors=anchors)[:, age]
        if unweighed := self._unweighed:
            dims = ("split_year", "unweighed_fleet")
            in_total = builder.independent_states("fleet_total_error_", dims, parameters["fleet_total_sd"])
            position = np.array(
                [unweighed.index(name) if name in unweighed else -1 for name in self.data.fleets]
            )
            errors = errors + (position[fleet] >= 0) * in_total[:, np.maximum(position[fleet], 0)]
        return errors[split_year]

    def _normalised(self, log_share: Array) -> Array:
        """Turn the states into shares over (year, fleet, age) that add up to 1."""
        is_taker = can_catch(self.data.dataset).values
        column = np.zeros(is_taker.shape[1:], dtype=int)
        column[self._columns] = np.arange(len(self._columns[0]))
        relative = is_taker * np.exp(log_share[:, column.ravel()]).reshape(is_taker.shape)
        return relative / relative.sum(axis=1, keepdims=True)
