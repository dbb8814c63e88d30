"""Write this example's SIMULATED raw data, and the truth behind them: `python simulate.py [FOLDER]`.

An invented fish is trawled in two areas from May to August. Its catch is sampled trip by trip, and the fish
of one trip are alike in length. Over the years the fleet moves to the better area and the better vessels, so
the nominal CPUE hides the stock's decline. Nothing of yearclass is used, so that a fault in its equations
cannot hide in the data.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import softmax
from scipy.stats import norm

SEED = 2027
YEARS, AGES = np.arange(2006, 2022), np.arange(1, 6)
MONTHS, AREAS = range(5, 9), ["east", "west"]
# The lower bounds of the length classes, in cm. A fish weighs WEIGHT_A x length ** 3 grams.
LENGTHS, CLASS_WIDTH, WEIGHT_A = np.arange(8, 50, 2), 2, 0.012
# Von Bertalanffy growth, and the CV of length at age. The plus group has the lengths of its first age.
L_INFINITY, GROWTH_RATE, LENGTH_CV = 40.0, 0.4, 0.09
# At age. Weights are in grams at the start of the year, and numbers in thousands.
WEIGHT = np.array([28, 131, 268, 400, 508])
MATURITY = np.array([0, 0.5, 1, 1, 1])
SELECTIVITY = np.array([0.3, 0.8, 1, 1, 1])
WEST_SHARE = np.array([0.3, 0.45, 0.55, 0.6, 0.6])
M = 0.35
# F on fully selected ages rises, and is then cut.
F_PATH = np.interp(YEARS, [2006, 2015, 2021], [0.25, 0.7, 0.4])
# Beverton-Holt: thousands of recruits for each tonne of spawners at the origin, and the bend per tonne.
SLOPE, BEND = 20.0, 0.003
RECRUITMENT_SD, F_SD, SURVIVAL_SD, LANDINGS_SD, CATCHABILITY_SD = 0.45, 0.1, 0.05, 0.03, 0.1
# Each month and area has this many trips. A trip's preference for length has this SD, per cm.
TRIPS, PREFERENCE_SD = 30, 0.06
VESSEL_POWER = np.array([0.6, 0.75, 0.9, 1.1, 1.3, 1.6])
HAULS_A_YEAR, HAUL_SD = 40, 0.6


def stock(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Give numbers and F by year and age, after 30 years at the first year's F."""
    level = np.concatenate([np.full(30, F_PATH[0]), F_PATH])
    f = (level * rng.lognormal(0, F_SD, len(level)))[:, None] * SELECTIVITY
    numbers = np.tile(5000 * np.exp(-0.5 * (AGES - 1)), (len(f), 1))
    for t in range(1, len(f)):
        ssb, survivors = numbers[t - 1] @ (WEIGHT * MATURITY) / 1000, numbers[t - 1] * np.exp(-f[t - 1] - M)
        numbers[t, 0] = SLOPE * ssb / (1 + BEND * ssb) * rng.lognormal(0, RECRUITMENT_SD)
        errors = rng.lognormal(0, SURVIVAL_SD, len(AGES) - 1)
        numbers[t, 1:] = np.append(survivors[:-2], survivors[-2:].sum()) * errors
    return numbers[30:], f[30:]


def lengths_at_age(month: int) -> np.ndarray:
    """Give the share of each age's fish that is in each length class, over (length, age)."""
    mean = L_INFINITY * -np.expm1(-GROWTH_RATE * (AGES + (month - 0.5) / 12))
    below = norm.cdf(LENGTHS[1:, None], mean, LENGTH_CV * mean)
    return np.diff(below, axis=0, prepend=0, append=1)


