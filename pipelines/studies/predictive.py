"""Prior and posterior predictive checks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import Result, StepResults
from yearclass.models.diagnostics.priors import with_prior_values
from yearclass.models.diagnostics.residuals import predictive_checks
from yearclass.pipelines import steps
from yearclass.pipelines.studies import refits, residuals
from yearclass.pipelines.studies.checks import Check, CheckOptions, Outcomes, verdict
from yearclass.pipelines.studies.jobs import Groups, Job
from yearclass.pipelines.studies.series_names import each_series

SIMULATIONS = 200
# A series fails if its tail probability is below this. It is small because many series are tested.
TAIL = 0.01


def _judge_posterior(result: Result, options: CheckOptions, outcomes: Outcomes) -> StepResults:
    if result.fit is None:
        return StepResults()
    # Outliers are tested as if the errors were normal, because heavy tails would excuse a misplaced decimal
    # point.
    both = zip(
        *(residuals.fitted(result, "bayes", as_normal=as_normal) for as_normal in (False, True)), strict=True
    )
    rows = [
        {"series": label, "observations": len(years), **predictive_checks(z, stretched)}
        for (label, years, z), (*_, stretched) in both
    ]
    if not rows:
        return StepResults()
    table = pd.DataFrame(rows)
    two_sided = table[["p_level", "p_spread"]]
    table["passed"] = ((two_sided >= TAIL) & (two_sided <= 1 - TAIL)).all(axis=1) & (
        table["p_outlier"] >= TAIL
    )
    verdicts = verdict("bayes", table.loc[~table["passed"], "series"], [refits.run_status(result)])
    return StepResults(tables={"posterior_predictive": table, "verdicts": verdicts})


def _prior_jobs(result: Result, options: CheckOptions) -> list[Job]:
    if result.fit is None or not (names := list(residuals.expected(result, "bayes"))):
        return []
    draws = refits.random_draws(
        result.posterior, SIMULATIONS, np.random.default_rng(result.spec.sampler.seed)
    )
    return [Job("prior predictive", simulate_from_priors, result.spec, result.data, {"names": names}, draws)]


def simulate_from_priors(job: Job) -> Groups:
    """Simulate data sets with parameters drawn from their priors in place of the posterior."""
    inputs = steps.Inputs(job.spec, job.data)
    rng = np.random.default_rng(job.seed)
    names = job.options["names"]
    priors, simulated = inputs.priors, []
    for i in range(job.draws.sizes["sample"]):
        draw = with_prior_values(job.draws.isel(sample=i), priors, rng)
        with np.errstate(all="ignore"):
            simulated.append(inputs.family.simulate(job.spec, job.data, draw, rng)[0])
    stacked = {
        name: (("sample", *job.data[name].dims), [one[name].values for one in simulated]) for name in names
    }
    return {"simulated": xr.Dataset(stacked)}


def _judge_prior(result: Result, options: CheckOptions, outcomes: Outcomes) -> StepResults:
    if not outcomes:
        return StepResults()
    (outcome,), rows = outcomes.values(), []
    for name, simulated in outcome.groups.get("simulated", xr.Dataset()).items():
        for label, at in each_series(str(name), result.data[name]).items():
            observed = result.data[name].isel(at).values
            if (seen := observed > 0).sum() >= residuals.MIN_VALUES:
                rows += [
                    (label, *row) for row in _statistics(observed[seen], simulated.isel(at).values[:, seen])
                ]
    columns = ["series", "statistic", "observed", "lower", "median", "upper", "p_above", "passed"]
    table = pd.DataFrame(rows, columns=columns)
    failing = [str(label) for label, *_, passed in rows if not passed]
    verdicts = verdict("bayes", failing, [refits.status(outcome)], known=bool(rows))
    return StepResults(tables={"prior_predictive": table, "verdicts": verdicts})


def _statistics(observed: np.ndarray, simulated: np.ndarray) -> Iterator[tuple[object, ...]]:
    """Test the geometric mean and the log-scale SD. A stock that dies out or overflows is extreme."""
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


PRIOR_PREDICTIVE = Check(_judge_prior, _prior_jobs)
POSTERIOR_PREDICTIVE = Check(_judge_posterior)
