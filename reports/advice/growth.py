"""The fit of weights and maturity at age, where their future depends on it."""

from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.data.spec.management import GROWTH_QUANTITIES
from yearclass.reports.age.labels import age_label
from yearclass.reports.blocks import Alert, Block, Grid, Picture, Section
from yearclass.reports.language import Message, comma_separated, join_sentences, tr
from yearclass.reports.names import method_name
from yearclass.reports.plots import colour_of, panels, year_axis

_QUANTITIES = {
    "stock_weight": Message("Stock weight"),
    "catch_weight": Message("Catch weight"),
    "maturity": Message("Maturity"),
}
_FORMS = {
    "process": Message(
        "{method}: future values at age follow a stochastic process that is fitted to past years, and the "
        "reference points use the same process. Density is the biomass above the first age, at fixed "
        "weights."
    ),
    "frasyr": Message(
        "{method}: future values at age follow frasyr's regressions on the numbers at that age, and the "
        "reference points use the same regressions."
    ),
}
_SDS = {
    "year_sd": Message("SD of year effects"),
    "cohort_sd": Message("SD of cohort effects"),
    "noise_sd": Message("SD of independent errors"),
}
_MOST_AGES_IN_LEGEND = 8


def is_modelled(result: Result, method: str) -> bool:
    """Tell whether any of a method's future weights or maturity follow a fitted model."""
    table = result.tables.get("growth")
    return table is not None and bool((table["method"] == method).any())


def sections(result: Result) -> list[Section]:
    """The section on growth, if the advice of any method asks for a model of it."""
    blocks: list[Block] = []
    for method in result.advice:
        if form := _FORMS.get(result.spec.management.of(method).growth):
            blocks += _method_blocks(result, method, form)
    return [Section(tr("Weights and maturity at age"), blocks)] if blocks else []


def _method_blocks(result: Result, method: str, form: Message) -> list[Block]:
    label, fitted = (
        method_name(method),
        result.arrays[f"growth_{method}"] if is_modelled(result, method) else {},
    )
    held = tr(
        "{method}: these are not modelled, because they are given, left out, or have varied too little: "
        "{quantities}.",
        method=label,
        quantities=comma_separated(_QUANTITIES[name]() for name in GROWTH_QUANTITIES if name not in fitted),
    )
    if not isinstance(fitted, xr.Dataset):
        return [held]
    blocks: list[Block] = [
        join_sentences([form(method=label), held if len(fitted) < len(_QUANTITIES) else ""])
    ]
    rows = result.tables["growth"].query("method == @method")
    if (rows.query("parameter == 'slope' and quantity == 'stock_weight'")["lower"] > 0).any():
        caution = tr(
            "At some ages the fish have been heavier when the stock was larger. The projection takes this as "
            "cause and effect, which speeds both decline and recovery. If both followed the environment, "
            "compare a run without the density effect."
        )
        blocks.append(Alert(caution))
    if {"stock_weight", "catch_weight"} <= set(fitted) and fitted["catch_weight"].equals(
        fitted["stock_weight"]
    ):
        fitted = fitted.drop_vars("catch_weight")
    ages, units = [age_label(result, age) for age in fitted["age"].values], result.spec.units
    caption = tr(
        "{method}: measured values (points), and those that density alone would give (lines).", method=label
    )
    blocks.append(
        Picture(
            f"growth_{method}", partial(_figure, fitted, ages, units.tonnes_per_fish, units.weight), caption
        )
    )
    return blocks + [_table(result, label, str(name), rows[rows["quantity"] == name]) for name in fitted]


def _table(result: Result, method_label: str, quantity: str, rows: pd.DataFrame) -> Grid:
    slopes = rows[rows["parameter"] == "slope"]
    frame = {
        tr("Age"): [age_label(result, int(age)) for age in slopes["age"]],
        tr("Slope on density"): [
            f"{row.median:.2f}" + (f" ({row.lower:.2f}, {row.upper:.2f})" if row.lower < row.upper else "")
            for row in slopes.itertuples()
        ],
    }
    for name, heading in _SDS.items():
        if medians := rows.loc[rows["parameter"] == name, "median"].tolist():
            frame[heading()] = medians
    caption = tr(
        "{method}: {quantity}, on the scale of its regression, with 90% intervals for a posterior",
        method=method_label,
        quantity=_QUANTITIES[quantity](),
    )
    return Grid(pd.DataFrame(frame), caption, folded=True)


def _figure(fitted: xr.Dataset, ages: list[str], tonnes_per_fish: float, weight_unit: str) -> Figure:
    figure, axes = panels(len(fitted))
    for ax, (name, values) in zip(axes, fitted.items(), strict=False):
        is_weight = name != "maturity"
        for position, (measured, expected) in enumerate(
            values.transpose("age", "kind", "year") / (tonnes_per_fish if is_weight else 1)
        ):
            if measured.notnull().any():
                ax.plot(fitted["year"], measured, ".", color=colour_of(position), markersize=3)
                ax.plot(fitted["year"], expected, color=colour_of(position), label=ages[position])
        ax.set(title=_QUANTITIES[str(name)](), ylabel=weight_unit if is_weight else "")
        ax.set_ylim(0, None)
        if len(ages) <= _MOST_AGES_IN_LEGEND:
            ax.legend(title=tr("Age"), ncols=4)
        year_axis(ax)
    return figure
