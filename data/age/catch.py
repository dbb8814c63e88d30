"""The stock's catch at age, with its years and each year's oldest age."""

from itertools import groupby

import numpy as np
import xarray as xr

from yearclass.data import limits
from yearclass.data.age.catch_tables import pool_older_ages, read_fleet_tables, read_numbers_at_age
from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.discards import with_discards
from yearclass.data.age.grades import read_grades
from yearclass.data.age.lengths.conversion import read_lengths
from yearclass.data.age.total_catch import years_with_total
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Table
from yearclass.data.values import SpecValue, known_log_sd, with_zeros_raised, years_of

# Blanks at the oldest ages for this many years running mean a younger plus group, and not lost samples.
_YEARS_OF_BLANKS = 3


def read_catch(spec: AgeSpec, source: Source) -> AgeDataset:
    """Read `catch_at_age` and `oldest_age`, over every age in the file and from the first catch to the last.

    A year counts as having a catch if it has a catch at age, or a total that the model fits.
    """
    total_years, fleet_tables = years_with_total(spec, source), None
    if spec.fleets:
        given, fleet_tables, is_plus = read_fleet_tables(spec, source)
        stock = _with_oldest_age(spec, given, fleet_tables["catch_at_age"], is_plus, total_years)
    elif spec.data.catch_at_age:
        given = SpecValue(source, "data.catch_at_age", spec.data.catch_at_age)
        stock = _with_oldest_age(spec, given, *read_numbers_at_age(spec, given), total_years)
    elif spec.data.lengths:
        given = SpecValue(source, "data.lengths", spec.data.lengths.landings)
        stock = _with_one_oldest_age(read_lengths(spec, source))
    else:
        assert spec.data.grades
        given = SpecValue(source, "data.grades", spec.data.grades.catch or spec.data.grades.landings or 0.0)
        graded = read_grades(spec, source)
        graded = graded.reindex(year=_years_with_ages(spec, given, graded["catch_at_age"], total_years))
        stock = _with_one_oldest_age(graded)
    years = [*stock.years, *total_years]
    stock = stock.over_years(np.arange(min(years), max(years) + 1))
    if fleet_tables is not None:
        stock = AgeDataset(
            fleet_tables.drop_vars("catch_at_age").reindex_like(stock.dataset).merge(stock.dataset)
        )
    stock = with_discards(spec, source, stock, total_years)
    _check_size(spec, given, stock)
    return stock


def with_pooled_catch(spec: AgeSpec, source: Source, stock: AgeDataset) -> AgeDataset:
    """Pool the older ages into each year's oldest, and add the known error and weights of the catches."""
    catch = pool_older_ages(spec, stock.catch_at_age, stock.oldest_age)
    if spec.data.catch_zeros == "observed":
        # A year of nothing but zeros is a closure of the fishery, and stays at zero.
        is_open = stock.year.copy(data=~stock.assign({"catch_at_age": catch}).has_zero_catch)
        if n_zeros := int(((catch == 0) & is_open).sum()):
            source.note(NoteCode.ZERO_CATCHES_FITTED, {"count": n_zeros})
        catch = with_zeros_raised(catch).where(is_open, catch)
    log_sd = stock.catch_log_sd.fillna(0.0) if "catch_log_sd" in stock.dataset else xr.zeros_like(catch)
    for key in ("catch_cv", "catch_log_sd"):
        if (value := getattr(spec.data, key)) is not None:
            log_sd = (log_sd**2 + known_log_sd(SpecValue(source, f"data.{key}", value), catch) ** 2) ** 0.5
    variables = {"catch_at_age": catch, "catch_log_sd": log_sd}
    if spec.data.catch_at_age and (weight := source.likelihood_weight(spec.data.catch_at_age)) is not None:
        variables["catch_likelihood_weight"] = weight.reindex_like(catch).fillna(1.0)
    return stock.assign(variables)


def _with_one_oldest_age(converted: xr.Dataset) -> AgeDataset:
    return AgeDataset(converted.assign(oldest_age=xr.full_like(converted["year"], int(converted["age"][-1]))))


def _with_oldest_age(
    spec: AgeSpec, given: SpecValue, catch: xr.DataArray, is_plus: xr.DataArray, total_years: list[int]
) -> AgeDataset:
    """Cut the table to its years and ages. `is_plus` marks the cells whose age is written as a plus group."""
    written_ages = catch["age"].values
    catch = catch.reindex(year=_years_with_ages(spec, given, catch, total_years))
    # An age that is blank throughout is a spare row of the sheet.
    last_age = int(catch["age"][catch.notnull().any("year")][-1])
    catch = catch.sel(age=slice(None, last_age))
    if last_age < written_ages[-1]:
        given.source.note(NoteCode.BLANK_AGES_DROPPED, {"age": last_age})
    is_plus = is_plus.reindex_like(catch, fill_value=False)
    is_older = (is_plus.cumsum("age") > is_plus) & (catch > 0)
    given.refuse(is_older, "a catch is older than that year's plus group", "Correct the age, or its + sign.")
    if is_plus.any() and not spec.stock.plus_group:
        given.source.note(NoteCode.PLUS_GROUP_CONTRADICTED)
    if spec.data.oldest_age is None:
        oldest = _written_oldest_age(spec, given.source, catch, is_plus)
    else:
        oldest = _declared_oldest_age(spec.data.oldest_age, catch)
    return AgeDataset(xr.Dataset({"catch_at_age": catch, "oldest_age": ("year", oldest)}))


