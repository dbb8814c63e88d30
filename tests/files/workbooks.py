"""Random stocks as workbooks, laid out as assessment reports are. Nothing here uses the readers."""

from datetime import datetime

import numpy as np
import pandas as pd
import xlwt
from files.writers import era_year
from openpyxl import Workbook

TITLES = {
    "catch": (["Catch at age", "Catch numbers at age"], ["年齢別漁獲尾数", "漁獲尾数"]),
    "weight": (["Weight at age", "Mean weight"], ["年齢別平均体重", "体重"]),
    "maturity": (["Maturity at age", "Proportion mature"], ["年齢別成熟率", "成熟割合"]),
    "m": (["Natural mortality"], ["自然死亡係数M"]),
    "numbers": (["Estimated abundance at age", "Stock numbers (VPA)"], ["年齢別資源尾数"]),
    "landings": (["Landings by prefecture"], ["県別漁獲量", "水揚量"]),
    "index": (["Abundance indices"], ["資源量指標値"]),
    "survey": (["Surveys at age"], ["年齢別調査結果"]),
}
# In fish or tonnes.
UNITS = {
    "catch": (
        {"thousands": 1e3, "'000": 1e3, "x1000": 1e3, "10^6 fish": 1e6, "10⁴ fish": 1e4, "100 million": 1e8}
        | {"ten thousand fish": 1e4, "millions of fish": 1e6, "hundreds of thousands": 1e5, "fish": 1},
        {"千尾": 1e3, "百万尾": 1e6, "1,000尾": 1e3, "万尾": 1e4, "10万尾": 1e5, "億尾": 1e8, "千万尾": 1e7}
        | {"１００万尾": 1e6, "×10³尾": 1e3, "尾": 1, "千個体": 1e3},
    ),
    "weight": (
        {"g": 1e-6, "kg": 1e-3, "grams": 1e-6, "kg/fish": 1e-3},
        {"ｇ": 1e-6, "kg": 1e-3, "g/尾": 1e-6},
    ),
    "landings": (
        {"t": 1, "10^3 t": 1e3, "thousand tonnes": 1e3, "'000 t": 1e3, "kg": 1e-3, "metric tons": 1},
        {"トン": 1, "1,000トン": 1e3, "千トン": 1e3, "万トン": 1e4, "百トン": 1e2, "千ｔ": 1e3, "㌧": 1},
    ),
}
UNITS["numbers"] = UNITS["catch"]
EXTRAS = (
    {
        "lower 95%": 0.7,
        "upper 95%": 1.4,
        "2.5%": 0.6,
        "Vessels": 9,
        "No. of tows": 20,
        "SST": 3,
        "Fitted": 1.1,
    },
    {"95%信頼区間下限": 0.7, "上限": 1.4, "操業隻数": 9, "努力量": 20, "水温": 3, "予測値": 1.1},
)


def true_stock(rng):
    """In fish and tonnes, with a row for each year."""
    first, youngest = int(rng.integers(1970, 2010)), int(rng.integers(2))
    years, ages = range(first, first + int(rng.integers(6, 12))), range(youngest, int(rng.integers(4, 8)))

    def at_age(middle, spread):
        return pd.DataFrame(middle * rng.lognormal(0, spread, (len(years), len(ages))), years, ages)

    order = np.arange(1, len(ages) + 1)
    stock = {
        "catch": at_age(10 ** rng.uniform(5, 9) / order, 0.5),
        "weight": at_age(rng.uniform(1e-5, 3e-4) * order, 0.1),
        "maturity": at_age(order / len(ages), 0).round(2),
        "m": at_age(round(rng.uniform(0.2, 0.9), 2), 0),
        "spring": at_age(50, 0.5),
        "autumn": at_age(5, 0.5),
        "cpue": pd.Series(rng.lognormal(2, 0.5, len(years)), years),
        "cv": pd.Series(rng.uniform(0.1, 0.4, len(years)), years),
    }
    return stock | {"numbers": stock["catch"] * 4, "landings": (stock["catch"] * stock["weight"]).sum(axis=1)}


class Down:
    """A cell that is merged with the one above."""


