"""Measure the standardisation against its references and its time limits, and exit with 1 if any is missed.

    python benchmarks/standardisation.py cod|spatial|logbooks|large|coverage [--quick] [--out FOLDER]

The first three need the data in $YEARCLASS_PEERS. The fisheries of the last two are simulated. Each case is a
process of its own, so that its CPU time and memory include starting up and writing the report.
"""

import argparse
import os
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from yearclass.data.hauls.averaging import read_averaging
from yearclass.data.hauls.formula import parse_formula
from yearclass.data.hauls.reading import read_hauls
from yearclass.data.source import Source
from yearclass.data.spec.base import Table
from yearclass.data.spec.standardisation import HaulSampler
from yearclass.models.standardisation.checks import relative
from yearclass.models.standardisation.fitting import fit_index
from yearclass.pipelines import standardise

CPU_SECONDS = {"cod": 30, "spatial": 300, "large": 600}
FISHERY_MODEL = "catch ~ year + area + (1 | vessel) + (1 | year:area) + offset(log(hours))"


def simulated_fishery(rng, years, areas, vessels, hauls_per_year):
    """Return a logbook, the areas' sizes and the true trend. Effort moves to the better areas and vessels."""
    stock = np.cumsum(rng.normal(-0.05, 0.2, years))
    area_effect, power = rng.normal(0, 0.6, areas), rng.normal(0, 0.4, vessels)
    density = stock[:, None] + area_effect + rng.normal(0, 0.2, (years, areas))
    size = rng.uniform(1, 3, areas)
    year = np.repeat(np.arange(years), hauls_per_year)
    preference = np.linspace(-0.5, 1.5, years)[year, None]
    area, vessel = (
        (preference * quality + rng.gumbel(size=(len(year), len(quality)))).argmax(axis=1)
        for quality in (area_effect, 1.5 * power)
    )
    log_hours, log_rate = rng.normal(1, 0.4, len(year)), density[year, area] + power[vessel]
    is_present = rng.random(len(year)) < special.expit(0.5 + 0.7 * log_rate + 0.5 * log_hours)
    catch = is_present * np.exp(3 + log_rate + log_hours + rng.normal(0, 0.8, len(year)))
    logbook = {"year": 2001 + year, "area": area + 1, "vessel": vessel + 1, "hours": np.exp(log_hours)}
    everywhere = density[:, :, None] + power
    truth = (special.expit(1 + 0.7 * everywhere) * np.exp(everywhere)).mean(axis=2) @ size
    sizes = pd.DataFrame({"area": np.arange(areas) + 1, "size": size})
    return pd.DataFrame(logbook | {"catch": catch}), sizes, relative(truth)


def within(label, value, low, high):
    """Print a figure beside its limits, and tell whether it keeps them."""
    print(f"{label}: {value:.4g} (limits {low:g} to {high:g}){'' if low <= value <= high else '  MISSED'}")
    return low <= value <= high


def sound(result):
    print(result.convergence)
    return result.converged or result.approximate


def peers(name):
    return Path(os.environ["YEARCLASS_PEERS"], name)


def cod(quick, out):
    folder = peers("pacific-cod-hauls")
    formula = "density_kg_km2 ~ year + log(depth_m) + I(log(depth_m) ** 2)"
    result = standardise(folder / "hauls.csv", formula, grid=folder / "grid.csv", quick=quick, out=out)
    index = result.tables["index"].set_index("year")
    reference = pd.read_csv(folder / "reference_glm.csv", index_col=["model", "year"]).loc["delta_lognormal"]
    return [
        sound(result),
        within("Largest error of the index", (index["median"] / reference["index"] - 1).abs().max(), 0, 0.05),
        within("Largest error of a log SD", (index["log_sd"] / reference["log_se"] - 1).abs().max(), 0, 0.2),
    ]


def spatial(quick, out):
    folder, formula = peers("pacific-cod-hauls"), "density_kg_km2 ~ year + field(x_km, y_km)"
    result = standardise(
        folder / "hauls.csv", formula, "delta_gamma", folder / "grid.csv", quick=quick, out=out
    )
    reference = pd.read_csv(folder / "reference_spatiotemporal.csv", index_col=["run", "year"])
    table = result.tables["index"].join(reference.loc["cutoff10_bias_corrected"], on="year")
    table["distance"] = np.log(table["median"] / table["index"]) / table["log_se"]
    print(table[["year", "median", "index", "log_sd", "log_se", "distance"]].round(3).to_string(index=False))
    return [
        sound(result),
        within("Largest distance in sdmTMB's standard errors", table["distance"].abs().max(), 0, 2),
    ]


