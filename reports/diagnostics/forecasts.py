"""Retrospective forecasts of the stock."""

import pandas as pd
from matplotlib.axes import Axes

from yearclass.data.results import DRAWS, Result
from yearclass.data.statuses import SOUND
from yearclass.reports.blocks import Block, Grid, Picture
from yearclass.reports.diagnostics.wording import case_colours, legend, marked, signed
from yearclass.reports.language import method_name, quantity_name, say
from yearclass.reports.numbers import scale
from yearclass.reports.plots import log_axis, panels, year_axis

_YEARS_BEFORE = 6
# The axis ends this many times below the least estimate, since a projected stock may die out.
_DEPTH = 20


def evidence(result: Result) -> list[Block]:
    forecasts = result.tables["forecasts"].query("forecast == 'projection'")
    groups = forecasts.groupby("method", sort=False)
    figure, axes = panels(len(groups), height=3.0)
    for ax, (method, rows) in zip(axes, groups, strict=True):
        _panel(ax, result, str(method), rows)
    name = quantity_name(forecasts["quantity"].iloc[0])
    return [
        say(
            "Each peel is projected for up to five years under the catches that were really taken, and set "
            "against the same method's estimate from all data. The interval score is the 90% interval's "
            "width on the log scale, plus 20 times the distance by which it misses: lower is better. "
            "“No change” keeps the peel's last value, with an interval from the series' own past changes. "
            "The forecasts overlap, so few peels make a rough test; --peels 10 makes a better one.",
            "各回の再計算から、実際の漁獲量のもとで最長5年先まで予測し、同じ手法の全データによる推定値と比べる。"
            "区間スコアは、対数尺度での90%区間の幅に、外れた距離の20倍を加えたもので、小さいほど良い。"
            "「変化なし」は最終年の値をそのまま使う予測で、区間は過去の変化の大きさによる。"
            "予測どうしは重なるため、回数が少ないと判定は粗い。--peels 10 とすればより確かになる。",
        ),
        Picture(
            "forecasts",
            figure,
            say(
                f"{name}: from all data (black), and each peel's forecast with its 90% interval.",
                f"{name}：全データによる推定値（黒）と、各回の予測値および90%区間。",
            ),
        ),
        _grid(result.tables["forecast_skill"]),
    ]


def _panel(ax: Axes, result: Result, method: str, forecasts: pd.DataFrame) -> None:
    first, last = forecasts["year"].min() - _YEARS_BEFORE, forecasts["year"].max()
    later = result.estimates[method][forecasts["quantity"].iloc[0]].sel(year=slice(first, last)).median(DRAWS)
    divisor, unit = scale(float(later.max()), forecasts["unit"].iloc[0])
    ax.plot(later["year"], later / divisor, color="black", label=say("All data", "全データ"))
    peels = forecasts.groupby("peel")
    for i, (colour, (peel, rows)) in enumerate(zip(case_colours(len(peels)), peels, strict=False)):
        status, year = rows["status"].iloc[0], rows["year"] + 0.5 * ((i + 0.5) / len(peels) - 0.5)
        lower, median, upper = (rows[name].to_numpy(float) / divisor for name in ("lower", "median", "upper"))
        ax.vlines(year, lower, upper, color=colour, alpha=0.4, linewidth=2)
        style = ".-" if status in SOUND else ".:"
        ax.plot(year, median, style, color=colour, linewidth=1, label=marked(f"−{peel}", status))
    log_axis(ax)
    ax.set(title=method_name(method), ylabel=unit)
    ax.set_ylim(bottom=max(ax.get_ylim()[0], float(later.min()) / divisor / _DEPTH))
    year_axis(ax)
    legend(ax, "lower left")


def _grid(table: pd.DataFrame) -> Grid:
    kinds = {"projection": say("Projection", "将来予測"), "no_change": say("No change", "変化なし")}
    columns = {
        say("Method", "手法"): table["method"].map(method_name),
        say("Forecast", "予測"): table["forecast"].map(kinds),
        say("Years ahead", "何年先"): table["years_ahead"].replace("all", say("All", "すべて")),
        say("Forecasts", "予測の数"): table["forecasts"],
        say("In the 90% interval", "90%区間に入った割合"): [signed(x, ".0%") for x in table["coverage"]],
        say("Bias", "偏り"): [signed(x, "+.0%") for x in table["bias"]],
        say("Error of the log", "対数の誤差"): [signed(x, ".2f") for x in table["log_error"]],
        say("Interval score", "区間スコア"): [signed(x, ".2f") for x in table["interval_score"]],
    }
    caption = say(
        "Bias is the median of forecast / later estimate − 1; error is the mean size of that ratio's log.",
        "偏りは（予測値／後の推定値 − 1）の中央値、誤差はその比の対数の絶対値の平均である。",
    )
    return Grid(pd.DataFrame(columns), caption)


def figures(result: Result, method: str) -> str:
    """The scores behind a method's verdict, in a sentence."""
    table = result.tables["forecast_skill"]
    own = table[(table["method"] == method) & (table["years_ahead"] == "all")].set_index("forecast")
    if own.empty:
        return ""
    count, bias = own["forecasts"]["projection"], own["bias"]["projection"]
    text = say(
        f"{count} forecasts had a bias of {bias:+.0%}.", f"{count} 件の予測の偏りは {bias:+.0%} である。"
    )
    if own["interval_score"].isna().any():
        return text
    coverage, (score, naive) = (
        own["coverage"]["projection"],
        own["interval_score"][["projection", "no_change"]],
    )
    return text + say(
        f" Their 90% intervals held the later estimate in {coverage:.0%}, and scored {score:.1f} against "
        f"{naive:.1f} for no change.",
        f"90%区間は {coverage:.0%} で後の推定値を含み、"
        f"区間スコアは {score:.1f}（変化なしでは {naive:.1f}）である。",
    )
