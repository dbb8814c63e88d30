"""Real stocks with fleets and scaled catches, against SAM's results and WHAM's reading of an ASAP file."""

import numpy as np
import pandas as pd
import pytest

from yearclass.pipelines import read, steps
from yearclass.pipelines.starter.start import from_files

DRAWS = ("chain", "draw")


@pytest.fixture
def flounder(peers):
    return peers / "asap3_summer_flounder" / "ex5_summerflounder.dat"


def started(folder, path, **changes):
    from_files(folder, path)
    return read(folder, changes=changes)


def posterior_of(inputs):
    result = steps.fit(inputs.spec, inputs.data)
    assert result.converged
    return result.posterior.median(DRAWS)


def test_the_flounder_file_gives_whams_totals(flounder, tmp_path):
    totals = pd.read_csv(flounder.with_name("totals.csv")).fillna("").set_index(["quantity", "section"])
    data = started(tmp_path, flounder).data
    for name, section in (("natural_mortality", "natural mortality"), ("maturity", "maturity")):
        assert float(data[name].sum()) == pytest.approx(totals["value"]["sum", section].item())
    assert 1000 * float(data["stock_weight"].sum()) == pytest.approx(441.895)
    tonnes = (data["fleet_catch_at_age"] * data["fleet_weight"]).sum(["year", "age"])
    np.testing.assert_allclose(tonnes, totals["value"]["sum of positive total weights", "fleet"])
    surveys = data["index"].groupby("index_name").sum(...).to_series()
    for row in totals.loc["sum of positive totals"].itertuples():
        assert surveys[row.item.replace(" ", "_")] == pytest.approx(row.value, rel=1e-3)
    plain = {name: {"raise_to_landings": False} for name in data["fleet"].values}
    fish = read(tmp_path, changes={"fleets": plain}).data["fleet_catch_at_age"].sum(["year", "age"]) / 1000
    np.testing.assert_allclose(fish, totals["value"]["sum of positive numbers at age", "fleet"])


def test_init_finds_the_herrings_fleets(peers, tmp_path):
    data = started(tmp_path, peers / "sam_wbss_fleets" / "inputs").data
    assert data["fleet"].values.tolist() == ["A", "C", "D", "F"]
    assert data["catch_at_age"].sel(year=1991, age=0) == 118_958_000
    assert data["fleet_catch_at_age"].sel(year=2000, fleet="A", age=2) == 8_161_000
    assert float(data["fleet_weight"].sel(year=2000, fleet="A", age=2)) == pytest.approx(0.14075e-3)


@pytest.mark.validate
def test_the_herrings_fleets_fish_as_in_sam(peers, tmp_path):
    folder = peers / "sam_wbss_fleets"
    fbar = posterior_of(started(tmp_path, folder / "inputs", stock={"fbar_ages": [3, 6]}))["fleet_fbar"]
    sam = pd.read_csv(folder / "fleet_summary.csv").query("run == 'base' and year >= 2000")
    ratios = fbar.to_series() / sam.set_index(["year", "fleet"])["Fbar"]
    assert ((ratios - 1).abs().groupby("fleet").median()[["A", "C", "F"]] < 0.3).all()


@pytest.mark.validate
def test_the_flounder_converges(flounder, tmp_path):
    inputs = started(tmp_path, flounder)
    np.testing.assert_allclose(posterior_of(inputs)["catch"], inputs.data["landings"], rtol=0.15)


@pytest.mark.validate
def test_north_sea_cods_multipliers_are_within_sams_limits(peers, tmp_path):
    inputs = started(tmp_path, peers / "sam_nscod" / "inputs", errors={"catch_scaling": [[1993, 2005]]})
    sam = pd.read_csv(peers / "sam_nscod_scaling" / "catch_scaling.csv", index_col="year")
    ours = posterior_of(inputs)["catch_multiplier"].to_series()[sam.index]
    assert ours.between(sam["low95"], sam["high95"]).sum() >= 12
