"""The warnings that accompany a surplus production fit."""

from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import DRAWS, Result
from yearclass.models.prior_weight import left_to_priors
from yearclass.models.surplus_production.dynamics import FLOOR

_LARGE_PROCESS_SD = 0.2


def cautions(result: Result) -> list[Note]:
    """Warn of a missing last catch, dominant priors, large process error, and biomass at the floor."""
    notes = []
    if result.data["catch"][-1].isnull():
        year = int(result.data["year"][-1])
        notes.append(Note(NoteCode.LAST_CATCH_MISSING, {"year": year}))
    if result.fit is None:
        return notes
    posterior = result.posterior
    notes += left_to_priors(result, ("K", "r"))
    if (sd := float(posterior["process_sd"].median())) > _LARGE_PROCESS_SD:
        notes.append(Note(NoteCode.LARGE_PROCESS_ERROR, {"sd": sd}))
    if (posterior["depletion"].median(DRAWS) < 5 * FLOOR).any():
        notes.append(Note(NoteCode.BIOMASS_AT_FLOOR))
    return notes
