"""The risks of the advice with management lag and assessment error, in words and a table."""

from collections.abc import Sequence

import pandas as pd

from yearclass.data.advice_results import ClosedLoopSummary, CycleAssumptions
from yearclass.data.results import Advice, Result
from yearclass.data.spec.advice import AdviceSettings
from yearclass.reports.blocks import Block, Grid, Section
from yearclass.reports.language import Message, tr
from yearclass.reports.names import method_name
from yearclass.reports.numbers import frequency, number, percent, scale

_PROCEDURES = {
    "perfect": Message("Perfect knowledge"),
    "lag": Message("Lag"),
    "shortcut": Message("Lag and error"),
    "vpa": Message("Refitted VPA"),
    "bayes": Message("Refitted Bayesian"),
    "type2": Message("Type-2 rule"),
    "one_over_two": Message("1-over-2 rule"),
    "escapement": Message("Escapement"),
}
_SOURCES = {
    "given": Message("as given", context="closed-loop setting"),
    "history": Message("the highest of the stock's history"),
    "target": Message("1.5 times the target, which is more than any past year's"),
    "posterior": Message("from the posterior"),
    "bootstrap": Message("from the VPA's bootstrap"),
    "retrospective": Message("from the VPA's retrospective errors"),
    "usual": Message("a usual value, since this run cannot tell"),
}
_INTERIM_ASSUMPTIONS = {
    "quota": Message("that the quotas since then were caught"),
    "last_f": Message("that fishing has stayed as in the last year of the data"),
    "true_f": Message("the true fishing since then, which no manager knows"),
}


def procedure_name(procedure: str) -> str:
    """The name of a management procedure. One that a user has named keeps that name."""
    return _PROCEDURES[procedure]() if procedure in _PROCEDURES else procedure


def _performance(result: Result, method: str) -> pd.Series | None:
    """The closed loop's results by procedure, β and measure.

    A projection without noise has none, and neither has a run saved by version 0.1.0.
    """
    table = result.tables.get("closed_loop")
    if table is None or method not in set(table["truth"]):
        return None
    return table[table["truth"] == method].set_index(["procedure", "beta", "measure"])["value"].sort_index()


def paragraph(result: Result, row: Advice, stock: str) -> list[str]:
    """The paragraph on the risks of the advised catch. `stock` names what the reference points measure."""
    if (values := _performance(result, row.method)) is None:
        return []
    closed_loop, settings = ClosedLoopSummary.of(result, row.method), result.spec.management
    below, above, capped = (
        (frequency if name == "p_capped" else percent)(values["shortcut", row.beta, name])
        for name in ("p_ever_below_limit", "p_above_target", "p_capped")
    )
    with_lag, cap = percent(values["lag", row.beta, "p_ever_below_limit"]), number(closed_loop.max_f, 2)
    text = tr(
        "Quotas are set from data {lag} old, by an assessment that errs. Allowing for both, the chance that "
        "{stock} is ever below the limit by {risk_year} is {chance_below} ({chance_with_lag} from the lag "
        "alone), and that it is then above the target {chance_above}. This assumes that the fleet cannot "
        "fish at a rate over {max_f}, which stops it in {share_capped} of years",
        lag=_duration(closed_loop.lag),
        stock=stock,
        risk_year=row.risk_year,
        chance_below=below,
        chance_with_lag=with_lag,
        chance_above=above,
        max_f=cap,
        share_capped=capped,
    )
    without_cap = percent(closed_loop.risk_without_cap)
    text += tr("; without that cap the first chance is {chance}. ", chance=without_cap)
    text += largest_beta(settings, closed_loop.largest_beta)
    if settings.limit_risk is None:
        yearly_risk, beta = f"{closed_loop.usual_risk3:.0%}", closed_loop.cautious_beta
        condition = tr("also keeps every year's risk to the limit within {risk}", risk=yearly_risk)
        text += (
            tr(" None {condition}.", condition=condition)
            if pd.isna(beta)
            else tr(" The largest that {condition} is {beta:g}.", condition=condition, beta=beta)
        ) * bool(pd.notna(closed_loop.largest_beta))
    return [text]


def largest_beta(settings: AdviceSettings, beta: float) -> str:
    """The sentence that gives the largest β within the risks that `settings` accepts."""
    goal = f"{100 * (1 - settings.risk):g}%"
    condition = tr("reaches the target with a chance of at least {goal}", goal=goal)
    if settings.limit_risk is not None:
        limit_risk = f"{100 * settings.limit_risk:g}%"
        condition = tr(
            "{condition} and keeps the risk to the limit within {risk}", condition=condition, risk=limit_risk
        )
    if pd.isna(beta):
        return tr("No β that was tried {condition}.", condition=condition)
    return tr("The largest β tried that {condition} is {beta:g}.", condition=condition, beta=beta)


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
        "Each quota comes from data that end {lag} before, and a forecast that assumes mean recruitment and "
        "{assumption}. The rate of fishing is at most {max_f}. The error in the stock's size has a log SD "
        "of {sd}, and a correlation between years of {rho}.",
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
        return text + tr(" The fleet tries to take exactly its quota.")
    return text + tr(
        " The fleet tries to take {mean:g} times its quota on average, with a log SD of {sd:g}.",
        mean=mean,
        sd=implementation_sd,
    )


def sections(result: Result) -> list[Section]:
    """The section with each method's assumptions and risks, if the run has a closed loop."""
    blocks: list[Block] = []
    for row in result.advice.values():
        if (values := _performance(result, row.method)) is not None:
            closed_loop = ClosedLoopSummary.of(result, row.method)
            blocks += [method_name(row.method) + tr(": ") + assumptions(closed_loop)]
            blocks += [_risk_table(row, values, closed_loop.replicates, folded=len(blocks) > 1)]
    caveat = tr(
        "The error here is a shortcut: the manager knows each replicate's own biology and recruitment "
        "curve. “yearclass evaluate” refits the assessment itself in every year, and tries other truths."
    )
    return [Section(tr("Risks in practice"), [*blocks, caveat])] if blocks else []


def _risk_table(row: Advice, values: pd.Series, replicates: int, folded: bool) -> Grid:
    def column(procedure: str, measure: str) -> pd.Series:
        return values[procedure].xs(measure, level="measure").iloc[::-1]

    catch = column("shortcut", "mean_catch")
    divisor, unit = scale(catch.max(), row.unit)
    columns: dict[str, Sequence[object]] = {"β": [f"{beta:g}" for beta in catch.index]}
    for procedure in ("perfect", "lag", "shortcut"):
        columns[procedure_name(procedure)] = list(map(percent, column(procedure, "p_ever_below_limit")))
    for measure, heading in (
        ("risk3", tr("Worst year")),
        ("p_above_target", tr("Above target")),
        ("p_capped", tr("Years at cap")),
    ):
        columns[heading] = list(
            map(frequency if measure == "p_capped" else percent, column("shortcut", measure))
        )
    columns[tr("Mean catch ({unit})", unit=unit)] = list(catch / divisor)
    method_label, error = method_name(row.method), f"{50 / replicates**0.5:.1f}"
    caption = tr(
        "{method}, {year}–{risk_year}. The first three chances are of ever being below the limit; the other "
        "columns are with lag and error. From {replicates:,} replicates, so a chance has a Monte Carlo "
        "error of at most {error} points",
        method=method_label,
        year=row.year,
        risk_year=row.risk_year,
        replicates=replicates,
        error=error,
    )
    return Grid(pd.DataFrame(columns), caption, folded)
