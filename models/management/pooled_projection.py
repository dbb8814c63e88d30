"""The future of a stock with one state, under rules, constant fishing and constant catches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from yearclass.data.results import QUANTILES
from yearclass.data.spec.pooled import Calendar, PooledManagement
from yearclass.models.management.pooled_dynamics import Dynamics, State, bisect, state_in
from yearclass.models.management.rules import (
    Rule,
    Situation,
    constant_catch,
    constant_f,
    decide,
    japanese_rule,
    scenario_name,
)

# Without this a stock that sits on its target would count as under it half the time, by rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Future:
    """What all scenarios share, random numbers included, so that they differ by their rule alone."""

    dynamics: Dynamics
    calendar: Calendar
    # The first projected year, and the catch of the year before it.
    start: State
    last_catch: np.ndarray
    current_rate: np.ndarray
    # Each run's true reference points, and those that its rule goes by.
    points: Mapping[str, np.ndarray]
    rule_points: Mapping[str, np.ndarray]
    interim_catch: Mapping[int, float]
    noise: np.ndarray


def future_of(
    dynamics: Dynamics,
    estimate: xr.Dataset,
    points: Mapping[str, np.ndarray],
    settings: PooledManagement,
    calendar: Calendar,
    unit: float,
    seed: int,
) -> Future:
    rng, draws = np.random.default_rng([seed, 5]), len(points["rate"])
    # Every draw is used equally often, as nearly as the number of runs allows.
    picked = np.resize(rng.permutation(draws), settings.runs if draws > 1 else 1)
    noise = rng.normal(size=(settings.years + 1, len(picked))) * (draws > 1)

    def runs_in(year: int) -> State:
        return {name: values[picked] for name, values in state_in(estimate, year).items()}

    last, first = runs_in(calendar.last_catch), calendar.last_catch + 1
    # A survey after the last catch has already told us something about the first projected year.
    known = first in estimate["year"].values
    start = runs_in(first) if known else _advance(dynamics, last, last[dynamics.rate], noise[0])
    recent = estimate[[dynamics.rate]].sel(year=slice(*calendar.current)).mean("year")
    own = {name: values[picked] for name, values in points.items()}
    medians = {name: np.full(len(picked), np.median(values)) for name, values in points.items()}
    given = settings.interim_catch
    interim = given if isinstance(given, dict) else dict.fromkeys(range(first, calendar.advice), given)
    return Future(
        dynamics=dynamics,
        calendar=calendar,
        start=start,
        last_catch=dynamics.catch(last, last[dynamics.rate]),
        current_rate=state_in(recent.expand_dims(year=[first]), first)[dynamics.rate][picked],
        points=own,
        rule_points=own if settings.rule_points == "own" else medians,
        interim_catch={year: catch * unit for year, catch in interim.items() if catch is not None},
        noise=noise[1:],
    )


def scenarios(future: Future, settings: PooledManagement, unit: float) -> dict[str, Rule]:
    def holding(rate: np.ndarray | float) -> Rule:
        return constant_f(rate / future.rule_points["rate"])

    betas = sorted({*settings.betas, settings.advice_beta}, reverse=True)
    return {
        **{scenario_name("beta", beta): japanese_rule(beta) for beta in betas},
        "f_current": holding(future.current_rate),
        **{scenario_name("f", ratio): constant_f(ratio) for ratio in settings.f_ratios},
        **{scenario_name("current", x): holding(x * future.current_rate) for x in settings.current_ratios},
        **{scenario_name("rate", rate): holding(rate) for rate in settings.rates},
        **{name: holding(rate(future.start)) for name, rate in future.dynamics.scenarios.items()},
        **{scenario_name("catch", round(c * unit, 6)): constant_catch(c * unit) for c in settings.catches},
    }


def project(future: Future, rule: Rule) -> dict[str, np.ndarray]:
    """`size`, `rate`, `catch`, and `short` where the stock could not give what was asked; by year and run."""
    dynamics, state, catch, years = future.dynamics, future.start, future.last_catch, []
    for year, noise in enumerate(future.noise, future.calendar.last_catch + 1):
        size = state[dynamics.size]
        if year >= future.calendar.advice:
            levels = (future.rule_points[name] for name in ("target", "limit", "ban"))
            # Copies, since a user's rule may change what it is given.
            now = Situation(year, *(np.array(values) for values in (size, size, catch, *levels)))
            asked, is_catch = decide(rule, now)
            asked = asked if is_catch else asked * future.rule_points["rate"]
        elif year in future.interim_catch:
            asked, is_catch = np.full_like(size, future.interim_catch[year]), True
        else:
            asked, is_catch = future.current_rate, False
        rate, short = _rate(dynamics, state, asked, is_catch)
        catch = dynamics.catch(state, rate)
        years.append((size, rate, catch, short))
        state = _advance(dynamics, state, rate, noise)
    return dict(zip(("size", "rate", "catch", "short"), map(np.array, zip(*years, strict=True)), strict=True))


def quota_risk(future: Future, rule: Rule) -> float:
    """The chance of fishing above the target rate if the advice year's mean catch is made the quota."""
    short = replace(future, noise=future.noise[: future.calendar.advice - future.calendar.last_catch])
    quota = float(project(short, rule)["catch"][-1].mean())
    rate = project(short, constant_catch(quota))["rate"][-1]
    return float((rate > future.points["rate"] * (1 + _ROUNDING)).mean())


def summaries(future: Future, paths: Mapping[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray]]:
    """Each quantity's mean, median, lower and upper by year. One run has no interval and no chances."""
    names = {"size": future.dynamics.size, "rate": future.dynamics.rate, "catch": "catch"}
    several = paths["size"].shape[1] > 1
    blank = np.full((3, len(paths["size"])), np.nan)
    for key, name in names.items():
        mean = paths[key].mean(axis=1)
        rest = np.quantile(paths[key], [0.5, *QUANTILES], axis=1) if several else [mean, *blank[1:]]
        yield name, np.array([mean, *rest]).T
    events = {
        f"p_above_{level}": paths["size"] > future.points[level] * (1 - _ROUNDING)
        for level in ("target", "limit", "ban")
    }
    events["p_overfishing"] = paths["rate"] > future.points["rate"] * (1 + _ROUNDING)
    events["p_shortfall"] = paths["short"]
    for name, happens in events.items() if several else ():
        yield name, np.array([happens.mean(axis=1), *blank]).T


def _rate(
    dynamics: Dynamics, state: State, asked: np.ndarray, is_catch: bool
) -> tuple[np.ndarray, np.ndarray]:
    highest = np.zeros_like(asked) + dynamics.highest_rate(state)
    if not is_catch:
        return np.minimum(asked, highest), asked > highest * (1 + _ROUNDING)
    rate = bisect(lambda rate: dynamics.catch(state, rate) < asked, np.zeros_like(highest), highest)
    return rate, dynamics.catch(state, highest) < asked


def _advance(dynamics: Dynamics, state: State, rate: np.ndarray, noise: np.ndarray) -> State:
    return {**state, **dynamics.step(state, rate, noise), "year": state["year"] + 1}
