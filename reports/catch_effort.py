"""The report of a catch-effort assessment."""

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from yearclass.data.results import Result
from yearclass.reports.advice import pooled
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import amount, estimate, scale
from yearclass.reports.plots import COLOURS, GREY, RED, band, panels, year_axis
from yearclass.reports.pooled_fit import bands_caption, index_picture


def sections(result: Result) -> list[Section]:
    opening: list[Block] = [_sentence(result, method, found) for method, found in result.estimates.items()]
    if not opening:
        nothing = tr("There is no estimate.")
        return [Section(tr("Summary"), [nothing]), _iteration(result)]
    figure = pooled.history(result.estimates, ["abundance", "recruitment", "f", "catch"])
    opening += [_assumption(result), *pooled.summary(result), Picture("stock", figure, bands_caption())]
    fits = {method: found["cpue_fit"] for method, found in result.estimates.items()}
    title = tr("CPUE, fish per {effort_unit}", effort_unit=result.spec.data.effort_unit)
    return [
        Section(tr("Summary"), opening),
        _sustainable(result),
        *([_preceding(result)] if result.spec.preceding_fishery else []),
        *pooled.sections(result),
        Section(
            tr("Fit to the CPUE"),
            [index_picture("cpue", title, result.data["cpue"], fits)],
        ),
        _iteration(result),
    ]


def _sentence(result: Result, method: str, found: xr.Dataset) -> str:
    recruits, unit = estimate(found["mean_recruitment"]), result.spec.data.effort_unit
    m, q = (estimate(found[name], "") for name in ("natural_mortality", "catchability"))
    return tr(
        "{method}: mean recruitment is {recruits}, natural mortality M is {m} a year, and catchability q is "
        "{q} per {unit}.",
        method=method_name(method),
        recruits=recruits,
        m=m,
        q=q,
        unit=unit,
    )


def _assumption(result: Result) -> str:
    known = "M" if result.spec.known.natural_mortality else "q" if result.spec.known.catchability else "Z"
    text = tr(
        "Catch and effort give little but the ratio of M to q, so their sizes rest on the stated {known}. "
        "Recruitment is taken not to depend on the stock: the model cannot see recruitment overfishing.",
        known=known,
    )
    if not result.spec.preceding_fishery:
        return text
    lost = amount(float(result.data["later_recruits_lost"][-1]), "fish")
    return text + tr(
        " Targets and projections suppose that the preceding fishery goes on to cost {lost} a year.",
        lost=lost,
    )


def _effort_label(result: Result) -> str:
    return tr("Effort ({effort_unit})", effort_unit=result.spec.data.effort_unit)


def _sustainable(result: Result) -> Section:
    table = result.tables["sustainable_catch"]
    titles = {
        "catch": tr("Sustainable catch", context="in numbers"),
        "yield": tr("Sustainable catch in weight"),
    }
    quantities = list(table["quantity"].unique())
    figure, axes = panels(len(quantities), height=3.3)
    for ax, quantity in zip(axes, quantities, strict=True):
        rows = table[table["quantity"] == quantity]
        divisor, unit = scale(rows["median"].max(), rows["unit"].iloc[0])
        for method, own in rows.groupby("method", sort=False):
            _curve(ax, own, divisor, str(method))
        kind, _, rest = quantity.partition("_")
        if kind == "catch":
            _yearly_catches(ax, result, divisor, bool(rest))
        after = tr(", after the preceding fishery") if rest else ""
        ax.set(
            title=titles[kind] + after,
            xlabel=_effort_label(result),
            ylabel=unit,
            xlim=(0, None),
            ylim=(0, None),
        )
    axes[0].legend(loc="lower right")
    caption = tr(
        "The catch of a stock in balance with each effort; bands are 90%. Dots are the years' catches, "
        "filled where effort had risen: rising effort catches more than can be sustained."
    )
    if result.spec.preceding_fishery:
        caption += tr(
            " On the left there is no preceding fishery, and what it cost is added to the dots. On the "
            "right it goes on at its future catch."
        )
    return Section(tr("Sustainable catch"), [Picture("sustainable_catch", figure, caption)])


def _curve(ax: Axes, rows: pd.DataFrame, divisor: float, method: str) -> None:
    lower, median, upper = (rows[name].to_numpy(float) / divisor for name in ("lower", "median", "upper"))
    ax.fill_between(rows["effort"], lower, upper, color=COLOURS[method], alpha=0.18, linewidth=0)
    style = "-" if method == "bayes" else "--"
    ax.plot(rows["effort"], median, style, color=COLOURS[method], label=method_name(method))


def _yearly_catches(ax: Axes, result: Result, divisor: float, with_preceding: bool) -> None:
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


def _preceding(result: Result) -> Section:
    data, (method, first) = result.data, next(iter(result.estimates.items()))
    figure, (left, right) = panels(2)
    divisor, unit = scale(float(data["catch"].max()), "fish")
    for name, found in result.estimates.items():
        band(left, found["catch_without_preceding"] / divisor, COLOURS[name], method_name(name))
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
    right.set(title=tr("Recruits, and those lost"), ylabel=unit)
    right.legend()
    for ax in (left, right):
        year_axis(ax)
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


def _iteration(result: Result) -> Section:
    passes, settled = result.tables["iterations"], result.tables.get("corrections")
    figure, axes = panels(1 + (not passes.empty))
    effort, unit = result.data["effort"], result.spec.data.effort_unit
    axes[0].plot(effort, 1 / result.data["cpue"], "o", color=GREY, fillstyle="none", label=tr("Raw"))
    if settled is not None:
        rows = settled.sort_values("effort")
        axes[0].plot(rows["effort"], rows["corrected_inverse_cpue"], "o", color=RED, label=tr("Corrected"))
        axes[0].plot(rows["effort"], rows["line"], "--", color=RED)
    axes[0].set(title=tr("1 / CPUE, {unit} per fish", unit=unit), xlabel=_effort_label(result))
    axes[0].yaxis.set_major_formatter(lambda value, _: f"{value:.3g}")
    axes[0].legend()
    if not passes.empty:
        divisor, name = scale(passes["mean_recruitment"].median(), "fish")
        axes[1].plot(passes["iteration"], passes["mean_recruitment"] / divisor, ".-", color=RED, lw=0.8)
        axes[1].set(title=tr("Mean recruitment"), xlabel=tr("Pass", context="axis label"), ylabel=name)
        axes[1].locator_params(axis="x", integer=True)
    text = tr(
        "In a stock in balance, 1 / CPUE rises along a line with effort. Its slope gives the recruitment, "
        "and its intercept the ratio of M to q. Each pass corrects the CPUE for a stock out of balance and "
        "fits the line again. The estimate is the point at which a further pass changes nothing."
    )
    caption = tr("Suda's regression and its passes.")
    names = {
        "iteration": tr("Pass"),
        "mean_recruitment": "R",
        "natural_mortality": "M",
        "catchability": "q",
    }
    table = Grid(passes[list(names)].rename(columns=names), tr("Every pass"), folded=True)
    blocks: list[Block] = [text, Picture("iteration", figure, caption), *([] if passes.empty else [table])]
    return Section(tr("The classical method", context="catch and effort model"), blocks)
