"""Fits under other assumptions, and the bridge from the VPA to the posterior."""

from collections.abc import Callable

import pandas as pd

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid, Picture
from yearclass.reports.diagnostics.wording import case_lines, legend, marked, of_check, signed, status_name
from yearclass.reports.language import quantity_name, say
from yearclass.reports.numbers import amount, scale
from yearclass.reports.plots import BLUE, GREY, RED, panels

_RECENT_YEARS = 12
_STEPS = {
    "vpa": ("The VPA", "VPA"),
    "sampling": ("Posterior median, not optimum", "最適解から事後中央値へ"),
    "smooth_f": ("F changes smoothly", "Fが滑らかに変化"),
    "ridge": ("No ridge penalty", "リッジペナルティなし"),
    "catch_error": ("Catches have error", "漁獲尾数に誤差"),
    "survival_error": ("Survival varies", "生残に過程誤差"),
    "recruitment": ("Recruits follow their model", "加入モデルを適用"),
}


def _cases(result: Result, check: str, name_of: Callable[[str], str]) -> list[Block]:
    def label_of(case: str) -> str:
        return name_of(case) if case else say("This run", "本解析")

    table, series = of_check(result, "sensitivity", check), of_check(result, "refit_series", check)
    series = series[series["quantity"] == table["quantity"].iloc[0]]
    figure, (whole, recent) = panels(2)
    case_lines(whole, series, "", label_of)
    case_lines(recent, series[series["year"] > series["year"].max() - _RECENT_YEARS], "", label_of)
    recent.set_title(say("The last years", "近年"))
    legend(whole)
    frame, caption = _estimates(table, table["case"].map(label_of))
    frame[say("Change", "変化")] = [signed(value, "+.0%") for value in table["change_in_size"]]
    frame[say("Over the mean of all years", "全期間の平均に対する比")] = table["relative"]
    frame[say("Status", "状態")] = table["status"].map(status_name)
    note = say("Medians, with the run's 90% interval.", "中央値と、本解析の90%区間。")
    return [Picture(f"sensitivity_{check}", figure, note), Grid(frame, caption)]


def _estimates(table: pd.DataFrame, labels: pd.Series) -> tuple[pd.DataFrame, str]:
    first = table.iloc[0]
    divisor, unit = scale(float(table["median"].max()), first["unit"])
    columns = {"median": say("Median", "中央値"), "lower": "5%", "upper": "95%"}
    frame = (table[list(columns)] / divisor).rename(columns=columns)
    frame.insert(0, say("Fit", "計算"), labels)
    name, year = quantity_name(first["quantity"]), first["year"]
    return frame, say(f"{name} in {year} ({unit})", f"{year}年の{name}（{unit}）")


def without_indices(result: Result) -> list[Block]:
    return _cases(result, "indices", lambda index: say(f"Without {index}", f"{index} を除く"))


def mortality(result: Result) -> list[Block]:
    return _cases(result, "mortality", lambda factor: f"M × {factor}")


def priors(result: Result) -> list[Block]:
    table = result.tables["prior_influence"]
    table = table.loc[(table["change_if_higher"] - table["change_if_lower"]).abs().sort_values().index[::-1]]
    frame = pd.DataFrame(
        {
            say("Prior", "事前分布"): table["parameter"],
            say("One SD lower", "1標準偏差下げる"): [signed(v, "+.1%") for v in table["change_if_lower"]],
            say("One SD higher", "1標準偏差上げる"): [signed(v, "+.1%") for v in table["change_if_higher"]],
            say("Effective draws", "有効サンプル数"): table["draws"],
        }
    )
    caption = say(
        "The change in that median as each prior is moved, found by reweighting the run's draws",
        "各事前分布を動かしたときの中央値の変化（本解析のサンプルの重み付けによる）",
    )
    wider = _cases(result, "priors", lambda _: say("All priors twice as wide", "全事前分布の幅を2倍"))
    return [*wider, Grid(frame, caption, folded=len(frame) > 20)]


def bridge_sentence(result: Result) -> str:
    table = result.tables["bridge"]
    first, unit = table.iloc[0], table["unit"].iloc[0]
    start, end = (amount(table["median"].iloc[i], unit) for i in (0, -1))
    largest = table.loc[table["change"].abs().nlargest(2).index]
    steps = [
        say("“{}” ({}{})", "「{}」（{}{}）").format(
            say(*_STEPS[row.step]), "+" if row.change > 0 else "−", amount(abs(row.change), unit)
        )
        for row in largest.itertuples()
    ]
    name = quantity_name(first["quantity"])
    return say(
        f"{name} in {first['year']} is {start} by the VPA and {end} by the posterior. "
        f"The steps that move it most are {' and '.join(steps)}.",
        f"{first['year']}年の{name}は、VPAで{start}、ベイズ推定で{end}である。"
        f"影響の大きい段階は{'と'.join(steps)}である。",
    )


def bridge(result: Result) -> list[Block]:
    table = result.tables["bridge"]
    labels = table["step"].map(lambda step: say(*_STEPS[step]))
    frame, caption = _estimates(table, labels)
    divisor, _ = scale(float(table["median"].max()), table["unit"].iloc[0])
    frame[say("Change", "変化")] = table["change"] / divisor
    frame[say("Status", "状態")] = table["status"].map(status_name)
    figure, (ax,) = panels(height=1.0 + 0.35 * len(table))
    places, median = range(len(table)), table["median"] / divisor
    ax.hlines(places, table["lower"] / divisor, table["upper"] / divisor, color=BLUE, alpha=0.3, linewidth=7)
    ax.plot(median, places, color=GREY, linewidth=0.8)
    ax.scatter(median, places, color=[RED if pd.isna(bound) else BLUE for bound in table["lower"]], zorder=3)
    ax.set_yticks(places, [marked(*pair) for pair in zip(labels, table["status"], strict=True)])
    ax.set(xlabel=caption, xlim=(0, None), ylim=(len(table) - 0.5, -0.5))
    return [
        say(
            "Each fit changes one assumption more, and the last is this run. Red dots are VPAs. The first "
            "posterior is the state-space model made like them: catches and survival all but exact, "
            "recruitment all but free, and the ridge penalty if the VPA has one. That step also holds "
            "whatever else differs, such as the priors on the indices, or the indices themselves if the VPA "
            "is not tuned. Assumptions interact, so another order would share the distance out differently.",
            "仮定を1つずつ変えた計算で、最後が本解析である。赤い点はVPAである。最初の事後分布はVPAに近づけた"
            "状態空間モデルで、漁獲尾数と生残はほぼ誤差なし、加入はほぼ自由とし、"
            "VPAにリッジペナルティがあればそれも加える。指標値の事前分布（チューニングなしのVPAでは"
            "指標値そのもの）など、その他の違いもこの段階に含まれる。"
            "仮定の効果は互いに影響するため、順序を変えると内訳も変わる。",
        ),
        Picture("bridge", figure, say("Medians and 90% intervals.", "中央値と90%区間。")),
        Grid(frame, caption),
    ]
