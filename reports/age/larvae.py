"""What the fishery on larvae costs the stock, and what closing it would gain."""

import pandas as pd
from matplotlib.figure import Figure

from yearclass.data.results import Result, ScenarioName
from yearclass.reports.blocks import Alert, Block, Grid, Picture, Section
from yearclass.reports.language import say
from yearclass.reports.numbers import estimate, number, scale
from yearclass.reports.plots import colour_of, log_axis, panels, trajectories

_QUANTITIES = ("larval_exploitation", "recruits_forgone", "ssb_forgone", "catch_forgone")
_RECENT_YEARS = 3


def sections(result: Result) -> list[Section]:
    method = next((m for m in ("bayes", "vpa") if "recruits_forgone" in result.estimates.get(m, ())), None)
    if method is None:
        return []
    found, (weight, survival) = (
        result.estimates[method],
        (result.priors[f"larval_{key}"] for key in ("weight", "survival")),
    )
    assumed = say(
        "These figures rest on two ASSUMPTIONS that the data cannot test: a larva's weight in "
        f"{result.spec.units.weight}, "
        f"{weight}, and its survival to recruitment, {survival}.",
        f"以下の値は、データからは検証できない2つの仮定に依存する：仔魚1尾の体重（{result.spec.units.weight}）{weight}、"
        f"および加入までの生残率 {survival}。",
    )
    recent = found[list(_QUANTITIES)].isel(year=slice(-_RECENT_YEARS, None)).mean("year", keep_attrs=True)
    share, ssb, catch = (
        estimate(recent[name]) for name in ("larval_exploitation", "ssb_forgone", "catch_forgone")
    )
    text = say(
        f"In the last {_RECENT_YEARS} years the larval fishery took a share of {share} of each year class. "
        "Without it, "
        f"at the same F, spawning biomass would have been larger by {ssb} and the yearly catch by {catch}. "
        "The "
        "offspring of those fish are not counted, nor is any crowding among the larvae that were spared.",
        f"直近{_RECENT_YEARS}年の仔魚の漁獲は、各年級群の{share}に相当する。これがなければ、同じFのもとで親魚量は{ssb}、"
        f"年間漁獲量は{catch}多かったと計算される。その魚が産む次世代と、残った仔魚の間の密度効果は考慮していない。",
    )
    caption = say(
        "What was forgone. The first years lack the fish lost before the series began.",
        "失われた量。初めの数年は、期間より前に失われた魚を含まない。",
    )
    blocks: list[Block] = [
        Alert(assumed),
        text,
        Picture("larvae_forgone", trajectories({method: found}, _QUANTITIES, height=2.2), caption),
    ]
    if method in result.advice:
        blocks += [*_scenarios(result, method), *_range(result, method)]
    return [Section(say("The larval fishery", "仔魚（シラス）の漁獲"), blocks)]


def _scenarios(result: Result, method: str) -> list[Block]:
    advice, table = result.advice[method], result.tables["projection"]
    rows = table[(table["method"] == method) & (table["year"] == advice.risk_year)]
    means = rows.pivot(index="scenario", columns="quantity", values="mean")
    ratios = {name: own.value for name in means.index if (own := ScenarioName.of(name)).kind == "larvae"}
    ratios = dict(sorted((ratios | {advice.scenario: 1.0}).items(), key=lambda pair: pair[1] or 0.0))
    divisor, unit = scale(means["catch"][advice.scenario], "t")
    frame = means.loc[list(ratios), ["larval_catch", "catch", "ssb"]] / divisor
    frame.insert(0, "ratio", [f"× {ratio:g}" for ratio in ratios.values()])
    frame.columns = [
        *(say("Fishing on larvae", "仔魚への漁獲圧"), say("Larval catch", "仔魚の漁獲量")),
        *(say("Catch of older fish", "加入後の漁獲量"), say("Spawning biomass", "親魚量")),
    ]
    caption = say(
        f"One fishery against the other: means in {advice.risk_year} under the advised rule, in {unit}",
        f"2つの漁業のトレードオフ：算定に用いた規則のもとでの{advice.risk_year}年の平均値（{unit}）",
    )
    return [Grid(frame, caption)]


def _range(result: Result, method: str) -> list[Block]:
    table = result.tables["larval_tradeoff"]
    table = table[table["method"] == method]
    caption = say(
        "The answer over a wide range of both assumptions. Above the dashed line, closing the larval fishery "
        "would add more tonnes of older fish than it would cost in larvae. Prices are not counted.",
        "2つの仮定を広い範囲で変えた結果。破線より上では、仔魚の漁獲を止めたときの加入後の漁獲量の増加が、"
        "仔魚の漁獲量の減少を重量で上回る。価格は考慮していない。",
    )
    frame = table.drop(columns="method")
    frame.columns = [
        *(say("Weight", "体重"), say("Survival", "生残率"), say("Share taken", "漁獲割合")),
        *(
            say("Recruits forgone", "失われた加入尾数"),
            say("SSB forgone", "失われた親魚量"),
            say("Catch forgone", "失われた漁獲量"),
        ),
        *(
            say("Closed: SSB gained", "禁漁時の親魚量の増加"),
            say("Catch gained", "漁獲量の増加"),
            say("Larval catch lost", "仔魚の漁獲量の減少"),
        ),
    ]
    grid = Grid(frame, say("The same in fish and tonnes", "同じ結果の表（尾、トン）"), folded=True)
    return [Picture("larvae_range", _range_figure(table, result.spec.units.weight), caption), grid]


def _range_figure(table: pd.DataFrame, unit: str) -> Figure:
    figure, (left, right) = panels(2)
    for i, (weight, rows) in enumerate(table.groupby("larval_weight")):
        style: dict = {
            "color": colour_of(i),
            "marker": "o",
            "markersize": 3,
            "label": f"{number(weight, 2)} {unit}",
        }
        left.plot(rows["larval_survival"], 100 * rows["larval_exploitation"], **style)
        right.plot(rows["larval_survival"], rows["catch_gained"] / rows["larval_catch_lost"], **style)
    left.set(
        title=say("Share of a year class taken as larvae", "仔魚期に漁獲される年級群の割合"),
        ylabel="%",
        ylim=(0, 100),
    )
    right.set_title(
        say("Tonnes gained for each tonne of larvae spared", "仔魚1トンを残すことで増える漁獲量（トン）")
    )
    right.axhline(1, color="black", linewidth=0.8, linestyle="--")
    for ax in (left, right):
        log_axis(ax, "x")
        ax.set_xlabel(say("Survival to recruitment (log scale)", "加入までの生残率（対数目盛）"))
    left.legend(title=say("One larva", "仔魚の体重"), fontsize=8)
    return figure
