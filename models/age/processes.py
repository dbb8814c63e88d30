"""The stock in PyMC: natural and fishing mortality, survival and recruitment."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.priors import Prior
from yearclass.models.age.anomalies import gain_limit, unexplained_gain
from yearclass.models.age.layout import f_groups, f_sd_groups, regimes
from yearclass.models.age.priors import TONNES_PER_MILLION
from yearclass.models.age.quantities import AT_AGE, spawning_biomass
from yearclass.models.equations import TINY, bounded_gain, recruits
from yearclass.models.observation import likelihood
from yearclass.models.parameters import (
    Law,
    LevellingGain,
    LogMortality,
    anomaly,
    effect,
    likelihood_in_model,
    parameter,
    states,
)

Priors = Mapping[str, Prior]
# The log-scale SD about the rough stock of a state that has no predecessor: a factor of 50 either way.
VAGUE = 2.0
_ANCHOR_YEARS = 5
_HIGH_F = 0.5


def natural_mortality(spec: AgeSpec, data: xr.Dataset, priors: Priors, shift: Any = 0.0) -> Any:
    """`shift` is added to log M."""
    given = data["natural_mortality"].values
    multiplier = parameter("m_multiplier", priors) if spec.mortality.mean == "estimated" else 1.0
    m = _with_predation(spec, data, priors, multiplier) if spec.predators else multiplier * given
    return pm.Deterministic("m", pt.exp(effect("mortality_effect", AT_AGE) + shift) * m, dims=AT_AGE)


def _with_predation(spec: AgeSpec, data: xr.Dataset, priors: Priors, multiplier: Any) -> Any:
    given = data["natural_mortality"].values
    exposure = (data["predator_biomass"] * data["vulnerability"]).transpose(*AT_AGE, "predator").values
    exposure = exposure / TONNES_PER_MILLION
    # Sampling predation's share of mean M, and not its coefficient, keeps M1 positive.
    shares, left, alphas = parameter("predation_share", priors, "predator"), multiplier, []
    for i in range(len(spec.predators)):
        alphas.append(left * shares[i] * given.mean() / exposure[..., i].mean())
        left = left * (1 - shares[i])
    alpha = pm.Deterministic("predation_alpha", pt.stack(alphas), dims="predator")
    m1 = left * (given if spec.mortality.residual == "by_age" else given.mean())
    return m1 + (alpha * exposure).sum(axis=-1)


def fishing_mortality(spec: AgeSpec, data: xr.Dataset, priors: Priors, rough: np.ndarray) -> Any:
    """A random walk in log F: each year a step that all ages share, and one of each age's own."""
    member = f_groups(spec, data).member
    start = np.column_stack([rough[:, :-1][:, member == group].mean(axis=1) for group in np.unique(member)])
    errors = likelihood_in_model(likelihood(spec.stock.f_steps, "stock.f_steps"), "f_level", priors)
    level = Law(lambda step, sd: (0.0, sd), {"sd": parameter("f_level_sd", priors)}, errors)
    shared = states("f_step", np.zeros(len(start) - 1), "step_year", law=level)
    if spec.stock.f_sd_groups is None:
        sd = parameter("f_age_sd", priors)
    else:
        sd = parameter("f_age_sd", priors, "f_group")[f_sd_groups(spec, data).member]

    # With the oldest age's F free, the level of F ranges widely. Where it does not, the log scale serves
    # better, since closely fitted catches are more nearly linear in it.
    transform = LogMortality() if priors["oldest_f_ratio"].distribution != "fixed" else None
    law = Law(_walking(start), {"shared": shared[:, None], "sd": sd})
    f = pt.exp(states("log_f", start, ("year", "free_age"), transform, _anchors(start, data), law))[:, member]
    oldest = parameter("oldest_f_ratio", priors) * f[:, -1:]
    return pm.Deterministic("f", pt.concatenate([f, oldest], axis=1), dims=AT_AGE)


def from_vague_start(start: np.ndarray, mean: Any, sd: Any) -> tuple[Any, Any]:
    """The moments of states that are vague about `start` in the first year, and have these in later ones."""
    scales = [np.full_like(start[:1], VAGUE), sd * np.ones_like(start[1:])]
    return pt.concatenate([start[:1], mean]), pt.concatenate(scales)


def _walking(start: np.ndarray) -> Callable[..., tuple[Any, Any]]:
    """The moments of a random walk in each column: a `shared` step, and one of its own with this `sd`."""

    def walk(x: Any, shared: Any, sd: Any) -> tuple[Any, Any]:
        return from_vague_start(start, x[:-1] + shared, sd)

    return walk


def _anchors(log_f: np.ndarray, data: xr.Dataset) -> np.ndarray:
    """The most fished age's F every few years. The level of F is what makes the model far from linear."""
    anchors, last = (
        np.zeros(log_f.shape, dtype=bool),
        np.flatnonzero((data["catch_at_age"] > 0).any("age"))[-1],
    )
    anchors[last::-_ANCHOR_YEARS, log_f.mean(axis=0).argmax()] = True
    if last < len(log_f) - 1:
        # A high last F is poorly known, and would bend the survivors of the year that follows.
        anchors[last] |= np.exp(log_f[last]) > _HIGH_F
    return anchors


