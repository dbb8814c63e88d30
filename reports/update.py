"""What `update` adds to a report: the advice bridge, the revisions and the history of assessments."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.data.statuses import SOUND
from yearclass.reports.advice.bridge import listed_changes, step_grid, waterfall
from yearclass.reports.blocks import Alert, Block, Grid, Part, Picture, Section
from yearclass.reports.diagnostics.wording import case_colours, legend, marked, status_name
from yearclass.reports.language import Message, tr, translated_name
from yearclass.reports.names import method_name, quantity_name, unit_name
from yearclass.reports.numbers import amount, number, scale
from yearclass.reports.plots import panels, year_axis

_STEPS = {
    "previous": Message("Previous assessment"),
    "revised_data": Message("Revised data"),
    "new_data": Message("New data"),
    "settings": Message("Changed settings"),
}
_VERSIONS = {
    "final": Message("Data to {year}"),
    "revised_data": Message("Data to {year}, revised"),
    "new_data": Message("Data to {year}, previous settings"),
}
# The page shows this many revisions, and this many years of each assessment. The tables have them all.
_MOST_REVISIONS, _YEARS_SHOWN = 200, 5
_YEARS_DRAWN = 10
_LONG_TABLE = 12


def sections(result: Result) -> list[Section]:
    """The sections of a run that `update` made. Any other run has none."""
    if "advice_bridge" not in result.tables:
        return []
    blocks: list[Block] = [*summary(result), *_bridge_blocks(result), *_input_grids(result)]
    changes = Section(tr("Changes since the previous assessment"), blocks, sums_up=True, part=Part.SUMMARY)
    if not (history := _history_blocks(result.tables["assessment_history"])):
        return [changes]
    return [
        changes,
        Section(tr("Historical assessments compared"), history, folded=True, part=Part.DIAGNOSTICS),
    ]


def bridge_caveats(result: Result) -> list[str]:
    """Warn of each earlier step whose fit is doubtful, or is approximate although the new run's is not."""
    if (fits := result.tables.get("advice_bridge_fits")) is None:
        return []
    is_doubtful = ~fits["status"].isin(SOUND) | ((fits["status"] == "approximate") & (not result.approximate))
    return [
        tr(
            "Advice bridge, {method}, step '{step}': {status}. Do not rely on the changes into and out of "
            "this step.",
            method=method_name(row.method),
            step=_STEPS[row.step](),
            status=status_name(row.status),
        )
        + (f" {' '.join(row.error.splitlines())}" if row.error else "")
        for row in fits[is_doubtful & (fits["step"] != "settings")].itertuples()
    ]


def summary(result: Result) -> list[str]:
    """A paragraph on each method's bridge, and one that counts what has changed, if the run is an update."""
    if "advice_bridge" not in result.tables:
        return []
    paragraphs = []
    for method, rows in _bridges(result).items():
        before, after = _last_two_advices(result, method)
        catches, unit = rows["advised_catch"].tolist(), after["unit"]
        text = tr(
            "{method}: the previous assessment advised {previous} for {previous_year}, and projected "
            "{projected} for {year}. The advice is now {advice}. The change from that projection divides as "
            "follows: {changes}.",
            method=method_name(method),
            previous=amount(before["mean"], unit),
            previous_year=before["year"],
            projected=amount(catches[0], unit),
            year=after["year"],
            advice=amount(catches[-1], unit),
            changes=listed_changes(rows["label"].tolist()[1:], catches, unit),
        )
        paragraphs.append(text)
    if not paragraphs:
        paragraphs.append(tr("There is no advice bridge, because no method gives advice in both runs."))
    else:
        paragraphs += [
            tr("{method}: there is no bridge, because the previous run has no such advice.", method=name)
            for name in (method_name(method) for method in result.advice if method not in _bridges(result))
        ]
    counts = tr(
        "Revised values: {values:,}. Changed settings: {settings}.",
        values=len(result.tables["revised_values"]),
        settings=int((result.tables["changed_settings"]["step"] == "settings").sum()),
    )
    return [*paragraphs, counts]


