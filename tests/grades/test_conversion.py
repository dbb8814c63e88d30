import runpy

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from yearclass.data.age import age_key
from yearclass.data.errors import InputError
from yearclass.data.spec.loading import EXAMPLES
from yearclass.pipelines import read

FOLDER = EXAMPLES / "graded-catch"
CATCH, SAMPLES = "simulated_catch_by_grade.csv", "simulated_age_samples.csv"


@pytest.fixture
def frames():
    return {name: pd.read_csv(FOLDER / name) for name in (CATCH, SAMPLES)}


def converted(frames, **grades):
    return read("graded-catch", frames=frames, changes={"data": {"grades": grades}}).data


def one_key(frames):
    return frames[SAMPLES].drop(columns="year").groupby("grade").sum().reset_index()


@pytest.mark.parametrize("key", ["one", "yearly"])
def test_each_years_total_is_conserved(frames, key):
    landed = 1000 * frames[CATCH].set_index("year").sum(axis=1)
    np.testing.assert_allclose(converted(frames, key=key)["catch_at_age"].sum("age"), landed, rtol=1e-12)


def test_catch_at_age_is_the_sum_over_grades_of_catch_times_share(frames):
    frames[CATCH].iloc[0, 1:] = [100, 200, 0, 10]
    frames[SAMPLES].iloc[:4, 2:] = [[9, 1, 0, 0, 0, 0], [1, 2, 1, 0, 0, 0], [0] * 6, [0, 0, 0, 1, 1, 3]]
    np.testing.assert_allclose(converted(frames)["catch_at_age"][0] / 1000, [140, 110, 50, 2, 2, 6])


def test_one_key_is_that_of_all_years_samples_whatever_their_order(frames):
    expected = converted(frames, key="one")
    data = converted(frames | {SAMPLES: one_key(frames)}, key=None)
    for name in ("catch_at_age", "catch_key_sd"):
        xr.testing.assert_allclose(data[name], expected[name])


def test_landings_by_weight_give_the_same_numbers(frames):
    grams = pd.Series({"small": 60, "medium": 150, "large": 290, "extra_large": 500}, name="weight")
    landings = frames[CATCH].set_index("year") * grams / 1000
    tables = frames | {
        "landings": landings.reset_index(),
        "weights": grams.rename_axis("grade").reset_index(),
    }
    data = converted(tables, catch=None, landings="landings", mean_weight="weights")
    np.testing.assert_allclose(data["catch_at_age"], converted(frames)["catch_at_age"])
    tables["weights"] = tables["weights"][1:]
    with pytest.raises(InputError, match=r"grade small.*no mean weight"):
        converted(tables, catch=None, landings="landings", mean_weight="weights")


def test_shares_need_a_sample_size(frames):
    expected = converted(frames)
    frames[SAMPLES] = (frames[SAMPLES].set_index(["year", "grade"]) / 50).reset_index()
    with pytest.raises(InputError, match="sample_size"):
        converted(frames)
    np.testing.assert_allclose(converted(frames, sample_size=50)["catch_log_sd"], expected["catch_log_sd"])


def test_percentages_are_not_taken_for_a_hundred_fish(frames):
    frames[SAMPLES].iloc[:, 2:] *= 2
    inputs = read("graded-catch", frames=frames)
    assert "percentages" in " ".join(inputs.family.describe(inputs.spec, inputs.data))


def test_the_error_is_that_of_dirichlet_draws():
    rng = np.random.default_rng(0)
    catch = xr.DataArray([[100.0, 50], [20, 90], [60, 60]], dims=("year", "grade"))
    concentration = xr.DataArray([[30.0, 15, 5], [4, 16, 20]], dims=("grade", "age"))
    keys = np.stack([rng.dirichlet(grade, 100_000) for grade in concentration.values], axis=1)
    draws = (catch.values @ keys).reshape(len(keys), -1)
    error = age_key.catch_error(catch, concentration)
    cv = np.sqrt(np.expm1(error["catch_key_sd"].values.ravel() ** 2))
    np.testing.assert_allclose(cv, draws.std(axis=0) / draws.mean(axis=0), rtol=0.01)
    loading = error["catch_key_loading"].values.reshape(9, -1) / error["catch_key_sd"].values.reshape(9, 1)
    np.testing.assert_allclose(loading @ loading.T, np.corrcoef(draws.T), atol=0.015)
    assert (error["catch_log_sd"] == 0).all()
    yearly = age_key.catch_error(catch, concentration.expand_dims(year=3))
    np.testing.assert_allclose(yearly["catch_log_sd"], error["catch_key_sd"])


def test_a_quarter_of_the_fish_doubles_the_error(frames):
    def error(**keys):
        return converted(frames, prior_fish=0, **keys)["catch_key_sd"]

    np.testing.assert_allclose(error(sample_size=500) / error(sample_size=2000), 2, rtol=0.01)
    np.testing.assert_allclose(error(sample_size=2000, effective_share=0.25), error(sample_size=500))


def test_an_unsampled_year_is_refused_or_takes_the_key_of_all_years(frames):
    frames[SAMPLES] = frames[SAMPLES].query("not (year == 2000 and grade == 'large')")
    with pytest.raises(InputError, match=r"year 2000, grade large.*no aged fish"):
        converted(frames)
    pooled = one_key(frames).set_index("grade").loc["large"]
    key = converted(frames, gaps="pooled")["grade_key"].sel(year=2000, grade="large")
    np.testing.assert_allclose(key, pooled / pooled.sum())


def test_a_blank_year_is_unobserved_and_a_blank_cell_is_refused(frames):
    frames[CATCH].iloc[3, 1] = np.nan
    with pytest.raises(InputError, match=r"year 1999, grade small.*no value"):
        converted(frames)
    frames[CATCH].iloc[3, 1:] = np.nan
    for key in ("one", "yearly"):
        assert converted(frames, key=key)["catch_at_age"].isnull().any("age").values.nonzero()[0] == [3]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda samples: samples.replace("medium", "medum"), "Did you mean 'medium'"),
        (lambda samples: samples.query("grade != 'large'"), "no aged fish"),
        (lambda samples: samples.replace(45, -45), "negative"),
        (lambda samples: samples.rename(columns={"5": "5+", "6+": "6"}), "plus group below"),
        (lambda samples: samples.drop(columns="3"), "age 3 is not in the table"),
        (lambda samples: samples[:4].drop(columns="year"), "need samples by year"),
    ],
)
def test_bad_samples_are_refused(frames, spoil, message):
    with pytest.raises(InputError, match=message):
        converted(frames | {SAMPLES: spoil(frames[SAMPLES])})


def test_dispersion_is_near_one_where_years_share_a_key():
    samples = np.random.default_rng(0).multinomial(60, [[0.6, 0.3, 0.1], [0.2, 0.3, 0.5]], (200, 2))
    assert age_key.dispersion(xr.DataArray(samples, dims=("year", "grade", "age"))) == pytest.approx(
        1, abs=0.15
    )


def test_the_example_is_what_its_script_writes(tmp_path):
    runpy.run_path(str(FOLDER / "simulate.py"))["main"](tmp_path)
    for path in FOLDER.glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / path.name), pd.read_csv(path))
