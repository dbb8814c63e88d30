"""The results that the models pass to the run folder and to the report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data import pointwise
from yearclass.data.notes import Note
from yearclass.data.spec.base import Spec
from yearclass.data.spec.priors import Prior

DRAWS = ("chain", "draw")
QUANTILES = (0.05, 0.95)
RHAT_LIMIT = 1.01
ESS_FLOOR = 400
# How far an approximate posterior may be from the exact one: its centre in posterior SDs, and its width as
# a proportion.
SHIFT_LIMIT = 0.25
WIDTH_LIMIT = 0.2


@dataclass(frozen=True)
class ScenarioName:
    """A scenario's name, split into its kind and its value.

    `beta_0.8` has the kind "beta" and the value 0.8. `f_current`, or a user's own name, has no value.
    """

    kind: str
    value: float | None = None

    @classmethod
    def of(cls, name: str) -> ScenarioName:
        """Split a scenario's name."""
        kind, _, value = name.partition("_")
        return cls(kind, float(value)) if value.replace(".", "", 1).isdecimal() else cls(name)

    def __str__(self) -> str:
        if self.value is None:
            return self.kind
        return (
            f"{self.kind}_{np.format_float_positional(self.value, trim='-' if self.kind == 'catch' else '0')}"
        )


@dataclass(frozen=True)
class Advice:
    """One method's advised catch with its risks: a row of advice.csv. What it cannot estimate is NaN."""

    method: str
    year: int
    beta: float
    mean: float
    median: float
    lower: float
    upper: float
    unit: str
    # The probability that taking the mean catch exceeds the target F, by this method and by the posterior.
    p_overfishing: float
    p_overfishing_by_posterior: float
    risk_year: int
    p_above_target: float
    p_ever_below_limit: float
    # The largest β tried that meets the stated risks.
    largest_beta: float

    @property
    def scenario(self) -> str:
        """The name of the advised scenario in projection.csv."""
        return str(ScenarioName("beta", self.beta))


class AdviceDraws(Protocol):
    """The draws behind the tables of advice, by method."""

    projections: Mapping[str, xr.Dataset]
    reference_points: Mapping[str, xr.Dataset]


@dataclass
class StepResults:
    """What one step of a run adds to it."""

    # By method. Every variable leads with (chain, draw), so a point estimate is one draw, and has a
    # `units` attribute. Variables by year alone reach timeseries.csv; those with no further dimension,
    # and those given `attrs["parameter"] = 1`, reach parameters.csv.
    estimates: dict[str, xr.Dataset] = field(default_factory=dict)
    # Each is written as tables/<name>.csv.
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    # Other data that the report needs. advice_results.py and fit_results.py hold their typed records.
    arrays: dict[str, xr.Dataset] = field(default_factory=dict)
    # By topic, so that a step which runs again replaces its own notes.
    notes: dict[str, list[Note]] = field(default_factory=dict)
    # Calculates the draws of the advice. The step that gives or loads advice supplies it, since it needs the
    # models, which this package must not import.
    advice_draws: Callable[[Result], AdviceDraws] | None = field(default=None, compare=False, repr=False)

    def add(self, other: StepResults) -> None:
        """Add the findings of another step, which replace any of the same name."""
        self.estimates.update(other.estimates)
        self.tables.update(other.tables)
        self.arrays.update(other.arrays)
        self.notes.update(other.notes)
        self.advice_draws = other.advice_draws or self.advice_draws


@dataclass(frozen=True)
class Convergence:
    """The worst convergence diagnostics over all hyperparameters and the main yearly quantities."""

    rhat_max: float
    ess_bulk_min: float
    ess_tail_min: float
    divergences: int
    worst: str
    attempts: int = 1
    # The number of draws that reached the maximum tree depth. They cost time, but cause no bias.
    saturated: int = 0
    # Empty for NUTS. For an approximate posterior, whose R-hat and ESS are NaN, it is "trusted" or the reason
    # why not: "inaccurate", "several_modes" or "untestable".
    approximation: str = ""

    @property
    def approximate(self) -> bool:
        """Whether the draws come from an approximation in place of NUTS."""
        return bool(self.approximation)

    @property
    def trusted(self) -> bool:
        """Whether the chains converged, or the approximation passed its test."""
        return self.converged or self.approximation == "trusted"

    @property
    def converged(self) -> bool:
        """Whether R-hat and both effective sample sizes are within their limits, with no divergence."""
        enough = self.ess_bulk_min >= ESS_FLOOR and self.ess_tail_min >= ESS_FLOOR
        return bool(self.rhat_max <= RHAT_LIMIT and enough and self.divergences == 0)


@dataclass
class Fit:
    """A sampled model."""

    # The ArviZ groups: posterior, sample_stats, observed_data, constant_data, log_likelihood, log_prior,
    # posterior_predictive, predictions, prior
    groups: dict[str, xr.Dataset]
    convergence: Convergence
    # A row for each monitored quantity, with rhat, ess_bulk and ess_tail. An approximation has shift,
    # width_ratio and excess instead.
    diagnostics: pd.DataFrame
    cpu_seconds: dict[str, float]

    @property
    def posterior(self) -> xr.Dataset:
        """The posterior draws."""
        return self.groups["posterior"]


