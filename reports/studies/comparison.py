"""The page on which runs stand side by side."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from yearclass.data.statuses import APPROXIMATE
from yearclass.reports.advice.outcomes import risk_table, scenario_label
from yearclass.reports.advice.pooled import name_of
from yearclass.reports.advice.reference import is_age_structured_point, point_name
from yearclass.reports.blocks import Alert, Block, Grid, Picture, Section
from yearclass.reports.diagnostics.wording import case_colours, legend, marked, status_name
from yearclass.reports.language import Message, tr
from yearclass.reports.names import method_name, quantity_name, unit_name
from yearclass.reports.numbers import amount, number, scale
from yearclass.reports.page import Page
from yearclass.reports.plots import panels, year_axis

Tables = Mapping[str, pd.DataFrame]
_ENSEMBLE = "ensemble"
_TABULATED_YEARS = 12
_MODELS = {
    "age-structured": Message("Age-structured"),
    "egg-biomass": Message("Egg and biomass"),
    "catch-effort": Message("Catch and effort"),
    "larval-supply": Message("Larval supply"),
    "surplus-production": Message("Surplus production"),
}
# A model without ages names its reference points by a quantity and one of these endings.
_LEVELS = {
    "_over_target": Message("{name} / target"),
    "_target": Message("{name} at the target"),
    "_msy": Message("{name} at MSY"),
    "_limit": Message("{name} at the limit"),
    "_ban": Message("{name} at the ban level"),
    "_unfished": Message("{name} without fishing"),
}
_PROBABILITIES = {
    "p_above_target": Message("Probability of exceeding the target"),
    "p_above_limit": Message("Probability of exceeding the limit"),
    "p_overfishing": Message("Probability of overfishing"),
}


def comparison_page(tables: Tables, quantities: Sequence[str], stacking: bool) -> Page:
    """The whole page. `stacking` says that the ensemble's weights were found by stacking."""
    runs, series = tables["runs"], _main_method_rows(tables["timeseries"])
    labels = {row.run: marked(row.run, row.status) for row in runs.itertuples()}
    if "weight" in runs:
        members = set(runs.loc[runs["weight"] > 0, "status"])
        worst = next(
            (status for status in ("not converged", "not trusted", "approximate") if status in members),
            "done",
        )
        labels[_ENSEMBLE] = marked(tr("Ensemble"), worst)
    last = _last_year_sentences(series, quantities, labels)
    caption = tr("Medians and 90% intervals; dashes are point estimates.")
    opening: list[Block] = [*last, _run_table(runs)]
    if quantities:
        opening.append(
            Picture("trajectories", _trajectory_figure(series, quantities, labels, "median"), caption)
        )
    advice, loo = _advice(tables, quantities, labels), _cross_validation(tables, stacking)
    sections = [Section(tr("Stock status"), opening), *advice, loo]
    alerts, title = _alerts(runs), tr("Runs compared")
    stamps = [tr("Simulated data")] if runs["simulated"].any() else []
    section_alerts = [
        block for section in sections[1:] for block in section.blocks if isinstance(block, Alert)
    ]
    catches = _catch_sentences(tables["advice"], labels) if "advice" in tables else []
    summary = [
        title,
        *alerts,
        *last,
        *catches,
        *_weight_sentence(runs),
        *(alert.text for alert in section_alerts),
    ]
    return Page(title, ", ".join(runs["run"]), sections, alerts, "".join(stamps), summary)


def _main_method_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of each run's posterior, or of its first method if it has no posterior."""
    sampled = table["run"].isin(table.loc[table["method"] == "bayes", "run"])
    first = table.groupby("run")["method"].transform("first")
    return table[table["method"] == first.mask(sampled, "bayes")]


def _alerts(runs: pd.DataFrame) -> list[str]:
    alerts = []
    if names := ", ".join(runs.loc[runs["simulated"], "run"]):
        alerts.append(tr("SIMULATED DATA in: {runs}.", runs=names))
    if names := ", ".join(runs.loc[runs["status"] == "not converged", "run"]):
        alerts.append(
            tr(
                "NOT CONVERGED: {runs}. Do not base advice on these runs, or on an ensemble that includes "
                "them.",
                runs=names,
            )
        )
    if names := ", ".join(runs.loc[runs["status"].isin(APPROXIMATE), "run"]):
        alerts.append(
            tr("APPROXIMATE posteriors in: {runs}. Base advice on runs with full MCMC sampling.", runs=names)
        )
    return alerts


