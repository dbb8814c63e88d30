"""The effects of the covariates, and the estimated scaling of the catches."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.data.summaries import summarise
from yearclass.reports.blocks import Block, Picture, Section
from yearclass.reports.language import (
    Message,
    tr,
    translated_name,
)
from yearclass.reports.numbers import estimate, number
from yearclass.reports.plots import BLUE, GREY, band, panels, year_axis

_AFFECTED = {
    "recruitment": Message("recruitment"),
    "natural_mortality": Message("natural mortality"),
    "catchability": Message("catchability"),
}
_FUTURE_ASSUMPTIONS = {
    "process": Message("it continues to vary about its mean as in the past"),
    "mean": Message("it stays at its mean"),
    "last": Message("it stays at its last value"),
}


def sections(result: Result) -> list[Section]:
    """The sections on covariates and on scaled catches, as far as the posterior has them."""
    if result.fit is None:
        return []
    scaled = [_catch_scaling_section(result)] if "catch_multiplier" in result.posterior else []
    if "covariate_effect" not in result.posterior:
        return scaled
    blocks: list[Block] = [
        _effect_sentences(result, name) + _skill_sentence(result, name) for name in result.spec.covariates
    ]
    caption = tr(
        "Each covariate, plotted in the year in which it acts, and its multiplicative effect. Lines are "
        "medians, with 50% and 90% intervals."
    )
    return [
        Section(tr("Covariates"), [*blocks, Picture("covariates", partial(_figure, result), caption)]),
        *scaled,
    ]


def _effect_sentences(result: Result, name: str) -> str:
    covariate, effect = result.spec.covariates[name], result.posterior["covariate_effect"].sel(covariate=name)
    bounds, factor = summarise(effect), estimate(effect.copy(data=np.exp(effect.values)), "")
    sd = number(float(result.data["covariate_scale"].sel(covariate=name)))
    process = _AFFECTED[covariate.affects]()
    text = tr(
        "{name}: a rise of one SD ({sd}) multiplies {process} by {factor}, with a lag of {lag}. ",
        name=translated_name(name),
        sd=sd,
        process=process,
        factor=factor,
        lag=covariate.lag,
    )
    if bounds["lower"] > 0 or bounds["upper"] < 0:
        text += tr("The interval excludes 1, so the data show an effect. ")
    else:
        text += tr("The interval includes 1, so the data show no clear effect. ")
    if covariate.affects == "recruitment" and not (
        result.spec.recruitment.anomaly or result.spec.recruitment.ar1
    ):
        text += tr(
            "Recruitment has no autocorrelation in this model, so any slowly varying series may appear to "
            "have an effect. "
        )
    future = result.spec.management.covariates.get(name, "process")
    assumption = _FUTURE_ASSUMPTIONS[future]() if isinstance(future, str) else tr("it takes the values given")
    return text + tr("In the projections {assumption}.", assumption=assumption)


def _skill_sentence(result: Result, name: str) -> str:
    if result.spec.covariates[name].affects != "recruitment":
        return ""
    table = result.tables["covariate_skill"]
    skill = table[table["covariate"] == name].set_index("known")
    if "a year before" not in skill.index:
        return tr(" There are too few years to tell whether it improves forecasts.")
    row = skill.loc["a year before"]
    error_without, error_with = (number(row[key], 2) for key in ("error_without", "error_with"))
    verdict = tr("a clear gain") if row["improves"] else tr("no clear gain")
    return tr(
        " In {count} forecasts of the next year's recruitment, the log error was {error_with} with it and "
        "{error_without} without: {verdict}.",
        count=row["forecasts"],
        error_with=error_with,
        error_without=error_without,
        verdict=verdict,
    )


def _figure(result: Result) -> Figure:
    figure, axes = panels(2 * len(result.spec.covariates), height=2.2)
    for left, right, (name, covariate) in zip(
        axes[::2], axes[1::2], result.spec.covariates.items(), strict=True
    ):
        posterior, data = result.posterior.sel(covariate=name), result.data.sel(covariate=name)
        mean, sd = float(data["covariate_mean"]), float(data["covariate_scale"])
        band(left, mean + sd * posterior["environment"], BLUE)
        left.plot(data["covariate_year"], mean + sd * data["covariate_values"], "k.", markersize=4)
        band(right, xr.apply_ufunc(np.exp, posterior["environment"] * posterior["covariate_effect"]), BLUE)
        right.axhline(1, color=GREY, linewidth=0.8)
        process = _AFFECTED[covariate.affects]()
        for ax, title in (
            (left, translated_name(name)),
            (right, tr("Multiplier of {process}", process=process)),
        ):
            ax.set_title(title)
            year_axis(ax)
    return figure


def _catch_scaling_section(result: Result) -> Section:
    figure = partial(_catch_scaling_figure, result)
    text = tr(
        "The posterior's F, catch and advice include the part that was not reported. The VPA takes the "
        "catches as reported."
    )
    caption = tr("The median, with 50% and 90% intervals.")
    return Section(tr("Scaled catches"), [text, Picture("catch_scaling", figure, caption)])


def _catch_scaling_figure(result: Result) -> Figure:
    figure, (ax,) = panels(height=2.4)
    band(ax, result.posterior["catch_multiplier"], BLUE)
    ax.axhline(1, color=GREY, linewidth=0.8)
    ax.set_title(tr("True catch relative to reported catch"))
    year_axis(ax)
    return figure
