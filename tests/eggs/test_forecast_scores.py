"""The scores, and that a scored forecast knows nothing later than its origin."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from yearclass.models.diagnostics.forecast import crps
from yearclass.models.egg_biomass.posterior import point_estimate
from yearclass.models.egg_biomass.priors import default_priors, rough_stock
from yearclass.models.egg_biomass.scores import score
from yearclass.pipelines import assess, read
from yearclass.pipelines.families.egg_biomass import EggBiomass

NORMAL = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)


@pytest.fixture(scope="module")
def classical():
    return assess("anchovy-forecast", bayes=False)


@pytest.mark.parametrize("z", [0.0, 0.7, -3.0])
def test_crps_of_a_normal_distribution(z):
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert crps(5 + 2 * np.random.default_rng(1).permutation(NORMAL), 5 + 2 * z) == pytest.approx(
        2 * exact, rel=1e-3
    )


def test_a_point_forecast_scores_its_absolute_error_and_has_no_interval():
    scores = score(np.array([80.0]), 100.0)
    assert (scores["crps"], scores["error_pct"], scores["log_crps"]) == pytest.approx((20, 20, np.log(1.25)))
    assert np.isnan(scores["inside_90"])


@pytest.mark.parametrize(("z", "inside"), [(0.6, (1, 1)), (-0.7, (0, 1)), (1.6, (0, 1)), (1.7, (0, 0))])
def test_intervals(z, inside):
    scores = score(10 + NORMAL, 10 + z)
    assert (scores["inside_50"], scores["inside_90"]) == inside


def test_repeating_last_year(classical, published):
    printed = pd.read_csv(published / "wada_1995" / "table2_forecast.csv", index_col="year")
    scores = classical.tables["forecast_scores"].set_index(["method", "quantity"])
    for ours, theirs in (("landings", "landings_t"), ("egg_biomass", "biomass_t")):
        errors = 100 * (printed[theirs].shift() / printed[theirs] - 1).abs().loc[1982:]
        assert scores.loc[("last_year", ours), "mean_error_pct"] == pytest.approx(errors.mean(), rel=1e-5)


def test_the_classical_forecast_takes_mean_exploitation_from_earlier_years(classical, published):
    early = pd.read_csv(published / "wada_1995" / "table2_forecast.csv", index_col="year").loc[:1981]
    biomass, rate = early["biomass_t"], early["landings_t"] / early["biomass_t"]
    survivors = (0.38 + rate.mean() - rate) * biomass
    expected = survivors[1981] + (biomass - survivors.shift()).mean()
    rolling = classical.tables["rolling_forecasts"].set_index(["method", "quantity", "year"])
    assert rolling.loc[("classical", "egg_biomass", 1982), "median"] == pytest.approx(expected, rel=1e-5)


def prior_medians(spec, data):
    """In place of sampling: one draw that depends on all the data and priors that a fit is given."""
    rough = np.log(rough_stock(spec, data))
    draw = {name: prior.frozen().median() for name, prior in default_priors(spec, data).items()}
    draw |= {"log_production": rough["production"].values, "log_f": rough["f"].values}
    return SimpleNamespace(posterior=point_estimate(spec, data, draw), converged=data["year"][-1] != 1987)


def test_later_years_change_no_forecast_and_a_failed_fit_is_named(classical):
    spec = read("anchovy-forecast", changes={"forecast": {"scored_years": [1987, 1989]}}).spec
    altered = classical.data * xr.where(classical.data["year"] >= 1988, 3, 1)
    plain, other = (
        EggBiomass().extend(replace(classical, spec=spec, data=data, fit=object()), prior_medians)
        for data in (classical.data, altered)
    )
    first, second = (findings.tables["rolling_forecasts"] for findings in (plain, other))
    assert "bayes" in set(first["method"])
    assert ((first["median"] == second["median"]) == (first["year"] <= 1988)).all()
    assert "NOT CONVERGED: the fits that forecast 1988." in plain.notes["scores"][0].en
    assert plain.tables["forecast_scores"].groupby("method")["not_converged"].max().loc[
        lambda n: n > 0
    ].to_dict() == {"bayes": 1}
