"""What the projections assume, in words and at each age."""

import json

import pandas as pd

from yearclass.data.results import Result
from yearclass.data.spec.management import calendar_of
from yearclass.reports.advice.long_run import long_run
from yearclass.reports.advice.outcomes import catch_limits
from yearclass.reports.advice.reference import curve_name
from yearclass.reports.age.labels import age_label
from yearclass.reports.blocks import Block, Grid
from yearclass.reports.language import method_name, own_name, say
from yearclass.reports.numbers import amount

_SOURCES = {
    "posterior": ("each draw's own", "標本ごとの推定値"),
    "fitted": ("fitted to the VPA", "VPAへの当てはめ"),
    "given": ("as given", "指定値"),
    "recent": ("of the last years", "直近の年の値"),
}
_NOISES = {
    "lognormal": ("log-normal", "対数正規分布"),
    "resample": ("residuals resampled", "残差のリサンプリング"),
    "backward": ("backward resampling", "バックワード・リサンプリング"),
    "none": ("none", "なし"),
}
_BIOLOGY = ("stock_weight", "catch_weight", "maturity", "natural_mortality")
# Future weights that differ from the recent ones by more than this share are pointed out.
_OTHER_WEIGHTS = 0.2


def assumptions(result: Result, methods: list[str]) -> list[Block]:
    columns = {method_name(method): _of_method(result, method) for method in methods}
    table = pd.DataFrame(columns).rename_axis("").reset_index()
    shared = [
        _interim(result),
        catch_limits(result),
        _predators(result),
        _switching(result, methods[0]),
        _weights(result, methods[0]),
    ]
    return [
        say(" ", "").join(filter(None, shared)),
        *filter(None, [long_run(result, methods[0])]),
        Grid(table, say("What the projections assume", "将来予測の設定")),
        *(_at_age(result, method) for method in methods),
    ]


def _switching(result: Result, method: str) -> str:
    attrs = result.arrays[f"status_{method}"].attrs
    if "regime_chances" not in attrs:
        return ""
    pairs = zip(json.loads(attrs["regime_names"]), attrs["regime_chances"], strict=True)
    chances = say(", ", "、").join(f"{own_name(name)} {chance:.1%}" for name, chance in pairs)
    return say(
        f"Regimes may end in any year, with these chances: {chances}. The rule keeps today's reference "
        "points, "
        "and each future is judged by those of the regime that it is in.",
        f"レジームは毎年次の確率で終わるとした：{chances}。規則は現在の管理基準値を使い続け、"
        "各試行はその時点のレジームの管理基準値で評価する。",
    )


def _of_method(result: Result, method: str) -> dict[str, str]:
    attrs, settings = result.arrays[f"status_{method}"].attrs, result.spec.management.of(method)
    given, runs = say("as given", "指定値"), f"{settings.runs:,}"
    biology, selectivity, current = (
        say(f"mean of {attrs[key]}", f"{attrs[key]}年の平均")
        for key in ("biology_years", "selectivity_years", "current_years")
    )
    if any(getattr(settings, key) for key in _BIOLOGY):
        biology = say(f"given, else {attrs['biology_years']}", f"指定値と{biology}")
    own = method == "bayes" and settings.rule_points == "own"
    steering = say("each draw's own", "標本ごとの値") if own else say("one set for all runs", "全試行で共通")
    return {
        say("Recruitment curve", "再生産関係"): curve_name(attrs["curve"]),
        say("Its parameters", "そのパラメータ"): say(*_SOURCES[attrs["curve_source"]]),
        **({say("Regime", "レジーム"): own_name(attrs["regime"])} if result.spec.recruitment.regimes else {}),
        say("The curve is future recruitment's", "曲線が表す将来の加入量"): (
            say("mean", "平均値") if attrs["curve_is"] == "mean" else say("median", "中央値")
        ),
        say("Recruitment noise", "加入変動"): say(*_NOISES[attrs["noise"]]),
        say("Survival noise", "生残の変動"): say("yes", "あり")
        if attrs["survival_noise"]
        else say("no", "なし"),
        say("Weights, maturity and M", "体重・成熟率・M"): biology,
        say("Selectivity", "選択率"): given if settings.f_target or settings.selectivity else selectivity,
        say("Current F has the %SPR of", "現状のF（%SPRで換算）"): current,
        say("Reference points in the rule", "規則に用いる管理基準値"): steering,
        say("Runs", "試行回数"): runs
        + say(f" from {attrs['draws']:,} draws", f"（標本{attrs['draws']:,}個）") * (method == "bayes"),
    }


