"""The state of the stock in words, and the differences between the posterior and the VPA."""

from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.age.recent import RECENT_YEARS, rate_of_change
from yearclass.data.results import Result
from yearclass.data.spec.management import years_of_stock
from yearclass.data.summaries import medians, summarise
from yearclass.reports.age.history import QUANTITIES
from yearclass.reports.blocks import Alert, Block, Grid, Picture, Section
from yearclass.reports.language import comma_separated, tr
from yearclass.reports.names import quantity_name
from yearclass.reports.numbers import amount, estimate, number, percent, scale
from yearclass.reports.plots import BLUE, RED, log_axis, panels, year_axis


def shown_estimates(result: Result) -> dict[str, xr.Dataset]:
    """The estimates that the report shows, by method, with the posterior first."""
    return {method: result.estimates[method] for method in ("bayes", "vpa") if method in result.estimates}


def state(result: Result, headline: list[str]) -> Section:
    """The section on the state of the stock. `headline` is the advice in a few paragraphs."""
    title = tr("State of the stock")
    if estimates := shown_estimates(result):
        return Section(title, [*_state_paragraphs(result, estimates), *headline], sums_up=True)
    return Section(
        title,
        [
            tr(
                "There is no estimate: the VPA could not run on these data, and the posterior was not asked "
                "for."
            )
        ],
    )


def differences(result: Result) -> list[Section]:
    """The section that compares the posterior with the VPA, if the run has both."""
    return [_differences_section(result.tables["comparison"])] if "comparison" in result.tables else []


def _last_year(values: xr.DataArray) -> int:
    return int(values.dropna("year", how="all")["year"][-1])


def _state_paragraphs(result: Result, estimates: dict[str, xr.Dataset]) -> list[str]:
    main = next(iter(estimates.values()))
    # A VPA read from a file may end before the catches do.
    year = _last_year(main["ssb"])
    f_year = min(years_of_stock(result.data).last_catch, _last_year(main["fbar"]))
    ssb, fbar = estimate(main["ssb"].sel(year=year)), estimate(main["fbar"].sel(year=f_year), "")
    ages = main["fbar"].attrs["ages"]
    if "bayes" not in estimates:
        return [
            tr(
                "The VPA puts spawning biomass in {year} at {ssb}, and fishing mortality (ages {ages}) in "
                "{f_year} at {fbar}. These are point estimates, and the last years are the least certain.",
                year=year,
                ssb=ssb,
                ages=ages,
                f_year=f_year,
                fbar=fbar,
            )
        ]
    first = tr(
        "Spawning biomass in {year} is estimated at {ssb}, and fishing mortality (ages {ages}) in {f_year} "
        "at {fbar}. ",
        year=year,
        ssb=ssb,
        ages=ages,
        f_year=f_year,
        fbar=fbar,
    )
    beside = [_vpa_paragraph(main["ssb"], estimates["vpa"]["ssb"])] if "vpa" in estimates else []
    return [first + _trend_sentence(main["ssb"]), *beside]


def _trend_sentence(ssb: xr.DataArray) -> str:
    now, first = ssb.isel(year=-1), int(ssb["year"][-RECENT_YEARS:][0])
    peak = ssb.isel(year=int(medians(ssb).values.argmax()))
    risen, share = percent(float((rate_of_change(ssb) > 0).mean())), f"{float((now / peak).median()):.0%}"
    trend = tr(
        "The chance that spawning biomass rose over {first_year}–{year} is {chance}",
        first_year=first,
        year=int(now["year"]),
        chance=risen,
    )
    if peak["year"] == now["year"]:
        return trend + tr("; it is the highest of the series.")
    return trend + tr("; it stands at {share} of its peak in {year}.", share=share, year=int(peak["year"]))