def log_numbers(
    spec: AgeSpec, data: xr.Dataset, priors: Priors, start: np.ndarray, f: Any, m: Any, shift: Any = 0.0
) -> Any:
    """`shift` is added to expected log recruitment."""
    curve, zeros = spec.recruitment.curve, np.zeros(len(start))
    parents = {"f": f, "m": m, "effect": effect("recruitment_effect", ("year",)) + shift}
    for name in ("survival_sd", "recruitment_sd", "recruitment_rho"):
        if name in priors:
            parents[name] = parameter(name, priors)
    parents |= {"survival_anomaly": zeros, "recruitment_anomaly": zeros}
    if "survival_anomaly_sd" in priors:
        limit = gain_limit(data)
        free = anomaly("survival_anomaly", priors, ("year",), hidden=True, transform=LevellingGain(limit))
        gain = bounded_gain(free, limit)
        parents["survival_anomaly"] = pm.Deterministic("survival_anomaly", gain, dims="year")
    if "recruitment_anomaly_sd" in priors:
        parents["recruitment_anomaly"] = anomaly("recruitment_anomaly", priors, ("year",))
    for name in {"random_walk": "", "mean": "a"}.get(curve, "ab"):
        parents[name] = parameter(f"recruitment_{name}", priors, "regime")
    cohorts = _Cohorts(spec, data, start)
    log_n = states("log_n", start, AT_AGE, law=Law(cohorts.moments, parents))
    residual = log_n[cohorts.lag :, 0] - cohorts.log_curve(log_n, parents)
    unknown = np.full(cohorts.lag, np.nan)
    pm.Deterministic("recruitment_residual", pt.concatenate([unknown, residual]), dims="year")
    if "survival_anomaly_sd" in priors:
        tonnes = unexplained_gain(spec, data, pt.exp(log_n - f - m), parents["survival_anomaly"])
        pm.Deterministic("unexplained_gain", tonnes, dims="year")
    return log_n


@dataclass(frozen=True)
class _Cohorts:
    """The mean and SD of each log N, given the earlier ones."""

    spec: AgeSpec
    data: xr.Dataset
    start: np.ndarray

    @property
    def lag(self) -> int:
        """The first years, whose recruits were spawned before the series began."""
        return {"random_walk": 1, "mean": 0}.get(self.spec.recruitment.curve, int(self.data["age"][0]))

    def moments(self, log_n: Any, **given: Any) -> tuple[Any, Any]:
        youngest, older = self._recruitment(log_n, given), self._survival(log_n, given)
        mean, sd = (pt.concatenate([r[:, None], n], axis=1) for r, n in zip(youngest, older, strict=True))
        return mean, sd

    def log_curve(self, log_n: Any, given: Mapping[str, Any]) -> Any:
        """Expected log recruitment before any error, from the first year that has parents."""
        curve, added = self.spec.recruitment.curve, given["effect"][self.lag :]
        if curve == "random_walk":
            return log_n[:-1, 0] + added
        regime = regimes(self.spec, self.data).member[self.lag :]
        if curve == "mean":
            return pt.log(given["a"][regime]) + added
        ssb = spawning_biomass(self.data, pt.exp(log_n), given["f"], given["m"])[: len(regime)]
        # Draws from the prior can fish a stock down to less than a float can hold.
        return pt.log(recruits(curve, ssb, given["a"][regime], given["b"][regime]) + TINY) + added

    def _recruitment(self, log_n: Any, given: Mapping[str, Any]) -> tuple[Any, Any]:
        lag = self.lag
        mean = self.log_curve(log_n, given) + given["recruitment_anomaly"][lag:]
        sd = given["recruitment_sd"] * np.ones(len(self.start) - lag)
        if "recruitment_rho" in given:
            rho = given["recruitment_rho"]
            mean = mean + pt.concatenate([np.zeros(1), rho * (log_n[lag:, 0] - mean)[:-1]])
            sd = pt.concatenate([sd[:1] / pt.sqrt(1 - rho**2), sd[1:]])
        return pt.concatenate([self.start[:lag, 0], mean]), pt.concatenate([np.full(lag, VAGUE), sd])

    def _survival(self, log_n: Any, given: Mapping[str, Any]) -> tuple[Any, Any]:
        survivors = (log_n - given["f"] - given["m"])[:-1]
        mean, first = survivors[:, :-1], self.start[:1, 1:]
        if self.spec.stock.plus_group:
            oldest = pt.log(pt.exp(survivors[:, -2]) + pt.exp(survivors[:, -1]) + TINY)
            mean = pt.set_subtensor(mean[:, -1], oldest)
        mean = mean + given["survival_anomaly"][:-1, None]
        sd = given["survival_sd"] * np.ones_like(self.start[1:, 1:])
        return pt.concatenate([first, mean]), pt.concatenate([np.full_like(first, VAGUE), sd])
