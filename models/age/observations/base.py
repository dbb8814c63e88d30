"""The interface of an observation model.

Its one `expected` gives the log-scale mean and SD of every cell. The fit calls it with PyTensor variables to
score the data. The simulator and the closed loop call it with NumPy arrays, which may be led by replicates.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import beta
from yearclass.models.age.effects import Effects
from yearclass.models.age.layout import Groups, geometric_mean
from yearclass.models.age.part import ModelPart, Parameters
from yearclass.models.equations import Array, array_module
from yearclass.models.index_errors import CorrelatedErrors
from yearclass.models.observation import Likelihood, Normal

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder

# The prior of the power in `linked_sd`.
VARIANCE_POWER_PRIOR = beta(2, 3)
# With this log-scale SD a value has no effect on the fit.
_UNINFORMATIVE_SD = 1e3


@dataclass(frozen=True)
class StockHistory:
    """The true stock, over (..., year, age), with the effects of the components in those years."""

    log_n: Array
    f: Array
    m: Array
    effects: Effects = field(default_factory=Effects)
    # The weights of the fish that are caught, where they differ from those of the data.
    catch_weight: Array = None


@dataclass(frozen=True)
class ExpectedLogValues:
    """The log-scale mean and SD of each cell of a table over (..., year, column)."""

    mean: Array
    sd: Array
    # The correlation between the errors of neighbouring ages, by column. None makes all errors independent.
    correlation: Array = None
    # Columns with the same number have correlated errors. A column with -1 is independent of all others.
    block: Array = None
    # The part of the errors that is correlated between years. `sd` includes it.
    between_years: CorrelatedErrors | None = None
    # Over (year, column), 0 for a cell that is left out of the fit and 1 for any other.
    is_kept: Array = None

    def given(self, correlated_errors: Array) -> Self:
        """Return the mean and the remaining SD, given the errors that are correlated between years."""
        assert self.between_years
        mean, sd = self.between_years.given(correlated_errors, self.mean, self.sd)
        return replace(self, mean=mean, sd=sd, between_years=None)

    def keeping(self, is_kept: Array) -> Self:
        """Leave cells out without changing the model's shape, by making their errors vast and independent."""
        return replace(self, sd=np.sqrt(self.sd**2 + (1 - is_kept) * _UNINFORMATIVE_SD**2), is_kept=is_kept)

    def lag1_correlation(self, year: np.ndarray, column: np.ndarray) -> Array:
        """Return each listed cell's correlation with the one listed before it, across any ages left out."""
        if self.correlation is None:
            return None
        block = self.block[column]
        is_linked = (np.diff(year, prepend=-1) == 0) & (np.diff(block, prepend=-1) == 0) & (block >= 0)
        ages_apart = np.where(is_linked, np.diff(column, prepend=0), 1).astype(float)
        if self.is_kept is not None:
            is_kept = self.is_kept[year, column] * self.is_kept[np.roll(year, 1), np.roll(column, 1)]
            is_linked = is_linked * is_kept
        return is_linked * self.correlation[..., column] ** ages_apart

    def replicate(self, rng: np.random.Generator, errors: Likelihood) -> np.ndarray:
        """Draw new values of every cell, on the natural scale."""
        if self.between_years:
            return self.given(self.between_years.draw(rng, self.mean.shape[:-2])).replicate(rng, errors)
        columns = np.arange(self.mean.shape[-1])
        rho = self.lag1_correlation(np.zeros_like(columns), columns)
        return np.exp(errors.replicate(rng, self.mean, self.sd, None if rho is None else rho[..., None, :]))


