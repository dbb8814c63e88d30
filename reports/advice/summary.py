"""The summary table of the advised catch and its risks, for every family."""

import math
from collections.abc import Mapping

import pandas as pd

from yearclass.data.results import Advice, Result
from yearclass.reports.advice.risk import RuleRisks, forecast_check, size_name
from yearclass.reports.blocks import Block, Grid
from yearclass.reports.language import tr
from yearclass.reports.names import method_name
from yearclass.reports.numbers import amount, number, percent, scale

MISSING = "–"
# A row's label, or the heading of its group of rows followed by its label.
type RowLabel = str | tuple[str, str]


def table_by_method(columns: Mapping[str, Mapping[RowLabel, str]], caption: str) -> Grid:
    """A table with a column of labelled cells for each method. Rows that no method fills are left out."""
    rows, group = [], ""
    for key in dict.fromkeys(key for cells in columns.values() for key in cells):
        values = [cells.get(key, MISSING) for cells in columns.values()]
        if set(values) == {MISSING}:
            continue
        heading, label = key if isinstance(key, tuple) else ("", key)
        if heading and heading != group:
            rows.append([heading, *[""] * len(values)])
        rows.append([label, *values])
        group = heading
    return Grid(pd.DataFrame(rows, columns=["", *map(method_name, columns)]), caption, is_summary=True)


def advice_blocks(result: Result, size: str) -> list[Block]:
    """The table of each method's advice, and its notes. `size` is what the reference points measure."""
    if not result.advice:
        return []
    columns = {method: _column(result, advice, size_name(size)) for method, advice in result.advice.items()}
    first = next(iter(result.advice.values()))
    caption = tr("The advised catch and its risks, with β = {beta:g}", beta=first.beta)
    if math.isnan(first.p_above_target):
        return [table_by_method(columns, caption)]
    notes = tr("The advised catch is the mean of the catches that the rule gives over all replicates.")
    if any(RuleRisks.of(result, advice).cautious for advice in result.advice.values()):
        notes += tr(" The yearly risk is the probability of being below the limit in any one year.")
    if "vpa" in result.advice:
        notes += tr(" The VPA's projection treats its estimate of the stock as exact.")
    if len(result.advice) > 1 and first.method == "bayes":
        notes += tr(
            " The probability of exceeding the target F comes from the posterior in both columns. The other "
            "probabilities come from each method's own estimates."
        )
    return [table_by_method(columns, caption), notes, forecast_check(result, first.method)]


def _probability(share: float) -> str:
    return MISSING if pd.isna(share) else percent(share)


def _column(result: Result, advice: Advice, stock: str) -> dict[RowLabel, str]:
    risks, year = RuleRisks.of(result, advice), advice.risk_year
    divisor, _ = scale(advice.median, advice.unit)
    spread = tr(" ({remark})", remark=f"{number(advice.lower / divisor)}–{number(advice.upper / divisor)}")
    overfishing = advice.p_overfishing_by_posterior
    cells: dict[RowLabel, str] = {
        tr("Advised catch (ABC) for {year}", year=advice.year): amount(advice.mean, advice.unit),
        # A point estimate's replicates differ only in recruitment, so their spread understates the error.
        tr("Median catch (90% interval)"): amount(advice.median, advice.unit) + spread
        if advice.method == "bayes"
        else MISSING,
        tr("Probability that taking the ABC exceeds the target F"): _probability(
            advice.p_overfishing if pd.isna(overfishing) else overfishing
        ),
    }

    groups = {
        tr("With management lag and assessment error"): risks if risks.is_closed_loop else None,
        tr("With perfect knowledge of the stock"): RuleRisks.with_perfect_knowledge(result, advice),
    }
    for heading, group in groups.items():
        if group is None or math.isnan(group.above_target):
            continue
        label = tr("Probability that {stock} is above the target in {year}", stock=stock, year=year)
        cells[heading, label] = percent(group.above_target)
        label = tr("Probability of falling below the limit by {year}", year=year)
        cells[heading, label] = _probability(group.ever_below_limit)
        cells[heading, tr("Largest catch that meets the risk criterion")] = group.passing.in_table()
        if group.cautious:
            label = tr("Largest catch with a yearly risk of at most {risk:.0%}", risk=group.usual_risk)
            cells[heading, label] = group.cautious.in_table()
    return cells
