import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from yearclass.data.spec.loading import EXAMPLES
from yearclass.pipelines import assess, load, report, steps

BRIEF = {"chains": 2, "draws": 100, "tune": 150, "retries": 0}


@pytest.fixture(scope="module")
def shirasu(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shirasu") / "run"
    assess("shirasu", out=folder, changes={"supply": {"compare": "constant"}})
    return folder


def test_the_monthly_example_converges_and_finds_its_signal(shirasu):
    result = load(shirasu)
    assert result.converged
    assert result.arrays["egg_signal"]["found"]
    assert result.tables["aic"].groupby(["curve", "error"])["aic"].sum().idxmin() == ("ricker", "lognormal")


def test_the_monthly_example_recovers_the_papers_shares_and_sds(shirasu, published):
    result = load(shirasu)
    paper = pd.read_csv(published / "nakamura_2005" / "table5_totals.csv").dropna()
    paper = paper.query("first_month == 4 and last_month == 12").replace("tokai_coast", "west_enshu")
    lower, upper = result.posterior["supply_share"].quantile([0.05, 0.95], ("chain", "draw"))
    truth = paper.set_index("source")["share"].to_xarray()
    assert ((lower < truth) & (truth < upper)).values.tolist() == [True] * 3
    sd = pd.read_csv(EXAMPLES / "shirasu" / "truth.csv")["sd_log10"] * np.log(10)
    # Three standard errors of an SD from 36 values.
    np.testing.assert_allclose(result.posterior["error_sd"].median(("chain", "draw")), sd, rtol=0.36)


def test_sources_add_up_to_the_supply_in_every_draw(shirasu):
    result = load(shirasu)
    assert (
        abs(result.posterior["annual_supply"].sum("source") - result.data["supply"].sum("month")).max() < 1e-6
    )


def test_simulated_data_are_labelled_everywhere(shirasu):
    assert "SIMULATED DATA" in (shirasu / "report.html").read_text(encoding="utf-8")
    assert "SIMULATED DATA" in (shirasu / "tables" / "WARNING.txt").read_text(encoding="utf-8")
    figures = [path.read_text(encoding="utf-8") for path in (shirasu / "figures").iterdir()]
    assert len(figures) >= 6
    assert all("Simulated data" in figure for figure in figures)


def test_the_annual_example_says_that_it_has_no_egg_signal(tmp_path):
    changes = {"sampler": BRIEF, "priors": {"relative_bend[I]": {"distribution": "fixed", "value": 0}}}
    result = assess("shirasu-annual", out=tmp_path / "run", changes=changes)
    summary = " ".join(json.loads((tmp_path / "run" / "run.json").read_text(encoding="utf-8"))["summary"])
    assert "no egg signal" in summary
    assert "divides as follows" not in summary
    assert "卵数の効果は検出されない" in report(tmp_path / "run", lang="ja").read_text(encoding="utf-8")
    # With two parameters and 40 years, LOO and AIC estimate the same thing, if both are on one scale.
    both = result.tables["loo"].merge(result.tables["aic"])
    assert len(both) == 8
    constant = both[both["curve"] == "constant"]
    np.testing.assert_allclose(-2 * constant["elpd"], constant["aic"], atol=4)


@pytest.mark.parametrize(
    "supply", [{"curve": "beverton_holt", "pooling": "none"}, {"curve": "linear", "error": "normal"}]
)
def test_the_models_likelihood_is_that_of_the_curves_it_reports(tables, given, supply):
    tables["catch"].iloc[4, 2] = np.nan
    inputs = given(supply=supply, sampler=BRIEF)
    result = steps.fit(inputs.spec, inputs.data)
    draw, observed = result.posterior.isel(chain=1, draw=7), inputs.data["supply"].values
    eggs, bend = inputs.data["eggs"].values, draw["bend"].values if "bend" in draw else 0
    fit = draw["constant"].values + (draw["slope"].values * eggs / (1 + bend * eggs)).sum(axis=2)
    sd = draw["error_sd"].values
    error = stats.norm(fit, sd) if "error" in supply else stats.lognorm(sd, scale=fit)
    log_likelihood = result.fit.groups["log_likelihood"]["supply"].isel(chain=1, draw=7)
    np.testing.assert_allclose(log_likelihood, error.logpdf(observed)[~np.isnan(observed)])


@pytest.mark.parametrize("curve", ["constant", "ricker"])
def test_awkward_data_are_reported_without_sampling(tables, given, tmp_path, curve):
    """A zero catch, a month in which one area never has eggs, and a name that is not markup."""
    tables["catch"].iloc[0, 2] = 0.0
    tables["eggs"].loc[tables["eggs"]["month"] <= 4, "bay"] = 0.0
    tables["eggs"] = tables["eggs"].rename(columns={"coast": "<b>$x$"})
    inputs = given(supply={"curve": curve, "error": "normal", "seasons": {"spring": [4, 5]}})
    result = assess(inputs, bayes=False, out=tmp_path / "run", lang="ja")
    assert set(result.tables["aic"]["error"]) == {"normal"}
    assert result.estimates["classical"]["monthly_supply"].sel(month=4, source="bay") == 0
    assert "spring" in set(result.tables["supply"]["period"])
    assert "<b>$x$" not in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
