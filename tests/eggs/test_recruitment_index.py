"""A recruitment index in a simulated stock whose production it foretells."""

import numpy as np
import pandas as pd
import pytest

from yearclass.pipelines import InputError, assess, read

YEARS = 30


def simulated():
    rng, years = np.random.default_rng(1), 1990 + np.arange(YEARS)
    production = 1000 * rng.lognormal(0, 0.6, YEARS + 1)
    production[-1], biomass = 3000, [1500.0]
    for new in production[1:-1]:
        biomass.append(0.3 * biomass[-1] + new)
    columns = {"eggs": biomass, "landings": 0.2 * np.array(biomass), "young": production[1:] / 10}
    table = pd.DataFrame({name: values * rng.lognormal(0, 0.1, YEARS) for name, values in columns.items()})
    keys = {"eggs": "eggs", "landings": "landings", "recruitment_index": "young"}
    spec = {
        "format": 2,
        "model": "egg-biomass",
        "name": "Simulated stock",
        "simulated": True,
        "data": {key: {"file": "stock.csv", "column": column} for key, column in keys.items()},
        "stock": {"egg_conversion": 1.0, "survival": 0.3},
        "forecast": {"scored_years": 0},
        "management": {"runs": 2000, "betas": [], "closed_loop": {"replicates": 0}},
        "priors": {"egg_conversion": {"distribution": "fixed", "value": 1.0}},
        "sampler": {"chains": 2, "draws": 300, "retries": 0},
    }
    return spec, {"stock.csv": table.assign(year=years)}


def test_a_strong_year_class_is_foreseen_in_forecast_and_projection_alike():
    spec, frames = simulated()
    result = assess(spec, frames=frames)
    rows = result.tables["forecast"].query("method == 'bayes'").set_index(["quantity", "year"])
    coming, later = (rows.loc["production", year] for year in (2020, 2021))
    assert 1800 < coming["lower"] < 3000 < coming["upper"]
    assert later["lower"] < 1000
    projected = result.tables["projection"].query(
        "scenario == 'beta_0.8' and quantity == 'biomass' and year == 2020"
    )
    assert projected["median"].item() == pytest.approx(rows.loc["biomass", 2020]["median"], rel=0.05)


def test_too_short_an_index_is_refused():
    spec, frames = simulated()
    frames["stock.csv"].loc[2:, "young"] = np.nan
    with pytest.raises(InputError, match="it has 2 values"):
        read(spec, frames=frames)
