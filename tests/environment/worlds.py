"""Simulated stocks on which something acts from outside, written with none of the package's own code."""

import numpy as np
import pandas as pd

YEARS, AGES, FIRST = 36, 4, 1985
WEIGHT, MATURITY, M = np.array([0.1, 0.3, 0.5, 0.7]), np.array([0, 0.5, 1, 1]), 0.4


def persistent(rng, rho, years=YEARS):
    """With an SD of 1."""
    series = [rng.normal()]
    while len(series) < years:
        series.append(rho * series[-1] + rng.normal(0, np.sqrt(1 - rho**2)))
    return np.array(series)


def numbers_at_age(recruits, z):
    numbers = np.zeros(z.shape)
    numbers[0], numbers[:, 0] = 1e7 * np.exp(-0.8 * np.arange(AGES)), recruits
    for t in range(1, YEARS):
        numbers[t, 1:] = (numbers[t - 1] * np.exp(-z[t - 1]))[:-1]
    return numbers


def world(rng, log_recruits, log_m=0.0, log_q=0.0):
    """A specification, its tables and the truth. The three series are departures, by year."""
    years = pd.Index(FIRST + np.arange(YEARS), name="year")
    f = 0.4 * np.exp(0.3 * persistent(rng, 0.9))[:, None] * [0.3, 1, 1, 1]
    m = M * np.exp(log_m * np.ones(YEARS))[:, None] * np.ones(AGES)
    numbers = numbers_at_age(1e7 * np.exp(log_recruits), f + m)
    catch = numbers * -np.expm1(-f) * np.exp(-m / 2)
    survey = 1e-4 * numbers * np.exp(log_q * np.ones(YEARS))[:, None]
    frames = {
        name: pd.DataFrame(values * rng.lognormal(0, 0.15, f.shape), years, range(1, AGES + 1)).reset_index()
        for name, values in (("catch.csv", catch), ("survey.csv", survey))
    }
    spec = {
        "format": 2,
        "name": "Simulated stock",
        "simulated": True,
        "data": {
            "catch_at_age": "catch.csv",
            "stock_weight": WEIGHT.tolist(),
            "maturity": MATURITY.tolist(),
            "natural_mortality": M,
        },
        "stock": {"plus_group": False},
        "indices": {"survey": {"data": "survey.csv", "follows": "numbers_at_age"}},
        "recruitment": {"curve": "mean"},
        "vpa": {"bootstrap": 0, "peels": 0, "jackknife": False},
        "management": {
            "runs": 2000,
            "years": 12,
            "draws": 100,
            "betas": [],
            "closed_loop": {"replicates": 20},
        },
    }
    return spec, frames, {"numbers": numbers, "f": f, "m": m}


def series(values, first=FIRST):
    return pd.DataFrame({"year": first + np.arange(len(values)), "value": values})
