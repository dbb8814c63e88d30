"""The report of a catch-effort assessment."""

from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.reports.advice import pooled
from yearclass.reports.advice.summary import RowLabel, table_by_method
from yearclass.reports.blocks import Block, Grid, Part, Picture, Section, in_part
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import amount, estimate, in_table, scale
from yearclass.reports.plots import COLOURS, GREY, RED, band, panels, year_axis
from yearclass.reports.pooled_fit import bands_caption, index_picture


def sections(result: Result) -> list[Section]:
    """Every section that is particular to a catch-effort run."""
    methods, classical = list(result.estimates), in_part(Part.DIAGNOSTICS, [_classical_section(result)])
    if not methods:
        return [*pooled.opening_sections(result, "abundance", [], []), *classical]
    columns = {method: _estimate_column(result, draws) for method, draws in result.estimates.items()}
    estimates: list[Block] = [table_by_method(columns, tr("Estimates")), _assumption_paragraph(result)]
    figure = partial(pooled.history, result, methods, ["abundance", "recruitment", "f", "catch"])
    stock = [
        Section(tr("Biomass, recruitment and fishing"), [Picture("stock", figure, bands_caption())]),
        _sustainable_catch_section(result),
        *([_preceding_fishery_section(result)] if result.spec.preceding_fishery else []),
    ]
    title = tr("CPUE, fish per {effort_unit}", effort_unit=result.spec.data.effort_unit)
    fit = Section(
        tr("Fit to the CPUE"), [index_picture("cpue", title, result, "cpue")], part=Part.DIAGNOSTICS
    )
    return [
        *pooled.opening_sections(result, "abundance", methods, estimates),
        *in_part(Part.STOCK, stock),
        *pooled.sections(result),
        fit,
        *classical,
    ]


def _estimate_column(result: Result, draws: xr.Dataset) -> dict[RowLabel, str]:
    unit = result.spec.data.effort_unit
    return {
        tr("Mean recruitment"): in_table(draws["mean_recruitment"]),
        tr("Natural mortality M, per year"): in_table(draws["natural_mortality"], ""),
        tr("Catchability q, per {unit}", unit=unit): in_table(draws["catchability"], ""),
    }


def _assumption_paragraph(result: Result) -> str:
    known = "M" if result.spec.known.natural_mortality else "q" if result.spec.known.catchability else "Z"
    text = tr(
        "Catch and effort determine little more than the ratio of M to q, so their values depend on the "
        "given {known}. Recruitment is assumed to be independent of the stock's size, so the model cannot "
        "detect recruitment overfishing.",
        known=known,
    )
    if not result.spec.preceding_fishery:
        return text
    lost = amount(float(result.data["later_recruits_lost"][-1]), "fish")
    return text + tr(
        " The targets and projections assume that the preceding fishery continues to reduce recruitment by "
        "{lost} a year.",
        lost=lost,
    )


def _effort_label(result: Result) -> str:
    return tr("Effort ({effort_unit})", effort_unit=result.spec.data.effort_unit)


def _sustainable_catch_section(result: Result) -> Section:
    table = result.tables["sustainable_catch"]
    figure = partial(_sustainable_catch_figure, result, table)
    caption = tr(
        "Equilibrium catch against effort, with 90% intervals. Dots are the yearly catches, and are filled "
        "where effort had risen. While effort rises, catches exceed the equilibrium catch."
    )
    if result.spec.preceding_fishery:
        caption += tr(
            " The left panel has no preceding fishery, and adds the catch lost to it to the dots. In the "
            "right panel, the preceding fishery continues at its assumed future catch."
        )
    return Section(tr("Sustainable catch"), [Picture("sustainable_catch", figure, caption)])


def _sustainable_catch_figure(result: Result, table: pd.DataFrame) -> Figure:
    titles = {
        "catch": tr("Sustainable catch", context="in numbers"),
        "yield": tr("Sustainable catch in weight"),
    }
    quantities = list(table["quantity"].unique())
    figure, axes = panels(len(quantities), height=3.3)
    for ax, quantity in zip(axes, quantities, strict=True):
        rows = table[table["quantity"] == quantity]
        divisor, unit = scale(rows["median"].max(), rows["unit"].iloc[0])
        for method, method_rows in rows.groupby("method", sort=False):
            _plot_curve(ax, method_rows, divisor, str(method))
        kind, _, preceding = quantity.partition("_")
        if kind == "catch":
            _plot_yearly_catches(ax, result, divisor, bool(preceding))
        title_suffix = tr(", after the preceding fishery") if preceding else ""
        ax.set(
            title=titles[kind] + title_suffix,
            xlabel=_effort_label(result),
            ylabel=unit,
            xlim=(0, None),
            ylim=(0, None),
        )
    axes[0].legend(loc="lower right")
    return figure


