"""Sets of files that `init` takes for fleets, and those that it must not. The data are simulated."""

import numpy as np
import pytest
from fleets.fisheries import INSHORE, divided

from yearclass.pipelines import InputError, read
from yearclass.pipelines.starter.start import from_files


def started(folder, tables):
    (folder / "files").mkdir()
    for name, table in tables.items():
        table.to_csv(folder / "files" / name)
    from_files(folder / "stock", folder / "files")
    return read(folder / "stock")


@pytest.fixture
def tables():
    _, _, catch, weight = divided()
    return catch, catch * 0 + weight


@pytest.mark.parametrize(
    "names",
    [
        ("cn_trawl.csv", "cw_trawl.csv", "cn_Net.csv", "cw_Net.csv", "sw.csv"),
        ("cod_caa_trawl.csv", "cod_weca_trawl.csv", "cod_caa_Net.csv", "cod_weca_Net.csv", "cod_west.csv"),
    ],
)
def test_catches_with_their_own_weights_beside_one_stocks_are_fleets(tmp_path, tables, names):
    catch, weight = tables
    contents = (catch * INSHORE, weight / 2, catch * (1 - INSHORE), weight, weight)
    inputs = started(tmp_path, dict(zip(names, contents, strict=True)))
    assert set(inputs.spec.fleets) == {"trawl", "Net"}
    np.testing.assert_allclose(inputs.data["catch_at_age"] / inputs.spec.units.fish, catch)
    ratio = inputs.data["catch_weight"] / inputs.data["stock_weight"]
    np.testing.assert_allclose(ratio[0], 1 - INSHORE / 2)


def test_a_fleet_that_stopped_is_given_its_years(tmp_path, tables):
    catch, weight = tables
    files = {"cn_fleet_1.csv": catch, "cn_fleet_2.csv": catch.loc[:1999], "sw.csv": weight}
    assert started(tmp_path, files).spec.fleets["2"].years == (1990, 1999)


def test_old_versions_of_the_catch_are_no_fleets(tmp_path, tables):
    catch, weight = tables
    with pytest.raises(InputError, match="several tables could be"):
        started(tmp_path, {"cn.csv": catch, "cn_old.csv": catch, "cn_draft.csv": catch, "sw.csv": weight})


def test_two_stocks_are_no_fleets(tmp_path, tables):
    catch, weight = tables
    files = {
        f"{stock}_{kind}.csv": table
        for stock in ("cod", "ling")
        for kind, table in (("cn", catch), ("sw", weight))
    }
    with pytest.raises(InputError, match="several tables could be"):
        started(tmp_path, files)
