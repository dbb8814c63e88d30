"""The indices of an ASAP3 file as tables of the specification."""

import numpy as np

from yearclass.data.age.landings import raising_factor
from yearclass.data.readers.asap import AsapIndex
from yearclass.data.values import WIDEST_ERROR
from yearclass.pipelines.starter.asap_draft import AsapDraft
from yearclass.pipelines.starter.asap_fleets import ConvertedFleet
from yearclass.pipelines.starter.drafting import unique_name
from yearclass.pipelines.starter.toml_text import Guess, key_text

# The years without ages of an index at age make a second index if there are this many.
_FEWEST_TOTALS = 5
# ASAP puts this in place of a CV that is not positive.
_CV_OF_NO_WEIGHT = 100.0
_WHOLE_YEAR = -1

Settings = dict[str, object]


def add_indices(draft: AsapDraft, fleets: list[ConvertedFleet]) -> None:
    """Add a table for each index that ASAP fits, and warn of the others."""
    names: list[str] = []
    for number, index in enumerate(draft.asap.indices, 1):
        if reason := _reason_to_leave_out(draft, index):
            draft.document.warn(f"Index '{index.name}' is left out: {reason}.")
            continue
        for title, settings in _converted(draft, index, f"index_{number}", fleets).items():
            names.append(unique_name(title, names))
            draft.document.table(f"indices.{key_text(names[-1])}")
            draft.document.add(settings)


def _reason_to_leave_out(draft: AsapDraft, index: AsapIndex) -> str | None:
    if not index.is_used:
        return "the file does not use it"
    if not (index.total > 0).any():
        return "it has no total above zero"
    if index.likelihood_weight <= 0:
        proportions = ", and proportions at age cannot be fitted alone" if index.has_ages else ""
        return f"its likelihood weight (lambda) is 0, so ASAP does not fit its totals{proportions}"
    if not (draft.within(index.ages) & ((index.fixed_selectivity != 0) | (index.fleet is not None))).any():
        return "its range of ages and its selectivity leave it no age"
    return None


def _converted(
    draft: AsapDraft, index: AsapIndex, file: str, fleets: list[ConvertedFleet]
) -> dict[str, Settings]:
    """Make one index of the years that have ages, and one of the years that have only a total."""
    weight = _weight(draft, index)
    at_age = _numbers_at_age(draft, index, weight)
    is_aged = (index.total > 0) & index.has_ages & (index.sample_size > 0) & (at_age > 0).any(axis=1)
    total_only = (index.total > 0) & ~is_aged
    shared = {"timing": _timing(draft, index), **_known_error(draft, index, file)}
    indices: dict[str, Settings] = {}
    if is_aged.any():
        data = draft.add_table(f"{file}_at_age", np.where(is_aged[:, None], at_age, np.nan))
        indices[index.name] = {"data": data, "follows": "numbers_at_age", "ages": list(index.ages), **shared}
        draft.understood.append(f"Index '{index.name}': numbers at age are its total times its proportions")
        if index.fleet is not None and len(set(draft.asap.fleets[index.fleet].blocks[is_aged])) > 1:
            draft.document.warn(
                f"Index '{index.name}' shares the changing selectivity of a fleet, but has one catchability "
                "for each age here. To follow the fleet's blocks, make an index of each with `years`."
            )
    if total_only.sum() >= (_FEWEST_TOTALS if indices else 1):
        data = draft.add_table(f"{file}_total", np.where(total_only, index.total, np.nan))
        counted = _fleet_selectivity(draft, index, file, weight, total_only, fleets)
        counted = counted or _own_selectivity(draft, index, file, weight)
        indices[f"{index.name} total" if indices else index.name] = {"data": data, **counted, **shared}
    elif total_only.any():
        draft.document.warn(
            f"Index '{index.name}': {draft.years(total_only)} have no ages, and are left out."
        )
    return indices


def _weight(draft: AsapDraft, index: AsapIndex) -> np.ndarray:
    if index.weight is not None:
        return np.maximum(index.weight, 0)
    if index.total_in_weight or (index.has_ages and index.ages_in_weight):
        draft.document.warn(f"Index '{index.name}' points to no weights, so the spawners' are used.")
    return np.maximum(draft.asap.spawning_weight, 0)


def _numbers_at_age(draft: AsapDraft, index: AsapIndex, weight: np.ndarray) -> np.ndarray:
    """Convert the values at age to numbers on the scale of the total, whatever the units of the two."""
    numbers = np.where(draft.within(index.ages), np.maximum(index.at_age, 0), np.nan)
    if index.ages_in_weight:
        numbers = numbers / np.where(weight > 0, weight, np.nan)
    return np.asarray(
        numbers * raising_factor(numbers, weight if index.total_in_weight else 1.0, index.total)
    )