def _with_interval(row: pd.Series, centre: str) -> str:
    divisor, _ = scale(abs(row[centre]), row["unit"])
    text = amount(row[centre], "" if row["unit"] == "1" else row["unit"])
    if pd.isna(row["lower"]):
        return text
    span = f"{number(row['lower'] / divisor)}–{number(row['upper'] / divisor)}"
    return text + tr(" (90%: {interval})", interval=span)


def _last_year_sentences(
    series: pd.DataFrame, quantities: Sequence[str], labels: Mapping[str, str]
) -> list[str]:
    sentences = []
    for run, rows in series.groupby("run", sort=False):
        if quantity := next((q for q in quantities if (rows["quantity"] == q).any()), None):
            row, name = rows[rows["quantity"] == quantity].iloc[-1], quantity_name(quantity)
            size, year = _with_interval(row, "median"), row["year"]
            sentences.append(
                labels[run] + tr(": {quantity} in {year} is {size}.", quantity=name, year=year, size=size)
            )
    return sentences


def _catch_sentences(advice: pd.DataFrame, labels: Mapping[str, str]) -> list[str]:
    return [
        labels[row["run"]]
        + tr(
            ": the catch for {year}, at {scenario}, averages {catch}.",
            year=row["year"],
            scenario=scenario_label(row["scenario"]),
            catch=_with_interval(row, "mean"),
        )
        for _, row in _main_method_rows(advice).iterrows()
    ]


def _weight_sentence(runs: pd.DataFrame) -> list[str]:
    if "weight" not in runs:
        return []
    listed = ", ".join(f"{row.run} {row.weight:.2f}" for row in runs.itertuples())
    return [tr("The ensemble's weights: {runs}.", runs=listed)]


def _run_table(runs: pd.DataFrame) -> Grid:
    columns = {
        "run": tr("Run"),
        "name": tr("Name"),
        "model": tr("Model"),
        "last_year": tr("Last year"),
        "status": tr("Status"),
        "weight": tr("Weight", context="in an ensemble"),
    }
    models = [_MODELS[model]() if model in _MODELS else model for model in runs["model"]]
    frame = runs.assign(model=models, status=runs["status"].map(status_name)).drop(columns="simulated")
    return Grid(frame.rename(columns=columns), tr("The runs"))


def _trajectory_figure(
    table: pd.DataFrame, quantities: Sequence[str], labels: Mapping[str, str], centre: str
) -> Figure:
    runs = [run for run in labels if run != _ENSEMBLE]
    colours = dict(zip(runs, case_colours(len(runs)), strict=False))
    groups = [rows for q in quantities for _, rows in table[table["quantity"] == q].groupby("unit")]
    figure, axes = panels(len(groups))
    in_legend: set[str] = set()
    for ax, rows in zip(axes, groups, strict=True):
        divisor, unit = scale(float(rows[centre].max()), rows["unit"].iloc[0])
        for run, run_rows in rows.groupby("run", sort=False):
            line, lower, upper = (
                run_rows[name].to_numpy(float) / divisor for name in (centre, "lower", "upper")
            )
            colour, style = (
                colours.get(run, "black"),
                "-" if run_rows["method"].iloc[0] in ("bayes", _ENSEMBLE) else "--",
            )
            ax.fill_between(run_rows["year"], lower, upper, color=colour, alpha=0.12, linewidth=0)
            ax.plot(run_rows["year"], line, style, color=colour, linewidth=1.2, label=labels[run])
        ax.set(
            title=quantity_name(rows["quantity"].iloc[0]), ylabel="" if unit == "1" else unit, ylim=(0, None)
        )
        year_axis(ax)
        if not in_legend.issuperset(rows["run"]):
            legend(ax)
            in_legend.update(rows["run"])
    return figure


def _advice(tables: Tables, quantities: Sequence[str], labels: Mapping[str, str]) -> list[Section]:
    if "advice" not in tables:
        return []
    projection, advice = tables["projection"], tables["advice"]
    advised = _main_method_rows(projection.merge(advice[["run", "method", "scenario"]]))
    size = [q for q in quantities if (advised["quantity"] == q).any()][:1]
    caption = tr("Means and 90% intervals under each run's advice.")
    blocks: list[Block] = [
        _advice_table(advice, labels, "mean", tr("The advised catch")),
        Picture("projections", _trajectory_figure(advised, [*size, "catch"], labels, "mean"), caption),
    ]
    if "reference_points" in tables:
        blocks.append(_reference_points(_main_method_rows(tables["reference_points"]), labels))
    if _ENSEMBLE in labels:
        blocks += _ensemble(projection, int(advice["year"].iloc[-1]), size)
    return [Section(tr("Advice"), blocks)]


