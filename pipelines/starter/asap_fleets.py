"""The fleets of an ASAP3 file as tables of the specification. Discards become fleets of their own."""

from dataclasses import dataclass

import numpy as np

from yearclass.data.errors import InputError
from yearclass.data.readers.asap import AsapCatches, AsapFleet
from yearclass.pipelines.starter.asap_draft import AsapDraft
from yearclass.pipelines.starter.drafting import unique_name
from yearclass.pipelines.starter.toml_text import Guess, key_text

# Numbers at age are counts of the catch, and not proportions, if they weigh the total within this factor.
_SAME_SCALE = 2.0
# The CVs of a fleet's totals are alike if they differ by no more than this factor.
_SIMILAR_CV = 2.0


@dataclass(frozen=True, eq=False)
class ConvertedFleet:
    """The landings or the discards of one of the file's fleets, as a fleet of the specification."""

    name: str
    fleet: AsapFleet
    catches: AsapCatches
    # By year: the total weight, which is NaN where it is not known.
    total: np.ndarray
    # Over (year, age): NaN in years without ages, and 0 outside the fleet's ages.
    at_age: np.ndarray

    @property
    def has_ages(self) -> bool:
        """Whether any year has a catch at age."""
        return bool((self.at_age > 0).any())


def add_fleets(draft: AsapDraft) -> list[ConvertedFleet]:
    """Add a table for each fleet's landings, and one for its discards, where there are any."""
    fleets = draft.asap.fleets
    parts = [(fleet.name, fleet, fleet.landings) for fleet in fleets]
    parts += [
        (f"{fleet.name} discards", fleet, fleet.discards) for fleet in fleets if _has_discards(draft, fleet)
    ]
    is_alone = sum(bool((catches.total > 0).any()) for *_, catches in parts) == 1
    converted: list[ConvertedFleet] = []
    for title, fleet, catches in parts:
        if not (catches.total > 0).any():
            draft.document.warn(f"Fleet '{title}' is left out: it has no total catch above zero.")
            continue
        at_age = _within_ages(draft, title, fleet, catches)
        total = _totals(draft, title, catches, at_age, is_alone)
        is_aged = (total > 0) & (catches.sample_size > 0) & at_age.any(axis=1)
        name = unique_name(title, [earlier.name for earlier in converted])
        converted.append(
            ConvertedFleet(name, fleet, catches, total, np.where(is_aged[:, None], at_age, np.nan))
        )
        _warn_of_precision(draft, title, catches)
    for number, part in enumerate(converted, 1):
        _add_fleet(draft, f"fleet_{number}", part, converted)
    draft.understood.append(
        "Each fleet's numbers at age are scaled to its total weight, as ASAP takes them for proportions; "
        "set raise_to_landings = false to take them as they stand"
    )
    return converted


def _has_discards(draft: AsapDraft, fleet: AsapFleet) -> bool:
    """Tell whether a fleet has discards to fit, and warn where ASAP's would be others.

    ASAP's discards are the released fish that die, whether or not the file gives data of them.
    """
    released_fish_die = (fleet.released > 0).any(axis=1) & (fleet.release_mortality > 0)
    has_total = fleet.discards.total > 0
    if (unobserved := released_fish_die & ~has_total & (fleet.landings.total > 0)).any():
        draft.document.warn(
            f"Fleet '{fleet.name}' releases fish that die in {draft.years(unobserved)}, but has no total of "
            "discards then. ASAP counts those deaths; here they are left out, so the catch is too small."
        )
    if has_total.any() and fleet.discards.likelihood_weight <= 0 and not released_fish_die.any():
        draft.document.warn(
            f"The discards of fleet '{fleet.name}' are left out, as in ASAP: their likelihood weight "
            "(lambda) is 0, and no released fish die."
        )
        return False
    return bool(has_total.any() or (fleet.discards.at_age > 0).any())


def _within_ages(draft: AsapDraft, title: str, fleet: AsapFleet, catches: AsapCatches) -> np.ndarray:
    """Keep the ages that ASAP counts in the fleet's total. A gap among other ages is a zero to ASAP."""
    is_counted, written = draft.within(fleet.ages), np.maximum(catches.at_age, 0)
    if (outside := written[:, ~is_counted].sum()) > 0:
        draft.document.warn(
            f"Fleet '{title}' covers ages {fleet.ages[0]}-{fleet.ages[1]}, and its total is their weight. "
            f"Its fish of other ages ({outside / written.sum():.0%} by number) are left out, as in ASAP."
        )
    return written * is_counted


