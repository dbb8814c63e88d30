"""Write this example's SIMULATED eggs and catches: `python simulate.py [FOLDER]`.

truth.csv has the Ricker curves of Nakamura and Fujita's (2005) Table 4, with error SDs and medians of the
three-month egg sums that return the means of their Table 5. How eggs vary is assumed here.
Nothing of yearclass is used, so that a fault in its equations cannot hide in the data.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import nnls

SEED = 2005
HERE = Path(__file__).parent
YEARS, MONTHS = np.arange(1966, 2002), np.arange(1, 13)
SOURCES = ("west_enshu", "ise_bay")
NO_SPAWNING = {"west_enshu": [1, 2], "ise_bay": [12, 1, 2, 3], "kumano": [1, 2], "east_enshu": [1, 2]}
# Natural-log SDs of a year's and of a month's departure; a three-month sum then has an SD near 1.25.
YEAR_SD, MONTH_SD = 1.1, 0.75
# The share of the years' variance that the three open coasts have in common, for the paper's Table 2.
COASTAL_SHARE = 0.8
MISSED_SHARE = 0.02
OFFSET = 10


def monthly_medians(sums: pd.Series, idle: list[int]) -> np.ndarray:
    """The monthly counts whose three-month sums come nearest, in relative terms, to those given."""
    lag = sums.index.to_numpy()[:, None] - MONTHS
    window = (lag >= 0) & (lag < 3) & ~np.isin(MONTHS, idle)
    counts = nnls(window / sums.to_numpy()[:, None], np.ones(len(sums)))[0]
    return np.where(np.isin(MONTHS, idle), 0.0, np.maximum(counts, 1.0))


def egg_counts(truth: pd.DataFrame, rng: np.random.Generator) -> dict[str, np.ndarray]:
    coast, counts = rng.normal(size=(len(YEARS), 1)), {}
    for area, idle in NO_SPAWNING.items():
        like, shared = (area, 0.0) if area == "ise_bay" else ("west_enshu", COASTAL_SHARE)
        year = np.sqrt(shared) * coast + np.sqrt(1 - shared) * rng.normal(size=coast.shape)
        departure = YEAR_SD * year + rng.normal(0, MONTH_SD, (len(YEARS), 12))
        counts[area] = np.round(monthly_medians(truth[f"median_eggs_{like}"], idle) * np.exp(departure))
    return counts


def catches(truth: pd.DataFrame, counts: dict[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
    expected = truth["c"].to_numpy(float)
    for area in SOURCES:
        eggs = np.column_stack([counts[area][:, month - 3 : month].sum(axis=1) for month in truth.index])
        a, peak = truth[f"a_{area}"].to_numpy(), truth[f"inverse_b_{area}"].to_numpy()
        expected = expected + a * eggs * np.exp(-eggs / peak)
    supply = expected * 10 ** rng.normal(0, truth["sd_log10"], expected.shape)
    return np.maximum(supply - OFFSET, 0).round(1)


def surveyed(counts: np.ndarray, idle: list[int], rng: np.random.Generator) -> np.ndarray:
    """No survey out of season, and now and then none in it, though never two months running."""
    missed = rng.random(counts.shape) < MISSED_SHARE
    missed &= ~np.roll(missed, 1)
    return np.where(missed | np.isin(MONTHS, idle), np.nan, counts).ravel()


def main(folder: Path, seed: int = SEED) -> None:
    rng, truth = np.random.default_rng(seed), pd.read_csv(HERE / "truth.csv", index_col="month")
    counts = egg_counts(truth, rng)
    fished = pd.MultiIndex.from_product([YEARS, truth.index], names=["year", "month"])
    catch = pd.DataFrame({"simulated_catch": catches(truth, counts, rng).ravel()}, fished)
    every = pd.MultiIndex.from_product([YEARS, MONTHS], names=["year", "month"])
    eggs = pd.DataFrame({area: surveyed(counts[area], NO_SPAWNING[area], rng) for area in counts}, every)
    for name, table in (("catch", catch), ("eggs", eggs)):
        table.to_csv(folder / f"simulated_{name}.csv", float_format="%.10g", lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE)
