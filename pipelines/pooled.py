"""Reference points, projections and advice for the models with one biomass or abundance state."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.results import DRAWS, Findings, Note, Result
from yearclass.data.spec.pooled import Calendar
from yearclass.data.summaries import STATISTICS, n_draws, summarise
from yearclass.models.management import pooled_projection
from yearclass.models.management.pooled_dynamics import Dynamics, reference_points, state_in
from yearclass.models.management.rules import Rule, japanese_rule, scenario_name

__all__: list[str] = []

# The chance of a catch that cannot be taken, above which the reader is told.
_SHORTFALL_NOTED = 0.05


def advise(
    result: Result, dynamics: Dynamics, rules: Mapping[str, Rule] | None = None, last_catch: int | None = None
) -> Findings:
    """`last_catch` is the last year whose catch is known, if that is not the last year of the data."""
    spec, settings, years = result.spec, result.spec.management, result.data["year"].values
    calendar = Calendar.of(settings, int(years[0]), int(years[-1]) if last_catch is None else last_catch)
    seed = spec.sampler.seed if settings.seed is None else settings.seed
    found, quota_risk = Findings(), np.nan
    point_rows: list[list[Any]] = []
    path_rows: list[list[Any]] = []
    for method in dynamics.methods:
        estimate = result.estimates.get(method)
        if estimate is None or estimate.attrs.get("unreliable"):
            continue
        unit = spec.units.fish if estimate[dynamics.size].attrs["units"] == "fish" else spec.units.tonnes
        points = reference_points(dynamics, state_in(estimate, calendar.last_catch), settings, unit)
        status = found.arrays[f"status_{method}"] = _status(dynamics, estimate, points, calendar)
        point_rows += [[method, *row] for row in _point_rows(dynamics, status, settings.target_rate)]
        future = pooled_projection.future_of(dynamics, estimate, points, settings, calendar, unit, seed)
        every = _with_own(pooled_projection.scenarios(future, settings, unit), rules or {})
        path_rows += [[method, *row] for row in _path_rows(future, every, estimate)]
        if n_draws(estimate) > 1:
            quota_risk = pooled_projection.quota_risk(future, japanese_rule(settings.advice_beta))
    columns = ["method", "scenario", "quantity", "year", *STATISTICS, "unit"]
    projection = found.tables["projection"] = pd.DataFrame(path_rows, columns=columns)
    found.tables["reference_points"] = pd.DataFrame(point_rows, columns=["method", "quantity", *columns[4:]])
    found.arrays["advice"] = _advice(dynamics, settings, calendar, projection).assign(quota_risk=quota_risk)
    found.notes["advice"] = _shortfall_notes(projection)
    return found


def _with_own(standard: Mapping[str, Rule], own: Mapping[str, Rule]) -> dict[str, Rule]:
    for name in standard.keys() & own.keys():
        raise InputError("the rule", name, "a scenario already has this name", "Choose another name.")
    return {**standard, **own}


def _status(
    dynamics: Dynamics, estimate: xr.Dataset, points: Mapping[str, np.ndarray], calendar: Calendar
) -> xr.Dataset:
    """Each draw's reference points, and the stock and the fishing over their targets by year."""
    past = estimate[[dynamics.size, dynamics.rate]].sel(year=slice(calendar.last_catch))
    size, rate = past[dynamics.size], past[dynamics.rate]
    status = xr.Dataset(coords={dim: estimate[dim].values for dim in DRAWS})
    for name, values in points.items():
        units = (rate if name == "rate" else size).attrs["units"]
        status[name] = (DRAWS, values.reshape([estimate.sizes[dim] for dim in DRAWS]), {"units": units})
    # An agreed target rate that would wipe the stock out has a target size of 0.
    with np.errstate(divide="ignore"):
        status["size_ratio"] = (size / status["target"]).clip(max=1e9).drop_attrs().assign_attrs(units="1")
    status["rate_ratio"] = (rate / status["rate"]).drop_attrs().assign_attrs(units="1")
    return status


def _point_rows(dynamics: Dynamics, status: xr.Dataset, agreed_rate: float | None) -> list[list[Any]]:
    size, rate, last = dynamics.size, dynamics.rate, status.isel(year=-1)
    target = "target" if dynamics.proxy or agreed_rate else "msy"
    names = {
        "catch": "msy" if target == "msy" else "catch_target",
        "rate": f"{rate}_{target}",
        "target": f"{size}_{target}",
        **{level: f"{size}_{level}" for level in ("limit", "ban", "unfished")},
        "size_ratio": f"{size}_over_target",
        "rate_ratio": f"{rate}_over_target",
    }
    rows = [
        [name, *(float(value) for value in summarise(last[key]).values()), status[key].attrs["units"]]
        for key, name in names.items()
    ]
    events = {
        "p_above_target": last["size_ratio"] >= 1,
        "p_above_limit": last["size_ratio"] * last["target"] >= last["limit"],
        "p_overfishing": last["rate_ratio"] > 1,
    }
    chances = [[name, float(happens.mean()), *[np.nan] * 3, "1"] for name, happens in events.items()]
    return rows + chances if n_draws(status) > 1 else rows


def _path_rows(
    future: pooled_projection.Future, rules: Mapping[str, Rule], estimate: xr.Dataset
) -> list[list[Any]]:
    size, rate = future.dynamics.size, future.dynamics.rate
    units = {name: estimate[name].attrs["units"] for name in (size, rate)}
    units["catch"] = units[size]
    return [
        [scenario, quantity, year, *values, units.get(quantity, "1")]
        for scenario, rule in rules.items()
        for quantity, by_year in pooled_projection.summaries(future, pooled_projection.project(future, rule))
        for year, values in enumerate(by_year.tolist(), future.calendar.last_catch + 1)
    ]


def _advice(dynamics: Dynamics, settings: Any, calendar: Calendar, projection: pd.DataFrame) -> xr.Dataset:
    """What the report needs beside the tables."""
    rows = projection[(projection["quantity"] == "p_above_target") & (projection["year"] == calendar.risk)]
    chance = dict(zip(rows["scenario"], rows["mean"], strict=True))
    betas = {*settings.betas, settings.advice_beta}
    safe = [beta for beta in betas if 1 - chance.get(scenario_name("beta", beta), np.nan) <= settings.risk]
    proxy = dynamics.proxy or Note("", "")
    attrs = {
        "size": dynamics.size,
        "rate": dynamics.rate,
        "proxy_en": proxy.en,
        "proxy_ja": proxy.ja,
        "scenario": scenario_name("beta", settings.advice_beta),
    }
    years = {"last_catch": calendar.last_catch, "advice_year": calendar.advice, "risk_year": calendar.risk}
    current = {"current_from": calendar.current[0], "current_to": calendar.current[1]}
    return xr.Dataset({**years, **current, "highest_beta": max(safe, default=np.nan)}, attrs=attrs)


def _shortfall_notes(projection: pd.DataFrame) -> list[Note]:
    rows = projection[(projection["quantity"] == "p_shortfall") & (projection["mean"] > _SHORTFALL_NOTED)]
    if rows.empty:
        return []
    names = ", ".join(rows["scenario"].unique())
    return [
        Note(
            f"In over {_SHORTFALL_NOTED:.0%} of runs the stock cannot give what these scenarios ask, and the "
            f"projection takes only what it can: {names}.",
            f"次のシナリオでは、{_SHORTFALL_NOTED:.0%}を超える試行で指定どおりの漁獲ができず、"
            f"漁獲できる上限までを漁獲しています：{names}。",
        )
    ]
