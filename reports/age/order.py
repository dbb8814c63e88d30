"""The order of an age-structured report: the answers first, and the evidence folded away behind them."""

from yearclass.data.results import Result
from yearclass.reports.advice import age as advice
from yearclass.reports.advice.bridge import method_sections
from yearclass.reports.age import (
    anomalies,
    environment,
    fits,
    fleets,
    frasyr,
    grades,
    hatchery,
    history,
    inputs,
    larvae,
    lengths,
    predation,
    stock,
    summary,
    vpa,
)
from yearclass.reports.blocks import Part, Section, in_part


def sections(result: Result) -> list[Section]:
    """Every section that is particular to an age-structured run, each in its part of the report."""
    estimates = stock.shown_estimates(result)
    past = history.sections(result, estimates) if estimates else []
    processes = [
        section
        for part in (fleets, hatchery, larvae, environment, predation)
        for section in part.sections(result)
    ]
    return [
        *summary.sections(result),
        *in_part(Part.STOCK, [*past[:1], *processes]),
        *in_part(Part.SENSITIVITY, [*method_sections(result), *frasyr.sections(result)]),
        *advice.sections(result),
        *in_part(Part.STOCK, [*past[1:], *anomalies.sections(result)], folded=True),
        *in_part(Part.DIAGNOSTICS, [*fits.sections(result), *vpa.sections(result)], folded=True),
        *in_part(Part.SENSITIVITY, stock.differences(result), folded=True),
        *in_part(
            Part.DATA,
            [*grades.sections(result), *lengths.sections(result), *inputs.sections(result)],
            folded=True,
        ),
    ]
