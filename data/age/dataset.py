"""Typed access to the validated data of an age-structured assessment."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, cast, overload

import numpy as np
import xarray as xr
from numpy.typing import NDArray


class DatasetField[Value: (xr.DataArray, xr.DataArray | None)]:
    """The declaration of one variable of the Dataset, which reads it under the attribute's name.

    Parameters
    ----------
    dims
        Its dimensions, in the order in which they are stored.
    units
        The unit of its values.
    optional
        Whether a stock may lack it. The attribute is then None.
    """

    def __init__(self, dims: tuple[str, ...], units: str, optional: bool) -> None:
        self.dims, self.units, self.optional = dims, units, optional

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, data: None, owner: type) -> Self: ...

    @overload
    def __get__(self, data: AgeDataset, owner: type) -> Value: ...

    def __get__(self, data: AgeDataset | None, owner: type) -> Self | Value:
        if data is None:
            return self
        is_absent = self.optional and self.name not in data.dataset.variables
        return cast(Value, None if is_absent else data.dataset[self.name])


def _required(*dims: str, units: str = "1") -> DatasetField[xr.DataArray]:
    return DatasetField(dims, units, optional=False)


def _optional(*dims: str, units: str = "1") -> DatasetField[xr.DataArray | None]:
    return DatasetField(dims, units, optional=True)


@dataclass(frozen=True, eq=False)
class AgeDataset:
    """The data of an age-structured assessment, in fish and tonnes, as typed attributes.

    This is a view of an xarray Dataset, and costs nothing to make. The Dataset is what `read` gives and
    what a run saves. Each variable is a DataArray, or None if it belongs to a feature that the stock does
    not use. The labels of each dimension are plain arrays or lists.

    Parameters
    ----------
    dataset
        The Dataset that `read` gives, or some years of it.
    """

    dataset: xr.Dataset

    # Catches

    catch_at_age = _required("year", "age", units="fish")
    """The catch of all fleets with their discards. It may be 0, and is NaN where it was not observed."""
    catch_log_sd = _required("year", "age")
    """The known log-scale SD of the catch at age, or 0 where none is given."""
    catch_likelihood_weight = _optional("year", "age")
    """The relative weight w of each catch at age: its estimated variance is divided by w."""
    landings = _required("year", units="t")
    """The total catch in weight, with any `discards`. It is NaN where it is not given, and a year may have
    it without a catch at age."""
    discards = _optional("year", units="t")
    """The part of the catch and of `landings` that was discarded."""
    ageing_error = _optional("age", "read_age")
    """The probability of each age being read, given the true age, where a table gives it."""
    oldest_age = _required("year", units="years")
    """Each year's oldest age. Above it the catch is NaN, and the biology repeats that of this age."""

    # Biology

    stock_weight = _required("year", "age", units="t")
    """The mean weight of one fish in the stock."""
    catch_weight = _required("year", "age", units="t")
    """The mean weight of one fish in the catch."""
    maturity = _required("year", "age")
    """The proportion of fish that are mature."""
    natural_mortality = _required("year", "age", units="per year")
    """The instantaneous rate of natural mortality, M."""
    f_before_spawning = _required("year", "age")
    """The proportion of the year's F that comes before spawning."""
    m_before_spawning = _required("year", "age")
    """The proportion of the year's M that comes before spawning."""

    # Indices. A series is one index of a total, or one age of an index at age.

    index = _required("year", "series")
    """The abundance indices, which are positive or NaN, or 0 in an index whose zeros are censored."""
    index_log_sd = _required("year", "series")
    """The known log-scale SD of each value, or 0 where none is given."""
    index_correlation_root = _optional("year", "series", "index_factor")
    """For a series with a covariance, the product of two years' rows is the correlation of their errors."""
    index_likelihood_weight = _optional("year", "series")
    """The relative weight w of each value: its estimated variance is divided by w."""
    index_name = _required("series")
    """The name of the index to which each series belongs."""
    follows = _required("series")
    """The quantity that each series follows, as the specification names it."""
    first_age = _required("series", units="years")
    """The youngest age that each series counts."""
    last_age = _required("series", units="years")
    """The oldest age that each series counts."""
    timing = _required("series")
    """The proportion of the year that has passed when each series is measured."""
    selected_weight = _optional("year", "series", "age", units="t")
    """What one fish counts for in an index with a fleet's or its own selectivity or weights; else 0."""
    selected_reference = _optional("year", "series", "age")
    """Exploitable biomass is sum(selected_weight x F x N) / sum(selected_reference x F)."""

    # Fleets, where there are two or more

    fleet_catch_at_age = _optional("year", "fleet", "age", units="fish")
    """Each fleet's catch with its discards. It is NaN where it is not known."""
    fleet_weight = _optional("year", "fleet", "age", units="t")
    """The mean weight of one fish in each fleet's catch."""
    fleet_log_sd = _optional("year", "fleet", "age")
    """The known log-scale SD of each fleet's catch at age."""
    fleet_discarded = _optional("year", "fleet", "age")
    """The proportion of each fleet's catch in weight that was discarded."""
    fleet_fishing = _optional("year", "fleet")
    """0 in a year in which the fleet is known not to have fished, and otherwise 1."""

    # Catches by market grade

    grade_catch = _optional("year", "grade", units="fish")
    """The catch of each grade."""
    grade_key = _optional("year", "grade", "age")
    """The proportion at age in each grade. One key for all years has no dimension `year`."""
    grade_fish_aged = _optional("year", "grade", units="fish")
    """The number of fish behind each key. One key for all years has no dimension `year`."""
    grade_key_dispersion = _optional()
    """Pearson's chi-square between the years' samples over its degrees of freedom."""

    # Catches by length class

    length_catch = _optional("year", "length", units="fish")
    """The catch of each length class, which is labelled by its lower bound."""
    length_key = _optional("length", "age")
    """The proportions at age in each length class, in the catch of all years."""
    fish_measured = _optional("year", units="fish")
    """The number of fish measured."""
    effective_fish_measured = _optional("year", units="fish")
    """The number of independent fish that those are worth."""
    length_correlation = _optional()
    """The correlation between the lengths of the fish in one sample."""
    fish_aged = _optional("year", units="fish")
    """The number of fish aged. One key for all years has no dimension `year`."""

    # The sampling error of catches by grade or by length class

    catch_key_sd = _optional("year", "age")
    """The whole log-scale SD that sampling the lengths and ages leaves in the catch at age."""
    catch_key_loading = _optional("year", "age", "factor")
    """The error of one key for all years, as loadings on standard normal factors."""

    # Predation

    predator_biomass = _required("year", "predator", units="t")
    """Each predator's mean biomass over the year."""
    vulnerability = _required("predator", "age")
    """The relative vulnerability of each age to each predator."""

    # Covariates and the larval fishery

    covariate_values = _optional("covariate_year", "covariate")
    """Standardised values under the year in which they act, which may be after the stock's last year."""
    covariate_error = _optional("covariate_year", "covariate")
    """Their standard errors, on the same scale."""
    covariate_mean = _optional("covariate")
    """The mean of the values that act in the stock's years, in the covariate's unit."""
    covariate_scale = _optional("covariate")
    """The SD of those values, in the covariate's unit."""
    larval_catch = _optional("year", units="t")
    """The catch of larvae from the year class that recruits in each year."""

    # Hatchery releases, under the year in which the fish recruit

    releases = _optional("year", units="fish")
    """The number released or, without `release_survival`, the number that survive to recruit."""
    release_survival = _optional("year")
    """The proportion of the released fish that recruit. If it is estimated, this is its prior median."""

    # A VPA that was run elsewhere

    external_numbers = _optional("year", "age", units="fish")
    """Its numbers at age, which are NaN outside its years."""
    external_f = _optional("year", "age", units="per year")
    """Its fishing mortality at age, which is NaN outside its years."""

    @classmethod
    def variables(cls) -> dict[str, DatasetField[xr.DataArray | None]]:
        """List the declared variables by name."""
        return {name: member for name, member in vars(AgeDataset).items() if isinstance(member, DatasetField)}

    @property
    def years(self) -> NDArray[np.int64]:
        """The years, without a break, from the first catch to the last catch or index."""
        return self.dataset.variables["year"].values

    @property
    def ages(self) -> NDArray[np.int64]:
        """The ages, without a break, from the recruits to the oldest age of any year."""
        return self.dataset.variables["age"].values

    @property
    def year(self) -> xr.DataArray:
        """The years as a labelled array, for comparing with the variables."""
        return self.dataset["year"]

    @property
    def age(self) -> xr.DataArray:
        """The ages as a labelled array, for comparing with the variables."""
        return self.dataset["age"]

    @property
    def series(self) -> list[str]:
        """The names of the index series, such as "eggs" or "spring age 3"."""
        return self._names("series")

    @property
    def fleets(self) -> list[str]:
        """The names of the fleets. The list is empty unless there are two or more."""
        return self._names("fleet")

    @property
    def predators(self) -> list[str]:
        """The names of the predators."""
        return self._names("predator")

    @property
    def covariates(self) -> list[str]:
        """The names of the covariates."""
        return self._names("covariate")

    @property
    def has_catch_at_age(self) -> NDArray[np.bool_]:
        """By year, whether any catch at age is above zero."""
        return np.asarray((self.catch_at_age.values > 0).any(axis=1))

    @property
    def has_total_only(self) -> NDArray[np.bool_]:
        """By year, whether the catch is known by its total weight but not by age."""
        return np.asarray((self.landings.values > 0) & ~self.has_catch_at_age)

    @property
    def has_zero_catch(self) -> NDArray[np.bool_]:
        """By year, whether the catch is zero at every age."""
        is_absent = self.ages > self.oldest_age.values[:, None]
        return np.asarray(((self.catch_at_age.values == 0) | is_absent).all(axis=1))

    @property
    def hatchery_recruits(self) -> NDArray[np.float64]:
        """By year, the hatchery fish that recruit at the survival rate in the data. It is 0 without any."""
        if self.releases is None:
            return np.zeros(len(self.years))
        return self.releases.values * (1.0 if self.release_survival is None else self.release_survival.values)

    def with_values(self, **values: np.ndarray) -> AgeDataset:
        """Copy the data with new values for some variables, which keep their labels and units."""
        changed = {name: self.dataset[name].copy(data=array) for name, array in values.items()}
        return AgeDataset(self.dataset.assign(changed))

    def assign(self, variables: Mapping[str, xr.DataArray] | xr.Dataset) -> AgeDataset:
        """Copy the data with some labelled variables added or replaced."""
        return AgeDataset(self.dataset.assign(variables))

    def over_years(self, years: NDArray[np.int64]) -> AgeDataset:
        """Copy the data onto other years. A new year has NaN, and the oldest age of the nearest year."""
        oldest_age = self.oldest_age.reindex(year=years, method="nearest")
        return AgeDataset(self.dataset.reindex(year=years).assign(oldest_age=oldest_age))

    def _names(self, dim: str) -> list[str]:
        return [str(name) for name in self.dataset.variables[dim].values] if dim in self.dataset.dims else []
