"""Which ages, series and years share a parameter, and a rough cohort analysis for priors and starts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.landings import raising_factor
from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.management import years_of_stock
from yearclass.data.summaries import one_draw
from yearclass.models.age.quantities import stock_quantities

_GUESSED_TERMINAL_F = 0.5


@dataclass(frozen=True)
class Groups:
    """A division of ages, series or years into named groups."""

    labels: list[str]
    # For each member, the position of its group among the labels.
    member: np.ndarray

    @classmethod
    def of(cls, names: Sequence[str]) -> Groups:
        """Group together the members that have the same name."""
        labels = list(dict.fromkeys(names))
        return cls(labels, np.array([labels.index(name) for name in names], dtype=int))

    def firsts[T](self, members: Sequence[T]) -> list[T]:
        """Return the first member of each group."""
        return [members[i] for i in np.unique(self.member, return_index=True)[1]]


def _age_labels(ages: Sequence[int], starts: Sequence[int] | None, key: str) -> list[str]:
    """Label each age with its group. Without `starts`, the first age is one group and the rest another."""
    if starts is not None and not set(starts) <= set(ages):
        remedy = f"List the first age of each group, from {ages[0]} to {ages[-1]}."
        raise InputError(SPECIFICATION, key, "names an age that the data do not have", remedy)
    firsts = sorted({ages[0], *(ages[1:2] if starts is None else starts)})
    lasts = [first - 1 for first in firsts[1:]] + [ages[-1]]
    spans = [next((a, b) for a, b in zip(firsts, lasts, strict=True) if age <= b) for age in ages]
    return [f"age {a}" if a == b else f"ages {a}-{b}" for a, b in spans]


def catch_groups(spec: AgeSpec, data: AgeDataset) -> Groups:
    """Group the ages whose catches share an SD."""
    return Groups.of(_age_labels(data.ages.tolist(), spec.stock.catch_sd_groups, "stock.catch_sd_groups"))


def f_groups(spec: AgeSpec, dataset: xr.Dataset) -> Groups:
    """Group the ages that share an F. The oldest age, whose F follows that of the next, is left out."""
    data, starts = AgeDataset(dataset), spec.stock.f_groups
    ages = data.ages.tolist()
    if isinstance(starts, str):
        last_start = ages[-1] if starts == "each" else _last_age_with_free_f(data)
        starts = tuple(age for age in ages if age <= last_start)
    return Groups.of(_age_labels(ages, starts, "stock.f_groups")[:-1])


def _last_age_with_free_f(data: AgeDataset) -> int:
    """Where no survey can tell a low F from few fish, older ages take the F of a fully fished age."""
    is_one_age = data.first_age.values == data.last_age.values
    catch = np.nanmean(_filled_catch(data) * data.catch_weight.values, axis=0)
    return max([int(data.ages[catch.argmax()]) + 1, *data.last_age.values[is_one_age].tolist()])


def f_sd_groups(spec: AgeSpec, dataset: xr.Dataset) -> Groups:
    """Among the groups of `f_groups`, group those whose steps share an SD."""
    labels = _age_labels(AgeDataset(dataset).ages.tolist(), spec.stock.f_sd_groups or (), "stock.f_sd_groups")
    return Groups.of(f_groups(spec, dataset).firsts(labels))


def index_groups(spec: AgeSpec, dataset: xr.Dataset) -> Groups:
    """Group the series that share an SD."""
    return _series_groups(spec, AgeDataset(dataset), "sd_groups", each_age_by_default=False)


def catchability_groups(spec: AgeSpec, data: AgeDataset) -> Groups:
    """Group the series that share a catchability."""
    return _series_groups(spec, data, "catchability_groups", each_age_by_default=True)


def _series_groups(spec: AgeSpec, data: AgeDataset, key: str, each_age_by_default: bool) -> Groups:
    names = [str(name) for name in data.index_name.values]
    for name in indices_at_age(spec, data):
        series = np.flatnonzero(data.index_name.values == name)
        ages, starts = data.first_age.values[series].tolist(), getattr(spec.indices[name], key)
        if starts is None and each_age_by_default:
            starts = ages
        for s, label in zip(series, _age_labels(ages, starts, f"indices.{name}.{key}"), strict=True):
            names[s] = f"{name} {label}"
    return Groups.of(names)


def indices_at_age(spec: AgeSpec, data: AgeDataset) -> list[str]:
    """List the indices that have more than one series."""
    names = data.index_name.values
    return [name for name in spec.indices if (names == name).sum() > 1]


def index_positions(data: AgeDataset, indices: list[str]) -> np.ndarray:
    """Return, for each series, the position of its index among `indices`, or -1."""
    names = data.index_name.values
    return np.array([indices.index(name) if name in indices else -1 for name in names], dtype=int)


def regimes(spec: AgeSpec, dataset: xr.Dataset) -> Groups:
    """Group the years that share a stock-recruit curve."""
    return Groups.of([spec.recruitment.regime_of(int(year)) for year in AgeDataset(dataset).years])


def rough_stock(spec: AgeSpec, dataset: xr.Dataset) -> xr.Dataset:
    """Run a cohort analysis from a guessed terminal F, with gaps filled. It is good to a factor of a few."""
    data = AgeDataset(dataset)
    catch, m = _filled_catch(data), data.natural_mortality.values
    removed = catch * np.exp(m / 2)
    numbers = removed / -np.expm1(-_GUESSED_TERMINAL_F)
    last = len(catch) - 1
    for sweep in range(2):
        for t in range(last - 1, -1, -1):
            survivors = numbers[t + 1, 1:].copy()
            if spec.stock.plus_group:
                survivors[-1] *= catch[t, -2] / catch[t, -2:].sum()
            numbers[t, :-1] = survivors * np.exp(m[t, :-1]) + removed[t, :-1]
            numbers[t, -1] = numbers[t, -2] * removed[t, -1] / removed[t, -2]
        if sweep == 0:
            # The second sweep starts from the recent exploitation rates that the first one gave.
            numbers[last] = removed[last] / np.median((removed / numbers)[-10:], axis=0)
    f = -np.log1p(-np.minimum(removed / numbers, 0.99))
    template = data.natural_mortality
    rough = one_draw(xr.Dataset({"numbers": template.copy(data=numbers), "f": template.copy(data=f)}))
    return stock_quantities(spec, dataset, rough["numbers"], rough["f"], data.natural_mortality)


def _filled_catch(data: AgeDataset) -> np.ndarray:
    """Return the catch at age with its gaps and zeros interpolated on the log scale."""
    catch = data.catch_at_age.values
    years, filled, is_seen = np.arange(len(catch)), np.empty_like(catch), catch > 0
    for a, seen in enumerate(is_seen.T):
        if seen.any():
            filled[:, a] = np.exp(np.interp(years, years[seen], np.log(catch[seen, a])))
        else:
            filled[:, a] = catch[is_seen].min()
    # Before and after the years with ages there is nothing to interpolate, so the landings set the level.
    aged, last_catch = data.years[data.has_catch_at_age], years_of_stock(data.dataset).last_catch
    is_outside = (data.years < aged[0]) | ((data.years > aged[-1]) & (data.years <= last_catch))
    landings = np.where(is_outside, data.landings.values, np.nan)
    return filled * raising_factor(filled, data.catch_weight.values, landings)


def closed_years(spec: AgeSpec, data: AgeDataset) -> np.ndarray:
    """Tell for each year whether the fishery was closed, which takes observed zeros at every age."""
    return data.has_zero_catch & ~data.has_total_only & (spec.data.catch_zeros == "observed")


def geometric_mean(values: np.ndarray) -> float:
    """Return the geometric mean of those values that are above zero."""
    return float(np.exp(np.log(values[values > 0]).mean()))
