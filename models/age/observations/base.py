"""The interface of an observation model.

Its one `expected` gives the log-scale mean and SD of every cell. The fit calls it with PyTensor variables to
score the data. The simulator and the closed loop call it with NumPy arrays, which may be led by replicates.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import xarray as xr

from yearclass.models.age.effects import Effects
from yearclass.models.age.part import Parameters, Part
from yearclass.models.equations import Array
from yearclass.models.observation import Likelihood, Normal

if TYPE_CHECKING:
    from yearclass.models.builder import ModelBuilder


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
class Expected:
    """The log-scale mean and SD of each cell of a table over (..., year, column)."""

    mean: Array
    sd: Array
    # The correlation between the errors of neighbouring ages, by column. None makes all errors independent.
    correlation: Array = None
    # Columns with the same number have correlated errors. A column with -1 is independent of all others.
    block: Array = None

    def lag1_correlation(self, year: np.ndarray, column: np.ndarray) -> Array:
        """Return each listed cell's correlation with the one listed before it, across any ages left out."""
        if self.correlation is None:
            return None
        block = self.block[column]
        is_linked = (np.diff(year, prepend=-1) == 0) & (np.diff(block, prepend=-1) == 0) & (block >= 0)
        ages_apart = np.where(is_linked, np.diff(column, prepend=0), 1).astype(float)
        return is_linked * self.correlation[..., column] ** ages_apart

    def replicate(self, rng: np.random.Generator, errors: Likelihood) -> np.ndarray:
        """Draw new values of every cell, on the natural scale."""
        columns = np.arange(self.mean.shape[-1])
        rho = self.lag1_correlation(np.zeros_like(columns), columns)
        return np.exp(errors.replicate(rng, self.mean, self.sd, None if rho is None else rho[..., None, :]))


class Observation(Part):
    """A table over (year, column) whose logarithms are observed with error."""

    # The observed variable of the PyMC model and its dimension, which lists the observed cells.
    name: ClassVar[str]
    dim: ClassVar[str]
    # The variable of the data set that holds the table.
    variable: ClassVar[str]
    # The prefix of its likelihood's parameters, as in `index_nu`.
    errors_name: ClassVar[str]

    def expected(self, stock: StockHistory, parameters: Parameters) -> Expected:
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
        """Whether each cell of the table is fitted. A zero has no logarithm, and is left out."""
        return self.table > 0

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

    def score(self, builder: ModelBuilder, expected: Expected, parameters: Parameters) -> None:
        """Add the likelihood of the observed cells to the PyMC model."""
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

    def replicate(self, stock: StockHistory, parameters: Parameters, rng: np.random.Generator) -> np.ndarray:
        """Draw new values of every cell, from one draw of the parameters."""
        errors = self.likelihood.with_parameters(self.errors_name, parameters)
        return self.expected(stock, parameters).replicate(rng, errors)


def error_sd(estimated: Array, known: xr.DataArray, weight: xr.DataArray | None) -> Array:
    """Return each cell's SD: sqrt(estimated ** 2 / weight + known ** 2)."""
    if weight is not None:
        estimated = estimated / np.sqrt(weight.values)
    return np.sqrt(estimated**2 + known.values**2) if known.values.any() else estimated + known.values
