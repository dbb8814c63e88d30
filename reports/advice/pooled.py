"""Status, projection and advice in the report of a model with one biomass or abundance state."""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.advice_results import PooledAssumptions
from yearclass.data.results import Result
from yearclass.reports import opening
from yearclass.reports.advice import closed_loop, outcomes, risk_sources, scenarios
from yearclass.reports.advice.charts import fan_chart, kobe_plot, projection_rows
from yearclass.reports.advice.risk import size_name
from yearclass.reports.advice.summary import RowLabel, advice_blocks, table_by_method
from yearclass.reports.blocks import Block, Grid, Part, Picture, Section, in_part
from yearclass.reports.language import Message, join_sentences, tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import estimate, in_table, percent
from yearclass.reports.plots import trajectories

_NAMES = {
    "exploitation_rate": Message("Exploitation rate"),
    "f": Message("Fishing mortality (F)"),
    "depletion": Message("Biomass / carrying capacity"),
    "surplus_production": Message("Surplus production"),
}


def name_of(quantity: str) -> str:
    """A quantity's name in the report of a model without ages."""
    return _NAMES[quantity]() if quantity in _NAMES else quantity_name(quantity)


def history(result: Result, methods: Sequence[str], quantities: Sequence[str]) -> Figure:
    """A panel for each quantity, with each of these methods that has it."""
    estimates = {method: result.estimates[method] for method in methods}
    return _with_titles(trajectories(estimates, quantities), quantities)


def opening_sections(
    result: Result, size: str, methods: list[str], estimates: Sequence[Block]
) -> list[Section]:
    """The first screen and the summary tables.

    `size` is the stock's size in the estimates of `methods`, and `estimates` are the family's own results.
    """
    if not (statuses := _statuses(result)):
        sentences = [_size_sentence(result, size, method) for method in methods[:1]]
        first = opening.history_section(result, size, methods, sentences or [tr("There is no estimate.")])
        return [first, *([Section(tr("Summary tables"), [*estimates])] if estimates else [])]
    status = next(iter(statuses.values()))
    last = status.isel(year=-1)
    over_limit = last["size_ratio"] * last["target"] / last["limit"]
    ratios = (int(last["year"]), float(last["size_ratio"].median()), float(over_limit.median()))
    levels = {_level_names()[key]: float(status[key].median()) for key in ("target", "limit")}
    columns = {method: _status_column(result, method) for method in statuses}
    caption = tr("Stock status") + (tr(". Posterior medians with 90% intervals") if result.fit else "")
    blocks = [table_by_method(columns, caption), *advice_blocks(result, size), *estimates]
    return [opening.advice_section(result, size, ratios, levels), Section(tr("Summary tables"), blocks)]


def sections(result: Result) -> list[Section]:
    """The sections on status, projection and closed-loop risk. Empty for a run without advice."""
    if not _statuses(result):
        return []
    return [
        *in_part(Part.STOCK, [_status_section(result)]),
        *in_part(
            Part.PROJECTIONS,
            [
                _projection_section(result),
                *closed_loop.sections(result),
                *scenarios.sections(result),
                *risk_sources.sections(result),
            ],
        ),
    ]


def _size_sentence(result: Result, size: str, method: str) -> str:
    last = result.estimates[method][size].dropna("year", how="all").isel(year=-1)
    return tr(
        "In {year}, {stock} is estimated at {size}.",
        year=int(last["year"]),
        stock=size_name(size),
        size=estimate(last),
    )


def _statuses(result: Result) -> dict[str, xr.Dataset]:
    methods = result.tables["reference_points"]["method"].unique()
    return {method: result.arrays[f"status_{method}"] for method in methods}


def _with_titles(figure: Figure, quantities: Sequence[str]) -> Figure:
    for ax, quantity in zip(figure.axes, quantities, strict=True):
        ax.set(title=name_of(quantity), ylabel="" if ax.get_ylabel() == "1" else ax.get_ylabel())
    return figure


def _target_description(result: Result) -> str:
    assumed, agreed = PooledAssumptions.of(result), result.spec.management.target_rate
    if agreed:
        return tr("the rate given in the specification, {rate:g}", rate=agreed)
    return {
        "": tr("the rate that gives MSY"),
        "natural_mortality": tr("F = M, since constant recruitment gives no MSY"),
        "usual_rate": tr("the stock's typical exploitation rate (which has no biological basis)"),
    }[assumed.proxy]


def _status_column(result: Result, method: str) -> dict[RowLabel, str]:
    last, assumed = result.arrays[f"status_{method}"].isel(year=-1), PooledAssumptions.of(result)
    year, size = int(last["year"]), result.estimates[method][assumed.size]
    stock, fishing = (
        tr("{size} in {year}", size=name_of(name), year=year) for name in (assumed.size, assumed.rate)
    )
    means = result.tables["reference_points"].set_index(["method", "quantity"])["mean"]
    cells: dict[RowLabel, str] = {(stock, tr("Estimate")): in_table(size.sel(year=year))}
    for heading, ratio, event in (
        (stock, "size_ratio", "p_above_target"),
        (fishing, "rate_ratio", "p_overfishing"),
    ):
        cells[heading, tr("Relative to the target")] = in_table(last[ratio])
        if method == "bayes":
            cells[heading, tr("Probability of being above the target")] = percent(means[method, event])
    return cells


