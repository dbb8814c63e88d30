"""The models side by side, by AIC and by leave-one-out cross-validation, and the chosen one's curves."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.data.summaries import n_draws, summarise
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import say
from yearclass.reports.larval_supply import names
from yearclass.reports.numbers import number
from yearclass.reports.plots import BLUE, GREY, RED, panels


def sections(result: Result) -> list[Section]:
    models = result.tables["aic"].groupby(["curve", "error"], sort=False)["aic"].sum().reset_index()
    if "loo" in result.tables:
        models = models.merge(result.tables["loo"], how="left")
    models["name"] = list(map(names.model_name, models["curve"], models["error"]))
    text = say(
        "Every figure here is for the supply itself, not its logarithm, so normal and log-normal models can "
        "be compared. AIC is from maximum likelihood, a month at a time. LOO (elpd) is how well the "
        "posterior predicts each catch when it is left out; a difference of less than two standard errors "
        "(SE) is not clear.",
        "いずれの値も対数ではなく来遊量そのものの尤度に基づくため、正規モデルと対数正規モデルを比較できる。"
        "AICは月ごとの最尤推定による。LOO（elpd）は各漁獲量を除いたときの事後分布の予測力で、"
        "標準誤差（SE）の2倍未満の差は明確とはいえない。",
    )
    caption = say(
        "Distance from the best model: shorter is better. Lines reach two standard errors either way.",
        "最良のモデルとの差（小さいほど良い）。横線は標準誤差の2倍の範囲。",
    )
    blocks: list[Block] = [text, Picture("models", _distances(models), caption), _comparison(models)]
    if result.data.sizes["month"] > 1:
        blocks.append(_aic_by_month(result.tables["aic"]))
    curves: list[Block] = [_about_curves(result)]
    curves += [_curve_table(result, method, folded=i > 0) for i, method in enumerate(names.shown(result))]
    return [
        Section(say("The models compared", "モデルの比較"), blocks),
        Section(say("Fitted curves", "推定された曲線"), curves),
    ]


def _distances(models: pd.DataFrame) -> Figure:
    figure, axes = panels(2 if "elpd" in models else 1)
    rows = np.arange(len(models))
    axes[0].barh(rows, models["aic"] - models["aic"].min(), color=RED, alpha=0.7)
    axes[0].set(title=say("AIC above the lowest", "最小のAICとの差"))
    if "elpd" in models:
        axes[1].barh(rows, models["loss"], xerr=2 * models["loss_se"], color=BLUE, alpha=0.7, ecolor=GREY)
        axes[1].set(title=say("LOO below the highest", "最大のLOOとの差"))
    for ax in axes:
        ax.set_yticks(rows, models["name"] if ax is axes[0] else [""] * len(rows))
        ax.set_ylim(len(rows) - 0.4, -0.6)
    return figure


def _decimal(values: pd.Series) -> pd.Series:
    return values.map(lambda value: "–" if pd.isna(value) else f"{value:,.1f}")


def _comparison(models: pd.DataFrame) -> Grid:
    columns = {say("Model", "モデル"): models["name"], "AIC": _decimal(models["aic"])}
    if "elpd" in models:
        sampled = models["elpd"].notna()
        columns |= {
            "LOO": _decimal(models["elpd"]),
            say("Gain on the constant", "定数のみとの差"): _decimal(models["gain"]),
            "SE": _decimal(models["gain_se"]),
            say("Effective parameters", "有効パラメータ数"): _decimal(models["p_loo"]),
            say("Pareto k > 0.7", "パレートk > 0.7"): models["high_pareto_k"]
            .map("{:.0f}".format)
            .where(sampled),
            say("Converged", "収束"): models["converged"],
        }
    caption = say("Each curve with each error, and the constant", "曲線と誤差分布の各組合せ、および定数のみ")
    return Grid(pd.DataFrame(columns), caption)


def _aic_by_month(aic: pd.DataFrame) -> Grid:
    columns = {say("Month", "月"): list(map(names.month_name, aic["month"].unique()))}
    for (curve, error), own in aic.groupby(["curve", "error"], sort=False):
        columns[names.model_name(curve, error)] = _decimal(own["aic"]).tolist()
    return Grid(pd.DataFrame(columns), say("AIC by month", "月別のAIC"), folded=True)


def _about_curves(result: Result) -> str:
    supply = result.spec.supply
    formula = {"linear": "a E", "ricker": "a E exp(−b E)", "beverton_holt": "a E / (1 + b E)"}.get(
        supply.curve
    )
    text = say("Supply is a constant, c.", "来遊量は定数 c である。")
    if formula:
        text = say(
            f"Supply is c, from distant waters, plus {formula} from each area with E eggs.",
            f"来遊量は、遠方域からの c と、卵数 E の各海域からの {formula} の和である。",
        )
    if supply.error == "lognormal":
        text += say(" The SD is that of the natural logarithm.", "標準偏差は自然対数での値である。")
    if result.fit is None or result.data.sizes["month"] == 1:
        return text
    if supply.pooling == "none":
        return text + say(" Each month is fitted on its own.", "各月を独立に推定した。")
    return text + say(
        " In the posterior the months are partly pooled: a month whose own data say little is drawn towards "
        "the others. Maximum likelihood fits each month on its own.",
        "ベイズ推定では月間で部分的に情報を共有し、情報の乏しい月は他の月に近づく。最尤法は各月を独立に"
        "推定する。",
    )


def _curve_table(result: Result, method: str, folded: bool) -> Grid:
    """A row for each area's curve, and one for what the month's areas share."""
    estimate, supply, rows = result.estimates[method], result.spec.supply, []
    aic = result.tables["aic"].set_index(["month", "curve", "error"])
    for month in result.data["month"].values.tolist():
        own, name = estimate.sel(month=month), names.month_name(month)
        for area in result.data["area"].values.tolist() if supply.curve != "constant" else []:
            peak = _cell(own["bend"].sel(area=area), inverse=True) if "bend" in own else ""
            rows.append([name, area, _cell(own["slope"].sel(area=area)), peak, "", "", ""])
        r_squared = f"{aic.loc[(month, supply.curve, supply.error), 'r_squared']:.2f}"
        rows.append([name, "", "", "", _cell(own["constant"]), _cell(own["error_sd"]), r_squared])
    headings = [say("Month", "月"), say("Area", "海域"), "a", "1/b", "c", say("SD", "標準偏差"), "r²"]
    frame = pd.DataFrame(rows, columns=headings).drop(columns=["r²"] * (method == "bayes"))
    caption = names.estimator_name(method)
    caption += say(": median (90% interval)", "：中央値（90%区間）") if method == "bayes" else ""
    caption += say(
        "; a is in t per egg, 1/b in eggs and c in t", "。単位は a がトン/卵、1/b が卵数、c がトン"
    )
    return Grid(frame.loc[:, (frame != "").any()], caption, folded)


def _cell(draws: xr.DataArray, inverse: bool = False) -> str:
    summary = summarise(draws)
    values = [float(summary[name]) for name in ("median", "lower", "upper")]
    if inverse:
        values = [1 / values[i] if values[i] else np.inf for i in (0, 2, 1)]
    digits = 3 if n_draws(draws) == 1 else 2
    median, lower, upper = ("∞" if np.isinf(value) else number(value, digits) for value in values)
    return median if n_draws(draws) == 1 else f"{median} ({lower}–{upper})"
