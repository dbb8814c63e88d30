"""Abundance indices as series: one for an index of a total, and one for each age of a survey at age."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from yearclass.data import limits
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.index_covariance import check_result_folder
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.readers.units import Kind
from yearclass.data.scale_checks import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.values import SpecValue, known_log_sd, with_zeros_raised, years_of

# The fields of a series that become coordinates of the data set, with their types.
_COORDINATES = {
    "series": str,
    "index_name": str,
    "follows": str,
    "first_age": int,
    "last_age": int,
    "timing": float,
}


@dataclass(frozen=True)
class _Series:
    """One column of the data set's `index`. The fields are named as in `AgeDataset`."""

    series: str
    index_name: str
    follows: str
    first_age: int
    last_age: int
    timing: float
    # These three are by year.
    index: xr.DataArray
    index_log_sd: xr.DataArray
    index_likelihood_weight: xr.DataArray | None


def read_indices(spec: AgeSpec, source: Source, ages: range, first_year: int) -> xr.Dataset:
    """Read all indices, over the years from `first_year` on in which any of them has a value."""
    series: list[_Series] = []
    n_zeros: dict[str, int] = {}
    for name, index in spec.indices.items():
        check_result_folder(source, name, index)
        reader = _IndexReader(spec, source, name, ages)
        series += reader.read_series(first_year)
        n_zeros[name] = reader.n_zeros
        if len(series) > limits.MAX_SERIES:
            cause = f"more than the limit of {limits.MAX_SERIES:,} series, counting each age of a survey"
            raise InputError(SPECIFICATION, "indices", cause, "Keep the indices that matter.")
    _warn_of_zeros(spec, source, n_zeros)
    names = [one.series for one in series]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(SPECIFICATION, "indices", f"two series are named '{twice[0]}'", "Rename an index.")
    years = np.array(sorted({int(year) for one in series for year in one.index["year"].values}), dtype=int)
    coords: dict[str, tuple[str, np.ndarray]] = {
        name: ("series", np.array([getattr(one, name) for one in series], dtype))
        for name, dtype in _COORDINATES.items()
    }
    data = xr.Dataset(coords={"year": years}).assign_coords(coords)
    is_weighted = any(one.index_likelihood_weight is not None for one in series)
    for name in ["index", "index_log_sd"] + ["index_likelihood_weight"] * is_weighted:
        table = np.full((len(years), len(series)), np.nan)
        for i, one in enumerate(series):
            if (column := getattr(one, name)) is not None:
                table[:, i] = column.reindex(year=years).values
        data[name] = (("year", "series"), table)
    return data


def _warn_of_zeros(spec: AgeSpec, source: Source, n_zeros: dict[str, int]) -> None:
    """Give one warning for all the indices whose zeros are treated alike."""
    for treatment in ("observed", "missing", "censored"):
        if counts := {name: n for name, n in n_zeros.items() if n and spec.indices[name].zeros == treatment}:
            source.note(NoteCode.INDEX_ZEROS, {"counts": counts, "treatment": treatment})


