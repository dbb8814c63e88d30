"""Write this example's SIMULATED market data, and the truth behind them: `python simulate.py [FOLDER]`.

An invented coastal fish is sorted into four grades by weight, and some of each grade are aged each year.
Nothing of yearclass is used, so that a fault in its equations cannot hide in the data.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

SEED = 1987
YEARS, AGES = np.arange(1996, 2021), np.arange(1, 7)
# At age, with the oldest a plus group. Weights are in grams and numbers in thousands.
WEIGHT = np.array([60, 140, 240, 340, 430, 540])
MATURITY = np.array([0, 0.5, 1, 1, 1, 1])
SELECTIVITY = np.array([0.2, 0.6, 1, 1, 1, 1])
M = 0.3
# F on fully selected ages rises, and is then cut.
F_PATH = np.interp(YEARS, [1996, 2010, 2020], [0.25, 0.7, 0.35])
# Beverton-Holt: thousands of recruits for each tonne of spawners at the origin, and the bend per tonne.
SLOPE, BEND = 15.0, 0.003
# The heaviest fish of each grade, and the log-scale SD of weight within an age.
GRADES, WEIGHT_SD = {"small": 100, "medium": 220, "large": 380, "extra_large": np.inf}, 0.25
FISH_AGED = 50
RECRUITMENT_SD, F_SD, SURVIVAL_SD, LANDINGS_SD, SURVEY_SD = 0.45, 0.1, 0.05, 0.05, 0.25


def stock(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Numbers and F by year and age, after 30 years at the first year's F."""
    level = np.concatenate([np.full(30, F_PATH[0]), F_PATH])
    f = (level * rng.lognormal(0, F_SD, len(level)))[:, None] * SELECTIVITY
    numbers = np.tile(4000 * np.exp(-0.5 * (AGES - 1)), (len(f), 1))
    for t in range(1, len(f)):
        ssb, survivors = numbers[t - 1] @ (WEIGHT * MATURITY) / 1000, numbers[t - 1] * np.exp(-f[t - 1] - M)
        numbers[t, 0] = SLOPE * ssb / (1 + BEND * ssb) * rng.lognormal(0, RECRUITMENT_SD)
        numbers[t, 1:] = np.append(survivors[:-2], survivors[-2:].sum()) * rng.lognormal(
            0, SURVIVAL_SD, len(AGES) - 1
        )
    return numbers[30:], f[30:]


def tables(seed: int = SEED, fish_aged: int = FISH_AGED) -> dict[str, pd.DataFrame]:
    """Each file's table. The stock, landings and surveys depend on the seed alone."""
    rng, years = np.random.default_rng(seed), pd.Index(YEARS, name="year")
    numbers, f = stock(rng)
    ssb, catch = numbers @ (WEIGHT * MATURITY) / 1000, numbers * -np.expm1(-f) * np.exp(-M / 2)
    lighter = norm.cdf(np.log(np.array([*GRADES.values()])[:, None] / WEIGHT) / WEIGHT_SD)
    graded = catch[:, None, :] * np.diff(lighter, axis=0, prepend=0)
    landed = graded.sum(axis=2) * rng.lognormal(0, LANDINGS_SD, graded.shape[:2])
    surveys = np.column_stack([ssb / 100, numbers[:, 0] / 100]) * rng.lognormal(0, SURVEY_SD, (len(YEARS), 2))
    aged = rng.multinomial(fish_aged, graded / graded.sum(axis=2, keepdims=True)).reshape(-1, len(AGES))
    boxes = pd.MultiIndex.from_product([YEARS, GRADES], names=["year", "grade"])
    truth = {"ssb": ssb, "recruitment": numbers[:, 0] * 1000, "fbar": f[:, 1:5].mean(axis=1)}
    truth |= {f"catch_age_{age}": catch[:, i] * 1000 for i, age in enumerate(AGES)}
    return {
        "simulated_catch_by_grade.csv": pd.DataFrame(landed.round(1), years, list(GRADES)),
        "simulated_age_samples.csv": pd.DataFrame(aged, boxes, [*AGES[:-1], f"{AGES[-1]}+"]),
        "simulated_surveys.csv": pd.DataFrame(surveys.round(2), years, ["spawners", "recruits"]),
        "truth.csv": pd.DataFrame(truth, years).round(3),
    }


def main(folder: Path) -> None:
    for name, table in tables().items():
        table.to_csv(folder / name, float_format="%.10g", lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
