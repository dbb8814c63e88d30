"""The fits of a stock: to all its data, without its last years, and without its last surveys."""

from collections.abc import Collection, Sequence

import numpy as np
import priors
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.models.diagnostics.forecast import crps
from yearclass.pipelines.steps import Inputs
from yearclass.pipelines.studies import peels, projections, refits
from yearclass.pipelines.studies.jobs import Groups, Job

CUTS = (5, 9, 13)
MIN_YEARS_LEFT = 15
HIDDEN_YEARS = 3


def jobs(stock: str, inputs: Inputs, tests: Collection[str], cuts: Sequence[int]) -> list[Job]:
    """List the fits that these tests need. A job's seed follows its name, so all variants share the seeds."""
    spec, data, listed = inputs.spec, inputs.data, []
    if {"forecasts", "ssb"} & set(tests):
        listed.append(Job(f"{stock}: whole", fit_all_data, spec, data))
    years = refits.last_year(spec, data) - int(data["year"][0]) + 1
    for cut in cuts if "forecasts" in tests else ():
        if years - cut >= MIN_YEARS_LEFT:
            listed.append(Job(f"{stock}: cut {cut}", forecast_from_cut, spec, data, {"peel": cut}))
    if "surveys" in tests and (data["index"] > 0).any():
        listed.append(Job(f"{stock}: surveys", predict_hidden_surveys, spec, data))
    return listed


def fit_all_data(job: Job) -> Groups:
    """Fit all the data, and keep the draws from which priors are learnt beside the usual summary."""
    fitted = refits.sample(job, job.data)
    return refits.fit_summary(fitted) | priors.parameter_draws(fitted)


def forecast_from_cut(job: Job) -> Groups:
    """Fit the data without their last years, and forecast SSB with and without the catches reported later."""
    earlier = peels.peeled_inputs(job)
    fitted = refits.sample(Job(job.name, job.work, earlier.spec, earlier.data), earlier.data)
    catches = earlier.family.annual_catches(job.data).to_series().dropna().to_dict()
    forecasts = projections.both_forecasts(fitted.spec, fitted.data, fitted.posterior, "bayes", catches)
    return refits.fit_summary(fitted) | forecasts


def predict_hidden_surveys(job: Job) -> Groups:
    """Fit the data without each survey's last years, and score the prediction of each hidden value."""
    index, names = job.data["index"], job.data["index_name"].values
    ends = index["year"].where(index > 0).max("year")
    last = xr.DataArray([float(ends[names == name].max()) for name in names], dims="series")
    hidden = index["year"] > last - HIDDEN_YEARS
    fitted = refits.sample(job, job.data.assign(index=index.where(~hidden)))
    assert fitted.fit is not None
    t, s = np.nonzero((hidden & (index > 0)).transpose("year", "series").values)
    predicted = fitted.fit.groups["predictions"]["index"].transpose(*DRAWS, "year", "series").values
    draws, observed = np.log(predicted[..., t, s]).reshape(-1, len(t)), np.log(index.values[t, s])
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
    cells = {
        "year": index["year"].values[t],
        "age": job.data["first_age"].values[s],
        "survey": [list(job.spec.indices).index(name) for name in names[s]],
        "observed": observed,
        "crps": crps(draws, observed),
        "covered": ((lower <= observed) & (observed <= upper)).astype(int),
    }
    scores = xr.Dataset({name: ("cell", values) for name, values in cells.items()})
    return {"cells": scores, **refits.convergence_group(fitted)}
