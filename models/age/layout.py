"""Which ages, series and years share a parameter, and a rough stock to scale priors and start from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.spec.age import AgeSpec
from yearclass.data.summaries import one_draw
from yearclass.models.age.quantities import stock_quantities

_ROUGH_F = 0.5


@dataclass(frozen=True)
class Groups:
    labels: list[str]
    # For each member, the position of its group among the labels.
    member: np.ndarray

    @classmethod
    def of(cls, names: Sequence[str]) -> Groups:
        labels = list(dict.fromkeys(names))
        return cls(labels, np.array([labels.index(name) for name in names], dtype=int))

    def firsts(self, members: Sequence[Any]) -> list[Any]:
        """The first member of each group."""
        return [members[i] for i in np.unique(self.member, return_index=True)[1]]


def _age_groups(ages: Sequence[int], starts: Sequence[int] | None, key: str) -> list[str]:
    if starts is not None and not set(starts) <= set(ages):
        remedy = f"List the first age of each group, from {ages[0]} to {ages[-1]}."
        raise InputError(SPECIFICATION, key, "names an age that the data do not have", remedy)
    firsts = sorted({ages[0], *(ages[1:2] if starts is None else starts)})
    lasts = [first - 1 for first in firsts[1:]] + [ages[-1]]
    spans = [next((a, b) for a, b in zip(firsts, lasts, strict=True) if age <= b) for age in ages]
    return [f"age {a}" if a == b else f"ages {a}-{b}" for a, b in spans]


def catch_groups(spec: AgeSpec, data: xr.Dataset) -> Groups:
    """The ages whose catches share an SD."""
    ages = data["age"].values.tolist()
    return Groups.of(_age_groups(ages, spec.stock.catch_sd_groups, "stock.catch_sd_groups"))


def f_groups(spec: AgeSpec, data: xr.Dataset) -> Groups:
    """The ages that share an F. The oldest age, whose F follows that of the next, is left out."""
    ages, starts = data["age"].values.tolist(), spec.stock.f_groups
    if isinstance(starts, str):
        starts = tuple(age for age in ages if starts == "each" or age <= _last_free_age(data))
    return Groups.of(_age_groups(ages, starts, "stock.f_groups")[:-1])


def _last_free_age(data: xr.Dataset) -> int:
    """Where no survey tells a low F from few fish, older ages take the F of one that is fully fished."""
    alone = (data["first_age"] == data["last_age"]).values
    catch = np.nanmean(_filled_catch(data) * data["catch_weight"].values, axis=0)
    return max([int(data["age"][catch.argmax()]) + 1, *data["last_age"].values[alone].tolist()])


def f_sd_groups(spec: AgeSpec, data: xr.Dataset) -> Groups:
    """Of the ages with an F of their own, those whose steps share an SD."""
    ages = data["age"].values.tolist()
    labels = _age_groups(ages, spec.stock.f_sd_groups or (), "stock.f_sd_groups")
    return Groups.of(f_groups(spec, data).firsts(labels))


def index_groups(spec: AgeSpec, data: xr.Dataset) -> Groups:
    """The series that share an SD."""
    return _series_groups(spec, data, "sd_groups", lambda ages: None)


def catchability_groups(spec: AgeSpec, data: xr.Dataset) -> Groups:
    """The series that share a catchability."""
    return _series_groups(spec, data, "catchability_groups", lambda ages: ages)


def _series_groups(spec: AgeSpec, data: xr.Dataset, key: str, default: Callable[[list[int]], Any]) -> Groups:
    names = [str(name) for name in data["index_name"].values]
    for name in _indices_at_age(spec, data):
        own = np.flatnonzero(data["index_name"].values == name)
        ages, starts = data["first_age"].values[own].tolist(), getattr(spec.indices[name], key)
        labels = _age_groups(ages, default(ages) if starts is None else starts, f"indices.{name}.{key}")
        for s, label in zip(own, labels, strict=True):
            names[s] = f"{name} {label}"
    return Groups.of(names)


def _indices_at_age(spec: AgeSpec, data: xr.Dataset) -> list[str]:
    return [name for name in spec.indices if (data["index_name"].values == name).sum() > 1]


def correlated_indices(spec: AgeSpec, data: xr.Dataset) -> list[str]:
    """Those whose errors are correlated across ages."""
    chosen = {name: spec.indices[name].correlation for name in _indices_at_age(spec, data)}
    return [name for name, own in chosen.items() if (spec.errors.index_correlation if own is None else own)]


def drifting_indices(spec: AgeSpec, data: xr.Dataset) -> list[str]:
    """Those whose catchability may drift."""
    usual = _indices_at_age(spec, data) if spec.errors.catchability_drift else []
    return [
        name
        for name, index in spec.indices.items()
        if (name in usual and not index.absolute if index.drift is None else index.drift)
    ]


def first_drift_year(spec: AgeSpec, data: xr.Dataset) -> int:
    """The position of the first year in which an index that may drift was observed."""
    drifting = np.isin(data["index_name"].values, drifting_indices(spec, data))
    return int((data["index"].values[:, drifting] > 0).any(axis=1).argmax())


def scaled_years(spec: AgeSpec, data: xr.Dataset) -> tuple[list[int], np.ndarray]:
    """The first year of each multiplier of the catch; and for each year, the position of its own, or -1."""
    years, owner = data["year"].values, np.full(data.sizes["year"], -1)
    for first, last in spec.errors.catch_scaling:
        within = (years >= first) & (years <= last)
        owner[within] = years[within] if spec.errors.catch_scaling_by == "year" else first
    firsts = sorted(set(owner[owner >= 0].tolist()))
    return firsts, np.where(owner >= 0, np.searchsorted(firsts, owner), -1)


def regimes(spec: AgeSpec, data: xr.Dataset) -> Groups:
    """The years that share a recruitment curve."""
    return Groups.of([spec.recruitment.regime_of(int(year)) for year in data["year"].values])


def rough_stock(spec: AgeSpec, data: xr.Dataset) -> xr.Dataset:
    """A cohort analysis from a guessed last F, with gaps filled. Good to a factor of a few, no better."""
    catch, m = _filled_catch(data), data["natural_mortality"].values
    removed = catch * np.exp(m / 2)
    numbers = removed / -np.expm1(-_ROUGH_F)
    last = len(catch) - 1
    for sweep in range(2):
        for t in range(last - 1, -1, -1):
            survivors = numbers[t + 1, 1:].copy()
            if spec.stock.plus_group:
                survivors[-1] *= catch[t, -2] / catch[t, -2:].sum()
            numbers[t, :-1] = survivors * np.exp(m[t, :-1]) + removed[t, :-1]
            numbers[t, -1] = numbers[t, -2] * removed[t, -1] / removed[t, -2]
        if sweep == 0:
            numbers[last] = removed[last] / np.median((removed / numbers)[-10:], axis=0)
    f = -np.log1p(-np.minimum(removed / numbers, 0.99))
    like = data["natural_mortality"]
    rough = one_draw(xr.Dataset({"numbers": like.copy(data=numbers), "f": like.copy(data=f)}))
    return stock_quantities(spec, data, rough["numbers"], rough["f"], like)


def _filled_catch(data: xr.Dataset) -> np.ndarray:
    catch = data["catch_at_age"].values
    years = np.arange(len(catch))
    filled = np.empty_like(catch)
    seen = catch > 0
    for a in range(catch.shape[1]):
        if seen[:, a].any():
            filled[:, a] = np.exp(np.interp(years, years[seen[:, a]], np.log(catch[seen[:, a], a])))
        else:
            filled[:, a] = catch[seen].min()
    return filled
