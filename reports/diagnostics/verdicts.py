"""Each check's verdict in plain words, and what to try where it fails."""

from typing import Any

import pandas as pd

from yearclass.data.results import Result
from yearclass.data.spec.vpa import USUAL_PEELS
from yearclass.data.statuses import APPROXIMATE, SOUND
from yearclass.reports.blocks import Alert, Block, Grid
from yearclass.reports.diagnostics import forecasts, index_value
from yearclass.reports.diagnostics.variants import bridge_sentence
from yearclass.reports.diagnostics.wording import of_check, signed, status_name
from yearclass.reports.language import method_name, quantity_name, say

_TITLES = {
    "retrospective": ("Retrospective pattern", "レトロスペクティブ解析"),
    "hindcast": ("Hindcast of the indices", "指標値のハインドキャスト"),
    "forecast": ("Retrospective forecasts", "過去に遡った将来予測の検証"),
    "indices": ("Leaving out each index", "指標値を1つずつ除いた解析"),
    "index_value": ("Which indices help to forecast", "予測に役立つ指標値"),
    "priors": ("Sensitivity to the priors", "事前分布に対する感度"),
    "mortality": ("Sensitivity to M", "自然死亡係数Mに対する感度"),
    "prior_predictive": ("Prior predictive check", "事前予測チェック"),
    "posterior_predictive": ("Posterior predictive check", "事後予測チェック"),
    "residuals": ("Patterns in the residuals", "残差のパターン"),
    "bridge": ("From the VPA to the posterior", "VPAからベイズ推定への橋渡し"),
}
_WORDS = {
    "passed": ("Passed", "合格"),
    "failed": ("Failed", "不合格"),
    "unknown": ("No verdict", "判定不能"),
    "described": ("Explained", "説明あり"),
    "not applicable": ("Does not apply", "該当なし"),
}
_PASSED = {
    "retrospective": (
        "Later data have not revised the estimates much in one direction.",
        "データの追加による推定値の修正に、一方向への大きな偏りはない。",
    ),
    "hindcast": (
        "The model forecasts each index better than its last value does, and the intervals hold.",
        "どの指標値も、直前の値をそのまま使うより良く予測でき、予測区間も妥当である。",
    ),
    "forecast": (
        "Past projections came true as often as their intervals claim, as far as so few can show, and did "
        "better than assuming no change.",
        "件数は限られるが、過去の将来予測はおおむね区間どおりに実現し、変化なしとする予測より良かった。",
    ),
    "indices": (
        "Without any one index, the last year's estimate stays within the run's 90% interval.",
        "どの指標値を除いても、最終年の推定値は元の90%区間に収まる。",
    ),
    "priors": (
        "Under the other priors tried, the last year's estimate stays within the run's 50% interval.",
        "事前分布を変えても、最終年の推定値は元の50%区間に収まる。",
    ),
    "mortality": (
        "M sets the stock's scale, but the last year relative to the mean of all years stays within the "
        "run's 90% interval.",
        "資源の絶対量はMに左右されるが、全期間の平均に対する最終年の比は元の90%区間に収まる。",
    ),
    "prior_predictive": (
        "The priors allow data like those observed.",
        "事前分布は、観測されたようなデータを許容している。",
    ),
    "posterior_predictive": (
        "Data simulated from the fit look like those observed.",
        "推定結果から生成したデータは、観測データとよく似ている。",
    ),
    "residuals": (
        "No series has longer runs, or more autocorrelation, than chance allows.",
        "どの系列にも、偶然を超える連や自己相関はない。",
    ),
}
_FAILED = {
    "retrospective": (
        "Later data have revised these estimates in one direction: {}. Look for a change in M, "
        "catchability or catch reporting; try splitting or shortening an index; and until the cause is "
        "found, expect the last year to be revised likewise.",
        "データの追加で推定値が一方向に修正されている：{}。M・漁具能率・漁獲報告の変化を調べ、"
        "指標値の期間の分割や短縮を試すこと。原因が分かるまでは、最終年も同様に修正されると考えること。",
    ),
    "hindcast": (
        "Forecasts are no better than the last value, or too sure of themselves, for: {}. Check what the "
        "index follows and its timing, try another recruitment model, and trust short projections less.",
        "予測が直前の値に及ばないか、予測区間が狭すぎる：{}。指標値の対象と時期を確認し、"
        "別の加入モデルを試すこと。短期予測の信頼性は割り引いて考えること。",
    ),
    "forecast": (
        "Past projections {}. Trust this run's projections and risks less than their intervals say, prefer "
        "short horizons, and look for a lasting change in recruitment, survival or weights.",
        "過去の将来予測に問題がある：{}。今回の将来予測とリスクは区間が示すほど確かではない。短期の予測を重視し、"
        "加入・生残・体重の持続的な変化を調べること。",
    ),
    "indices": (
        "The last year's estimate leaves the run's 90% interval without: {}. Check that index's methods "
        "and coverage, and show the advice with and without it by “yearclass compare”.",
        "次の指標値を除くと、最終年の推定値が元の90%区間を外れる：{}。その調査方法と範囲を確認し、"
        "含む場合と除く場合の結果を「yearclass compare」で並べること。",
    ),
    "priors": (
        "The last year's estimate leaves the run's 50% interval with these priors changed: {}. Base them "
        "on outside knowledge, or carry the alternatives into an ensemble.",
        "次の事前分布を変えると、最終年の推定値が元の50%区間を外れる：{}。"
        "外部の知見に基づいて設定するか、複数の設定をアンサンブルに含めること。",
    ),
    "mortality": (
        "The trend, and not only the scale, depends on M: it leaves the run's 90% interval at M times {}. "
        'Carry the doubt with “mortality.mean = "estimated"”, or with an ensemble over M.',
        "絶対量だけでなく動向もMに依存する。Mを {} 倍にすると元の90%区間を外れる。"
        '「mortality.mean = "estimated"」か、Mを変えたアンサンブルで不確実性を取り込むこと。',
    ),
    "prior_predictive": (
        "Data simulated from the priors differ in level or in spread from: {}. If the table shows only that "
        "a series varies less, the priors are merely wide. Otherwise check the units, then move or widen "
        "the priors that bear on it.",
        "事前分布から生成したデータは、次の系列と水準またはばらつきが異なる：{}。観測のばらつきが小さいだけであれば、"
        "事前分布が広いにすぎない。それ以外の場合は単位を確認し、関係する事前分布の位置や幅を見直すこと。",
    ),
    "posterior_predictive": (
        "The fit does not reproduce the level, the spread or the largest residual of: {}. Look for a wrong "
        "value in the data, or give these series an SD of their own.",
        "次の系列の水準・ばらつき・最大残差のいずれかを再現できていない：{}。"
        "データの誤りを確認するか、これらの系列に別の標準偏差を与えること。",
    ),
    "residuals": (
        "Residuals keep their sign for longer than chance allows in: {}. The intervals are then too "
        "narrow. Look for a change in catchability or selectivity; split the series or estimate its power.",
        "次の系列で、同じ符号の残差が偶然を超えて続いている：{}。この場合、区間は狭すぎる。"
        "漁具能率や選択率の変化を調べ、系列の分割や非線形性の推定を試すこと。",
    ),
}
_FORECAST_FAULTS = {
    "coverage": ("missed the later estimate too often", "後の推定値を区間が含まないことが多すぎる"),
    "no_change": ("did worse than assuming no change", "変化なしとする予測に劣る"),
}
# The checks that judge the classical method too.
_BY_METHOD = ("retrospective", "forecast", "residuals")
_NEEDS = {
    "retrospective": ("a method that revises earlier years", "過去の推定値が更新される手法"),
    "hindcast": ("an index observed in the peeled years", "除いた年に観測のある指標値"),
    "forecast": ("a model that projects a stock", "将来予測のできるモデル"),
    "indices": ("two indices or more", "2つ以上の指標値"),
    "index_value": ("an age-structured model with an index", "指標値のある齢構成モデル"),
    "mortality": ("a model in which M is given", "Mを与えるモデル"),
    "bridge": ("a VPA", "VPA"),
}


