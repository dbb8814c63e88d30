"""Status, projection and advice in the report of a model with one biomass or abundance state."""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.advice_results import PooledAssumptions
from yearclass.data.results import Result
from yearclass.reports.advice import closed_loop, outcomes
from yearclass.reports.advice.charts import fan_chart, kobe_plot, projection_rows
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import Message, join_sentences, tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import estimate, percent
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


def summary(result: Result) -> list[str]:
    """The paragraphs on status and advice that open the report."""
    if not (statuses := _statuses(result)):
        return []
    method = next(iter(statuses))
    return [_status_sentence(result, method), *outcomes.advice_paragraphs(result, result.advice[method])]


def sections(result: Result) -> list[Section]:
    """The sections on status, closed-loop risk and projection. Empty for a run without advice."""
    return (
        [_status_section(result), *closed_loop.sections(result), _projection_section(result)]
        if _statuses(result)
        else []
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
        "usual_rate": tr("the stock's usual exploitation rate (a yardstick, not a biological target)"),
    }[assumed.proxy]


def _status_sentence(result: Result, method: str) -> str:
    last = result.arrays[f"status_{method}"].isel(year=-1)
    year, stock, fishing = int(last["year"]), estimate(last["size_ratio"]), estimate(last["rate_ratio"])
    text = tr(
        "In {year} the stock was {stock} times its target size, and fishing was {fishing} times the target, "
        "which is {target}.",
        year=year,
        stock=stock,
        fishing=fishing,
        target=_target_description(result),
    )
    if method != "bayes":
        return text
    table = result.tables["reference_points"].set_index(["method", "quantity"])["mean"]
    above, overfishing = (percent(table[method, name]) for name in ("p_above_target", "p_overfishing"))
    return text + tr(
        " The chance of being above the target is {chance_above} for the stock and {chance_overfishing} for "
        "the fishing.",
        chance_above=above,
        chance_overfishing=overfishing,
    )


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
        "Kobe plot. The line joins the medians; dots are the last year's draws, with each quadrant's chance."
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
        "The target for fishing is {target}. The target size is where the stock would settle at that rate "
        "without random variation.",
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
            basis = tr("is the smaller stock that yields {share} of MSY", share=share)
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
    caption = tr("Means with 90% bands; the reference lines are medians.")
    if method != "bayes":
        caption = tr("Projection without random variation.")
    blocks: list[Block] = [
        join_sentences([_assumptions_paragraph(result, method), outcomes.catch_limits(result)]),
        Picture("projection", figure, caption),
    ]
    for row in result.advice.values():
        blocks += outcomes.yearly_tables(result, row, size, folded=row.method != method)
    return Section(tr("Projection with perfect knowledge"), blocks)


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
        "From {year} the rule fishes at β times the target rate, less under the limit and not at all under "
        "the ban level. Current fishing is the mean rate of {years}.",
        year=year,
        years=recent,
    )
    if settings.interim_catch is not None:
        text += tr(" Until then the catch is as specified.")
    elif year > assumed.last_catch + 1:
        text += tr(" It goes on until the rule starts.")
    if method != "bayes":
        return text
    return text + tr(
        " Each of {runs:,} runs takes one posterior draw. The rule sees that run's true stock, so the "
        "chances leave out the errors of future assessments.",
        runs=settings.runs,
    )
