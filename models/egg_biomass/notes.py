"""The warnings that accompany an egg-biomass forecast."""

from collections.abc import Iterable, Sequence

import pandas as pd
import xarray as xr

from yearclass.data.notes import Note, NoteCode

# A warning is given if the target rate leaves no survivors in more than this proportion of the draws.
_MAX_PROBABILITY = 0.05


def classical_notes(table: pd.DataFrame) -> list[Note]:
    """Warn of impossible values in the classical method's `history`, and of a missing forecast."""
    notes = []
    if years := _listed(table.index[table["production"] < 0]):
        notes.append(Note(NoteCode.NEGATIVE_PRODUCTION, {"years": years}))
    if years := _listed(table.index[table["survival_rate"] < 0]):
        notes.append(Note(NoteCode.NEGATIVE_SURVIVAL, {"years": years}))
    if table["forecast_biomass"].isna().iloc[-1]:
        notes.append(Note(NoteCode.NO_CLASSICAL_FORECAST))
    return notes


def target_notes(target: float | None, posterior: xr.Dataset) -> list[Note]:
    """Warn if the target exploitation rate may exceed the proportion that survives without fishing."""
    chance = float((posterior["unfished_survival"] < (target or 0)).mean())
    if chance <= _MAX_PROBABILITY:
        return []
    return [Note(NoteCode.TARGET_LEAVES_NO_SURVIVORS, {"chance": chance, "target": target})]


def score_notes(asked: Sequence[int], rolling: pd.DataFrame) -> list[Note]:
    """Warn of rolling forecasts that could not be scored or whose fits did not converge."""
    notes = []
    if years := _listed(set(asked) - set(rolling.get("year", ()))):
        notes.append(Note(NoteCode.FORECASTS_NOT_SCORED, {"years": years}))
    if len(rolling) and (years := _listed(rolling.loc[~rolling["converged"], "year"])):
        notes.append(Note(NoteCode.FORECASTS_NOT_CONVERGED, {"years": years}))
    return notes


def _listed(years: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(set(years))))
