"""Simulated stocks with a known truth, written with plain loops and none of the package's own code."""

import numpy as np
import pandas as pd

TRUE = {"survival_sd": 0.1, "recruitment_sd": 0.5, "catch_sd": 0.15, "index_sd": 0.25, "f_level_sd": 0.15}
# What the default model adds: three AR(1) processes, and errors that are correlated between ages.
PERSISTENT = {
    "survival_anomaly_rho": 0.8,
    "survival_anomaly_sd": 0.06,
    "recruitment_anomaly_rho": 0.9,
    "recruitment_anomaly_sd": 0.2,
    "catchability_drift_rho": 0.7,
    "catchability_drift_sd": 0.15,
    "catch_correlation": 0.5,
    "index_correlation": 0.4,
}


def simulated_stock(
    seed, years=30, ages=5, plus_group=True, alpha=None, m1=0.3, first_year=1990, persistent=False
):
    """A specification, its tables and the true SSB and Fbar. With `alpha`, a predator scales M.

    With `persistent`, the stock follows the equations of format 2, and otherwise those of format 1.
    """
    rng = np.random.default_rng(seed)
    weight, maturity = 0.2 * np.arange(1, ages + 1) ** 1.3, np.minimum(np.arange(ages) / 2, 1)
    predator = 1 + 0.8 * np.sin(np.arange(years) / 3)  # million t
    m = m1 + (alpha or 0.0) * predator[:, None] * np.ones(ages)
    normal = rng.standard_normal
    noise = (lambda size: rng.standard_t(4, size)) if persistent else normal
    survival, recruitment, drift = (
        _ar1(normal(years), PERSISTENT[f"{name}_rho"]) * _stationary_sd(name)
        if persistent
        else np.zeros(years)
        for name in ("survival_anomaly", "recruitment_anomaly", "catchability_drift")
    )
    catch_rho, index_rho = (PERSISTENT[f"{name}_correlation"] * persistent for name in ("catch", "index"))
    f = _fishing_mortality(rng, years, ages, noise)
    gain = m1 + survival - np.hypot(survival, m1)
    numbers = _numbers(rng, f + m - gain[:, None], plus_group, recruitment)
    catch_errors = TRUE["catch_sd"] * _ar1(normal(f.shape), catch_rho)
    catch = numbers * (1 - np.exp(-f)) * np.exp(-m / 2) * np.exp(catch_errors)
    ssb = numbers @ (weight * maturity) / 1000
    survey_errors = drift[:, None] + TRUE["index_sd"] * _ar1(noise(f.shape), index_rho)
    survey = 1e-4 * numbers * np.exp(-0.5 * (f + m)) * np.exp(survey_errors)
    labels = pd.Index(first_year + np.arange(years), name="year")
    frames = {
        "catch.csv": _long(catch, labels),
        "survey.csv": _long(survey[:, :-1], labels),
        "eggs.csv": pd.DataFrame({"year": labels, "value": ssb * np.exp(TRUE["index_sd"] * noise(years))}),
        "predator.csv": pd.DataFrame({"year": labels, "value": 1e6 * predator}),
    }
    spec = {
        "format": 2 if persistent else 1,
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


def _ar1(innovations, rho):
    """A stationary series along the last axis, with the scale of its innovations."""
    series = innovations.copy()
    for i in range(1, series.shape[-1]):
        series[..., i] = rho * series[..., i - 1] + np.sqrt(1 - rho**2) * innovations[..., i]
    return series


def _stationary_sd(name):
    return PERSISTENT[f"{name}_sd"] / np.sqrt(1 - PERSISTENT[f"{name}_rho"] ** 2)


def _fishing_mortality(rng, years, ages, noise):
    level = np.cumsum(TRUE["f_level_sd"] * noise(years))
    by_age = np.cumsum(rng.normal(0, 0.05, (years, ages - 1)), axis=0)
    f = 0.4 * np.minimum(np.arange(1, ages) / 3, 1) * np.exp((level - level.mean())[:, None] + by_age)
    return np.column_stack([f, f[:, -1]])


def _numbers(rng, z, plus_group, recruitment_anomaly):
    years, ages = z.shape
    numbers = np.empty_like(z)
    numbers[0] = 1e7 * np.exp(-z[0].mean() * np.arange(ages))
    numbers[:, 0] = 1e7 * rng.lognormal(0, TRUE["recruitment_sd"], years) * np.exp(recruitment_anomaly)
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