def title(check: str) -> str:
    return say(*_TITLES[check])


def method_of(row: Any) -> str:
    return method_name(row.method) if row.method else "–"


def word(result: Result, row: Any) -> str:
    provisional = row.unsound_fits and row.verdict != "unknown"
    quick = result.approximate or of_check(result, "refits", row.check)["status"].isin(APPROXIMATE).any()
    marks = [say(", provisionally", "（暫定）")] if provisional else []
    marks += [say(", by approximation", "（近似）")] if quick and row.method in ("bayes", "one_step") else []
    return "".join([say(*_WORDS[row.verdict]), *marks])


def paragraph(result: Result, row: Any) -> Block:
    text = sentence(result, row)
    return Alert(text) if row.verdict in ("failed", "unknown") or row.unsound_fits else text


def sentence(result: Result, row: Any) -> str:
    several = row.check in _BY_METHOD and row.method
    who = say(f" ({method_of(row)})", f"（{method_of(row)}）") if several else ""
    parts = [word(result, row) + who + say(".", "。"), _reason(result, row)]
    if row.check == "retrospective" and row.method:
        parts += [_rho(result, row.method), _few_peels(result, row.method)]
    if row.check == "forecast" and row.method:
        parts.append(forecasts.figures(result, row.method))
    if row.unsound_fits:
        parts.append(
            say(
                f"{row.unsound_fits} of the {row.fits} fits behind this failed, did not converge or are "
                "not trusted.",
                f"根拠となる {row.fits} 件の計算のうち {row.unsound_fits} 件が"
                "失敗・未収束・信頼不可のいずれかである。",
            )
        )
    return say(" ", "").join(filter(None, parts))


