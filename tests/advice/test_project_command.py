"""`yearclass project`, and the advice in the report."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from advice.stocks import path, point_estimates, simulated, with_posterior
from typer.testing import CliRunner

from yearclass.pipelines import InputError, assess, load, project
from yearclass.pipelines.cli import app
from yearclass.reports.advice import age as advice
from yearclass.reports.advice.outcomes import scenario_outcome
from yearclass.reports.age import summary
from yearclass.reports.blocks import Picture
from yearclass.reports.page import composing


def test_a_run_holds_both_sets_of_advice(anchovy, anchovy_folder):
    projection = pd.read_csv(anchovy_folder / "tables" / "projection.csv")
    scenarios = {f"beta_{tenths / 10}" for tenths in range(11)} | {"f_current"}
    assert projection.groupby("method")["scenario"].agg(set).to_dict() == {
        "bayes": scenarios,
        "vpa": scenarios,
    }
    width = anchovy.tables["advice"].set_index("method").eval("upper / lower")
    assert width["bayes"] > width["vpa"]
    for name in ("kobe", "recruitment_curve", "yield_curve", "rule", "projection", "forecast_variance"):
        assert (anchovy_folder / "figures" / f"{name}.svg").exists()


def test_a_scenario_s_outcome_is_that_of_the_first_method():
    chances = {("bayes", 2030): (0.2, 0.6), ("bayes", 2035): (0.3, 0.7), ("vpa", 2030): (0.9, 1.0)}
    rows = [
        ("catch_5", method, year, quantity, chance)
        for (method, year), pair in chances.items()
        for quantity, chance in zip(("p_above_target", "p_above_limit"), pair, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["scenario", "method", "year", "quantity", "mean"])
    assert scenario_outcome(table, "catch_5", 2030).endswith("target is 20%, and above its limit 60%.")
    assert scenario_outcome(table, "catch_5").endswith("target is 30%, and above its limit 70%.")


def test_a_catch_until_a_year_is_followed_by_the_advised_rule(tmp_path):
    run, small = tmp_path / "run", {"runs": 40, "years": 6, "betas": [], "closed_loop": {"replicates": 20}}
    project(Path(__file__).parents[1] / "runs" / "format_1_surplus_production" / "run", small, out=run)
    year = load(run).advice["bayes"].year + 1
    done = CliRunner().invoke(app, f"project {run} --catch 50 --beta 0.8 --until {year}".split())
    assert done.exit_code in (0, 3), done.exception
    result, name = load(run), f"catch_50_until_{year}"
    assert (
        f"New scenario {name}" in done.stdout
        and f"By {year + 1}, the year after the schedule ends" in done.stdout
    )
    assert f"Catch of 50.0 t until {year}" in (run / "report.html").read_text(encoding="utf-8")
    catch = path(result, name, "catch", "bayes")
    np.testing.assert_allclose(catch[[year - 1, year]], 50, rtol=1e-6)
    assert catch[year + 1] != pytest.approx(50)
    np.testing.assert_allclose(
        *(path(result, s, "catch", "bayes") for s in ("beta_0.8", f"beta_0.8_until_{year}"))
    )
    CliRunner().invoke(app, ["project", str(run), "--unset", f"schedules.beta_0.8_until_{year}"])
    assert list(load(run).spec.management.schedules) == [name]


def test_a_new_scenario_on_a_path_without_error_claims_no_chances(tmp_path):
    assess("anchovy-production", out=tmp_path / "run", bayes=False)
    done = CliRunner().invoke(app, ["project", str(tmp_path / "run"), "--catch", "61000"])
    assert done.exit_code == 0 and "New scenario" not in done.stdout
    assert "catch_61000" in (tmp_path / "run" / "tables" / "projection.csv").read_text()


def test_new_scenarios_join_the_run_without_refitting(cli, anchovy, anchovy_folder, tmp_path):
    run = shutil.copytree(anchovy_folder, tmp_path / "run")
    (tmp_path / "other.toml").write_text("[management]\nbetas = [1.0]\nruns = 300\n")
    options = "--beta 0.75 --catch 60000 --years 14 --set vpa.noise=backward --unset interim_catch --lang ja"
    done = cli("project", run, "--settings", tmp_path / "other.toml", *options.split())
    assert done.returncode == 0, done.stderr
    assert "2023年のABC" in done.stdout and len(done.stdout.splitlines()) <= 12
    table = pd.read_csv(run / "tables" / "projection.csv")
    assert set(table["scenario"]) == {"beta_1.0", "beta_0.8", "beta_0.75", "f_current", "catch_60000"}
    assert table["year"].max() == 2035
    assert "シナリオ catch_60000（" in done.stdout and "シナリオ beta_0.8（" not in done.stdout
    record = json.loads((run / "run.json").read_text(encoding="utf-8"))
    assert record["specification"]["management"]["vpa"]["noise"] == "backward"
    assert "interim_catch" not in record["specification"]["management"]
    assert record["rhat_max"] == anchovy.fit.convergence.rhat_max


@pytest.mark.parametrize(
    "options",
    [
        "--set betas",
        "--unset interim",
        "--beta -1",
        "--lang fr",
        "--set a.b=1",
        "--until 2025",
        "--catch 1 --until 2000",
    ],
)
def test_bad_options_are_refused_before_anything_is_written(anchovy_folder, tmp_path, options):
    done = CliRunner().invoke(
        app, ["project", str(anchovy_folder), "--out", str(tmp_path / "new"), *options.split()]
    )
    assert isinstance(done.exception, InputError)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("make", "language", "words"),
    [
        (
            lambda: with_posterior(simulated("random_walk"), np.linspace(0.8, 1.2, 20)),
            "en",
            "MSY is not used",
        ),
        (lambda: simulated(years_without_catch=1), "en", "In 2020 fishing goes on at the current F"),
        (lambda: point_estimates("anchovy-predation"), "ja", "捕食者「mackerel」"),
    ],
)
def test_the_report_serves_one_method_alone(make, language, words):
    result = project(
        make(),
        {"advice": True, "runs": 50, "years": 12, "betas": [], "max_catch_ratio": 1.2, "limit_risk": 0.1},
    )
    with composing(language):
        blocks = [b for part in (*summary.sections(result), *advice.sections(result)) for b in part.blocks]
    text = " ".join(block for block in blocks if isinstance(block, str))
    assert words in text and "nan" not in text
    assert "kobe" in [block.name for block in blocks if isinstance(block, Picture)]
