"""The state of the stock in words, and where the posterior and the VPA part."""

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.age.recent import RECENT_YEARS, rate_of_change
from yearclass.data.results import DRAWS, Result
from yearclass.data.summaries import summarise
from yearclass.reports.age.history import QUANTITIES
from yearclass.reports.blocks import Alert, Block, Grid, Picture, Section
from yearclass.reports.language import quantity_name, say
from yearclass.reports.numbers import amount, estimate, number, percent, scale
from yearclass.reports.plots import BLUE, RED, log_axis, panels, year_axis


def shown_estimates(result: Result) -> dict[str, xr.Dataset]:
    return {method: result.estimates[method] for method in ("bayes", "vpa") if method in result.estimates}


def state(result: Result, headline: list[str]) -> Section:
    """`headline` is the advice in a few paragraphs."""
    title = say("State of the stock", "資源の状態")
    if shown := shown_estimates(result):
        return Section(title, [*_state(result, shown), *headline], sums_up=True)
    en = "There is no estimate: the VPA could not run on these data, and the posterior was not asked for."
    return Section(title, [say(en, "推定値はない。VPAを計算できず、ベイズ推定も行っていない。")])


def differences(result: Result) -> list[Section]:
    return [_differences(result.tables["comparison"])] if "comparison" in result.tables else []


def _last_year(values: xr.DataArray) -> int:
    return int(values.dropna("year", how="all")["year"][-1])


def _state(result: Result, shown: dict[str, xr.Dataset]) -> list[str]:
    main = next(iter(shown.values()))
    # A VPA read from a file may end before the catches do.
    year, fished = _last_year(main["ssb"]), min(map(_last_year, (result.data["catch_at_age"], main["fbar"])))
    ssb, fbar = estimate(main["ssb"].sel(year=year)), estimate(main["fbar"].sel(year=fished), "")
    ages = main["fbar"].attrs["ages"]
    if "bayes" not in shown:
        return [
            say(
                f"The VPA puts spawning biomass in {year} at {ssb}, and fishing mortality (ages {ages}) in "
                f"{fished} at {fbar}. These are point estimates, and the last years are the least certain.",
                f"VPAによる{year}年の親魚量は{ssb}、{fished}年の漁獲係数（{ages}歳）は{fbar}である。"
                "これらは点推定値で、直近の年ほど不確実である。",
            )
        ]
    first = say(
        f"Spawning biomass in {year} is estimated at {ssb}, and fishing mortality (ages {ages}) in {fished} "
        f"at {fbar}. ",
        f"{year}年の親魚量は{ssb}、{fished}年の漁獲係数（{ages}歳）は{fbar}と推定される。",
    )
    beside = [_beside_vpa(main["ssb"], shown["vpa"]["ssb"])] if "vpa" in shown else []
    return [first + _trend(main["ssb"]), *beside]


def _trend(ssb: xr.DataArray) -> str:
    now, first = ssb.isel(year=-1), int(ssb["year"][-RECENT_YEARS:][0])
    peak = ssb.isel(year=int(ssb.median(DRAWS).values.argmax()))
    risen, share = percent(float((rate_of_change(ssb) > 0).mean())), f"{float((now / peak).median()):.0%}"
    trend = say(
        f"The chance that spawning biomass rose over {first}–{int(now['year'])} is {risen}",
        f"{first}～{int(now['year'])}年の親魚量の動向が増加である確率は{risen}",
    )
    if peak["year"] == now["year"]:
        return trend + say("; it is the highest of the series.", "で、期間中の最大である。")
    return trend + say(
        f"; it stands at {share} of its peak in {int(peak['year'])}.",
        f"で、最大であった{int(peak['year'])}年の{share}の水準である。",
    )


