"""The page of a calibration study."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from yearclass.data.statuses import APPROXIMATE
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.diagnostics.verdicts import fits_grid
from yearclass.reports.diagnostics.wording import approximate_fits, signed
from yearclass.reports.language import method_name, quantity_name, say
from yearclass.reports.numbers import scale
from yearclass.reports.page import Page
from yearclass.reports.plots import BLUE, COLOURS, GREY, RED, log_axis, panels

Tables = Mapping[str, pd.DataFrame]


def calibration_page(
    spec: Any, tables: Tables, m_change: float, template_status: str, other_spec: bool
) -> Page:
    alerts, design = _alerts(tables["fits"], template_status), _design(spec, m_change)
    if other_spec:
        design += say(
            f" The stocks were assessed by another specification than the run's: "
            f"{spec.name}, format {spec.format}.",
            f"評価には、元の解析とは別の設定（{spec.name}、形式 {spec.format}）を用いた。",
        )
    sections, verdicts = [], []
    if "coverage" in tables:
        coverage = tables["coverage"]
        headline = coverage[coverage["quantity"] == coverage["quantity"].iloc[0]]
        verdicts = [_verdict(row) for row in headline.itertuples()]
        verdicts += [_residuals(tables["one_step"])] if "one_step" in tables else []
        blocks: list[Block] = [design, *verdicts, _scores(coverage), _against_truth(tables["stocks"])]
        sections.append(Section(say("Coverage, bias and error", "被覆率・偏り・誤差"), blocks))
    if "ranks" in tables:
        sections.append(Section(say("Ranks of the truth", "真値の順位"), [_ranks(tables["ranks"])]))
    sections.append(Section(say("Convergence", "収束"), [fits_grid(tables["fits"])]))
    title = say(f"Calibration: {spec.name}", f"区間の較正：{spec.name}")
    stamp = say("Simulated data", "模擬データ")
    if (tables["fits"]["status"] == "not converged").any():
        stamp += say(" · Some fits not converged", " · 未収束の計算を含む")
    if tables["fits"]["status"].isin(APPROXIMATE).any():
        stamp += say(" · Approximate", " · 近似")
    subtitle = say(
        "Do the intervals hold the truth as often as they claim?", "区間は公称どおりの頻度で真値を含むか"
    )
    return Page(title, subtitle, sections, alerts, stamp, [title, *alerts, design, *verdicts])


def _alerts(fits: pd.DataFrame, template_status: str) -> list[str]:
    en = "SIMULATED DATA. These figures describe no real stock."
    found = [say(en, "模擬データである。実在の資源を表すものではない。")]
    unconverged, failed = (int((fits["status"] == status).sum()) for status in ("not converged", "failed"))
    if unconverged or failed:
        found.append(
            say(
                f"Of {len(fits)} fits, {unconverged} have NOT CONVERGED and are counted as they are, and "
                f"{failed} failed and gave no estimate. tables/fits.csv lists them.",
                f"{len(fits)} 件の計算のうち、{unconverged} 件は未収束のまま集計に含め、{failed} 件は失敗して"
                "推定値がない。一覧は tables/fits.csv にある。",
            )
        )
    found += approximate_fits(fits)
    if template_status in APPROXIMATE:
        en = "The stocks were drawn from an approximate posterior."
        found.append(say(en, "模擬資源の元になった事後分布は近似である。"))
    elif template_status != "converged":
        en = "The run from whose posterior the stocks were drawn has not converged."
        found.append(say(en, "模擬資源の元になった解析は未収束である。"))
    return found


def _design(spec: Any, m_change: float) -> str:
    sampler = spec.sampler
    fits = say(
        f"Each fit had {sampler.chains} chains of {sampler.draws:,} draws and up to "
        f"{sampler.retries} retries.",
        f"各計算は {sampler.chains} 連鎖 × {sampler.draws:,} サンプル、"
        f"再試行は最大 {sampler.retries} 回である。",
    )
    text = say(
        "Each stock takes its parameters from one posterior draw, and has new process and observation "
        f"errors. A quantity by year is judged in its last year. The seed was {sampler.seed}. ",
        "各模擬資源は事後分布の1サンプルをパラメータとし、過程誤差と観測誤差を新たに与えたものである。"
        f"年ごとの量は最終年で評価する。乱数の種は {sampler.seed} である。",
    ) + (say("Each posterior is approximate.", "各事後分布は近似である。") if sampler.quick else fits)
    if m_change == 1:
        return text
    return text + say(
        f" The fitted model is wrong on purpose: over the last third of the years the true M moves to "
        f"{m_change:g} times the assumed one.",
        "推定モデルは意図的に誤らせてあり、"
        f"期間の最後の3分の1で真のMが仮定値の {m_change:g} 倍まで変化する。",
    )


def _verdict(row: Any) -> str:
    who, bias = f"{method_name(row.method)}, {quantity_name(row.quantity)}", signed(row.bias, "+.0%")
    accuracy = say(
        f"Bias {bias}, typical error {row.error:.0%}.", f"偏り {bias}、典型的な誤差 {row.error:.0%}。"
    )
    if pd.isna(row.coverage_90):
        return say(f"{who}: {accuracy}", f"{who}：{accuracy}")
    if row.coverage_90_upper < 0.9:
        reading = say("less often than it claims", "公称より低い頻度である")
    elif row.coverage_90_lower > 0.9:
        reading = say("more often than it claims", "公称より高い頻度である")
    else:
        reading = say("within chance of what it claims", "公称との差は偶然の範囲である")
    return say(
        f"{who}: the 90% interval held the truth in {row.coverage_90:.0%} of {row.stocks} stocks, "
        f"{reading}. {accuracy}",
        f"{who}：90%区間は {row.stocks} 資源の {row.coverage_90:.0%} で真値を含んだ。{reading}。{accuracy}",
    )


def _residuals(stocks: pd.DataFrame) -> str:
    sd, (low, high) = stocks["sd"].mean(), stocks["sd"].quantile([0.05, 0.95])
    return say(
        f"One-step-ahead residuals had a mean SD of {sd:.2f}, from {low:.2f} to {high:.2f} in 90% of the "
        "stocks. A right model gives 1.",
        f"1期先予測残差の標準偏差は平均 {sd:.2f} で、90%の資源で {low:.2f}～{high:.2f} であった。"
        "モデルが正しければ1となる。",
    )


def _scores(table: pd.DataFrame) -> Grid:
    def covered(level: int) -> list[str]:
        shares = table[[f"coverage_{level}{part}" for part in ("", "_lower", "_upper")]].to_numpy() * 100
        return ["–" if pd.isna(s[0]) else "{:.0f}% ({:.0f}–{:.0f})".format(*s) for s in shares]

    def shown(column: str, form: str = ".0%") -> list[str]:
        return [signed(value, form) for value in table[column]]

    frame = pd.DataFrame(
        {
            say("Method", "手法"): table["method"].map(method_name),
            say("Quantity", "量"): table["quantity"].map(quantity_name),
            say("Stocks", "資源数"): table["stocks"],
            say("Not converged or trusted", "未収束・信頼不可"): table["not_converged"],
            say("Failed", "失敗"): table["failed"],
            say("In the 50%", "50%区間"): covered(50),
            say("In the 90%", "90%区間"): covered(90),
            say("90%, converged only", "90%区間（収束のみ）"): shown("coverage_90_converged"),
            say("Bias", "偏り"): shown("bias", "+.0%"),
            say("Error", "誤差"): shown("error"),
            say("Width", "区間の幅"): shown("width_90"),
        }
    )
    caption = say(
        "Coverage, with its 95% confidence interval. Bias is the median of estimate / truth − 1, and error "
        "the median of its size. Width is the median of the 90% interval's over the truth.",
        "被覆率とその95%信頼区間。偏りは（推定値／真値 − 1）の中央値、誤差はその絶対値の中央値である。"
        "区間の幅は、90%区間の幅を真値で割った値の中央値である。",
    )
    return Grid(frame, caption)


def _against_truth(stocks: pd.DataFrame) -> Picture:
    stocks = stocks[stocks["quantity"] == stocks["quantity"].iloc[0]]
    divisor, unit = scale(float(stocks["truth"].max()), stocks["unit"].iloc[0])
    groups = stocks.groupby("method", sort=False)
    figure, axes = panels(len(groups), columns=3, height=3.1)
    span = [stocks["truth"].min() / divisor / 4, stocks["truth"].max() / divisor * 4]
    for ax, (method, rows) in zip(axes, groups, strict=True):
        truth, lower, median, upper = (rows[c] / divisor for c in ("truth", "lower", "median", "upper"))
        colours = [RED if missed else BLUE for missed in (truth < lower) | (truth > upper)]
        ax.vlines(truth, lower, upper, colors=colours, alpha=0.4, linewidth=0.8)
        ax.scatter(truth, median, 7, colours if lower.notna().any() else GREY)
        ax.plot(span, span, color="black", linewidth=0.7)
        ax.set(title=method_name(method), xlabel=say(f"Truth ({unit})", f"真値（{unit}）"))
        if span[0] > 0:
            ax.set(xlim=span, ylim=span)
            log_axis(ax, "x")
            log_axis(ax, "y")
    name = quantity_name(stocks["quantity"].iloc[0])
    axes[0].set_ylabel(say("Estimate", "推定値"))
    caption = say(
        f"{name}: each stock's estimate and 90% interval, in red where it misses the truth. The axes reach "
        "four times beyond the truths.",
        f"{name}：各資源の推定値と90%区間。赤は真値を含まない区間である。軸の範囲は真値の4倍までである。",
    )
    return Picture("against_truth", figure, caption)


def _ranks(ranks: pd.DataFrame) -> Picture:
    groups = ranks.groupby(["method", "quantity"], sort=False)
    figure, axes = panels(len(groups), columns=3, height=2.2)
    for ax, ((method, quantity), rows) in zip(axes, groups, strict=True):
        ax.axhspan(
            rows["expected_lower"].iloc[0], rows["expected_upper"].iloc[0], color=GREY, alpha=0.15, lw=0
        )
        width = 0.95 * (rows["rank_to"] - rows["rank_from"])
        ax.bar(
            rows["rank_from"], rows["stocks"], width, align="edge", color=COLOURS.get(method, BLUE), alpha=0.8
        )
        ax.set_title(f"{method_name(method)}: {quantity_name(quantity)}", fontsize=8)
        ax.set(xlabel=say("Share of draws below the truth", "真値を下回るサンプルの割合"), xlim=(0, 1))
        ax.locator_params(axis="y", integer=True)
    axes[0].set_ylabel(say("Stocks", "資源数"))
    caption = say(
        "Right intervals give level bars, 95% of them within the grey band. A U means intervals that are "
        "too narrow; a slope means bias.",
        "区間が正しければ棒の高さは揃い、95%が灰色の帯に収まる。U字形は区間が狭すぎること、傾きは偏りを表す。",
    )
    return Picture("ranks", figure, caption)
