"""How well each method would have forecast earlier years."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.egg_biomass import names
from yearclass.reports.language import say
from yearclass.reports.numbers import number, scale
from yearclass.reports.plots import BLUE, GREY, RED, panels, year_axis


def summary(result: Result) -> list[str]:
    """The paragraph that tells the reader how far to trust the forecast."""
    if "forecast_scores" not in result.tables:
        return []
    table = result.tables["forecast_scores"]
    quantity = table["quantity"].iloc[0]
    scores, name = table[table["quantity"] == quantity].set_index("method"), names.quantity(quantity)
    error, years = scores["mean_error_pct"].map("{:.0f}%".format), int(scores["years"].iloc[0])
    bayes = "bayes" in scores.index
    text = say(
        f"Forecast again one year ahead in {years} past year{'s' * (years > 1)}, {name.lower()} came out "
        f"with a mean error of {error['classical']} by the classical method"
        + (f", {error['bayes']} by the Bayesian one" if bayes else "")
        + f" and {error['last_year']} by repeating the year before.",
        f"過去の{years}年について{name}を1年前から予測し直すと、平均誤差は従来法で{error['classical']}、"
        + (f"ベイズ推定で{error['bayes']}、" if bayes else "")
        + f"前年の値をそのまま使うと{error['last_year']}であった。",
    )
    if bayes:
        inside = round(scores.loc["bayes", "coverage_90"] * years)
        en, ja = (
            f" The Bayesian 90% interval held the outcome in {inside}.",
            f"ベイズ推定の90%区間に実測値が入ったのは{inside}年である。",
        )
        text += say(en, ja)
    return [text]


def sections(result: Result) -> list[Section]:
    if "forecast_scores" not in result.tables:
        return []
    method = say(
        "Each year is forecast from the years before it alone, with the default priors and the mean "
        "exploitation rate worked out afresh. The stated survival and egg conversion, and any priors of your "
        "own, are kept. Biomass is never seen, so its forecasts are held against the eggs times the "
        "conversion. The classical forecast of landings is the status quo yield.",
        "各年を、それより前のデータだけから予測した。既定の事前分布と平均の漁獲割合もその都度求め直している。"
        "設定した生残率・換算係数・事前分布はそのまま用いる。資源量は観測できないため、産卵量に換算係数を"
        "掛けた値と比べる。従来法による水揚げ量の予測は、現状維持の漁獲量である。",
    )
    reading = say(
        "Lower error and CRPS are better. CRPS judges a whole distribution, and for a single value is its "
        "absolute error, so any sensible spread improves it. The fair rival is therefore last year's value "
        "with the spread of past changes. A difference from it of less than two standard errors may well be "
        "chance.",
        "誤差とCRPSは小さいほど良い予測である。CRPSは分布全体を評価し、点予測では絶対誤差に等しいため、妥当な幅を"
        "付けるだけで改善する。そこで、前年の値に過去の変化の幅を付けたものを基準とした。"
        "基準との差が標準誤差の2倍に満たなければ、偶然の可能性がある。",
    )
    caption = say("One-year forecasts and what happened.", "1年先の予測と実測値。")
    if result.fit:
        caption += say(" Bars are 90% intervals.", "縦棒は90%区間である。")
    blocks: list[Block] = [
        method,
        Picture("rolling_forecasts", _figure(result.tables["rolling_forecasts"]), caption),
    ]
    blocks += [
        _table(name, rows) for name, rows in result.tables["forecast_scores"].groupby("quantity", sort=False)
    ]
    return [Section(say("How good the forecasts have been", "過去の予測の成績"), [*blocks, reading])]


def _figure(rolling: pd.DataFrame) -> Figure:
    quantities = rolling["quantity"].unique()
    figure, axes = panels(len(quantities), height=3.3)
    for ax, quantity in zip(axes, quantities, strict=True):
        _panel(ax, rolling[rolling["quantity"] == quantity].set_index("year"))
        ax.set_title(names.quantity(quantity))
    axes[0].set_ylim(top=1.15 * axes[0].get_ylim()[1])
    axes[0].legend(fontsize=8, ncols=2, loc="upper left")
    return figure


def _panel(ax: Axes, rows: pd.DataFrame) -> None:
    divisor, unit = scale(rows["observed"].max(), "t")
    observed = rows.loc[rows["method"] == "last_year", "observed"] / divisor
    ax.plot(observed, color="black", marker=".", linewidth=1, label=say("Outcome", "実測値"), zorder=3)
    for method, colour, marker in (("bayes", BLUE, "o"), ("classical", RED, "x"), ("last_year", GREY, "_")):
        own = rows.loc[rows["method"] == method, ["median", "lower", "upper"]].astype(float) / divisor
        if len(own):
            ax.plot(own["median"], marker, color=colour, markersize=5, label=names.method(method))
            ax.vlines(own.index, own["lower"], own["upper"], colour, alpha=0.35, linewidth=3)
    ax.set(ylabel=unit, ylim=(min(0, ax.dataLim.y0), None))
    year_axis(ax)


def _table(quantity: str, scores: pd.DataFrame) -> Grid:
    divisor, unit = scale(scores["crps"].max(), "t")
    years = scores["years"].iloc[0]

    def inside(share: float) -> str:
        return "–" if pd.isna(share) else f"{round(share * years)} / {years}"

    differences = [
        f"{mean:+.3f} ({number(se, 2)})" if abs(mean) > 0 else "–"
        for mean, se in zip(scores["log_crps_difference"], scores["difference_se"], strict=True)
    ]
    unconverged = scores["not_converged"].map(
        lambda n: say(f" ({n} NOT CONVERGED)", f"（{n}件が未収束）") * (n > 0)
    )
    frame = {
        say("Method", "手法"): scores["method"].map(names.method) + unconverged,
        say("Mean error, %", "平均誤差（%）"): scores["mean_error_pct"],
        say(f"CRPS, {unit}", f"CRPS（{unit}）"): scores["crps"] / divisor,
        say("CRPS of logs", "対数のCRPS"): scores["log_crps"],
        say("Less the rival's (SE)", "基準との差（標準誤差）"): differences,
        say("In the 50% interval", "50%区間内"): scores["coverage_50"].map(inside),
        say("In the 90% interval", "90%区間内"): scores["coverage_90"].map(inside),
    }
    return Grid(pd.DataFrame(frame), names.quantity(quantity))
