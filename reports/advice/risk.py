"""The risks by which the advice is judged, and how far past projections have come true."""

import math
from dataclasses import dataclass
from typing import Self

import pandas as pd

from yearclass.data.advice_results import ClosedLoopSummary
from yearclass.data.results import Advice, Result, ScenarioName
from yearclass.data.spec.advice import PerformanceGoal
from yearclass.reports.advice.closed_loop import performance
from yearclass.reports.blocks import Alert, Block
from yearclass.reports.language import join_sentences, tr
from yearclass.reports.numbers import amount


def size_name(size: str) -> str:
    """The name, within a sentence, of the quantity that the reference points measure."""
    return {"ssb": tr("SSB"), "abundance": tr("abundance"), "biomass": tr("biomass")}[size]


@dataclass(frozen=True)
class PassingCatch:
    """The largest β that meets some goals, or NaN if none does, with its mean catch in the advice year."""

    beta: float
    catch: str
    # The largest β that clearly meets the goals, and the largest that does not clearly miss them.
    lower: float
    upper: float

    @classmethod
    def of(cls, result: Result, advice: Advice, procedure: str, goals: str, beta: float) -> Self:
        """Describe `beta`, which beta_choice.csv lists under this `procedure` and these `goals`."""
        table, projection = result.tables.get("beta_choice"), result.tables["projection"]
        lower = upper = beta
        if table is not None:
            rows = table.set_index(["method", "procedure", "goals"])[["lower", "upper"]].astype(float)
            if (key := (advice.method, procedure, goals)) in rows.index:
                lower, upper = rows.loc[key]
        catches = projection[(projection["method"] == advice.method) & (projection["quantity"] == "catch")]
        means = catches[catches["year"] == advice.year].set_index("scenario")["mean"]
        return cls(beta, amount(means.get(beta_scenario(beta), math.nan), advice.unit), lower, upper)

    def is_too_close(self, beta: float) -> bool:
        """Whether Monte Carlo error leaves it open if `beta` meets the goals."""
        return beta <= self.upper and not beta <= self.lower

    def in_sentence(self, with_larger: bool = False) -> str:
        """The catch and its β, with a remark if that β is too close to call.

        `with_larger` also names a larger β that fails only within Monte Carlo error.
        """
        remark = f"β = {self.beta:g}"
        if self.is_too_close(self.beta):
            remark += tr(", though too close to call")
        elif with_larger and self.upper > self.beta:
            remark += tr("; β = {beta:g} is too close to call", beta=self.upper)
        return tr("{text} ({remark})", text=self.catch, remark=remark)

    def doubt_of_none(self) -> str:
        """The clause for a statement that no β meets the goals, if one misses them only narrowly."""
        return "" if math.isnan(self.upper) else tr(" (β = {beta:g} is too close to call)", beta=self.upper)

    def in_table(self) -> str:
        """The catch and its β, with the range of βs that are too close to call."""
        remarks = [] if math.isnan(self.beta) else [f"β = {self.beta:g}"]
        if self.is_too_close(self.upper):
            lower = tr("none") if math.isnan(self.lower) else f"{self.lower:g}"
            remarks.append(
                tr("too close to call between {lower} and {upper:g}", lower=lower, upper=self.upper)
            )
        text = tr("None", context="no catch passes") if math.isnan(self.beta) else self.catch
        return tr("{text} ({remark})", text=text, remark=tr("; ").join(remarks)) if remarks else text


def beta_scenario(beta: float) -> str:
    """The name in projection.csv of the harvest control rule with this β."""
    return str(ScenarioName("beta", float(beta)))


@dataclass(frozen=True)
class RuleRisks:
    """One method's advised rule against the stated risk criterion. A probability that is unknown is NaN."""

    # Whether the risks include management lag and assessment error.
    is_closed_loop: bool
    above_target: float
    ever_below_limit: float
    meets_criterion: bool
    passing: PassingCatch
    # Where the criterion says nothing of the limit, and some year's probability of being below it exceeds
    # `usual_risk`, this is the largest catch at which none does.
    cautious: PassingCatch | None = None
    usual_risk: float = math.nan

    @classmethod
    def with_perfect_knowledge(cls, result: Result, advice: Advice) -> Self:
        """The risks in the projection, where the rule is applied to the true stock."""
        above, below = advice.p_above_target, advice.p_ever_below_limit
        passing = PassingCatch.of(result, advice, "perfect", "stated", advice.largest_beta)
        return cls(False, above, below, _meets_criterion(result, above, below), passing)

    @classmethod
    def of(cls, result: Result, advice: Advice) -> Self:
        """The risks by which the advice is judged: those of the closed loop, if the run has one."""
        if (closed_loop := performance(result, advice.method)) is None:
            return cls.with_perfect_knowledge(result, advice)
        measures, summary = closed_loop["shortcut", advice.beta], ClosedLoopSummary.of(result, advice.method)
        above, below = measures["p_above_target"], measures["p_ever_below_limit"]
        passing, cautious = PassingCatch.of(result, advice, "shortcut", "stated", summary.largest_beta), None
        if result.spec.management.limit_risk is None and measures["risk3"] > summary.usual_risk3:
            cautious = PassingCatch.of(result, advice, "shortcut", "cautious", summary.cautious_beta)
        meets = _meets_criterion(result, above, below)
        return cls(True, above, below, meets, passing, cautious, summary.usual_risk3)

    @property
    def alternative_beta(self) -> float:
        """The β that the report offers in place of the advised one, or NaN if it offers none."""
        alternative = self.cautious if self.meets_criterion else self.passing
        return alternative.beta if alternative else math.nan


def _meets_criterion(result: Result, above_target: float, ever_below_limit: float) -> bool:
    settings = result.spec.management
    measures = {"p_above_target": above_target, "p_ever_below_limit": ever_below_limit}
    risks = {"p_above_target": settings.risk, "p_ever_below_limit": settings.limit_risk}
    return all(
        PerformanceGoal.at_risk(measure, risk).excess(measures) <= 0
        for measure, risk in risks.items()
        if risk is not None
    )


def forecast_check(result: Result, method: str) -> Block:
    """The outcome of the retrospective forecasts as a paragraph, which is an alert if they failed."""
    verdicts = result.tables.get("verdicts", pd.DataFrame(columns=["check", "method", "verdict"]))
    rows = verdicts[(verdicts["check"] == "forecast") & (verdicts["method"] == method)]
    if rows.empty or (verdict := rows.iloc[0])["verdict"] not in ("passed", "failed"):
        return tr(
            "The projections have not been checked against this stock's later estimates. On other stocks, "
            "90% intervals have missed more than one time in ten. The diagnose command has a forecast check."
        )
    skill = result.tables["forecast_skill"].set_index(["method", "forecast", "years_ahead"]).sort_index()
    row, has_passed = skill.loc[(method, "projection", "all")], verdict["verdict"] == "passed"
    sentences = [
        tr("The projections passed the retrospective forecast check.")
        if has_passed
        else tr("The projections failed the retrospective forecast check."),
        tr(
            "Of {count} past forecasts, {coverage:.0%} had the later estimate within their 90% intervals, "
            "and the bias was {bias:+.0%}.",
            count=int(row["forecasts"]),
            coverage=row["coverage"],
            bias=row["bias"],
        ),
    ]
    if not has_passed and "no_change" in verdict["subjects"]:
        sentences.append(tr("They were less accurate than a forecast of no change."))
    if verdict["unsound_fits"]:
        sentences.append(tr("Some of the fits did not converge."))
    return join_sentences(sentences) if has_passed else Alert(join_sentences(sentences))
