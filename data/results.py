"""The shapes in which results pass from the models to the run folder and the report."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data import notes
from yearclass.data.notes import Note as CodedNote
from yearclass.data.spec.base import Spec
from yearclass.data.spec.priors import Prior

if TYPE_CHECKING:
    import typing_extensions

    # A plain `Result` is that of any family.
    SpecType = typing_extensions.TypeVar("SpecType", bound=Spec, default=Any)
else:
    SpecType = TypeVar("SpecType", bound=Spec)

DRAWS = ("chain", "draw")
QUANTILES = (0.05, 0.95)
RHAT_LIMIT = 1.01
ESS_FLOOR = 400
# How far an approximate posterior may be off: its centre in posterior SDs, and its width as a share.
SHIFT_LIMIT = 0.25
WIDTH_LIMIT = 0.2


class Note(notes.Note):
    """A warning given as text. New warnings use `yearclass.data.notes.Note`."""

    def __init__(self, en: str, ja: str, code: str = "") -> None:
        super().__init__(**vars(notes.Note.from_record({"en": en, "ja": ja, "code": code})))


@dataclass(frozen=True)
class ScenarioName:
    """`beta_0.8` has the kind "beta" and the value 0.8. `f_current`, or a user's name, has no value."""

    kind: str
    value: float | None = None

    @classmethod
    def of(cls, name: str) -> "ScenarioName":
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
    """One method's advised catch with its risks: a row of advice.csv. What a method cannot tell is NaN."""

    method: str
    year: int
    beta: float
    mean: float
    median: float
    lower: float
    upper: float
    unit: str
    # The chance that the mean, taken as a quota, exceeds the target F: by this method and by the posterior.
    p_overfishing: float
    p_overfishing_by_posterior: float
    risk_year: int
    p_above_target: float
    p_ever_below_limit: float
    # The largest β tried that meets the stated risks.
    largest_beta: float

    @property
    def scenario(self) -> str:
        return str(ScenarioName("beta", self.beta))


@dataclass
class Findings:
    """What one step of a run adds to it."""

    # By method. Every variable leads with (chain, draw), so a point estimate is one draw, and has a
    # `units` attribute. Variables by year alone reach timeseries.csv; those with no further dimension,
    # and those given `attrs["parameter"] = 1`, reach parameters.csv.
    estimates: dict[str, xr.Dataset] = field(default_factory=dict)
    # Each is written as tables/<name>.csv.
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    # Whatever else the figures need; stored with the run.
    arrays: dict[str, xr.Dataset] = field(default_factory=dict)
    # By topic, so that a step which runs again replaces its own notes.
    notes: dict[str, list[CodedNote]] = field(default_factory=dict)

    def add(self, other: "Findings") -> None:
        self.estimates.update(other.estimates)
        self.tables.update(other.tables)
        self.arrays.update(other.arrays)
        self.notes.update(other.notes)


@dataclass(frozen=True)
class Convergence:
    """The worst figures over every hyperparameter and every year's main quantities."""

    rhat_max: float
    ess_bulk_min: float
    ess_tail_min: float
    divergences: int
    worst: str
    attempts: int = 1
    # Draws whose path was cut at the greatest length allowed. They cost time, and bias nothing.
    saturated: int = 0
    # Empty for NUTS. An approximate posterior has no R-hat or ESS (NaN), and here has "trusted", or why it
    # is not: "inaccurate", "several_modes" or "untestable".
    approximation: str = ""

    @property
    def approximate(self) -> bool:
        return bool(self.approximation)

    @property
    def trusted(self) -> bool:
        """Converged, or an approximation that has passed its test."""
        return self.converged or self.approximation == "trusted"

    @property
    def converged(self) -> bool:
        enough = self.ess_bulk_min >= ESS_FLOOR and self.ess_tail_min >= ESS_FLOOR
        return bool(self.rhat_max <= RHAT_LIMIT and enough and self.divergences == 0)


@dataclass
class Fit:
    """A sampled model."""

    # posterior, sample_stats, observed_data, constant_data, log_likelihood, log_prior,
    # posterior_predictive, predictions, prior
    groups: dict[str, xr.Dataset]
    convergence: Convergence
    # quantity, rhat, ess_bulk, ess_tail; for an approximation, quantity, shift, width_ratio, excess
    diagnostics: pd.DataFrame
    cpu_seconds: dict[str, float]

    @property
    def posterior(self) -> xr.Dataset:
        return self.groups["posterior"]


@dataclass(kw_only=True)
class Result(Findings, Generic[SpecType]):
    """A whole assessment. The posterior is `estimates["bayes"]`."""

    spec: SpecType
    data: xr.Dataset
    priors: dict[str, Prior]
    fit: Fit | None = None
    language: str = "en"
    versions: dict[str, str] = field(default_factory=dict)
    cpu_seconds: dict[str, float] = field(default_factory=dict)
    # The folder that it was loaded from, with a checksum of the run then there. Its copies share this.
    opened_from: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def advice(self) -> dict[str, Advice]:
        """By method, the posterior first. Empty where the run gives none."""
        rows = self.tables.get("advice", pd.DataFrame()).itertuples(index=False)
        return {row[0]: Advice(*row) for row in rows}

    @property
    def posterior(self) -> xr.Dataset:
        if self.fit is None:
            raise AttributeError("this run has no posterior: it was made with --no-bayes")
        return self.fit.posterior

    @property
    def converged(self) -> bool | None:
        """None where no chains were run: there is no posterior, or it is approximate."""
        return None if self.fit is None or self.approximate else self.fit.convergence.converged

    @property
    def approximate(self) -> bool:
        return self.fit is not None and self.fit.convergence.approximate