def port_samples(
    rng: np.random.Generator, catch: np.ndarray, samples: float, fish_measured: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the landings of each stratum, and every measured fish with its true age.

    A stratum has `samples` sampled trips on average, and so may have none.
    """
    grams, landings, fish = WEIGHT_A * (LENGTHS + CLASS_WIDTH / 2) ** 3, [], []
    for year, at_age in zip(YEARS, catch, strict=True):
        for month in MONTHS:
            for area, share in zip(AREAS, (1 - WEST_SHARE, WEST_SHARE), strict=True):
                caught = lengths_at_age(month) * at_age * share / len(MONTHS)
                tonnes = grams @ caught.sum(axis=1) / 1000 * rng.lognormal(0, LANDINGS_SD)
                landings.append((year, month, area, round(tonnes, 1)))
                preference = rng.normal(0, PREFERENCE_SD, (TRIPS, 1)) * (LENGTHS - 25)
                trips = (softmax(preference, axis=0)[..., None] * caught).reshape(TRIPS, -1)
                chosen = rng.choice(trips, rng.binomial(4, samples / 4), p=trips.sum(axis=1) / trips.sum())
                for sample, trip in enumerate(chosen, 1):
                    cells = rng.choice(trip.size, fish_measured, p=trip / trip.sum())
                    for length, age in zip(*np.divmod(cells, len(AGES)), strict=True):
                        fish.append((year, month, area, sample, LENGTHS[length], AGES[age]))
    return (
        pd.DataFrame(landings, columns=["year", "month", "area", "tonnes"]),
        pd.DataFrame(fish, columns=["year", "month", "area", "sample", "length", "age"]),
    )


def hauls(rng: np.random.Generator, biomass: np.ndarray) -> pd.DataFrame:
    """Give each haul's catch in kg. Its rate is proportional to the exploitable biomass of its year."""
    t = np.repeat(np.arange(len(YEARS)), HAULS_A_YEAR)
    progress = t / (len(YEARS) - 1)
    is_west = rng.random(len(t)) < 0.2 + 0.6 * progress
    vessel = rng.binomial(len(VESSEL_POWER) - 1, 0.25 + 0.5 * progress)
    hours = rng.integers(2, 7, len(t))
    density = biomass / 50 * rng.lognormal(0, CATCHABILITY_SD, len(YEARS))
    kg = density[t] * np.where(is_west, 1.8, 1.0) * VESSEL_POWER[vessel] * hours
    kg *= rng.lognormal(0, HAUL_SD, len(t)) * (rng.random(len(t)) < np.where(is_west, 0.92, 0.85))
    columns = {
        "year": YEARS[t],
        "area": np.array(AREAS)[is_west * 1],
        "vessel": np.array([*"ABCDEF"])[vessel],
    }
    return pd.DataFrame(columns | {"hours": hours, "catch": kg.round(1)})


def tables(
    seed: int = SEED, samples: float = 1.5, fish_measured: int = 40, aged_per_class: int = 6
) -> dict[str, pd.DataFrame]:
    """Give each file's table. The stock and the hauls depend on the seed alone."""
    rng = np.random.default_rng(seed)
    numbers, f = stock(rng)
    catch = numbers * -np.expm1(-f) * np.exp(-M / 2)
    in_season = np.mean([lengths_at_age(month) for month in MONTHS], axis=0)
    mid_year_weight = np.dot(WEIGHT_A * (LENGTHS + CLASS_WIDTH / 2) ** 3, in_season)
    exploitable = (numbers * np.exp(-(f + M) / 2)) @ (SELECTIVITY * mid_year_weight) / 1000
    logbook = hauls(rng, exploitable)
    landings, fish = port_samples(rng, catch, samples, fish_measured)
    shuffled = fish.sample(frac=1, random_state=rng)
    aged = shuffled.groupby(["year", "length"]).head(aged_per_class)
    aged = pd.crosstab([aged["year"], aged["length"]], aged["age"]).rename(columns={AGES[-1]: f"{AGES[-1]}+"})
    measured = pd.crosstab([fish[name] for name in ("year", "month", "area", "sample")], fish["length"])
    truth = {"year": YEARS, "ssb": numbers @ (WEIGHT * MATURITY) / 1000, "recruitment": numbers[:, 0] * 1000}
    truth |= {"fbar": f[:, 1:4].mean(axis=1), "exploitable_biomass": exploitable}
    truth |= {f"catch_age_{age}": catch[:, i] * 1000 for i, age in enumerate(AGES)}
    return {
        "simulated_hauls.csv": logbook,
        "simulated_landings.csv": landings,
        "simulated_lengths.csv": measured.reset_index(),
        "simulated_ages.csv": aged.reset_index(),
        "simulated_truth.csv": pd.DataFrame(truth).round(3),
    }


def main(folder: Path) -> None:
    for name, table in tables().items():
        table.to_csv(folder / name, index=False, float_format="%.10g", lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
