"""The risks of the advice with management lag and assessment error, in words and a table."""

from collections.abc import Sequence

import pandas as pd

from yearclass.data.advice_results import ClosedLoopSummary, CycleAssumptions
from yearclass.data.results import Advice, Result
from yearclass.reports.blocks import Block, Grid, Section
from yearclass.reports.language import Message, join_sentences, tr
from yearclass.reports.names import method_name
from yearclass.reports.numbers import frequency, number, percent, scale

_PROCEDURES = {
    "perfect": Message("Perfect knowledge"),
    "lag": Message("Lag only"),
    "shortcut": Message("Lag and error"),
    "vpa": Message("Refitted VPA"),
    "bayes": Message("Refitted Bayesian"),
    "type2": Message("Type-2 rule"),
    "one_over_two": Message("1-over-2 rule"),
    "escapement": Message("Escapement"),
}
_SOURCES = {
    "given": Message("as given", context="closed-loop setting"),
    "history": Message("the highest rate in the stock's history"),
    "target": Message("1.5 times the target, which exceeds every past rate"),
    "posterior": Message("from the posterior"),
    "bootstrap": Message("from the VPA's bootstrap"),
    "retrospective": Message("from the VPA's retrospective errors"),
    "usual": Message("a typical value, since this run cannot estimate it"),
}
_INTERIM_ASSUMPTIONS = {
    "quota": Message("that the quotas set since then were caught"),
    "last_f": Message("that fishing has stayed at its level in the last year of the data"),
    "true_f": Message("that the true fishing since then is known"),
}


def procedure_name(procedure: str) -> str:
    """The name of a management procedure. One that a user has named keeps that name."""
    return _PROCEDURES[procedure]() if procedure in _PROCEDURES else procedure


def performance(result: Result, method: str) -> pd.Series | None:
    """The closed loop's results by procedure, β and measure.

    A projection without noise has none, and neither has a run saved by version 0.1.0.
    """
    table = result.tables.get("closed_loop")
    if table is None or method not in set(table["truth"]):
        return None
    return table[table["truth"] == method].set_index(["procedure", "beta", "measure"])["value"].sort_index()


def _cap_sentence(advice: Advice, values: pd.Series, closed_loop: ClosedLoopSummary) -> str:
    return tr(
        "With β = {beta:g}, the cap on the fishing rate applies in {share} of years. Without the cap, the "
        "probability of falling below the limit would be {probability}.",
        beta=advice.beta,
        share=frequency(values["shortcut", advice.beta, "p_capped"]),
        probability=percent(closed_loop.risk_without_cap),
    )


def _duration(count: int) -> str:
    return tr("1 year") if count == 1 else tr("{count} years", count=count)


def _with_source(value: float, source: str) -> str:
    return tr("{text} ({remark})", text=number(value, 2), remark=_SOURCES[source]())


def assumptions(cycle: CycleAssumptions) -> str:
    """The paragraph that states what the management cycle assumes."""
    interim_assumption = _INTERIM_ASSUMPTIONS[cycle.between]()
    cap = _with_source(cycle.max_f, cycle.max_f_from)
    sd = _with_source(cycle.error_sd, cycle.error_sd_from)
    rho = _with_source(cycle.error_rho, cycle.error_rho_from)
    text = tr(
        "Each quota is set from data that end {lag} earlier. The short-term forecast assumes mean "
        "recruitment, and {assumption}. The fishing rate is capped at {max_f}. The assessment error in "
        "stock size has a log SD of {sd} and an autocorrelation of {rho}.",
        lag=_duration(cycle.lag),
        assumption=interim_assumption,
        max_f=cap,
        sd=sd,
        rho=rho,
    )
    if (interval := cycle.interval) > 1:
        text += tr(" The stock is assessed every {interval} years.", interval=interval)
    if (share := cycle.carry_over) > 0:
        text += tr(" Up to {share:.0%} of a quota is carried over.", share=share)
    mean, implementation_sd = cycle.implementation_mean, cycle.implementation_sd
    if mean == 1 and not implementation_sd:
        return text + tr(" There is no implementation error.")
    return text + tr(
        " With implementation error, the fleet aims for {mean:g} times its quota on average, with a log SD "
        "of {sd:g}.",
        mean=mean,
        sd=implementation_sd,
    )


def sections(result: Result) -> list[Section]:
    """The section with each method's assumptions and risks, if the run has a closed loop."""
    blocks: list[Block] = []
    for row in result.advice.values():
        if (values := performance(result, row.method)) is not None:
            closed_loop = ClosedLoopSummary.of(result, row.method)
            text = join_sentences([assumptions(closed_loop), _cap_sentence(row, values, closed_loop)])
            blocks += [method_name(row.method) + tr(": ") + text]
            blocks += [_risk_table(row, values, closed_loop.replicates, folded=len(blocks) > 1)]
    caveat = tr(
        "This is a shortcut management strategy evaluation (MSE): random error is added to the true stock, "
        "and the manager knows each replicate's biology and stock-recruit curve. The evaluate command runs "
        "a full MSE, which refits the assessment every year and includes other operating models."
    )
    return [Section(tr("Risk with management lag and assessment error"), [*blocks, caveat])] if blocks else []


def _risk_table(row: Advice, values: pd.Series, replicates: int, folded: bool) -> Grid:
    def column(procedure: str, measure: str) -> pd.Series:
        return values[procedure].xs(measure, level="measure").iloc[::-1]

    catch = column("shortcut", "mean_catch")
    divisor, unit = scale(catch.max(), row.unit)
    below_limit, with_errors = tr("Probability of falling below the limit"), tr("With lag and error")
    columns: dict[tuple[str, str], Sequence[object]] = {("", "β"): [f"{beta:g}" for beta in catch.index]}
    for procedure in ("perfect", "lag", "shortcut"):
        risks = column(procedure, "p_ever_below_limit")
        columns[below_limit, procedure_name(procedure)] = list(map(percent, risks))
    for measure, heading in (
        ("risk3", tr("Highest yearly risk")),
        ("p_above_target", tr("Above target")),
        ("p_capped", tr("Years with F capped")),
    ):
        columns[with_errors, heading] = list(
            map(frequency if measure == "p_capped" else percent, column("shortcut", measure))
        )
    columns[with_errors, tr("Mean catch ({unit})", unit=unit)] = list(catch / divisor)
    method_label, error = method_name(row.method), f"{50 / replicates**0.5:.1f}"
    caption = tr(
        "{method}: risks for each β in {year}–{risk_year}. The highest yearly risk is the largest "
        "probability of being below the limit in any one year. With {replicates:,} replicates, the Monte "
        "Carlo error of a probability is at most {error} percentage points",
        method=method_label,
        year=row.year,
        risk_year=row.risk_year,
        replicates=replicates,
        error=error,
    )
    return Grid(pd.DataFrame(columns), caption, folded)
