"""What the long run assumes, and how far the advice depends on what is assumed."""

import pandas as pd

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid
from yearclass.reports.language import method_name, say
from yearclass.reports.numbers import number, scale

_ANOMALIES = {
    "fade": (
        "Each draw's anomalies in {} go on into its future and fade at their estimated rate, while new ones "
        "arise. In the long run they centre on zero, and the reference points take them as zero.",
        "{}のアノマリーは標本ごとに将来へ引き継ぎ、推定された速さで減衰させつつ新たな変動を加える。"
        "長期的には0を中心とし、管理基準値では0とする。",
    ),
    "end": (
        "The present anomalies in {} end at once, while new ones arise. In the long run they centre on zero, "
        "and the reference points take them as zero.",
        "{}の現在のアノマリーは直ちに消え、新たな変動だけを加える。長期的には0を中心とし、管理基準値では0とする。",
    ),
    "last": (
        "The anomalies in {} centre on their mean of the last three years for good, and the reference points "
        "take them at that mean.",
        "{}のアノマリーは直近3年の平均を中心として続き、管理基準値でもその平均を用いる。",
    ),
}
_CASES = {
    "weights last_year": ("Weights and maturity of the last year", "体重・成熟率が最終年の値"),
    "weights recent": ("Weights and maturity of the last 3 years", "体重・成熟率が直近3年の平均"),
    "weights last_10_years": ("Weights and maturity of the last 10 years", "体重・成熟率が直近10年の平均"),
    "recruitment last_10_years": ("Recruitment at the level of the last 10 years", "加入が直近10年の水準"),
    "recruitment all_years": ("Recruitment at the level of all years", "加入が全期間の水準"),
    "natural_mortality times_0.8": ("Future M 20% lower", "将来のMが20%低い"),
    "natural_mortality times_1.2": ("Future M 20% higher", "将来のMが20%高い"),
    "anomalies end": ("Anomalies end at once", "アノマリーが直ちに消える"),
    "anomalies fade": ("Anomalies fade", "アノマリーが減衰する"),
    "anomalies last": ("Anomalies last for good", "アノマリーが続く"),
}


def long_run(result: Result, method: str) -> str:
    attrs, settings, parts = result.arrays[f"status_{method}"].attrs, result.spec.management, []
    names = {"survival": say("survival", "生残"), "recruitment": say("recruitment", "加入")}
    if held := [name for key, name in names.items() if attrs.get(f"{key}_anomaly")]:
        parts.append(say(*_ANOMALIES[settings.anomalies]).format(say(" and ", "と").join(held)))
    if not settings.extrapolate_curve and attrs["curve_source"] != "given":
        if attrs["curve"] == "mean":
            en = "Under the lowest SSB of the series, recruitment falls in proportion to SSB."
            parts.append(say(en, "過去最低親魚量を下回ると、加入量は親魚量に比例して減少する。"))
        elif attrs["doubt"] == "weak":
            en = "The data do not determine the curve, so it is held level above the median SSB of the past."
            parts.append(
                say(en, "再生産関係がデータから定まらないため、過去の親魚量の中央値より上では一定とする。")
            )
        else:
            en = "The curve is held level above the greatest SSB whose recruits have been seen."
            parts.append(
                say(
                    en,
                    "加入量を観測できた最大の親魚量を超える範囲では、加入量はその親魚量での曲線の値とする。",
                )
            )
        if attrs["curve"] == "mean" or attrs["doubt"] == "weak":
            en = "Above the greatest SSB seen, recruitment is assumed to fall in inverse proportion, "
            en += "which lowers any target or projection beyond that size."
            ja = "過去最大の親魚量を超えると加入量は親魚量に反比例すると仮定するため、"
            ja += "それを超える目標と将来予測は低めになる。"
            parts.append(say(en, ja))
    if attrs["survival_noise"]:
        en, ja = ("mean", "平均値") if settings.survival_noise_in_targets else ("median", "中央値")
        parts.append(
            say(
                f"The reference points take the yearly noise in survival at its {en}.",
                f"管理基準値では、生残の年変動をその{ja}で扱う。",
            )
        )
    if attrs.get("biology_noise"):
        parts.append(
            say(
                "Weights, maturity and selectivity that are not given stray from their means "
                "as they have in the past.",
                "指定のない体重・成熟率・選択率は、過去と同程度に平均から変動させる。",
            )
        )
    return say(" ", "").join(parts)


def sensitivity(result: Result) -> list[Block]:
    table = result.tables.get("advice_sensitivity")
    if table is None or table.empty:
        return []
    advice, cases = result.advice, table["assumption"] + " " + table["case"]
    divisor, unit = scale(max(row.mean for row in advice.values()), "t")
    columns = {}
    for method, rows in table.set_index(cases).groupby("method", sort=False):
        who = method_name(str(method))
        for heading, first, values in (
            (
                say(f"{who}: catch", f"{who}：漁獲量"),
                number(advice[str(method)].mean / divisor),
                (rows["catch"] / divisor).map(number),
            ),
            (say("target F", "目標F"), "", rows["f_target_ratio"].map(_change)),
            (say("target SSB", "目標親魚量"), "", rows["ssb_target_ratio"].map(_change)),
        ):
            columns[heading if first else say(f"{who}: {heading}", f"{who}：{heading}")] = pd.concat(
                [pd.Series({"": first}), values]
            )
    frame = pd.DataFrame(columns).reindex(["", *(case for case in _CASES if case in set(cases))]).fillna("–")
    frame.insert(0, "", [say(*_CASES.get(case, ("As advised", "算定に用いた設定"))) for case in frame.index])
    caption = say(
        f"The advised catch ({unit}) and the change in its targets under other assumptions about the future. "
        "The past is not fitted again, so another M for all years would give other figures",
        f"将来についての仮定を変えたときの漁獲量（{unit}）と目標の変化。過去の推定はやり直さないため、"
        "全期間のMを変えた場合の変化はこれと異なる",
    )
    caution = say(
        "A lasting loss of fish counts as a higher M. That can raise the target F and the catch, though the "
        "stock is worse off.",
        "魚の減耗が続く場合はMの上昇として扱う。"
        "このため、資源の状態が悪化するにもかかわらず、目標Fと漁獲量が大きくなることがある。",
    )
    return [Grid(frame.reset_index(drop=True), caption), *[caution] * ("anomalies last" in set(cases))]


def _change(ratio: float) -> str:
    return "–" if pd.isna(ratio) else f"{round(100 * (ratio - 1)):+d}%".replace("+0%", "0%")
