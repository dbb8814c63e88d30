"""The reference points, how they were derived, and the stock's status relative to them."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.advice_results import ProjectionAssumptions
from yearclass.data.results import Result
from yearclass.data.spec.management import Management
from yearclass.data.spec.priors import split_key
from yearclass.reports.advice.age_figures import recruitment_figure, status_figure, yield_figure
from yearclass.reports.advice.charts import kobe_plot
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import (
    Message,
    comma_separated,
    tr,
    translated_name,
)
from yearclass.reports.names import method_name
from yearclass.reports.numbers import number, scale

_NAMES = {
    "ssb_target": Message("Target SSB"),
    "ssb_limit": Message("Limit SSB"),
    "ssb_ban": Message("Ban level"),
    "f_target": Message("Target F"),
    "spr_target": Message("%SPR at the target F"),
    "f_current": Message("Current F"),
    "spr_current": Message("%SPR at the current F"),
    "f_current_over_target": Message("Current F / target F"),
    "msy": Message("MSY"),
    "ssb_msy": Message("SBmsy"),
    "f_msy": Message("Fmsy"),
    "ssb_limit_estimated": Message("Limit SSB as estimated here"),
    "ssb_ban_estimated": Message("Ban level as estimated here"),
    "hatchery_recruits": Message("Hatchery recruits assumed"),
    "ssb_unfished": Message("Equilibrium SSB without fishing"),
    "ssb_proxy": Message("SSB at the %SPR proxy"),
    "yield_proxy": Message("Yield at the %SPR proxy"),
    "yield_target": Message("Long-term yield at the target F"),
    "f_0.1": Message("F0.1"),
    "f_max": Message("Fmax"),
}
_GIVEN = {"given": Message("given"), "proposed": Message("proposed"), "adopted": Message("adopted")}
_CURVES = {
    "beverton_holt": Message("Beverton-Holt"),
    "ricker": Message("Ricker"),
    "hockey_stick": Message("hockey stick"),
    "mean": Message("constant mean"),
}


def curve_name(curve: str) -> str:
    """The name of a stock-recruit curve."""
    return _CURVES[curve]()


def point_name(quantity: str) -> str:
    """The name of a row of reference_points.csv, for an age-structured stock."""
    kind, label = split_key(quantity)
    name = _NAMES[kind]() if kind in _NAMES else f"F{kind.split('_')[1]}%SPR"
    return name if label is None else name + tr(": {name}", name=translated_name(label))


def is_age_structured_point(quantity: str) -> bool:
    """Whether `point_name` can name this quantity."""
    kind = split_key(quantity)[0]
    return kind in _NAMES or kind.endswith("_spr")


def _medians(result: Result, method: str) -> pd.Series:
    table = result.tables["reference_points"]
    return table[table["method"] == method].set_index("quantity")["median"]


def levels(result: Result, method: str) -> dict[str, float]:
    """The median target, limit and ban level of SSB, by their labels."""
    labels = (tr("Target"), tr("Limit"), tr("Ban"))
    return dict(zip(labels, _medians(result, method)[["ssb_target", "ssb_limit", "ssb_ban"]], strict=True))


def target_f(result: Result, method: str) -> dict[str, float]:
    """The median target F, by its label."""
    return {tr("Target"): _medians(result, method)["f_target"]}


def given_label(result: Result) -> str:
    """How reference points that the specification gives are described: given, proposed or adopted."""
    return _GIVEN[result.spec.management.points_are]()


def target_name(result: Result, method: str) -> str:
    """What the target SSB is: a given value, SBmsy, or the SSB at the %SPR proxy."""
    assumed, proxy = ProjectionAssumptions.of(result, method), f"F{result.spec.management.proxy_spr:g}%SPR"
    if "ssb_target" in assumed.official:
        return given_label(result)
    return "SBmsy" if assumed.basis == "msy" else tr("the SSB at {proxy}", proxy=proxy)


def section(result: Result, methods: list[str]) -> Section:
    """The section on reference points, with the Kobe plot and the curves behind them."""
    status = {method: result.arrays[f"status_{method}"] for method in methods}
    curves = {method: result.arrays[f"curves_{method}"] for method in methods}
    bands = tr(" Bands are the 50% and 90% posterior intervals.") if "bayes" in methods else ""
    cloud = (
        tr(
            " Dots are posterior draws for the last year, and each corner gives the probability of its "
            "quadrant."
        )
        if "bayes" in methods
        else ""
    )
    kobe = partial(
        kobe_plot,
        {method: _status_by_regime(result, method) for method in methods},
        ("ssb_over_target", "f_over_target"),
        tr("SSB / target"),
        tr("F / target F"),
    )
    fishing_caption = tr(
        "Fishing pressure by year. Each year's target F is the multiple of that year's F at age that gives "
        "the target %SPR, with that year's weights and M."
    )
    recruitment_caption = tr(
        "The stock-recruit relationship. Filled points are the years on which future recruitment is based."
    )
    yield_caption = tr("Dotted lines mark the target F.")
    targets = {method: _medians(result, method)["f_target"] for method in methods}
    blocks: list[Block] = [
        *(_derivation(result, method) for method in methods),
        _reference_point_table(result, methods),
        tr(
            "Every F in this table uses the selectivity of the projection. The current F is the F that "
            "gives the same %SPR as recent fishing. Past years had other selectivities, so their ratios to "
            "the target F are also calculated through %SPR, and are not simply Fbar divided by the target F."
        ),
        *_extrapolation_caveat(result),
        Picture("kobe", kobe, tr("Kobe plot.") + cloud + _regime_caption(result, methods[0])),
        Picture("fishing_by_year", partial(status_figure, status), fishing_caption + bands),
        Picture("recruitment_curve", partial(recruitment_figure, curves), recruitment_caption + bands),
        Picture("yield_curve", partial(yield_figure, curves, targets), yield_caption + bands),
    ]
    if "vpa" in methods:
        blocks.append(_curve_table(result.tables["recruitment_curves"]))
    return Section(tr("Reference points"), blocks)


def _extrapolation_caveat(result: Result) -> list[str]:
    return (
        []
        if result.spec.management.extrapolate_curve
        else [
            tr(
                "Recruitment is not extrapolated beyond the highest observed SSB, and may be assumed to "
                "decline there (see “Harvest control rule and projection settings”). The SSB without "
                "fishing can therefore be lower than %SPR suggests."
            )
        ]
    )


def _status_by_regime(result: Result, method: str) -> xr.Dataset:
    """Mark the years of other regimes, and use those regimes' reference points if the run has them."""
    status = result.arrays[f"status_{method}"]
    regimes = np.array([result.spec.recruitment.regime_of(year) for year in status["year"].values])
    ratios = {f"{name}_over_target": status.get(f"{name}_over_regime_target") for name in ("ssb", "f")}
    status = status.assign({name: values for name, values in ratios.items() if values is not None})
    return status.assign(other_regime=("year", regimes != ProjectionAssumptions.of(result, method).regime))


