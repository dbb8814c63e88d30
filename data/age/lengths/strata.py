"""The strata of a fishery by year, month and area: their landings, length samples and sample sizes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from yearclass.data.age.lengths.classes import LengthClasses
from yearclass.data.age.lengths.tables import SampleTable
from yearclass.data.errors import suggest
from yearclass.data.notes import NoteCode
from yearclass.data.readers.labels import spans
from yearclass.data.source import Source
from yearclass.data.spec.lengths import Lengths

STRATUM = ["year", "month", "area"]
# The correlation within samples is estimated only from at least this many degrees of freedom between them.
_MIN_DEGREES_OF_FREEDOM = 5


@dataclass(frozen=True)
class SampledStrata:
    """The strata that have length samples. Every array has a row for each."""

    year: np.ndarray
    # It is 0 where the strata are not by month.
    month: np.ndarray
    # The stratum's own landings, and those of the unsampled strata that borrow from it.
    landings: np.ndarray
    # The fish measured in each length class.
    measured: np.ndarray
    effective_size: np.ndarray
    # The correlation between the lengths of fish in one sample.
    correlation: float


def sampled_strata(
    settings: Lengths, source: Source, frequencies: SampleTable, landings: SampleTable, classes: LengthClasses
) -> SampledStrata:
    """Match the samples with the landings, by the labels that both tables have."""
    labels = [name for name in STRATUM if frequencies.has(name) and landings.has(name)]
    if pooled := [name for name in STRATUM if frequencies.has(name) != landings.has(name)]:
        source.note(NoteCode.LENGTH_STRATA_POOLED, {"labels": pooled})
    fish = frequencies.rows[frequencies.rows["value"] > 0]
    landed = landings.rows.dropna().groupby(labels)["value"].sum().rename("landings").reset_index()
    _refuse_samples_without_landings(frequencies, fish, landed[labels])
    fish = fish[fish["year"].isin(landed["year"])]

    # Samples are told apart by every label of their table, even one that the landings lack.
    by_sample = fish.groupby([name for name in [*STRATUM, "sample"] if frequencies.has(name)])
    samples = np.zeros((by_sample.ngroups, len(classes.lower)))
    np.add.at(samples, (by_sample.ngroup(), classes.position(fish["length"])), fish["value"])
    if settings.sample_size:
        samples *= settings.sample_size / samples.sum(axis=1, keepdims=True)
    stratum = by_sample.size().reset_index()[labels].merge(landed.reset_index(), "left")["index"].to_numpy()
    measured = np.zeros((len(landed), len(classes.lower)))
    np.add.at(measured, stratum, samples)

    correlation = settings.intraclass_correlation
    if (
        correlation is None
        and (correlation := intraclass_correlation(samples, stratum, classes.middle)) is None
    ):
        source.note(NoteCode.LENGTHS_TAKEN_AS_INDEPENDENT)
        correlation = 0.0
    strata = landed.assign(
        **{name: 0 for name in STRATUM if name not in labels}, is_sampled=measured.any(axis=1)
    )
    raised = _with_borrowed_landings(strata, settings.first_month)
    _warn_of_borrowing(source, strata, raised)
    is_used = raised > 0
    return SampledStrata(
        strata["year"].to_numpy()[is_used],
        strata["month"].to_numpy()[is_used],
        raised[is_used],
        measured[is_used],
        effective_sizes(samples.sum(axis=1), stratum, len(landed), correlation)[is_used],
        correlation,
    )


def intraclass_correlation(samples: np.ndarray, stratum: np.ndarray, lengths: np.ndarray) -> float | None:
    """Estimate the correlation of lengths within samples, by an analysis of variance within strata.

    `samples` has a row of counts at length for each sample, and `stratum` numbers their strata. The result is
    None if too few strata have several samples.
    """
    _, stratum = np.unique(stratum, return_inverse=True)
    sizes = samples.sum(axis=1)
    stratum_sizes = np.bincount(stratum, sizes)
    between_df, within_df = len(sizes) - len(stratum_sizes), sizes.sum() - len(sizes)
    if min(between_df, within_df) < _MIN_DEGREES_OF_FREEDOM:
        return None
    means = samples @ lengths / sizes
    stratum_means = np.bincount(stratum, sizes * means) / stratum_sizes
    within = (samples * (lengths - means[:, None]) ** 2).sum() / within_df
    between = sizes @ (means - stratum_means[stratum]) ** 2 / between_df
    typical_size = (stratum_sizes - np.bincount(stratum, sizes**2) / stratum_sizes).sum() / between_df
    sample_variance = (between - within) / typical_size
    return float(sample_variance / (sample_variance + within)) if sample_variance > 0 else 0.0


def effective_sizes(sizes: np.ndarray, stratum: np.ndarray, n_strata: int, correlation: float) -> np.ndarray:
    """Give the number of independent fish that each stratum's samples are worth, when they are pooled."""
    variance = np.bincount(stratum, sizes * (1 + (sizes - 1) * correlation), n_strata)
    return np.bincount(stratum, sizes, n_strata) ** 2 / np.where(variance > 0, variance, 1.0)


