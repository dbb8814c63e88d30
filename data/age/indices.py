"""Indices as series: one for an index of a total, and one for each age of a survey at age."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from yearclass.data import limits
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.readers.units import Kind
from yearclass.data.scales import check_scale
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.age_inputs import Index
from yearclass.data.values import Given, known_log_sd, with_zeros_raised, years_of


@dataclass(frozen=True)
class Series:
    series: str
    index_name: str
    follows: str
    first_age: int
    last_age: int
    timing: float
    # Both by year.
    values: xr.DataArray
    log_sd: xr.DataArray


def read_indices(spec: AgeSpec, source: Source, ages: range, first_year: int) -> xr.Dataset:
    """`index` and `index_log_sd` over the years from `first_year` on in which any index has a value."""
    series: list[Series] = []
    zeros: dict[str, int] = {}
    for name in spec.indices:
        series += (reader := _Reader(spec, source, name, ages)).series(first_year)
        zeros[name] = reader.zeros
        if len(series) > limits.MAX_SERIES:
            cause = f"more than the limit of {limits.MAX_SERIES:,} series, counting each age of a survey"
            raise InputError(SPECIFICATION, "indices", cause, "Keep the indices that matter.")
    _note_zeros(spec, source, zeros)
    names = [one.series for one in series]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(SPECIFICATION, "indices", f"two series are named '{twice[0]}'", "Rename an index.")
    years = np.array(sorted({int(year) for one in series for year in one.values["year"].values}), dtype=int)
    kinds = {
        "series": str,
        "index_name": str,
        "follows": str,
        "first_age": int,
        "last_age": int,
        "timing": float,
    }
    coords: dict[str, Any] = {
        k: ("series", np.array([getattr(one, k) for one in series], kind)) for k, kind in kinds.items()
    }
    data = xr.Dataset(coords={"year": years, **coords})
    for name, part in (("index", "values"), ("index_log_sd", "log_sd")):
        columns = [getattr(one, part).reindex(year=years).values for one in series]
        data[name] = (("year", "series"), np.array(columns, float).reshape(len(series), len(years)).T)
    return data


def _note_zeros(spec: AgeSpec, source: Source, zeros: dict[str, int]) -> None:
    """One note for all the indices that are treated alike."""
    for treatment in ("observed", "missing"):
        if counts := {name: n for name, n in zeros.items() if n and spec.indices[name].zeros == treatment}:
            source.note(NoteCode.INDEX_ZEROS, {"counts": counts, "treatment": treatment})


class _Reader:
    def __init__(self, spec: AgeSpec, source: Source, name: str, ages: range) -> None:
        self.spec, self.source, self.name, self.ages = spec, source, name, ages
        self.index: Index = spec.indices[name]
        self.zeros = 0
        self.given = Given(source, f"indices.{name}.data", self.index.data)
        self.entries = source.entries(self.index.data, ["year"], self._optional_labels())

    def _optional_labels(self) -> list[str]:
        # A column that is named is one series, even among columns that are headed age0 and age1.
        return ["age"] if self.index.follows == "numbers_at_age" or self.index.data.column is None else []

    def series(self, first_year: int) -> list[Series]:
        values = self._in_years(self.entries.array(), first_year)
        self.entries.refuse_merged()
        self.given.check_range(values)
        kind: Kind = "biomass" if self.index.follows.endswith(("ssb", "biomass")) else "numbers"
        check_scale(
            self.source, self.index.data, values, kind if self.index.absolute else None, self.spec.units
        )
        if self.index.follows != "numbers_at_age":
            values, first, last = self._total(values)
            values, log_sd = self._finished(values, self._log_sd(values))
            return [self._series(self.name, first, last, values, log_sd)]
        if "age" not in values.dims:
            raise self._error("follows", "the data are not by age", 'Choose "numbers", "biomass" or "ssb".')
        values, log_sd, plus = self._by_age(values, self._log_sd(values))
        values, log_sd = self._finished(values, log_sd)
        top, found = int(values["age"][-1]), []
        for age in values["age"].values[(values > 0).any("year").values].tolist():
            is_plus = plus and age == top
            name, last = f"{self.name} age {age}{'+' * is_plus}", self.ages[-1] if is_plus else age
            found.append(self._series(name, age, last, values.sel(age=age), log_sd.sel(age=age)))
        return found

    def _series(self, name: str, first: int, last: int, values: xr.DataArray, sd: xr.DataArray) -> Series:
        timing = self.entries.timing if self.index.timing is None else self.index.timing
        timing = 0.0 if self.index.follows == "ssb" else timing or 0.0
        return Series(name, self.name, self.index.follows, first, last, timing, values.dropna("year"), sd)

    def _error(self, key: str, cause: str, remedy: str) -> InputError:
        return InputError(SPECIFICATION, f"indices.{self.name}.{key}", cause, remedy)

    def _in_years(self, written: xr.DataArray, first_year: int) -> xr.DataArray:
        values = written.sel(year=slice(*self.index.years or (None,)))
        values = values.sel(year=slice(*self.spec.data.years or (None,)))
        early = (values > 0) & (values["year"] < first_year)
        values = values.sel(year=slice(first_year, None))
        if not (values > 0).any():
            cause = f"index '{self.name}' has no value above zero in the years assessed, from {first_year} on"
            remedy = f"Check its years ({spans(written['year'].values)}) and any `years` key, or remove it."
            raise self.given.error("", cause, remedy)
        if early.any():
            self.source.note(NoteCode.INDEX_YEARS_LEFT_OUT, {"index": self.name, "years": years_of(early)})
        return values

    def _total(self, values: xr.DataArray) -> tuple[xr.DataArray, int, int]:
        """An index of one number a year, with the first and last age that it counts."""
        if values.sizes.get("age", 1) > 1:
            remedy = 'Set follows = "numbers_at_age", or name one series with `column`.'
            raise self._error("follows", "the data are by age", remedy)
        first, last = self.index.ages or (self.ages[0], self.ages[-1])
        if first not in self.ages or last not in self.ages:
            remedy = f"Give ages from {self.ages[0]} to {self.ages[-1]}."
            raise self._error("ages", "names an age that the stock does not have", remedy)
        if self.index.follows == "recruitment":
            last = first
        values = values.isel(age=0, drop=True) if "age" in values.dims else values
        return values, first, self.ages[-1] if self.index.plus_group else last

    def _by_age(self, values: xr.DataArray, log_sd: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray, bool]:
        """The survey's ages that the stock has, and whether the last of them is a plus group."""
        written, oldest = values["age"].values, self.ages[-1]
        first, last = self.index.ages or (int(written[0]), int(written[-1]))
        top, plus = min(last, oldest), self.index.plus_group
        if first not in written or last not in written or top < max(first, self.ages[0]):
            cause = f"the survey has ages {spans(written)}, and the stock {spans(self.ages)}"
            raise self._error("ages", cause, "Give ages that both have.")
        if top == oldest and self.spec.stock.plus_group:
            if plus is False:
                remedy = f"Remove it, or leave that age out with ages = [{first}, {oldest - 1}]."
                raise self._error("plus_group", f"age {oldest} is the stock's plus group", remedy)
            plus = True
        marked = self.entries.plus_cells().reindex_like(values, fill_value=False)
        remedy = "Split the survey into two indices with `years`, or end `ages` here with plus_group = true."
        self.given.refuse(marked & (values["age"] < top), "the survey's plus group changes", remedy)
        plus = bool(marked.any("year").sel(age=slice(top, top)).any()) if plus is None else plus
        if plus:
            values, log_sd = _pooled(values, log_sd, top)
        kept = slice(max(first, self.ages[0]), top)
        if unused := [age for age in range(first, (top if plus else last) + 1) if age not in self.ages]:
            self.source.note(NoteCode.INDEX_AGES_LEFT_OUT, {"index": self.name, "ages": spans(unused)})
        if not (values.sel(age=kept) > 0).any():
            raise self._error("ages", "no value is above zero at these ages", "Correct them.")
        return values.sel(age=kept), log_sd.sel(age=kept), plus

    def _log_sd(self, values: xr.DataArray) -> xr.DataArray:
        for key in ("cv", "log_sd", "standard_error"):
            if (error := getattr(self.index, key)) is not None:
                return known_log_sd(Given(self.source, f"indices.{self.name}.{key}", error), values)
        return xr.zeros_like(values)

    def _finished(self, values: xr.DataArray, log_sd: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
        observed, self.zeros = self.index.zeros == "observed", int((values == 0).sum())
        values = with_zeros_raised(values) if observed else values
        if self.index.absolute:
            units = self.spec.units
            values = values * (units.tonnes if self.index.follows in ("ssb", "biomass") else units.fish)
        return values.where(values > 0), log_sd


def _pooled(values: xr.DataArray, log_sd: xr.DataArray, top: int) -> tuple[xr.DataArray, xr.DataArray]:
    """The ages from `top` on added up, with their errors taken as independent."""
    older, is_top = values.where(values["age"] >= top), values["age"] == top
    total = older.sum("age").where(values.where(is_top).notnull().any("age"))
    variance = (older**2 * np.expm1(log_sd**2)).sum("age") / total.where(total > 0) ** 2
    pooled_sd = variance.copy(data=np.sqrt(np.log1p(variance.values))).fillna(0.0)
    return values.where(~is_top, total), log_sd.where(~is_top, pooled_sd)