@dataclass(kw_only=True)
class Result[SpecType: Spec = Any](StepResults):
    """A whole assessment, as `assess` returns it and `load` opens it.

    Parameters
    ----------
    spec : Spec
        The specification, with every default filled in.
    data : xarray.Dataset
        The data as they were read, in fish and tonnes.
    priors : dict of str to Prior
        The prior of each parameter, whether given or default.
    estimates : dict of str to xarray.Dataset
        The estimates by method, such as "bayes" and "vpa". Every variable leads with (chain, draw) and
        has the attribute `units`. A point estimate is one draw of one chain.
    tables : dict of str to pandas.DataFrame
        The tables, each of which is saved as `tables/<name>.csv`.
    arrays : dict of str to xarray.Dataset
        Other results, from which the report draws its figures.
    notes : dict of str to list of Note
        The warnings by topic, such as "data", "vpa" and "advice". Each has a `code`, the `values` that it
        quotes, and its sentence in English and Japanese as `en` and `ja`.
    fit : Fit or None
        The ArviZ `groups`, the `convergence` and the `diagnostics` of the Bayesian fit, if there is one.
    language : str
        The language of the report: "en" or "ja".
    versions : dict of str to str
        The versions of the software that made the run.
    cpu_seconds : dict of str to float
        The CPU time of each stage.

    Attributes
    ----------
    posterior : xarray.Dataset
        The posterior draws, which are also `estimates["bayes"]`.
    converged : bool or None
        Whether the chains converged. Check it, since a bad fit raises nothing.
    approximate : bool
        Whether the posterior is an approximation, as `--quick` gives.
    advice : dict of str to Advice
        The advised catch and its risks, by method.
    projections, reference_points : mapping of str to xarray.Dataset
        The draws behind the tables `projection` and `reference_points`, by method.
    log_likelihood, residuals : xarray.Dataset
        The fit to each observation, by year, age and series.

    Examples
    --------
    >>> from yearclass.pipelines import load
    >>> result = load("anchovy-run")
    >>> result.posterior["ssb"].dims, result.posterior["ssb"].attrs["units"]
    (('chain', 'draw', 'year'), 't')
    >>> list(result.advice)
    ['bayes', 'vpa']
    >>> advice = result.advice["bayes"]
    >>> bool(advice.lower < advice.median < advice.upper)
    True
    >>> result.projections["vpa"]["ssb"].dims, result.reference_points["bayes"]["ssb_target"].dims
    (('scenario', 'replicate', 'year'), ('chain', 'draw'))
    >>> result.log_likelihood["log_catch"].sel(year=2020, age=1).dims
    ('chain', 'draw')
    """

    spec: SpecType
    data: xr.Dataset
    priors: dict[str, Prior]
    fit: Fit | None = None
    language: str = "en"
    versions: dict[str, str] = field(default_factory=dict)
    cpu_seconds: dict[str, float] = field(default_factory=dict)
    # The folder from which it was loaded, and the checksum of the run there at that time. Copies share it.
    opened_from: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def advice(self) -> dict[str, Advice]:
        """The advice by method, with the posterior first. It is empty if the run gives none."""
        rows = self.tables.get("advice", pd.DataFrame()).itertuples(index=False)
        return {row[0]: Advice(*row) for row in rows}

    @property
    def projections(self) -> Mapping[str, xr.Dataset]:
        """Each method's projected replicates, over (scenario, replicate, year).

        A stock with ages has `ssb`, `biomass`, `recruitment`, `catch` and `fbar`. The coordinates `chain` and
        `draw` give each replicate's posterior draw. They are calculated when first looked up.
        """
        return self._advice_draws.projections if self._advice_draws else {}

    @property
    def reference_points(self) -> Mapping[str, xr.Dataset]:
        """Each method's reference points, over the (chain, draw) of the posterior draws that the advice uses.

        A stock with ages has `ssb_target`, `ssb_limit`, `ssb_ban`, `f_target`, `msy` and the other rows of
        the table, and the status in the last year with a catch as `ssb_over_target` and `f_over_target`.
        """
        return self._advice_draws.reference_points if self._advice_draws else {}

    @cached_property
    def _advice_draws(self) -> AdviceDraws | None:
        return self.advice_draws(self) if self.advice_draws and "reference_points" in self.tables else None

    @cached_property
    def log_likelihood(self) -> xr.Dataset:
        """Each observation's log-likelihood over (chain, draw, year) and its age, series or fleet.

        The variables are those of ArviZ's group `log_likelihood`, with NaN where nothing was observed.
        """
        return pointwise.by_year_and_column(self._bayesian_fit.groups["log_likelihood"], self.data)

    @cached_property
    def residuals(self) -> xr.Dataset:
        """The residuals of the Bayesian fit in SDs, over (kind, year) and age or series.

        The kind "ordinary" is the posterior median of log(observed / fitted) over its SD. The kind
        "one_step", where a run has it, sets each observation against its forecast from those before it.
        """
        ordinary = self.arrays.get("residuals") or pointwise.median_residuals(self.posterior, self.data)
        return pointwise.residuals_by_kind(ordinary, self.tables)

    @property
    def posterior(self) -> xr.Dataset:
        """The posterior draws. A run made without them raises AttributeError."""
        return self._bayesian_fit.posterior

    @property
    def _bayesian_fit(self) -> Fit:
        if self.fit is None:
            raise AttributeError("this run has no posterior: it was made with --no-bayes")
        return self.fit

    @property
    def converged(self) -> bool | None:
        """Whether the chains converged. None if there is no posterior, or it is approximate."""
        return None if self.fit is None or self.approximate else self.fit.convergence.converged

    @property
    def approximate(self) -> bool:
        """Whether the posterior is an approximation, as `--quick` gives."""
        return self.fit is not None and self.fit.convergence.approximate
