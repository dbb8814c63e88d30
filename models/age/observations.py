"""The catches and indices that a stock should give, and how their errors are sized and linked.

The model calls these with PyTensor variables; the simulator, with NumPy arrays that may be led by draws.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from yearclass.data.age.indexed import index_weights, selection
from yearclass.data.age.review import catch_in_tonnes
from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.layout import catch_groups, correlated_indices, drifting_indices, index_groups
from yearclass.models.age.priors import index_pivots
from yearclass.models.age.quantities import pooled_ages
from yearclass.models.equations import Array, catch_fraction, joined
from yearclass.models.observation import Likelihood, Normal, likelihood

# By name, as in the posterior.
Parameters = Mapping[str, Array]


@dataclass(frozen=True)
class Expected:
    """The log-scale mean and SD of each cell of a table over (..., year, column)."""

    mean: Array
    sd: Array
    # The correlation of the errors of neighbouring ages, by column; None where all are independent.
    correlation: Array = None
    # For each column, a number that it shares with those whose errors are linked to its own; -1 for none.
    block: Array = None

    def carry(self, year: np.ndarray, column: np.ndarray) -> Array:
        """Each listed cell's correlation with the one listed before it, across any ages left out."""
        if self.correlation is None:
            return None
        block = self.block[column]
        linked = (np.diff(year, prepend=-1) == 0) & (np.diff(block, prepend=-1) == 0) & (block >= 0)
        apart = np.where(linked, np.diff(column, prepend=0), 1).astype(float)
        return linked * self.correlation[..., column] ** apart

    def replicate(self, rng: np.random.Generator, errors: Likelihood) -> np.ndarray:
        """New values of every cell, on the natural scale."""
        columns = np.arange(self.mean.shape[-1])
        carry = self.carry(np.zeros_like(columns), columns)
        carry = None if carry is None else carry[..., None, :]
        return np.exp(errors.replicate(rng, self.mean, self.sd, carry))


@dataclass(frozen=True)
class Observer:
    """`log_n`, `f` and `m` are over (..., year, age), for the years of `data`."""

    spec: AgeSpec
    data: xr.Dataset

    def likelihood(self, errors: str) -> type[Likelihood]:
        """That of the "catch" or of the "index"."""
        return likelihood(getattr(self.spec.errors, errors), f"errors.{errors}")

    def catch(self, log_n: Array, f: Array, m: Array, parameters: Parameters, shift: Array = 0.0) -> Expected:
        """`shift` is the logarithm of the share that is reported."""
        mean = log_n + np.log(catch_fraction(f, m, self.spec.stock.catch_equation)) + shift
        pooled, ages = pooled_ages(self.spec, self.data), self.data.sizes["age"]
        if (pooled != np.eye(ages)).any():
            mean = np.log((np.exp(mean)[..., None, :] * pooled).sum(axis=-1))
        sd = parameters["catch_sd"][..., None, catch_groups(self.spec, self.data).member]
        sd = _with_known_error(sd, self.data["catch_log_sd"].values)
        if "catch_correlation" not in parameters:
            return Expected(mean, sd)
        return Expected(mean, sd, parameters["catch_correlation"][..., None] * np.ones(ages), np.zeros(ages))

    def index(self, log_n: Array, f: Array, m: Array, parameters: Parameters, shift: Array = 0.0) -> Expected:
        """`shift` is added to log catchability, over (..., year, series)."""
        names = self.data["index_name"].values.tolist()
        power = parameters["index_power"][..., None, [list(self.spec.indices).index(name) for name in names]]
        # Turning about a typical abundance keeps catchability's meaning, and its prior, whatever the power.
        level = np.log(parameters["catchability"])[..., None, :] + self.log_pivots + shift
        mean = level + power * (self._log_abundance(log_n, f, m) - self.log_pivots)
        sd = parameters["index_sd"][..., None, index_groups(self.spec, self.data).member]
        sd = _with_known_error(sd, self.data["index_log_sd"].values)
        return self.linked_index(mean, sd, parameters)

    def linked_index(self, mean: Array, sd: Array, parameters: Parameters) -> Expected:
        if "index_correlation" not in parameters:
            return Expected(mean, sd)
        block = _owners(self.data, correlated_indices(self.spec, self.data))
        return Expected(mean, sd, parameters["index_correlation"][..., np.maximum(block, 0)], block)

    def by_series(self, drift: Array) -> Array:
        """From (..., drifting index) to (..., series), with 0 for the indices that do not drift."""
        owner = _owners(self.data, drifting_indices(self.spec, self.data))
        return (owner >= 0) * drift[..., np.maximum(owner, 0)]

    @cached_property
    def landed_share(self) -> float:
        """Landings over the catch at age in weight, in the median year. They may leave out discards."""
        caught = catch_in_tonnes(self.data).values
        both = (caught > 0) & (self.data["landings"].values > 0)
        return float(np.median(self.data["landings"].values[both] / caught[both])) if both.any() else 1.0

    def landed(
        self, catch_at_age: np.ndarray, tonnes: np.ndarray, sd: Array, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """A catch at age raised to new landings of a true catch of `tonnes`, and those landings."""
        reported = np.exp(Normal().replicate(rng, np.log(tonnes), sd))
        sampled = (
            catch_at_age * (self.data["catch_at_age"].values > 0) * self.data["catch_weight"].values
        ).sum(axis=-1)
        known = (self.data["landings"].values > 0) & (sampled > 0)
        raised = np.where(known, reported / np.where(known, sampled, 1.0), 1.0)
        return catch_at_age * raised[..., None], self.landed_share * reported

    @cached_property
    def log_pivots(self) -> np.ndarray:
        return np.log(index_pivots(self.spec, self.data))

    @cached_property
    def _counted(self) -> xr.Dataset:
        return index_weights(self.data)

    def _log_abundance(self, log_n: Array, f: Array, m: Array) -> Array:
        """Of what each series follows. Only the ages that it counts are touched."""
        weight, f_share, m_share = (self._counted[name].values for name in ("weight", "f_share", "m_share"))
        counts = np.asarray(weight.any(axis=0))
        # A series of one age needs no sum, and stays linear in log N.
        single = (counts.sum(axis=1) == 1) & (weight.max(axis=2) > 0).all(axis=0)
        reference = self._counted["reference"].values
        single &= ~reference.any(axis=(0, 2))

        def alive(series: np.ndarray, age: np.ndarray) -> Array:
            return (
                log_n[..., age]
                - f[..., age] * f_share[:, series, age]
                - m[..., age] * m_share[:, series, age]
            )

        s, a = np.nonzero(counts & single[:, None])
        parts = [np.log(weight[:, s, a]) + alive(s, a)] if len(s) else []
        for series in np.flatnonzero(~single):
            a = np.flatnonzero(counts[series])
            counted = weight[:, series, a] * np.exp(alive(np.full_like(a, series), a))
            if reference[:, series].any():
                # In a year in which its fleet did not fish, it has no value and this must only be finite.
                idle = ~weight[:, series].any(axis=1, keepdims=True)
                counted = counted * selection(f[..., a], reference[:, series, a] + idle) + idle
            parts.append(np.log(counted.sum(axis=-1))[..., None])
        return joined(parts)[..., np.argsort([*s, *np.flatnonzero(~single)])]


def _owners(data: xr.Dataset, indices: list[str]) -> np.ndarray:
    """For each series, the position of its index among `indices`, or -1."""
    return np.array([indices.index(name) if name in indices else -1 for name in data["index_name"].values])


def _with_known_error(sd: Array, known: np.ndarray) -> Array:
    return np.sqrt(sd**2 + known**2) if known.any() else sd + known