def _years_with_ages(
    spec: AgeSpec, given: SpecValue, catch: xr.DataArray, total_years: list[int]
) -> np.ndarray:
    """Give the years from the first catch at age to the last.

    Final years of zeros stand for catches that are not yet known, unless zeros are declared to be observed.
    """
    within = catch.sel(year=slice(*spec.data.years or (None,)))
    caught = within["year"].values[(within > 0).any("age").values]
    if not len(caught):
        where = f" in {spec.data.years[0]}-{spec.data.years[1]}" if spec.data.years else ""
        cause = f"no catch above zero{where}; the table's years are {spans(catch['year'].values)}"
        raise given.error("", cause, "Check the table, and data.years if it is set.")
    is_zero = (within == 0).any("age") & (within["year"] > caught[-1]) & ~within["year"].isin(total_years)
    if is_zero.any() and spec.data.catch_zeros == "observed":
        return np.arange(caught[0], within["year"].values[is_zero.values][-1] + 1)
    if is_zero.any():
        given.source.note(NoteCode.ZERO_CATCH_YEARS_UNKNOWN, {"years": years_of(is_zero)})
    return np.arange(caught[0], caught[-1] + 1)


def _declared_oldest_age(declared: int | dict[int, int], catch: xr.DataArray) -> np.ndarray:
    years, ages = catch["year"].values, catch["age"].values
    changes = declared if isinstance(declared, dict) else {int(years[0]): declared}
    if min(changes) > years[0]:
        remedy = f"Begin with the first year of the catches, as in {{ {years[0]} = {ages[-1]}, ... }}."
        raise InputError(SPECIFICATION, "data.oldest_age", f"says nothing of {years[0]}", remedy)
    if not all(ages[0] < age <= ages[-1] for age in changes.values()):
        remedy = f"Give an age from {ages[0] + 1} to {ages[-1]}."
        raise InputError(SPECIFICATION, "data.oldest_age", "does not fit the ages of the catches", remedy)
    return np.array([changes[max(first for first in changes if first <= year)] for year in years])


def _written_oldest_age(
    spec: AgeSpec, source: Source, catch: xr.DataArray, is_plus: xr.DataArray
) -> np.ndarray:
    """Infer each year's oldest age from the table.

    It is the age marked +, or else the last age before blanks, if the blanks last several years or the
    weights have them too. Zeros never change it.
    """
    ages = catch["age"].values
    last_written = catch["age"].where(catch.notnull()).max("age").values
    if (last_written == ages[-1]).all() and not is_plus.values[:, :-1].any():
        return np.full(len(last_written), ages[-1])
    table = spec.data.stock_weight
    weight = SpecValue(source, "", table).over(catch) if isinstance(table, Table) else xr.ones_like(catch)
    last_weighed = catch["age"].where(weight.notnull()).max("age").values
    run_lengths = [len(list(run)) for _, run in groupby(last_written)]
    is_lasting = np.repeat(run_lengths, run_lengths) >= _YEARS_OF_BLANKS
    is_credible = (is_lasting | (last_written == last_weighed)) & (last_written > ages[0])
    unmarked = np.where(is_credible, last_written, ages[-1])
    oldest = np.where(is_plus.any("age"), ages[is_plus.values.argmax(axis=1)], unmarked)
    for t in np.flatnonzero(np.isnan(last_written)):
        oldest[t] = oldest[t - 1]
    return oldest.astype(int)


def _check_size(spec: AgeSpec, given: SpecValue, stock: AgeDataset) -> None:
    youngest = int(stock.ages[0])
    if int(stock.oldest_age.min()) <= youngest:
        remedy = 'Give two ages or more in every year, or use model = "surplus-production".'
        raise given.error("", "the catches have one age only", remedy)
    # The first recruits that the stock's own spawners explain come `youngest` years after the start.
    lag = 0 if spec.recruitment.curve in ("mean", "random_walk") else youngest
    n_years = int(stock.has_catch_at_age.sum())
    if n_years < limits.MIN_YEARS or len(stock.years) < lag + 2:
        cause = f"{n_years} years of catches are too few: {max(limits.MIN_YEARS, lag + 2)} are needed"
        raise given.error("", cause, "Give more years, or widen data.years.")
    if stock.catch_at_age.size > limits.MAX_STOCK_CELLS:
        cause = f"years x ages is above the limit of {limits.MAX_STOCK_CELLS:,}"
        raise given.error("", cause, "Check the years and ages, or set data.years.")
