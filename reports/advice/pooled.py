"""Status, projection and advice in the report of a model with one biomass or abundance state."""

from collections.abc import Mapping, Sequence

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.reports.advice import closed_loop, outcomes
from yearclass.reports.advice.charts import fan_chart, kobe_plot
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import method_name, quantity_name, say
from yearclass.reports.numbers import estimate, percent
from yearclass.reports.plots import trajectories

_NAMES = {
    "exploitation_rate": ("Exploitation rate", "漁獲割合"),
    "f": ("Fishing mortality (F)", "漁獲係数（F）"),
    "depletion": ("Biomass / carrying capacity", "資源量／環境収容力"),
    "surplus_production": ("Surplus production", "余剰生産量"),
}


def name_of(quantity: str) -> str:
    return say(*_NAMES[quantity]) if quantity in _NAMES else quantity_name(quantity)


def history(estimates: Mapping[str, xr.Dataset], quantities: Sequence[str]) -> Figure:
    """A panel for each quantity, with every method that has it."""
    return _titled(trajectories(estimates, quantities), quantities)


def summary(result: Result) -> list[str]:
    """The paragraphs on status and advice that open the report."""
    if not (statuses := _statuses(result)):
        return []
    method = next(iter(statuses))
    return [_status_sentence(result, method), *outcomes.advice_paragraphs(result, result.advice[method])]


def sections(result: Result) -> list[Section]:
    return (
        [_status_section(result), *closed_loop.sections(result), _projection_section(result)]
        if _statuses(result)
        else []
    )


def _statuses(result: Result) -> dict[str, xr.Dataset]:
    methods = result.tables["reference_points"]["method"].unique()
    return {method: result.arrays[f"status_{method}"] for method in methods}


def _titled(figure: Figure, quantities: Sequence[str]) -> Figure:
    for ax, quantity in zip(figure.axes, quantities, strict=True):
        ax.set(title=name_of(quantity), ylabel="" if ax.get_ylabel() == "1" else ax.get_ylabel())
    return figure


def _target(result: Result) -> str:
    advice, agreed = result.arrays["advice"].attrs, result.spec.management.target_rate
    if agreed:
        return say(f"the rate given in the specification, {agreed:g}", f"設定で与えた値（{agreed:g}）")
    return {
        "": say("the rate that gives MSY", "MSYを実現する漁獲圧"),
        "natural_mortality": say(
            "F = M, since constant recruitment gives no MSY", "F = M（加入が一定でMSYがないための代替値）"
        ),
        "usual_rate": say(
            "the stock's usual exploitation rate (a yardstick, not a biological target)",
            "この資源の平年的な漁獲割合（生物学的な目標ではなく目安）",
        ),
    }[_proxy(advice)]


def _proxy(advice: dict[str, str]) -> str:
    if advice.get("proxy_en"):
        return "natural_mortality" if advice["rate"] == "f" else "usual_rate"
    return advice.get("proxy", "")


def _status_sentence(result: Result, method: str) -> str:
    last = result.arrays[f"status_{method}"].isel(year=-1)
    year, stock, fishing = int(last["year"]), estimate(last["size_ratio"]), estimate(last["rate_ratio"])
    text = say(
        f"In {year} the stock was {stock} times its target size, and fishing was {fishing} times the target, "
        f"which is {_target(result)}.",
        f"{year}年の資源の大きさは目標の{stock}倍、漁獲圧は目標の{fishing}倍であった。"
        f"漁獲圧の目標は{_target(result)}である。",
    )
    if method != "bayes":
        return text
    table = result.tables["reference_points"].set_index(["method", "quantity"])["mean"]
    above, heavy = (percent(table[method, name]) for name in ("p_above_target", "p_overfishing"))
    return text + say(
        f" The chance of being above the target is {above} for the stock and {heavy} for the fishing.",
        f"資源が目標を上回っていた確率は{above}、漁獲圧が目標を上回っていた確率は{heavy}である。",
    )


def _level_names() -> dict[str, str]:
    return {"target": say("Target", "目標"), "limit": say("Limit", "限界"), "ban": say("Ban", "禁漁")}


