"""Catch at age, and each year's oldest age."""

from itertools import groupby

import numpy as np
import xarray as xr

from yearclass.data import limits
from yearclass.data.age.discards import with_discards
from yearclass.data.age.fleet_tables import counts, pooled, written_fleets
from yearclass.data.age.grades import read_grades
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.source import Source
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.base import Table
from yearclass.data.values import Given, known_log_sd, with_zeros_raised, years_of

# Blanks at the oldest ages for this many years running are a younger plus group, and not lost samples.
_LASTING = 3


def read_catch(spec: AgeSpec, source: Source) -> xr.Dataset:
    """`catch_at_age` over every age in the file, from the first catch to the last, with `oldest_age`."""
    table = spec.data.catch_at_age
    if spec.fleets:
        given, written, labelled = written_fleets(spec, source)
        data = _whole(spec, given, written["catch_at_age"], labelled)
        data = written.drop_vars("catch_at_age").reindex_like(data).merge(data)
    elif table is None:
        assert spec.data.grades
        data = read_grades(spec, source)
        given = Given(source, "data.grades", spec.data.grades.catch or spec.data.grades.landings or 0.0)
        data = data.reindex(year=_years(spec, given, data["catch_at_age"]))
        data["oldest_age"] = xr.full_like(data["year"], int(data["age"][-1]))
    else:
        given = Given(source, "data.catch_at_age", table)
        data = with_discards(spec, source, _whole(spec, given, *counts(spec, given)))
    _check_size(spec, given, data)
    return data


def _whole(spec: AgeSpec, given: Given, catch: xr.DataArray, labelled: xr.DataArray) -> xr.Dataset:
    """`labelled` marks the cells whose age was written as a plus group."""
    ages = catch["age"].values
    catch = catch.reindex(year=_years(spec, given, catch))
    # An age that is blank throughout is a spare row of the sheet.
    catch = catch.sel(age=slice(None, last := int(catch["age"][catch.notnull().any("year")][-1])))
    if last < ages[-1]:
        given.source.note(NoteCode.BLANK_AGES_DROPPED, {"age": last})
    labelled = labelled.reindex_like(catch, fill_value=False)
    older = (labelled.cumsum("age") > labelled) & (catch > 0)
    given.refuse(older, "a catch is older than that year's plus group", "Correct the age, or its + sign.")
    if labelled.any() and not spec.stock.plus_group:
        given.source.note(NoteCode.PLUS_GROUP_CONTRADICTED)
    oldest = _declared_oldest(spec, catch) if spec.data.oldest_age is not None else None
    oldest = _written_oldest(spec, given.source, catch, labelled) if oldest is None else oldest
    return xr.Dataset({"catch_at_age": catch, "oldest_age": oldest})


def _years(spec: AgeSpec, given: Given, catch: xr.DataArray) -> np.ndarray:
    """From the first catch to the last. Zeros after that stand for catches not yet known, unless declared."""
    within = catch.sel(year=slice(*spec.data.years or (None,)))
    caught = within["year"].values[(within > 0).any("age").values]
    if not len(caught):
        where = f" in {spec.data.years[0]}-{spec.data.years[1]}" if spec.data.years else ""
        cause = f"no catch above zero{where}; the table's years are {spans(catch['year'].values)}"
        raise given.error("", cause, "Check the table, and data.years if it is set.")
    zero = (within == 0).any("age") & (within["year"] > caught[-1])
    if zero.any() and spec.data.catch_zeros == "observed":
        return np.arange(caught[0], within["year"].values[zero.values][-1] + 1)
    if zero.any():
        given.source.note(NoteCode.ZERO_CATCH_YEARS_UNKNOWN, {"years": years_of(zero)})
    return np.arange(caught[0], caught[-1] + 1)


