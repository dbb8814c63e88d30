"""`evaluate` as a whole: its tables, its report, tuning, resuming, workers and bad input."""

import numpy as np
import pandas as pd
import pytest
from studies.test_executor import cluster  # noqa: F401

from yearclass.models.management.procedures.choice import next_beta
from yearclass.pipelines import InputError, assess, evaluate, project, read


def values(study):
    return study.tables["performance"].set_index(["truth", "procedure", "measure"])["value"]


def test_it_has_the_runs_own_futures(surveyed):
    closed_loop = project(surveyed).tables["closed_loop"].query("beta == 0.8")
    study = evaluate(
        surveyed, settings={"procedures": ["perfect", "lag", "shortcut"]}, replicates=200, workers=1
    )
    pd.testing.assert_frame_equal(study.tables["performance"], closed_loop.reset_index(drop=True))


def test_the_report_and_the_same_numbers_from_two_workers_and_when_resumed(official, tmp_path):
    (tmp_path / "rule.py").write_text(
        "SHARE = 0.9\ndef quota(data):\n    return SHARE * data.attrs['last_quota']\n"
    )
    (tmp_path / "mse.toml").write_text(
        'risk_year = 2026\nimplementation_sd = 0.1\ntruths = ["vpa", "low_recruitment"]\n'
        'procedures = ["vpa", "one_over_two"]\n[functions]\n"<b>mine" = "rule.py:quota"\n'
    )
    options, stages = {"settings": tmp_path / "mse.toml", "replicates": 4}, []
    two = evaluate(official, tmp_path / "out", workers=2, **options)
    one = evaluate(official, workers=1, **options)
    again = evaluate(
        official, tmp_path / "out", workers=1, lang="ja", progress=lambda s, _: stages.append(s), **options
    )
    for other in (one, again):
        pd.testing.assert_frame_equal(
            two.tables["performance"], other.tables["performance"], check_exact=True
        )
    # Only the user's function is run again.
    assert {stage for stage in stages if "batches" in stage} == {"Making 2 batches of replicates"}
    assert values(one)["vpa", "<b>mine", "first_quota"] == pytest.approx(0.9 * 44_700)
    text = (tmp_path / "out/tables/performance.csv").read_text()
    assert text.startswith("truth,procedure,beta,measure,value,standard_error\nvpa,vpa,0.8,")
    assert "\nvpa,one_over_two,,risk3," in text
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "リスクの要因" in page
    assert "<b>mine" not in page
    risk = values(one)["vpa", "vpa", "p_ever_below_limit"]
    assert one.tables["risk_split"]["value"].sum() == pytest.approx(risk)


def test_tuning_finds_the_beta_that_just_meets_the_risk(official):
    # The prototype's risks with this cap were 1% at β = 0.6, 5.1% at 0.7 and 12.9% at 0.8.
    settings = {"procedures": ["lag"], "max_f": 10, "tune": {"risk": 0.05, "tolerance": 0.005}}
    study = evaluate(
        official, settings=settings | {"truths": ["vpa", "rising_m"]}, replicates=4000, workers=1
    )
    beta = study.tables["choice"]["beta"].item()
    assert beta == pytest.approx(0.7, abs=0.025)
    risks = study.tables["performance"].query("measure == 'p_ever_below_limit' and beta == @beta")["value"]
    assert 0.04 < risks.iloc[0] <= 0.05 < risks.iloc[1]


@pytest.mark.parametrize(("edge", "found"), [(0.333, 0.33), (1.777, 1.77), (9, 3.0), (-1, None)])
def test_the_search_for_beta_ends_at_the_edge_or_gives_up(edge, found):
    tried, beta = {}, 0.8
    while beta is not None:
        tried[beta] = beta - edge
        beta = next_beta(tried, 0.0)
    assert max((beta for beta, over in tried.items() if over <= 0), default=None) == found
    assert len(tried) < 15


def test_the_recommendation_is_the_most_catch_that_is_safe(official):
    functions = {
        name: lambda data, catch=catch: catch for name, catch in (("low", 1e4), ("fair", 3e4), ("high", 3e5))
    }
    study = evaluate(
        official, settings={"procedures": ["perfect"]}, functions=functions, replicates=5, workers=1
    )
    choice = study.tables["choice"].set_index("procedure")
    assert choice["meets_goals"].tolist()[1:] == [True, True, False]
    assert choice.index[choice["best"]].item() == "fair"
    assert choice.loc["low", "catch_over_best"] == pytest.approx(-2e4)
    assert "“fair” gives the most catch" in study.summary[2]


