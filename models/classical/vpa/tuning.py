"""The fit of a stock to the tuning indices, with catchability, power and SD profiled out."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.layout import Groups, index_groups
from yearclass.models.classical.vpa.cohorts import NumbersAndMortality
from yearclass.models.equations import spawning_survival

# "unbiased" is the likelihood in which the stock is the mean of an absolute index, and not its median.
Loss = Literal["likelihood", "unbiased", "least_squares", "linear"]
_TINY = 1e-300


class IndexFit(NamedTuple):
    """The fit to the indices. Each array has a leading batch axis."""

    misfit: np.ndarray
    # By series.
    catchability: np.ndarray
    power: np.ndarray
    sd: np.ndarray
    # By observation, in logs unless the loss is linear.
    residuals: np.ndarray


def usable(spec: AgeSpec, data: xr.Dataset, weights: xr.Dataset, last_catch_year: int) -> np.ndarray:
    """Mark the observations over (year, series) that can tune. `weights` are the data's `index_weights`."""
    counted = weights["weight"].values > 0
    ages = data["age"].values
    counted &= (ages <= data["oldest_age"].values[:, None])[:, None]
    seen = (data["index"].values > 0) & counted.any(axis=2)
    # After the last catch year, an index of recruits only sets their numbers, and so cannot tune the VPA.
    seen &= (data["year"].values <= last_catch_year)[:, None] | counted[..., 1:].any(axis=2)
    if spec.stock.plus_group:
        # An age within a year's plus group is not estimated separately.
        oldest = data["oldest_age"].values[:, None]
        seen &= (data["last_age"].values < oldest) | (data["last_age"].values == ages[-1])
    indices = [spec.indices[str(name)] for name in data["index_name"].values]
    # A series needs two more observations than it has parameters, or it could be fitted exactly.
    needed = [2 + (not index.absolute) + (index.power == "estimated") for index in indices]
    return seen & (seen.sum(axis=0) >= np.array(needed))


@dataclass(frozen=True)
class TuningIndices:
    """The index observations that tune a VPA, arranged for fast evaluation."""

    loss: Loss
    min_sd: float
    # By observation: positions in the data set, and the value (its log, unless the loss is linear).
    # In a bootstrap the values lead with the batch axis.
    year: np.ndarray
    series: np.ndarray
    observed: np.ndarray
    # By each age of each observation: its cell counted from the end, and what one fish there counts for.
    cell: np.ndarray
    weight: np.ndarray
    f_share: np.ndarray
    m_share: np.ndarray
    first_cell: np.ndarray
    # For exploitable biomass, each such cell's weight in the F to which selectivity is relative; else 0.
    reference: np.ndarray
    # By series: whether it is absolute, its power (NaN if estimated), and 1 for each that shares these.
    absolute: np.ndarray
    given_power: np.ndarray
    same_power: np.ndarray
    same_sd: np.ndarray
    # Over (observation, series): 1 where the observation belongs to the series.
    member: np.ndarray

    @classmethod
    def of(cls, spec: AgeSpec, data: xr.Dataset, weights: xr.Dataset, used: np.ndarray, loss: Loss) -> Self:
        """Arrange the observations that `used` marks over (year, series)."""
        year, series = np.nonzero(used)
        weight, f_share, m_share = (weights[k].values[year, series] for k in ("weight", "f_share", "m_share"))
        row, age = np.nonzero(weight)
        names = [str(name) for name in data["index_name"].values]
        indices = [spec.indices[name] for name in names]
        absolute = np.array([index.absolute for index in indices])
        power = np.array([index.held_power or np.nan for index in indices])
        owner = Groups.of(names).member
        group = np.zeros(len(names)) if loss == "least_squares" else index_groups(spec, data).member
        values = data["index"].values[year, series]
        return cls(
            loss=loss,
            min_sd=spec.vpa.min_sd or 0.0,
            year=year,
            series=series,
            observed=values if loss == "linear" else np.log(values),
            cell=(year[row] - data.sizes["year"]) * data.sizes["age"] + age,
            weight=weight[row, age],
            f_share=f_share[row, age],
            m_share=m_share[row, age],
            first_cell=np.searchsorted(row, np.arange(len(year))),
            reference=weights["reference"].values[year, series][row, age],
            absolute=absolute,
            given_power=np.where(absolute | (loss == "linear"), 1.0, power),
            same_power=(owner[:, None] == owner).astype(float),
            same_sd=(group[:, None] == group).astype(float),
            member=np.eye(len(names))[series],
        )

    @property
    def counts(self) -> np.ndarray:
        """The number of observations in each series."""
        return np.bincount(self.series, minlength=len(self.absolute))

    def fit(self, stock: NumbersAndMortality) -> IndexFit:
        """Fit the indices to `stock`, which must run from the first observation to the data's last year."""
        numbers, f, m = (part.reshape(len(part), -1).take(self.cell, axis=1) for part in stock)
        counted = self.weight * numbers * spawning_survival(f, m, self.f_share, self.m_share)
        is_at_age = len(self.cell) == len(self.first_cell)
        abundance = counted if is_at_age else np.add.reduceat(counted, self.first_cell, axis=1)
        if self.reference.any():
            selected, usual = (
                np.add.reduceat(x * f, self.first_cell, axis=1) for x in (counted, self.reference)
            )
            is_selected = np.add.reduceat(self.reference, self.first_cell) > 0
            abundance = np.where(is_selected, selected / (usual + _TINY), abundance)
        return self._linear(abundance) if self.loss == "linear" else self._log_normal(np.log(abundance))

    def _log_normal(self, x: np.ndarray) -> IndexFit:
        y, counts, power = self.observed, self.counts, self.given_power[None]
        mean = self.member / np.maximum(counts, 1)
        if np.isnan(power).any():
            centred = x - (x @ mean).take(self.series, axis=1)
            rise, run = (product @ self.member @ self.same_power for product in (centred * y, centred**2))
            power = np.where(np.isnan(power), rise / (run + _TINY), power)
        gaps = y - power.take(self.series, axis=1) * x
        log_q = gaps @ mean * ~self.absolute
        residuals = gaps - log_q.take(self.series, axis=1)
        squares = residuals**2 @ self.member
        variance = squares @ self.same_sd / np.maximum(counts @ self.same_sd, 1)
        if self.loss == "least_squares":
            return IndexFit(squares.sum(axis=1), np.exp(log_q), power, np.sqrt(variance), residuals)
        shifted = self.absolute & (self.loss == "unbiased")
        variance = np.where(shifted, 2 * (np.sqrt(1 + variance) - 1), variance)
        variance = np.maximum(variance, self.min_sd**2 + _TINY)
        if shifted.any():
            residuals = residuals + (shifted * variance / 2).take(self.series, axis=1)
            squares = residuals**2 @ self.member
        misfit = (counts * np.log(2 * np.pi * variance) + squares / variance).sum(axis=1) / 2
        return IndexFit(misfit, np.exp(log_q), power, np.sqrt(variance), residuals)

    def _linear(self, x: np.ndarray) -> IndexFit:
        y, counts = self.observed, np.maximum(self.counts, 1)
        q = np.where(self.absolute, 1.0, (x * y) @ self.member / (x**2 @ self.member + _TINY))
        residuals = y - q.take(self.series, axis=1) * x
        squares = residuals**2 @ self.member
        # The squares are relative to each index's mean square, so that its unit does not affect its weight.
        relative = squares / (y**2 @ self.member / counts + _TINY)
        return IndexFit(
            relative.sum(axis=1), q, self.given_power[None], np.sqrt(relative / counts), residuals
        )
