"""Where and by how much the posterior and the VPA differ, and how well the posterior fits the catches."""

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import DRAWS, Result, StepResults
from yearclass.data.summaries import summarise
from yearclass.models.age.posterior import catch_error_sd

QUANTITIES = ("ssb", "biomass", "recruitment", "fbar")


def compare_with_vpa(result: Result) -> StepResults:
    """Return the posterior's residuals, and the table that sets it beside the VPA."""
    findings = StepResults()
    if result.fit is None:
        return findings
    findings.arrays["residuals"] = _residuals(result)
    if "vpa" in result.estimates:
        frames = [
            _difference(name, result.posterior[name], result.estimates["vpa"][name]) for name in QUANTITIES
        ]
        findings.tables["comparison"] = pd.concat(frames, ignore_index=True)
    return findings


def _difference(name: str, posterior: xr.DataArray, vpa: xr.DataArray) -> pd.DataFrame:
    posterior, point = xr.align(posterior, vpa.isel(chain=0, draw=0, drop=True).dropna("year"))
    summary = summarise(posterior)
    columns = {
        "vpa": point,
        **{statistic: summary[statistic] for statistic in ("median", "lower", "upper")},
        "median_over_vpa": summary["median"] / point,
        "p_below_vpa": (posterior < point).mean(DRAWS),
    }
    frame = xr.Dataset(columns).to_dataframe().reset_index()
    frame.insert(0, "quantity", name)
    return frame.assign(unit=posterior.attrs["units"])


def _residuals(result: Result) -> xr.Dataset:
    """Return the median over draws of log(observed / fitted), in SDs."""
    data, posterior = result.data, result.posterior
    cases = {"catch": ("catch_at_age", "catch_fit", catch_error_sd(result.spec, data, posterior))}
    if data.sizes["series"]:
        cases["index"] = ("index", "index_fit", posterior["index_fit_sd"])
    residuals = {}
    for name, (observed, fitted, sd) in cases.items():
        ratio = data[observed].where(data[observed] > 0) / posterior[fitted]
        residuals[name] = (ratio.copy(data=np.log(ratio.values)) / sd).median(DRAWS, skipna=False)
    return xr.Dataset(residuals).drop_attrs()
