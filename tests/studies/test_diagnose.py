import shutil
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from yearclass.data.notes import Note
from yearclass.data.results import DRAWS, Convergence, Result
from yearclass.pipelines import InputError, assess, build_model, diagnose, load, read, steps
from yearclass.pipelines.cli import app
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import predictive, refits
from yearclass.pipelines.studies.diagnosis import CHECKS
from yearclass.pipelines.vpa import point_estimate
from yearclass.reports import diagnostics
from yearclass.reports.page import composing


@pytest.fixture(scope="module", autouse=True)
def few_simulations():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(predictive, "SIMULATIONS", 20)
        yield


@pytest.fixture(scope="module")
def diagnosed(tuna_folder, tmp_path_factory):
    folder = shutil.copytree(tuna_folder, tmp_path_factory.mktemp("diagnosed") / "run")
    return folder, CliRunner().invoke(app, ["diagnose", str(folder), "--peels", "2", "--workers", "1"])


def verdict_of(result, check, method="bayes"):
    return result.tables["verdicts"].set_index(["check", "method"]).loc[(check, method)]


def test_every_check_has_a_verdict_and_unconverged_refits_are_marked(diagnosed):
    folder, done = diagnosed
    assert done.exit_code == 3, done.output
    assert list(pd.read_csv(folder / "tables/verdicts.csv")["check"].unique()) == list(CHECKS)
    fits = pd.read_csv(folder / "tables/refits.csv").drop_duplicates("fit").set_index("fit")["status"]
    assert fits[["peel 1", "peel 2", "wider priors"]].eq("not converged").all()
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "It uses 2 peels" in page and "provisionally" in page and "provisionally" in done.output
    assert "With only 2, it may pass or fail by chance" in page


def test_rho_follows_its_definition(diagnosed):
    folder, _ = diagnosed
    rho = pd.read_csv(folder / "tables/retrospective.csv")
    assert list(rho) == ["method", "quantity", "mohn_rho"] and set(rho["method"]) == {"bayes", "classical"}
    whole = load(folder).posterior["abundance"].median(DRAWS).to_series()
    series = load(folder).tables["refit_series"].query("check == 'retrospective' and method == 'bayes'")
    ends = series.query("quantity == 'abundance' and case != '0'").groupby("case").last()
    assert ends["year"].tolist() == [whole.index[-1] - 1, whole.index[-1] - 2]
    expected = np.mean(ends["median"].values / whole[ends["year"]].values - 1)
    assert rho.set_index(["method", "quantity"])["mohn_rho"]["bayes", "abundance"] == pytest.approx(expected)


def test_a_forecast_is_set_against_the_next_value_and_the_last(diagnosed):
    result = load(diagnosed[0])
    cpue, rows = result.data["cpue"].values, result.tables["hindcast"]
    assert rows["observed"].tolist() == cpue[-2:].tolist() and rows["naive"].tolist() == cpue[-3:-1].tolist()
    assert verdict_of(result, "hindcast")["verdict"] == "unknown"


def test_a_second_call_fits_nothing_and_keeps_the_other_checks(diagnosed, tmp_path, monkeypatch):
    folder = shutil.copytree(diagnosed[0], tmp_path / "run")
    before = load(folder)
    monkeypatch.setattr(steps, "fit", lambda *_, **__: pytest.fail("fitted again"))
    after = diagnose(folder, only=["retrospective"], peels=2, workers=1, lang="ja")
    for name in ("verdicts", "refits", "retrospective", "sensitivity"):
        pd.testing.assert_frame_equal(after.tables[name], before.tables[name], check_dtype=False)
    assert "レトロスペクティブ解析" in (folder / "report.html").read_text(encoding="utf-8")


