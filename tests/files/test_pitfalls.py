"""What users of other assessment tools have tripped over, a test for each."""

import json
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from yearclass.data.age import notes
from yearclass.data.age.indexed_abundance import indexed_abundance
from yearclass.data.errors import InputError
from yearclass.data.results import Convergence, Fit
from yearclass.pipelines import assess, load, read, save
from yearclass.pipelines.steps import merged
from yearclass.pipelines.studies.truncation import truncated
from yearclass.pipelines.vpa import point_estimate, run_vpa

F, M = 0.5, 0.3
WEIGHT, MATURITY = np.array([0.1, 0.2, 0.4, 0.4]), np.array([0, 0.5, 1, 1])
QUICK = {
    "vpa": {"bootstrap": 0, "starts": 1, "jackknife": False, "m_factors": [], "peels": 2},
    "management": {"runs": 20, "years": 12, "betas": [0.8, 0.0]},
}


def true_numbers(plus_group=True):
    """Ages 1-4 under a constant F, with no error, so that a VPA must give them back."""
    recruits, survival = 1e6 * np.exp(0.4 * np.sin(2.0 * np.arange(13))), np.exp(-F - M)
    numbers = [1e6 * survival ** np.arange(4)]
    for recruited in recruits:
        alive = numbers[-1] * survival
        numbers.append(np.array([recruited, alive[0], alive[1], alive[2] + plus_group * alive[3]]))
    return pd.DataFrame(numbers, pd.Index(range(2000, 2014), name="year"), range(1, 5))


def pope(numbers):
    return numbers * (1 - np.exp(-F)) * np.exp(-M / 2)


def with_younger_plus_group():
    catch = pope(true_numbers())
    catch.loc[2006:, 3] += catch.loc[2006:, 4]
    catch.loc[2006:, 4] = np.nan
    return catch


def inputs(changes=None, **frames):
    data = {"catch_at_age": "catch", "stock_weight": list(WEIGHT), "maturity": list(MATURITY)}
    spec = {"format": 1, "name": "Test", "data": {**data, "natural_mortality": M}, **QUICK}
    return read(merged(spec, changes or {}), frames={"catch": pope(true_numbers()), **frames})


def index(follows="numbers", **keys):
    return {"indices": {"i": {"data": "index", "follows": follows, **keys}}}


def vpa(given):
    return point_estimate(given.spec, given.data).isel(chain=0, draw=0)


def warned(given):
    return " ".join(note.en for note in notes(given.spec, given.data))