def test_a_users_function_that_fails_is_counted_and_never_dropped(official):
    def brittle(data):
        return 1 / (data.attrs["advice_year"] != 2025) * 2e4

    study = evaluate(
        official, settings={"procedures": ["perfect"]}, functions={"mine": brittle}, replicates=3, workers=1
    )
    assert values(study)["vpa", "mine", "failed_fits"] == pytest.approx(1 / 11)
    assert values(study)["vpa", "mine", "mean_catch"] == pytest.approx(2e4)
    assert "ZeroDivisionError" in study.summary[-1]
    with pytest.raises(InputError, match="fails on the real data"):
        evaluate(official, settings={"procedures": ["lag"]}, functions={"mine": lambda data: -1}, workers=1)


def test_an_ensemble_shares_the_replicates_by_weight(surveyed):
    half = surveyed.estimates["bayes"][
        ["numbers", "f", "m", "ssb", "biomass", "recruitment", "fbar", "catch"]
    ]
    surveyed.estimates["vpa"] = half.isel(draw=[0]).assign(numbers=lambda own: own["numbers"] / 2)
    members = [{"method": "bayes", "weight": 3}, {"method": "vpa"}]
    settings = {
        "procedures": ["lag"],
        "truths": ["bayes", "vpa", "both"],
        "truth": {"both": {"members": members}},
    }
    first = values(evaluate(surveyed, settings=settings, replicates=8, workers=1)).xs("first_quota", level=2)
    assert first.iloc[1] < 0.9 * first.iloc[0]
    # The draws are alike, but for the simulation error in each one's Fmsy.
    assert first.iloc[2] == pytest.approx(0.75 * first.iloc[0] + 0.25 * first.iloc[1], rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "place"),
    [
        ({"procedures": ["vap"]}, "procedures"),
        ({"procedures": ["bayes"]}, "procedures"),
        ({"truths": ["bayes"]}, "truths"),
        ({"truths": ["other"]}, "truths"),
        ({"truths": ["more_predators"]}, "truth.more_predators"),
        ({"truth": {"x": {"regime": "high"}}}, "truth.x.regime"),
        ({"lags": {"egg": 1}}, "lags.egg"),
        ({"index": "egg"}, "index"),
        ({"between": "true_f"}, "between"),
        ({"betas": {"escapement": [1]}}, "betas.escapement"),
        ({"risk_year": 2000}, "risk_year"),
        ({"replicates": 1}, "replicates"),
        ({"functions": {"mine": "missing.py:quota"}}, "functions.mine"),
    ],
)
def test_bad_settings_are_refused_by_their_key(official, settings, place):
    with pytest.raises(InputError) as refusal:
        evaluate(official, settings=settings, workers=1)
    assert refusal.value.place == place


def test_a_model_without_ages_gets_what_applies():
    result = assess(read("bigeye", changes={"sampler": {"quick": True}, "management": {"runs": 100}}))
    names = ["perfect", "lag", "type2", "one_over_two", "escapement"]
    study = evaluate(result, settings={"procedures": names, "lag": 0, "max_f": 20}, replicates=100, workers=1)
    measured = values(study)["bayes"]
    assert measured["lag"].to_numpy() == pytest.approx(measured["perfect"].to_numpy(), rel=1e-8)
    assert measured["perfect", "first_quota"] == pytest.approx(result.advice["bayes"].mean)
    assert np.isfinite(measured).all()
    assert not measured.xs("failed_fits", level="measure").any()
    with pytest.raises(InputError, match="only an age-structured"):
        evaluate(result, settings={"procedures": ["bayes"]})


@pytest.mark.validate
def test_a_cluster_gives_the_local_numbers(official, cluster):  # noqa: F811
    options = {"settings": {"procedures": ["vpa"], "risk_year": 2026}, "replicates": 3}
    options["functions"] = {"mine": lambda data: 10 * float(data["index"][-1, 0])}
    there, here = (
        evaluate(official, **options, **where) for where in ({"scheduler": cluster[0]}, {"workers": 1})
    )
    pd.testing.assert_frame_equal(there.tables["performance"], here.tables["performance"], check_exact=True)