def _declared_oldest(spec: AgeSpec, catch: xr.DataArray) -> xr.DataArray:
    years, ages, declared = catch["year"].values, catch["age"].values, spec.data.oldest_age
    assert declared is not None
    changes = declared if isinstance(declared, dict) else {int(years[0]): declared}
    if min(changes) > years[0]:
        remedy = f"Begin with the first year of the catches, as in {{ {years[0]} = {ages[-1]}, ... }}."
        raise InputError(SPECIFICATION, "data.oldest_age", f"says nothing of {years[0]}", remedy)
    if not all(ages[0] < age <= ages[-1] for age in changes.values()):
        remedy = f"Give an age from {ages[0] + 1} to {ages[-1]}."
        raise InputError(SPECIFICATION, "data.oldest_age", "does not fit the ages of the catches", remedy)
    oldest = [changes[max(first for first in changes if first <= year)] for year in years]
    return catch["year"].copy(data=oldest).rename(None)


def _written_oldest(spec: AgeSpec, source: Source, catch: xr.DataArray, plus: xr.DataArray) -> xr.DataArray:
    """The age marked +, or else the last before blanks that last or that the weights share. Never zeros."""
    ages = catch["age"].values
    last = catch["age"].where(catch.notnull()).max("age").values
    if (last == ages[-1]).all() and not plus.values[:, :-1].any():
        return xr.full_like(catch["year"], ages[-1]).rename(None)
    weight = spec.data.stock_weight
    weights = Given(source, "", weight).over(catch) if isinstance(weight, Table) else xr.ones_like(catch)
    last_weighed = catch["age"].where(weights.notnull()).max("age").values
    lengths = [len(list(run)) for _, run in groupby(last)]
    believed = ((np.repeat(lengths, lengths) >= _LASTING) | (last == last_weighed)) & (last > ages[0])
    oldest = np.where(plus.any("age"), ages[plus.values.argmax(axis=1)], np.where(believed, last, ages[-1]))
    for t in np.flatnonzero(np.isnan(last)):
        oldest[t] = oldest[t - 1]
    return catch["year"].copy(data=oldest.astype(int)).rename(None)


def _check_size(spec: AgeSpec, given: Given, data: xr.Dataset) -> None:
    catch, youngest = data["catch_at_age"], int(data["age"][0])
    if int(data["oldest_age"].min()) <= youngest:
        remedy = 'Give two ages or more in every year, or use model = "surplus-production".'
        raise given.error("", "the catches have one age only", remedy)
    # The first recruits that the stock's own spawners explain come `youngest` years after the start.
    lag = 0 if spec.recruitment.curve in ("mean", "random_walk") else youngest
    count = int((catch > 0).any("age").sum())
    if count < limits.MIN_YEARS or catch.sizes["year"] < lag + 2:
        cause = f"{count} years of catches are too few: {max(limits.MIN_YEARS, lag + 2)} are needed"
        raise given.error("", cause, "Give more years, or widen data.years.")
    if catch.size > limits.MAX_STOCK_CELLS:
        cause = f"years x ages is above the limit of {limits.MAX_STOCK_CELLS:,}"
        raise given.error("", cause, "Check the years and ages, or set data.years.")


def finish_catch(spec: AgeSpec, source: Source, data: xr.Dataset) -> xr.Dataset:
    """The catches with older ages pooled into each year's oldest, and their known error."""
    catch = pooled(spec, data["catch_at_age"], data["oldest_age"])
    if spec.data.catch_zeros == "observed":
        if zeros := int((catch == 0).sum()):
            source.note(NoteCode.ZERO_CATCHES_FITTED, {"count": zeros})
        catch = with_zeros_raised(catch)
    log_sd = data["catch_log_sd"].fillna(0.0) if "catch_log_sd" in data else xr.zeros_like(catch)
    for key in ("catch_cv", "catch_log_sd"):
        if (value := getattr(spec.data, key)) is not None:
            log_sd = (log_sd**2 + known_log_sd(Given(source, f"data.{key}", value), catch) ** 2) ** 0.5
    return data.assign(catch_at_age=catch, catch_log_sd=log_sd)