def _level_names() -> dict[str, str]:
    return {"target": tr("Target"), "limit": tr("Limit"), "ban": tr("Ban")}


def _status_section(result: Result) -> Section:
    statuses, assumed = _statuses(result), PooledAssumptions.of(result)
    size, rate = name_of(assumed.size), name_of(assumed.rate)
    labels = {
        "rate": tr("{rate}, target", rate=rate),
        "catch": tr("Sustainable catch at the target"),
        **{key: tr("{size}, {name}", size=size, name=name.lower()) for key, name in _level_names().items()},
        "unfished": tr("{size}, unfished", size=size),
    }
    columns = {
        method_name(method): [estimate(status[key]) for key in labels] for method, status in statuses.items()
    }
    frame = pd.DataFrame({tr("Quantity"): list(labels.values()), **columns})
    figure = partial(
        kobe_plot,
        statuses,
        ("size_ratio", "rate_ratio"),
        *(tr("{name} / target", name=name) for name in (size, rate)),
    )
    caption = tr(
        "Kobe plot. The line joins the yearly medians. Dots are posterior draws for the last year, and each "
        "corner gives the probability of its quadrant."
    )
    blocks: list[Block] = [
        _levels_paragraph(result),
        Grid(frame, tr("Reference points")),
        Picture("kobe", figure, caption),
    ]
    return Section(tr("Status and reference points"), blocks)


def _levels_paragraph(result: Result) -> str:
    settings = result.spec.management
    text = tr(
        "The target fishing rate is {target}. The target stock size is the deterministic equilibrium at "
        "that rate.",
        target=_target_description(result),
    )
    for key, level in (("limit", tr("limit")), ("ban", tr("ban level"))):
        if getattr(settings, key) is not None:
            basis = tr("is given in the specification")
        elif PooledAssumptions.of(result).proxy:
            share = f"{getattr(settings, f'{key}_ratio'):.0%}"
            basis = tr("is {share} of the target size", share=share)
        else:
            share = f"{getattr(settings, f'{key}_yield'):.0%}"
            basis = tr("is the lower of the two stock sizes that yield {share} of MSY", share=share)
        text += tr(" The {level} {basis}.", level=level, basis=basis)
    return text


def _projection_section(result: Result) -> Section:
    assumed, (method, status) = PooledAssumptions.of(result), next(iter(_statuses(result).items()))
    size, unit, table = assumed.size, result.advice[method].unit, result.tables["projection"]
    series = {
        outcomes.scenario_label(scenario, unit): (method, scenario)
        for scenario in (result.advice[method].scenario, "f_current")
    }
    rows = projection_rows(table, series, [size, "catch"])
    levels = {size: {name: float(status[key].median()) for key, name in _level_names().items()}}
    figure = partial(_projection_figure, result, rows, series, [size, "catch"], levels)
    caption = tr("Lines are means and bands are 90% intervals. The reference points are medians.")
    if method != "bayes":
        caption = tr("Deterministic projection.")
    blocks: list[Block] = [
        join_sentences([_assumptions_paragraph(result, method), outcomes.catch_limits(result)]),
        Picture("projection", figure, caption),
    ]
    for row in result.advice.values():
        blocks += outcomes.yearly_tables(result, row, size, folded=row.method != method)
    return Section(tr("Projections"), blocks)


def _projection_figure(
    result: Result,
    rows: pd.DataFrame,
    series: Mapping[str, tuple[str, str]],
    quantities: Sequence[str],
    levels: Mapping[str, Mapping[str, float]],
) -> Figure:
    return _with_titles(fan_chart(result, rows, series, quantities, levels), quantities)


def _assumptions_paragraph(result: Result, method: str) -> str:
    assumed, settings = PooledAssumptions.of(result), result.spec.management
    year, recent = result.advice[method].year, f"{assumed.current_from}–{assumed.current_to}"
    text = tr(
        "From {year}, the harvest control rule sets fishing at β times the target rate. It reduces fishing "
        "below the limit, and stops it below the ban level. Current fishing is the mean rate of {years}.",
        year=year,
        years=recent,
    )
    if settings.interim_catch is not None:
        text += tr(" Until the rule starts, the catch is as specified.")
    elif year > assumed.last_catch + 1:
        text += tr(" It continues until the rule starts.")
    if method != "bayes":
        return text
    return text + tr(
        " Each of the {runs:,} replicates uses one posterior draw. The rule is applied to that replicate's "
        "true stock size, so these probabilities exclude assessment error.",
        runs=settings.runs,
    )