def _regime_caption(result: Result, method: str) -> str:
    status = _status_by_regime(result, method)
    if not status["other_regime"].any():
        return ""
    if "ssb_over_regime_target" in status:
        return tr(" Triangles are the years of another regime, relative to that regime's reference points.")
    return tr(" Triangles are the years of another regime, to which these reference points do not apply.")


def _derivation(result: Result, method: str) -> str:
    assumed, settings = ProjectionAssumptions.of(result, method), result.spec.management
    official = [_NAMES[key]() for key in _NAMES if key in assumed.official]
    text = tr("{method}: ", method=method_name(method))
    if official:
        text += tr(
            "the specification sets these values ({status}): {points}. For the values that are estimated "
            "here, ",
            status=given_label(result),
            points=comma_separated(official),
        )
    if assumed.basis == "msy":
        text += tr(
            "the target F is the constant F that maximises the long-term mean catch (Fmsy), and the target "
            "SSB is the mean SSB at that F. "
        )
        if assumed.doubt and settings.proxy_limit == "lowest":
            return text + _proxy_levels(settings)
        limit, ban = f"{settings.limit_yield:.0%}", f"{settings.ban_yield:.0%}"
        return text + tr(
            "The limit and the ban level are the SSBs below the target that yield {limit} and {ban} of MSY.",
            limit=limit,
            ban=ban,
        )
    proxy, past = f"F{settings.proxy_spr:g}%SPR", settings.proxy_recruitment == "past"
    kind = tr("mean past") if past else tr("the projected")
    text += tr(
        "the target F is the proxy {proxy}, and the target SSB is the mean SSB at that F with {kind} "
        "recruitment. MSY is not used. ",
        proxy=proxy,
        kind=kind,
    )
    return text + _proxy_levels(settings)


def _proxy_levels(settings: Management) -> str:
    def share(value: float) -> str:
        return tr("{percentage:g}% of the target", percentage=100 * value)

    lowest = tr("the lowest SSB of the series, but at most half the target")
    limit = lowest if settings.proxy_limit == "lowest" else share(settings.proxy_limit)
    ban = tr("a tenth of the limit") if settings.proxy_ban == "tenth" else share(settings.proxy_ban)
    return tr("The limit is {limit}. The ban level is {ban}.", limit=limit, ban=ban)


def _reference_point_table(result: Result, methods: list[str]) -> Grid:
    table, rows = result.tables["reference_points"], []
    assumed = {method: ProjectionAssumptions.of(result, method) for method in methods}
    order = [*_NAMES, *table["quantity"]]
    for quantity in sorted(table["quantity"].unique(), key=order.index):
        quantity_rows = table[table["quantity"] == quantity]
        divisor, unit = scale(quantity_rows["median"].max(), quantity_rows["unit"].iloc[0])
        cells = dict.fromkeys(methods, "–")
        for row in quantity_rows.itertuples():
            cells[row.method] = number(row.median / divisor)
            if quantity in assumed[row.method].official:
                cells[row.method] += tr(" ({status})", status=given_label(result))
            elif pd.notna(row.lower):
                cells[row.method] += f" ({number(row.lower / divisor)}–{number(row.upper / divisor)})"
            if quantity in ("msy", "ssb_msy", "f_msy") and assumed[row.method].doubt:
                cells[row.method] += tr(", not identified")
        rows.append([point_name(quantity), "" if unit == "1" else unit, *cells.values()])
    ages = assumed[methods[0]].fbar_ages
    caption = tr("Reference points, with F as the mean over ages {ages}", ages=ages)
    caption += tr("; posterior median and 90% interval") if "bayes" in methods else ""
    return Grid(pd.DataFrame(rows, columns=["", tr("Unit"), *map(method_name, methods)]), caption)


def _curve_table(table: pd.DataFrame) -> Grid:
    roles = {"used": tr("Projected"), "fitted": tr("Fitted")}
    frame = table.assign(role=table["role"].map(roles), curve=table["curve"].map(curve_name))
    frame.columns = ["", tr("Curve"), tr("Years"), "a", "b", "SD", "ρ", "AICc"]
    caption = tr("Stock-recruit curves for the VPA, in fish and tonnes")
    return Grid(frame, caption, folded=True)