def _plot_curve(ax: Axes, rows: pd.DataFrame, divisor: float, method: str) -> None:
    lower, median, upper = (rows[name].to_numpy(float) / divisor for name in ("lower", "median", "upper"))
    ax.fill_between(rows["effort"], lower, upper, color=COLOURS[method], alpha=0.18, linewidth=0)
    style = "-" if method == "bayes" else "--"
    ax.plot(rows["effort"], median, style, color=COLOURS[method], label=method_name(method))


def _plot_yearly_catches(ax: Axes, result: Result, divisor: float, with_preceding: bool) -> None:
    effort, catch = result.data["effort"], result.data["catch"]
    if result.spec.preceding_fishery and not with_preceding:
        catch = next(iter(result.estimates.values()))["catch_without_preceding"].median(("chain", "draw"))
    risen = (effort > effort.shift(year=1, fill_value=result.spec.data.effort_before)).values
    ax.scatter(
        effort,
        catch / divisor,
        18,
        ["black" if up else "white" for up in risen],
        edgecolors="black",
        zorder=3,
    )


def _preceding_fishery_section(result: Result) -> Section:
    data, first = result.data, next(iter(result.estimates.values()))
    figure = partial(_preceding_fishery_figure, result)
    year, lost = int(data["year"][-1]), estimate(first["catch_lost"].isel(year=-1))
    total = estimate(first["catch_lost"].sum("year"), "fish")
    text = tr(
        "Had there been no preceding fishery, the same effort would have caught {lost} more in {year}, and "
        "{total} more over all years.",
        lost=lost,
        year=year,
        total=total,
    )
    return Section(
        tr("The preceding fishery"),
        [text, Picture("preceding", figure, bands_caption())],
    )


def _preceding_fishery_figure(result: Result) -> Figure:
    data, (method, first) = result.data, next(iter(result.estimates.items()))
    figure, (left, right) = panels(2)
    divisor, unit = scale(float(data["catch"].max()), "fish")
    for name, draws in result.estimates.items():
        band(left, draws["catch_without_preceding"] / divisor, COLOURS[name], method_name(name))
    left.plot(data["year"], data["catch"] / divisor, "o-", color="black", ms=3, lw=0.8, label=tr("Actual"))
    left.set(
        title=tr("Catch with no preceding fishery"),
        ylabel=unit,
        ylim=(0, None),
    )
    left.legend()
    divisor, unit = scale(float(first["recruitment"].mean()), "fish")
    band(right, first["recruitment"] / divisor, COLOURS[method], quantity_name("recruitment"))
    right.bar(data["year"], data["recruits_lost"] / divisor, color=GREY, label=tr("Lost"))
    right.set(title=tr("Recruitment and its loss"), ylabel=unit)
    right.legend()
    for ax in (left, right):
        year_axis(ax)
    return figure


def _classical_section(result: Result) -> Section:
    passes = result.tables["iterations"]
    figure = partial(_regression_figure, result)
    text = tr(
        "At equilibrium, 1 / CPUE increases linearly with effort. The slope gives the recruitment, and the "
        "intercept gives the ratio of M to q. Each iteration corrects the CPUE for departures from "
        "equilibrium and refits the line, until the estimates converge."
    )
    caption = tr("Suda's regression and its iterations.")
    names = {
        "iteration": tr("Iteration"),
        "mean_recruitment": "R",
        "natural_mortality": "M",
        "catchability": "q",
    }
    table = Grid(passes[list(names)].rename(columns=names), tr("All iterations"), folded=True)
    blocks: list[Block] = [text, Picture("iteration", figure, caption), *([] if passes.empty else [table])]
    return Section(tr("The classical method", context="catch and effort model"), blocks)


def _regression_figure(result: Result) -> Figure:
    passes, corrections = result.tables["iterations"], result.tables.get("corrections")
    figure, axes = panels(1 + (not passes.empty))
    effort, unit = result.data["effort"], result.spec.data.effort_unit
    axes[0].plot(effort, 1 / result.data["cpue"], "o", color=GREY, fillstyle="none", label=tr("Raw"))
    if corrections is not None:
        rows = corrections.sort_values("effort")
        axes[0].plot(rows["effort"], rows["corrected_inverse_cpue"], "o", color=RED, label=tr("Corrected"))
        axes[0].plot(rows["effort"], rows["line"], "--", color=RED)
    axes[0].set(title=tr("1 / CPUE, {unit} per fish", unit=unit), xlabel=_effort_label(result))
    axes[0].yaxis.set_major_formatter(lambda value, _: f"{value:.3g}")
    axes[0].legend()
    if not passes.empty:
        divisor, name = scale(passes["mean_recruitment"].median(), "fish")
        axes[1].plot(passes["iteration"], passes["mean_recruitment"] / divisor, ".-", color=RED, lw=0.8)
        axes[1].set(title=tr("Mean recruitment"), xlabel=tr("Iteration", context="axis label"), ylabel=name)
        axes[1].locator_params(axis="x", integer=True)
    return figure