def _beside_vpa(posterior: xr.DataArray, vpa: xr.DataArray) -> str:
    year = _last_year(vpa)
    point, draws = vpa.sel(year=year).item(), posterior.sel(year=year)
    bounds = summarise(draws)
    if point > bounds["upper"]:
        where = say("above", "を上回る")
    else:
        where = say("below", "を下回る") if point < bounds["lower"] else say("inside", "の中にある")
    below = percent(float((draws < point).mean()))
    return say(
        f"The VPA gives {amount(point, 't')} for {year}, {where} the 90% interval. The chance that spawning "
        f"biomass was lower than the VPA says is {below}.",
        f"VPAによる{year}年の親魚量は{amount(point, 't')}で、90%区間{where}。"
        f"親魚量がVPAの値より小さい確率は{below}である。",
    )


def _differences(table: pd.DataFrame) -> Section:
    table = table.assign(
        outside=(table["vpa"] < table["lower"]) | (table["vpa"] > table["upper"]),
        gap=(table["median_over_vpa"] - 1).abs(),
    )
    ssb = table[table["quantity"] == "ssb"]
    widest, outside = ssb.loc[ssb["gap"].idxmax()], ssb.loc[ssb["outside"], "year"].astype(str).tolist()
    typical, ratio = f"{ssb['gap'].median():.0%}", number(widest["median_over_vpa"], 2)
    text = say(
        f"In the median year the two spawning biomasses differ by {typical}. They differ most in "
        f"{widest['year']}, when the posterior median is {ratio} times the VPA. The VPA lies outside the 90% "
        f"interval in {len(outside)} of {len(ssb)} years" + (f": {', '.join(outside)}." if outside else "."),
        f"両手法の親魚量の差は、中央値で{typical}である。差が最も大きいのは{widest['year']}年で、"
        f"事後中央値はVPAの{ratio}倍である。VPAが90%区間の外にあるのは{len(ssb)}年のうち{len(outside)}年"
        + (f"（{'、'.join(outside)}）である。" if outside else "である。"),
    )
    why = say(
        "A VPA takes the catches as exact and reads the last year from its tuning alone. The posterior "
        "allows for error in the catches, and expects F and recruitment to resemble earlier years. The "
        "command “yearclass diagnose” changes these assumptions one at a time.",
        "VPAは漁獲尾数に誤差がないとみなし、最終年をチューニングだけで決める。ベイズ推定は漁獲尾数の誤差を"
        "認め、Fと加入量が過去の年に似ていると仮定する。「yearclass diagnose」でこれらの仮定を一つずつ"
        "変えて比べられる。",
    )
    caption = say(
        "The posterior over the VPA: median and 90% band. Dots mark years in which the VPA is outside it.",
        "事後分布のVPAに対する比（中央値と90%区間）。点はVPAが区間の外にある年である。",
    )
    blocks: list[Block] = [
        text,
        why,
        Picture("differences", _ratios(table), caption),
        _last_year_table(table),
    ]
    if ssb["outside"].iloc[-1]:
        en = "The two methods disagree about the last year, on which the advice rests."
        blocks.insert(0, Alert(say(en, "管理方策の基礎となる最終年について、両手法の結果が食い違っている。")))
    return Section(say("Where the posterior and the VPA differ", "ベイズ推定とVPAの違い"), blocks)


def _ratios(table: pd.DataFrame) -> Figure:
    figure, axes = panels(len(QUANTITIES), height=2.2)
    for ax, quantity in zip(axes, QUANTITIES, strict=True):
        rows = table[(table["quantity"] == quantity) & (table["vpa"] > 0)]
        lower, upper = rows["lower"] / rows["vpa"], rows["upper"] / rows["vpa"]
        ax.fill_between(rows["year"], lower, upper, color=BLUE, alpha=0.2, linewidth=0)
        ax.plot(
            rows["year"], rows["median_over_vpa"], color=BLUE, marker="o", markevery=list(rows["outside"])
        )
        ax.axhline(1, color=RED, linestyle="--")
        ax.set(title=quantity_name(quantity), ylabel=say("Posterior / VPA", "ベイズ推定 / VPA"))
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
    headings = [say("Quantity", "量"), say("Unit", "単位"), say("Median", "中央値"), "5%", "95%", "VPA"]
    headings.append(say("Chance below the VPA", "VPAを下回る確率"))
    return Grid(pd.DataFrame(rows, columns=headings), say(f"The two in {year}", f"{year}年の比較"))
