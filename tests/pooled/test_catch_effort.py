"""Suda's method against his tables, and the Bayesian model against closed forms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from yearclass.data.errors import InputError
from yearclass.data.spec.catch_effort import Growth
from yearclass.models.catch_effort.posterior import simulate
from yearclass.models.catch_effort.yields import mean_weight
from yearclass.models.classical import suda
from yearclass.models.sampling.uncompiled import without_compiler
from yearclass.pipelines import assess, build_model, read

GROWTH = {"asymptotic_weight": 150.0, "rate": 0.25, "age_at_zero": -0.2, "recruitment_age": 3.5}


@pytest.fixture(scope="module")
def yellowfin():
    return assess("yellowfin", bayes=False, changes={"growth": GROWTH})


@pytest.fixture
def table(published):
    return lambda number: pd.read_csv(next((published / "suda_1970").glob(f"table{number}_*.csv")))


def value(result, name):
    return result.estimates["classical"][name].item()


def fishery(effort, catch, known, **data):
    frame = pd.DataFrame({"year": 2000 + np.arange(len(effort)), "effort": effort, "catch": catch})
    columns = {name: {"file": "own", "column": name} for name in ("effort", "catch")}
    spec = {"format": 1, "model": "catch-effort", "name": "x", "data": columns | data, "known": known}
    return read(spec, frames={"own": frame})


def exact_catches(effort, recruits=5e5, m=0.3, q=0.02, before=0.0):
    abundance, catches = recruits / (1 - np.exp(-m - q * before)), []
    for f in q * np.asarray(effort):
        catches.append(abundance * f / (f + m) * (1 - np.exp(-f - m)))
        abundance = abundance * np.exp(-f - m) + recruits
    return catches


def test_yellowfin_fixed_point(yellowfin):
    assert value(yellowfin, "mean_recruitment") == pytest.approx(1_702_700, rel=1e-3)
    # Printed as 0.239, for a unit ten times smaller than the one it names.
    assert value(yellowfin, "catchability") == pytest.approx(2.39, abs=0.005)


def test_yellowfin_passes_are_table_6(yellowfin, table):
    printed = table(6)
    ours = yellowfin.tables["iterations"].set_index("iteration").loc[printed["iteration"]]
    np.testing.assert_allclose(ours["alpha"] * 1e7, printed["alpha_10_hooks_per_fish"], atol=0.001)
    np.testing.assert_allclose(ours["beta"] * 1e6, printed["beta_per_1e6_fish"], atol=0.001)
    np.testing.assert_allclose(ours["mean_recruitment"] / 100, printed["recruits_1e2_fish"], atol=2)
    np.testing.assert_allclose(ours["catchability"] / 10, printed["q_per_1e7_hooks"], atol=0.001)


def test_yellowfin_losses_and_corrections_are_tables_5_and_7(yellowfin, table):
    lost = table(5)["recruit_loss_1e2_fish"].fillna(0)
    np.testing.assert_allclose(yellowfin.data["recruits_lost"] / 100, lost, atol=1)
    pass_29 = suda.SudaIteration(*yellowfin.tables["iterations"].set_index("iteration").loc[29])
    x, y = suda.corrections(yellowfin.spec, yellowfin.data, pass_29)
    np.testing.assert_allclose([x, y], table(7)[["x", "y"]].T, atol=0.001)


def test_catch_lost_to_the_surface_fishery_is_f_r_y_over_z(yellowfin, table):
    f = 2.39 * table(5)["effort_1e3_hooks"] / 1e5
    estimate = yellowfin.estimates["classical"].isel(chain=0, draw=0)
    np.testing.assert_allclose(estimate["catch_lost"], f * 1.692e6 * table(7)["y"] / (f + 0.8), rtol=0.01)
    np.testing.assert_allclose(
        estimate["catch_without_preceding"], estimate["catch_lost"] + yellowfin.data["catch"]
    )


def test_future_losses_follow_the_catches_already_taken():
    data = read("yellowfin", changes={"preceding_fishery": {"future_catch": 0}}).data
    np.testing.assert_allclose(data["later_recruits_lost"], [25.1 * 28_400, 25.1 * 16_500, 0], rtol=1e-4)


def test_bigeye_is_table_3(table):
    result, printed = assess("bigeye", bayes=False), table(3).iloc[-1]
    assert value(result, "mean_recruitment") == pytest.approx(printed["recruits_1e6_fish"] * 1e6, rel=0.01)
    assert value(result, "natural_mortality") == pytest.approx(
        printed["natural_mortality_per_year"], rel=0.01
    )
    assert value(result, "catchability") == pytest.approx(printed["q_per_1e8_hooks"], rel=0.01)
    assert value(result, "mortality_ratio") == pytest.approx(printed["m_ratio_1e8_hooks"], rel=0.01)


@pytest.mark.parametrize("before", [0.0, 8.0])
@pytest.mark.parametrize(
    "known", [{"natural_mortality": 0.3}, {"catchability": 0.02}, {"total_mortality": 0.5, "at_effort": 10}]
)
def test_exact_data_give_the_truth_whatever_is_known(known, before):
    effort = [2, 5, 9, 0, 14, 20, 26, 30, 24, 33, 40, 38]
    inputs = fishery(effort, exact_catches(effort, before=before), known, effort_before=before)
    estimate = inputs.family.classical(inputs.spec, inputs.data).estimates["classical"]
    estimates = [estimate[name].item() for name in ("mean_recruitment", "natural_mortality", "catchability")]
    np.testing.assert_allclose(estimates, [5e5, 0.3, 0.02], rtol=1e-6)


def test_cpue_that_rises_with_effort_gives_a_note_and_no_number(tmp_path):
    inputs = fishery([1, 2, 3, 4, 5], [10, 22, 36, 52, 70], {"natural_mortality": 0.3})
    result = assess(inputs, bayes=False, out=tmp_path / "run")
    assert not result.estimates
    assert "gives no estimate" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_mean_weight_is_beverton_and_holts_sum():
    z, n = np.array([[0.05], [0.8], [12.0]]), np.arange(4)
    terms = np.array([1, -3, 3, -1]) * np.exp(-n * 0.25 * 3.7) / (z + n * 0.25)
    np.testing.assert_allclose(mean_weight(Growth(**GROWTH), z[:, 0]), 150 * z[:, 0] * terms.sum(axis=1))


def test_sustainable_catch_curves(yellowfin):
    curves = yellowfin.tables["sustainable_catch"].pivot(index="effort", columns="quantity", values="median")
    f, lost = 2.3877 * curves.index.to_numpy(), 25.1 * 33_000
    np.testing.assert_allclose(curves["catch"], 1_702_700 * f / (f + 0.8), rtol=1e-3)
    np.testing.assert_allclose(curves["catch_with_preceding"], (1_702_700 - lost) * f / (f + 0.8), rtol=1e-3)
    tonnes = mean_weight(Growth(**GROWTH), f + 0.8) / 1000
    np.testing.assert_allclose(curves["yield"], curves["catch"] * tonnes, rtol=1e-3)


def test_density_is_lognormal_in_the_recruits_before_the_loss():
    inputs = read("yellowfin")
    given = {"mean_recruitment": 1.6e6, "natural_mortality": 0.7, "catchability": 2.0}
    given |= {"recruitment_sd": 0.3, "cpue_sd": 0.15}
    new = np.random.default_rng(1).lognormal(14, 0.3, 11)
    point = {f"{name}_log__": np.log(x) for name, x in given.items()} | {"log_recruitment_net__": np.log(new)}
    with without_compiler():
        log_density = build_model(inputs).compile_logp(mode="FAST_COMPILE")(point)

    expected = sum(inputs.priors[name].frozen().logpdf(x) + np.log(x) for name, x in given.items())
    recruits = stats.lognorm(0.3, scale=1.6e6 * np.exp(-0.045))
    expected += (recruits.logpdf(new + inputs.data["recruits_lost"].values) + np.log(new)).sum()
    left = 1.6e6 / np.expm1(0.7)
    for arrivals, effort, cpue in zip(
        new, inputs.data["effort"].values, inputs.data["cpue"].values, strict=True
    ):
        z, abundance = 2.0 * effort + 0.7, left + arrivals
        expected += stats.lognorm(0.15, scale=2.0 * abundance * (1 - np.exp(-z)) / z).logpdf(cpue)
        left = abundance * np.exp(-z)
    assert log_density == pytest.approx(expected)


def test_simulation_without_noise_gives_baranovs_catches():
    effort = [2, 5, 0, 14, 20, 26]
    inputs = fishery(effort, [1, 1, 0, 1, np.nan, 1], {"natural_mortality": 0.3})
    draw = xr.Dataset({"mean_recruitment": 5e5, "natural_mortality": 0.3, "catchability": 0.02})
    draw = draw.assign(recruitment_sd=1e-9, cpue_sd=1e-9)
    data, truth = simulate(inputs.spec, inputs.data, draw, np.random.default_rng(1))
    np.testing.assert_allclose(truth["catch"], exact_catches(effort), rtol=1e-6)
    assert data["cpue"].isnull().values.tolist() == [False, False, True, False, True, False]


@pytest.mark.parametrize(
    ("effort", "catch", "cause"),
    [
        ([1, 2, np.nan, 4, 5, 6], [5, 5, 5, 5, 5, 5], "year 2002: the effort is missing"),
        ([1, 2, 0, 4, 5, 6], [5, 5, 5, 5, 5, 5], "a catch but no effort"),
        ([1, 2, 3, 4, 5, np.nan], [5, 5, 5, 5, 5, 5], "a catch but no effort"),
        ([1, 2, 3, 4, 5, 6], [5, 5, 0, 5, 5, 5], "fishing with no catch"),
        ([1, 2, 3, 4, 5, 6], [5, 5, -999, 5, 5, 5], "negative"),
        ([1, 2, 3], [5, 5, 5], "4 are needed"),
    ],
)
def test_bad_series_are_refused(effort, catch, cause):
    with pytest.raises(InputError, match=cause):
        fishery(effort, catch, {"natural_mortality": 0.3})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"known": {"catchability": 2.0}}, "exactly one"),
        ({"known": {"natural_mortality": None, "total_mortality": 2.0}}, "go together"),
        ({"priors": {"catchability": {"distribution": "fixed", "value": 0}}}, "0"),
        ({"management": {"advice_year": 1960}}, "1967 or later"),
    ],
)
def test_bad_settings_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        read("yellowfin", changes=changes)


def test_a_preceding_fishery_that_ends_early_is_refused():
    with pytest.raises(InputError, match="that of 1965 bears on the recruits of 1966"):
        read("yellowfin", frames={"surface.csv": pd.DataFrame({"year": [1963, 1964], "catch": [5, 5]})})
