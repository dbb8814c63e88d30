"""Years with a total catch but no ages, years of closure, and the weights of observations."""

import numpy as np
import pandas as pd
import pytensor
import pytest
from scipy import stats
from stocks import simulated_stock

from yearclass.data.age.dataset import AgeDataset
from yearclass.pipelines import build_model, read
from yearclass.pipelines.steps import Inputs, fit

YEARS, AGES, FIRST = 14, 4, 1990
PYTHON = pytensor.compile.mode.Mode("py", None)


def at_the_start(inputs, *names):
    """These variables, the observations' log densities and their gradient in log F, at the first point."""
    model = build_model(inputs)
    scores = dict(zip(model.observed_RVs, model.logp(model.observed_RVs, sum=False), strict=True))
    outputs = dict(zip(names, model.replace_rvs_by_values([model[name] for name in names]), strict=True))
    outputs |= {rv.name: score for rv, score in scores.items()} | {
        "gradient": pytensor.grad(
            sum(score.sum() for score in scores.values()), model.rvs_to_values[model["log_f"]]
        )
    }
    evaluate = pytensor.function(
        model.value_vars, list(outputs.values()), mode=PYTHON, on_unused_input="ignore"
    )
    return dict(zip(outputs, evaluate(**model.initial_point()), strict=True))


def with_landings(without_ages, persistent):
    """A simulated stock, with its catch at age weighed as landings and then removed from some years."""
    spec, frames, truth = simulated_stock(2, YEARS, AGES, persistent=persistent)
    catch = frames["catch.csv"]
    tonnes = catch["value"] * np.array(spec["data"]["stock_weight"])[catch["age"] - 1] / 1000
    frames["landings.csv"] = tonnes.groupby(catch["year"]).sum().rename("value").reset_index()
    frames["catch.csv"] = catch[~catch["year"].isin(without_ages)]
    spec["data"]["landings"] = "landings.csv"
    return spec, frames, truth


@pytest.mark.parametrize(
    ("persistent", "without_ages"), [(True, [1990, 1991, 1997, 2002, 2003]), (False, [1997])], ids=["2", "1"]
)
def test_a_year_without_ages_is_fitted_by_its_total_in_either_format(persistent, without_ages):
    spec, frames, _ = with_landings(without_ages, persistent)
    values = at_the_start(read(spec, frames=frames), "catch", "landings_sd")
    fitted = np.arange(YEARS) if persistent else np.array(without_ages) - FIRST
    landings = frames["landings.csv"]["value"].to_numpy()[fitted]
    expected = stats.norm.logpdf(np.log(landings), np.log(values["catch"][fitted]), values["landings_sd"])
    np.testing.assert_allclose(values["log_landings"], expected)


def test_the_totals_of_the_last_years_are_recovered_when_they_double():
    spec, frames, _ = with_landings([2001, 2002, 2003], persistent=True)
    landings = frames["landings.csv"].set_index("year")["value"]
    landings.loc[2003] *= 2
    frames["landings.csv"] = landings.reset_index()
    inputs = read(spec, frames=frames, changes={"sampler": {"quick": True, "draws": 50, "chains": 2}})
    catch = fit(inputs.spec, inputs.data).posterior["catch"].median(("chain", "draw")).to_series()
    # The prior of the landings' error has a median of 5%.
    pd.testing.assert_series_equal(catch.loc[2001:], landings.loc[2001:], rtol=0.15, check_names=False)


@pytest.mark.parametrize("closed", [[1996, 1997], [2001, 2002, 2003]])
def test_a_closed_fishery_takes_nothing(closed):
    spec, frames, _ = simulated_stock(2, YEARS, AGES, persistent=True)
    catch = frames["catch.csv"]
    catch.loc[catch["year"].isin(closed), "value"] = 0.0
    inputs = read(spec, frames=frames, changes={"data": {"catch_zeros": "observed"}})
    values = at_the_start(inputs, "f", "catch")
    is_closed = np.isin(FIRST + np.arange(YEARS), closed)
    assert ((values["f"] == 0) == is_closed[:, None]).all()
    assert ((values["catch"] == 0) == is_closed).all()
    assert np.isfinite(values["gradient"]).all()


def test_a_weight_divides_the_estimated_variance_and_not_the_known_one():
    spec, frames, _ = simulated_stock(2, YEARS, AGES)
    inputs = read(spec, frames=frames, changes={"data": {"catch_log_sd": 0.1}})
    data, rng = inputs.data, np.random.default_rng(0)
    weights = {
        name: data[name].copy(data=rng.uniform(0.2, 5, data[name].shape))
        for name in ("catch_at_age", "index")
    }
    data = data.assign(
        catch_likelihood_weight=weights["catch_at_age"], index_likelihood_weight=weights["index"]
    )
    values = at_the_start(Inputs(inputs.spec, data), "catch_fit", "catch_sd", "index_fit", "index_sd")
    observed = AgeDataset(data)
    sd = np.sqrt(values["catch_sd"][[0, 1, 1, 1]] ** 2 / weights["catch_at_age"].values + 0.1**2)
    expected = stats.norm.logpdf(np.log(observed.catch_at_age / values["catch_fit"]), 0, sd)
    np.testing.assert_allclose(values["log_catch"], expected.ravel())
    sd = values["index_sd"][[0, 1, 1, 2]] / np.sqrt(weights["index"].values)
    expected = stats.norm.logpdf(np.log(observed.index / values["index_fit"]), 0, sd)
    np.testing.assert_allclose(values["log_index"], expected.ravel())
