"""Model comparison, and the test of whether egg abundance explains the catches at all."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import Note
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


def egg_signal(spec: LarvalSpec, aic: pd.DataFrame, loo: pd.DataFrame | None) -> xr.Dataset:
    """Return the chosen model's gain over the constant model, with `found` = 1 if the gain is significant."""
    curve, error = spec.supply.curve, spec.supply.error
    totals = aic.groupby(["curve", "error"])["aic"].sum()
    figures = {"aic_gain": totals["constant", error] - totals[curve, error]}
    detected = figures["aic_gain"] > _AIC_MARGIN
    if loo is not None:
        row = loo.set_index(["curve", "error"]).loc[curve, error]
        figures |= {"elpd_gain": row["gain"], "elpd_gain_se": row["gain_se"]}
        detected = row["gain"] > _STANDARD_ERRORS * row["gain_se"]
    figures["found"] = np.int8(detected)
    return xr.Dataset({name: ((), value, {"units": "1"}) for name, value in figures.items()})


def signal_notes(spec: LarvalSpec, signal: xr.Dataset) -> list[Note]:
    """Warn if the eggs do not explain the catches."""
    en = (
        "No egg signal: do not use this run to divide the catch among areas. The shares in its tables and "
        "figures come from the priors and from chance."
    )
    ja = (
        "卵数の効果は検出されていない。この結果で漁獲量を海域別に配分しないこと。"
        "図表の比率は事前分布と偶然によるものである。"
    )
    return [] if signal["found"] or spec.supply.curve == "constant" else [Note(en, ja)]


def loo_notes(spec: LarvalSpec, loo: pd.DataFrame) -> list[Note]:
    """Warn of unconverged fits, of high Pareto k, and of a clearly better model than the chosen one."""
    notes = []
    if unconverged := int((~loo["converged"]).sum()):
        notes.append(
            Note(
                f"{unconverged} of the {len(loo)} models compared did not converge, so their LOO is rough. "
                "The table of models marks them.",
                f"比較した {len(loo)} モデルのうち {unconverged} 個は未収束で、そのLOOは概算である。"
                "モデル比較の表に示した。",
            )
        )
    row = loo.set_index(["curve", "error"]).loc[spec.supply.curve, spec.supply.error]
    if row["high_pareto_k"]:
        notes.append(
            Note(
                f"Pareto k is above 0.7 for {row['high_pareto_k']} of the catches: they sway the fit so much "
                "that its LOO may be too favourable. Look for outliers.",
                f"{row['high_pareto_k']} 件の漁獲量は推定への影響が大きく（パレートkが0.7超）、"
                "LOOが過大評価の可能性がある。外れ値を確認すること。",
            )
        )
    if row["loss"] > _STANDARD_ERRORS * row["loss_se"]:
        curve, error = loo.loc[loo["elpd"].idxmax(), ["curve", "error"]]
        setting = f'supply.curve = "{curve}", supply.error = "{error}"'
        notes.append(
            Note(
                f"Another model predicts the catches clearly better than the one chosen: {setting}.",
                f"選択したモデルより明らかに予測の良いモデルがある：{setting}。",
            )
        )
    return notes
