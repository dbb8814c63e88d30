"""A fishery on larvae, in a simulated stock whose course without it is known."""

import numpy as np
import pytest
from environment.worlds import FIRST, MATURITY, WEIGHT, YEARS, numbers_at_age, series, world

from yearclass.pipelines import InputError, assess, read

DRAWS = ("chain", "draw")
LARVA, SURVIVAL = 5e-5, 0.02


@pytest.fixture(scope="module")
def fished(tmp_path_factory):
    rng = np.random.default_rng(4)
    potential, taken = 1e7 * rng.lognormal(0, 0.4, YEARS), np.linspace(0.05, 0.4, YEARS)
    spec, frames, truth = world(rng, np.log(potential * (1 - taken) / 1e7))
    # Larvae are caught in the year before they recruit at age 1.
    frames["larvae.csv"] = series(potential * taken / SURVIVAL * LARVA / 1000, FIRST - 1)
    survival = {"distribution": "beta", "a": 100 * SURVIVAL * 10, "b": 100 * (1 - SURVIVAL) * 10}
    spec["larval_fishery"] = {"catch": "larvae.csv", "weight": LARVA, "survival": survival}
    result = assess(spec, frames=frames, quick=True, out=tmp_path_factory.mktemp("larvae") / "run")
    return result, truth, numbers_at_age(potential, truth["f"] + truth["m"]) - truth["numbers"], taken


def test_what_was_forgone_is_recovered(fished):
    result, truth, lost, taken = fished
    true = {
        "recruits_forgone": lost[:, 0],
        "larval_exploitation": taken,
        "ssb_forgone": lost @ (WEIGHT * MATURITY) / 1000,
        "catch_forgone": lost * -np.expm1(-truth["f"]) * np.exp(-truth["m"] / 2) @ WEIGHT / 1000,
    }
    for name, values in true.items():
        lower, median, upper = result.posterior[name].quantile([0.05, 0.5, 0.95], DRAWS).values[:, 1:]
        assert ((lower < values[1:]) & (values[1:] < upper)).mean() >= 0.9
        assert np.median(median / values[1:]) == pytest.approx(1, abs=0.1)
        assert np.median(result.estimates["vpa"][name].values[0, 0, 1:] / values[1:]) == pytest.approx(
            1, abs=0.1
        )


def test_closing_the_fishery_gives_back_its_share_of_the_recruits(fished):
    result, *_, taken = fished
    rows = result.tables["projection"].query("method == 'bayes'")
    means = rows.set_index(["quantity", "year", "scenario"])["median"].sort_index()
    advised = result.advice["bayes"].year
    first, later = (means["recruitment", year] for year in (advised, advised + 1))
    assert first["larvae_0.0"] == first["beta_0.8"]
    assert later["beta_0.8"] / later["larvae_0.0"] == pytest.approx(1 - taken[-2], abs=0.05)
    assert means["larval_catch", advised + 1, "larvae_0.0"] == 0
    assert means["larval_catch", advised + 1, "larvae_1.5"] > means["larval_catch", advised + 1, "beta_0.8"]


def test_only_survival_over_weight_matters_to_the_range(fished):
    table = fished[0].tables["larval_tradeoff"].query("method == 'bayes'")
    per_tonne = table["larval_survival"] / table["larval_weight"]
    assert per_tonne.max() / per_tonne.min() == pytest.approx(900)
    np.testing.assert_allclose(table["ssb_forgone"] / per_tonne, (table["ssb_forgone"] / per_tonne).iloc[0])
    assert (
        table.assign(per_tonne=per_tonne.round(6))
        .sort_values("per_tonne")["catch_gained"]
        .round(3)
        .is_monotonic_increasing
    )


def test_a_survival_that_may_pass_1_is_refused():
    prior = {"distribution": "lognormal", "median": 0.1, "log_sd": 1}
    with pytest.raises(InputError, match="between 0 and 1"):
        read("anchovy-shirasu", changes={"larval_fishery": {"survival": prior}})
