"""What the fishery on larvae costs the stock, and what closing it would gain."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from yearclass.data.results import Result, ScenarioName
from yearclass.reports.blocks import Alert, Block, Grid, Picture, Section
from yearclass.reports.language import tr
from yearclass.reports.numbers import estimate, number, scale
from yearclass.reports.plots import colour_of, log_axis, panels, trajectories

_QUANTITIES = ("larval_exploitation", "recruits_forgone", "ssb_forgone", "catch_forgone")
_RECENT_YEARS = 3


def sections(result: Result) -> list[Section]:
    """The section on the larval fishery, if the stock has one."""
    method = next((m for m in ("bayes", "vpa") if "recruits_forgone" in result.estimates.get(m, ())), None)
    if method is None:
        return []
    larval_estimate, (weight, survival) = (
        result.estimates[method],
        (result.priors[f"larval_{key}"] for key in ("weight", "survival")),
    )
    assumed = tr(
        "These figures depend on two ASSUMPTIONS that the data cannot test: the weight of a larva in "
        "{unit}, {weight}, and its survival to recruitment, {survival}.",
        unit=result.spec.units.weight,
        weight=weight,
        survival=survival,
    )
    recent = (
        larval_estimate[list(_QUANTITIES)]
        .isel(year=slice(-_RECENT_YEARS, None))
        .mean("year", keep_attrs=True)
    )
    share, ssb, catch = (
        estimate(recent[name]) for name in ("larval_exploitation", "ssb_forgone", "catch_forgone")
    )
    text = tr(
        "In the last {count} years the larval fishery took a share of {share} of each year class. Without "
        "it, at the same F, spawning biomass would have been larger by {ssb} and the yearly catch by "
        "{catch}. This ignores the offspring of those fish, and density dependence among the surviving "
        "larvae.",
        count=_RECENT_YEARS,
        share=share,
        ssb=ssb,
        catch=catch,
    )
    caption = tr(
        "Losses to the larval fishery. The first years exclude the fish that were lost before the series "
        "began."
    )
    blocks: list[Block] = [
        Alert(assumed),
        text,
        Picture("larvae_forgone", partial(_forgone_figure, result, method), caption),
    ]
    if method in result.advice:
        blocks += [*_scenario_table(result, method), *_sensitivity(result, method)]
    return [Section(tr("The larval fishery"), blocks)]


def _forgone_figure(result: Result, method: str) -> Figure:
    return trajectories({method: result.estimates[method]}, _QUANTITIES, height=2.2)


def _scenario_table(result: Result, method: str) -> list[Block]:
    advice, table = result.advice[method], result.tables["projection"]
    rows = table[(table["method"] == method) & (table["year"] == advice.risk_year)]
    means = rows.pivot(index="scenario", columns="quantity", values="mean")
    ratios = {
        name: scenario.value for name in means.index if (scenario := ScenarioName.of(name)).kind == "larvae"
    }
    ratios = dict(sorted((ratios | {advice.scenario: 1.0}).items(), key=lambda pair: pair[1] or 0.0))
    divisor, unit = scale(means["catch"][advice.scenario], "t")
    frame = means.loc[list(ratios), ["larval_catch", "catch", "ssb"]] / divisor
    frame.insert(0, "ratio", [f"× {ratio:g}" for ratio in ratios.values()])
    frame.columns = [
        *(tr("Fishing on larvae"), tr("Larval catch")),
        *(tr("Catch of older fish"), tr("Spawning biomass")),
    ]
    caption = tr(
        "The trade-off between the two fisheries: means in {risk_year} under the advised rule, in {unit}",
        risk_year=advice.risk_year,
        unit=unit,
    )
    return [Grid(frame, caption)]


def _sensitivity(result: Result, method: str) -> list[Block]:
    table = result.tables["larval_tradeoff"]
    table = table[table["method"] == method]
    caption = tr(
        "Sensitivity to both assumptions. Above the dashed line, closing the larval fishery would add more "
        "tonnes to the catch of older fish than it would remove from the larval catch. Prices are not "
        "considered."
    )
    frame = table.drop(columns="method")
    frame.columns = [
        *(tr("Weight"), tr("Survival"), tr("Share taken")),
        *(
            tr("Recruits forgone", context="in numbers"),
            tr("SSB forgone"),
            tr("Catch forgone"),
        ),
        *(
            tr("SSB gained by closure"),
            tr("Catch gained"),
            tr("Larval catch lost"),
        ),
    ]
    grid = Grid(frame, tr("The same in fish and tonnes"), folded=True)
    return [
        Picture("larvae_range", partial(_sensitivity_figure, table, result.spec.units.weight), caption),
        grid,
    ]


def _sensitivity_figure(table: pd.DataFrame, unit: str) -> Figure:
    figure, (left, right) = panels(2)
    for i, (weight, rows) in enumerate(table.groupby("larval_weight")):
        style: dict = {
            "color": colour_of(i),
            "marker": "o",
            "markersize": 3,
            "label": f"{number(weight, 2)} {unit}",
        }
        left.plot(rows["larval_survival"], 100 * rows["larval_exploitation"], **style)
        right.plot(rows["larval_survival"], rows["catch_gained"] / rows["larval_catch_lost"], **style)
    left.set(
        title=tr("Share of a year class taken as larvae"),
        ylabel="%",
        ylim=(0, 100),
    )
    right.set_title(tr("Tonnes gained for each tonne of larvae spared"))
    right.axhline(1, color="black", linewidth=0.8, linestyle="--")
    for ax in (left, right):
        log_axis(ax, "x")
        ax.set_xlabel(tr("Survival to recruitment (log scale)"))
    left.legend(title=tr("Weight of a larva"), fontsize=8)
    return figure
