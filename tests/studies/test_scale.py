"""The warning that the data do not determine the stock's scale, and the advice that it withholds."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from yearclass.data.notes import NoteCode
from yearclass.models.diagnostics.scale import narrowest_interval, undetermined_scale
from yearclass.pipelines import InputError, assess, evaluate, load, project
from yearclass.pipelines.advice import ensemble
from yearclass.reports.blocks import Section
from yearclass.reports.page import composing
from yearclass.reports.run import run_page

TESTS = Path(__file__).parents[1]
SMALL = {"runs": 100, "draws": 50, "betas": [], "closed_loop": {"replicates": 0}}


@pytest.fixture(scope="module")
def two_ages():
    """A simulated stock with two ages and a flat index. Its posterior SSB is about 18 times the truth."""
    return assess(TESTS / "studies" / "cases" / "two-ages", changes={"management": SMALL}, quick=True)


def warning(findings):
    (note,) = (note for note in findings.notes["advice"] if note.code == NoteCode.SCALE_NOT_DETERMINED)
    return note


def test_the_best_known_year_decides():
    z = stats.norm.ppf(np.linspace(0, 1, 2001)[1:-1])
    ssb = xr.DataArray(np.exp(z[None, :, None] * [1.0, 0.2, 3.0]), dims=("chain", "draw", "year"))
    assert narrowest_interval(ssb) == pytest.approx(np.exp(2 * 1.645 * 0.2), rel=0.01)


def test_the_advice_is_withheld_and_the_warning_comes_before_any_estimate(two_ages):
    assert not two_ages.advice and two_ages.tables["reference_points"].empty
    for language in ("en", "ja"):
        with composing(language):
            page = run_page(two_ages, [Section("", ["An estimate."])])
        text = getattr(warning(two_ages), language)
        assert page.alerts[0] == page.summary[1] == text
        assert sum(text in line for line in page.summary) == 1


def test_no_ensemble_or_evaluation_gives_advice_in_its_place(two_ages, tmp_path):
    pooled = ensemble([two_ages, two_ages], [1, 1])
    assert warning(pooled) and not pooled.tables
    with pytest.raises(InputError, match="scale"):
        evaluate(two_ages, out=tmp_path / "evaluation")


def test_the_advice_can_be_insisted_on_and_keeps_the_warning(two_ages):
    insisted = project(two_ages, {"advice": "always"})
    assert "bayes" in insisted.advice and not warning(insisted).values["withheld"]


@pytest.mark.parametrize("name", ["format_1", "format_2"])
def test_an_ordinary_run_raises_no_alarm(name):
    assert undetermined_scale(load(TESTS / "runs" / name / "run")) is None


def test_anchovy_raises_no_alarm(anchovy):
    assert undetermined_scale(anchovy) is None
