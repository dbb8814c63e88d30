"""Whether eggs explain the catches, and how much of the supply each source gives."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.larval_supply import is_monthly
from yearclass.data.results import DRAWS, Result
from yearclass.data.summaries import n_draws, summarise
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import say
from yearclass.reports.larval_supply import names
from yearclass.reports.numbers import amount, number, scale
from yearclass.reports.plots import panels, year_axis


def sections(result: Result) -> list[Section]:
    opening: list[Block] = [_verdict(result)]
    if result.arrays["egg_signal"]["found"]:
        opening.append(_shares(result))
    summary = Section(say("Where the larvae come from", "シラスの供給源"), opening)
    return [summary] if result.spec.supply.curve == "constant" else [summary, _by_source(result)]


def _verdict(result: Result) -> str:
    signal, supply = result.arrays["egg_signal"], result.spec.supply
    if supply.curve == "constant":
        return say(
            "The model chosen is the constant, which takes no account of eggs and so names no source.",
            "選択したモデルは定数のみで、卵数を用いないため供給源は推定しない。",
        )
    model, aic = names.model_name(supply.curve, supply.error), f"{-float(signal['aic_gain']):+.1f}"
    evidence = say(f"AIC by {aic} (lower is better)", f"AICの差は{aic}（小さいほど良い）")
    if "elpd_gain" in signal:
        gain, se = f"{float(signal['elpd_gain']):+.1f}", f"{float(signal['elpd_gain_se']):.1f}"
        evidence = say(
            f"the leave-one-out score by {gain} (standard error {se}; higher is better) and {evidence}",
            f"一個抜き交差検証の得点の差は{gain}（標準誤差{se}、大きいほど良い）、{evidence}",
        )
    if signal["found"]:
        verdict = say("Egg counts help to predict the catches.", "卵数は漁獲量の予測に役立っている。")
    else:
        verdict = say(
            "These data show no egg signal: egg counts do not predict the catches clearly better than a "
            "constant does.",
            "このデータでは卵数の効果は検出されない。卵数を用いても、定数のみの場合より漁獲量の予測が"
            "明らかに良くなるとはいえない。",
        )
    return verdict + say(
        f" Against the constant, the model ({model}) changes {evidence}.",
        f"定数のみのモデルと比べた本モデル（{model}）の{evidence}である。",
    )


def _shares(result: Result) -> str:
    method, estimate = next(iter(names.shown(result).items()))
    total = amount(float(estimate["mean_supply"].sum("source").mean()), "t")
    summary, parts = summarise(estimate["supply_share"]).to_dataframe(), []
    for source, row in summary.sort_values("median", ascending=False).iterrows():
        low, high = f"{100 * row['lower']:.0f}", f"{row['upper']:.0%}"
        interval = say(f" (90%: {low}–{high})", f"（90%区間 {low}–{high}）") if method == "bayes" else ""
        parts.append(f"{names.source_name(source)} {row['median']:.0%}{interval}")
    text = say(
        f"The mean supply of {total} a year divides as follows: {'; '.join(parts)}.",
        f"年平均の来遊量{total}の内訳は、{'、'.join(parts)}である。",
    )
    if method == "bayes":
        return text
    en = " These are maximum-likelihood estimates without intervals, and may be far out."
    return text + say(en, "これらは最尤法による点推定値で、誤差が大きい可能性がある。")


def _by_source(result: Result) -> Section:
    blocks: list[Block] = [
        say(
            "Supply is the catch plus the offset. Each year's supply is divided among the sources as the "
            "fitted curves say, and then averaged over the years. An area stands for all waters whose eggs "
            "rise and fall with its own; distant waters are what no area's eggs explain.",
            "来遊量は漁獲量に最低水準を加えた値である。各年の来遊量を推定した曲線に従って供給源に配分し、"
            "年平均を求めた。各海域は卵数が同様に変動する海域全体を代表す。遠方域は、どの海域の"
            "卵数でも説明されない部分である。",
        )
    ]
    if result.data.sizes["month"] > 1:
        caption = say(
            "Mean supply by month. Dots and bars: posterior median and 90% interval. "
            "Crosses: maximum likelihood.",
            "月別の平均来遊量。点と縦線は事後中央値と90%区間、×は最尤推定値。",
        )
        blocks.append(Picture("supply_by_month", _by_month(result), caption))
    method, estimate = next(iter(names.shown(result).items()))
    if estimate["annual_supply"].notnull().any():
        label = names.estimator_name(method)
        caption = say(
            f"Each year's supply by source ({label}, mean). Years with a month unknown are left out.",
            f"年別・供給源別の来遊量（{label}、平均値）。不明の月がある年は除く。",
        )
        blocks.append(Picture("supply_by_year", _by_year(result, estimate["annual_supply"]), caption))
    for i, method in enumerate(names.shown(result)):
        blocks += _tables(result, method, folded=i > 0)
    return Section(say("Supply by source", "供給源別の来遊量"), blocks)


def _by_month(result: Result) -> Figure:
    colours, months = names.source_colours(result), result.data["month"].values
    figure, axes = panels(len(colours), columns=3, height=2.7)
    divisor, unit = scale(float(result.data["supply"].mean("year").max()), "t")
    for ax, (source, colour) in zip(axes, colours.items(), strict=True):
        for estimate in names.shown(result).values():
            found = summarise(estimate["monthly_supply"].sel(source=source) / divisor)
            if n_draws(estimate) > 1:
                ax.vlines(months, found["lower"], found["upper"], color=colour)
                ax.plot(months, found["median"], "o", color=colour)
            else:
                ax.plot(months + 0.2, found["median"], "kx", markersize=4)
        ax.set(title=names.source_name(source), ylabel=unit, xlabel=say("Month", "月"), xticks=months)
    limits = [ax.get_ylim() for ax in axes]
    for ax in axes:
        ax.set_ylim(min(0, *(low for low, _ in limits)), max(high for _, high in limits))
    return figure


def _by_year(result: Result, supply: xr.DataArray) -> Figure:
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
    own = table[table["method"] == method]
    supply, share = (own[own["quantity"] == name].reset_index(drop=True) for name in ("supply", "share"))
    columns = {
        say("Period", "期間"): supply["period"].map(periods),
        say("Source", "供給源"): supply["source"].map(names.source_name),
        say("Supply, t", "来遊量（トン）"): [_with_interval(row, number) for row in supply.itertuples()],
        say("Share, %", "比率（%）"): [_with_interval(row, _per_cent) for row in share.itertuples()],
    }
    frame, single = pd.DataFrame(columns), supply["period"].isin(list(map(str, range(1, 13))))
    label = names.estimator_name(method)
    label += say(": median (90% interval)", "：中央値（90%区間）") if method == "bayes" else ""
    caption = say(f"Mean supply by source. {label}", f"供給源別の平均来遊量。{label}")
    if not is_monthly(result.data):
        return [Grid(frame.iloc[:, 1:], caption, folded)]
    by_month = say(f"The same by month. {label}", f"月別の内訳。{label}")
    return [Grid(frame[~single], caption, folded), Grid(frame[single], by_month, folded=True)]


def _per_cent(share: float) -> str:
    return f"{100 * share:.0f}"


def _with_interval(row: Any, written: Callable[[float], str]) -> str:
    interval = "" if pd.isna(row.lower) else f" ({written(row.lower)}–{written(row.upper)})"
    return written(row.median) + interval
