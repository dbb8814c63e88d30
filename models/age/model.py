"""The age-structured state-space model. docs/age-structured.md gives its equations.

Every log N and log F is a state, as the equations read. The sampler finds its own coordinates.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.age.layout import catch_groups, index_groups, regimes, rough_stock
from yearclass.models.age.priors import TONNES_PER_MILLION, index_pivots
from yearclass.models.age.quantities import index_weights, pooled_ages
from yearclass.models.equations import catch_fraction, recruits, spawning_survival
from yearclass.models.parameters import LogMortality, parameter, process_error, states

Priors = Mapping[str, Prior]
# The log-scale SD about the rough stock of a state that has no predecessor: a factor of 50 either way.
_VAGUE = 2.0
_ANCHOR_YEARS = 5


def build(spec: AgeSpec, data: xr.Dataset, priors: Priors) -> pm.Model:
    rough = rough_stock(spec, data).isel(chain=0, draw=0)
    with pm.Model(coords=_coordinates(spec, data)) as model:
        m = _natural_mortality(spec, data, priors)
        f = _fishing_mortality(np.log(rough["f"].values), priors)
        start = np.log(rough["numbers"].values)
        log_n = states("log_n", start, ("year", "age"))
        process_error("first_year", log_n[0, 1:], start[0, 1:], _VAGUE)
        _survival(spec, log_n, f + m, priors)
        numbers = pt.exp(log_n)
        shares = (data["f_before_spawning"].values, data["m_before_spawning"].values)
        spawners = numbers * spawning_survival(f, m, *shares)
        ssb = (spawners * (data["stock_weight"] * data["maturity"]).values).sum(axis=1)
        _recruitment(spec, data, log_n[:, 0], ssb, start[:, 0], priors)
        _observe_catches(spec, data, numbers * catch_fraction(f, m, spec.stock.catch_equation), priors)
        if data.sizes["series"]:
            _observe_indices(spec, data, numbers, f, m, priors)
    return model


def _coordinates(spec: AgeSpec, data: xr.Dataset) -> dict[str, Any]:
    years, ages, series = (data[name].values.tolist() for name in ("year", "age", "series"))
    return {
        "year": years,
        "step_year": years[1:],
        "age": ages,
        "free_age": ages[:-1],
        "regime": regimes(spec, data).labels,
        "catch_group": catch_groups(spec, data).labels,
        "series": series,
        "index": list(spec.indices),
        "index_group": index_groups(spec, data).labels,
        "predator": list(spec.predators),
        "catch_cell": [f"{years[t]} age {ages[a]}" for t, a in np.argwhere(data["catch_at_age"].values > 0)],
        "index_cell": [f"{years[t]} {series[s]}" for t, s in np.argwhere(data["index"].values > 0)],
    }


def _natural_mortality(spec: AgeSpec, data: xr.Dataset, priors: Priors) -> Any:
    given = data["natural_mortality"].values
    multiplier = parameter("m_multiplier", priors) if spec.mortality.mean == "estimated" else 1.0
    if not spec.predators:
        return pm.Deterministic("m", pt.as_tensor(multiplier * given), dims=("year", "age"))
    exposure = (data["predator_biomass"] * data["vulnerability"]).transpose("year", "age", "predator").values
    exposure = exposure / TONNES_PER_MILLION
    # Sampling predation's share of mean M, and not its coefficient, keeps M1 positive.
    shares, left, alphas = parameter("predation_share", priors, "predator"), multiplier, []
    for i in range(len(spec.predators)):
        alphas.append(left * shares[i] * given.mean() / exposure[..., i].mean())
        left = left * (1 - shares[i])
    alpha = pm.Deterministic("predation_alpha", pt.stack(alphas), dims="predator")
    m1 = left * (given if spec.mortality.residual == "by_age" else given.mean())
    return pm.Deterministic("m", m1 + (alpha * exposure).sum(axis=-1), dims=("year", "age"))


def _fishing_mortality(start: np.ndarray, priors: Priors) -> Any:
    """A random walk in log F: each year a step that all ages share, and one of each age's own."""
    # With the oldest age's F free, the level of F ranges widely. Where it does not, the log scale serves
    # better, since closely fitted catches are more nearly linear in it.
    ranging = priors["oldest_f_ratio"].distribution != "fixed"
    transform = LogMortality() if ranging else None
    log_f = states("log_f", start[:, :-1], ("year", "free_age"), transform, _anchors(start[:, :-1]))
    shared = states("f_step", np.zeros(len(start) - 1), "step_year")
    process_error("first_f", log_f[0], start[0, :-1], _VAGUE)
    process_error("f_level", shared, 0.0, parameter("f_level_sd", priors))
    process_error("f_at_age", log_f[1:], log_f[:-1] + shared[:, None], parameter("f_age_sd", priors))
    f = pt.exp(log_f)
    oldest = parameter("oldest_f_ratio", priors) * f[:, -1:]
    return pm.Deterministic("f", pt.concatenate([f, oldest], axis=1), dims=("year", "age"))