class Observation(ModelPart):
    """A table over (year, column) whose logarithms are observed with error."""

    # The observed variable of the PyMC model and its dimension, which lists the observed cells.
    name: ClassVar[str]
    dim: ClassVar[str]
    # The variable of the data set that holds the table.
    variable: ClassVar[str]
    # The prefix of its likelihood's parameters, as in `index_nu`.
    errors_name: ClassVar[str]

    def __init__(self, spec: AgeSpec, data: AgeDataset, real: Self | None = None) -> None:
        """For future years, `real` is the observation of the real data, whose typical values still apply."""
        super().__init__(spec, data)
        self.real = real or self

    def expected(self, stock: StockHistory, parameters: Parameters) -> ExpectedLogValues:
        """Return the mean and SD of the logarithm of every cell, observed or not."""
        raise NotImplementedError

    @property
    def likelihood(self) -> type[Likelihood]:
        """The distribution of its standardised errors."""
        return Normal

    @cached_property
    def table(self) -> np.ndarray:
        """The data, over (year, column)."""
        return self.data.dataset[self.variable].values.reshape(len(self.data.years), -1)

    @cached_property
    def cells(self) -> np.ndarray:
        """Whether each cell enters the likelihood with its value. A zero does not, as it has no logarithm."""
        return self.table > 0

    @property
    def censors_zeros(self) -> np.ndarray:
        """Whether a zero in each cell would stand for a value below the detection limit."""
        return np.zeros_like(self.cells)

    @cached_property
    def detection_limits(self) -> np.ndarray:
        """Each cell's limit: the smallest positive value of its column, or 0 if zeros are not censored."""
        smallest = np.where(self.cells, self.table, np.inf).min(axis=0)
        return np.where(self.censors_zeros & np.isfinite(smallest), smallest, 0.0)

    @cached_property
    def censored_cells(self) -> np.ndarray:
        """Whether each cell is fitted as a value below its detection limit."""
        return (self.table == 0) & (self.detection_limits > 0)

    def log_typical_values(self, groups: Groups) -> np.ndarray:
        """Return, for each column, the mean logarithm of the values in its group of columns."""
        by_group = [self.table[:, groups.member == group] for group in range(len(groups.labels))]
        return np.log([geometric_mean(values) if (values > 0).any() else 1.0 for values in by_group])[
            groups.member
        ]

    def cell_labels(self, columns: list[str]) -> list[str]:
        """Label each fitted cell with its year and its column."""
        years = self.data.years
        return [f"{years[t]} {columns[column]}" for t, column in np.argwhere(self.cells)]

    def observed(self, table: np.ndarray) -> np.ndarray:
        """Return the values that the model observes, from this table or from another of the same shape."""
        return np.log(table.reshape(self.cells.shape)[self.cells])

    def in_model(self, builder: ModelBuilder, stock: StockHistory) -> None:
        """Add the parameters and the observed cells to the PyMC model."""
        parameters = self.add_parameters(builder)
        self.score(builder, self.expected(stock, parameters), parameters)

    def score(self, builder: ModelBuilder, expected: ExpectedLogValues, parameters: Parameters) -> None:
        """Add the likelihood of the observed cells to the PyMC model."""
        if expected.between_years:
            expected = expected.given(expected.between_years.in_model(builder))
        t, column = np.nonzero(self.cells)
        builder.observe(
            self.name,
            self.likelihood.with_parameters(self.errors_name, parameters),
            expected.mean[t, column],
            expected.sd[t, column],
            self.observed(self.table),
            dims=self.dim,
            lag1_correlation=expected.lag1_correlation(t, column),
        )
        if self.censored_cells.any():
            t, column = np.nonzero(self.censored_cells)
            z = (np.log(self.detection_limits[t, column]) - expected.mean[t, column]) / expected.sd[t, column]
            # A likelihood may have a quicker form for a parameter that is a plain number.
            fixed = {
                name: float(prior.value) for name, prior in builder.priors.items() if prior.value is not None
            }
            errors = self.likelihood.with_parameters(self.errors_name, {**parameters, **fixed})
            builder.potential(f"{self.errors_name}_below_limit", errors.log_cdf(z))

    def as_recorded(self, values: np.ndarray) -> np.ndarray:
        """Put new values in the fitted cells of the table, with zero for any below a detection limit."""
        detected = np.where(values < self.detection_limits, 0.0, values)
        return np.where(self.cells | self.censored_cells, detected, self.table)

    def replicate(self, stock: StockHistory, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
        """Draw new values of every cell, from one draw of the parameters."""
        errors = self.likelihood.with_parameters(self.errors_name, parameters)
        return self.expected(stock, parameters).replicate(rng, errors)


def linked_sd(sd: Array, log_ratio: Array, power: Array) -> Array:
    """Return the log-scale SD of a value whose expectation is exp(`log_ratio`) times the typical one.

    Its squared CV is that of `sd` times ratio ** -power. A power of 0 is a constant CV, and a power of 1
    makes the variance proportional to the mean, as in a count.
    """
    log_squared_cv = np.log(np.expm1(sd**2)) - power * log_ratio
    return np.sqrt(array_module(log_squared_cv).logaddexp(0.0, log_squared_cv))


def error_sd(estimated: Array, known: xr.DataArray, weight: xr.DataArray | None) -> Array:
    """Return each cell's SD: sqrt(estimated ** 2 / weight + known ** 2)."""
    if weight is not None:
        estimated = estimated / np.sqrt(weight.values)
    return np.sqrt(estimated**2 + known.values**2) if known.values.any() else estimated + known.values
