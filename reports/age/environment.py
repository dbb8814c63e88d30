"""What the covariates do to the stock, and the catches that were scaled."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.data.summaries import summarise
from yearclass.reports.blocks import Block, Picture, Section
from yearclass.reports.language import own_name, say
from yearclass.reports.numbers import estimate, number
from yearclass.reports.plots import BLUE, GREY, band, panels, year_axis

_AFFECTED = {
    "recruitment": ("recruitment", "加入量"),
    "natural_mortality": ("natural mortality", "自然死亡係数"),
    "catchability": ("catchability", "漁具能率"),
}
_FUTURES = {
    "process": ("it goes on varying about its mean, as it has", "これまでと同様に平均のまわりで変動する"),
    "mean": ("it stays at its mean", "平均値で一定である"),
    "last": ("it stays at its last value", "最後の値で一定である"),
}


def sections(result: Result) -> list[Section]:
    if result.fit is None:
        return []
    scaled = [_scaling(result.posterior)] if "catch_multiplier" in result.posterior else []
    if "covariate_effect" not in result.posterior:
        return scaled
    blocks: list[Block] = [_effect(result, name) + _skill(result, name) for name in result.spec.covariates]
    caption = say(
        "Each covariate under the year in which it acts, and the factor that it then gives. Medians with 50% "
        "and 90% bands.",
        "各共変量（作用する年で表示）と、それによる倍率。中央値と50%・90%信用区間。",
    )
    return [
        Section(say("Covariates", "共変量"), [*blocks, Picture("covariates", _figure(result), caption)]),
        *scaled,
    ]


def _effect(result: Result, name: str) -> str:
    covariate, effect = result.spec.covariates[name], result.posterior["covariate_effect"].sel(covariate=name)
    bounds, factor = summarise(effect), estimate(effect.copy(data=np.exp(effect.values)), "")
    sd, (en, ja) = (
        number(float(result.data["covariate_scale"].sel(covariate=name))),
        _AFFECTED[covariate.affects],
    )
    text = say(
        f"{own_name(name)}: a rise of one SD ({sd}) multiplies {en} by {factor}, with a lag of "
        f"{covariate.lag}. ",
        f"{own_name(name)}：1標準偏差（{sd}）の上昇により、{covariate.lag}年後の{ja}は{factor}倍になる。",
    )
    if bounds["lower"] > 0 or bounds["upper"] < 0:
        text += say(
            "The interval leaves out 1, so the data show an effect. ", "区間は1を含まず、効果が認められる。"
        )
    else:
        text += say(
            "The interval holds 1, so the data show no clear effect. ",
            "区間は1を含み、明らかな効果は認められない。",
        )
    if covariate.affects == "recruitment" and not (
        result.spec.recruitment.anomaly or result.spec.recruitment.ar1
    ):
        text += say(
            "Recruitment has no persistence of its own here, so any slow series may pass for an effect. ",
            "このモデルの加入量は自己相関をもたないため、緩やかに変動する系列は何であれ効果に見えやすい。",
        )
    future = result.spec.management.covariates.get(name, "process")
    en, ja = (
        _FUTURES[future] if isinstance(future, str) else ("it takes the values given", "指定した値をとる")
    )
    return text + say(f"In the projections {en}.", f"将来予測では{ja}とした。")


def _skill(result: Result, name: str) -> str:
    if result.spec.covariates[name].affects != "recruitment":
        return ""
    table = result.tables["covariate_skill"]
    own = table[table["covariate"] == name].set_index("known")
    if "a year before" not in own.index:
        return say(
            " There are too few years to tell whether it improves forecasts.",
            "予測を改善するかを判定するには年数が足りない。",
        )
    row = own.loc["a year before"]
    before, after = (number(row[key], 2) for key in ("error_without", "error_with"))
    en, ja = (
        ("a clear gain", "明らかな改善である")
        if row["improves"]
        else ("no clear gain", "明らかな改善ではない")
    )
    return say(
        f" In {row['forecasts']} forecasts of the next year's recruitment, the log error was {after} with it "
        f"and {before} without: {en}.",
        f"翌年の加入量の予測{row['forecasts']}件の対数誤差は、用いた場合{after}、用いない場合{before}で、{ja}。",
    )


def _figure(result: Result) -> Figure:
    figure, axes = panels(2 * len(result.spec.covariates), height=2.2)
    for left, right, (name, covariate) in zip(
        axes[::2], axes[1::2], result.spec.covariates.items(), strict=True
    ):
        own, data = result.posterior.sel(covariate=name), result.data.sel(covariate=name)
        mean, sd = float(data["covariate_mean"]), float(data["covariate_scale"])
        band(left, mean + sd * own["environment"], BLUE)
        left.plot(data["covariate_year"], mean + sd * data["covariate_values"], "k.", markersize=4)
        band(right, xr.apply_ufunc(np.exp, own["environment"] * own["covariate_effect"]), BLUE)
        right.axhline(1, color=GREY, linewidth=0.8)
        en, ja = _AFFECTED[covariate.affects]
        for ax, title in ((left, own_name(name)), (right, say(f"Factor on {en}", f"{ja}への倍率"))):
            ax.set_title(title)
            year_axis(ax)
    return figure


def _scaling(posterior: xr.Dataset) -> Section:
    figure, (ax,) = panels(height=2.4)
    band(ax, posterior["catch_multiplier"], BLUE)
    ax.axhline(1, color=GREY, linewidth=0.8)
    ax.set_title(say("True catch over the reported one", "真の漁獲量の報告値に対する比"))
    year_axis(ax)
    text = say(
        "The posterior's F, catch and advice include the part that was not reported. The VPA takes the "
        "catches as reported.",
        "ベイズ推定のF、漁獲量およびABCは未報告の漁獲を含む。VPAは報告された漁獲をそのまま用いている。",
    )
    caption = say("Median with 50% and 90% bands.", "中央値と50%・90%信用区間。")
    return Section(say("Scaled catches", "漁獲量の補正"), [text, Picture("catch_scaling", figure, caption)])
