"""Model comparison, and the test of whether egg abundance explains the catches at all."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from yearclass.data.fit_results import EggSignal
from yearclass.data.notes import Note, NoteCode
from yearclass.data.spec.larval_supply import LarvalSpec

# A model must beat the constant model by this many standard errors of elpd or, without LOO, by this much AIC.
_STANDARD_ERRORS = 2.0
_AIC_MARGIN = 2.0
Model = tuple[str, str]


def loo_table(pointwise: Mapping[Model, xr.Dataset], converged: Mapping[Model, bool]) -> pd.DataFrame:
    """Tabulate LOO by model: `gain` over the constant model with the same error, and `loss` to the best."""
    from yearclass.models.sampling.loo import PARETO_K_LIMIT, total

    best = max((loo["elpd"] for loo in pointwise.values()), key=lambda elpd: float(elpd.sum()))
    rows = []
    for (curve, error), loo in pointwise.items():
        elpd, baseline = loo["elpd"], pointwise["constant", error]["elpd"]
        doubtful = int((loo["pareto_k"] > PARETO_K_LIMIT).sum())
        figures = (*total(elpd), *total(elpd - baseline), *total(best - elpd), float(loo["p_loo"].sum()))
        rows.append((curve, error, *figures, doubtful, converged[curve, error]))
    columns = "curve error elpd elpd_se gain gain_se loss loss_se p_loo high_pareto_k converged"
    return pd.DataFrame(rows, columns=columns.split())


def egg_signal(spec: LarvalSpec, aic: pd.DataFrame, loo: pd.DataFrame | None) -> EggSignal:
    """Return the chosen model's gain over the constant model, and whether that gain is significant."""
    curve, error = spec.supply.curve, spec.supply.error
    totals = aic.groupby(["curve", "error"])["aic"].sum()
    aic_gain = float(totals["constant", error] - totals[curve, error])
    if loo is None:
        return EggSignal(detected=aic_gain > _AIC_MARGIN, aic_gain=aic_gain)
    gain, se = map(float, loo.set_index(["curve", "error"]).loc[curve, error][["gain", "gain_se"]])
    return EggSignal(
        detected=gain > _STANDARD_ERRORS * se, aic_gain=aic_gain, elpd_gain=gain, elpd_gain_se=se
    )


def signal_notes(spec: LarvalSpec, signal: EggSignal) -> list[Note]:
    """Warn if the eggs do not explain the catches."""
    return [] if signal.detected or spec.supply.curve == "constant" else [Note(NoteCode.NO_EGG_SIGNAL)]


def loo_notes(spec: LarvalSpec, loo: pd.DataFrame) -> list[Note]:
    """Warn of unconverged fits, of high Pareto k, and of a clearly better model than the chosen one."""
    notes = []
    if unconverged := int((~loo["converged"]).sum()):
        notes.append(Note(NoteCode.MODELS_NOT_CONVERGED, {"count": unconverged, "total": len(loo)}))
    row = loo.set_index(["curve", "error"]).loc[spec.supply.curve, spec.supply.error]
    if row["high_pareto_k"]:
        notes.append(Note(NoteCode.HIGH_PARETO_K, {"count": row["high_pareto_k"]}))
    if row["loss"] > _STANDARD_ERRORS * row["loss_se"]:
        curve, error = loo.loc[loo["elpd"].idxmax(), ["curve", "error"]]

        notes.append(Note(NoteCode.BETTER_MODEL, {"curve": curve, "error": error}))
    return notes
