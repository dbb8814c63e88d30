"""frasyr's stock-recruit fit, reference points and projections, beside ours."""

from collections.abc import Callable
from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.advice_results import ProjectionAssumptions
from yearclass.data.results import Result
from yearclass.reports.advice.outcomes import scenario_label
from yearclass.reports.advice.reference import curve_name, point_name
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import number, scale
from yearclass.reports.plots import COLOURS, band, panels, year_axis

_LINE_STYLES = ("-", "-.", ":")


def sections(result: Result) -> list[Section]:
    """The comparison with frasyr, if the specification names any of its results."""
    table = result.tables.get("frasyr_comparison")
    if table is None or table.empty:
        return []
    blocks: list[Block] = [
        tr(
            "frasyr's values are read from its files, and change none of our results. Where the VPA differs "
            "from frasyr, compare the settings: the curve, the years averaged for weights and selectivity, "
            "the catch before the advice year, and any releases. The posterior also differs in its estimate "
            "of the stock."
        ),
        *_proxy_caveats(result),
    ]
    if len(curves := table[table["part"] == "stock_recruit"]):
        caption = tr("frasyr's stock-recruit curves, and the curve that each method projects.")
        ours = {method: result.arrays[f"curves_{method}"]["recruits"] for method in result.advice}
        figure = partial(_curve_figure, result.arrays["frasyr_curves"]["recruits"], ours)
        blocks += [
            Picture("frasyr_curves", figure, caption),
            _grid(curves, _parameter_name, tr("Stock-recruit parameters")),
        ]
    if len(points := table[table["part"] == "reference_points"]):
        blocks.append(_grid(points, lambda row: point_name(row["quantity"]), tr("Reference points")))
    if len(projection := table[(table["part"] == "projection") & table["yearclass"].notna()]):
        blocks += _projection(result, projection)
    return [Section(tr("Comparison with frasyr"), blocks)]


def _proxy_caveats(result: Result) -> list[str]:
    return [
        tr(
            "{method}: MSY is not identified or not used, so the target, limit and ban level are not defined "
            "as frasyr's are.",
            method=method_name(method),
        )
        for method in result.advice
        if (assumed := ProjectionAssumptions.of(result, method)).basis != "msy" or assumed.doubt
    ]


def _parameter_name(row: pd.Series) -> str:
    symbol = {"sd": "SD", "rho": "ρ"}.get(row["quantity"], row["quantity"])
    return curve_name(row["case"]) + tr(": {name}", name=symbol)


def _projected_name(row: pd.Series) -> str:
    probabilities = {
        "p_above_target": tr("Probability above the target"),
        "p_above_limit": tr("Probability above the limit"),
        "p_above_ban": tr("Probability above the ban level"),
    }
    return probabilities.get(row["quantity"], quantity_name(row["quantity"])) + tr(
        ": {name}", name=row["year"]
    )


def _grid(rows: pd.DataFrame, name_of: Callable[[pd.Series], str], caption: str) -> Grid:
    """A row for each of frasyr's values, with each method's value and its ratio to frasyr's."""
    methods, lines = list(rows["method"].unique()), []
    for _, group in rows.groupby(["case", "quantity", "year"], sort=False, dropna=False):
        first, ours = group.iloc[0], group.drop_duplicates("method").set_index("method").reindex(methods)
        divisor, unit = scale(first["frasyr"], first["unit"])
        cells = [
            number(value / divisor) + ("" if pd.isna(ratio) else f" (× {number(ratio)})")
            for value, ratio in zip(ours["yearclass"], ours["ratio"], strict=True)
        ]
        lines.append([name_of(first), "" if unit == "1" else unit, number(first["frasyr"] / divisor), *cells])
    frame = pd.DataFrame(lines, columns=["", tr("Unit"), "frasyr", *map(method_name, methods)])
    return Grid(frame, tr("{caption}, with the ratio to frasyr's value", caption=caption))


def _projection(result: Result, rows: pd.DataFrame) -> list[Block]:
    """The means of the advised scenario, or else of the first that both have."""
    advice = next(iter(result.advice.values()))
    scenario = advice.scenario if (rows["case"] == advice.scenario).any() else rows["case"].iloc[0]
    means = rows[(rows["case"] == scenario) & (rows["statistic"] == "mean")]
    caption, blocks = tr("Projected means: {scenario}", scenario=scenario_label(scenario)), list[Block]()
    if len(drawn := means[means["quantity"].isin(["ssb", "catch"])]):
        blocks.append(Picture("frasyr_projection", partial(_projection_figure, drawn), caption))
    shown = means[means["year"].isin([advice.year, min(advice.risk_year, means["year"].max())])]
    return [*blocks, _grid(shown, _projected_name, caption)] if len(shown) else blocks


def _curve_figure(frasyr: xr.DataArray, ours: dict[str, xr.DataArray]) -> Figure:
    figure, (ax,) = panels(1)
    ssb_divisor, ssb_unit = scale(float(frasyr["ssb"][-1]), "t")
    divisor, unit = scale(float(frasyr.max()), "fish")
    for method, draws in ours.items():
        scaled = (draws / divisor).assign_coords(ssb=draws["ssb"] / ssb_divisor)
        band(ax, scaled, COLOURS[method], method_name(method), x="ssb")
    for curve, style in zip(frasyr, _LINE_STYLES, strict=False):
        label = "frasyr" + tr(": {name}", name=curve_name(curve["curve"].item()))
        ax.plot(curve["ssb"] / ssb_divisor, curve / divisor, style, color="black", linewidth=0.9, label=label)
    ax.set(title=quantity_name("recruitment"), xlabel=f"{quantity_name('ssb')} ({ssb_unit})", ylabel=unit)
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.legend(fontsize=8)
    return figure


def _projection_figure(means: pd.DataFrame) -> Figure:
    figure, axes = panels(means["quantity"].nunique())
    for ax, (quantity, rows) in zip(axes, means.groupby("quantity", sort=False), strict=True):
        divisor, unit = scale(rows["frasyr"].max(), "t")
        rows = rows.astype({"year": int}).sort_values("year")
        for method, ours in rows.groupby("method"):
            ax.plot(
                ours["year"],
                ours["yearclass"] / divisor,
                color=COLOURS[str(method)],
                label=method_name(str(method)),
            )
        ax.plot(rows["year"], rows["frasyr"] / divisor, "o", color="black", markersize=3, label="frasyr")
        ax.set(title=quantity_name(str(quantity)), ylabel=unit, ylim=(0, None))
        year_axis(ax)
    axes[0].legend(fontsize=8)
    return figure