def _advice_table(table: pd.DataFrame, labels: Mapping[str, str], centre: str, caption: str) -> Grid:
    columns = {
        tr("Run"): table["run"].map(labels),
        tr("Method"): table["method"].replace(_ENSEMBLE, "bayes").map(method_name),
        tr("Year"): table["year"],
        tr("Scenario"): table["scenario"].map(scenario_label),
        tr("Mean"): [_with_interval(row, centre) for _, row in table.iterrows()],
    }
    return Grid(pd.DataFrame(columns), caption)


def _reference_points(table: pd.DataFrame, labels: Mapping[str, str]) -> Grid:
    table = table.assign(value=table["median"].fillna(table["mean"]))
    wide = table.pivot_table("value", ["quantity", "unit"], "run", sort=False)
    frame = wide.rename(columns=labels).reset_index(drop=True)
    names = [_point_label(q) + ("" if unit == "1" else f" ({unit_name(unit)})") for q, unit in wide.index]
    frame.insert(0, tr("Quantity"), names, allow_duplicates=True)
    return Grid(frame, tr("Reference points (medians)"), folded=len(frame) > 15)


def _point_label(quantity: str) -> str:
    """The name of a row of reference_points.csv, in any family."""
    if is_age_structured_point(quantity):
        return point_name(quantity)
    if quantity in _PROBABILITIES:
        return _PROBABILITIES[quantity]()
    for suffix, label in _LEVELS.items():
        if quantity.endswith(suffix):
            return label(name=name_of(quantity.removesuffix(suffix)))
    return quantity


def _ensemble(projection: pd.DataFrame, first: int, size: Sequence[str]) -> list[Block]:
    if not (projection["run"] == _ENSEMBLE).any():
        return [
            Alert(
                tr(
                    "The ensemble was not projected: in this model family the runs may differ only in their "
                    "priors."
                )
            )
        ]
    years = range(first, first + _TABULATED_YEARS)
    captions = {name: quantity_name(name) for name in (*size, "catch")}
    captions["p_above_target"] = tr("Probability of exceeding the target")
    return [
        risk_table(projection, _ENSEMBLE, name, tr("Ensemble: ") + caption, years)
        for name, caption in captions.items()
    ]


def _cross_validation(tables: Tables, stacking: bool) -> Section:
    title, table = tr("Cross-validation"), tables.get("loo")
    blocks: list[Block] = []
    if names := ", ".join(
        run for run in tables["runs"]["run"] if table is None or run not in set(table["run"])
    ):
        blocks.append(
            Alert(
                tr(
                    "No LOO is given for {runs}: it needs two posteriors that were fitted to the same "
                    "observations.",
                    runs=names,
                )
            )
        )
    if table is None:
        return Section(title, blocks)
    columns = {
        "run": tr("Run"),
        "data_set": tr("Data set"),
        "observations": tr("Observations"),
        "elpd": "elpd",
        "difference": tr("Difference from the best"),
        "difference_se": tr("SE of the difference"),
        "p_loo": tr("Effective parameters"),
        "high_pareto_k": "Pareto k > 0.7",
    }
    blocks += [
        tr(
            "Leave-one-out cross-validation (LOO) scores how well a run predicts each observation from all "
            "the others. A higher elpd is better. Compare runs only within a data set, and ignore "
            "differences of less than two SEs. LOO measures interpolation, whereas the hindcast of the "
            "diagnose command measures forecasting."
        ),
        Grid(table[list(columns)].rename(columns=columns), "LOO"),
    ]
    if len(high := table[table["high_pareto_k"] > 0]):
        listed = ", ".join(f"{row.run} {row.high_pareto_k}/{row.observations}" for row in high.itertuples())
        text = tr(
            "Pareto k is above 0.7 for some observations ({runs}), so these LOO figures are unreliable.",
            runs=listed,
        )
        blocks.append(
            Alert(text + (tr(" So are the stacking weights: try equal ones too.") if stacking else ""))
        )
    return Section(title, blocks)