def _anchors(log_f: np.ndarray) -> np.ndarray:
    """The most fished age's F every few years. The level of F is what makes the model far from linear."""
    anchors = np.zeros(log_f.shape, dtype=bool)
    anchors[::-_ANCHOR_YEARS, log_f.mean(axis=0).argmax()] = True
    return anchors


def _survival(spec: AgeSpec, log_n: Any, z: Any, priors: Priors) -> None:
    survivors = (log_n - z)[:-1]
    expected = survivors[:, :-1]
    if spec.stock.plus_group:
        oldest = pt.log(pt.exp(survivors[:, -2]) + pt.exp(survivors[:, -1]))
        expected = pt.set_subtensor(expected[:, -1], oldest)
    process_error("survival", log_n[1:, 1:], expected, parameter("survival_sd", priors))


def _recruitment(
    spec: AgeSpec, data: xr.Dataset, log_r: Any, ssb: Any, start: np.ndarray, priors: Priors
) -> None:
    curve, sd = spec.recruitment.curve, parameter("recruitment_sd", priors)
    # Recruits of the first years were spawned before the series began.
    lag = {"random_walk": 1, "mean": 0}.get(curve, int(data["age"][0]))
    if lag:
        process_error("first_recruits", log_r[:lag], start[:lag], _VAGUE)
    if curve == "random_walk":
        process_error("recruitment", log_r[1:], log_r[:-1], sd)
        return
    regime = regimes(spec, data).member[lag:]
    a = parameter("recruitment_a", priors, "regime")[regime]
    b = None if curve == "mean" else parameter("recruitment_b", priors, "regime")[regime]
    residual = log_r[lag:] - pt.log(recruits(curve, ssb[: len(regime)], a, b))
    if spec.recruitment.ar1:
        rho = parameter("recruitment_rho", priors)
        process_error("first_residual", residual[0], 0.0, sd / pt.sqrt(1 - rho**2))
        process_error("recruitment", residual[1:], rho * residual[:-1], sd)
    else:
        process_error("recruitment", residual, 0.0, sd)


def _observe_catches(spec: AgeSpec, data: xr.Dataset, catch: Any, priors: Priors) -> None:
    observed = data["catch_at_age"].values
    t, a = np.nonzero(observed > 0)
    expected = pt.log((catch[t] * pooled_ages(spec, data)[t, a]).sum(axis=1))
    if "catch_key_loading" in data:
        # One age key for all years errs the same way in each, so its error does not average out.
        loading = data["catch_key_loading"].transpose("year", "age", ...).values[t, a]
        expected += (loading * pm.Normal("key_error_", shape=loading.shape[1])).sum(axis=1)
    sd = parameter("catch_sd", priors, "catch_group")[catch_groups(spec, data).member[a]]
    sd = _with_known_error(sd, data["catch_log_sd"].values[t, a])
    pm.Normal("log_catch", expected, sd, observed=np.log(observed[t, a]), dims="catch_cell")


def _observe_indices(spec: AgeSpec, data: xr.Dataset, numbers: Any, f: Any, m: Any, priors: Priors) -> None:
    observed = data["index"].values
    t, s = np.nonzero(observed > 0)
    counted = index_weights(data)
    weight, f_share, m_share = (counted[name].values[t, s] for name in ("weight", "f_share", "m_share"))
    abundance = (weight * numbers[t] * spawning_survival(f[t], m[t], f_share, m_share)).sum(axis=1)
    owner = np.array([list(spec.indices).index(name) for name in data["index_name"].values])
    q, power = parameter("catchability", priors, "series")[s], parameter("index_power", priors, "index")
    # Turning about a typical abundance keeps catchability's meaning, and its prior, whatever the power.
    pivot = np.log(index_pivots(spec, data))[s]
    expected = pt.log(q) + pivot + power[owner[s]] * (pt.log(abundance) - pivot)
    sd = parameter("index_sd", priors, "index_group")[index_groups(spec, data).member[s]]
    sd = _with_known_error(sd, data["index_log_sd"].values[t, s])
    pm.Normal("log_index", expected, sd, observed=np.log(observed[t, s]), dims="index_cell")


def _with_known_error(sd: Any, known: np.ndarray) -> Any:
    return pt.sqrt(sd**2 + known**2) if known.any() else sd