def _reason(result: Result, row: Any) -> str:
    if row.verdict == "passed":
        return say(*_PASSED[row.check])
    if (row.verdict, row.check, row.subjects) == ("failed", "forecast", "no_change"):
        return say(
            "Past projections scored worse than assuming no change, although their intervals did not miss "
            "too often. For this stock they may add little to the last year's estimate.",
            "過去の将来予測は、区間が外れすぎてはいないが、変化なしとする予測に劣る。"
            "この資源では、最終年の推定値に加える情報は少ない可能性がある。",
        )
    if row.verdict == "failed":
        return say(*_FAILED[row.check]).format(_subjects(row))
    if row.verdict == "described":
        return (bridge_sentence if row.check == "bridge" else index_value.sentence)(result)
    if row.verdict == "unknown":
        return (
            "" if row.unsound_fits else say("There are too few values to judge.", "判定に足る数の値がない。")
        )
    if result.fit is None and row.check not in _BY_METHOD:
        return say("It needs a posterior.", "事後分布が必要である。")
    return say("It needs {}.", "{}が必要である。").format(
        say(*_NEEDS.get(row.check, ("longer series", "より長い系列")))
    )


def _subjects(row: Any) -> str:
    if row.check == "retrospective":
        return ", ".join(map(quantity_name, row.subjects.split(", ")))
    if row.check == "forecast":
        return say(", and ", "、").join(say(*_FORECAST_FAULTS[fault]) for fault in row.subjects.split(", "))
    if row.check == "priors":
        return ", ".join(
            say("all at once", "すべて同時") if s == "wider" else s for s in row.subjects.split(", ")
        )
    return str(row.subjects)


def _rho(result: Result, method: str) -> str:
    table = result.tables["retrospective"]
    judged = (table["method"] == method) & table["quantity"].isin(result.tables["peels"]["quantity"])
    listed = ", ".join(
        f"{quantity_name(row.quantity)} {signed(row.mohn_rho)}" for row in table[judged].itertuples()
    )
    return say(f"Mohn's rho: {listed}.", f"Mohnのρ：{listed}。")


def _few_peels(result: Result, method: str) -> str:
    peels = result.tables["peels"]
    count = peels.loc[peels["method"] == method, "peel"].nunique()
    if not 0 < count < USUAL_PEELS:
        return ""
    return say(
        f"Rho is usually a mean over {USUAL_PEELS} peels; over {count} it may pass or fail by chance.",
        f"ρは通常{USUAL_PEELS}回の平均であり、{count}回では判定が偶然に左右される。",
    )


def fits_grid(fits: pd.DataFrame) -> Grid:
    """Every fit with its convergence. It starts open where one needs attention and the list is short."""
    frame = pd.DataFrame(
        {
            say("Fit", "計算"): fits["fit"],
            say("Status", "状態"): fits["status"].map(status_name),
            "R-hat": fits["rhat_max"].map(lambda value: "–" if pd.isna(value) else f"{value:.3f}"),
            say("Least ESS", "ESSの最小値"): fits["ess_min"],
            say("Divergences", "発散"): fits["divergences"].map(lambda n: "–" if pd.isna(n) else f"{n:.0f}"),
        }
    )
    if fits["error"].any():
        frame[say("Cause", "原因")] = fits["error"]
    sound = fits["status"].isin(SOUND).all()
    return Grid(
        frame, say("Every fit and its convergence", "すべての計算と収束状況"), sound or len(fits) > 40
    )
