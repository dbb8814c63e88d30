"""The warnings about an age-structured stock's reference points and projection."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.data.age.landings import reported_catch
from yearclass.data.notes import Note, NoteCode
from yearclass.data.readers.labels import spans
from yearclass.models.age.components.added_terms import AddedTerm
from yearclass.models.management.age.collapse import COLLAPSE_SHARE, RECENT_LOW_YEARS, years_since_lowest
from yearclass.models.management.age.per_recruit import ssb_per_recruit
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.age.reference import WIDEST_FMSY
from yearclass.models.management.age.stock_recruit import WALK_YEARS

# A projection this many times the greatest SSB of the series is flagged.
_FAR_BEYOND_HISTORY = 2.0
# A catch before the advice year that is this many times above or below the last one is flagged.
_CATCH_JUMP = 2.0
# A given curve this many times above or below the VPA's recruits is probably in other units.
_CURVE_MISFIT = 5.0
# An anomaly is pointed out when the medians of this many last years share a sign, and their mean has
# that sign with this probability.
_SIGN_YEARS, _SIGN_PROBABILITY = 5, 0.9
# Survival noise that raises the target by more than this share is pointed out.
_TARGET_INCREASE = 0.05
# Shares of replicates or draws below this go unmentioned, or the wildest draw would always raise a warning.
_MIN_SHARE = 0.01


def warnings(setup: AgeProjectionSetup, projection: pd.DataFrame, advised_catch: float) -> list[Note]:
    """Give every warning about one method's advice, from its rows of projection.csv."""
    notes = [
        *_collapse(setup),
        *_target(setup),
        *_recruitment(setup),
        *_predators(setup),
        *_recent_limit(setup),
    ]
    notes += [*_extrapolation(setup, projection), *_catch_outside_history(setup, advised_catch)]
    notes += [*_survival_noise(setup), *_runs_of_deviations(setup), *_capped(setup, projection)]
    notes += [*_interim_catch(setup, projection), *_added_terms(setup), *_releases(setup)]
    return [replace(note, advice_of=setup.method) for note in notes]


def with_scenario_warnings(
    earlier: list[Note], setup: AgeProjectionSetup, projection: pd.DataFrame
) -> list[Note]:
    """Bring up to date those of a method's warnings that depend on which scenarios there are."""
    kept = [note for note in earlier if note.code not in (NoteCode.NO_PREDATION, NoteCode.CATCH_CAPPED)]
    renewed = [*_predators(setup), *_capped(setup, projection)]
    return kept + [replace(note, advice_of=setup.method) for note in renewed]


def _collapse(setup: AgeProjectionSetup) -> Iterator[Note]:
    reference = setup.reference
    msy_is_target = reference.basis == "msy" and not reference.doubt
    target_stands = msy_is_target or "ssb_target" in reference.official
    target_raised = reference.min_recruits is not None and not target_stands
    if target_raised or reference.limit_raised:
        changes = {"target_raised": target_raised, "limit_raised": reference.limit_raised}
        yield Note(NoteCode.STOCK_COLLAPSED, {"share": COLLAPSE_SHARE, **changes})


def _msy_not_identified(setup: AgeProjectionSetup) -> Iterator[Note]:
    reference, settings = setup.reference, setup.estimate.settings
    if not reference.doubt or settings.target == "spr":
        return
    yield Note(
        NoteCode.MSY_NOT_IDENTIFIED,
        {
            "doubt": reference.doubt,
            "widest_fmsy": WIDEST_FMSY,
            "proxy": f"F{settings.proxy_spr:g}%SPR",
            "basis": reference.basis,
            "msy_requested": settings.target == "msy",
            "past_recruitment": settings.proxy_recruitment == "past",
            "fmsy_below_proxy": bool(reference.fmsy_below_proxy),
        },
    )


