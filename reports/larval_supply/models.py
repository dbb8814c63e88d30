"""The models side by side, by AIC and by leave-one-out cross-validation, and the chosen one's curves."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.data.summaries import n_draws, summarise
from yearclass.reports.blocks import Block, Grid, Part, Picture, Section
from yearclass.reports.language import tr
from yearclass.reports.larval_supply import names
from yearclass.reports.numbers import number
from yearclass.reports.plots import BLUE, GREY, RED, panels


def sections(result: Result) -> list[Section]:
    """The sections that compare the models and give the chosen one's curves."""
    models = result.tables["aic"].groupby(["curve", "error"], sort=False)["aic"].sum().reset_index()
    if "loo" in result.tables:
        models = models.merge(result.tables["loo"], how="left")
    models["name"] = list(map(names.model_name, models["curve"], models["error"], strict=True))
    text = tr(
        "Every score is for the supply itself, not its logarithm, so normal and log-normal models can be "
        "compared. AIC comes from maximum-likelihood fits to each month. The leave-one-out (LOO) score, "
        "elpd, measures how well the posterior predicts each catch when it is left out. A difference of "
        "less than two standard errors (SE) is inconclusive."
    )
    caption = tr(
        "Difference from the best model, where shorter is better. Lines show two standard errors either way."
    )
    blocks: list[Block] = [text, Picture("models", _score_figure(models), caption), _comparison_table(models)]
    if result.data.sizes["month"] > 1:
        blocks.append(_aic_by_month(result.tables["aic"]))
    curves: list[Block] = [_curve_paragraph(result)]
    curves += [_curve_table(result, method, folded=i > 0) for i, method in enumerate(names.shown(result))]
    return [
        Section(tr("The models compared"), blocks, part=Part.DIAGNOSTICS),
        Section(tr("Fitted curves"), curves),
    ]


def _score_figure(models: pd.DataFrame) -> Figure:
    figure, axes = panels(2 if "elpd" in models else 1)
    rows = np.arange(len(models))
    axes[0].barh(rows, models["aic"] - models["aic"].min(), color=RED, alpha=0.7)
    axes[0].set(title=tr("AIC above the lowest"))
    if "elpd" in models:
        axes[1].barh(rows, models["loss"], xerr=2 * models["loss_se"], color=BLUE, alpha=0.7, ecolor=GREY)
        axes[1].set(title=tr("LOO below the highest"))
    for ax in axes:
        ax.set_yticks(rows, models["name"] if ax is axes[0] else [""] * len(rows))
        ax.set_ylim(len(rows) - 0.4, -0.6)
    return figure


def _decimal(values: pd.Series) -> pd.Series:
    return values.map(lambda value: "–" if pd.isna(value) else f"{value:,.1f}")


def _comparison_table(models: pd.DataFrame) -> Grid:
    columns = {tr("Model"): models["name"], "AIC": _decimal(models["aic"])}
    if "elpd" in models:
        sampled = models["elpd"].notna()
        columns |= {
            "LOO": _decimal(models["elpd"]),
            tr("Gain over the constant"): _decimal(models["gain"]),
            "SE": _decimal(models["gain_se"]),
            tr("Effective parameters"): _decimal(models["p_loo"]),
            tr("Pareto k > 0.7"): models["high_pareto_k"].map("{:.0f}".format).where(sampled),
            tr("Converged"): models["converged"],
        }
    caption = tr("Each combination of curve and error distribution, and the constant")
    return Grid(pd.DataFrame(columns), caption)


def _aic_by_month(aic: pd.DataFrame) -> Grid:
    columns = {tr("Month"): list(map(names.month_name, aic["month"].unique()))}
    for (curve, error), rows in aic.groupby(["curve", "error"], sort=False):
        columns[names.model_name(curve, error)] = _decimal(rows["aic"]).tolist()
    return Grid(pd.DataFrame(columns), tr("AIC by month"), folded=True)


def _curve_paragraph(result: Result) -> str:
    supply = result.spec.supply
    formula = {"linear": "a E", "ricker": "a E exp(−b E)", "beverton_holt": "a E / (1 + b E)"}.get(
        supply.curve
    )
    text = tr("Supply is a constant, c.")
    if formula:
        text = tr(
            "Supply is c, from distant waters, plus {formula} from each area with E eggs.", formula=formula
        )
    if supply.error == "lognormal":
        text += tr(" The SD is that of the natural logarithm.")
    if result.fit is None or result.data.sizes["month"] == 1:
        return text
    if supply.pooling == "none":
        return text + tr(" Each month is fitted on its own.")
    return text + tr(
        " The Bayesian model partly pools the months, so a month with little information is shrunk towards "
        "the others. Maximum likelihood fits each month separately."
    )


def _curve_table(result: Result, method: str, folded: bool) -> Grid:
    """A row for each area's curve, and one for what the month's areas share."""
    estimate, supply, rows = result.estimates[method], result.spec.supply, []
    aic = result.tables["aic"].set_index(["month", "curve", "error"])
    for month in result.data["month"].values.tolist():
        of_month, name = estimate.sel(month=month), names.month_name(month)
        for area in result.data["area"].values.tolist() if supply.curve != "constant" else []:
            peak = _cell(of_month["bend"].sel(area=area), inverse=True) if "bend" in of_month else ""
            rows.append([name, area, _cell(of_month["slope"].sel(area=area)), peak, "", "", ""])
        r_squared = f"{aic.loc[(month, supply.curve, supply.error), 'r_squared']:.2f}"
        rows.append([name, "", "", "", _cell(of_month["constant"]), _cell(of_month["error_sd"]), r_squared])
    headings = [tr("Month"), tr("Area"), "a", "1/b", "c", tr("SD"), "r²"]
    frame = pd.DataFrame(rows, columns=headings).drop(columns=(["r²"] if method == "bayes" else []))
    caption = names.estimator_name(method)
    caption += tr(": median (90% interval)") if method == "bayes" else ""
    caption += tr("; a is in t per egg, 1/b in eggs and c in t")
    return Grid(frame.loc[:, (frame != "").any()], caption, folded)


def _cell(draws: xr.DataArray, inverse: bool = False) -> str:
    summary = summarise(draws)
    values = [float(summary[name]) for name in ("median", "lower", "upper")]
    if inverse:
        values = [1 / values[i] if values[i] else np.inf for i in (0, 2, 1)]
    digits = 3 if n_draws(draws) == 1 else 2
    median, lower, upper = ("∞" if np.isinf(value) else number(value, digits) for value in values)
    return median if n_draws(draws) == 1 else f"{median} ({lower}–{upper})"
