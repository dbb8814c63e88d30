"""The VPA: how it was fitted, every optimum it has, its fit to the indices and its bootstrap intervals."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from yearclass.data.results import Result
from yearclass.data.summaries import n_draws, summarise
from yearclass.reports.age import vpa_checks
from yearclass.reports.age.labels import age_label
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import method_name, quantity_name, say
from yearclass.reports.numbers import scale
from yearclass.reports.plots import GREY, RED, bubbles, panels, trajectories, year_axis

_QUANTITIES = ("ssb", "biomass", "recruitment", "fbar")
_RECENT_YEARS = 12
_TABLE_YEARS = 10
_MOST_PANELS = 12
_BUBBLE_AREA = 40
_METHODS = {
    "untuned": (
        "The VPA is untuned: the last year's F at each age is its mean over the {n} years before.",
        "チューニングなしVPAである。最近年の各年齢のFは、その前の{n}年間の平均である。",
    ),
    "all_ages": (
        "The VPA is tuned to the indices, with the last year's F estimated at each of ages {ages}.",
        "指標値でチューニングしたVPAで、最近年のFを{ages}歳の各年齢について推定している。",
    ),
    "fixed_selectivity": (
        "The VPA is tuned to the indices, with one level of F on a fixed selectivity in the last year.",
        "指標値でチューニングしたVPAで、最近年の選択率を固定し、Fの大きさだけを推定している。",
    ),
    "updated_selectivity": (
        "The VPA is tuned to the indices, with one level of F on the mean selectivity of the {n} years "
        "before the last.",
        "指標値でチューニングしたVPA（選択率更新法）で、最近年の選択率はその前の{n}年間の平均である。",
    ),
    "two_step": (
        "The VPA is tuned in two steps: the untuned VPA gives the last year's selectivity, and the indices "
        "its level of F.",
        "二段階法のVPAである。チューニングなしVPAで最近年の選択率を求め、指標値からFの大きさを推定している。",
    ),
    "manual_tuned": (
        "The VPA is tuned by least squares on the indices' own scale, with the last year's F estimated at "
        "age {ages} and the other ages in their recent proportion to it.",
        "指標値の残差平方和（対数をとらない）でチューニングしたVPAである。最近年の{ages}歳のFを推定し、"
        "他の年齢は直近年の比率で与えている。",
    ),
    "predation": (
        "The VPA estimates predation's part of M, and the last year's F at age {ages}, by maximum "
        "likelihood. F at each younger age is its mean over the {n} years before.",
        "Mのうち捕食による部分と、最近年の{ages}歳のFを最尤法で推定したVPAである。"
        "それより若い年齢のFは、その前の{n}年間の平均である。",
    ),
    "external": (
        "The VPA was run elsewhere. Its numbers and F at age were read in, and its biomasses worked out with "
        "the weights and maturity given here. It cannot be refitted, so it has no checks or intervals.",
        "VPAは他で実行されたものである。年齢別の資源尾数とFを読み込み、ここで与えた体重と成熟率で重量に"
        "換算した。再計算はできないため、診断や区間はない。",
    ),
}


def sections(result: Result) -> list[Section]:
    if "vpa" not in result.estimates:
        return []
    vpa = result.estimates["vpa"]
    blocks: list[Block] = [_description(result, vpa), *_optima(result), *_intervals(result)]
    blocks += [*_index_fits(result.data, vpa), *_at_age(result)]
    return [Section(say("The VPA", "VPA"), blocks), *vpa_checks.sections(result)]


def _description(result: Result, vpa: xr.Dataset) -> str:
    settings, attrs = result.spec.vpa, vpa.attrs
    ages = "–".join(dict.fromkeys(str(attrs.get(f"{end}_tuned_age")) for end in ("first", "last")))
    parts = [say(*_METHODS[attrs["method"]]).format(n=settings.recent_years, ages=ages)]
    if given := settings.terminal_f:
        parts.append(
            say(
                f"At the next-oldest age it is set to {given:g}.",
                f"最高齢の1つ下の年齢では{given:g}とした。",
            )
        )
    if ridge := attrs.get("ridge_lambda"):
        n = settings.penalty_years
        toward = say(f"its mean over the last {n} years", f"直近{n}年間の平均")
        toward = toward if settings.penalty == "recent_f" else say("zero", "0")
        en = f"A ridge penalty (λ = {ridge:g}) draws the last year's F toward {toward}."
        parts.append(say(en, f"リッジ罰則（λ = {ridge:g}）により、最近年のFを{toward}に近づけている。"))
    if settings.last_recruitment:
        en = "The last year's recruitment is replaced as vpa.last_recruitment says."
        parts.append(say(en, "最近年の加入量は vpa.last_recruitment の指定で置き換えている。"))
    if settings.method == "auto" and not settings.external:
        en = "The method was chosen to suit the data; set vpa.method to match an official VPA."
        parts.append(
            say(
                en,
                "手法はデータに合わせて自動で選んだ。公式のVPAに合わせるには vpa.method を指定する。",
            )
        )
    return say(" ", "").join(parts)


def _optima(result: Result) -> list[Block]:
    table = result.tables.get("vpa_optima")
    if table is None or (result.estimates["vpa"].attrs["method"] == "untuned" and len(table) == 1):
        return []
    rows = {}
    if result.estimates["vpa"].attrs["method"] != "untuned":
        rows[say("Objective (lower is better)", "目的関数（小さいほど良い）")] = table["objective"].map(
            "{:.3f}".format
        )
        rows[say("Starts that ended here", "到達した初期値の数")] = table["starts"]
        rows[say("Converged", "収束")] = table["converged"]
    for quantity, unit in (("ssb", "t"), ("biomass", "t"), ("recruitment", "fish")):
        divisor, name = scale(table[quantity].iloc[0], unit)
        rows[f"{quantity_name(quantity)}, {name}"] = table[quantity] / divisor
    for column in table.filter(like="f_age_"):
        age = column.removeprefix("f_age_")
        rows[say(f"F at age {age}", f"{age}歳のF")] = table[column]
    frame = pd.DataFrame(
        [[name, *values] for name, values in rows.items()],
        columns=["", *(say(f"Solution {n}", f"解{n}") for n in table["optimum"])],
    )
    year = table["year"].iloc[0]
    caption = say(
        f"Every distinct solution found, in {year}. The first is the one used.",
        f"見つかったすべての解（{year}年）。1番目を採用している。",
    )
    return [Grid(frame, caption)]


def _intervals(result: Result) -> list[Block]:
    methods: list[str] = [
        m for m in ("bayes", "vpa_bootstrap", "vpa", "vpa_untuned") if m in result.estimates
    ]
    if not {"vpa_bootstrap", "vpa_untuned"} & set(methods):
        return []
    years = result.estimates["vpa"]["year"].values[-_RECENT_YEARS:]
    shown = {m: result.estimates[m][list(_QUANTITIES)].sel(year=years) for m in methods}
    caption = say(
        "The last years by each method. Bands hold 50% and 90%.",
        "手法別の直近の推移。帯は50%・90%区間である。",
    )
    blocks: list[Block] = [
        Picture("vpa_intervals", trajectories(shown, _QUANTITIES), caption),
        _last_year_table(result, methods),
    ]
    if "vpa_bootstrap" not in shown:
        return blocks
    n = n_draws(shown["vpa_bootstrap"])
    text = say(
        f"The bootstrap refits the VPA to {n} resamplings of its index residuals. Like the VPA it takes the "
        "catches as exact, so its intervals tend to close up in earlier years; credible ones do not.",
        f"ブートストラップは、指標値の残差を再抽出してVPAを{n}回計算し直したものである。VPAと同じく漁獲尾数に"
        "誤差がないとみなすため、信用区間と違って、過去の年ほど区間が狭くなる傾向がある。",
    )
    return [text, *blocks]


def _last_year_table(result: Result, methods: list[str]) -> Grid:
    year, rows = int(result.tables["vpa_optima"]["year"].iloc[0]), []
    for quantity in _QUANTITIES:
        own = result.estimates["vpa"][quantity].sel(year=year)
        divisor, unit = scale(own.item(), own.attrs["units"])
        for method in methods:
            summary = summarise(result.estimates[method][quantity].sel(year=year))
            values = [float(summary[name]) / divisor for name in ("median", "lower", "upper")]
            rows.append(
                [
                    f"{quantity_name(quantity)}, {unit}" if method == methods[0] else "",
                    method_name(method),
                    *values,
                ]
            )
    headings = [say("Quantity", "量"), say("Method", "手法"), say("Estimate", "推定値"), "5%", "95%"]
    return Grid(pd.DataFrame(rows, columns=headings), say(f"Each method in {year}", f"{year}年の手法別の値"))


def _index_fits(data: xr.Dataset, vpa: xr.Dataset) -> list[Block]:
    if "index_fit" not in vpa:
        return []
    fitted = vpa["index_fit"].isel(chain=0, draw=0, drop=True).dropna("series", how="all")
    observed = data["index"].sel(year=fitted["year"], series=fitted["series"])
    names = list(dict.fromkeys(observed["index_name"].values))
    figure, axes = panels(min(len(names), _MOST_PANELS), height=2.4)
    for ax, name in zip(axes, names, strict=False):
        own = observed["index_name"].values == name
        _index_panel(ax, observed.isel(series=own), fitted.isel(series=own))
        ax.set_title(str(name))
    caption = say("The indices (dots) and the VPA's fit (dashed).", "指標値（点）とVPAによる予測値（破線）。")
    if len(names) < observed.sizes["series"]:
        caption += say(
            " For an index at age, bubbles show log residuals: blue above the fit, red below.",
            "年齢別の指標値は対数残差を円で示す（青は予測値より上、赤は下）。",
        )
    if len(names) > _MOST_PANELS:
        caption += say(f" Only the first {_MOST_PANELS} are drawn.", f"最初の{_MOST_PANELS}個のみ示す。")
    return [Picture("vpa_indices", figure, caption)]


def _index_panel(ax: Axes, observed: xr.DataArray, fitted: xr.DataArray) -> None:
    seen = observed.dropna("year", how="all")["year"].values
    observed, fitted = (part.sel(year=slice(seen[0], seen[-1])) for part in (observed, fitted))
    if observed.sizes["series"] > 1:
        coords = {"year": observed["year"].values, "age": observed["first_age"].values}
        bubbles(ax, xr.DataArray(np.log(observed.values / fitted.values), coords, list(coords)), _BUBBLE_AREA)
        return
    ax.plot(observed["year"], observed.values, "o", color=GREY, markersize=3.5)
    ax.plot(fitted["year"], fitted.values, color=RED, linestyle="--")
    ax.set(ylabel=say("Index", "指標値"), ylim=(0, None))
    year_axis(ax)


def _at_age(result: Result) -> list[Block]:
    table = result.tables["vpa_at_age"]
    table = table[table["year"] > table["year"].max() - _TABLE_YEARS]
    divisor, unit = scale(table["numbers"].median(), "fish")
    parts = {
        say(f"The VPA's numbers at age, {unit}", f"VPAの年齢別資源尾数（{unit}）"): table["numbers"]
        / divisor,
        say("The VPA's F at age", "VPAの年齢別F"): table["f"],
    }
    rest = say("; all years are in tables/vpa_at_age.csv", "。全期間は tables/vpa_at_age.csv にある")
    blocks: list[Block] = []
    for caption, values in parts.items():
        wide = (
            table.assign(value=values).pivot(index="age", columns="year", values="value").rename(columns=str)
        )
        wide = wide.rename(index=lambda age: age_label(result, age))
        blocks.append(Grid(wide.reset_index(names=say("Age", "年齢")), caption + rest, folded=True))
    return blocks
