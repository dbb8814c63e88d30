"""The catches against the eggs and against the fit, and how the areas' eggs move together."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.larval_supply import is_monthly
from yearclass.data.results import DRAWS, Result
from yearclass.reports.blocks import Block, Grid, Part, Picture, Section
from yearclass.reports.language import tr
from yearclass.reports.larval_supply import names
from yearclass.reports.names import unit_name
from yearclass.reports.plots import BLUE, COLOURS, GREY, band, log_axis, panels, year_axis


def sections(result: Result) -> list[Section]:
    """The sections on the fit and on the data."""
    areas, months = (result.data[name].values.tolist() for name in ("area", "month"))
    groups = [[(month, area) for month in months] for area in areas]
    if len(months) == 1:
        groups = [[(months[0], area) for area in areas]]
    caption = tr(
        "Supply against one area's eggs (on a square-root scale), with the other areas at their mean "
        "supply. Bands are 50% and 90% intervals of the curve, and the dashed line is the "
        "maximum-likelihood fit."
    )
    blocks: list[Block] = [
        Picture(f"supply_against_eggs_{i}", _response_figure(result, group), caption)
        for i, group in enumerate(groups, 1)
    ]
    caption = tr(
        "Observed against fitted supply, and standardised residuals. If a year's residuals share a sign, "
        "the model lacks a year effect and its intervals are too narrow."
    )
    blocks.append(Picture("supply_residuals", _residual_figure(result), caption))
    return [Section(tr("Fit to the catches"), blocks), _data_section(result)]


def _response_figure(result: Result, cells: list[tuple[int | str, str]]) -> Figure:
    figure, axes = panels(len(cells), columns=2 if len(cells) in (2, 4) else 3, height=2.2)
    for ax, (month, area) in zip(axes, cells, strict=True):
        cell = result.data.sel(month=month, area=area)
        ax.plot(cell["eggs"], cell["supply"], ".", color=GREY, markersize=4)
        _supply_axis(ax, result)
        # A maximum-likelihood curve can fall to almost zero, so it must not set the axis limits.
        ax.set_ylim(ax.get_ylim())
        for method in names.shown(result):
            curve = result.arrays[f"curves_{method}"].sel(month=month, area=area)
            band(ax, curve["supply"].assign_coords(point=curve["eggs"].values), COLOURS[method], x="point")
        if (most_eggs := float(cell["eggs"].max())) > 0:
            ax.set_xscale(
                "function", functions=(lambda x: np.sign(x) * np.abs(x) ** 0.5, lambda x: x * abs(x))
            )
            ax.set(
                xticks=[0, *(float(f"{most_eggs * part:.1g}") for part in (0.08, 0.3, 0.7))],
                xlim=(0, 1.05 * most_eggs),
            )
            ax.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        title = f"{area}, {names.month_name(month)}" if is_monthly(result.data) else area
        ax.set(title=title, xlabel=tr("Eggs"))
    return figure


def _supply_axis(ax: Axes, result: Result) -> None:
    ax.set_ylabel(tr("Supply") + f" ({unit_name('t')})")
    if result.spec.supply.error == "lognormal":
        log_axis(ax)


def _residual_figure(result: Result) -> Figure:
    estimate, supply = next(iter(names.shown(result).values())), result.data["supply"]
    fit, sd = (estimate[name].median(DRAWS) for name in ("supply_fit", "error_sd"))
    logged = result.spec.supply.error == "lognormal"
    residual = (xr.apply_ufunc(np.log, supply / fit) if logged else supply - fit) / sd
    figure, (left, right) = panels(2)
    left.plot(fit.values.ravel(), supply.values.ravel(), ".", color=BLUE, markersize=4)
    ends = [max(float(fit.min()), float(supply.min())), float(fit.max())]
    left.plot(ends, ends, color=GREY, linewidth=1)
    left.set_xlabel(tr("Fit", context="fitted value") + f" ({unit_name('t')})")
    _supply_axis(left, result)
    if logged:
        log_axis(left, "x")
    right.plot(supply["year"], residual.transpose("year", "month"), ".", color=BLUE, markersize=4)
    if supply.sizes["month"] > 1:
        right.plot(supply["year"], residual.mean("month"), color=BLUE, linewidth=1)
    right.axhline(0, color=GREY, linewidth=1)
    right.set_ylabel(tr("Residual"))
    year_axis(right)
    return figure


def _data_section(result: Result) -> Section:
    data, given = result.data, result.spec.data
    years, count = f"{int(data['year'][0])}–{int(data['year'][-1])}", int(data["supply"].count())
    offset = f"{given.offset * result.spec.units.tonnes:g}"
    text = tr(
        "{count} catches of {years} are fitted, with an offset of {offset} t.",
        count=count,
        years=years,
        offset=offset,
    )
    if is_monthly(data):
        filled = int(data["surveys_filled"].sum())
        text += tr(
            " Each is related to the eggs of {egg_months} months, ending with its own month. Missed surveys "
            "({filled}) were filled with zero outside the spawning season, and otherwise with the geometric "
            "mean of the adjacent months.",
            egg_months=given.egg_months,
            filled=filled,
        )
    blocks: list[Block] = [text]
    if len(result.tables["egg_correlations"]):
        blocks.append(_correlation_table(result.tables["egg_correlations"]))
    supply = data["supply"].transpose("year", "month")
    frame = pd.DataFrame(supply.values, columns=list(map(names.month_name, data["month"].values.tolist())))
    frame.insert(0, tr("Year"), data["year"].values.astype(str))
    blocks.append(Grid(frame, tr("Supply as fitted, t"), folded=True))
    return Section(tr("Data"), blocks, part=Part.DATA)


def _correlation_table(table: pd.DataFrame) -> Grid:
    cells = [
        "–" if pd.isna(r) else f"{r:.2f}" + "*" * sum(p < level for level in (0.05, 0.01, 0.001))
        for r, p in zip(table["correlation"], table["p_value"], strict=True)
    ]
    months = table["month"].unique()
    by_month = np.array(cells).reshape(len(months), -1)
    frame = pd.DataFrame(by_month.T, columns=list(map(names.month_name, months)))
    pairs = table.iloc[: len(frame)]
    frame.insert(0, tr("Areas"), (pairs["area_1"] + " – " + pairs["area_2"]).tolist())
    caption = tr(
        "Correlation of log eggs between areas (*, **, ***: p below 0.05, 0.01, 0.001). Highly correlated "
        "sources cannot be distinguished."
    )
    return Grid(frame, caption, folded=len(frame) > 15)
