"""Simulated hauls, and the steps of a standardisation without its checks and report."""

from pathlib import Path

import numpy as np
import pandas as pd

from yearclass.data.hauls.averaging import read_averaging
from yearclass.data.hauls.formula import parse_formula
from yearclass.data.hauls.reading import check_family, read_hauls
from yearclass.data.source import Source
from yearclass.data.spec.base import Table
from yearclass.data.spec.standardisation import HaulSampler
from yearclass.models.standardisation.fitting import fit_index

YEAR_EFFECTS = np.log([1.0, 2.0, 0.5])


def logbook(count=300, seed=0, presence=0.7):
    """Catch per hour is 10 times the year's effect in area a, twice that in b, and falls with depth."""
    rng = np.random.default_rng(seed)
    year = np.arange(count) % 3
    in_b = rng.random(count) < 0.2 + 0.3 * year
    hours, depth = rng.uniform(1, 4, count), rng.uniform(50, 150, count)
    mean = 10 * hours * np.exp(YEAR_EFFECTS[year] - (depth - 100) / 100) * (1 + in_b)
    return pd.DataFrame(
        {
            "year": 2001 + year,
            "area": np.where(in_b, "b", "a"),
            "vessel": rng.integers(1, 7, count),
            "x": rng.uniform(0, 100, count),
            "y": rng.uniform(0, 50, count),
            "depth": depth,
            "hours": hours,
            "catch": (rng.random(count) < presence) * rng.gamma(10, mean / 10),
            "count": rng.poisson(rng.gamma(5, mean / 5)),
        }
    )


def read(hauls, formula, grid=None, weights=None):
    """Return the hauls, their averaging and the warnings. `hauls` is a DataFrame or a file."""
    is_file = isinstance(hauls, Path)
    source = Source(Path(), {"hauls": hauls, "grid": grid})
    (table,) = read_hauls(source, Table(file=str(hauls) if is_file else "hauls"), [parse_formula(formula)])
    return (
        table,
        read_averaging(source, None if grid is None else Table(file="grid"), weights, table),
        source.notes,
    )


def fit(hauls, formula, family, grid=None, **sampler):
    table, averaging, _ = read(hauls, formula, grid)
    check_family(table, family)
    settings = HaulSampler(**{"quick": True, "draws": 250} | sampler)
    return fit_index(table, averaging, family, settings, lambda stage, done: None)
