"""Repeated fits of one VPA to new catches and indices, for closed-loop simulation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.models.classical.vpa.bootstrap import refit_all
from yearclass.models.classical.vpa.catches import completed
from yearclass.models.classical.vpa.estimates import stock_and_index_fit
from yearclass.models.classical.vpa.methods import build_problem
from yearclass.models.classical.vpa.search import default_start, refit, resized_parameters


class VpaRefit(NamedTuple):
    """The result of one refit."""

    # Over (year, age), from the first catch year on.
    numbers: np.ndarray
    f: np.ndarray
    m: np.ndarray
    # The `start` of a later fit.
    parameters: np.ndarray
    converged: bool


class VpaRefitter:
    """Refits a VPA whose biology and pattern of observations are those of `data`.

    Setting up the problem costs more than solving it, so one refitter serves every replicate of a year.
    """

    def __init__(self, spec: AgeSpec, data: xr.Dataset) -> None:
        self._problem = build_problem(spec, data)
        self._years = self._problem.data["year"].values
        self._first = data.sizes["year"] - len(self._years)

    def fit(self, catch: np.ndarray, index: np.ndarray, start: np.ndarray | None = None) -> VpaRefit:
        """Find the local optimum from `start`. `catch` (in fish) and `index` have the shapes of the data's.

        Raises `CannotRun` if the catches allow no VPA.
        """
        problem, tuning = self._problem, self._problem.tuning
        fished = catch[self._first :][: problem.last + 1]
        cohorts, _ = completed(problem.spec, fished, problem.cohorts.oldest, problem.data)
        problem = replace(problem, cohorts=cohorts)
        if len(self._years) > problem.last + 1:
            # The recruits of the years after the catches are read from the index itself.
            surveyed = problem.data["index"].copy(data=index[self._first :])
            problem = replace(problem, data=problem.data.assign(index=surveyed))
        start = default_start(problem) if start is None else resized_parameters(problem, start)
        with np.errstate(all="ignore"):
            if tuning is None:
                x, converged = refit(problem, start).x[None], np.array([True])
            else:
                values = index[self._first + tuning.year, tuning.series]
                observed = values if tuning.loss == "linear" else np.log(values)
                problem = replace(problem, tuning=replace(tuning, observed=observed))
                x, converged = refit_all(problem, start, observed[None])
            stock = stock_and_index_fit(problem, x)[0]
        return VpaRefit(stock.numbers[0], stock.f[0], stock.m[0], x[0], bool(converged[0]))