def _target(setup: AgeProjectionSetup) -> Iterator[Note]:
    reference, proxy = setup.reference, f"F{setup.estimate.settings.proxy_spr:g}%SPR"
    if {"f_target", "ssb_target", "ssb_limit"} <= set(reference.official):
        return
    yield from _msy_not_identified(setup)
    if reference.basis == "msy" and reference.without_peak >= _MIN_SHARE:
        yield Note(NoteCode.NO_YIELD_PEAK, {"share": reference.without_peak, "proxy": proxy})
    if (
        reference.basis == "spr"
        and reference.without_proxy >= _MIN_SHARE
        and "f_target" not in reference.official
    ):
        yield Note(NoteCode.PROXY_NOT_REACHED, {"share": reference.without_proxy, "proxy": proxy})
    if (
        reference.basis == "spr"
        and reference.unsustained >= _MIN_SHARE
        and "ssb_target" not in reference.official
    ):
        yield Note(NoteCode.PROXY_NOT_SUSTAINED, {"share": reference.unsustained, "proxy": proxy})


def _recent_limit(setup: AgeProjectionSetup) -> Iterator[Note]:
    reference, years_ago = setup.reference, years_since_lowest(setup.estimate)
    is_lowest_ssb = np.mean(reference.points.ssb_limit == reference.stock.lowest_ssb) >= 0.5
    if is_lowest_ssb and years_ago < RECENT_LOW_YEARS:
        yield Note(NoteCode.LIMIT_IS_RECENT, {"year": setup.calendar.last_catch - years_ago})


def _extrapolation(setup: AgeProjectionSetup, projection: pd.DataFrame) -> Iterator[Note]:
    greatest = np.nanmax(np.median(setup.estimate.values("ssb"), axis=1))
    ssb = projection[(projection["scenario"] == setup.advised) & (projection["quantity"] == "ssb")]
    target, reached = (
        np.median(setup.reference.points.ssb_target) / greatest,
        ssb["median"].max() / greatest,
    )
    if target > 1 or reached > _FAR_BEYOND_HISTORY:
        yield Note(NoteCode.BEYOND_HISTORY, {"target": target, "reached": reached})
    over_lowest = np.median(setup.reference.points.ssb_target) / np.median(setup.stock.lowest_ssb)
    if over_lowest < 1:
        yield Note(NoteCode.TARGET_BELOW_HISTORY, {"ratio": over_lowest})


def _past_catches(setup: AgeProjectionSetup) -> pd.Series:
    """The catches as the report shows them: the landings, or else the estimates."""
    estimate = setup.estimate
    fitted = pd.Series(np.median(estimate.values("catch"), axis=1), estimate.years)
    return reported_catch(estimate.data).to_series().fillna(fitted).loc[: setup.calendar.last_catch]


def _catch_outside_history(setup: AgeProjectionSetup, advised: float) -> Iterator[Note]:
    catches = _past_catches(setup).values
    nearest = np.clip(advised, np.nanmin(catches), np.nanmax(catches))
    if nearest != advised and nearest > 0:
        yield Note(NoteCode.CATCH_OUTSIDE_HISTORY, {"ratio": advised / nearest})


def _interim_catch(setup: AgeProjectionSetup, projection: pd.DataFrame) -> Iterator[Note]:
    """Current F is a mean of several years, and so is far from the next year's where F has just moved."""
    estimate, year = setup.estimate, setup.calendar.last_catch + 1
    rows = projection[(projection["quantity"] == "catch") & (projection["year"] == year)]
    last = _past_catches(setup).iloc[-1]
    is_known = estimate.settings.interim_catch is not None or setup.calendar.first_catch is not None
    if is_known or year >= setup.calendar.advice or not last > 0:
        return
    if not 1 / _CATCH_JUMP < (ratio := rows["median"].iloc[0] / last) < _CATCH_JUMP:
        yield Note(NoteCode.INTERIM_CATCH_JUMPS, {"year": year, "year_before": year - 1, "ratio": ratio})


