"""The warnings about a fitted standardisation."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from yearclass.data.notes import Note, NoteCode
from yearclass.data.readers.labels import spans
from yearclass.models.standardisation.fitting import IndexFit

# Above this log SD about the mean of all years, the hauls say next to nothing of a year.
_UNDETERMINED_LOG_SD = 1.0
# A statistic is not reproduced if fewer replicates than this lie beyond it, and their median is this far off.
_TAIL_SHARE, _RELATIVE_MISFIT = 0.01, 0.1
_LEVELS_NAMED = 5


def cautions(fit: IndexFit, tables: Mapping[str, pd.DataFrame]) -> Iterator[Note]:
    """Warn of years that the hauls do not determine, of levels that borrow, and of misfit."""
    years = fit.hauls.years
    is_empty = tables["relative_index"]["positive_hauls"].to_numpy() == 0
    if is_empty.any():
        yield Note(NoteCode.NO_POSITIVE_HAUL, {"years": spans(years[is_empty])})
    for term, levels in fit.parts[0].part.borrowed_levels().items():
        if term != fit.hauls.formula.terms[0].name:
            named = "; ".join(levels[:_LEVELS_NAMED]) + "; ..." * (len(levels) > _LEVELS_NAMED)
            yield Note(NoteCode.LEVELS_BORROWED, {"term": term, "count": len(levels), "levels": named})
    log_index = np.log(fit.index[:, ~is_empty])
    log_sd = (log_index - log_index.mean(axis=1, keepdims=True)).std(axis=0)
    if (is_vague := log_sd > _UNDETERMINED_LOG_SD).any():
        yield Note(NoteCode.INDEX_NOT_DETERMINED, {"years": spans(years[~is_empty][is_vague])})
    for check in tables["predictive_checks"].itertuples():
        is_extreme = min(check.p_above, 1 - check.p_above) < _TAIL_SHARE
        is_far = abs(check.median - check.observed) > _RELATIVE_MISFIT * check.observed
        if pd.isna(check.year) and check.statistic in ("mean", "zero_share") and is_extreme and is_far:
            values = {"statistic": check.statistic, "observed": check.observed, "replicated": check.median}
            yield Note(NoteCode.HAULS_NOT_REPRODUCED, values)
