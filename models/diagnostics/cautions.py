"""Warnings about an age-structured estimate: cryptic biomass, a non-linear index, or a steep fall in F."""

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import DRAWS
from yearclass.data.spec.age import AgeSpec
from yearclass.models.equations import spawning_survival

_METHODS = ("bayes", "vpa")
_RECENT_YEARS = 3
# An age is lightly fished below this fraction of the highest F. The warning is given if such ages, when not
# surveyed, hold more than the second fraction of the SSB.
_LIGHT_FISHING = 0.5
_MAX_CRYPTIC_SHARE = 0.3
# Another power is suggested if it differs from the one in use by this factor and this many standard errors.
_POWER_FACTOR = 1.2
_STANDARD_ERRORS = 3.5
_MIN_YEARS = 8
# F has fallen steeply if it is below this fraction of its value `_RECENT_YEARS` earlier.
_STEEP_FALL = 0.5


def cautions(spec: AgeSpec, data: xr.Dataset, estimates: dict[str, xr.Dataset]) -> list[Note]:
    """Return the warnings that apply to the posterior and the VPA."""
    by_method = {method: estimates[method] for method in _METHODS if method in estimates}
    notes = [
        Note(NoteCode.UNSEEN_SSB, {"method": method, "age": cryptic[0], "share": cryptic[1]})
        for method, estimate in by_method.items()
        if (cryptic := unseen_ssb(data, estimate))
    ]
    fitted = next((estimate for estimate in by_method.values() if "index_fit" in estimate), None)
    if fitted is not None and (powers := called_for_powers(spec, data, fitted)):
        notes.append(Note(NoteCode.INDEX_POWER, {"powers": powers}))
    if "bayes" in by_method and (fall := recent_fall(data, by_method["bayes"])) > 1 - _STEEP_FALL:
        notes.append(Note(NoteCode.STEEP_FALL_IN_F, {"fall": fall, "years": _RECENT_YEARS}))
    if "bayes" in by_method and spec.management.advice and not spec.stock.survival_anomaly:
        notes.append(Note(NoteCode.NO_SURVIVAL_ANOMALY))
    return notes


def recent_fall(data: xr.Dataset, estimate: xr.Dataset) -> float:
    """Return the proportion by which Fbar fell over the last few years with a catch."""
    stock = AgeDataset(data)
    fbar = estimate["fbar"].median(DRAWS).values[stock.has_catch_at_age | stock.has_total_only]
    return float(1 - fbar[-1] / fbar[max(len(fbar) - 1 - _RECENT_YEARS, 0)])


def unseen_ssb(data: xr.Dataset, estimate: xr.Dataset) -> tuple[int, float] | None:
    """Find cryptic biomass: old ages that are lightly fished and not surveyed.

    Return the first such age and their share of the terminal SSB, or None if that share is small.
    """
    recent = estimate[["numbers", "f", "m"]].dropna("year", how="all", subset=["f"])
    recent = recent.isel(year=slice(-_RECENT_YEARS, None)).median(DRAWS)
    data, ages = data.sel(year=recent["year"]), data["age"].values
    # An index of all ages together does not count, because its catchability can absorb any error in scale.
    at_age = (data["index"].values > 0).any(axis=0) & (data["follows"].values == "numbers_at_age")
    surveyed = (ages[:, None] >= data["first_age"].values) & (ages[:, None] <= data["last_age"].values)
    f = recent["f"].mean("year").values
    unseen = ~surveyed[:, at_age].any(axis=1) & (f < _LIGHT_FISHING * f.max()) & (ages > ages[f.argmax()])
    alive = spawning_survival(recent["f"], recent["m"], data["f_before_spawning"], data["m_before_spawning"])
    ssb = (recent["numbers"] * alive * data["stock_weight"] * data["maturity"]).isel(year=-1).values
    if not np.nansum(ssb[unseen]) > _MAX_CRYPTIC_SHARE * np.nansum(ssb):
        return None
    return int(ages[unseen][0]), float(np.nansum(ssb[unseen]) / np.nansum(ssb))


def called_for_powers(spec: AgeSpec, data: xr.Dataset, estimate: xr.Dataset) -> dict[str, float]:
    """Return the power implied for each index whose residuals have a trend against abundance."""
    observed = data["index"].sel(year=estimate["year"]).values
    # A few hundred draws are enough for a mean slope.
    fits = estimate["index_fit"].values.reshape(-1, *observed.shape)
    fits, powers = fits[:: 1 + len(fits) // 400], {}
    for name, index in spec.indices.items():
        seen = (observed > 0) & (fits > 0).all(axis=0) & (data["index_name"].values == name)
        if index.held_power is None or index.absolute or seen.any(axis=1).sum() < _MIN_YEARS:
            continue
        slope, error = _slope(np.log(np.where(seen, fits, 1)), np.log(np.where(seen, observed, 1)), seen)
        if not 1 / _POWER_FACTOR < slope < _POWER_FACTOR and abs(slope - 1) > _STANDARD_ERRORS * error:
            used = estimate["index_power"].sel(index=name).median() if "index_power" in estimate else None
            powers[name] = slope * (index.held_power if used is None else float(used))
    return powers


def _slope(x: np.ndarray, y: np.ndarray, seen: np.ndarray) -> tuple[float, float]:
    """Regress y on the draws of x, with an intercept for each series. Return the slope and its error."""
    x, y = (seen * (v - v.sum(axis=-2, keepdims=True) / np.maximum(seen.sum(axis=0), 1)) for v in (x, y))
    spread = (x**2).sum(axis=(1, 2)).mean() + 1e-12
    slope = (x * y).sum(axis=(1, 2)).mean() / spread
    # The errors of a survey's ages are correlated, so the standard error is clustered by year.
    by_year = (x * (y - slope * x)).sum(axis=2)
    return float(slope), float(np.sqrt((by_year**2).sum(axis=1).mean()) / spread)