def _bridges(result: Result) -> dict[str, pd.DataFrame]:
    """Each method's rows of the bridge, with a `label` that names the step and any doubt about its fit."""
    table = result.tables["advice_bridge"].merge(result.tables["advice_bridge_fits"], on=["method", "step"])
    table["label"] = [marked(_STEPS[row.step](), row.status) for row in table.itertuples()]
    return {str(method): rows for method, rows in table.groupby("method", sort=False)}


def _last_two_advices(result: Result, method: str) -> tuple[pd.Series, pd.Series]:
    history = result.tables["assessment_history"]
    rows = history[(history["method"] == method) & (history["quantity"] == "advised_catch")]
    return rows.iloc[-2], rows.iloc[-1]


def _bridge_blocks(result: Result) -> list[Block]:
    if not (bridges := _bridges(result)):
        return []
    drawn, grids, is_outdated = {}, [], False
    for method, rows in bridges.items():
        before, after = _last_two_advices(result, method)
        labels, catches = rows["label"].tolist(), rows["advised_catch"].tolist()
        size = _size_name(result.tables["assessment_history"], method)
        caption = tr("The advice after each step") + tr(": ") + method_name(method)
        grids.append(Grid(step_grid(rows, labels, after["year"], after["unit"], size), caption))
        first = tr("Previous advice, for {year}", year=before["year"])
        labels[0] = marked(first, rows["status"].iloc[0])
        if before["year"] != after["year"]:
            labels.insert(1, tr("Its projection to {year}", year=after["year"]))
            catches.insert(0, before["mean"])
        drawn[method_name(method)] = ([*labels, tr("New advice, for {year}", year=after["year"])], catches)
        advice = result.advice.get(method)
        is_outdated |= advice is None or not np.isclose(advice.mean, catches[-1])
    caption = tr(
        "The bridge from the previous advice to the new advice. The size of each step depends on the order "
        "of the steps. Each Bayesian step is a separate fit, so a small change may be Monte Carlo error."
    )
    outdated = tr(
        "The management settings have changed since the update. This bridge ends at the advice that the "
        "update gave."
    )
    picture = Picture("advice_bridge", partial(waterfall, drawn, after["unit"]), caption)
    return [*[Alert(outdated)] * is_outdated, picture, *grids]


def _size_name(history: pd.DataFrame, method: str) -> str:
    quantities = history.loc[history["method"] == method, "quantity"].tolist()
    return quantity_name("ssb" if "ssb" in quantities else quantities[0])


def _input_grids(result: Result) -> list[Block]:
    grids: list[Block] = []
    if len(revised := result.tables["revised_values"]):
        order = (
            revised["change"].astype(float).abs().fillna(np.inf).sort_values(ascending=False, kind="stable")
        )
        shown = revised.loc[order.index[:_MOST_REVISIONS]]
        frame = pd.DataFrame(
            {
                tr("Data", context="revisions"): shown["data"],
                tr("Series", context="revisions"): shown["series"].map(translated_name),
                tr("Year"): shown["year"].map(_whole),
                tr("Age"): shown["age"].map(_whole),
                tr("Previous", context="revisions"): shown["previous"].astype(float),
                tr("Revised", context="revisions"): shown["revised"].astype(float),
                tr("Unit"): shown["unit"].map(lambda unit: "" if unit == "1" else unit_name(unit)),
                tr("Change", context="bridge"): shown["change"].map(
                    lambda change: "–" if pd.isna(change) else f"{change:+.1%}"
                ),
            }
        )
        caption = tr(
            "Revised values, the largest change first ({shown} of the {count:,} in revised_values.csv)",
            shown=len(shown),
            count=len(revised),
        )
        grids.append(Grid(frame, caption, folded=len(frame) > _LONG_TABLE))
    if len(settings := result.tables["changed_settings"]):
        frame = pd.DataFrame(
            {
                tr("Key"): settings["key"],
                tr("Previous", context="revisions"): settings["previous"],
                tr("New", context="revisions"): settings["new"],
                tr("Step", context="bridge"): [_STEPS[step]() for step in settings["step"]],
            }
        )
        caption = tr("Changed keys of the specification, and the step of the bridge that includes each")
        grids.append(Grid(frame, caption, folded=len(frame) > _LONG_TABLE))
    return grids


