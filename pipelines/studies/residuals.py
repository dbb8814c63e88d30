"""Residuals of each series, from the fit and one step ahead, and tests for patterns in them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import norm

from yearclass.data.results import DRAWS, Findings, Result
from yearclass.data.summaries import n_draws
from yearclass.models.diagnostics.residuals import autocorrelation_test, discoveries, runs_test
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.checks import Check, Options, Outcomes, each_series, verdict

LEAST_RESIDUALS = 6
LEAST_VALUES = 3
# By method: each series' label, years and residuals.
Series = list[tuple[str, np.ndarray, np.ndarray]]


def model_of(result: Result) -> Any:
    data = family_of(result.spec.model).data_for_refit(result.data)
    return family_of(result.spec.model).build(result.spec, data, result.priors)


def one_step(result: Result) -> Findings:
    """The table `one_step_residuals`. A model that was changed by hand cannot be built again for it."""
    if result.fit is None or result.notes.get("model"):
        return Findings()
    from yearclass.models.diagnostics.one_step import one_step_residuals

    table = one_step_residuals(model_of(result), result.posterior)
    return Findings(tables={} if table is None else {"one_step_residuals": table})


def expected(result: Result, method: str) -> dict[str, tuple[xr.DataArray, xr.DataArray | float]]:
    """By variable of the data set: its median, and its log-scale SD where the method has one."""
    family, estimate = family_of(result.spec.model), result.estimates[method]
    found: dict[str, tuple[xr.DataArray, xr.DataArray | float]] = {
        name: (estimate[f"{name}_fit"], estimate[f"{name}_fit_sd"] if method == "bayes" else 1.0)
        for name in (family.INDEX, *family.OBSERVED)
        if f"{name}_fit" in estimate
    }
    return found | (family.expected_observations(result) if method == "bayes" else {})


def fitted(
    result: Result, method: str, *, as_normal: bool = False
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each series' label, observed years, and residuals over (draw, year).

    The posterior's are quantile residuals, and a point estimate's log(observed / expected).
    `as_normal` takes the errors to be normal, with the 95% range of those that were fitted.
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
                errors = refits.errors_of(result, name, trailing=1)
                stretch = norm.ppf(0.975) / errors.distribution().ppf(0.975)
                values = stretch * values if as_normal else errors.quantile_residual(values)
            if seen.sum() >= LEAST_VALUES:
                yield label, z["year"].values[seen], values.reshape(n_draws(z), -1)


def _by_method(result: Result, ahead: pd.DataFrame | None) -> dict[str, Series]:
    found: dict[str, Series] = {}
    if ahead is not None:
        own = (ahead["observation"] == "index") | (ahead["observation"] == ahead["series"])
        labels = ahead["series"].where(own, ahead["observation"] + "[" + ahead["series"] + "]")
        groups = ahead.groupby(labels, sort=False)
        found["one_step"] = [
            (str(k), rows["year"].to_numpy(), rows["residual"].to_numpy()) for k, rows in groups
        ]
    for method in ("bayes", "vpa", "classical"):
        if method in result.estimates:
            found[method] = [
                (label, years, np.median(z, axis=0)) for label, years, z in fitted(result, method)
            ]
    return found


def _patterns(result: Result, options: Options, outcomes: Outcomes) -> Findings:
    found, tables, verdicts, values = one_step(result), [], [], []
    for method, series in _by_method(result, found.tables.get("one_step_residuals")).items():
        long = [one for one in series if len(one[1]) >= LEAST_RESIDUALS]
        rows = [(method, label, len(z), *runs_test(z), *autocorrelation_test(z)) for label, _, z in long]
        values += [(method, label, *pair) for label, years, z in long for pair in zip(years, z, strict=True)]
        if rows:
            tests = ["runs", "p_runs", "autocorrelation", "p_autocorrelation"]
            table = pd.DataFrame(rows, columns=["method", "series", "observations", *tests])
            table["passed"] = ~(discoveries(table["p_runs"]) | discoveries(table["p_autocorrelation"]))
            tables.append(table)
            status = refits.own_status(result, "bayes" if method == "one_step" else method)
            verdicts.append(verdict(method, table.loc[~table["passed"], "series"], [status]))
    if tables:
        found.tables |= {
            "residual_tests": pd.concat(tables),
            "residual_series": pd.DataFrame(values, columns=["method", "series", "year", "residual"]),
            "verdicts": pd.concat(verdicts),
        }
    return found


RESIDUALS = Check(_patterns)
