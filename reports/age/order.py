"""The order of an age-structured report: the answers first, and the evidence folded away behind them."""

from dataclasses import replace

from yearclass.data.results import Result
from yearclass.reports.advice import age as advice
from yearclass.reports.advice.bridge import method_sections
from yearclass.reports.age import (
    anomalies,
    environment,
    fits,
    fleets,
    glance,
    grades,
    history,
    inputs,
    larvae,
    predation,
    stock,
    summary,
    vpa,
)
from yearclass.reports.blocks import Section
from yearclass.reports.language import tr


def sections(result: Result) -> list[Section]:
    """Every section that is particular to an age-structured run, in the report's order."""
    opening = [stock.state(result, advice.headline(result))]
    if result.advice:
        first = Section(tr("At a glance"), [glance.cards(result)])
        opening = [first, summary.section(result), *opening]
    past = history.sections(result, estimates) if (estimates := stock.shown_estimates(result)) else []
    advised = advice.sections(result)
    optional = [
        section for part in (fleets, larvae, environment, predation) for section in part.sections(result)
    ]
    evidence = [
        section for part in (anomalies, fits, vpa, grades, inputs) for section in part.sections(result)
    ]
    folded = [*advised[1:], *past[1:], *stock.differences(result), *evidence]
    return [
        *opening,
        *past[:1],
        *advised[:1],
        *method_sections(result),
        *optional,
        *(replace(section, folded=True) for section in folded),
    ]
