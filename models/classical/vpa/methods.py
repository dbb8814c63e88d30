"""From a specification and its data to the estimation problem of its VPA method."""

from dataclasses import replace

import numpy as np
import xarray as xr

from yearclass.data.age.indexed_abundance import index_weights
from yearclass.data.age.vpa_settings import catch_years
from yearclass.data.notes import Note, NoteCode
from yearclass.data.spec.age import AgeSpec
from yearclass.models.classical.vpa.catches import CannotRun, prepare
from yearclass.models.classical.vpa.problem import VpaProblem
from yearclass.models.classical.vpa.search import solve
from yearclass.models.classical.vpa.terminal import TerminalRule
from yearclass.models.classical.vpa.tuning import Loss, TuningIndices, usable

# "auto" stabilises a fit to noisy surveys: a ridge penalty keeps F finite, and no index is taken as exact.
AUTO_LAMBDA = 0.5
AUTO_MIN_SD = 0.2
MIN_SD = 0.01
# "auto" tunes only to indices that reach the last years, since older ones say little about the terminal F.
_RECENT_YEARS = 5
# A survey that is a year behind the others is late, and not discontinued.
_MAX_LAG = 1
# F at the other ages is scaled to F at the tuned ages, and the recruits' F alone is too noisy for that.
_MIN_TUNED_AGES = 3


def with_settings(spec: AgeSpec, **changes: object) -> AgeSpec:
    """Return the specification with some keys of its `vpa` table changed."""
    return spec.model_copy(update={"vpa": spec.vpa.model_copy(update=changes)})


def build_problem(spec: AgeSpec, data: xr.Dataset) -> VpaProblem:
    """Set up the VPA that the specification asks for, or raise `CannotRun`.

    The problem's `spec` has the automatic choices filled in, so it gives the same method on other data.
    """
    cohorts, warnings = prepare(spec, data)
    years = catch_years(data)
    data = data.sel(year=slice(years[0], None))
    next_oldest = TerminalRule("mean", spec.vpa.recent_years, (cohorts.n_younger - 1,))
    untuned = VpaProblem(
        with_settings(spec, method="untuned"), data, cohorts, next_oldest, notes=tuple(warnings)
    )
    if spec.vpa.method == "untuned":
        return untuned
    if not data.sizes["series"] and spec.vpa.method == "auto":
        return untuned
    weights = index_weights(data)
    used = usable(spec, data, weights, years[-1])
    if spec.vpa.method == "auto":
        spec = _automatic_method(spec, data, used, untuned)
        if spec.vpa.method == "untuned":
            return untuned
    if not used.any():
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "no_usable_index"}))
    if spec.vpa.min_sd is None:
        spec = with_settings(spec, min_sd=MIN_SD)
    if spec.vpa.method in ("two_step", "fixed_selectivity") and spec.vpa.selectivity is None:
        spec = with_settings(spec, selectivity=_untuned_selectivity(untuned, spec.vpa.method))
    if unused := data["series"].values[~used.any(axis=0)].tolist():
        warnings.append(Note(NoteCode.VPA_INDICES_LEFT_OUT, {"indices": unused}))
    losses: dict[str, Loss] = {"manual_tuned": "linear", "predation": "unbiased"}
    tuning = TuningIndices.of(spec, data, weights, used, losses.get(spec.vpa.method, spec.vpa.objective))
    ridge = spec.vpa.ridge_lambda if isinstance(spec.vpa.ridge_lambda, float) else 0.0
    return VpaProblem(spec, data, cohorts, _rule(spec, untuned), tuning, ridge, notes=tuple(warnings))


def _automatic_method(spec: AgeSpec, data: xr.Dataset, used: np.ndarray, untuned: VpaProblem) -> AgeSpec:
    """Choose a method with as many free terminal F's as the indices can distinguish."""
    settings = spec.vpa
    if settings.terminal_f or not used[max(untuned.last + 1 - _RECENT_YEARS, 0) :].any():
        return untuned.spec
    if spec.predators and settings.ridge_lambda is None and not (settings.scan or settings.tuned_ages):
        return with_settings(spec, method="predation")
    defaults: dict[str, object] = {"min_sd": AUTO_MIN_SD, "ridge_lambda": AUTO_LAMBDA}
    defaults["tuned_ages"] = _surveyed_ages(data, used, untuned)
    chosen = {k: v if getattr(settings, k) is None else getattr(settings, k) for k, v in defaults.items()}
    return with_settings(spec, method="all_ages" if chosen["tuned_ages"] else "updated_selectivity", **chosen)


def _surveyed_ages(data: xr.Dataset, used: np.ndarray, untuned: VpaProblem) -> tuple[int, int] | None:
    """Return the longest run of terminal-year ages whose cohorts are still surveyed at a single age.

    The terminal F of a cohort that left the surveys years ago hardly changes its numbers at that time. Only
    an F near zero could fit a high survey value, and that would fill the old ages with unobserved fish.
    """
    ages = data["age"].values[: untuned.cohorts.n_younger]
    t, s = np.nonzero(used & (data["first_age"].values == data["last_age"].values))
    age_now = data["first_age"].values[s] + untuned.last - t
    surveyed = ages[np.isin(ages, age_now)]
    if not len(surveyed):
        return None
    series_end = np.array([t[s == series].max() for series in s])
    latest = np.minimum(series_end, untuned.last)
    current = (t >= latest) & (latest >= latest.max() - _MAX_LAG)
    surveyed = surveyed[surveyed <= max(age_now[current].max(), surveyed[:_MIN_TUNED_AGES][-1])]
    run = max(np.split(surveyed, np.flatnonzero(np.diff(surveyed) > 1) + 1), key=len)
    return int(run[0]), int(run[-1])


def _untuned_selectivity(untuned: VpaProblem, method: str) -> tuple[float, ...]:
    years = untuned.rule.recent_years if method == "two_step" else 1
    try:
        f = untuned.back_calculate(solve(untuned)[0].x[None]).f[0, -years:].mean(axis=0)
    except CannotRun:
        raise CannotRun(Note(NoteCode.NO_VPA, {"reason": "no_selectivity"})) from None
    return tuple((f / f.max())[: untuned.cohorts.n_younger].tolist())


def _rule(spec: AgeSpec, untuned: VpaProblem) -> TerminalRule:
    settings, rule = spec.vpa, untuned.rule
    if settings.method == "all_ages":
        ages = untuned.data["age"].values[: untuned.cohorts.n_younger]
        first, last = settings.tuned_ages or (ages[0], ages[-1])
        free = tuple(np.flatnonzero((ages >= first) & (ages <= last)).tolist())
        return replace(rule, kind="scaled", free=free or rule.free)
    if settings.selectivity:
        return replace(rule, kind="fixed", free=(), selectivity=settings.selectivity)
    if settings.method == "updated_selectivity":
        return replace(rule, kind="updated", free=())
    return replace(rule, kind="scaled") if settings.method == "manual_tuned" else rule
