"""Each planted source of risk shows in its own row, and the last row is the headline."""

from pathlib import Path

import numpy as np
import pytest
from advice.stocks import KG, YEARS, simulated, with_anomaly, with_posterior
from pooled.test_pooled_projection import advise, schaefer
from scipy import stats

from yearclass.pipelines import project
from yearclass.reports.advice.risk_sources import sections

RUNS = Path(__file__).parents[1] / "runs"
SOURCES = ["recruitment", "current_state", "parameters", "survival", "biology"]
WITH_CLOSED_LOOP = [*SOURCES, "management_lag", "assessment_error"]
# The limit is a little below the SSB at which this stock settles without noise.
SETTINGS = {
    "runs": 400,
    "betas": [],
    "years": 12,
    "ssb_limit": 2400,
    "ssb_target": 4000,
    "f_target": [0.1, 0.3, 0.5, 0.5, 0.5],
}


def risks(result, method="bayes"):
    return result.tables["risk_sources"].query("method == @method").set_index("source")["p_ever_below_limit"]


def posterior(weights=KG, **changes):
    return with_posterior(simulated(sd=0.0, weights=weights), np.ones(20), **{"sd": 0.0} | changes)


def with_uncertain_state():
    result = posterior()
    numbers = result.estimates["bayes"]["numbers"]
    numbers.loc[{"year": YEARS[-1]}] *= np.linspace(0.1, 1.9, 20)[None, :, None]
    return result


def with_changing_weights():
    return posterior(KG * np.exp(0.4 * np.sin(YEARS - YEARS[-2]))[:, None])


@pytest.mark.parametrize(
    ("source", "stock"),
    [
        ("recruitment", lambda: posterior(sd=0.8)),
        ("current_state", with_uncertain_state),
        ("parameters", lambda: posterior(a=np.linspace(0.3, 1.7, 20))),
        ("survival", lambda: posterior(survival_sd=0.4)),
        ("survival", lambda: with_anomaly(posterior(), "survival_anomaly", 0.0, 0.8, 0.2)),
        ("biology", with_changing_weights),
    ],
)
def test_a_planted_source_adds_all_of_the_risk(source, stock):
    result = project(
        stock(), SETTINGS | {"biology_noise": source == "biology", "closed_loop": {"replicates": 0}}
    )
    risk, headline = risks(result), result.advice["bayes"].p_ever_below_limit
    assert headline > 0.1
    assert list(risk.index) == SOURCES
    np.testing.assert_allclose(risk, headline * (np.arange(5) >= SOURCES.index(source)))


def test_a_poorly_known_scale_is_no_risk_to_a_limit_that_shares_it():
    scale = np.geomspace(0.2, 5, 21)
    result = with_posterior(simulated(sd=0.0), scale, b=1 / scale, sd=0.0)
    assert not risks(
        project(result, {"advice": "always", "runs": 42, "betas": [], "closed_loop": {"replicates": 0}})
    ).any()


def test_the_closed_loop_adds_nothing_without_lag_or_error():
    cycle = {"replicates": 100, "lag": 0, "error_sd": 0, "max_f": 10}
    risk = risks(project(posterior(sd=0.8), SETTINGS | {"closed_loop": cycle}))
    assert list(risk.index) == WITH_CLOSED_LOOP
    assert risk.min() == risk.max() > 0.1


def test_a_stock_without_ages_has_the_risks_of_a_closed_form():
    # Unfished at K, next year's biomass is K exp(sd z). The median SD is 0.3.
    stock = schaefer(biomass=1000, exploitation_rate=0, process_sd=np.array([0.1, 0.5]))
    year = int(stock.data["year"][-1]) + 1
    findings = advise(
        stock, runs=20_000, years=1, limit=700, betas=[], advice_year=year, closed_loop={"replicates": 0}
    )
    held, varying = (
        stats.norm.cdf(np.log(0.7) / 0.3),
        stats.norm.cdf(np.log(0.7) / np.array([0.1, 0.5])).mean(),
    )
    table = findings.tables["risk_sources"]
    np.testing.assert_allclose(
        table["p_ever_below_limit"], [held, held, varying, varying, varying], atol=0.006
    )
    np.testing.assert_allclose(table["standard_error"][0], np.sqrt(held * (1 - held) / 20_000), rtol=0.05)


@pytest.mark.parametrize("run", ["format_2", "format_1_surplus_production"])
def test_the_last_row_is_the_headline_and_the_report_draws_it(run):
    result = project(RUNS / run / "run", {"runs": 60, "betas": [], "closed_loop": {"replicates": 60}})
    headline = result.tables["closed_loop"].query(
        "procedure == 'shortcut' and measure == 'p_ever_below_limit'"
    )
    for row in headline.itertuples():
        risk = risks(result, row.truth)
        assert list(risk.index) == WITH_CLOSED_LOOP
        assert risk.iloc[-1] == row.value
        assert risk["biology"] == pytest.approx(result.advice[row.truth].p_ever_below_limit)
    (section,) = sections(result)
    assert len(section.blocks[1].figure().axes) == len(headline) > 0