def projected(result, scenario, quantity):
    table = result.tables["projection"].set_index(["scenario", "quantity", "year"]).sort_index()
    return table.loc[scenario, quantity]["mean"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A stock whose plus group falls from 4 to 3 in 2006, and whose last catches are entered as zeros."""
    numbers, catch = true_numbers(), with_younger_plus_group()
    catch.loc[2013] = 0
    total = numbers.sum(axis=1) * np.exp(0.01 * np.cos(3.0 * np.arange(14)))
    changes = {"indices": {name: {"data": name, "follows": "numbers"} for name in ("first", "second")}}
    changes |= {"stock": {"fbar_ages": [1, 2]}}
    given = inputs(changes, catch=catch, first=total, second=total.loc[:2012] / 7)
    folder = tmp_path_factory.mktemp("pitfalls") / "run"
    result = assess(given, out=folder, bayes=False)
    return result, folder, (folder / "report.html").read_text(encoding="utf-8")


def test_the_plus_group_may_change_and_zeros_never_change_it(run):
    result = run[0]
    assert result.data["oldest_age"].values.tolist() == [4] * 6 + [3] * 8
    ssb = result.estimates["vpa"]["ssb"].sel(year=slice(2000, 2012)).squeeze()
    np.testing.assert_allclose(ssb, true_numbers().loc[:2012] @ (WEIGHT * MATURITY) / 1e3, rtol=0.05)
    zeros = pope(true_numbers())
    zeros.loc[2006:, 4] = 0
    assert (inputs(catch=zeros).data["oldest_age"] == 4).all()


def test_spr_counts_the_ages_above_a_younger_plus_group():
    def per_recruit(z):
        alive = np.exp(-z * np.arange(300))
        return alive[1] * 0.1 + alive[2:].sum() * 0.4

    given = inputs({"vpa": {"terminal_f": F, "peels": 0}}, catch=with_younger_plus_group())
    points = assess(given, bayes=False).tables["reference_points"].set_index("quantity")["mean"]
    assert points["spr_current"] == pytest.approx(100 * per_recruit(F + M) / per_recruit(M), rel=1e-3)


def test_a_stock_without_a_plus_group():
    numbers = true_numbers(plus_group=False)
    given = inputs({"stock": {"plus_group": False}, "vpa": {"terminal_f": F}}, catch=pope(numbers))
    np.testing.assert_allclose(vpa(given)["numbers"], numbers, rtol=1e-4)


def test_an_age_written_with_a_plus():
    given = inputs({"vpa": {"terminal_f": F}}, catch=pope(true_numbers()).rename(columns={4: "4+"}))
    np.testing.assert_allclose(vpa(given)["numbers"], true_numbers(), rtol=1e-4)


def test_a_survey_with_a_younger_plus_group_than_the_stock():
    survey = pd.DataFrame({"2": 1.0, "3+": 2.0}, true_numbers().index)
    data = inputs(index("numbers_at_age"), index=survey).data
    assert (data["first_age"].values.tolist(), data["last_age"].values.tolist()) == ([2, 3], [2, 4])


def test_catch_weights_are_kept_apart_and_unknown_keys_refused():
    estimate = vpa(inputs({"data": {"catch_weight": 1.0}, "vpa": {"terminal_f": F}}))
    np.testing.assert_allclose(estimate["catch"], pope(true_numbers()).sum(axis=1) / 1e3, rtol=1e-4)
    np.testing.assert_allclose(estimate["biomass"], true_numbers() @ WEIGHT / 1e3, rtol=1e-4)
    with pytest.raises(InputError, match="Did you mean 'catch_weight'"):
        inputs({"data": {"catch_weights": 1.0}})


def test_a_last_year_with_an_index_and_zeros_for_its_catch(run):
    result, _, page = run
    assert result.data["catch_at_age"].sel(year=2013).isnull().all()
    assert result.data["index"].sel(year=2013, series="first") > 0
    assert sorted(set(result.tables["vpa_peels"]["last_year"])) == [2010, 2011]
    assert "The catches of 2013 are all zero" in page


def test_units_are_checked_against_the_landings():
    landings = pope(true_numbers()) @ WEIGHT / 1e3
    changes = {"data": {"landings": "landings"}}
    assert "landings" not in warned(inputs(changes, landings=landings))
    wrong = inputs({**changes, "units": {"numbers": "thousand"}}, landings=landings)
    assert "1,000 times the landings" in warned(wrong)


def test_mohns_rho_is_printed_with_its_definition(run):
    assert re.search(r"rho is the mean.*last catch year.*unweighted mean of ages 1.2", run[2])


def test_indices_go_by_name_so_one_can_be_dropped():
    frame = pd.DataFrame({"a": 1.5, "b": 2.5}, true_numbers().index)
    both = {name: {"data": {"file": "index", "column": name}, "follows": "numbers"} for name in "ab"}
    alone = inputs({"indices": {"b": both["b"]}}, index=frame)
    assert alone.data["index"].equals(inputs({"indices": both}, index=frame).data["index"].sel(series=["b"]))
    assert [key for key in alone.priors if key.startswith("catchability")] == ["catchability[b]"]


def test_a_fixed_catch_outranks_a_ban_and_a_ban_outranks_a_lower_cap():
    settings = {"interim_catch": 50.0, "min_catch_ratio": 0.8, "betas": [0.0, 0.01]}
    result = assess(inputs({"management": settings, "vpa": {"peels": 0}}), bayes=False)
    np.testing.assert_allclose(projected(result, "beta_0.0", "catch").loc[2014:2016], [50, 0, 0], atol=0.01)
    np.testing.assert_allclose(
        projected(result, "beta_0.01", "catch").loc[2014:2016], [50, 40, 32], atol=0.01
    )


def test_a_weakly_identified_curve_is_reported_with_what_to_do(run):
    advice = " ".join(note.en for note in run[0].notes["advice"])
    assert "not identified" in advice
    assert "management.proxy_spr" in advice


def test_japanese_figures_need_no_japanese_font(run, tmp_path):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        save(replace(run[0], language="ja"), tmp_path / "ja")
    assert re.search(
        "<text[^>]*>[^<]*親魚量", (tmp_path / "ja/figures/stock.svg").read_text(encoding="utf-8")
    )


def test_zero_f_is_exact(run):
    assert (projected(run[0], "beta_0.0", "catch").loc[2015:] == 0).all()
    assert (projected(run[0], "beta_0.0", "ssb").loc[2015:] > 0).all()


def test_zeros_in_an_index_are_counted_and_can_be_either_missing_or_observed():
    values = pd.Series([0, 4, 0] + [6.0] * 11, true_numbers().index)
    missing, observed = (inputs(index(zeros=zeros), index=values) for zeros in ("missing", "observed"))
    np.testing.assert_array_equal(missing.data["index"][:3, 0], [np.nan, 4, np.nan])
    np.testing.assert_array_equal(observed.data["index"][:3, 0], [2, 4, 2])
    assert "zeros (2) are taken as missing" in warned(missing)
    assert "zeros (2) are fitted" in warned(observed)


def test_a_whole_year_without_catches_is_masked_and_the_vpa_says_why_it_cannot_run():
    given = inputs(catch=pope(true_numbers()).drop(2005))
    assert given.data["catch_at_age"].sel(year=2005).isnull().all()
    findings = run_vpa(given.spec, given.data)
    assert not findings.estimates
    assert "2005" in findings.notes["vpa"][0].en


def test_constant_weights_are_repeated_and_padding_is_refused():
    changes = {"data": {"stock_weight": "weight"}}
    by_age = pd.DataFrame({"age": range(1, 5), "weight": WEIGHT})
    np.testing.assert_allclose(inputs(changes, weight=by_age).data["stock_weight"] * 1e3, [WEIGHT] * 14)
    padded = pd.DataFrame([WEIGHT] + [[-999] * 4] * 13, true_numbers().index, range(1, 5))
    with pytest.raises(InputError, match=r"year 2001, age 1\): a value is negative"):
        inputs(changes, weight=padded)


def test_a_cv_is_not_a_log_sd():
    values = true_numbers()[1]
    assert inputs(index(cv=1.0), index=values).data["index_log_sd"][0, 0] == pytest.approx(np.log(2) ** 0.5)
    assert inputs(index(log_sd=1.0), index=values).data["index_log_sd"][0, 0] == 1


def test_a_survey_sees_the_fish_alive_at_its_time_of_year():
    given = inputs(merged(index(timing=0.75), {"vpa": {"terminal_f": F}}), index=true_numbers()[1])
    seen = indexed_abundance(given.data, point_estimate(given.spec, given.data)).squeeze()
    np.testing.assert_allclose(seen, true_numbers().sum(axis=1) * np.exp(-0.75 * (F + M)), rtol=1e-4)


def test_peels_go_by_year_and_keep_each_series_lag(run):
    data = truncated(run[0].spec, run[0].data, 2)
    assert data["year"].where(data["index"].notnull()).max("year").values.tolist() == [2011, 2010]
    assert data["year"].where(data["catch_at_age"].notnull()).max() == 2010


def test_gaps_in_a_predator_series_need_a_rule():
    seals = pd.Series([10.0, 30.0], pd.Index([2003, 2005], name="year"))
    with pytest.raises(InputError, match=r"years 2000-2002, 2004, 2006-2013.*\n.*predators\.seal\.gaps"):
        inputs({"predators": {"seal": {"data": "seals"}}}, seals=seals)
    data = inputs({"predators": {"seal": {"data": "seals", "gaps": "interpolate"}}}, seals=seals).data
    assert data["predator_biomass"].values[2:7, 0].tolist() == [10, 10, 20, 30, 30]


def test_tables_are_joined_on_their_years_and_missing_ones_named():
    m = pd.DataFrame(np.arange(1990, 2020)[:, None] / 1e4 * np.ones(4), range(1990, 2020), range(1, 5))
    changes = {"data": {"natural_mortality": "m"}}
    np.testing.assert_allclose(inputs(changes, m=m[::-1]).data["natural_mortality"], m.loc[2000:2013])
    with pytest.raises(InputError, match="gaps in 2000-2001, 2007"):
        inputs(changes, m=m.loc[2002:].drop(2007))


def test_a_refit_from_the_saved_run_keeps_every_setting(run):
    saved = load(run[1])
    assert saved.spec.model_dump() == run[0].spec.model_dump()
    np.testing.assert_allclose(
        point_estimate(saved.spec, saved.data)["fbar"], run[0].estimates["vpa"]["fbar"]
    )
    assert notes(saved.spec, saved.data) == notes(run[0].spec, run[0].data)


def test_no_convergence_names_the_parameter_and_a_remedy(run):
    from yearclass.reports.run import caveats

    fit = Fit({"posterior": xr.Dataset()}, Convergence(1.3, 20, 30, 0, "survival_sd"), pd.DataFrame(), {})
    (caveat,) = caveats(replace(run[0], fit=fit))
    assert re.search("NOT CONVERGED.*survival_sd.*number of draws", caveat)


def test_results_are_stamped_with_versions(run):
    versions = json.loads((run[1] / "run.json").read_text(encoding="utf-8"))["versions"]
    assert versions["numpy"] == np.__version__
    assert versions["yearclass"] in run[2]


def test_fbar_is_saved_with_its_ages_and_weighting(run):
    attrs = load(run[1]).estimates["vpa"]["fbar"].attrs
    assert (attrs["ages"], attrs["weighting"]) == ("1-2", "none")