class Layout:
    def __init__(self, rng):
        self.rng, self.ja = rng, int(rng.integers(2))
        self.year = self.pick(
            [int, str, lambda y: datetime(y, 4, 1), *[era_year, "{}漁期年".format] * self.ja]
        )
        self.merges = self.pick([True, True, False])

    def pick(self, choices):
        return list(choices)[self.rng.integers(len(choices))]

    def word(self, en, ja):
        return (en, ja)[self.ja]

    def ages(self, table):
        plain, plus = self.pick(
            [
                (int, "{}+".format),
                (self.word("Age {}", "{}歳").format, self.word("Age {}+", "{}歳以上").format),
            ]
        )
        return [*map(plain, table.columns[:-1]), plus(table.columns[-1])]

    def unit(self, name):
        return self.pick(UNITS[name][self.ja].items()) if name in UNITS else ("", 1)

    def titled(self, name, unit, rows, corner=False):
        title, number = (
            self.pick(TITLES[name][self.ja]),
            self.word("Table {}.", "表{}").format(self.rng.integers(1, 12)),
        )
        brackets = self.word(f"({unit})", self.pick([f"（{unit}）", f"（単位：{unit}）"])) if unit else None
        remark = [[self.word("Note: the last year is provisional.", "注）最終年は暫定値")]] * self.pick(
            [0, 1]
        )
        style = self.pick(["one", "three", "two lines", "footnote", *["corner"] * corner])
        if style == "corner":
            return [[f"{title}{brackets or ''}", *rows[0][1:]], *rows[1:], *remark]
        if style == "footnote" and unit:
            return [[title], *rows, [self.word(f"Note: values are in {unit}.", f"注）単位は{unit}")]]
        if style == "three":
            return [[number, title, None, brackets], *rows, *remark]
        if style == "two lines" and unit:
            return [[f"{number} {title}"], [None, None, brackets], *rows, *remark]
        return [[f"{number} {title} {brackets or ''}"], *rows, *remark]

    def at_age(self, name, table):
        unit, size = self.unit(name)
        years, ages, table = [*map(self.year, table.index)], self.ages(table), table / size
        if name == "maturity" and self.pick([0, 0, 1]):
            unit, table = "%", table * 100
        if self.pick([0, 1]):
            rows = [
                [self.word("Age", "年齢＼年"), *years],
                *([a, *v] for a, v in zip(ages, table.T.values, strict=True)),
            ]
            rows += [[self.word("Total", "合計"), *table.sum(axis=1)]] * (name == "catch") * self.pick([0, 1])
        else:
            rows = [
                [self.word("Year", "年"), *ages],
                *([y, *v] for y, v in zip(years, table.values, strict=True)),
            ]
        if name == "m" and self.merges and self.pick([0, 1]):
            rows[2:] = [[row[0], *[Down] * (len(row) - 1)] for row in rows[2:]]
        return self.titled(name, unit, rows, corner=True)

    def by_year(self, name, unit, columns):
        table = pd.DataFrame(columns)
        rows = [[self.word("Year", "年"), *table], *([self.year(y), *v] for y, v in table.iterrows())]
        return self.titled(
            name, unit, [list(row) for row in zip(*rows, strict=True)] if self.pick([0, 1]) else rows
        )

    def landings(self, tonnes):
        unit, size = self.unit("landings")
        names = self.word(["Aomori", "Chiba", "Total"], ["青森", "千葉", self.pick(["合計", "計", "太平洋"])])
        return self.by_year(
            "landings",
            unit,
            {n: tonnes * share / size for n, share in zip(names, (0.1, 0.9, 1), strict=True)},
        )

    def index(self, stock):
        columns = {
            self.word("CPUE (kg/tow)", "標準化CPUE"): stock["cpue"],
            self.word("CV", "変動係数"): stock["cv"],
        }
        extras = {name: stock["cpue"] * ratio for name, ratio in EXTRAS[self.ja].items() if self.pick([0, 1])}
        return self.by_year("index", "", columns | extras)

    def surveys(self, stock):
        rows = [[*self.word(["Survey", "Age"], ["調査", "年齢"]), *map(self.year, stock["spring"].index)]]
        for name, table in (
            (self.word("spring", "春季"), stock["spring"]),
            (self.word("autumn", "秋季"), stock["autumn"]),
        ):
            names = [name, *[Down if self.merges else None] * (table.shape[1] - 1)]
            rows += [[n, a, *v] for n, a, v in zip(names, self.ages(table), table.T.values, strict=True)]
        return self.titled("survey", "", rows)

    def sheets(self, stock):
        tables = [self.at_age(name, stock[name]) for name in ("catch", "weight", "maturity", "m", "numbers")]
        tables += [self.landings(stock["landings"]), self.index(stock), self.surveys(stock)]
        tables = [tables[i] for i in self.rng.permutation(len(tables))]
        size, gap = self.pick([1, 2, 4, 8]), self.pick([1, 2])
        join = self.pick([_stacked, _stacked, _beside])
        return {f"Sheet{i + 1}": join(tables[i : i + size], gap) for i in range(0, len(tables), size)}


def _stacked(tables, gap):
    return [row for table in tables for row in (*table, *[[]] * gap)]


def _beside(tables, gap):
    rows = [[] for _ in range(max(map(len, tables)))]
    for table in tables:
        width = max(map(len, table)) + gap
        for i, row in enumerate(rows):
            cells = table[i] if i < len(table) else []
            row += [*cells, *[None] * (width - len(cells))]
    return rows


def _cells(rows):
    """Each value with its column, and its first and last row."""
    for top, row in enumerate(rows):
        for column, value in enumerate(row):
            bottom = top
            while bottom + 1 < len(rows) and rows[bottom + 1][column : column + 1] == [Down]:
                bottom += 1
            if value is not None and value is not Down:
                yield value, column, top, bottom


def save(path, sheets):
    if path.suffix == ".xls":
        book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy/m/d")
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for value, column, top, bottom in _cells(rows):
                sheet.write_merge(top, bottom, column, column, value, *[dated] * isinstance(value, datetime))
    else:
        book = Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for value, column, top, bottom in _cells(rows):
                sheet.cell(top + 1, column + 1, value)
                if bottom > top:
                    sheet.merge_cells(None, top + 1, column + 1, bottom + 1, column + 1)
    book.save(path)
