"""Estimated natural mortality: its components, and the predators' consumption beside the catch."""

from functools import partial

import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.results import DRAWS, Result
from yearclass.reports.blocks import Alert, Block, Picture, Section
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, unit_name
from yearclass.reports.numbers import estimate, scale
from yearclass.reports.plots import BLUE, GREEN, GREY, RED, band, panels, year_axis


def sections(result: Result) -> list[Section]:
    """The section on natural mortality, if any part of it is estimated."""
    blocks: list[Block] = []
    if result.fit and "m_multiplier" in result.posterior:
        factor = estimate(result.posterior["m_multiplier"])
        blocks.append(
            tr("Mean natural mortality is estimated at {factor} times the given values.", factor=factor)
        )
    estimates = {
        method: draws
        for method, draws in result.estimates.items()
        if method in ("bayes", "vpa") and "eaten" in draws
    }
    blocks += [_predation_paragraph(method, draws) for method, draws in estimates.items()]
    if estimates:
        caution = tr(
            "Which ages the predators eat is assumed, not estimated. The stock's size and status can depend "
            "heavily on it, so compare runs with other age profiles, and one without predation."
        )
        caption = tr("Bands are the posterior's 50% and 90% intervals; dashed lines are the VPA's.")
        blocks += [Alert(caution), Picture("predation", partial(_figure, result, list(estimates)), caption)]
    return [Section(tr("Natural mortality", context="section title"), blocks)] if blocks else []


def _predation_paragraph(method: str, draws: xr.Dataset) -> str:
    last = draws.dropna("year", subset=["eaten"]).isel(year=-1)
    year, (eaten, caught) = int(last["year"]), (estimate(last[name]) for name in ("eaten", "catch"))
    m1, m2 = (estimate(last[name], "") for name in ("m1", "m2"))
    alphas = [
        f"{alpha['predator'].item()} {estimate(alpha, '')}"
        for alpha in draws["predation_alpha"].transpose("predator", ...)
    ]
    return tr(
        "{method}: in {year} predators ate {eaten} and the fishery took {caught}. Predation mortality (M2) "
        "was {m2}, and other natural mortality (M1) {m1}. M2 for each million tonnes of predator (α): "
        "{alphas}.",
        method=method_name(method),
        year=year,
        eaten=eaten,
        caught=caught,
        m2=m2,
        m1=m1,
        alphas=tr("; ").join(alphas),
    )


def _figure(result: Result, methods: list[str]) -> Figure:
    estimates = {method: result.estimates[method] for method in methods}
    figure, (left, right) = panels(2)
    main = next(iter(estimates.values()))
    divisor, unit = scale(float(main["eaten"].mean(DRAWS).max()), "t")
    lines = (
        (left, "m1", 1, GREY, tr("Other causes (M1)")),
        (left, "m2", 1, GREEN, tr("Predation (M2)")),
        (right, "eaten", divisor, BLUE, tr("Eaten")),
        (right, "catch", divisor, RED, tr("Caught")),
    )
    for ax, name, line_divisor, colour, label in lines:
        for draws in estimates.values():
            band(ax, draws[name] / line_divisor, colour, label if draws is main else None)
    left.set(
        title=tr("Natural mortality, mean over ages"),
        ylabel=unit_name("per year"),
    )
    right.set(title=tr("Eaten and caught"), ylabel=unit)
    for ax in (left, right):
        ax.set_ylim(0, None)
        ax.legend()
        year_axis(ax)
    return figure