def _interim(result: Result) -> str:
    calendar = calendar_of(result.spec.management, result.data)
    given, parts = calendar.interim_catch(result.spec.management, result.spec.units.tonnes), []
    for year in range(calendar.first, calendar.advice):
        catch = given.get(year)
        if catch is None:
            parts.append(
                say(f"In {year} fishing goes on at the current F.", f"{year}年は現状のFで漁獲する。")
            )
        else:
            tonnes = amount(catch, "t")
            parts.append(say(f"In {year} the catch is {tonnes}.", f"{year}年の漁獲量は{tonnes}とする。"))
    start = say(
        f"The scenarios start in {calendar.advice}.", f"各シナリオは{calendar.advice}年から適用する。"
    )
    return say(" ", "").join([*parts, start])


def _predators(result: Result) -> str:
    settings, parts = result.spec.management, []
    for name in result.spec.predators:
        given = settings.predator_biomass.get(name)
        steps = given if isinstance(given, dict) else {} if given is None else {None: given}
        texts = [
            say("{1}" + " from {0}" * bool(year), "{0}年から" * bool(year) + "{1}").format(
                year, amount(biomass * result.spec.units.tonnes, "t")
            )
            for year, biomass in sorted(steps.items())
        ] or [say("its mean over the years of the biology", "生物パラメータと同じ期間の平均")]
        parts.append(
            say(
                f"Predator '{name}' stands at {', '.join(texts)}.",
                f"捕食者「{name}」は{'、'.join(texts)}とする。",
            )
        )
    if settings.predators_move_targets and settings.predator_biomass:
        en = "The reference points hold for the predators' last level."
        parts.append(say(en, "管理基準値は捕食者の最終的な水準のもとで求める。"))
    elif settings.predator_biomass or settings.predator_ratios:
        en = "The reference points hold for the recent predators in every scenario."
        parts.append(say(en, "管理基準値は、どのシナリオでも近年の捕食者の水準のもとでの値である。"))
    return say(" ", "").join(parts)


def _weights(result: Result, method: str) -> str:
    ages = result.arrays[f"curves_{method}"]
    ratio = (ages["catch_weight"] / ages["recent_catch_weight"].where(lambda weight: weight > 0)).dropna(
        "age"
    )
    if not (abs(ratio - 1) > _OTHER_WEIGHTS).any():
        return ""
    span = f"{float(ratio.min()):.2f}–{float(ratio.max()):.2f}"
    return say(
        f"Future weights at age in the catch are {span} times those of the last years; "
        "the advice depends on this.",
        f"将来の年齢別漁獲物体重は直近の{span}倍で、算定結果はこの仮定に左右される。",
    )


def _at_age(result: Result, method: str) -> Grid:
    ages, units = result.arrays[f"curves_{method}"], result.spec.units
    frame = {
        say("Age", "年齢"): [age_label(result, age) for age in ages["age"].values],
        say(f"Stock weight ({units.weight})", f"体重（{units.weight}）"): ages["stock_weight"]
        / units.tonnes_per_fish,
        say("Catch weight", "漁獲物体重"): ages["catch_weight"] / units.tonnes_per_fish,
        say("Maturity", "成熟率"): ages["maturity"],
        "M": ages["m"],
        say("Target F", "目標F"): ages["f_target"],
        say("Current F", "現状のF"): ages["f_current"],
    }
    who = method_name(method)
    return Grid(pd.DataFrame(frame), say(f"{who}: values at age", f"{who}：年齢別の値"), folded=True)
