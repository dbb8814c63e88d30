"""Forecasts of the supply from simulated eggs, under a curve that is known."""

import numpy as np
import pandas as pd
import pytest

from yearclass.models.larval_supply import forecast
from yearclass.models.larval_supply.posterior import point_estimate
from yearclass.pipelines import read

YEARS, SLOPE, CONSTANT, SD = range(1990, 2020), 2.0, 5.0, 0.1


@pytest.fixture(scope="module")
def known():
    """The catches end in April 2019, and the eggs in May."""
    rng = np.random.default_rng(1)
    cells = pd.MultiIndex.from_product([YEARS, range(1, 13)], names=["year", "month"])
    eggs = pd.Series(rng.lognormal(3, 0.8, len(cells)), cells, name="value").loc[: (2019, 5)]
    catch = ((CONSTANT + SLOPE * eggs.rolling(3).sum()) * rng.lognormal(0, SD, len(eggs))).loc[: (2019, 4)]
    frames = {"eggs.csv": eggs.reset_index().assign(area="bay"), "catch.csv": catch.dropna().reset_index()}
    spec = {"format": 2, "model": "larval-supply", "name": "Simulated", "simulated": True}
    spec |= {"data": {"catch": "catch.csv", "eggs": "eggs.csv"}, "supply": {"curve": "linear"}}
    inputs = read(spec, frames=frames)
    curves = {
        "slope": np.full((12, 1), SLOPE),
        "constant": np.full(12, CONSTANT),
        "error_sd": np.full(12, SD),
    }
    return inputs, point_estimate(inputs.spec, inputs.data, curves).isel(draw=[0] * 2000), eggs


def test_the_coming_months_are_those_that_the_latest_eggs_feed(known):
    inputs, curves, eggs = known
    table = forecast.coming_months(inputs.spec, inputs.data, curves).set_index("month")
    assert table["months_ahead"].to_dict() == {5: 0, 6: 1, 7: 2}
    assert table["median"][5] == pytest.approx(CONSTANT + SLOPE * eggs.iloc[-3:].sum(), rel=0.02)
    june = CONSTANT + SLOPE * (eggs.iloc[-2:].sum() + eggs.xs(6, level="month").mean())
    assert table["mean"][6] == pytest.approx(june * np.exp(SD**2 / 2), rel=0.04)


def test_unseen_years_are_covered_and_skill_fades_with_the_lead(known):
    inputs, curves, _ = known
    earlier = forecast.training_years(inputs.data)
    table = forecast.scores(inputs.spec, inputs.data, curves.sel(year=earlier["year"]))
    assert set(table["first_year"]) == {2010}
    assert table["crps"].is_monotonic_increasing
    assert (table["crps"] < table["crps_usual"]).all()
    assert table["coverage"].between(0.8, 0.97).all()