def _survival_noise(setup: AgeProjectionSetup) -> Iterator[Note]:
    stock = setup.reference.stock
    fishing = (stock.biology, stock.selectivity, setup.reference.points.rate)
    increase = np.median(ssb_per_recruit(*fishing, stock.mean_survival_noise) / ssb_per_recruit(*fishing)) - 1
    if increase > _TARGET_INCREASE and "ssb_target" not in setup.reference.official:
        yield Note(NoteCode.SURVIVAL_NOISE_IN_TARGET, {"increase": increase})


def _runs_of_deviations(setup: AgeProjectionSetup) -> Iterator[Note]:
    estimate, last = setup.estimate, setup.calendar.last_catch
    # No catch has yet been seen that bears on the last year's survival.
    for name, end, code in (
        ("survival_anomaly", last - 1, NoteCode.SURVIVAL_RUN),
        ("recruitment_residual", last, NoteCode.RECRUITMENT_RUN),
    ):
        if name not in estimate.draws or (
            name == "recruitment_residual" and setup.reference.choice.source == "recent"
        ):
            continue
        recent = estimate.values(name)[estimate.within((end - _SIGN_YEARS + 1, end))]
        sign = np.sign(np.median(recent))
        if (sign * np.median(recent, axis=1) > 0).all() and np.mean(
            sign * recent.mean(axis=0) > 0
        ) >= _SIGN_PROBABILITY:
            change = np.expm1(np.median(recent))
            yield Note(code, {"first_year": end - _SIGN_YEARS + 1, "last_year": end, "change": change})


def _recruitment(setup: AgeProjectionSetup) -> Iterator[Note]:
    choice, pairs = setup.reference.choice, setup.reference.choice.pairs
    if choice.replaced:
        yield Note(
            NoteCode.CURVE_REPLACED,
            {"replacement": "recent" if choice.source == "recent" else "hockey_stick"},
        )
    if choice.recruitment.slope is None:
        recent = choice.source == "recent" and pairs.used.sum() == WALK_YEARS
        yield Note(NoteCode.NO_CURVE, {"recent_years": WALK_YEARS if recent else None})
    ratio = float(np.median((choice.recruitment.expected(pairs.ssb) / pairs.recruits)[pairs.used]))
    if choice.source == "given" and not 1 / _CURVE_MISFIT < ratio < _CURVE_MISFIT:
        yield Note(NoteCode.CURVE_UNITS, {"ratio": ratio})


def _predators(setup: AgeProjectionSetup) -> Iterator[Note]:
    settings = setup.estimate.settings
    if (settings.predator_biomass or settings.predator_ratios) and not setup.stock.predation:
        yield Note(NoteCode.NO_PREDATION)


def _capped(setup: AgeProjectionSetup, projection: pd.DataFrame) -> Iterator[Note]:
    rows = projection[(projection["quantity"] == "p_capped") & (projection["mean"] >= _MIN_SHARE)]
    if len(rows):
        # All scenarios share the years before the advice, so those are named by year.
        interim = rows["year"] < setup.estimate.calendar.advice
        names = list(rows["year"].astype(str).where(interim, rows["scenario"]).unique())

        yield Note(NoteCode.CATCH_CAPPED, {"scenarios": names, "share": rows["mean"].max(), "max_f": True})


def _releases(setup: AgeProjectionSetup) -> Iterator[Note]:
    estimate = setup.estimate
    if (hatchery := estimate.spec.hatchery) is None:
        return
    if (has_no_wild := (estimate.wild_recruits <= 0).any(axis=1)).any():
        yield Note(NoteCode.NO_WILD_RECRUITS, {"years": spans(estimate.years[has_no_wild])})
    prior = hatchery.survival_prior
    if estimate.method == "vpa" and prior and prior.value is None:
        yield Note(
            NoteCode.RELEASE_SURVIVAL_ASSUMED, {"rate": estimate.data["release_survival"].values[0].item()}
        )


def _added_terms(setup: AgeProjectionSetup) -> Iterator[Note]:
    first, last = setup.estimate.biology_years
    for name, draws in setup.stock.components.items():
        if isinstance(draws.component, AddedTerm):
            yield Note(NoteCode.ADDED_TERM_HELD, {"name": name, "first_year": first, "last_year": last})
