"""The sections that `diagnose` adds to a run's report."""

import pandas as pd

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid, Part, Section
from yearclass.reports.diagnostics import (
    cases,
    forecasts,
    index_value,
    influence,
    peels,
    predictive,
    profiles,
    variants,
    verdicts,
)
from yearclass.reports.language import comma_separated, tr

__all__ = ["sections", "summary", "terminal_summary"]

_EVIDENCE = {
    "retrospective": peels.retrospective,
    "hindcast": peels.hindcast,
    "forecast": forecasts.evidence,
    "indices": variants.without_indices,
    "index_value": index_value.evidence,
    "priors": variants.priors,
    "mortality": variants.mortality,
    "prior_predictive": predictive.prior,
    "posterior_predictive": predictive.posterior,
    "residuals": predictive.residuals,
    "bridge": variants.bridge,
    "cases": cases.evidence,
    "influence": influence.evidence,
    "profile": profiles.evidence,
}
_SENSITIVITY_ANALYSES = ("indices", "priors", "mortality", "bridge", "cases", "influence")


def sections(result: Result) -> list[Section]:
    """An overview of the verdicts, and a section for each check. Empty before `diagnose` has run."""
    if "verdicts" not in result.tables:
        return []
    table, report_sections = result.tables["verdicts"], [_overview(result)]
    for check, rows in table[table["verdict"] != "not applicable"].groupby("check", sort=False):
        paragraphs = [verdicts.paragraph(result, row) for row in rows.itertuples()]
        part = Part.SENSITIVITY if check in _SENSITIVITY_ANALYSES else Part.DIAGNOSTICS
        blocks = [*paragraphs, *_EVIDENCE[check](result)]
        report_sections.append(Section(verdicts.title(check), blocks, folded=True, part=part))
    return report_sections


def summary(result: Result) -> list[str]:
    """A paragraph for each verdict, for the terminal."""
    rows = result.tables["verdicts"].itertuples()
    return [verdicts.title(row.check) + tr(": ") + verdicts.sentence(result, row) for row in rows]


def terminal_summary(result: Result, room: int) -> list[str]:
    """The verdicts for `room` lines. If they do not fit, they are grouped, and only failures explained."""
    if len(lines := summary(result)) <= room:
        return lines
    table = result.tables["verdicts"].assign(line=lines)
    failures = table.loc[table["verdict"] == "failed", "line"].tolist()
    titles: dict[str, list[str]] = {}
    for row in table.itertuples():
        method = tr(" ({method})", method=verdicts.method_of(row)) if row.method else ""
        titles.setdefault(verdicts.word(result, row), []).append(verdicts.title(row.check) + method)
    groups = [word + tr(": ") + comma_separated(names) for word, names in titles.items()]
    return [*groups, *failures[: max(room - len(groups), 0)]]


def _overview(result: Result) -> Section:
    rows = [
        (verdicts.title(row.check), verdicts.method_of(row), verdicts.word(result, row))
        for row in result.tables["verdicts"].itertuples()
    ]
    frame = pd.DataFrame(rows, columns=[tr("Check"), tr("Method"), tr("Verdict")])
    blocks: list[Block] = [
        tr(
            "Each check has a section under this heading or under “Sensitivity analyses”. A pass means that "
            "the check found no problem, not that the model is right. A verdict is provisional if one of "
            "its fits has not converged."
        ),
        Grid(frame, tr("Verdicts")),
    ]
    if len(fits := result.tables["refits"].drop_duplicates("fit")):
        blocks.append(verdicts.fits_grid(fits))
    return Section(tr("Overview of the checks"), blocks, part=Part.DIAGNOSTICS)
