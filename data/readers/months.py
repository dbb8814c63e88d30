"""Tables by year and month whose years begin in another month than January, as fiscal years do."""

import re
from collections import defaultdict
from itertools import pairwise

from yearclass.data.notes import Note, NoteCode
from yearclass.data.readers.entries import Key, LabelledValues

_FISCAL_YEAR = re.compile(r"年度|漁期|fiscal|fishing.?(year|season)|(?<![a-z])fy(?![a-z])", re.IGNORECASE)


def in_calendar_years(entries: LabelledValues, keys: list[Key], year_texts: list[str]) -> list[Key]:
    """Move the months from January on into the next year, where a year's months run across the new year.

    `keys` are in the order of the table, and `year_texts` are the heading and the cells of its years. A
    warning is added to `entries` if months are moved, or if only those texts speak of fiscal years.
    """
    if not {"year", "month"} <= set(entries.labels):
        return keys
    y, m, file = entries.labels.index("year"), entries.labels.index("month"), entries.grid.file.name
    months_by_series: dict[Key, list[int]] = defaultdict(list)
    for key in keys:
        months_by_series[key[:m] + key[m + 1 :]].append(int(key[m]))
    runs = [months for months in months_by_series.values() if len(months) > 1]
    first_months = [months[0] for months in runs if _crosses_new_year(months)]
    # A single year out of order, or a January that is added last, is no sign of fiscal years.
    if 2 * len(first_months) <= len(runs):
        if any(map(_FISCAL_YEAR.search, year_texts)) and min(int(key[m]) for key in keys) < 4:
            entries.notes.append(Note(NoteCode.FISCAL_MONTHS, {"file": file}))
        return keys
    first_month = min(first_months)
    entries.notes.append(Note(NoteCode.FISCAL_MONTHS, {"file": file, "first_month": first_month}))
    return [(*key[:y], int(key[y]) + (int(key[m]) < first_month), *key[y + 1 :]) for key in keys]


def _crosses_new_year(months: list[int]) -> bool:
    """Tell whether months rise throughout but for one fall, as 4, 5, ..., 12, 1, 2, 3 do."""
    falls = [earlier - later for earlier, later in pairwise(months) if later <= earlier]
    return len(falls) == 1 and falls[0] > 1 and months[-1] < months[0]
