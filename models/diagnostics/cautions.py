"""Warnings that an estimate at age rests on fish that nothing sees, misreads an index or is too sure."""

import numpy as np
import xarray as xr

from yearclass.data.notes import Note, NoteCode
from yearclass.data.results import DRAWS
from yearclass.data.spec.age import AgeSpec
from yearclass.models.equations import spawning_survival

_METHODS = ("bayes", "vpa")
_RECENT_YEARS = 3
# An age is hardly fished below this share of the highest F, and too much SSB lies there from this share on.
_LIGHT_FISHING = 0.5
_MUCH_SSB = 0.3
# A power is called for where it differs from the one in use by this factor, and by so many standard errors.
_POWER_FACTOR = 1.2
_STANDARD_ERRORS = 3.5
_LEAST_YEARS = 8
# F has fallen steeply where it is under this share of its value some years before.
_STEEP_FALL = 0.5


def cautions(spec: AgeSpec, data: xr.Dataset, estimates: dict[str, xr.Dataset]) -> list[Note]:
    own = {method: estimates[method] for method in _METHODS if method in estimates}
    found = [
        Note(NoteCode.UNSEEN_SSB, {"method": method, "age": old[0], "share": old[1]})
        for method, e in own.items()
        if (old := unseen_ssb(data, e))
    ]
    fitted = next((estimate for estimate in own.values() if "index_fit" in estimate), None)
    if fitted is not None and (powers := called_for_powers(spec, data, fitted)):
        found.append(Note(NoteCode.INDEX_POWER, {"powers": powers}))
    if "bayes" in own and (fall := recent_fall(data, own["bayes"])) > 1 - _STEEP_FALL:
        found.append(Note(NoteCode.STEEP_FALL_IN_F, {"fall": fall, "years": _RECENT_YEARS}))
    if "bayes" in own and spec.management.advice and not spec.stock.survival_anomaly:
        found.append(Note(NoteCode.NO_SURVIVAL_ANOMALY))
    return found


def recent_fall(data: xr.Dataset, estimate: xr.Dataset) -> float:
    """The share by which Fbar fell over the last few years with a catch."""
    fbar = estimate["fbar"].median(DRAWS).values[(data["catch_at_age"] > 0).any("age").values]
    return float(1 - fbar[-1] / fbar[max(len(fbar) - 1 - _RECENT_YEARS, 0)])


def unseen_ssb(data: xr.Dataset, estimate: xr.Dataset) -> tuple[int, float] | None:
    """The first of the old ages that are hardly fished and not surveyed, and their share of the last SSB."""
    recent = estimate[["numbers", "f", "m"]].dropna("year", how="all", subset=["f"])
    recent = recent.isel(year=slice(-_RECENT_YEARS, None)).median(DRAWS)
    data, ages = data.sel(year=recent["year"]), data["age"].values
    # An index of all ages together cannot tell: its catchability absorbs fish that are not there.
    at_age = (data["index"].values > 0).any(axis=0) & (data["follows"].values == "numbers_at_age")
    surveyed = (ages[:, None] >= data["first_age"].values) & (ages[:, None] <= data["last_age"].values)
    f = recent["f"].mean("year").values
    unseen = ~surveyed[:, at_age].any(axis=1) & (f < _LIGHT_FISHING * f.max()) & (ages > ages[f.argmax()])
    alive = spawning_survival(recent["f"], recent["m"], data["f_before_spawning"], data["m_before_spawning"])
    ssb = (recent["numbers"] * alive * data["stock_weight"] * data["maturity"]).isel(year=-1).values
    if not np.nansum(ssb[unseen]) > _MUCH_SSB * np.nansum(ssb):
        return None
    return int(ages[unseen][0]), float(np.nansum(ssb[unseen]) / np.nansum(ssb))


def called_for_powers(spec: AgeSpec, data: xr.Dataset, estimate: xr.Dataset) -> dict[str, float]:
    """For each index whose residuals rise or fall with abundance, the power that they point to."""
    observed = data["index"].sel(year=estimate["year"]).values
    # A few hundred draws are enough for a mean slope.
    fits = estimate["index_fit"].values.reshape(-1, *observed.shape)
    fits, found = fits[:: 1 + len(fits) // 400], {}
    for name, index in spec.indices.items():
        seen = (observed > 0) & (fits > 0).all(axis=0) & (data["index_name"].values == name)
        if index.held_power is None or index.absolute or seen.any(axis=1).sum() < _LEAST_YEARS:
            continue
        slope, error = _slope(np.log(np.where(seen, fits, 1)), np.log(np.where(seen, observed, 1)), seen)
        if not 1 / _POWER_FACTOR < slope < _POWER_FACTOR and abs(slope - 1) > _STANDARD_ERRORS * error:
            used = estimate["index_power"].sel(index=name).median() if "index_power" in estimate else None
            found[name] = slope * (index.held_power if used is None else float(used))
    return found


def _slope(x: np.ndarray, y: np.ndarray, seen: np.ndarray) -> tuple[float, float]:
    """Of y on each draw of x over (year, series), with a level for each series; and its standard error."""
    x, y = (seen * (v - v.sum(axis=-2, keepdims=True) / np.maximum(seen.sum(axis=0), 1)) for v in (x, y))
    spread = (x**2).sum(axis=(1, 2)).mean() + 1e-12
    slope = (x * y).sum(axis=(1, 2)).mean() / spread
    # A survey's ages err together, so each year counts once.
    by_year = (x * (y - slope * x)).sum(axis=2)
    return float(slope), float(np.sqrt((by_year**2).sum(axis=1).mean()) / spread)