def test_failed_refits_are_shown_and_leave_no_rho(anchovy, monkeypatch):
    def fail(*_, **__):
        raise FloatingPointError("no finite start")

    monkeypatch.setattr(steps, "fit", fail)
    checks = ["retrospective", "hindcast", "indices", "priors", "mortality", "bridge"]
    result = diagnose(anchovy, only=checks, workers=1)
    rho = result.tables["retrospective"].set_index(["method", "quantity"])["mohn_rho"]
    assert rho["bayes"].isna().all()
    # Supplementary table 2-4 of the official assessment.
    assert rho["vpa", "ssb"] == pytest.approx(0.145, abs=0.005)
    assert [verdict_of(result, check)["verdict"] for check in checks] == ["unknown"] * len(checks)
    assert result.tables["bridge"]["status"].tolist() == ["done", "done", *["failed"] * 4, "converged"]
    assert "verdicts" not in anchovy.tables
    with composing("en"):
        overview = diagnostics.sections(result)[0].blocks[-1]
    assert not overview.folded and overview.frame["Cause"].str.contains("no finite start").sum() == 14


@pytest.mark.parametrize(("limit", "expected"), [(0.1, "failed"), (0.5, "passed")])
def test_the_verdict_on_rho_obeys_the_specifications_limit(limit, expected):
    inputs = read("anchovy", changes={"vpa": {"rho_limit": limit, "starts": 1}})
    run = Result(spec=inputs.spec, data=inputs.data, priors={})
    run.estimates["vpa"] = point_estimate(inputs.spec, inputs.data)
    result = diagnose(run, only="retrospective")
    # The official rho of SSB is 0.145 (supplementary table 2-4).
    assert verdict_of(result, "retrospective", "vpa")["verdict"] == expected
    with composing("en"):
        assert f"±{limit}" in diagnostics.sections(result)[1].blocks[1]


@pytest.mark.parametrize(
    ("ess", "given", "draws"),
    [(1600, {}, 500), (500, {}, 1000), (1600, {"draws": 700}, 700), (1600, {"retries": 0}, 1000)],
)
def test_refits_start_no_longer_than_the_run_shows_that_they_need(tuna_folder, ess, given, draws):
    run = load(tuna_folder)
    posterior = run.posterior.isel(chain=[0] * 4, draw=[0] * 1000)
    fit = replace(run.fit, groups={"posterior": posterior}, convergence=Convergence(1.0, ess, 2 * ess, 0, ""))
    run = replace(run, fit=fit, spec=refits.with_sampler(run.spec, chains=4, draws=1000, retries=3))
    options = dict.fromkeys(("draws", "chains", "retries")) | given
    assert refits.refit_spec(run, quick=False, **options).sampler.draws == draws


def test_the_bridge_changes_one_assumption_at_a_time(anchovy):
    bridge = family_of(anchovy.spec.model).bridge(anchovy)
    assert list(bridge) == ["smooth_f", "sampling", "ridge", "catch_error", "survival_error", "recruitment"]
    held = [{*job.spec.priors, *job.options} if job else set() for job in list(bridge.values())[1:]]
    assert [sorted(a - b) for a, b in pairwise(held)] == [
        ["ridge_lambda"],
        ["catch_sd"],
        ["survival_sd"],
        ["recruitment_sd"],
    ]
    specs = [job.spec if job else anchovy.spec for job in list(bridge.values())[2:]]
    parts = [(s.errors.total_catch, s.stock.survival_anomaly, s.recruitment.anomaly) for s in specs]
    assert parts == [(0, 0, 0), (1, 0, 0), (1, 1, 0), (1, 1, 1)]


def test_the_ridge_prior_is_the_vpas_penalty(anchovy):
    from yearclass.models.diagnostics.ridge import add_ridge
    from yearclass.models.variables import standardised_errors

    model = build_model(steps.Inputs(anchovy.spec, anchovy.data))
    add_ridge(model, anchovy.spec, anchovy.data, 0.66)
    f = anchovy.estimates["vpa"]["f"].values[0, 0]
    errors = standardised_errors(model)["ridge"].eval({model["f"]: f}, mode="FAST_COMPILE")
    squares = ((f[-1, :3] - f[-3:, :3].mean(axis=0)) ** 2).sum()
    assert (errors**2).sum() / 2 == pytest.approx(0.66 / 0.34 * squares)


