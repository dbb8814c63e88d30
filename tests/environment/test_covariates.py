"""Covariates: how they are read, their simulated effects, and their future."""

import numpy as np
import pandas as pd
import pytest
from environment.worlds import FIRST, YEARS, persistent, series, world

from yearclass.pipelines import InputError, assess, evaluate, project, read, steps

DRAWS = ("chain", "draw")
LAST = FIRST + YEARS - 1


@pytest.fixture(scope="module")
def temperature():
    """From the year before the stock's first, in degrees: it acts a year later."""
    return 15 + 2 * persistent(np.random.default_rng(1), 0.5, YEARS + 1)


@pytest.fixture(scope="module")
def result(temperature, tmp_path_factory):
    rng = np.random.default_rng(2)
    spec, frames, _ = world(rng, 0.25 * (temperature[:-1] - 15) + rng.normal(0, 0.2, YEARS))
    frames["sst.csv"] = series(temperature + rng.normal(0, 0.3, YEARS + 1), FIRST - 1).drop([5, 6, 20])
    spec["covariates"] = {"sst": {"data": "sst.csv", "lag": 1, "standard_error": 0.3}}
    return assess(spec, frames=frames, quick=True, out=tmp_path_factory.mktemp("covariate") / "run")


def test_an_effect_on_recruitment_is_recovered_through_gaps_and_errors(result):
    per_degree = result.posterior["covariate_effect"] / result.data["covariate_scale"]
    lower, upper = per_degree.quantile([0.025, 0.975])
    assert 0.15 < lower < 0.25 < upper
    assert result.tables["covariate_skill"]["improves"].all()


@pytest.mark.parametrize(
    ("settings", "target"),
    [
        ({"affects": "natural_mortality"}, "log_m"),
        ({"affects": "catchability", "indices": ["survey"]}, "log_q"),
    ],
)
def test_effects_on_mortality_and_catchability_are_recovered(settings, target):
    rng = np.random.default_rng(3)
    x = persistent(rng, 0.3)
    spec, frames, _ = world(rng, rng.normal(0, 0.3, YEARS), **{target: 0.3 * (x - x.mean()) / x.std()})
    spec["covariates"] = {"x": {"data": "x.csv", **settings}}
    result = assess(spec, frames=frames | {"x.csv": series(x)}, quick=True)
    lower, upper = result.posterior["covariate_effect"].quantile([0.005, 0.995])
    assert 0.1 < lower < 0.3 < upper
    settings = {"procedures": ["lag", "bayes"], "risk_year": LAST + 3}
    table = evaluate(result, settings=settings, replicates=2, workers=1).tables["performance"]
    assert not table.query("measure == 'failed_fits'")["value"].any()


def recruits(result, future):
    table = project(result, {"covariates": {"sst": future}}).tables
    rows = table["projection"].query(
        "method == 'bayes' and scenario == 'f_current' and quantity == 'recruitment'"
    )
    target = table["reference_points"].query("method == 'bayes' and quantity == 'ssb_target'")["median"]
    return rows.set_index("year")["median"], target.item()


def test_the_stated_future_moves_recruits_and_target_alike_but_not_what_is_known(result):
    (usual, usual_target), (warm, warm_target) = (recruits(result, degrees) for degrees in (15.0, 17.0))
    factor = np.exp(2 * result.posterior["covariate_effect"].median() / result.data["covariate_scale"]).item()
    assert warm[LAST + 1] == pytest.approx(usual[LAST + 1])
    assert warm[LAST + 3] / usual[LAST + 3] == pytest.approx(factor, rel=0.05)
    assert warm_target / usual_target == pytest.approx(factor, rel=0.05)
    later, _ = recruits(result, {LAST + 1: 15.0, LAST + 4: 17.0})
    assert [later[LAST + 4], later[LAST + 5]] == pytest.approx([usual[LAST + 4], warm[LAST + 5]], rel=0.03)


def test_a_winter_is_averaged_across_the_turn_of_the_year():
    spec, frames, _ = world(np.random.default_rng(1), np.zeros(YEARS))
    years = np.arange(FIRST - 1, LAST + 1)
    table = pd.DataFrame(
        years[:, None] - 2000 + np.arange(1, 13) / 10, pd.Index(years, name="year"), range(1, 13)
    )
    table.loc[2000, 12] = 99.99
    spec["covariates"] = {"x": {"data": "x.csv", "months": [12, 2], "missing": 99.99}}
    data = read(spec, frames=frames | {"x.csv": table.reset_index()}).data.sel(covariate="x")
    values = data["covariate_mean"] + data["covariate_scale"] * data["covariate_values"]
    assert values.sel(covariate_year=2000) == pytest.approx((-1 + 1.2 + 0.1 + 0.2) / 3)
    assert values.sel(covariate_year=2001).isnull()


@pytest.mark.parametrize(
    ("values", "changes", "message"),
    [
        (np.ones(YEARS), {}, "they must vary"),
        (np.r_[np.sin(np.arange(YEARS - 1)), -999], {}, "`missing`"),
        (np.arange(YEARS), {"recruitment": {"curve": "random_walk"}}, "no level"),
        (np.arange(YEARS), {"covariates": {"x": {"affects": "catchability", "indices": ["a"]}}}, "no index"),
        (np.arange(YEARS), {"management": {"covariates": {"y": "last"}}}, "no covariate has this name"),
    ],
)
def test_what_cannot_be_meant_is_refused(values, changes, message):
    spec, frames, _ = world(np.random.default_rng(1), np.zeros(YEARS))
    with pytest.raises(InputError, match=message):
        read(
            spec | {"covariates": {"x": {"data": "x.csv"}}},
            frames=frames | {"x.csv": series(values)},
            changes=changes,
        )


def test_the_pdo_file_is_read_as_it_is_published(peers):
    covariate = {"data": str(peers / "pdo" / "ersst_v5_pdo.dat"), "months": [1, 12], "missing": 99.99}
    data = read("anchovy", changes={"covariates": {"pdo": covariate}}).data.sel(covariate="pdo")
    # The years are 1978-2022: the last lies after the stock's data, and is kept for the projection.
    published = np.loadtxt(covariate["data"], skiprows=2)[8:53, 1:].mean(axis=1)
    np.testing.assert_allclose(
        data["covariate_mean"] + data["covariate_scale"] * data["covariate_values"], published
    )


@pytest.mark.validate
def test_an_unrelated_slow_covariate_is_seldom_called_an_effect():
    """Recruitment is as persistent as the covariate, which is when a plain regression is misled most."""
    called = 0
    for seed in range(100):
        rng = np.random.default_rng([5, seed])
        spec, frames, _ = world(rng, 0.4 * persistent(rng, 0.8) + rng.normal(0, 0.3, YEARS))
        spec |= {"covariates": {"x": {"data": "x.csv"}}, "sampler": {"quick": True}}
        inputs = read(spec, frames=frames | {"x.csv": series(persistent(rng, 0.8))})
        lower, upper = (
            steps.fit(inputs.spec, inputs.data).posterior["covariate_effect"].quantile([0.05, 0.95])
        )
        called += not lower < 0 < upper
    print(f"Called an effect in {called} of 100 simulated stocks")
    assert called <= 15