def logbooks(quick, out):
    course, trawl = peers("fra-training-logbook"), peers("trawl-logbook-four-factors")
    by_course = pd.read_csv(course / "reference.csv")
    by_trawl = pd.read_csv(trawl / "reference.csv", index_col="model")["grid_mean_relative"]
    sizes = pd.DataFrame({"area": ["a", "b"], "size": [1, 2]})
    main_effects = "catch_kg ~ year + month + area + vessel + offset(log(effort_hours))"
    cases = [
        (course, "cpue ~ year * area + month", sizes, "index", by_course["area_weighted_index"]),
        (course, "cpue ~ year * area + month", None, "index", by_course["equal_area_index"]),
        (trawl, main_effects, None, "relative_index", by_trawl["main_effects"]),
        (trawl, f"{main_effects} + year:area", None, "relative_index", by_trawl["year_by_area"]),
    ]
    verdicts = []
    for number, (folder, formula, grid, table, expected) in enumerate(cases):
        result = standardise(
            folder / "logbook.csv", formula, "lognormal", grid, quick=quick, out=out / str(number)
        )
        error = np.abs(result.tables[table]["median"].to_numpy() / expected.to_numpy() - 1).max()
        verdicts += [sound(result), within(f"{formula}, largest error", error, 0, 0.03)]
    return verdicts


def large(quick, out):
    logbook, sizes, truth = simulated_fishery(np.random.default_rng(1), 20, 5, 200, 5000)
    logbook.to_csv(file := out / "logbook.csv", index=False, float_format="%.5g")
    result = standardise(file, FISHERY_MODEL, grid=sizes, quick=quick, simulated=True, out=out / "index")
    trend = result.tables["relative_index"]
    for column in ("median", "nominal_relative"):
        print(f"Largest error of the trend, {column}: {(trend[column] / truth - 1).abs().max():.3f}")
    return [
        sound(result),
        within("Peak memory, GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, 0, 4),
    ]


def coverage(quick, out):
    """Fit 100 fisheries with short chains, and count the years in which the intervals hold the true trend."""
    years, hauls_per_year, rows = 10, 60, []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        logbook, sizes, truth = simulated_fishery(rng, years, 4, 20, hauls_per_year)
        source = Source(Path(), {"hauls": logbook, "grid": sizes})
        (hauls,) = read_hauls(source, Table(file="hauls"), [parse_formula(FISHERY_MODEL)])
        averaging = read_averaging(source, Table(file="grid"), None, hauls)
        sampler = HaulSampler(seed=seed, chains=2, draws=250, tune=60, retries=0, quick=quick)
        fit = fit_index(hauls, averaging, "delta_lognormal", sampler, lambda stage, done: None)
        rates = (logbook["catch"] / logbook["hours"]).to_numpy().reshape(years, -1)
        bootstrap = rng.choice(rates, (1000, hauls_per_year), axis=1).mean(axis=2).T
        row = {"converged": fit.convergence.converged, "rhat": fit.convergence.rhat_max}
        row["diverged"] = fit.convergence.divergences > 0
        for name, draws in {"standardised": fit.index, "nominal": bootstrap}.items():
            lower, upper = np.quantile(relative(draws), [0.05, 0.95], axis=0)
            row[name] = np.mean((lower <= truth) & (truth <= upper))
            errors = draws[:, -1] / draws[:, 0] / (truth[-1] / truth[0])
            row[f"{name}, last over first year"] = 0.05 <= np.mean(errors < 1) <= 0.95
            row[f"{name}, log error of that"] = np.log(np.median(errors))
        rows.append(row)
    table = pd.DataFrame(rows).astype(float)
    print(table.agg(["mean", "sem", "max"]).T.round(3))
    return [
        within("Coverage of the standardised trend", table["standardised"].mean(), 0.84, 0.96),
        within("Coverage of the nominal trend", table["nominal"].mean(), 0, 0.84),
    ]


if __name__ == "__main__":
    cases = {case.__name__: case for case in (cod, spatial, logbooks, large, coverage)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=cases)
    parser.add_argument("--quick", action="store_true", help="Use the Laplace approximation.")
    parser.add_argument("--out", type=Path, help="Keep the reports in this folder.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := arguments.out or Path(scratch)).mkdir(parents=True, exist_ok=True)
        verdicts = cases[arguments.case](arguments.quick, folder)
    verdicts.append(within("CPU seconds", time.process_time(), 0, CPU_SECONDS.get(arguments.case, np.inf)))
    sys.exit(not all(verdicts))
