"""Simulated stocks with a known truth, written with plain loops and none of the package's own code."""

import numpy as np
import pandas as pd

TRUE = {"survival_sd": 0.1, "recruitment_sd": 0.5, "catch_sd": 0.15, "index_sd": 0.25, "f_level_sd": 0.15}


def simulated_stock(seed, years=30, ages=5, plus_group=True, alpha=None, m1=0.3, first_year=1990):
    """A specification, its tables and the true SSB and Fbar. With `alpha`, a predator scales M."""
    rng = np.random.default_rng(seed)
    weight, maturity = 0.2 * np.arange(1, ages + 1) ** 1.3, np.minimum(np.arange(ages) / 2, 1)
    predator = 1 + 0.8 * np.sin(np.arange(years) / 3)  # million t
    m = m1 + (alpha or 0.0) * predator[:, None] * np.ones(ages)
    f = _fishing_mortality(rng, years, ages)
    numbers = _numbers(rng, f + m, plus_group)
    catch = numbers * (1 - np.exp(-f)) * np.exp(-m / 2) * rng.lognormal(0, TRUE["catch_sd"], f.shape)
    ssb = numbers @ (weight * maturity) / 1000
    survey = 1e-4 * numbers * np.exp(-0.5 * (f + m)) * rng.lognormal(0, TRUE["index_sd"], f.shape)
    labels = pd.Index(first_year + np.arange(years), name="year")
    frames = {
        "catch.csv": _long(catch, labels),
        "survey.csv": _long(survey[:, :-1], labels),
        "eggs.csv": pd.DataFrame({"year": labels, "value": ssb * rng.lognormal(0, TRUE["index_sd"], years)}),
        "predator.csv": pd.DataFrame({"year": labels, "value": 1e6 * predator}),
    }
    spec = {
        "format": 1,
        "name": "Simulated stock",
        "simulated": True,
        "data": {
            "catch_at_age": "catch.csv",
            "stock_weight": weight.tolist(),
            "maturity": maturity.tolist(),
            "natural_mortality": float(m.mean()),
        },
        "stock": {"plus_group": plus_group},
        "indices": {
            "survey": {"data": "survey.csv", "follows": "numbers_at_age", "timing": 0.5},
            "eggs": {"data": "eggs.csv", "follows": "ssb"},
        },
        "recruitment": {"curve": "mean"},
    }
    if alpha is not None:
        spec["predators"] = {"seal": {"data": "predator.csv"}}
    return spec, frames, pd.DataFrame({"ssb": ssb, "fbar": f.mean(axis=1)}, index=labels)


def _fishing_mortality(rng, years, ages):
    level = np.cumsum(rng.normal(0, TRUE["f_level_sd"], years))
    own = np.cumsum(rng.normal(0, 0.05, (years, ages - 1)), axis=0)
    f = 0.4 * np.minimum(np.arange(1, ages) / 3, 1) * np.exp((level - level.mean())[:, None] + own)
    return np.column_stack([f, f[:, -1]])


def _numbers(rng, z, plus_group):
    years, ages = z.shape
    numbers = np.empty_like(z)
    numbers[0] = 1e7 * np.exp(-z[0].mean() * np.arange(ages))
    numbers[:, 0] = 1e7 * rng.lognormal(0, TRUE["recruitment_sd"], years)
    for t in range(1, years):
        for a in range(1, ages):
            alive = numbers[t - 1, a - 1] * np.exp(-z[t - 1, a - 1])
            if plus_group and a == ages - 1:
                alive += numbers[t - 1, a] * np.exp(-z[t - 1, a])
            numbers[t, a] = alive * rng.lognormal(0, TRUE["survival_sd"])
    return numbers


def _long(values, years):
    wide = pd.DataFrame(values, index=years, columns=pd.RangeIndex(1, values.shape[1] + 1, name="age"))
    return wide.stack().rename("value").reset_index()
