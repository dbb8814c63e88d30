"""The results of an evaluation as its report receives them, and the names of their parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import xarray as xr

from yearclass.data.advice_results import CycleAssumptions
from yearclass.data.results import Result
from yearclass.data.spec.advice import PerformanceGoal
from yearclass.data.spec.evaluation import WORLDS, Evaluation, OperatingModelSettings
from yearclass.reports.advice.closed_loop import procedure_name
from yearclass.reports.language import Message, tr

_TRUTHS = {
    "bayes": Message("Posterior"),
    "vpa": Message("VPA"),
    "classical": Message("Classical method"),
    "low_recruitment": Message("Low recruitment"),
    "more_predators": Message("More predators"),
    "rising_m": Message("Rising M"),
    "under_reporting": Message("Under-reported catch"),
}


@dataclass(frozen=True, kw_only=True)
class EvaluationResult:
    """The settings and results of a closed-loop evaluation."""

    # The run that is evaluated, and any others from which operating models are made.
    results: list[Result]
    settings: Evaluation
    tables: Mapping[str, pd.DataFrame]
    # Each procedure's paths over (year, replicate), at its chosen β in the first operating model.
    paths: Mapping[str, xr.Dataset]
    # The quantity that the reference points measure, and the unit of it and of the catch.
    size: str
    unit: str
    # The operating models, of which the first decides the recommendation, and the methods of their members.
    worlds: Mapping[str, OperatingModelSettings]
    methods: Mapping[str, list[str]]
    cycle: CycleAssumptions
    # A refit has failed if its SSB is over this many times the greatest of the real assessment.
    failure_factor: float
    goals: list[PerformanceGoal]
    # The lag of the catches and of each index.
    sources: Mapping[str, int]
    # For each user-defined procedure that failed, the cause of its first failure.
    causes: Mapping[str, str]
    # The procedures that failed too often to be recommended, each with its share of failed years.
    too_often_failed: Mapping[str, float]

    @property
    def first(self) -> str:
        """The name of the operating model on which the recommendation is based."""
        return next(iter(self.worlds))

    @property
    def years(self) -> tuple[int, int]:
        """The first and last simulated year."""
        years = next(iter(self.paths.values()))["year"].values
        return int(years[0]), int(years[-1])

    @cached_property
    def cases(self) -> pd.DataFrame:
        """A row for each truth, procedure and β: each measure, and its error as `<measure>_error`."""
        rows = [
            dict(zip(("truth", "procedure", "beta"), case, strict=True))
            | dict(zip(rows_of_case["measure"], rows_of_case["value"], strict=True))
            | dict(zip(rows_of_case["measure"] + "_error", rows_of_case["standard_error"], strict=True))
            for case, rows_of_case in self.tables["performance"].groupby(
                ["truth", "procedure", "beta"], sort=False, dropna=False
            )
        ]
        return pd.DataFrame(rows)

    @property
    def chosen(self) -> pd.DataFrame:
        """The cases of each procedure at its chosen β."""
        return self.cases.merge(self.tables["choice"][["procedure", "beta"]])

    def truth_name(self, truth: str) -> str:
        """An operating model's name. One that a user has defined keeps the user's name."""
        defined_by_user = truth in self.settings.truth and self.worlds[truth] != WORLDS.get(truth)
        return truth if defined_by_user or truth not in _TRUTHS else _TRUTHS[truth]()


def case_name(procedure: str, beta: float) -> str:
    """A procedure's name with its β, if it has one."""
    name = procedure_name(procedure)
    return name if pd.isna(beta) else tr("{name}, β = {beta:g}", name=name, beta=beta)