def _refuse_samples_without_landings(
    frequencies: SampleTable, fish: pd.DataFrame, landed: pd.DataFrame
) -> None:
    """Refuse a sample from a stratum that the landings lack, although they have its year."""
    in_landed_years = fish[fish["year"].isin(landed["year"])]
    if in_landed_years.empty:
        cause = f"no fish were measured in the years of the landings, {spans(landed['year'])}"
        raise frequencies.error("", cause, "Check the years of both tables, and data.years.")
    if "area" in landed and (is_unknown := ~in_landed_years["area"].isin(landed["area"])).any():
        remedy = suggest(in_landed_years["area"][is_unknown.idxmax()], landed["area"].unique())
        frequencies.refuse(is_unknown, "the landings have no such area", remedy)
    is_landed = pd.MultiIndex.from_frame(in_landed_years[landed.columns]).isin(
        pd.MultiIndex.from_frame(landed)
    )
    remedy = "Add its landings, with 0 if there were none, or correct the sample's month or area."
    cause = "fish were measured in a stratum that the landings lack"
    frequencies.refuse(pd.Series(~is_landed, in_landed_years.index), cause, remedy)


def _with_borrowed_landings(strata: pd.DataFrame, first_month: int) -> np.ndarray:
    """Move each unsampled stratum's landings to those whose composition it borrows.

    These are the sampled strata of the same month. Failing that, they are those of the nearest months of the
    year, and of the same area if it is among them. They count by their own landings.
    """
    year, area, landings, is_sampled = (
        strata[name].to_numpy() for name in ("year", "area", "landings", "is_sampled")
    )
    month = (strata["month"].to_numpy() - first_month) % 12
    raised = np.where(is_sampled, landings, 0.0)
    for borrower in np.flatnonzero(~is_sampled & (landings > 0)):
        if not (lenders := np.flatnonzero(is_sampled & (year == year[borrower]))).size:
            continue
        distance = np.abs(month[lenders] - month[borrower]) + 0.5 * (area[lenders] != area[borrower])
        lenders = lenders[distance == distance.min()]
        weights = landings[lenders] if landings[lenders].any() else np.ones(len(lenders))
        raised[lenders] += landings[borrower] * weights / weights.sum()
    return raised


def _warn_of_borrowing(source: Source, strata: pd.DataFrame, raised: np.ndarray) -> None:
    """Warn of landings that borrow their lengths, and of samples that stand for no landings."""
    has_samples = strata.groupby("year")["is_sampled"].transform("any")
    is_borrower = has_samples & ~strata["is_sampled"] & (strata["landings"] > 0)
    if is_borrower.any():
        by_year = strata["landings"].groupby(strata["year"]).sum()
        shares = strata["landings"][is_borrower].groupby(strata["year"]).sum() / by_year
        values = {"count": int(is_borrower.sum()), "share": float(shares.max()), "year": int(shares.idxmax())}
        source.note(NoteCode.LENGTHS_BORROWED, values)
    if (is_idle := strata["is_sampled"] & (raised == 0)).any():
        years = spans(strata["year"][is_idle])
        source.note(NoteCode.LENGTHS_WITHOUT_LANDINGS, {"count": int(is_idle.sum()), "years": years})