def test_an_age_structured_refit_runs_and_shows(anchovy):
    brief = replace(anchovy, spec=refits.with_sampler(anchovy.spec, chains=2, draws=20, tune=40, retries=0))
    result = diagnose(brief, only=["hindcast", "mortality"], peels=1, m_factors=[1.5], workers=1)
    assert result.tables["hindcast"][["index", "year"]].values.tolist() == [
        ["eggs", 2021],
        ["age0_cpue", 2021],
    ]
    # More natural deaths need more fish to give the same catches.
    assert result.tables["sensitivity"]["change_in_size"].iloc[1] > 0.2
    with composing("ja"):
        assert len(diagnostics.sections(result)) == 3


def with_index(result, change):
    return replace(result, data=result.data.assign(index=change(result.data["index"])))


def test_a_drifting_index_fails_the_residual_check(anchovy):
    drift = np.exp(0.5 * (anchovy.data["year"] - 2015)).where(anchovy.data["series"] == "eggs", 1)
    result = diagnose(with_index(anchovy, lambda index: index * drift), only="residuals")
    assert "eggs" in verdict_of(result, "residuals")["subjects"]
    assert "age0_cpue" not in verdict_of(result, "residuals")["subjects"]
    assert "catchability" in diagnostics.summary(result)[0]


def test_a_misplaced_decimal_point_fails_the_posterior_predictive_check(anchovy):
    slipped = with_index(anchovy, lambda i: i.where((i["year"] != 2015) | (i["series"] != "eggs"), i * 10))
    sound, wrong = (diagnose(run, only="posterior_predictive") for run in (anchovy, slipped))
    assert "eggs" not in verdict_of(sound, "posterior_predictive")["subjects"]
    assert "eggs" in verdict_of(wrong, "posterior_predictive")["subjects"]


def test_a_prior_in_the_wrong_unit_fails_the_prior_predictive_check(anchovy):
    prior = {"distribution": "lognormal", "median": 3e-8, "log_sd": 0.1}
    # A free power would let the index reach almost any level.
    linear = {"distribution": "fixed", "value": 1}
    spec = steps.revised(anchovy.spec, {"priors": {"catchability[eggs]": prior, "index_power[eggs]": linear}})
    result = diagnose(replace(anchovy, spec=spec), only="prior_predictive", workers=1)
    level = result.tables["prior_predictive"].query("statistic == 'level'").set_index("series")["passed"]
    assert not level["eggs"] and level["age0_cpue"]


def test_a_run_without_a_posterior_gets_what_applies():
    result = diagnose(assess("bigeye", bayes=False), peels=2, workers=1)
    judged = result.tables["verdicts"].query("verdict != 'not applicable'")
    assert judged[["check", "method"]].values.tolist() == [
        ["retrospective", "classical"],
        ["forecast", "classical"],
        ["residuals", "classical"],
    ]


def test_a_model_changed_by_hand_is_not_refitted_as_the_stock_one(tuna_folder):
    run = replace(load(tuna_folder), notes={"model": [Note("changed_model")]})
    with pytest.raises(InputError, match="changed by hand"):
        diagnose(run, only="priors")
    assert len(diagnose(run, only="residuals").tables["residual_tests"])


def test_rho_beyond_the_limit_fails(tuna_folder, monkeypatch):
    def overestimate(spec, data):
        run = load(tuna_folder)
        return replace(
            run, fit=replace(run.fit, groups={"posterior": run.posterior.sel(year=data["year"]) * 1.3})
        )

    monkeypatch.setattr(steps, "fit", overestimate)
    result = diagnose(load(tuna_folder), only="retrospective", peels=2, workers=1)
    assert result.tables["retrospective"].query("method == 'bayes'")["mohn_rho"].values == pytest.approx(0.3)
    assert verdict_of(result, "retrospective")["verdict"] == "failed"


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({"peels": 0}, "peels"),
        ({"peels": 500}, "peels"),
        ({"only": ["retro"]}, "only"),
        ({"m_factors": [0]}, "m_factor"),
        ({"m_factors": [np.nan]}, "m_factor"),
        ({"draws": 1}, "sampler.draws"),
        ({"lang": "fr"}, "lang"),
    ],
)
def test_bad_options_are_refused_before_any_fit(tuna_folder, options, place):
    with pytest.raises(InputError) as refusal:
        diagnose(tuna_folder, **options)
    assert refusal.value.place == place and not (tuna_folder / "fits").exists()