class _IndexReader:
    """The reader of one index of the specification."""

    def __init__(self, spec: AgeSpec, source: Source, name: str, ages: range) -> None:
        self.spec, self.source, self.name, self.ages = spec, source, name, ages
        self.settings = spec.indices[name]
        self.n_zeros = 0
        self.given = SpecValue(source, f"indices.{name}.data", self.settings.data)
        # A column that is named is one series, even among columns that are headed age0 and age1.
        may_have_ages = self.settings.follows == "numbers_at_age" or self.settings.data.column is None
        self.entries = source.entries(self.settings.data, ["year"], ["age"] if may_have_ages else [])

    def read_series(self, first_year: int) -> list[_Series]:
        """Read the index from `first_year` on, as one series or as one for each age."""
        settings, values = self.settings, self._within_years(self.entries.array(), first_year)
        self.entries.refuse_merged()
        self.given.check_range(values)
        kind: Kind = "biomass" if settings.follows.endswith(("ssb", "biomass")) else "numbers"
        check_scale(self.source, settings.data, values, kind if settings.absolute else None, self.spec.units)
        if settings.follows == "numbers_at_age":
            return self._series_at_age(values)
        first, last = self._ages_of_total(values)
        self.source.usage.mark(self.entries, values.notnull())
        values = values.isel(age=0, drop=True) if "age" in values.dims else values
        weight = self.source.likelihood_weight(settings.data)
        weight = weight.isel(age=0, drop=True) if weight is not None and "age" in weight.dims else weight
        return [self._series(self.name, (first, last), self._as_fitted(values), self._log_sd(values), weight)]

    def _series_at_age(self, values: xr.DataArray) -> list[_Series]:
        if "age" not in values.dims:
            raise self._error("follows", "the data are not by age", 'Choose "numbers", "biomass" or "ssb".')
        values, log_sd, has_plus_group = self._within_ages(values, self._log_sd(values))
        values, weights = self._as_fitted(values), self.source.likelihood_weight(self.settings.data)
        oldest, series = int(values["age"][-1]), []
        for age in values["age"].values[(values > 0).any("year").values].tolist():
            is_plus = has_plus_group and age == oldest
            name, last = f"{self.name} age {age}{'+' * is_plus}", self.ages[-1] if is_plus else age
            weight = None if weights is None else weights.sel(age=age)
            series.append(self._series(name, (age, last), values.sel(age=age), log_sd.sel(age=age), weight))
        return series

    def _series(
        self,
        name: str,
        ages: tuple[int, int],
        values: xr.DataArray,
        log_sd: xr.DataArray,
        weight: xr.DataArray | None,
    ) -> _Series:
        follows = self.settings.follows
        timing = self.entries.timing if self.settings.timing is None else self.settings.timing
        timing = 0.0 if follows == "ssb" else timing or 0.0
        return _Series(name, self.name, follows, *ages, timing, values.dropna("year"), log_sd, weight)

    def _error(self, key: str, cause: str, remedy: str) -> InputError:
        return InputError(SPECIFICATION, f"indices.{self.name}.{key}", cause, remedy)

    def _within_years(self, written: xr.DataArray, first_year: int) -> xr.DataArray:
        values = written.sel(year=slice(*self.settings.years or (None,)))
        values = values.sel(year=slice(*self.spec.data.years or (None,)))
        is_early = (values > 0) & (values["year"] < first_year)
        values = values.sel(year=slice(first_year, None))
        if not (values > 0).any():
            cause = f"index '{self.name}' has no value above zero in the years assessed, from {first_year} on"
            remedy = f"Check its years ({spans(written['year'].values)}) and any `years` key, or remove it."
            raise self.given.error("", cause, remedy)
        if is_early.any():
            self.source.note(NoteCode.INDEX_YEARS_LEFT_OUT, {"index": self.name, "years": years_of(is_early)})
        return values

    def _ages_of_total(self, values: xr.DataArray) -> tuple[int, int]:
        """Give the first and last age that an index of one number a year counts."""
        if values.sizes.get("age", 1) > 1:
            remedy = 'Set follows = "numbers_at_age", or name one series with `column`.'
            raise self._error("follows", "the data are by age", remedy)
        first, last = self.settings.ages or (self.ages[0], self.ages[-1])
        if first not in self.ages or last not in self.ages:
            remedy = f"Give ages from {self.ages[0]} to {self.ages[-1]}."
            raise self._error("ages", "names an age that the stock does not have", remedy)
        if self.settings.follows == "recruitment":
            return first, first
        return first, self.ages[-1] if self.settings.plus_group else last

    def _within_ages(
        self, values: xr.DataArray, log_sd: xr.DataArray
    ) -> tuple[xr.DataArray, xr.DataArray, bool]:
        """Keep the survey's ages that the stock has, and tell whether the last of them is a plus group."""
        written, stock_oldest = values["age"].values, self.ages[-1]
        first, last = self.settings.ages or (int(written[0]), int(written[-1]))
        youngest, oldest, is_plus = (
            max(first, self.ages[0]),
            min(last, stock_oldest),
            self.settings.plus_group,
        )
        if first not in written or last not in written or oldest < youngest:
            cause = f"the survey has ages {spans(written)}, and the stock {spans(self.ages)}"
            raise self._error("ages", cause, "Give ages that both have.")
        if oldest == stock_oldest and self.spec.stock.plus_group:
            if is_plus is False:
                remedy = f"Remove it, or leave that age out with ages = [{first}, {oldest - 1}]."
                raise self._error("plus_group", f"age {oldest} is the stock's plus group", remedy)
            is_plus = True
        is_marked = self.entries.plus_cells().reindex_like(values, fill_value=False)
        remedy = "Split the survey into two indices with `years`, or end `ages` here with plus_group = true."
        self.given.refuse(is_marked & (values["age"] < oldest), "the survey's plus group changes", remedy)
        if is_plus is None:
            is_plus = bool(is_marked.any("year").sel(age=slice(oldest, oldest)).any())
        is_used = values.notnull().sel(age=slice(youngest, oldest))
        if is_plus:
            # Older fish are used only in the years that have a value at the plus group's own age.
            is_used = values.notnull() & (values["age"] >= youngest)
            is_used &= (values["age"] <= oldest) | values.where(values["age"] == oldest).notnull().any("age")
            values, log_sd = _pool_older_ages(values, log_sd, oldest)
        self.source.usage.mark(self.entries, is_used)
        if unused := [age for age in range(first, (oldest if is_plus else last) + 1) if age not in self.ages]:
            self.source.note(NoteCode.INDEX_AGES_LEFT_OUT, {"index": self.name, "ages": spans(unused)})
        kept = slice(youngest, oldest)
        if not (values.sel(age=kept) > 0).any():
            raise self._error("ages", "no value is above zero at these ages", "Correct them.")
        return values.sel(age=kept), log_sd.sel(age=kept), is_plus

    def _log_sd(self, values: xr.DataArray) -> xr.DataArray:
        for key in ("cv", "log_sd", "standard_error"):
            if (error := getattr(self.settings, key)) is not None:
                return known_log_sd(SpecValue(self.source, f"indices.{self.name}.{key}", error), values)
        return xr.zeros_like(values)

    def _as_fitted(self, values: xr.DataArray) -> xr.DataArray:
        """Raise, drop or keep the zeros, and convert an absolute index to fish or tonnes."""
        self.n_zeros = int((values == 0).sum())
        values = with_zeros_raised(values) if self.settings.zeros == "observed" else values
        if self.settings.absolute:
            units = self.spec.units
            values = values * (units.tonnes if self.settings.follows in ("ssb", "biomass") else units.fish)
        return values if self.settings.zeros == "censored" else values.where(values > 0)


def _pool_older_ages(
    values: xr.DataArray, log_sd: xr.DataArray, oldest: int
) -> tuple[xr.DataArray, xr.DataArray]:
    """Add up the ages from `oldest` on, with their errors taken as independent."""
    older, is_oldest = values.where(values["age"] >= oldest), values["age"] == oldest
    total = older.sum("age").where(values.where(is_oldest).notnull().any("age"))
    variance = (older**2 * np.expm1(log_sd**2)).sum("age") / total.where(total > 0) ** 2
    pooled_sd = variance.copy(data=np.sqrt(np.log1p(variance.values))).fillna(0.0)
    return values.where(~is_oldest, total), log_sd.where(~is_oldest, pooled_sd)
