"""Fits under other assumptions: without an index, with other priors or M, and on the way from the VPA."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import Findings, Result
from yearclass.data.spec.priors import split_key
from yearclass.data.summaries import elements
from yearclass.models.diagnostics.priors import shifted_median, widened
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.checks import Check, Options, Outcomes, index_names, series_rows, verdict
from yearclass.pipelines.studies.jobs import Job, Outcome

WIDENING = 2.0
# Reweighting that leaves fewer draws' worth than this is too noisy to judge a prior by.
LEAST_REWEIGHTED = 100
# By the name of the case.
Cases = dict[str, Job]


def _without_each_index(result: Result, options: Options) -> Cases:
    name = family_of(result.spec.model).INDEX
    index = result.data[name]
    owners = np.array(index_names(name, index))
    if len(set(owners)) < 2:
        return {}
    dim, cases = next(dim for dim in index.dims if dim != "year"), {}
    for owner in dict.fromkeys(owners.tolist()):
        data = result.data.assign({name: index.where(xr.DataArray(owners != owner, dims=[dim]))})
        # The run's own priors: with no values left, an index's default prior would have no scale.
        cases[owner] = Job(
            f"without {owner}", refits.refit, refits.with_priors(result.spec, result.priors), data
        )
    return cases


def _with_wider_priors(result: Result, options: Options) -> Cases:
    spec = refits.with_priors(result.spec, {key: widened(p, WIDENING) for key, p in result.priors.items()})
    return {"wider": Job("wider priors", refits.refit, spec, result.data)}


def _with_other_m(result: Result, options: Options) -> Cases:
    family = family_of(result.spec.model)
    if not family.ASSUMES_M:
        return {}
    return {
        f"{factor:g}": Job(
            f"M x {factor:g}", refits.refit, result.spec, family.with_assumed_m(result.data, factor)
        )
        for factor in options.m_factors
    }


def _sensitivity(
    cases_of: Callable[[Result, Options], Cases], measure: str, bounds: tuple[str, str]
) -> Check:
    """A check that fails where a case's median `measure` lies outside these bounds of the run's own."""

    def jobs(result: Result, options: Options) -> list[Job]:
        return list(cases_of(result, options).values()) if result.fit else []

    def judge(result: Result, options: Options, outcomes: Outcomes) -> Findings:
        if not outcomes:
            return Findings()
        own = Outcome(refits.kept(result))
        fits = {"": own} | {case: outcomes[job.name] for case, job in cases_of(result, options).items()}
        table, limits = _last_years(result, fits), own.groups["last"][measure].sel(statistic=list(bounds))
        for name, column in (("size", "median"), ("relative", "relative")):
            table[f"change_in_{name}"] = table[column] / table[column].iloc[0] - 1
        values = table["median" if measure == "size" else measure]
        failing = table.loc[values.notna() & ~values.between(*limits.values), "case"]
        verdicts = verdict("bayes", failing, table["status"])
        return Findings(tables={"sensitivity": table, "refit_series": _series(fits), "verdicts": verdicts})

    return Check(judge, jobs)


def _last_years(result: Result, fits: dict[str, Outcome]) -> pd.DataFrame:
    quantity, rows = refits.tracked(result.spec, result.posterior)[0], []
    for case, outcome in fits.items():
        row = {"case": case, "status": refits.status(outcome), "quantity": quantity}
        row |= {"year": refits.last_year(result.spec, result.data)}  # type: ignore[dict-item]
        if "last" in outcome.groups:
            last = outcome.groups["last"].to_dataframe()
            row |= dict(last["size"][["lower", "median", "upper"]], relative=last["relative"]["median"])
        rows.append(row)
    columns = ["case", "status", "quantity", "year", "median", "lower", "upper", "relative"]
    return pd.DataFrame(rows, columns=columns).assign(unit=result.posterior[quantity].attrs.get("units", ""))


def _series(fits: dict[str, Outcome]) -> pd.DataFrame:
    return pd.concat(
        series_rows(outcome.groups[method], method, case, refits.status(outcome))
        for case, outcome in fits.items()
        for method in ("bayes", "vpa")
        if method in outcome.groups
    )


def _priors(refitted: Check, result: Result, options: Options, outcomes: Outcomes) -> Findings:
    """All priors wider by a refit, and each prior moved in turn by reweighting the run's draws."""
    found = refitted.judge(result, options, outcomes)
    if not outcomes:
        return found
    size = refits.last_size(result.spec, result.data, result.posterior)["size"].values.ravel()
    q25, median, q75 = np.quantile(size, [0.25, 0.5, 0.75])
    names = {split_key(key)[0] for key in result.priors} & set(map(str, result.posterior))
    draws = {key: d for name in names for key, d in elements(name, result.posterior[name]).items()}
    rows = []
    for key, prior in result.priors.items():
        if prior.distribution != "fixed" and key in draws:
            (down, a), (up, b) = (shifted_median(size, draws[key].values.ravel(), prior, s) for s in (-1, 1))
            matters = any(n >= LEAST_REWEIGHTED and not q25 <= x <= q75 for x, n in ((down, a), (up, b)))
            rows.append((key, down / median - 1, up / median - 1, min(a, b), matters))
    table = pd.DataFrame(
        rows, columns=["parameter", "change_if_lower", "change_if_higher", "draws", "matters"]
    )
    failing = [*filter(None, found.tables["verdicts"]["subjects"]), *table.loc[table["matters"], "parameter"]]
    found.tables["verdicts"] = verdict("bayes", failing, found.tables["sensitivity"]["status"])
    found.tables["prior_influence"] = table
    return found


def _steps(result: Result) -> dict[str, Job | None]:
    return family_of(result.spec.model).bridge(result) if result.fit else {}


def _bridge(result: Result, options: Options, outcomes: Outcomes) -> Findings:
    if not (steps := _steps(result)):
        return Findings()
    fits = {"vpa": Outcome(refits.kept_of_vpa(result.spec, result.data, result.estimates["vpa"]))}
    fits |= {step: outcomes[job.name] if job else Outcome(refits.kept(result)) for step, job in steps.items()}
    table = _last_years(result, fits).drop(columns="relative").rename(columns={"case": "step"})
    table.insert(7, "change", table["median"].diff())
    verdicts = verdict("bayes", [], table["status"], otherwise="described")
    return Findings(tables={"bridge": table, "refit_series": _series(fits), "verdicts": verdicts})


INDICES = _sensitivity(_without_each_index, "size", ("lower", "upper"))
# The stock's scale always follows M, so it is the trend that is judged.
MORTALITY = _sensitivity(_with_other_m, "relative", ("lower", "upper"))
_WIDER = _sensitivity(_with_wider_priors, "size", ("q25", "q75"))
PRIORS = Check(partial(_priors, _WIDER), _WIDER.jobs)
BRIDGE = Check(_bridge, lambda result, options: [job for job in _steps(result).values() if job])
