"""The index against closed forms and simulated truths, its checks, and its folder."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated_hauls import YEAR_EFFECTS, fit, logbook
from typer.testing import CliRunner

from yearclass.data.errors import InputError
from yearclass.data.notes import NoteCode
from yearclass.models.standardisation import checks
from yearclass.models.standardisation.cautions import cautions
from yearclass.pipelines import load, standardise
from yearclass.pipelines.cli import app

TERMS = "year + area + depth + offset(log(hours))"
AREAS = pd.DataFrame({"area": ["a", "b"], "depth": 100, "size": [3, 1]})


def warnings_of(result):
    tables = checks.index_tables(result)
    tables["predictive_checks"] = checks.predictive_checks(result, np.random.default_rng(0))
    return [note.code for note in cautions(result, tables)]


@pytest.mark.parametrize(
    ("response", "family", "presence"),
    [
        ("catch", "delta_lognormal", 0.7),
        ("catch", "delta_gamma", 0.7),
        ("catch", "delta_gamma", 1),
        ("catch", "lognormal", 1),
        ("count", "negative_binomial", 1),
    ],
)
def test_each_family_recovers_the_mean_over_areas_by_their_size(response, family, presence):
    result = fit(logbook(3000, presence=presence), f"{response} ~ {TERMS}", family, AREAS)
    truth = 10 * presence * np.exp(YEAR_EFFECTS) * (3 * 1 + 1 * 2) / 4
    errors = np.log(result.index / truth)
    assert (np.abs(errors.mean(axis=0)) < 3.5 * errors.std(axis=0)).all()
    assert errors.std(axis=0).max() < 0.04
    if "lognormal" not in family:
        assert (
            stats.kstest(checks.residuals(result, np.random.default_rng(0))["residual"], "norm").pvalue
            > 0.001
        )


def test_a_model_of_the_year_alone_gives_each_years_mean_and_its_standard_error():
    hauls = logbook(3000)
    index = checks.index_tables(fit(hauls, "catch ~ year", "delta_gamma"))["index"]
    by_year = hauls.groupby("year")["catch"]
    np.testing.assert_allclose(index["median"], by_year.mean(), rtol=0.01)
    np.testing.assert_allclose(index["log_sd"], by_year.sem() / by_year.mean(), rtol=0.12)


def test_the_steps_and_the_influence_show_the_drift_into_the_better_area():
    hauls = logbook(3000, presence=1)
    result = fit(hauls, f"catch ~ {TERMS}", "gamma")
    doubling = 1 + (hauls["area"] == "b").groupby(hauls["year"]).mean()
    influence = checks.influence(result).query("term == 'area'")["influence"]
    np.testing.assert_allclose(influence, doubling / stats.gmean(doubling), rtol=0.015)
    steps = checks.steps(result).set_index("term")
    nominal = (hauls["catch"] / hauls["hours"]).groupby(hauls["year"]).mean()
    np.testing.assert_allclose(steps.loc["year", "relative_index"], nominal / nominal.mean(), rtol=0.002)
    np.testing.assert_allclose(
        steps.loc["depth", "relative_index"], checks.relative(np.exp(YEAR_EFFECTS)), rtol=0.04
    )
    assert steps["conditional_aic"].is_monotonic_decreasing
    assert steps["parameters"].unique() == pytest.approx([4, 5, 6], abs=0.01)


def test_a_line_and_its_square_have_one_influence():
    result = fit(
        logbook(900, presence=1), "catch ~ year + depth + I(depth ** 2) + offset(log(hours))", "gamma"
    )
    influence = checks.influence(result)
    assert set(influence["term"]) == {"depth"}
    np.testing.assert_allclose(influence["influence"], 1, atol=0.05)


def test_a_spline_and_a_field_follow_their_simulated_surfaces():
    hauls = logbook(900, presence=1)
    hauls["x"] = 100 * (hauls["x"] / 100) ** (1 / (hauls["year"] - 2000))
    surface = np.sin(hauls["x"] / 25) + np.cos(hauls["depth"] / 15)
    noise = np.random.default_rng(1).normal(0, 0.2, len(hauls))
    hauls["catch"] = np.exp(YEAR_EFFECTS[hauls["year"] - 2001] + surface + noise)
    result = fit(hauls, "catch ~ year + s(depth) + field(x, y, knots=30)", "lognormal")
    fitted = np.log(checks.expected_rates(result, at_hauls=True))
    assert np.std(fitted - np.log(hauls["catch"]) + noise) < 0.08
    trend = np.median(checks.relative(result.index), axis=0)
    np.testing.assert_allclose(trend, checks.relative(np.exp(YEAR_EFFECTS)), rtol=0.08)


@pytest.mark.parametrize(("response", "family"), [("catch", "delta_gamma"), ("count", "negative_binomial")])
def test_a_year_without_a_positive_haul_gets_a_low_vague_index_and_a_warning(response, family):
    hauls = logbook()
    hauls.loc[hauls["year"] == 2002, response] = 0
    result = fit(hauls, f"{response} ~ {TERMS}", family)
    index = checks.index_tables(result)["index"]
    assert index["median"][1] < 0.1 * index["median"][0] and index["log_sd"][1] > 0.5 > index["log_sd"][0]
    assert warnings_of(result) == [NoteCode.NO_POSITIVE_HAUL]


def test_an_unfished_cell_of_an_interaction_borrows_from_its_margins():
    hauls = logbook(900, presence=1).query("year != 2001 or area != 'b'")
    result = fit(hauls, f"catch ~ {TERMS} + year:area", "gamma", AREAS)
    assert np.median(result.index[:, 0]) == pytest.approx(12.5, rel=0.1)
    assert warnings_of(result) == [NoteCode.LEVELS_BORROWED]


def test_a_term_that_is_confounded_with_the_year_gets_a_warning():
    result = fit(logbook(presence=1).eval("vessel = year"), "catch ~ year + vessel", "gamma")
    assert NoteCode.INDEX_NOT_DETERMINED in warnings_of(result)


def test_too_many_zeros_for_the_family_get_a_warning():
    hauls = logbook(900, presence=0.6).eval("count = 100 * (catch > 0) + count * (catch > 0)")
    assert NoteCode.HAULS_NOT_REPRODUCED in warnings_of(fit(hauls, "count ~ year", "negative_binomial"))


def test_the_command_writes_a_folder_from_a_file_of_settings(tmp_path):
    logbook().rename(columns={"area": "<b>area"}).to_csv(tmp_path / "hauls.csv", index=False)
    pd.DataFrame({"x": [10, 50, 90], "y": [5, 25, 45], "depth": 100}).to_csv(
        tmp_path / "grid.csv", index=False
    )
    formula = "catch ~ year + `<b>area` + depth + offset(log(hours))"
    (tmp_path / "index.toml").write_text(f'hauls = "hauls.csv"\ngrid = "grid.csv"\nformula = "{formula}"\n')
    options = ["--quick", "--simulated", "--draws", "100", "--lang", "ja", "--compare", "catch ~ year"]
    outcome = CliRunner().invoke(
        app, ["standardise", str(tmp_path / "index.toml"), "--out", str(out := tmp_path / "out"), *options]
    )
    assert outcome.exit_code == 0, outcome.output
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    assert (record["converged"], record["approximate"], record["simulated"]) == (False, True, True)
    index, covariance = (
        pd.read_csv(out / "tables" / f"{name}.csv") for name in ("index", "index_covariance")
    )
    assert list(index) == ["year", "median", "lower", "upper", "log_sd"]
    assert list(covariance) == ["year", "2001", "2002", "2003"]
    np.testing.assert_allclose(np.diag(covariance.set_index("year")), index["log_sd"] ** 2, rtol=1e-6)
    worse = pd.read_csv(out / "tables" / "comparison.csv").iloc[1]
    assert worse["elpd_difference"] < -4 * worse["standard_error"]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;area" in page and "<b>area" not in page
    figures = {"index", "steps", "influence", "residuals", "predictive_checks", "candidates"}
    assert {file.stem for file in out.glob("figures/*")} == figures | {"hauls_map", "predictions_map"}
    assert all("近似" in file.read_text(encoding="utf-8") for file in out.glob("figures/*"))
    with pytest.raises(InputError, match="standardised index"):
        load(out)


def test_chains_that_have_not_converged_say_so_everywhere(tmp_path):
    logbook(60, presence=1).drop(columns=["x", "y"]).to_csv(file := tmp_path / "hauls.csv", index=False)
    (tmp_path / "index.toml").write_text(
        f'hauls = "{file.name}"\n[sampler]\ndraws = 20\ntune = 20\nretries = 0\n'
    )
    arguments = [
        "standardise",
        str(tmp_path / "index.toml"),
        "--formula",
        "catch ~ year",
        "--out",
        str(out := tmp_path / "out"),
    ]
    outcome = CliRunner().invoke(app, arguments)
    assert outcome.exit_code == 3 and "NOT CONVERGED" in outcome.output
    assert json.loads((out / "run.json").read_text(encoding="utf-8"))["converged"] is False
    for shown in (out / "report.html", out / "tables" / "WARNING.txt", *out.glob("figures/*")):
        assert "NOT CONVERGED" in shown.read_text(encoding="utf-8")


def test_an_assessments_folder_is_not_replaced(tmp_path):
    (tmp_path / "run.json").write_text('{"versions": {"yearclass": "0.2.0"}}')
    with pytest.raises(InputError, match="holds a run"):
        standardise(logbook(30), "catch ~ year", out=tmp_path)


def test_counts_are_not_compared_with_weights():
    with pytest.raises(InputError, match="cannot be compared"):
        standardise(logbook(30), "count ~ year", "negative_binomial", candidates=["delta_gamma"])