def _timing(draft: AsapDraft, index: AsapIndex) -> float | Guess:
    if index.month == _WHOLE_YEAR:
        return Guess(0.5, "the file has the year's mean")
    timing = float(np.clip((index.month - 1) / 12, 0, 1))
    # Month 0 is what converters write for the start of the year.
    if not 0 <= index.month <= 13:
        end = "end" if timing else "start"
        draft.document.warn(
            f"Index '{index.name}' has month {index.month:g}, and is put at the {end} of the year."
        )
    return timing


def _known_error(draft: AsapDraft, index: AsapIndex, file: str) -> Settings:
    """Give the known error as ASAP weights it: the log-scale variance is ln(1 + CV²) / lambda."""
    has_total = index.total > 0
    if (no_cv := has_total & (index.cv <= 0)).any():
        draft.document.warn(
            f"Index '{index.name}' has no CV for {draft.years(no_cv)}. As in ASAP it is then "
            f"{_CV_OF_NO_WEIGHT:g}, which leaves those years next to no weight. The VPA weights all years "
            "alike."
        )
    cv = np.where(has_total, np.where(no_cv, _CV_OF_NO_WEIGHT, index.cv), np.nan)
    if index.likelihood_weight == 1 and np.nanmax(cv) <= WIDEST_ERROR:
        return {"cv": draft.add_table(f"{file}_cv", cv)}
    if index.likelihood_weight != 1:
        draft.understood.append(
            f"Index '{index.name}': its known variance is divided by its lambda, {index.likelihood_weight:g}"
        )
    log_sd = np.minimum(np.sqrt(np.log1p(cv**2) / index.likelihood_weight), WIDEST_ERROR)
    return {"log_sd": draft.add_table(f"{file}_log_sd", log_sd)}


def _fleet_selectivity(
    draft: AsapDraft,
    index: AsapIndex,
    file: str,
    weight: np.ndarray,
    has_value: np.ndarray,
    fleets: list[ConvertedFleet],
) -> Settings:
    """Describe a total that has a fleet's selectivity. This needs catches of that fleet in all its years."""
    if index.fleet is None:
        return {}
    linked = draft.asap.fleets[index.fleet]
    part = next((part for part in fleets if part.catches is linked.landings), None)
    shares_ages = (draft.within(index.ages) & draft.within(linked.ages)).any()
    if part is None or not shares_ages or not (part.total[has_value] > 0).all():
        return {}
    is_partial = (draft.within(index.ages) & ~draft.within(linked.ages)).any() or (linked.released > 0).any()
    if is_partial or len(set(linked.blocks[has_value])) > 1 or not (part.at_age[has_value] >= 0).all():
        draft.document.warn(
            f"Index '{index.name}' takes its selectivity from the landings of fleet '{linked.name}'. That is "
            "not quite ASAP's, since the fleet has several blocks, releases fish, or lacks some ages."
        )
    settings: Settings = {"follows": "exploitable_biomass", "fleet": part.name, "ages": list(index.ages)}
    if not index.total_in_weight:
        return settings | {"weight": Guess(1.0, "the index is in numbers, so every fish counts alike")}
    if np.array_equal(weight, linked.landings.weight):
        return settings
    return settings | {"weight": draft.add_table(f"{file}_weight", weight)}


def _own_selectivity(draft: AsapDraft, index: AsapIndex, file: str, weight: np.ndarray) -> Settings:
    """Describe a total by the selectivity that the file fixes. Other ages are taken as fully selected."""
    fixed = index.fixed_selectivity if index.fleet is None else np.full(weight.shape[1], np.nan)
    is_counted = draft.within(index.ages) & (fixed != 0)
    ages = np.flatnonzero(is_counted) + 1
    follows = "biomass" if index.total_in_weight else "numbers"
    settings: Settings = {"follows": follows, "ages": [int(ages[0]), int(ages[-1])]}
    if len(ages) > 1 and np.isnan(fixed[is_counted]).any():
        settings["follows"] = Guess(follows, "with the ages fully selected whose selectivity is not fixed")
        origin = (
            "ASAP estimates its selectivity" if index.fleet is None else "its fleet lacks some of its catches"
        )
        draft.document.warn(
            f"Index '{index.name}': {origin}, so its totals count ages {ages[0]}-{ages[-1]} in full, but "
            "for any fixed values. If it misses young fish, give its `selectivity`."
        )
    selectivity = np.nan_to_num(fixed, nan=1.0) * is_counted
    if np.ptp(selectivity[ages[0] - 1 : ages[-1]]) > 0:
        settings["selectivity"] = [float(f"{value:.6g}") if value > 1e-12 else 0.0 for value in selectivity]
    if index.total_in_weight and not np.array_equal(weight, draft.asap.spawning_weight):
        settings["weight"] = draft.add_table(f"{file}_weight", weight)
    return settings
