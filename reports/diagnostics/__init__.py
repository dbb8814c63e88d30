"""The sections that `diagnose` adds to a run's report."""

import pandas as pd

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid, Section
from yearclass.reports.diagnostics import forecasts, index_value, peels, predictive, variants, verdicts
from yearclass.reports.language import say

__all__ = ["sections", "summary"]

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
}


def sections(result: Result) -> list[Section]:
    if "verdicts" not in result.tables:
        return []
    table, found = result.tables["verdicts"], [_overview(result)]
    for check, rows in table[table["verdict"] != "not applicable"].groupby("check", sort=False):
        said = [verdicts.paragraph(result, row) for row in rows.itertuples()]
        found.append(Section(verdicts.title(check), [*said, *_EVIDENCE[check](result)], folded=True))
    return found


def summary(result: Result) -> list[str]:
    """A paragraph for each verdict, for the terminal."""
    rows = result.tables["verdicts"].itertuples()
    return [f"{verdicts.title(row.check)}{say(': ', '：')}{verdicts.sentence(result, row)}" for row in rows]


def _overview(result: Result) -> Section:
    rows = [
        (verdicts.title(row.check), verdicts.method_of(row), verdicts.word(result, row))
        for row in result.tables["verdicts"].itertuples()
    ]
    frame = pd.DataFrame(rows, columns=[say("Check", "診断"), say("Method", "手法"), say("Verdict", "判定")])
    blocks: list[Block] = [
        say(
            "Each check has a section below. A pass means that this check found no fault, not that the "
            "model is right. A verdict is provisional where a fit behind it has not converged.",
            "各診断の詳細は以下の節にある。合格はその診断で問題が見つからなかったという意味で、"
            "モデルが正しいことの証明ではない。根拠となる計算に未収束のものがある判定は暫定である。",
        ),
        Grid(frame, say("Verdicts", "判定の一覧")),
    ]
    if len(fits := result.tables["refits"].drop_duplicates("fit")):
        blocks.append(verdicts.fits_grid(fits))
    return Section(say("Diagnostics", "モデル診断"), blocks)
