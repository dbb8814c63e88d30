"""Random stocks, written in every layout, are read back equal."""

import numpy as np
import pytest
from files import writers
from files.writers import LAYOUTS, Style, random_stock

from yearclass.data.source import Source
from yearclass.data.spec.base import Table
from yearclass.pipelines.starter.start import from_files
from yearclass.pipelines.steps import read

FILES = {name: f"{name}.csv" for name in random_stock(0)}
SHEETS = dict(
    zip(
        FILES, ["年齢別漁獲尾数", "体重", "漁獲物の体重", "成熟率", "自然死亡係数", "年齢別調査"], strict=True
    )
)


def assert_same(array, table):
    assert array["year"].values.tolist() == list(table.index)
    np.testing.assert_allclose(array.values, table.values, rtol=1e-9)


def assert_stock(inputs, stock, survey=True):
    data, units = inputs.data, inputs.spec.units
    assert data["age"].values.tolist() == list(stock["catch_at_age"].columns)
    assert_same(data["catch_at_age"] / units.fish, stock["catch_at_age"])
    for name in ("stock_weight", "catch_weight"):
        assert_same(data[name] * 1e3, stock[name])
    for name in ("maturity", "natural_mortality"):
        assert_same(data[name], stock[name])
    if survey:
        assert_same(data["index"], stock["survey"])


def started(tmp_path, path):
    from_files(tmp_path / "new", path)
    return read(tmp_path / "new")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_text_tables_in_any_style(tmp_path, layout):
    for seed in range(60):
        style = Style.random(seed, layout)
        for name in ("catch_at_age", "maturity"):
            table = random_stock(seed)[name]
            writers.write_text(tmp_path / "table.csv", table, style)
            array = Source(tmp_path).at_age(Table(file="table.csv"))
            assert array["age"].values.tolist() == list(table.columns), (seed, style)
            assert_same(array, table)


@pytest.mark.parametrize("seed", range(6))
def test_a_folder_of_text_tables(tmp_path, seed):
    stock = random_stock(seed)
    for i, (name, file) in enumerate(FILES.items()):
        writers.write_text(tmp_path / file, stock[name], Style.random(10 * seed + i, LAYOUTS[(seed + i) % 3]))
    assert_stock(started(tmp_path, tmp_path), stock)


@pytest.mark.parametrize("seed", range(3))
def test_a_workbook_with_a_sheet_for_each_table(tmp_path, seed):
    stock, style = random_stock(seed), Style.random(seed, LAYOUTS[seed % 3])
    sheets = {sheet: writers.sheet_rows(stock[name], style) for name, sheet in SHEETS.items()}
    writers.write_workbook(tmp_path / "book.xlsx", {"メモ": [["担当者向け"]], **sheets})
    assert_stock(started(tmp_path, tmp_path / "book.xlsx"), stock)


@pytest.mark.parametrize("seed", range(3))
def test_one_sheet_with_the_tables_one_below_another(tmp_path, seed):
    stock, style = random_stock(seed), Style.random(seed, LAYOUTS[seed % 3])
    rows = [
        row for name, title in SHEETS.items() for row in [[title], *writers.sheet_rows(stock[name], style)]
    ]
    writers.write_workbook(tmp_path / "book.xlsx", {"Sheet1": rows})
    assert_stock(started(tmp_path, tmp_path / "book.xlsx"), stock)


@pytest.mark.parametrize("seed", range(4))
def test_a_lowestoft_set(tmp_path, seed):
    stock = random_stock(seed)
    prefix = ("", "SW_COD_", "ple4", "HER")[seed % 4]
    inputs = started(tmp_path, writers.write_lowestoft_set(tmp_path / "in", stock, prefix))
    assert_stock(inputs, stock)
    assert inputs.spec.units.numbers == "thousand"
    assert (inputs.data["timing"] == 0.375).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_frasyr_set(tmp_path, seed):
    stock = random_stock(seed)
    pattern = ("{}.csv", "ex9_{}.csv", "{}_maiwashi.csv")[seed % 3]
    inputs = started(tmp_path, writers.write_frasyr_set(tmp_path / "in", stock, pattern))
    assert_stock(inputs, stock, survey=False)
    assert inputs.spec.stock.plus_group


@pytest.mark.parametrize("seed", range(3))
def test_one_long_table_with_a_column_for_each_quantity(tmp_path, seed):
    import pandas as pd

    stock = random_stock(seed)
    long = pd.DataFrame({name: table.stack(future_stack=True) for name, table in stock.items()})
    long.rename_axis(["year", "age"]).to_csv(tmp_path / "data.csv")
    assert_stock(started(tmp_path, tmp_path / "data.csv"), stock)


@pytest.mark.parametrize("seed", range(3))
def test_data_frames(seed):
    stock = random_stock(seed)
    shapes = (
        lambda table: table,
        lambda table: table.T,
        lambda table: table.stack(future_stack=True).rename_axis(["year", "age"]).reset_index(name="value"),
    )
    spec = {
        "format": 1,
        "name": "Random",
        "data": {name: name for name in stock if name != "survey"},
        "indices": {"survey": {"data": "survey", "follows": "numbers_at_age"}},
    }
    assert_stock(read(spec, frames={name: shapes[seed % 3](table) for name, table in stock.items()}), stock)


def test_damaged_files_are_read_or_refused_but_never_crash(tmp_path):
    from yearclass.data.errors import InputError

    rng, refused = np.random.default_rng(0), 0
    stock = random_stock(3)
    samples = [
        writers.lowestoft(stock["catch_at_age"]),
        "S\n101\n" + writers.lowestoft_fleet("A", stock["survey"]),
    ]
    for layout in LAYOUTS:
        writers.write_text(tmp_path / "t", stock["catch_at_age"], Style(layout, title=True, totals=True))
        samples.append((tmp_path / "t").read_text(encoding="utf-8"))
    for n in range(1000):
        text = samples[n % len(samples)]
        for _ in range(rng.integers(1, 4)):
            at = int(rng.integers(min(len(text), 60) if n % 2 else len(text)))
            junk = rng.choice(["", "\n", ",", '"', " ", "-", "x", "9" * 12, "\t", "+", "#", "e999", "."])
            text = text[:at] + junk + text[at + int(rng.choice([0, 1, 9, 2000])) :] + "\n"
        (tmp_path / "t").write_text(text, encoding="utf-8")
        try:
            Source(tmp_path).at_age(Table(file="t"))
        except InputError as error:
            refused += bool(error.cause and error.remedy)
    assert refused > 300
