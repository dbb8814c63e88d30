"""The observations against what the priors and the posterior predict, and patterns in the residuals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import DRAWS, Findings, Result
from yearclass.data.summaries import n_draws
from yearclass.models.diagnostics.priors import with_prior_values
from yearclass.models.diagnostics.residuals import (
    autocorrelation_test,
    discoveries,
    predictive_checks,
    runs_test,
)
from yearclass.pipelines import steps
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.checks import Check, Options, Outcomes, each_series, verdict
from yearclass.pipelines.studies.hooks import hooks_of
from yearclass.pipelines.studies.jobs import Groups, Job

SIMULATIONS = 200
# Data further out in a predictive distribution than this fail. It is strict, since there are many series.
TAIL = 0.01
LEAST_RESIDUALS = 6
_LEAST_VALUES = 3


def _expected(result: Result, method: str) -> dict[str, tuple[xr.DataArray, xr.DataArray | float]]:
    """By variable of the data set: its median, and its log-scale SD where the method has one."""
    hooks, estimate = hooks_of(result.spec), result.estimates[method]
    found: dict[str, tuple[xr.DataArray, xr.DataArray | float]] = {
        name: (estimate[f"{name}_fit"], estimate[f"{name}_fit_sd"] if method == "bayes" else 1.0)
        for name in (family_of(result.spec.model).INDEX, *hooks.observed)
        if f"{name}_fit" in estimate
    }
    return found | (hooks.expected(result) if hooks.expected and method == "bayes" else {})


def _residuals(result: Result, method: str) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each series' label, observed years, and log(observed / expected) in SDs over (draw, year)."""
    for name, (median, sd) in _expected(result, method).items():
        observed = result.data[name].reset_coords(drop=True)
        ratio = observed.where(observed > 0) / median.where(median > 0)
        z = (ratio.copy(data=np.log(ratio.values)) / sd).transpose(*DRAWS, "year", ...)
        for label, at in each_series(name, z).items():
            values = z.isel(at).values.reshape(n_draws(z), -1)
            seen = np.isfinite(values).all(axis=0)
            if seen.sum() >= _LEAST_VALUES:
                yield label, z["year"].values[seen], values[:, seen]


def _patterns(result: Result, options: Options, outcomes: Outcomes) -> Findings:
    tables, verdicts, values = [], [], []
    for method in [method for method in ("bayes", "vpa", "classical") if method in result.estimates]:
        rows = []
        for label, years, z in _residuals(result, method):
            if len(years) >= LEAST_RESIDUALS:
                residuals = np.median(z, axis=0)
                rows.append(
                    (method, label, len(years), *runs_test(residuals), *autocorrelation_test(residuals))
                )
                values += [(method, label, *pair) for pair in zip(years, residuals, strict=True)]
        if rows:
            tests = ["runs", "p_runs", "autocorrelation", "p_autocorrelation"]
            table = pd.DataFrame(rows, columns=["method", "series", "observations", *tests])
            table["passed"] = ~(discoveries(table["p_runs"]) | discoveries(table["p_autocorrelation"]))
            failing = table.loc[~table["passed"], "series"]
            tables.append(table)
            verdicts.append(verdict(method, failing, [refits.own_status(result, method)]))
    if not tables:
        return Findings()
    found = {
        "residual_tests": pd.concat(tables),
        "residual_series": pd.DataFrame(values, columns=["method", "series", "year", "residual"]),
        "verdicts": pd.concat(verdicts),
    }
    return Findings(tables=found)


def _posterior(result: Result, options: Options, outcomes: Outcomes) -> Findings:
    rows = [
        {"series": label, "observations": len(years), **predictive_checks(z)}
        for label, years, z in (_residuals(result, "bayes") if result.fit else ())
    ]
    if not rows:
        return Findings()
    table = pd.DataFrame(rows)
    two_sided = table[["p_level", "p_spread"]]
    table["passed"] = ((two_sided >= TAIL) & (two_sided <= 1 - TAIL)).all(axis=1) & (
        table["p_outlier"] >= TAIL
    )
    verdicts = verdict("bayes", table.loc[~table["passed"], "series"], [refits.own_status(result)])
    return Findings(tables={"posterior_predictive": table, "verdicts": verdicts})


def _prior_jobs(result: Result, options: Options) -> list[Job]:
    if result.fit is None or not (names := list(_expected(result, "bayes"))):
        return []
    draws = refits.some_draws(result.posterior, SIMULATIONS, np.random.default_rng(result.spec.sampler.seed))
    return [Job("prior predictive", simulate_from_priors, result.spec, result.data, {"names": names}, draws)]


def simulate_from_priors(job: Job) -> Groups:
    """Data from the family's simulator, with parameters from their priors in place of the draws' own."""
    inputs, rng, names = (
        steps.Inputs(job.spec, job.data),
        np.random.default_rng(job.seed),
        job.options["names"],
    )
    priors, simulated = inputs.priors, []
    for i in range(job.draws.sizes["sample"]):
        draw = with_prior_values(job.draws.isel(sample=i), priors, rng)
        with np.errstate(all="ignore"):
            simulated.append(inputs.family.simulate(job.spec, job.data, draw, rng)[0])
    stacked = {
        name: (("sample", *job.data[name].dims), [one[name].values for one in simulated]) for name in names
    }
    return {"simulated": xr.Dataset(stacked)}


def _prior(result: Result, options: Options, outcomes: Outcomes) -> Findings:
    if not outcomes:
        return Findings()
    (outcome,), rows = outcomes.values(), []
    for name, simulated in outcome.groups.get("simulated", xr.Dataset()).items():
        for label, at in each_series(str(name), result.data[name]).items():
            observed = result.data[name].isel(at).values
            if (seen := observed > 0).sum() >= _LEAST_VALUES:
                rows += [
                    (label, *row) for row in _statistics(observed[seen], simulated.isel(at).values[:, seen])
                ]
    columns = ["series", "statistic", "observed", "lower", "median", "upper", "p_above", "passed"]
    table = pd.DataFrame(rows, columns=columns)
    failing = [str(label) for label, *_, passed in rows if not passed]
    verdicts = verdict("bayes", failing, [refits.status(outcome)], known=bool(rows))
    return Findings(tables={"prior_predictive": table, "verdicts": verdicts})


def _statistics(observed: np.ndarray, simulated: np.ndarray) -> Iterator[tuple[object, ...]]:
    """The geometric mean and the SD of the logarithm. A stock that dies out or overflows is extreme."""
    logs = np.log(np.nan_to_num(np.vstack([observed, simulated])).clip(1e-100, 1e100))
    for statistic, values in (("level", np.exp(logs.mean(axis=1))), ("variation", logs.std(axis=1))):
        above = float(np.mean(values[1:] > values[0]))
        yield (
            statistic,
            values[0],
            *np.quantile(values[1:], [0.05, 0.5, 0.95]),
            above,
            TAIL <= above <= 1 - TAIL,
        )


PRIOR_PREDICTIVE = Check(_prior, _prior_jobs)
POSTERIOR_PREDICTIVE = Check(_posterior)
RESIDUALS = Check(_patterns)
