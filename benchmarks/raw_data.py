"""The calibration of intervals on SIMULATED stocks, from hauls and thin length samples to the advice.

Run `python -m benchmarks.raw_data STOCKS`. docs/validation/raw-data.md gives the method and the results.
"""

import argparse
import runpy
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import norm

from yearclass.data.spec.loading import EXAMPLES
from yearclass.pipelines import read, standardise, steps
from yearclass.pipelines.advice import advise
from yearclass.pipelines.steps import Inputs

_SIMULATOR = runpy.run_path(str(EXAMPLES / "raw-data" / "simulate.py"))
_FORMULA = "catch ~ year + area + (1 | vessel) + offset(log(hours))"
# On average 6 samples of 25 fish a year, and up to 4 aged fish in each length class.
_THIN = {"samples": 0.75, "fish_measured": 25, "aged_per_class": 4}
# The stock is assessed up to this year, so that its true SSB in the advice year is known.
_LAST_YEAR = 2019
# The SDs with which the stock is simulated, apart from sampling. Only the landings' error is left in the
# catches, the simulated selectivity is constant, and a yearly step in log F has a trend and two errors.
_SIMULATED_SDS = {
    "index_sd": 0.1,
    "survival_sd": 0.05,
    "catch_sd": 0.03,
    "f_age_sd": 0.02,
    "f_level_sd": 0.15,
    "survival_anomaly_sd": 0.01,
}
_SETTINGS = {
    "format": 3,
    "sampler": {"chains": 2, "draws": 300, "retries": 0},
    "management": {"runs": 400, "draws": 200, "years": 3, "betas": [], "closed_loop": {"replicates": 0}},
}


def inputs_of(tables: dict[str, pd.DataFrame], seed: int, index: bool = True) -> Inputs:
    """Standardise the hauls, and read the example's specification with these tables in place of its own."""
    landings = tables["simulated_landings.csv"].groupby("year")["tonnes"].sum()
    changes = _SETTINGS | {
        "data": {"years": [int(landings.index[0]), _LAST_YEAR], "lengths": {"gaps": "pooled"}}
    }
    changes["management"] = {**_SETTINGS["management"], "interim_catch": float(landings[_LAST_YEAR + 1])}
    if not index:
        return read("raw-data", frames=tables, changes={"data": changes["data"], "indices": None})
    hauls = tables["simulated_hauls.csv"].query(f"year <= {_LAST_YEAR}")
    result = standardise(hauls, _FORMULA, family="delta_lognormal", seed=seed, quick=True)
    frames = tables | {name: result.tables[name] for name in ("index", "index_covariance")}
    trawl = {
        "standardised": None,
        "data": {"file": "index", "column": "median"},
        "covariance": "index_covariance",
    }
    return read("raw-data", frames=frames, changes=changes | {"indices": {"trawl": trawl}})


def catch_errors(seed: int) -> pd.DataFrame:
    """Give the log error of each catch at age, with the SD that was stated for it."""
    tables = _SIMULATOR["tables"](seed, **_THIN)
    data = inputs_of(tables, seed, index=False).data
    truth = tables["simulated_truth.csv"].set_index("year").filter(like="catch_age").loc[data["year"].values]
    catch = data["catch_at_age"].where(data["catch_at_age"] > 0)
    errors = xr.Dataset({"error": np.log(catch / truth.values), "stated_sd": data["catch_log_sd"]})
    return errors.to_dataframe().reset_index()


def ranks(seed: int, known_sds: bool) -> Iterator[dict[str, object]]:
    """Give the share of the draws that lie below each true value."""
    tables = _SIMULATOR["tables"](seed, **_THIN)
    inputs, truth = inputs_of(tables, seed), tables["simulated_truth.csv"].set_index("year")
    priors = {
        name: {"distribution": "lognormal", "median": sd, "log_sd": 0.3}
        for name, sd in _SIMULATED_SDS.items()
        if known_sds
    }
    spec = steps.revised(inputs.spec, {"sampler": {"seed": seed}, "priors": priors})
    result = steps.sample_posterior(spec, inputs.data, model=None, progress=steps.silent)
    result.add(advise(result))
    advice_year = result.advice["bayes"].year
    cases = [
        (name, year, result.posterior[name].sel(year=year).values)
        for name in ("ssb", "recruitment", "fbar")
        for year in result.posterior["year"].values
    ]
    projected = result.projections["bayes"]["ssb"].isel(scenario=0).sel(year=advice_year)
    for name, year, draws in [*cases, ("ssb", advice_year, projected.values)]:
        lower, median, upper = np.log(np.quantile(draws, [0.05, 0.5, 0.95]) / truth.at[year, name])
        yield {
            "seed": seed,
            "converged": result.converged,
            "rhat": result.fit.convergence.rhat_max,
            "quantity": name,
            "year": year,
            "rank": np.mean(draws < truth.at[year, name]),
            "error": median,
            "width": upper - lower,
        }


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """Give the coverage of the 90% and 50% intervals, with a standard error between stocks."""
    rows = rows.assign(in_90=rows["rank"].between(0.05, 0.95), in_50=rows["rank"].between(0.25, 0.75))
    periods = {
        "all years": rows["year"] <= _LAST_YEAR,
        "last year": rows["year"] == _LAST_YEAR,
        "advice year": rows["year"] > _LAST_YEAR,
    }
    stacked = pd.concat({name: rows[is_in] for name, is_in in periods.items()}, names=["period"])
    by_stock = stacked.groupby(["quantity", "period", "seed"])[["in_90", "in_50", "error", "width"]].mean()
    grouped = by_stock.groupby(["quantity", "period"])
    return grouped.mean().assign(in_90_se=grouped["in_90"].sem(), stocks=grouped.size())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stocks", type=int)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--catches", action="store_true", help="check the catch at age alone, without a fit")
    parser.add_argument("--known-sds", action="store_true", help="centre the priors on the simulated SDs")
    parser.add_argument("--out", help="a CSV file for every rank")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.stocks)
    if options.catches:
        cells = pd.concat(map(catch_errors, seeds))
        by_age = (
            cells.dropna()
            .assign(is_within=lambda c: c["error"].abs() < norm.ppf(0.95) * c["stated_sd"])
            .groupby("age")
        )
        table = by_age.agg(bias=("error", "mean"), sd=("error", "std"), in_90=("is_within", "mean"))
        table["stated_sd"] = by_age["stated_sd"].agg(lambda sd: np.sqrt(np.mean(sd**2)))
        print(table.assign(not_found=cells["error"].isna().groupby(cells["age"]).mean()).round(3))
        return
    rows: list[dict[str, object]] = []
    for seed in seeds:
        rows += ranks(seed, options.known_sds)
        if options.out:
            pd.DataFrame(rows).to_csv(options.out, index=False)
    fits = pd.DataFrame(rows).groupby("seed").first()
    print(summary(pd.DataFrame(rows)).round(3))
    print(
        f"{fits['converged'].sum()} of {len(fits)} converged; the largest R-hat is {fits['rhat'].max():.3f}"
    )


if __name__ == "__main__":
    main()
