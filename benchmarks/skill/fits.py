"""The four fits of a stock: to all data, without the last 7 and 12 years, and blind to the last surveys."""

import numpy as np
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.models.diagnostics.forecast import crps
from yearclass.pipelines.steps import Inputs
from yearclass.pipelines.studies import futures, peels, refits
from yearclass.pipelines.studies.jobs import Groups, Job

CUTS = (7, 12)
HIDDEN_YEARS = 3


def jobs(inputs: Inputs, tests: list[str]) -> list[Job]:
    spec, data = inputs.spec, inputs.data
    found = [Job("whole", whole, spec, data)] if {"projection", "ssb"} & set(tests) else []
    found += [Job(f"cut {n}", cut, spec, data, {"years": n}) for n in CUTS if "projection" in tests]
    return found + [Job("blind", blind, spec, data)] * ("blind" in tests)


def whole(job: Job) -> Groups:
    return refits.refit(job)


def cut(job: Job) -> Groups:
    then = peels.truncated(job.spec, job.data, job.options["years"])
    fitted = refits.sample(job, then)
    projection = futures.projected(job.spec, then, fitted.posterior, "bayes", job.data)
    return {"projection": projection, **refits.convergence_group(fitted)}


def blind(job: Job) -> Groups:
    index = job.data["index"]
    ends = index["year"].where(index > 0).max("year")
    names = index["index_name"].values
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
    return {
        "cells": xr.Dataset({k: ("cell", v) for k, v in cells.items()}),
        **refits.convergence_group(fitted),
    }