def _vpa_paragraph(posterior: xr.DataArray, vpa: xr.DataArray) -> str:
    year = _last_year(vpa)
    point, draws = vpa.sel(year=year).item(), posterior.sel(year=year)
    bounds = summarise(draws)
    if point > bounds["upper"]:
        position = tr("above")
    else:
        position = tr("below") if point < bounds["lower"] else tr("inside")
    below = percent(float((draws < point).mean()))
    return tr(
        "The VPA gives {ssb} for {year}, {position} the 90% interval. The chance that spawning biomass was "
        "lower than the VPA says is {chance_below}.",
        ssb=amount(point, "t"),
        year=year,
        position=position,
        chance_below=below,
    )


def _differences_section(table: pd.DataFrame) -> Section:
    table = table.assign(
        outside=(table["vpa"] < table["lower"]) | (table["vpa"] > table["upper"]),
        gap=(table["median_over_vpa"] - 1).abs(),
    )
    ssb = table[table["quantity"] == "ssb"]
    widest, outside = ssb.loc[ssb["gap"].idxmax()], ssb.loc[ssb["outside"], "year"].astype(str).tolist()
    typical, ratio = f"{ssb['gap'].median():.0%}", number(widest["median_over_vpa"], 2)
    text = tr(
        "In the median year the two spawning biomasses differ by {difference}. They differ most in {year}, "
        "when the posterior median is {ratio} times the VPA. The VPA lies outside the 90% interval in "
        "{count} of {total} years",
        difference=typical,
        year=widest["year"],
        ratio=ratio,
        count=len(outside),
        total=len(ssb),
    )
    text += (
        tr(": {years}.", years=comma_separated(outside)) if outside else tr(".", context="ending a clause")
    )
    explanation = tr(
        "A VPA takes the catches as exact and reads the last year from its tuning alone. The posterior "
        "allows for error in the catches, and expects F and recruitment to resemble earlier years. The "
        "command “yearclass diagnose” changes these assumptions one at a time."
    )
    caption = tr(
        "The posterior over the VPA: median and 90% band. Dots mark years in which the VPA is outside it."
    )
    blocks: list[Block] = [
        text,
        explanation,
        Picture("differences", partial(_ratio_figure, table), caption),
        _last_year_table(table),
    ]
    if ssb["outside"].iloc[-1]:
        blocks.insert(
            0, Alert(tr("The two methods disagree about the last year, on which the advice rests."))
        )
    return Section(tr("Where the posterior and the VPA differ"), blocks)


def _ratio_figure(table: pd.DataFrame) -> Figure:
    figure, axes = panels(len(QUANTITIES), height=2.2)
    for ax, quantity in zip(axes, QUANTITIES, strict=True):
        rows = table[(table["quantity"] == quantity) & (table["vpa"] > 0)]
        lower, upper = rows["lower"] / rows["vpa"], rows["upper"] / rows["vpa"]
        ax.fill_between(rows["year"], lower, upper, color=BLUE, alpha=0.2, linewidth=0)
        ax.plot(
            rows["year"], rows["median_over_vpa"], color=BLUE, marker="o", markevery=list(rows["outside"])
        )
        ax.axhline(1, color=RED, linestyle="--")
        ax.set(title=quantity_name(quantity), ylabel=tr("Posterior / VPA"))
        log_axis(ax)
        year_axis(ax)
    return figure


def _last_year_table(table: pd.DataFrame) -> Grid:
    year = table["year"].max()
    rows = []
    for row in table[table["year"] == year].itertuples():
        divisor, unit = scale(row.median, row.unit)
        values = [value / divisor for value in (row.median, row.lower, row.upper, row.vpa)]
        rows.append([quantity_name(row.quantity), unit, *values, percent(row.p_below_vpa)])
    headings = [tr("Quantity"), tr("Unit"), tr("Median"), "5%", "95%", "VPA"]
    headings.append(tr("Chance below the VPA"))
    return Grid(pd.DataFrame(rows, columns=headings), tr("The two in {year}", year=year))