def _whole(value: float) -> str:
    return "" if pd.isna(value) else str(int(value))


def _history_blocks(history: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    for method, rows in history.assign(label=_version_labels(history)).groupby("method", sort=False):
        name, is_advice = method_name(str(method)), rows["quantity"] == "advised_catch"
        caption = tr("Each assessment's estimates, which are medians for a posterior") + tr(": ") + name
        figure = partial(_history_figure, rows[~is_advice & (rows["step"] == "final")])
        if not is_advice.all():
            blocks.append(Picture(f"assessment_history_{method}", figure, caption))
            blocks.append(Grid(_history_grid(rows[~is_advice]), caption))
        if is_advice.any():
            advice = rows[is_advice]
            frame = {
                tr("Assessment", context="history"): advice["label"],
                tr("Year"): advice["year"].map(_whole),
                tr("Advised catch", context="bridge"): [amount(x.mean, x.unit) for x in advice.itertuples()],
            }
            blocks.append(Grid(pd.DataFrame(frame), tr("Each assessment's advice") + tr(": ") + name))
    return blocks


def _version_labels(history: pd.DataFrame) -> list[str]:
    """Name each row's assessment by its last year of data, and by its number too if another shares that."""
    sharing = history.groupby("terminal_year")["assessment"].transform("nunique")
    return [
        marked(_VERSIONS[row.step](year=row.terminal_year) + f" [{row.assessment}]" * (count > 1), row.status)
        for row, count in zip(history.itertuples(), sharing, strict=True)
    ]


def _history_grid(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each quantity and assessment, and a column for each of the last years."""
    last = int(rows["terminal_year"].max())
    years, lines = range(last - _YEARS_SHOWN + 1, last + 1), []
    for quantity, of_quantity in rows[rows["year"] >= years[0]].groupby("quantity", sort=False):
        divisor, unit = scale(of_quantity["median"].max(), of_quantity["unit"].iloc[0])
        heading = quantity_name(str(quantity)) + ("" if unit == "1" else tr(" ({unit})", unit=unit))
        for label, of_version in of_quantity.groupby("label", sort=False):
            values = of_version.set_index("year")["median"].reindex(years) / divisor
            lines.append([heading, label, *map(number, values)])
            heading = ""
    return pd.DataFrame(
        lines, columns=[tr("Quantity"), tr("Assessment", context="history"), *map(str, years)]
    )


def _history_figure(rows: pd.DataFrame) -> Figure:
    """The recent years of the main quantities, with a line for each assessment and the latest in black."""
    quantities = list(rows["quantity"].unique())
    quantities = ["ssb", "recruitment", "fbar"] if "ssb" in quantities else quantities[:3]
    labels = list(rows["label"].unique())
    colours = dict(zip(labels, case_colours(len(labels)), strict=False)) | {labels[-1]: "black"}
    figure, axes = panels(len(quantities), columns=3)
    rows = rows[rows["year"] > rows["terminal_year"].max() - _YEARS_DRAWN]
    for ax, quantity in zip(axes, quantities, strict=True):
        series = rows[rows["quantity"] == quantity]
        divisor, unit = scale(series["median"].max(), series["unit"].iloc[0])
        for label, line in series.groupby("label", sort=False):
            year, median, colour = line["year"], line["median"] / divisor, colours[label]
            ax.plot(year, median, color=colour, linewidth=1.2, label=label)
            ax.plot(year.iloc[-1], median.iloc[-1], "o", color=colour, markersize=3.5)
        ax.set(title=quantity_name(quantity), ylabel="" if unit == "1" else unit, ylim=(0, None))
        year_axis(ax, ticks=4)
    legend(axes[0])
    return figure
