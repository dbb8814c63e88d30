"""Each series' ordinary and one-step-ahead residuals, and the tests for patterns in them."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import norm

from yearclass.data.results import DRAWS, Result, StepResults
from yearclass.data.summaries import n_draws
from yearclass.models.diagnostics.residuals import autocorrelation_test, discoveries, runs_test
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.checks import Check, CheckOptions, Outcomes, verdict
from yearclass.pipelines.studies.series_names import each_series

if TYPE_CHECKING:
    import pymc as pm

    from yearclass.models.diagnostics.one_step import LinearisedModel

MIN_RESIDUALS = 6
MIN_VALUES = 3
# Each series' label, years and residuals.
Series = list[tuple[str, np.ndarray, np.ndarray]]


def model_of(result: Result) -> pm.Model:
    """Build the run's PyMC model again, without the data that have no bearing on the stock."""
    data = family_of(result.spec.model).data_for_refit(result.data)
    return family_of(result.spec.model).build(result.spec, data, result.priors)


def linearised(result: Result, varied: Collection[str] = ()) -> LinearisedModel | None:
    """Linearise the run's model, unless it has no posterior or was changed in Python."""
    if result.fit is None or result.notes.get("model"):
        return None
    from yearclass.models.diagnostics.one_step import LinearisedModel

    return LinearisedModel.of(model_of(result), result.posterior, varied)


def one_step(result: Result, linear: LinearisedModel | None = None) -> StepResults:
    """Return the table `one_step_residuals`, if the model can be linearised. `linear` saves doing so."""
    if (linear := linear or linearised(result)) is None:
        return StepResults()
    from yearclass.models.diagnostics.one_step import residual_table

    table = residual_table(linear, result.posterior)
    return StepResults(tables={} if table is None else {"one_step_residuals": table})


def expected(result: Result, method: str) -> dict[str, tuple[xr.DataArray, xr.DataArray | float]]:
    """Return each observed variable's fitted median, and its log-scale SD if the method has one."""
    family, estimate = family_of(result.spec.model), result.estimates[method]
    moments: dict[str, tuple[xr.DataArray, xr.DataArray | float]] = {
        name: (estimate[f"{name}_fit"], estimate[f"{name}_fit_sd"] if method == "bayes" else 1.0)
        for name in (family.INDEX, *family.OBSERVED)
        if f"{name}_fit" in estimate
    }
    return moments | (family.expected_observations(result) if method == "bayes" else {})


def fitted(
    result: Result, method: str, *, as_normal: bool = False
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield each series' label, its observed years, and its residuals over (draw, year).

    They are quantile residuals for the posterior, and log(observed / expected) for a point estimate.
    `as_normal` treats the errors as normal, with the same 95% range as the fitted distribution.
    """
    for name, (median, sd) in expected(result, method).items():
        observed = result.data[name].reset_coords(drop=True)
        ratio = observed.where(observed > 0) / median.where(median > 0)
        z = (ratio.copy(data=np.log(ratio.values)) / sd).transpose(*DRAWS, "year", ...)
        for label, at in each_series(name, z).items():
            values = z.isel(at).values
            seen = np.isfinite(values).all(axis=(0, 1))
            values = values[..., seen]
            if method == "bayes":
                errors = refits.fitted_likelihood(result, name, trailing=1)
                stretch = norm.ppf(0.975) / errors.distribution().ppf(0.975)
                values = stretch * values if as_normal else errors.quantile_residual(values)
            if seen.sum() >= MIN_VALUES:
                yield label, z["year"].values[seen], values.reshape(n_draws(z), -1)


def _by_method(result: Result, one_step_table: pd.DataFrame | None) -> dict[str, Series]:
    series: dict[str, Series] = {}
    if one_step_table is not None:
        is_plain_label = (one_step_table["observation"] == "index") | (
            one_step_table["observation"] == one_step_table["series"]
        )
        labels = one_step_table["series"].where(
            is_plain_label, one_step_table["observation"] + "[" + one_step_table["series"] + "]"
        )
        groups = one_step_table.groupby(labels, sort=False)
        series["one_step"] = [
            (str(k), rows["year"].to_numpy(), rows["residual"].to_numpy()) for k, rows in groups
        ]
    for method in ("bayes", "vpa", "classical"):
        if method in result.estimates:
            series[method] = [
                (label, years, np.median(z, axis=0)) for label, years, z in fitted(result, method)
            ]
    return series


def _judge(result: Result, options: CheckOptions, outcomes: Outcomes) -> StepResults:
    findings, tables, verdicts, values = one_step(result), [], [], []
    for method, series in _by_method(result, findings.tables.get("one_step_residuals")).items():
        testable = [one for one in series if len(one[1]) >= MIN_RESIDUALS]
        rows = [(method, label, len(z), *runs_test(z), *autocorrelation_test(z)) for label, _, z in testable]
        values += [
            (method, label, *pair) for label, years, z in testable for pair in zip(years, z, strict=True)
        ]
        if rows:
            tests = ["runs", "p_runs", "autocorrelation", "p_autocorrelation"]
            table = pd.DataFrame(rows, columns=["method", "series", "observations", *tests])
            table["passed"] = ~(discoveries(table["p_runs"]) | discoveries(table["p_autocorrelation"]))
            tables.append(table)
            status = refits.run_status(result, "bayes" if method == "one_step" else method)
            verdicts.append(verdict(method, table.loc[~table["passed"], "series"], [status]))
    if tables:
        findings.tables |= {
            "residual_tests": pd.concat(tables),
            "residual_series": pd.DataFrame(values, columns=["method", "series", "year", "residual"]),
            "verdicts": pd.concat(verdicts),
        }
    return findings


RESIDUALS = Check(_judge)
