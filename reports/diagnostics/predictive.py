"""Predictive checks, and tests of the residuals."""

import pandas as pd

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid, Picture
from yearclass.reports.diagnostics.wording import one_step_sentence
from yearclass.reports.language import method_name, say
from yearclass.reports.plots import BLUE, GREY, RED, panels, year_axis

_LONG = 16
_MOST_PANELS = 24


def _grid(table: pd.DataFrame, columns: dict[str, str], caption: str) -> Grid:
    columns = {"series": say("Series", "系列"), **columns, "passed": say("Passed", "合格")}
    chances = {name: table[name].map("{:.3f}".format) for name in columns if name.startswith("p_")}
    return Grid(table.assign(**chances)[list(columns)].rename(columns=columns), caption, len(table) > _LONG)


def prior(result: Result) -> list[Block]:
    table = result.tables["prior_predictive"]
    names = {"level": say("Geometric mean", "幾何平均"), "variation": say("SD of the log", "対数の標準偏差")}
    columns = {
        "statistic": say("Statistic", "統計量"),
        "observed": say("Observed", "観測"),
        "lower": "5%",
        "median": say("Median", "中央値"),
        "upper": "95%",
        "p_above": say("Share above", "観測を超える割合"),
    }
    return [
        say(
            "Data were simulated with the parameters drawn from their priors. What the simulator takes as "
            "given, such as an age-structured stock's first numbers, F and M, comes from the posterior. A "
            "series fails if under 1% of the simulations lie on one side of it.",
            "パラメータを事前分布から引いてデータを生成した。年齢構造モデルの初期尾数・F・Mなど、"
            "シミュレータが所与とする量は事後分布から取る。観測値の片側に入る割合が1%未満なら不合格である。",
        ),
        _grid(
            table.assign(statistic=table["statistic"].map(names)),
            columns,
            say("Observed against simulated", "観測と生成データの比較"),
        ),
    ]


def posterior(result: Result) -> list[Block]:
    columns = {
        "observations": say("Values", "観測数"),
        "covered": say("Within the 90% interval", "90%区間に入った数"),
        "p_level": say("p, level", "p（水準）"),
        "p_spread": say("p, spread", "p（ばらつき）"),
        "p_outlier": say("p, largest residual", "p（最大残差）"),
    }
    return [
        say(
            "Each p is the chance that data simulated from the fit exceed the observed in their mean "
            "residual, their sum of squares or their largest residual. A series fails below 0.01, or for "
            "the first two above 0.99. The fit has seen these data, so the check is a lenient one.",
            "pは、推定結果から生成したデータの平均残差・残差平方和・最大残差が観測を上回る確率である。"
            "0.01未満（前の2つは0.99超も）で不合格である。推定に使ったデータとの比較なので、甘めの診断である。",
        ),
        _grid(result.tables["posterior_predictive"], columns, say("Each series", "系列ごとの結果")),
    ]


def residuals(result: Result) -> list[Block]:
    table = result.tables["residual_tests"]
    columns = {
        "method": say("Method", "手法"),
        "observations": say("Values", "観測数"),
        "runs": say("Runs", "連の数"),
        "p_runs": say("p, runs", "p（連）"),
        "autocorrelation": say("Autocorrelation", "自己相関"),
        "p_autocorrelation": say("p, autocorrelation", "p（自己相関）"),
    }
    ahead = result.tables.get("one_step_residuals")
    return [
        *([] if ahead is None else [one_step_sentence(ahead["residual"].to_numpy())]),
        say(
            "Each p is the chance of so few runs of one sign, or so high a correlation of successive "
            "residuals, had they come in random order. With many series some p are small by chance, so "
            "each test holds the share of false alarms to 5% (Benjamini and Hochberg's rule).",
            "pは、残差の順序がランダムな場合に、連がこれほど少なく、または隣り合う残差の相関がこれほど高くなる確率である。"
            "系列が多いと偶然小さいpが出るため、各検定の偽発見率を5%に抑えている（Benjamini-Hochberg法）。",
        ),
        _residual_bars(result),
        _grid(table.assign(method=table["method"].map(method_name)), columns, say("Tests", "検定結果")),
    ]


def _residual_bars(result: Result) -> Picture:
    shown = result.tables["residual_tests"].sort_values("passed", kind="stable").head(_MOST_PANELS)
    values = result.tables["residual_series"].groupby(["method", "series"])
    figure, axes = panels(len(shown), columns=3 if len(shown) <= 9 else 4, height=1.7)
    for ax, row in zip(axes, shown.itertuples(), strict=True):
        own = values.get_group((row.method, row.series))
        ax.bar(own["year"], own["residual"], color=BLUE if row.passed else RED)
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.set_title(f"{method_name(row.method)}: {row.series}", fontsize=8)
        year_axis(ax)
        ax.locator_params(axis="x", nbins=3)
        ax.set_xlabel("")
    caption = say(
        "log(observed / expected), for the posterior in SDs. Series that fail come first, in red.",
        "log（観測値／期待値）。ベイズ推定は標準偏差単位である。不合格の系列を赤で先に示す。",
    )
    return Picture("residual_patterns", figure, caption)
