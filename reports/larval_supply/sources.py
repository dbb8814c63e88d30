"""Whether eggs explain the catches, and how much of the supply each source gives."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.fit_results import EggSignal
from yearclass.data.larval_supply import is_monthly
from yearclass.data.results import DRAWS, Result
from yearclass.data.summaries import n_draws, summarise
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import tr
from yearclass.reports.larval_supply import names
from yearclass.reports.numbers import amount, number, scale
from yearclass.reports.plots import panels, year_axis


def sections(result: Result) -> list[Section]:
    """The summary, and the supply by source unless the chosen model is the constant."""
    findings = [_verdict(result), _share_paragraph(result) if EggSignal.of(result).detected else ""]
    opening: list[Block] = [*filter(None, findings)]
    if result.spec.supply.curve == "constant":
        return [Section(tr("Sources of the larvae"), opening)]
    method, estimate = next(iter(names.shown(result).items()))
    if estimate["annual_supply"].notnull().any():
        caption = tr(
            "Each year's mean supply by source ({method}). Years with a missing month are left out.",
            method=names.estimator_name(method),
        )
        opening.append(Picture("supply_by_year", _yearly_figure(result, estimate["annual_supply"]), caption))
    return [Section(tr("Sources of the larvae"), opening), _source_section(result)]


def _verdict(result: Result) -> str:
    signal, supply = EggSignal.of(result), result.spec.supply
    if supply.curve == "constant":
        return tr(
            "The chosen model is a constant, which does not use egg production and so identifies no source."
        )
    model, aic = names.model_name(supply.curve, supply.error), f"{-signal.aic_gain:+.1f}"
    evidence = tr("AIC by {aic} (lower is better)", aic=aic)
    if signal.elpd_gain is not None:
        gain, se = f"{signal.elpd_gain:+.1f}", f"{signal.elpd_gain_se:.1f}"
        evidence = tr(
            "the leave-one-out score by {gain} (standard error {standard_error}; higher is better) and "
            "{evidence}",
            gain=gain,
            standard_error=se,
            evidence=evidence,
        )
    if signal.detected:
        verdict = tr("Egg counts help to predict the catches.")
    else:
        verdict = tr(
            "These data show no egg signal: egg counts do not predict the catches clearly better than a "
            "constant does."
        )
    return verdict + tr(
        " Compared with a constant, the model ({model}) changes {evidence}.", model=model, evidence=evidence
    )


def _share_paragraph(result: Result) -> str:
    method, estimate = next(iter(names.shown(result).items()))
    total = amount(float(estimate["mean_supply"].sum("source").mean()), "t")
    summary, parts = summarise(estimate["supply_share"]).to_dataframe(), []
    for source, row in summary.sort_values("median", ascending=False).iterrows():
        low, high = f"{100 * row['lower']:.0f}", f"{row['upper']:.0%}"
        interval = tr(" (90%: {lower}–{upper})", lower=low, upper=high) if method == "bayes" else ""
        parts.append(f"{names.source_name(source)} {row['median']:.0%}{interval}")
    text = tr(
        "The mean supply of {total} a year divides as follows: {parts}.",
        total=total,
        parts=tr("; ").join(parts),
    )
    if method == "bayes":
        return text
    return text + tr(" These are maximum-likelihood estimates without intervals, and may be very imprecise.")


def _source_section(result: Result) -> Section:
    blocks: list[Block] = [
        tr(
            "Supply is the catch plus the offset. Each year's supply is divided among the sources according "
            "to the fitted curves, and then averaged over the years. An area represents all waters whose "
            "egg production is correlated with its own. The supply from distant waters is the part that no "
            "area's eggs explain."
        )
    ]
    if result.data.sizes["month"] > 1:
        caption = tr(
            "Mean supply by month. Dots and bars: posterior median and 90% interval. Crosses: maximum "
            "likelihood."
        )
        blocks.append(Picture("supply_by_month", _monthly_figure(result), caption))
    for i, method in enumerate(names.shown(result)):
        blocks += _tables(result, method, folded=i > 0)
    return Section(tr("Supply by source"), blocks)


def _monthly_figure(result: Result) -> Figure:
    colours, months = names.source_colours(result), result.data["month"].values
    figure, axes = panels(len(colours), columns=3, height=2.7)
    divisor, unit = scale(float(result.data["supply"].mean("year").max()), "t")
    for ax, (source, colour) in zip(axes, colours.items(), strict=True):
        for estimate in names.shown(result).values():
            summary = summarise(estimate["monthly_supply"].sel(source=source) / divisor)
            if n_draws(estimate) > 1:
                ax.vlines(months, summary["lower"], summary["upper"], color=colour)
                ax.plot(months, summary["median"], "o", color=colour)
            else:
                ax.plot(months + 0.2, summary["median"], "kx", markersize=4)
        ax.set(title=names.source_name(source), ylabel=unit, xlabel=tr("Month"), xticks=months)
    limits = [ax.get_ylim() for ax in axes]
    for ax in axes:
        ax.set_ylim(min(0, *(low for low, _ in limits)), max(high for _, high in limits))
    return figure


def _yearly_figure(result: Result, supply: xr.DataArray) -> Figure:
    figure, (ax,) = panels(1)
    mean = supply.mean(DRAWS).dropna("year")
    divisor, unit = scale(float(mean.sum("source").max()), "t")
    top, bars, colours = np.zeros(mean.sizes["year"]), [], names.source_colours(result)
    for source, colour in colours.items():
        height = mean.sel(source=source).values / divisor
        # Under a normal error distant waters take the residual, which can be negative.
        bars.append(ax.bar(mean["year"], height, bottom=top * (height > 0), color=colour))
        top = top + height.clip(0)
    ax.legend(bars, map(names.source_name, colours), loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_ylabel(unit)
    year_axis(ax)
    return figure


def _tables(result: Result, method: str, folded: bool) -> list[Grid]:
    table, periods = result.tables["supply"], names.period_names(result)
    method_rows = table[table["method"] == method]
    supply, share = (
        method_rows[method_rows["quantity"] == name].reset_index(drop=True) for name in ("supply", "share")
    )
    columns = {
        tr("Period"): supply["period"].map(periods),
        tr("Source"): supply["source"].map(names.source_name),
        tr("Supply, t"): [_with_interval(row, number) for _, row in supply.iterrows()],
        tr("Share, %"): [_with_interval(row, _per_cent) for _, row in share.iterrows()],
    }
    frame, single = pd.DataFrame(columns), supply["period"].isin(list(map(str, range(1, 13))))
    label = names.estimator_name(method)
    label += tr(": median (90% interval)") if method == "bayes" else ""
    caption = tr("Mean supply by source. {method}", method=label)
    if not is_monthly(result.data):
        return [Grid(frame.iloc[:, 1:], caption, folded)]
    by_month = tr("The same by month. {method}", method=label)
    return [Grid(frame[~single], caption, folded), Grid(frame[single], by_month, folded=True)]


def _per_cent(share: float) -> str:
    return f"{100 * share:.0f}"


def _with_interval(row: pd.Series, format_value: Callable[[float], str]) -> str:
    interval = (
        "" if pd.isna(row["lower"]) else f" ({format_value(row['lower'])}–{format_value(row['upper'])})"
    )
    return format_value(row["median"]) + interval
