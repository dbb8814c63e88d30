"""`init` gives back the stock that was written, in fish and tonnes, or names the cause; never another."""

import numpy as np
import pytest
from files.workbooks import TITLES, Layout, save, true_stock

from yearclass.data.errors import InputError
from yearclass.pipelines.starter.start import from_files
from yearclass.pipelines.steps import read

NAMES = {"catch_at_age": "catch", "stock_weight": "weight", "maturity": "maturity", "natural_mortality": "m"}


def written(folder, seed):
    """A stock, its sheets, and a path for them beside another stock's workbook and a stray file."""
    rng = np.random.default_rng(seed)
    stock, layout = true_stock(rng), Layout(rng)
    save(folder / "マサバ.xlsx", Layout(rng).sheets(true_stock(rng)))
    (folder / "survey_hauls.csv").write_text("year,haul,fish\n2017,1,12\n2017,2,0\n")
    return stock, layout.sheets(stock), folder / layout.pick(["マアジ.xlsx", "マアジ.xlsx", "マアジ.xls"])


def check_same_stock(folder, seed):
    stock, sheets, path = written(folder, seed)
    save(path, sheets)
    started = from_files(folder / "new", path)
    data = read(folder / "new").data
    assert started.warnings == []
    assert data["year"].values.tolist() == list(stock["catch"].index)
    for name, truth in (NAMES | {"landings": "landings"}).items():
        np.testing.assert_allclose(data[name], stock[truth], rtol=1e-9, err_msg=name)
    indices = np.column_stack([stock["cpue"], stock["spring"], stock["autumn"]])
    np.testing.assert_allclose(np.sort(data["index"].values), np.sort(indices), rtol=1e-9)
    np.testing.assert_allclose(data["index_log_sd"].sum("series"), np.sqrt(np.log1p(stock["cv"] ** 2)))


@pytest.mark.parametrize("seed", range(12))
def test_a_random_workbook_gives_its_stock(tmp_path, seed):
    check_same_stock(tmp_path, seed)


@pytest.mark.validate
@pytest.mark.parametrize("seed", range(12, 300))
def test_many_random_workbooks(tmp_path, seed):
    check_same_stock(tmp_path, seed)


@pytest.mark.parametrize(("seed", "lost"), list(enumerate(["catch", "weight"] * 2)))
def test_a_table_that_is_not_recognised_is_not_taken_from_a_neighbour(tmp_path, monkeypatch, seed, lost):
    with monkeypatch.context() as patch:
        patch.setitem(TITLES, lost, (["Results"], ["集計結果"]))
        _, sheets, path = written(tmp_path, seed)
    rng = np.random.default_rng(99)
    save(tmp_path / "マサバ.xlsx", Layout(rng).sheets(true_stock(rng)))
    save(path, sheets)
    with pytest.raises(InputError, match=rf"マアジ.*no (table of )?{lost}"):
        from_files(tmp_path / "new", path)
