"""Zeros, gaps and short series give an estimate with a note, or a note that says why there is none."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from vpa.stocks import by_year, inputs, point, said, simulate, survey_index, total_index

from yearclass.data.errors import InputError
from yearclass.data.notes import NoteCode
from yearclass.models.classical.vpa.refitting import VpaRefitter
from yearclass.pipelines.vpa import CannotRun, bootstrap, point_estimate, retrospective, run_vpa

NO_CHECKS = {"peels": 0, "bootstrap": 0, "m_factors": [], "starts": 3}
TRUTH = simulate(np.full(14, 0.5), plus_group=True)


def run(truth=TRUTH, vpa=None, **given):
    return run_vpa(*inputs(truth, vpa=NO_CHECKS | (vpa or {}), **given))


def changed(where, value):
    catch = TRUTH.catch.copy()
    catch[where] = value
    return catch


def test_the_default_method_suits_the_indices():
    survey = survey_index(TRUTH, 0.2)
    early = np.where(np.arange(14) < 8, total_index(TRUTH, 0.2), np.nan)
    cases = [{}, {"total": early}, {"total": total_index(TRUTH, 0.2)}, {"survey": survey}]
    methods = [run(**case).estimates["vpa"].attrs["method"] for case in cases]
    assert methods == ["untuned", "untuned", "updated_selectivity", "all_ages"]
    young = run(survey=survey_index(TRUTH)[:, :2]).estimates["vpa"]
    assert young.attrs["converged"] and young.attrs["method"] == "all_ages"
    assert_allclose(point(young, "ssb"), TRUTH.numbers[:, 1:] @ TRUTH.weights[1:] / 1e3, rtol=1e-3)


def test_an_untuned_vpa_names_the_index_that_it_leaves_out():
    assert "It does not use total" in said(run(total=total_index(TRUTH, 0.2), vpa={"method": "untuned"}))
    assert "leaves out" not in said(run())


def test_a_gap_is_filled_and_named():
    findings = run(catch=changed(np.s_[6, 3], np.nan))
    assert "filled in" in said(findings) and "2007 age 3" in said(findings)
    assert_allclose(point(findings.estimates["vpa"], "numbers"), TRUTH.numbers, rtol=0.05)


def with_missing_years(truth, *, landings):
    """The arguments of `inputs` for a stock that has no catch at age in 2006 and 2007."""
    catch = truth.catch.copy()
    catch[5:7] = np.nan
    given = {"catch": catch, "survey": survey_index(truth), "vpa": NO_CHECKS | {"fill_years": True}}
    if landings:
        given |= {"frames": {"landings": by_year(truth.catch @ truth.weights / 1e3)}}
        given |= {"data": {"landings": "landings"}}
    return given


def test_the_refusal_of_missing_years_names_the_key_that_fills_them():
    assert "vpa.fill_years" in said(run(catch=changed(np.s_[5:7], np.nan)))


@pytest.mark.parametrize("landings", [False, True])
def test_missing_years_are_filled_on_request(landings):
    # Only the landings can tell of a fishery that was unusual in the missing years.
    truth = simulate([0.5] * 5 + [0.25 if landings else 0.5] * 2 + [0.5] * 7, plus_group=True)
    findings = run_vpa(*inputs(truth, **with_missing_years(truth, landings=landings)))
    vpa, (note,) = findings.estimates["vpa"], findings.notes["vpa"]
    assert note.code == NoteCode.VPA_YEARS_FILLED and "2006, 2007" in note.en
    assert note.values["without_total"] == ([] if landings else [2006, 2007])
    assert_allclose(point(vpa, "ssb"), truth.numbers[:, 1:] @ truth.weights[1:] / 1e3, rtol=0.05)
    if landings:
        assert_allclose(point(vpa, "catch"), truth.catch @ truth.weights / 1e3, rtol=1e-6)


def test_a_closed_loop_fills_missing_years_as_the_run_does():
    spec, data = inputs(TRUTH, **with_missing_years(TRUTH, landings=True))
    refit = VpaRefitter(spec, data).fit(data["catch_at_age"].values, data["index"].values)
    assert_allclose(refit.numbers, point(point_estimate(spec, data), "numbers"), rtol=1e-3)


def test_no_more_than_a_quarter_of_the_catches_are_filled():
    findings = run(catch=changed(np.s_[4:8], np.nan), vpa={"fill_years": True})
    assert not findings.estimates and findings.notes["vpa"][0].values["reason"] == "too_many_gaps"


def test_an_age_that_is_not_fished_in_some_years_has_an_f_of_zero():
    findings = run(catch=changed(np.s_[:5, 0], 0))
    vpa = findings.estimates["vpa"]
    assert_allclose(point(vpa, "f")[:5, 0], 0, atol=1e-9)
    assert_allclose(point(vpa, "recruitment")[:5], TRUTH.numbers[1:6, 1] * np.exp(0.4), rtol=1e-6)
    assert "catch of zero" not in said(findings)


def test_a_zero_from_which_a_cohort_starts_is_raised_and_named():
    findings = run(catch=changed(np.s_[-1, 0], 0))
    assert "catch of zero" in said(findings) and "2014 age 0" in said(findings)
    assert (point(findings.estimates["vpa"], "numbers") > 1).all()


@pytest.mark.parametrize("plus_group", [False, True])
def test_a_closed_year(plus_group):
    truth = simulate([0.5] * 5 + [0] + [0.5] * 8, plus_group=plus_group)
    vpa = run(truth).estimates["vpa"]
    assert_allclose(point(vpa, "f")[5], 0, atol=1e-9)
    assert_allclose(point(vpa, "numbers")[6:], truth.numbers[6:], rtol=1e-6)
    assert_allclose(point(vpa, "ssb"), truth.numbers[:, 1:] @ truth.weights[1:] / 1e3, rtol=0.1)


def test_a_last_year_with_a_survey_and_no_catch():
    given = {"catch": TRUTH.catch[:-1], "survey": survey_index(TRUTH)}
    findings = run(**given, vpa={"method": "all_ages", "peels": 2})
    assert_allclose(point(findings.estimates["vpa"], "numbers"), TRUTH.numbers, rtol=1e-3)
    assert "no catch at age for 2014" in said(findings)
    assert findings.tables["vpa_peels"]["last_year"].tolist() == [2012, 2011]
    assert_allclose(findings.tables["retrospective"]["mohn_rho"], 0, atol=1e-4)


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"catch": changed(np.s_[6], np.nan)}, "no catch at age in 2007"),
        ({"vpa": {"recent_years": 20}}, "needs 21 years"),
        ({"total": [1.0, 2.0], "vpa": {"method": "all_ages"}}, "no index has enough years"),
    ],
)
def test_where_no_vpa_can_run_a_note_says_why(given, reason):
    findings = run(**given)
    assert not findings.estimates
    assert reason in said(findings)


def test_an_index_that_runs_the_stock_to_infinity():
    soaring = np.exp(np.arange(14.0))
    asked = run(total=soaring, vpa={"method": "updated_selectivity", "peels": 5})
    assert asked.estimates["vpa"].attrs["converged"] == 0
    assert "has not converged" in said(asked) and "retrospective" not in asked.tables
    automatic = run(total=soaring)
    assert automatic.estimates["vpa"].attrs["method"] == "untuned"
    assert "the untuned VPA is used instead" in said(automatic)


def test_peels_that_leave_too_few_years_are_counted():
    findings = retrospective(*inputs(simulate(np.full(6, 0.5))), 5)
    assert findings.tables["vpa_peels"]["peel"].tolist() == [1, 2]
    assert "3 of the VPA's 5" in said(findings)


def test_calls_that_cannot_be_answered_say_so():
    with pytest.raises(CannotRun, match="no residuals"):
        bootstrap(*inputs(TRUTH), 10, 1)
    spec, data = inputs(TRUTH, vpa={"method": "none"})
    assert not run_vpa(spec, data).estimates
    with pytest.raises(CannotRun, match="none"):
        point_estimate(spec, data)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "all_ages", "tuned_ages": [3, 6]}, "vpa.tuned_ages"),
        ({"method": "all_ages", "start": [0.1, 0.2]}, "one for each age from 0 to 5"),
        ({"start": [0.1] * 6}, "all_ages"),
        ({"method": "fixed_selectivity", "selectivity": [1, 1]}, "vpa.selectivity"),
        ({"method": "predation"}, "needs a predator"),
        ({"method": "untuned", "ridge_lambda": 0.5}, "has no use"),
        ({"method": "external"}, "vpa.external"),
        ({"ridge_lambda": 1}, "ridge_lambda"),
        ({"ridge_lambda": "scan", "peels": 0}, "peels"),
        ({"external": {"frasyr": "x.csv"}, "ridge_lambda": 0.5}, "has no use"),
    ],
)
def test_settings_that_cannot_hold_are_refused_on_reading(settings, message):
    with pytest.raises(InputError, match=message):
        inputs(TRUTH, total=total_index(TRUTH), vpa=settings)
