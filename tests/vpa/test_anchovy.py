"""The VPAs of the FY2022 assessment of Pacific anchovy against its printed tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from vpa.stocks import point, said

from yearclass.models.classical.vpa.methods import build_problem, with_settings
from yearclass.models.classical.vpa.retrospective import peel_problems, refits, rho_table
from yearclass.models.classical.vpa.ridge_scan import choose
from yearclass.pipelines import read
from yearclass.pipelines.vpa import point_estimate, run_vpa

RHO = {
    "biomass": "rho_biomass",
    "abundance": "rho_numbers",
    "recruitment": "rho_recruits",
    "ssb": "rho_ssb",
    "fbar": "rho_f",
}
STARTS = [f"start_{k}_per_year" for k in (1, 2, 3)]


@pytest.fixture(scope="module")
def table(published):
    return lambda name: pd.read_csv(published / "anchovy_2022" / f"{name}.csv")


@pytest.fixture(scope="module")
def printed(table):
    return table("scalars").set_index("name")["value"]


@pytest.fixture(scope="module")
def example():
    return read("anchovy")


@pytest.fixture(scope="module")
def findings(example):
    return run_vpa(example.spec, example.data)


@pytest.fixture(scope="module")
def rho_rows(table):
    rows = pd.concat([table(f"supp_{name}_mohn_rho") for name in ("2_4", "8_1", "8_2")])
    return rows.drop_duplicates(["method", "index_window", "ridge_lambda"], ignore_index=True)


def test_ridge_vpa_gives_the_published_f_and_ssb(findings, table, printed):
    vpa = findings.estimates["vpa"]
    assert_allclose(point(vpa, "f")[-1, :3], printed.filter(like="terminal_f"), atol=0.002)
    assert_allclose(point(vpa, "ssb") / 1e3, table("supp_9_1_totals")["ssb_kt"], rtol=0.005)
    numbers = table("supp_9_1_at_age").query("age < 3")["numbers_million_fish"]
    assert_allclose(point(vpa, "numbers")[:, :3].ravel() / 1e6, numbers, rtol=0.005)
    assert_allclose(point(vpa, "index_b"), printed[["b_egg", "b_cpue"]], rtol=0.005)
    assert_allclose(point(vpa, "index_sigma"), printed[["sigma_egg", "sigma_cpue"]], atol=0.005)


@pytest.mark.parametrize(("model", "last"), [("fy2022_untuned", 2021), ("fy2021_reassessed", 2020)])
def test_untuned_vpa_matches_table_10_1(example, table, model, last):
    rows = table("supp_10_1_model_comparison").query("model == @model")
    vpa = point_estimate(with_settings(example.spec, method="untuned"), example.data.sel(year=slice(last)))
    vpa = vpa.sel(year=rows["year"].values)
    assert_allclose(point(vpa, "biomass") / 1e3, rows["biomass_kt"], rtol=0.005)
    assert_allclose(point(vpa, "ssb") / 1e3, rows["ssb_kt"], rtol=0.005)
    assert_allclose(point(vpa, "recruitment") / 1e6, rows["recruits_million_fish"], rtol=0.005)
    assert_allclose(point(vpa, "f")[:, 3], rows["f_age3_per_year"], rtol=0.005)


def test_both_optima_are_reported(findings):
    optima = findings.tables["vpa_optima"]
    # The second is not printed; its values come from a separate program.
    assert_allclose(optima["objective"], [5.728, 6.184], atol=0.001)
    assert_allclose(optima.filter(like="f_age").iloc[1], [0.321, 0.400, 1.510, 1.510], atol=0.002)
    assert optima["starts"].sum() == 20
    assert "has 2 solutions" in said(findings)


@pytest.mark.parametrize("start", [None, (0.321, 0.4, 1.51)])
def test_the_estimate_does_not_depend_on_the_start(example, printed, start):
    vpa = point_estimate(with_settings(example.spec, start=start), example.data)
    assert point(vpa, "f")[-1, 2] == pytest.approx(printed["terminal_f_age2"], abs=0.002)


def test_published_rho_is_reproduced_with_a_warning(findings, rho_rows):
    rho = findings.tables["retrospective"]
    assert list(rho.columns) == ["method", "quantity", "mohn_rho"]
    rho = rho.set_index(["method", "quantity"])["mohn_rho"]
    row = rho_rows.query("ridge_lambda == 0.66").iloc[0]
    assert_allclose(rho["vpa"][list(RHO)], row[list(RHO.values())].astype(float), atol=0.003)
    assert rho["vpa_best_optima", "fbar"] == pytest.approx(0.355, abs=0.003)
    assert "depends on a local optimum" in said(findings)
    assert findings.tables["vpa_peels"].query("optimum == 'best'")["last_year"].tolist() == [2019]


def test_m_sensitivity_is_within_a_point(findings, printed):
    cases = findings.tables["vpa_m_sensitivity"].query("optimum == 'start'").set_index("m_factor")
    for factor, name in ((0.5, "m_half"), (1.5, "m_one_and_half")):
        ours = 100 * cases.loc[factor, ["biomass", "ssb", "recruitment"]].astype(float)
        assert_allclose(ours, printed[[f"{name}_{q}_2021" for q in ("biomass", "ssb", "recruits")]], atol=1)


def test_jackknife_is_the_vpa_of_a_specification_without_that_index(findings):
    without = read("anchovy", changes={"indices": {"age0_cpue": None}})
    case = findings.arrays["vpa_jackknife"].sel(case="age0_cpue", optimum="best")
    assert_allclose(case["ssb"], point(point_estimate(without.spec, without.data), "ssb"), rtol=1e-3)


def test_two_step_selectivity_is_the_published_one(example, printed):
    problem = build_problem(with_settings(example.spec, method="two_step", start=None), example.data)
    assert_allclose(problem.spec.vpa.selectivity, printed.filter(like="two_step"), atol=0.005)


def test_the_rule_picks_the_published_lambda_from_the_published_scan(table):
    rows = table("supp_2_4_mohn_rho").query("method == 'all_f'").drop_duplicates("ridge_lambda")
    rows = rows.assign(passes=(rows[list(RHO.values())].abs() < 0.2).all(axis=1), peels=5)
    assert rows.loc[rows["sum_abs_rho"].idxmin(), "ridge_lambda"] == 0.9999
    assert choose(rows) == 0.66


def test_a_scan_chooses_lambda_and_warns_that_better_optima_would_not(example):
    changes = {"ridge_lambda": "scan", "scan": (0.1, 0.66, 0.9999), "start": (1.0,)}
    spec = with_settings(example.spec, **changes, bootstrap=0, jackknife=False, m_factors=())
    findings = run_vpa(spec, example.data)
    scan = findings.tables["vpa_lambda_scan"].query("optimum == 'start'")
    assert scan["passes"].all()
    assert scan["set_aside"].tolist() == [False, False, True]
    assert findings.estimates["vpa"].attrs["ridge_lambda"] == 0.66
    assert "0.66 from vpa.start, but 0.1 with the best" in said(findings)


def test_a_stock_on_which_fishing_leaves_no_mark_is_not_an_estimate(example):
    """With data to 2017 the objective is lowest as every F goes to zero."""
    spec = with_settings(example.spec, start=(1e-6,), peels=0, bootstrap=0, jackknife=False, m_factors=())
    optima = run_vpa(spec, example.data.sel(year=slice(2017))).tables["vpa_optima"]
    lowest = optima.loc[optima["objective"].idxmin()]
    assert lowest["fbar"] < 1e-3 and not lowest["converged"]
    assert optima["fbar"][0] > 1 and optima["converged"][0]


def rho_gap(row):
    whole = {"indices": {name: {"years": None} for name in ("eggs", "age0_cpue")}}
    example = read("anchovy", changes=whole if row["index_window"] == "all_years" else {})
    method, ridge = row["method"].replace("all_f", "all_ages"), float(np.nan_to_num(row["ridge_lambda"]))
    spec = with_settings(example.spec, method=method, start=tuple(row[STARTS].dropna()), starts=1)
    problem = build_problem(spec, example.data)
    with np.errstate(all="ignore"):
        rho = rho_table(refits(problem, peel_problems(problem, 5), [ridge]), 0.2).loc[ridge, "start"]
    return np.abs(rho[list(RHO)].to_numpy(float) - row[list(RHO.values())].to_numpy(float)).max()


@pytest.mark.parametrize(
    "which",
    [
        "method == 'untuned'",
        "method == 'two_step' and ridge_lambda == 0.5",
        "index_window == 'all_years' and ridge_lambda == 0.7",
    ],
)
def test_rho_of_each_kind_of_published_row(rho_rows, which):
    assert rho_gap(rho_rows.query(which).iloc[0]) <= 0.003


@pytest.mark.validate
def test_at_least_65_of_the_77_published_rho_rows(rho_rows):
    gaps = rho_rows.apply(rho_gap, axis=1)
    print(f"{(gaps <= 0.003).sum()} of {len(gaps)} within 0.003; {(gaps <= 0.001).sum()} within 0.001")
    assert len(gaps) == 77
    assert (gaps <= 0.003).sum() >= 65


@pytest.mark.parametrize(("scenario", "profile"), [("S0", "flat"), ("S7", "rising"), ("S8", "falling")])
def test_predation_vpa_matches_table_12(table, scenario, profile):
    example = read("anchovy-predation", changes={"predators": {"mackerel": {"profile": profile}}})
    vpa = point_estimate(example.spec, example.data)
    ours = [point(vpa, "f")[-1, 2], vpa["oldest_f_ratio"].item(), vpa["predation_alpha"].item()]
    row = table("supp_12_1_predation_parameters").set_index("scenario").loc[scenario]
    assert_allclose([*ours, point(vpa, "m1")[0]], row.iloc[2:], atol=0.001)
    ssb = table("supp_12_2_to_4_totals").query("scenario == @scenario")["ssb_kt"]
    assert_allclose(point(vpa, "ssb") / 1e3, ssb, rtol=0.005)