def _totals(
    draft: AsapDraft, title: str, catches: AsapCatches, at_age: np.ndarray, is_alone: bool
) -> np.ndarray:
    """Complete the yearly totals. Zero means no fishing unless there are ages, and a negative is a gap."""
    total, sum_of_products = catches.total.copy(), np.nansum(at_age * np.maximum(catches.weight, 0), axis=1)
    has_both = (total > 0) & (sum_of_products > 0)
    raising = float(np.median(total[has_both] / sum_of_products[has_both])) if has_both.any() else np.nan
    are_proportions = any(np.allclose(at_age[has_both].sum(axis=1), whole, rtol=0.02) for whole in (1, 100))
    ages_alone = (total <= 0) & (sum_of_products > 0)
    if ages_alone.any() and 1 / _SAME_SCALE < raising < _SAME_SCALE and not are_proportions:
        total[ages_alone] = raising * sum_of_products[ages_alone]
        draft.document.warn(
            f"Fleet '{title}' has numbers at age but no total weight for {draft.years(ages_alone)}. The "
            f"total is taken as numbers x weights, times {raising:.3g} as in its median year."
        )
    elif (contradicted := ages_alone & (total == 0)).any():
        draft.document.warn(
            f"Fleet '{title}' has ages but a total weight of 0 for {draft.years(contradicted)}, and is taken "
            "not to have fished then."
        )
    is_gap = total < 0
    if not is_gap.any():
        return total
    if is_alone:
        draft.document.warn(
            f"Fleet '{title}' has no total weight for {draft.years(is_gap)}: the catch is unknown."
        )
        return np.where(is_gap, np.nan, total)
    is_between = (np.cumsum(total > 0) > 0) & (np.cumsum(total[::-1] > 0)[::-1] > 0)
    if (unknown := is_gap & (is_between | ages_alone)).any():
        cause = f"it has no total weight for {draft.years(unknown)}, so the stock's catch is not known"
        remedy = "Write your best estimate of the total there, or 0 if the fleet did not fish."
        raise InputError(draft.path, f"fleet '{title}'", cause, remedy)
    draft.document.warn(
        f"Fleet '{title}' has no total weight for {draft.years(is_gap)}, and is taken not to have fished "
        "then."
    )
    return np.where(is_gap, 0.0, total)


def _warn_of_precision(draft: AsapDraft, title: str, catches: AsapCatches) -> None:
    """Warn where ASAP trusts some totals much less than others, since here they share one estimated SD."""
    has_total = catches.total > 0
    cv = catches.cv[has_total]
    if catches.likelihood_weight <= 0:
        difference = "have a likelihood weight (lambda) of 0, so ASAP does not fit them"
    elif (cv <= 0).any():
        difference = (
            f"have no CV in {draft.years(has_total & (catches.cv <= 0))}, so ASAP all but ignores those"
        )
    elif cv.max() > _SIMILAR_CV * cv.min():
        difference = f"have CVs from {cv.min():g} to {cv.max():g}"
    else:
        return
    draft.document.warn(
        f"The totals of fleet '{title}' {difference}. Here all are fitted with one estimated SD."
    )


def _add_fleet(draft: AsapDraft, file: str, part: ConvertedFleet, fleets: list[ConvertedFleet]) -> None:
    settings: dict[str, object] = {}
    if part.has_ages:
        settings["catch_at_age"] = draft.add_table(f"{file}_catch_at_age", part.at_age)
    if (part.catches.weight > 0).any():
        settings["catch_weight"] = draft.add_table(f"{file}_weight", part.catches.weight)
    else:
        draft.document.warn(f"Fleet '{part.name}' points to no weights, so the spawners' are used.")
    settings["landings"] = draft.add_table(f"{file}_landings", part.total)
    if part.has_ages:
        settings["raise_to_landings"] = Guess(True, "ASAP fits the total weight, and the ages as proportions")
    else:
        settings |= _borrowed_selectivity(draft, part, fleets)
    draft.document.table(f"fleets.{key_text(part.name)}")
    draft.document.add(settings)


def _borrowed_selectivity(
    draft: AsapDraft, part: ConvertedFleet, fleets: list[ConvertedFleet]
) -> dict[str, object]:
    """Choose the ages of a fleet that has none: those of a fleet in the same selectivity blocks, if any."""
    is_counted = draft.within(part.fleet.ages)
    settings: dict[str, object] = (
        {} if is_counted.all() else {"selectivity_ratio": (1.0 * is_counted).tolist()}
    )
    for other in fleets:
        are_landings = part.catches is part.fleet.landings and other.catches is other.fleet.landings
        if are_landings and other.has_ages and np.array_equal(other.fleet.blocks, part.fleet.blocks):
            return {"like": other.name, **settings}
    draft.document.warn(
        f"Fleet '{part.name}' has no ages, and takes those of the other fleets in place of the file's "
        "selectivity. To change that, set its `like` or `selectivity_ratio`."
    )
    return settings
