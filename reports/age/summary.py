"""The opening of an age-structured report, and its summary tables as an official assessment has them."""

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.advice_results import ProjectionAssumptions
from yearclass.data.age.recent import RECENT, RECENT_YEARS, rate_of_change
from yearclass.data.results import Result
from yearclass.data.spec.management import years_of_stock
from yearclass.data.summaries import medians, n_draws
from yearclass.reports import opening
from yearclass.reports.advice.reference import given_label, levels, target_name
from yearclass.reports.advice.summary import MISSING, RowLabel, advice_blocks, table_by_method
from yearclass.reports.age.stock import shown_estimates
from yearclass.reports.blocks import Block, Grid, Section
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import amount, estimate, in_table, number, percent, scale

# SSB that changes by less than this share a year is called stable.
_STABLE_TREND = 0.05
# Below this share of its target a stock is called depleted, even if its limit is its lowest past SSB.
_DEPLETED = 0.25


def sections(result: Result) -> list[Section]:
    """The first screen, and the summary tables if the run has an estimate."""
    if not shown_estimates(result):
        no_estimate = tr(
            "There is no estimate, because the VPA could not be run on these data and the Bayesian model "
            "was not fitted."
        )
        return [opening.history_section(result, "ssb", [], [no_estimate])]
    return [_opening(result), section(result)]


def section(result: Result) -> Section:
    """The section with the tables of status, advice and recent years."""
    columns = {method: _status_column(result, method) for method in shown_estimates(result)}
    caption = tr("Stock status and reference points") if result.advice else tr("Stock status")
    caption += tr(". Posterior medians with 90% intervals") if "bayes" in columns else ""
    blocks: list[Block] = [table_by_method(columns, caption)]
    if any(_limit_is_lowest(result, method) for method in result.advice):
        blocks.append(
            tr("Where the limit is the lowest SSB of the series, the stock cannot be below it by definition.")
        )
    blocks += [*advice_blocks(result, "ssb"), *([_recent_years_table(result)] if result.advice else [])]
    return Section(tr("Summary tables"), blocks)


def _opening(result: Result) -> Section:
    if result.advice:
        method = next(iter(result.advice))
        rows = _summary_rows(result, method)
        status = (
            int(rows["year"]["ssb"]),
            rows["median"]["ssb_over_target"],
            rows["median"]["ssb_over_limit"],
        )
        return opening.advice_section(result, "ssb", status, dict(list(levels(result, method).items())[:2]))
    estimates = shown_estimates(result)
    method, main = next(iter(estimates.items()))
    year = _last_year(main["ssb"])
    text = tr("SSB in {year} is estimated at {ssb}.", year=year, ssb=estimate(main["ssb"].sel(year=year)))
    caveat = tr("This is the VPA's point estimate, and the last years are the least certain.")
    return opening.history_section(result, "ssb", list(estimates), [text, caveat * (method == "vpa")])


def _summary_rows(result: Result, method: str) -> pd.DataFrame:
    """One method's rows of summary.csv, by quantity."""
    table = result.tables["summary"]
    return table[table["method"] == method].set_index("quantity")


def _last_year(values: xr.DataArray) -> int:
    """The last year with an estimate. A VPA that is read from a file may end before the catches do."""
    return int(values.dropna("year", how="all")["year"][-1])


def _limit_is_lowest(result: Result, method: str) -> bool:
    """Whether the limit is the lowest SSB of the series in at least half of the draws."""
    lowest = result.arrays[f"status_{method}"]["ssb_over_limit"].min("year")
    return bool((abs(lowest - 1) < 1e-4).mean() >= 0.5)


def _status_column(result: Result, method: str) -> dict[RowLabel, str]:
    """One method's cells of the status table. Those that need reference points need advice."""
    draws = result.estimates[method]
    rows = _summary_rows(result, method) if method in result.advice else None
    year = _last_year(draws["ssb"]) if rows is None else int(rows["year"]["ssb"])
    f_year = min(years_of_stock(result.data).last_catch, _last_year(draws["fbar"]))
    ssb, fbar = draws["ssb"].sel(year=slice(None, year)), draws["fbar"].sel(year=f_year)
    peak = ssb.isel(year=int(medians(ssb).argmax("year")))
    biomass, fishing = quantity_name("ssb"), tr("Fishing pressure")
    cells: dict[RowLabel, str] = {(biomass, tr("SSB in {year}", year=year)): in_table(ssb.isel(year=-1))}
    if (latest := _last_year(draws["ssb"])) > year:
        cells[biomass, tr("SSB in {year}", year=latest)] = in_table(draws["ssb"].sel(year=latest))
    cells[biomass, tr("Relative to the highest SSB")] = tr(
        "{share:.0%} of that in {year}",
        share=float((ssb.isel(year=-1) / peak).median()),
        year=int(peak["year"]),
    )
    if rows is not None:
        cells |= {(biomass, label): cell for label, cell in _ssb_status(result, method, rows).items()}
    cells |= {(biomass, label): cell for label, cell in _trend(ssb).items()}
    label = tr("Fbar in {year} (ages {ages})", year=f_year, ages=draws["fbar"].attrs["ages"])
    cells[fishing, label] = in_table(fbar, "")
    if rows is None:
        return cells
    level = tr("Above the target", context="fishing pressure")
    level = level if rows["median"]["f_over_target"] > 1 else tr("Below the target")
    return cells | {
        (fishing, tr("Status of F in {year}", year=year)): level,
        (fishing, tr("F / target F, compared by %SPR")): _ratio(rows.loc["f_over_target"]),
        (fishing, tr("Probability that F was above the target")): _probability(rows, "p_overfishing"),
        **{(tr("Reference points"), label): cell for label, cell in _points(result, method, rows).items()},
    }


