"""What the reader of a forecast must be warned of."""

from collections.abc import Iterable, Sequence

import pandas as pd
import xarray as xr

from yearclass.data.results import Note

# A target that more than this share of the draws cannot meet is worth a warning.
_OUT_OF_REACH = 0.05


def classical_notes(table: pd.DataFrame) -> list[Note]:
    """`table` is the classical method's history, which ends with the year after the data."""
    notes = []
    if years := _listed(table.index[table["production"] < 0]):
        en = (
            f"The classical method needs negative production in {years}: the eggs fell by more than "
            "mortality explains. Its forecasts for the next years carry that on."
        )
        ja = (
            f"従来法では{years}年の加入量が負になる。死亡で説明できる以上に産卵量が減ったためで、"
            "続く年の予測にも影響する。"
        )
        notes.append(Note(en, ja))
    if years := _listed(table.index[table["survival_rate"] < 0]):
        en = (
            f"Landings in {years} exceed what the egg-based biomass would leave without fishing, so the "
            "classical survival is negative. Check the egg conversion and the survival."
        )
        ja = (
            f"{years}年の漁獲量は、産卵量から求めた資源量のうち漁獲がなければ生き残る量を超えており、"
            "従来法の生残率が負になる。換算係数と生残率を確認すること。"
        )
        notes.append(Note(en, ja))
    if table["forecast_biomass"].isna().iloc[-1]:
        en = "The classical method makes no forecast, because eggs or landings are missing in the last years."
        notes.append(Note(en, "直近の年の産卵量または漁獲量が欠けているため、従来法の予測はない。"))
    return notes


def target_notes(target: float | None, posterior: xr.Dataset) -> list[Note]:
    chance = float((posterior["unfished_survival"] < (target or 0)).mean())
    if chance <= _OUT_OF_REACH:
        return []
    en = (
        f"With a chance of {chance:.0%}, the target exploitation rate of {target:g} would leave no "
        "survivors. In those draws the catch is cut to what would have survived. Choose a lower target."
    )
    ja = (
        f"目標の漁獲割合 {target:g} では、{chance:.0%} の確率で生き残りがなくなる。その場合の漁獲量は"
        "漁獲がなければ生き残る量までとした。目標を下げること。"
    )
    return [Note(en, ja)]


def score_notes(asked: Sequence[int], rolling: pd.DataFrame) -> list[Note]:
    notes = []
    if years := _listed(set(asked) - set(rolling.get("year", ()))):
        en = (
            f"No forecast of {years} is scored: the outcome is unknown, or the earlier years do not let "
            "every method make one."
        )
        ja = f"{years}年の予測は評価していない。実測値がないか、予測できない手法がある。"
        notes.append(Note(en, ja))
    if len(rolling) and (years := _listed(rolling.loc[~rolling["converged"], "year"])):
        en = f"NOT CONVERGED: the fits that forecast {years}. They count in the scores. Ask for more --draws."
        ja = f"未収束：{years}年を予測した計算。評価には含めている。--draws を増やすこと。"
        notes.append(Note(en, ja))
    return notes


def _listed(years: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(set(years))))
