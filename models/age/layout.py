"""Which ages, series and years share a parameter, and a rough stock to scale priors and start from."""

from collections.abc import Sequence
from dataclasses import dataclass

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
    def of(cls, names: Sequence[str]) -> "Groups":
        labels = list(dict.fromkeys(names))
        return cls(labels, np.array([labels.index(name) for name in names], dtype=int))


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


def index_groups(spec: AgeSpec, data: xr.Dataset) -> Groups:
    """The series that share an SD."""
    names = [str(name) for name in data["index_name"].values]
    for name, index in spec.indices.items():
        own = np.flatnonzero(data["index_name"].values == name)
        if len(own) > 1:
            ages = data["first_age"].values[own].tolist()
            for s, label in zip(
                own, _age_groups(ages, index.sd_groups, f"indices.{name}.sd_groups"), strict=True
            ):
                names[s] = f"{name} {label}"
    return Groups.of(names)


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
