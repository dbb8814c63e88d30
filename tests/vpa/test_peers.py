"""frasyr's results on its own examples, and the default VPA on three Lowestoft stocks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from vpa.stocks import point

from yearclass.pipelines import read
from yearclass.pipelines.starter.start import from_files
from yearclass.pipelines.vpa import point_estimate, run_vpa

UNTUNED = {"method": "untuned"}
UPDATED = {"method": "updated_selectivity"}
ALL_F = {"method": "all_ages", "start": [0.2, 0.3, 0.6]}
SQUARES = {"objective": "least_squares"}
CASES = {
    "ex1_untuned_pope": UNTUNED,
    "ex1_untuned_baranov": UNTUNED,
    "ex2_untuned": UNTUNED | {"recent_years": 2},
    "pma_untuned": UNTUNED,
    "pma_untuned_rec585": UNTUNED | {"last_recruitment": 585},
    "base_untuned": UNTUNED | {"recent_years": 2},
    "estb_untuned": UNTUNED,
    "ex1_tuned_fixed_sel": {"method": "fixed_selectivity"} | SQUARES,
    "ex1_tuned_sel_update": UPDATED | SQUARES,
    "estb_sel_update_ls": UPDATED | SQUARES,
    "estb_sel_update_ml": UPDATED,
    "estb_sel_update_ls_baranov": UPDATED | SQUARES,
    "estb_allF_ls": ALL_F | SQUARES,
    "estb_allF_ml": ALL_F,
    "estb_ridge_p": ALL_F | {"ridge_lambda": 0.02, "penalty": "squared_f"},
    "estb_ridge_f": ALL_F | {"ridge_lambda": 0.02},
}
M = {"ex1": 0.4, "ex2": 0.5, "pma": 0.5, "base": 0.0, "estb": 0.4}


def frasyr_tables(folder, stock):
    """The catches, and each index with the keys that say what it follows."""
    if stock in ("base", "estb"):
        rows = pd.read_csv(folder / f"all_dummy_data_{stock}.csv")
        catch = rows.query("label == 'caa'").set_index("year").filter(like="age_").set_axis(range(4), axis=1)
        indices = {
            f"index{k:.0f}": (
                fishery_rows[["year", "value"]],
                "recruitment" if k in (3, 4) else "numbers",
                "estimated",
            )
            for k, fishery_rows in rows.query("label == 'abund'").dropna(subset="value").groupby("fishery")
        }
        return catch, indices if stock == "estb" else {}
    catch = pd.read_csv(folder / ("caa_pma.csv" if stock == "pma" else f"{stock}_caa.csv"), index_col=0).T
    index = pd.read_csv(folder / "ex1_index.csv", index_col=0).iloc[0].rename_axis("year").rename("value")
    return catch.rename_axis(index="year", columns=None), {
        "index1": (index, "numbers", 1)
    } if stock == "ex1" else {}


@pytest.mark.parametrize("case", CASES)
def test_frasyr_example(peers, case):
    stock, settings = case.split("_")[0], CASES[case]
    results = pd.read_csv(peers / "frasyr" / "examples_n_f_at_age.csv")
    catch, indices = frasyr_tables(peers / "frasyr" / "inputs", stock)
    if case == "ex1_tuned_fixed_sel":
        f = results.query("case == 'ex1_untuned_pope' and year == 2000")["F"]
        settings = settings | {"selectivity": (f / f.max()).tolist()[:-1]}
    baranov = "baranov" in case or case.startswith("ex1_tuned")
    spec = {
        "format": 1,
        "name": case,
        "data": {"catch_at_age": "catch", "stock_weight": 1, "maturity": 1, "natural_mortality": M[stock]},
        "stock": {"catch_equation": "baranov" if baranov else "pope"},
        "indices": {k: {"data": k, "follows": of, "power": b} for k, (_, of, b) in indices.items()},
        "vpa": settings,
    }
    given = read(spec, frames={"catch": catch} | {name: index[0] for name, index in indices.items()})
    vpa = point_estimate(given.spec, given.data)
    ours, theirs = (
        point(vpa, "numbers"),
        results.query("case == @case").pivot(index="year", columns="age")["N"],
    )
    print(case, f"{np.abs(ours / theirs.to_numpy() - 1).max():.1e}")
    assert_allclose(ours, theirs, rtol=1e-5)
    fits = pd.read_csv(peers / "frasyr" / "examples_index_fits.csv").query("case == @case")
    if len(fits):
        assert_allclose(point(vpa, "index_b"), fits["b"], rtol=0.01)
        assert_allclose(point(vpa, "index_sigma"), fits["sigma"], rtol=0.01)


@pytest.mark.validate
@pytest.mark.parametrize("stock", ["sam_nscod", "mgwg/CCGOMyt", "mgwg/GBhaddock"])
def test_the_default_vpa_of_a_lowestoft_stock(peers, cli, tmp_path, stock):
    assert cli("init", tmp_path / "stock", "--from", peers / stock / "inputs").returncode == 0
    given = read(tmp_path / "stock")
    findings = run_vpa(given.spec, given.data)
    if stock == "sam_nscod":
        sam = pd.read_csv(peers / stock / "summary.csv").query("quantity == 'SSB'")["estimate"]
    else:
        sam = pd.read_csv(peers / stock / "sam_summary.csv").rename(columns=str.strip)["SSB"]
    gaps = np.abs(point(findings.estimates["vpa"], "ssb") / sam.to_numpy() - 1)
    print(stock, f"median {np.median(gaps):.1%}, last {gaps[-1]:.1%}")
    assert findings.estimates["vpa"].attrs["method"] == "all_ages"
    assert findings.tables["vpa_peels"]["converged"].all()
    numbers, f, m = (point(findings.estimates["vpa"], name) for name in ("numbers", "f", "m"))
    assert_allclose(numbers[1:, 1:-1], (numbers * np.exp(-f - m))[:-1, :-2], rtol=1e-6)
    # SAM's fitted flounder catches run from 0.4 to 2 times those reported, which a VPA takes as exact.
    if stock != "mgwg/CCGOMyt":
        assert np.median(gaps) < 0.15


def test_the_default_vpa_hides_no_arctic_haddock(peers, tmp_path):
    from_files(tmp_path, peers / "sam_nea_haddock" / "inputs")
    given = read(tmp_path, changes={"vpa": {"starts": 1}})
    # SAM's SSB in 2019.
    assert 1 / 1.5 < point_estimate(given.spec, given.data)["ssb"].sel(year=2019).item() / 187e3 < 1.5
