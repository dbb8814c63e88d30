"""What the reader of a forecast must be warned of."""

from collections.abc import Iterable, Sequence

import pandas as pd
import xarray as xr

from yearclass.data.notes import Note, NoteCode

# A target that more than this share of the draws cannot meet is worth a warning.
_OUT_OF_REACH = 0.05


def classical_notes(table: pd.DataFrame) -> list[Note]:
    """`table` is the classical method's history, which ends with the year after the data."""
    notes = []
    if years := _listed(table.index[table["production"] < 0]):
        notes.append(Note(NoteCode.NEGATIVE_PRODUCTION, {"years": years}))
    if years := _listed(table.index[table["survival_rate"] < 0]):
        notes.append(Note(NoteCode.NEGATIVE_SURVIVAL, {"years": years}))
    if table["forecast_biomass"].isna().iloc[-1]:
        notes.append(Note(NoteCode.NO_CLASSICAL_FORECAST))
    return notes


def target_notes(target: float | None, posterior: xr.Dataset) -> list[Note]:
    chance = float((posterior["unfished_survival"] < (target or 0)).mean())
    if chance <= _OUT_OF_REACH:
        return []
    return [Note(NoteCode.TARGET_LEAVES_NO_SURVIVORS, {"chance": chance, "target": target})]


def score_notes(asked: Sequence[int], rolling: pd.DataFrame) -> list[Note]:
    notes = []
    if years := _listed(set(asked) - set(rolling.get("year", ()))):
        notes.append(Note(NoteCode.FORECASTS_NOT_SCORED, {"years": years}))
    if len(rolling) and (years := _listed(rolling.loc[~rolling["converged"], "year"])):
        notes.append(Note(NoteCode.FORECASTS_NOT_CONVERGED, {"years": years}))
    return notes


def _listed(years: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(set(years))))