def _ratio(row: pd.Series) -> str:
    interval = tr(" ({remark})", remark=f"{number(row['lower'], 2)}–{number(row['upper'], 2)}")
    return number(row["median"], 2) + ("" if pd.isna(row["lower"]) else interval)


def _probability(rows: pd.DataFrame, name: str) -> str:
    return percent(rows["mean"][name]) if name in rows.index else MISSING


def _ssb_status(result: Result, method: str, rows: pd.DataFrame) -> dict[str, str]:
    over_target, is_lowest = rows["median"]["ssb_over_target"], _limit_is_lowest(result, method)
    if is_lowest and over_target < _DEPLETED:
        level = tr("Far below the target")
    elif rows["median"]["ssb_over_limit"] < 1:
        level = tr("Below the limit")
    else:
        level = tr("Between the limit and the target") if over_target < 1 else tr("Above the target")
    return {
        tr("Status of SSB"): level,
        tr("SSB / target"): _ratio(rows.loc["ssb_over_target"]),
        tr("SSB / limit"): _ratio(rows.loc["ssb_over_limit"]),
        tr("Probability that SSB was below the target"): _probability(rows, "p_below_target"),
        tr("Probability that SSB was below the limit"): MISSING
        if is_lowest
        else _probability(rows, "p_below_limit"),
    }


def _trend(ssb: xr.DataArray) -> dict[str, str]:
    changes, years = rate_of_change(ssb), ssb["year"].values[-RECENT_YEARS:]
    change = float(np.median(changes))
    direction = tr("Increasing") if change > 0 else tr("Decreasing")
    return {
        tr("Trend of SSB"): tr("Stable") if abs(change) < _STABLE_TREND else direction,
        tr("Change per year, {first}–{last}", first=years[0], last=years[-1]): f"{change:+.1%}",
        tr("Probability that SSB increased"): percent((changes > 0).mean()) if n_draws(ssb) > 1 else MISSING,
    }


def _points(result: Result, method: str, rows: pd.DataFrame) -> dict[str, str]:
    assumed = ProjectionAssumptions.of(result, method)

    def tonnes(name: str) -> str:
        if name not in rows.index:
            return MISSING
        row, divisor = rows.loc[name], scale(rows["median"][name], "t")[0]
        bounds = f"{number(row['lower'] / divisor)}–{number(row['upper'] / divisor)}"
        remark = given_label(result) if name in assumed.official else "" if pd.isna(row["lower"]) else bounds
        return amount(row["median"], "t") + (tr(" ({remark})", remark=remark) if remark else "")

    has_msy = assumed.basis == "msy" and not assumed.doubt
    return {
        tr("Target reference point"): tonnes("ssb_target"),
        tr("Basis of the target"): tr("as given")
        if "ssb_target" in assumed.official
        else target_name(result, method),
        tr("Limit reference point"): tonnes("ssb_limit"),
        tr("Maximum sustainable yield (MSY)"): tonnes("msy") if has_msy else tr("Not identified"),
    }


def _recent_years_table(result: Result) -> Grid:
    table = result.tables["recent_years"]
    # A few replicates that cannot supply a given catch reach the cap on F, and would dominate its mean.
    shows_mean = (table["kind"] == "projected") & (table["quantity"] != "f_over_target")
    table = table.assign(value=table["mean"].where(shows_mean, table["median"]))
    values = table.pivot(index="year", columns=["quantity", "method"], values="value")
    projected = sorted(set(table.loc[table["kind"] == "projected", "year"]))
    divisor, unit = scale(values["biomass"].max().max(), "t")
    divisor, unit = (
        (divisor, unit) if values["catch"].max().max() >= divisor else scale(values["catch"].max().max(), "t")
    )
    units = {"f_over_target": (1.0, ""), "exploitation": (0.01, "%")}
    columns = {("", tr("Year")): [f"{year}{'*' * (year in projected)}" for year in values.index]}
    for quantity in RECENT:
        column_divisor, label = units.get(quantity, (divisor, unit))
        label = label.replace(" ", "\N{NO-BREAK SPACE}")
        heading = quantity_name(quantity) + (tr(" ({unit})", unit=label) if label else "")
        format_value = {"f_over_target": "{:.2f}".format, "exploitation": "{:.0f}".format}.get(
            quantity, number
        )
        for method in result.advice:
            scaled = values[quantity, method] / column_divisor
            columns[heading, method_name(method)] = [
                "–" if pd.isna(value) else format_value(value) for value in scaled
            ]
    caption = tr(
        "Recent years. Values are medians, and catches are the reported landings. An asterisk marks the "
        "projection under the advised rule, for which all values but F are means"
    )
    return Grid(pd.DataFrame(columns), caption)
