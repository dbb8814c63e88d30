"""Each fleet's F and catch, and its share of the advised catch."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from yearclass.data.results import DRAWS, Result
from yearclass.data.spec.management import years_of_stock
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import (
    tr,
    translated_name,
)
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import scale
from yearclass.reports.plots import band, colour_of, panels, year_axis

_RECENT_YEARS = 3


def sections(result: Result) -> list[Section]:
    """The section on fleets, if the stock has any."""
    method = next((m for m in ("bayes", "vpa") if "fleet_f" in result.estimates.get(m, ())), None)
    if method is None:
        return []
    text = tr(
        "The model is fitted to the total catch of all fleets, and F at each age is divided among the "
        "fleets in proportion to their catches. In years with only a total, the shares come from the "
        "nearest years that have catches by fleet."
    )
    caption = tr(
        "{method}: each fleet's F and catch, with the reported catch as dots, and its recent F at age.",
        method=method_name(method),
    )
    blocks: list[Block] = [
        *_advice_table(result),
        text,
        Picture("fleets", partial(_figure, result, method), caption),
    ]
    return [Section(tr("Fleets"), blocks)]


def _figure(result: Result, method: str) -> Figure:
    estimate, data = result.estimates[method], result.data
    figure, (fbar, catch, at_age) = panels(3, columns=3)
    divisor, unit = scale(float(estimate["fleet_catch"].median(DRAWS).max()), "t")
    reported = (data["fleet_catch_at_age"] * data["fleet_weight"]).sum("age", min_count=1)
    fished_years = estimate["year"].values[estimate["year"].values <= years_of_stock(data).last_catch]
    for i, name in enumerate(estimate["fleet"].values):
        fleet, colour = estimate.sel(fleet=name, year=fished_years), colour_of(i)
        band(fbar, fleet["fleet_fbar"], colour, translated_name(name))
        band(catch, fleet["fleet_catch"] / divisor, colour)
        catch.plot(data["year"], reported.sel(fleet=name) / divisor, ".", color=colour, markersize=4)
        band(at_age, fleet["fleet_f"].isel(year=slice(-_RECENT_YEARS, None)).mean("year"), colour, x="age")
    for ax, title, label in ((fbar, quantity_name("fbar"), ""), (catch, quantity_name("catch"), unit)):
        ax.set(title=title, ylabel=label, ylim=(0, None))
        year_axis(ax, 4)
    at_age.set(title=tr("Recent F at age"), xlabel=tr("Age"), ylim=(0, None))
    fbar.legend(fontsize=8)
    return figure


def _advice_table(result: Result) -> list[Block]:
    if not (rows := list(result.advice.values())):
        return []
    means = (
        result.tables["projection"].set_index(["method", "scenario", "year", "quantity"])["mean"].sort_index()
    )
    points = result.tables["reference_points"].set_index(["method", "quantity"])["median"].sort_index()
    names, (divisor, unit) = result.data["fleet"].values, scale(rows[0].mean, "t")
    columns = {("", tr("Fleet")): [translated_name(name) for name in names]}
    for row in rows:
        method_label, advised = method_name(row.method), means[row.method, row.scenario, row.year]
        catch, discards = (
            advised.reindex([f"{kind}[{name}]" for name in names]).fillna(0) for kind in ("catch", "discards")
        )
        columns[method_label, tr("Catch, {unit}", unit=unit)] = list(catch / divisor)
        if discards.any():
            columns[method_label, tr("Of which discards")] = list(discards / divisor)
        columns[method_label, tr("Share")] = [f"{share:.0%}" for share in catch / max(catch.sum(), 1e-300)]
        columns[method_label, tr("Target F")] = [
            points.get((row.method, f"f_target[{name}]")) for name in names
        ]
    allocation = tr("in the fleets' recent proportions")
    allocation = tr("by the shares that were given") if result.spec.management.fleet_shares else allocation
    caption = tr(
        "The advised catch of {year} by fleet, {allocation}", year=rows[0].year, allocation=allocation
    )
    return [Grid(pd.DataFrame(columns), caption)]
