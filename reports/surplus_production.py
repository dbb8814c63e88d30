"""The report of a surplus production model."""

from functools import partial

from matplotlib.figure import Figure

from yearclass.data.fit_results import is_reliable
from yearclass.data.results import DRAWS, Result
from yearclass.data.summaries import summarise
from yearclass.reports.advice import pooled
from yearclass.reports.advice.summary import RowLabel, table_by_method
from yearclass.reports.blocks import Block, Part, Picture, Section, in_part
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import in_table, scale
from yearclass.reports.plots import COLOURS, GREY, panels, year_axis
from yearclass.reports.pooled_fit import bands_caption, index_picture

_CURVES = {"schaefer": "Schaefer", "fox": "Fox", "pella_tomlinson": "Pella–Tomlinson"}


def sections(result: Result) -> list[Section]:
    """Every section that is particular to a surplus production run."""
    # A classical fit at the edge of its search would set the scale of every figure.
    reliable = {method: draws for method, draws in result.estimates.items() if is_reliable(draws)}
    estimates = reliable or result.estimates
    figure = partial(
        pooled.history, result, list(estimates), ["biomass", "exploitation_rate", "depletion", "catch"]
    )
    history = Section(tr("Biomass, recruitment and fishing"), [Picture("stock", figure, bands_caption())])
    curve = _CURVES[result.spec.production.curve]
    columns: dict[str, dict[RowLabel, str]] = {
        method: {tr("Maximum sustainable yield (MSY)"): in_table(draws["msy"])}
        for method, draws in reliable.items()
    }
    caption = tr("Estimates with the {curve} production curve", curve=curve)
    tables = [table_by_method(columns, caption)] if reliable else []
    return [
        *pooled.opening_sections(result, "biomass", list(reliable), tables),
        *in_part(Part.STOCK, [history, _production_section(result, list(estimates))]),
        *pooled.sections(result),
        *in_part(Part.DIAGNOSTICS, [_fit_section(result)]),
    ]


def _production_section(result: Result, methods: list[str]) -> Section:
    caption = tr(
        "The production curve, with each year's catch plotted at its biomass. A catch above the curve "
        "reduces the stock."
    )
    if methods[0] == "bayes":
        caption += tr(
            " The right panel shows the change in biomass that the curve and the catch do not explain. "
            "Bands and bars are 90% intervals."
        )
    picture = Picture("production", partial(_production_figure, result, methods), caption)
    return Section(tr("Production", context="surplus production model"), [picture])


def _production_figure(result: Result, methods: list[str]) -> Figure:
    method, first = methods[0], result.estimates[methods[0]]
    figure, axes = panels(2 if method == "bayes" else 1, height=3.3)
    ax, points = axes[0], first[["biomass", "surplus_production", "catch"]].median(DRAWS)
    x_divisor, x_unit = scale(float(result.arrays[f"curve_{method}"]["biomass"].max()), "t")
    y_divisor, y_unit = scale(float(points["surplus_production"].max()), "t")
    for name in methods:
        curve = result.arrays[f"curve_{name}"]
        x, y = curve["biomass"] / x_divisor, curve / y_divisor
        ax.fill_between(x, y["lower"], y["upper"], color=COLOURS[name], alpha=0.18, linewidth=0)
        ax.plot(
            x, y["median"], "-" if name == "bayes" else "--", color=COLOURS[name], label=method_name(name)
        )
    ax.plot(
        points["biomass"] / x_divisor,
        points["catch"] / y_divisor,
        ".-",
        color=GREY,
        lw=0.6,
        label=quantity_name("catch"),
    )
    ax.set(title=pooled.name_of("surplus_production"), ylabel=y_unit, xlim=(0, None), ylim=(0, None))
    ax.set_xlabel(f"{quantity_name('biomass')} ({x_unit})")
    ax.legend()
    if method == "bayes":
        errors = summarise(first["process_deviation"])
        axes[1].vlines(errors["year"], errors["lower"], errors["upper"], color=COLOURS[method], alpha=0.35)
        axes[1].plot(errors["year"], errors["median"], ".", color=COLOURS[method])
        axes[1].axhline(0, color=GREY, linewidth=0.8)
        axes[1].set_title(tr("Process error (log scale)"))
        year_axis(axes[1])
    return figure


def _fit_section(result: Result) -> Section:
    blocks: list[Block] = [
        tr(
            "The classical method has observation error only, and estimates K and r by maximum likelihood. "
            "The Bayesian model also has process error in biomass."
        )
    ]
    for i, name in enumerate(result.spec.indices, 1):
        blocks.append(index_picture(f"index_{i}", name, result, "index", series=name))
    return Section(tr("Fit to the indices"), blocks)