def _status_section(result: Result) -> Section:
    statuses, advice = _statuses(result), result.arrays["advice"].attrs
    size, rate = name_of(advice["size"]), name_of(advice["rate"])
    labels = {
        "rate": say(f"{rate}, target", f"{rate}（目標）"),
        "catch": say("Sustainable catch at the target", "目標における持続漁獲量"),
        **{key: say(f"{size}, {name.lower()}", f"{size}（{name}）") for key, name in _level_names().items()},
        "unfished": say(f"{size}, unfished", f"{size}（漁獲がない場合）"),
    }
    columns = {method_name(m): [estimate(status[key]) for key in labels] for m, status in statuses.items()}
    frame = pd.DataFrame({say("Quantity", "量"): list(labels.values()), **columns})
    figure = kobe_plot(
        statuses,
        ("size_ratio", "rate_ratio"),
        *(say(f"{name} / target", f"{name}／目標") for name in (size, rate)),
    )
    caption = say(
        "Kobe plot. The line joins the medians; dots are the last year's draws, with each quadrant's chance.",
        "神戸プロット。線は中央値の軌跡、点は最終年の事後サンプル、数字は各象限の確率である。",
    )
    blocks: list[Block] = [
        _levels_paragraph(result),
        Grid(frame, say("Reference points", "管理基準値")),
        Picture("kobe", figure, caption),
    ]
    return Section(say("Status and reference points", "資源状態と管理基準値"), blocks)


def _levels_paragraph(result: Result) -> str:
    settings = result.spec.management
    text = say(
        f"The target for fishing is {_target(result)}. The target size is where the stock would settle at "
        "that rate without random variation.",
        f"漁獲圧の目標は{_target(result)}である。目標とする資源の大きさは、"
        "確率的な変動がないとしてその強さで漁獲を続けたときの平衡値である。",
    )
    for key, en, ja in (("limit", "limit", "限界水準"), ("ban", "ban level", "禁漁水準")):
        if getattr(settings, key) is not None:
            how = say("is given in the specification", "設定で与えた値")
        elif _proxy(result.arrays["advice"].attrs):
            share = f"{getattr(settings, f'{key}_ratio'):.0%}"
            how = say(f"is {share} of the target size", f"目標の{share}")
        else:
            share = f"{getattr(settings, f'{key}_yield'):.0%}"
            how = say(
                f"is the smaller stock that yields {share} of MSY", f"MSYの{share}が得られる低い側の資源量"
            )
        text += say(f" The {en} {how}.", f"{ja}は{how}である。")
    return text


def _projection_section(result: Result) -> Section:
    advice, (method, status) = result.arrays["advice"], next(iter(_statuses(result).items()))
    size, unit, table = advice.attrs["size"], status["target"].attrs["units"], result.tables["projection"]
    shown = {
        outcomes.scenario_label(scenario, unit): (method, scenario)
        for scenario in (result.advice[method].scenario, "f_current")
    }
    levels = {size: {name: float(status[key].median()) for key, name in _level_names().items()}}
    figure = _titled(fan_chart(table, shown, [size, "catch"], result.estimates, levels), [size, "catch"])
    caption = say(
        "Means with 90% bands; the reference lines are medians.",
        "平均値と90%区間。基準値の線は中央値である。",
    )
    if method != "bayes":
        caption = say("Projection without random variation.", "確率的な変動を含まない将来予測。")
    blocks: list[Block] = [
        _assumptions(result, method) + say(" ", "") + outcomes.catch_limits(result),
        Picture("projection", figure, caption),
    ]
    for row in result.advice.values():
        blocks += outcomes.yearly_tables(result, row, size, folded=row.method != method)
    return Section(say("Projection with perfect knowledge", "将来予測（完全情報）"), blocks)


def _assumptions(result: Result, method: str) -> str:
    advice, settings = result.arrays["advice"], result.spec.management
    year, recent = result.advice[method].year, f"{int(advice['current_from'])}–{int(advice['current_to'])}"
    text = say(
        f"From {year} the rule fishes at β times the target rate, less under the limit and not at all "
        f"under the ban level. Current fishing is the mean rate of {recent}.",
        f"{year}年から、目標の漁獲圧のβ倍で漁獲し、限界水準を下回れば引き下げ、禁漁水準以下では漁獲しない。"
        f"現状の漁獲圧は{recent}年の平均である。",
    )
    if settings.interim_catch is not None:
        text += say(" Until then the catch is as specified.", "それまでの漁獲量は設定で与えた値である。")
    elif year > advice["last_catch"] + 1:
        text += say(" It goes on until the rule starts.", "規則の適用までは現状の漁獲圧が続くとする。")
    if method != "bayes":
        return text
    return text + say(
        f" Each of {settings.runs:,} runs takes one posterior draw. The rule sees that run's true stock, "
        "so the chances leave out the errors of future assessments.",
        f"{settings.runs:,}回の試行はそれぞれ事後サンプルを1つ用いる。規則は各試行の真の資源の大きさを参照するため、"
        "確率には将来の資源評価の誤差が含まれない。",
    )
