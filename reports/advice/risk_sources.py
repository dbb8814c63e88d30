"""The section on where the headline risk comes from."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import Message, join_sentences, tr
from yearclass.reports.names import method_name
from yearclass.reports.numbers import frequency
from yearclass.reports.plots import COLOURS, GREY, panels

_SOURCES = {
    "recruitment": Message("Future recruitment", context="source of risk"),
    "current_state": Message("Current state of the stock", context="source of risk"),
    "parameters": Message("Parameters and reference points", context="source of risk"),
    "survival": Message("Future survival", context="source of risk"),
    "biology": Message("Future weights, maturity and selectivity", context="source of risk"),
    "management_lag": Message("Management lag", context="source of risk"),
    "assessment_error": Message("Assessment error", context="source of risk"),
}
_PROCESS_ERROR = Message("Future process error", context="source of risk")
# A model without ages has neither of these.
_AGE_SOURCES = ["survival", "biology"]
# A source that adds less than this probability is not named as a main one.
_NEGLIGIBLE_RISK = 0.01
# The width of the axis over that of the longest bar, which leaves room for the bar's label.
_HEADROOM = 1.3


def _shown_rows(result: Result) -> pd.DataFrame:
    """The rows of risk_sources.csv that apply to the model, with a `label` and the risk `added`."""
    table = result.tables.get("risk_sources")
    if table is None or table.empty:
        return pd.DataFrame()
    labels = _SOURCES
    if result.spec.model != "age-structured":
        table, labels = table[~table["source"].isin(_AGE_SOURCES)], _SOURCES | {"recruitment": _PROCESS_ERROR}
    risk = table["p_ever_below_limit"]
    return table.assign(
        label=[labels[source]() for source in table["source"]],
        added=risk - risk.groupby(table["method"]).shift(fill_value=0.0),
    )


def largest_sources(result: Result) -> str:
    """The sentence that names the two sources which add most to the headline risk. It may be empty."""
    if (table := _shown_rows(result)).empty:
        return ""
    rows = table[(table["method"] == table["method"].iloc[0]) & (table["added"] >= _NEGLIGIBLE_RISK)]
    sources = [
        tr("“{source}” (+{points:.0f})", source=row.label, points=100 * row.added)
        for row in rows.nlargest(2, "added").itertuples()
    ]
    if not sources:
        return ""
    return tr(
        "In percentage points, that risk comes mainly from {sources}.",
        sources=tr(" and ", context="between sources of risk").join(sources),
    )


def sections(result: Result) -> list[Section]:
    """The section with the risk after each source, if the run has those risks."""
    if (table := _shown_rows(result)).empty:
        return []
    by_method = {str(method): rows for method, rows in table.groupby("method", sort=False)}
    method, rows = next(iter(by_method.items()))
    advice, risks = result.advice[method], rows["p_ever_below_limit"]
    text = tr(
        "Under the advised rule, the probability that the stock is ever below the limit by {risk_year} is "
        "{first} with “{source}” alone, and {last} with every source.",
        risk_year=advice.risk_year,
        first=frequency(risks.iloc[0]),
        source=rows["label"].iloc[0],
        last=frequency(risks.iloc[-1]),
    )
    sentences = [text, largest_sources(result)]
    if method != "vpa" and "vpa" in by_method:
        vpa_risks = by_method["vpa"]["p_ever_below_limit"]
        sentences.append(
            tr(
                "The VPA gives {first} and {last}. It takes its own estimates as exact, and has its "
                "own reference points.",
                first=frequency(vpa_risks.iloc[0]),
                last=frequency(vpa_risks.iloc[-1]),
            )
        )
    caption = tr(
        "The probability of ever being below the limit, as each source is added to those above it. The first "
        "row holds the current state and the parameters at their medians. Sources interact, so what each "
        "adds depends on their order, and may be negative."
    )
    columns = ["label", "p_ever_below_limit", "added"]
    figure = partial(risk_sources_figure, {name: rows[columns] for name, rows in by_method.items()})
    blocks: list[Block] = [
        join_sentences([sentence for sentence in sentences if sentence]),
        Picture("risk_sources", figure, caption),
        _grid(by_method),
    ]
    return [Section(tr("Sources of the risk"), blocks)]


def _grid(by_method: Mapping[str, pd.DataFrame]) -> Grid:
    columns = {("", tr("Source added")): list(next(iter(by_method.values()))["label"])}
    for method, rows in by_method.items():
        for heading, name in (
            (tr("Risk (%)"), "p_ever_below_limit"),
            (tr("Monte Carlo error"), "standard_error"),
        ):
            columns[method_name(method), heading] = [f"{100 * value:.1f}" for value in rows[name]]
    caption = tr(
        "The risk after each source. All rows use the same replicates, so the one with perfect knowledge may "
        "differ from the full projection's by Monte Carlo error"
    )
    return Grid(pd.DataFrame(columns), caption, folded=True)


def risk_sources_figure(by_method: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw each method's risk after every source, with the part that the source adds in colour."""
    figure, axes = panels(len(by_method))
    highest = max(100 * rows["p_ever_below_limit"].max() for rows in by_method.values())
    for ax, (method, rows) in zip(axes, by_method.items(), strict=True):
        risks, added = (100 * rows[name].to_numpy(float) for name in ("p_ever_below_limit", "added"))
        for row, (risk, change) in enumerate(zip(risks, added, strict=True)):
            ax.fill_between([0, risk], row - 0.3, row + 0.3, color=GREY, alpha=0.2, linewidth=0)
            if change > 0:
                ax.fill_between(
                    [risk - change, risk], row - 0.3, row + 0.3, color=COLOURS[method], linewidth=0
                )
            step = f" ({round(change):+d})".replace("-", "\N{MINUS SIGN}") if row and round(change) else ""
            ax.text(risk, row, f"\N{NO-BREAK SPACE}{frequency(risk / 100)}{step}", va="center", fontsize=8)
        ax.set_yticks(np.arange(len(rows)), rows["label"] if ax is axes[0] else [""] * len(rows))
        ax.set(xlim=(0, _HEADROOM * max(highest, 5)), ylim=(len(rows) - 0.5, -0.5))
        ax.set(title=method_name(method), xlabel=tr("Risk (%)"))
    return figure
