"""Random stocks, and writers that save them as people do. Nothing here uses the readers."""

import csv
import io
import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
from openpyxl import Workbook

FULL_WIDTH = str.maketrans("0123456789.+", "０１２３４５６７８９．＋")
LAYOUTS = ("long", "ages_down", "years_down")


def random_stock(seed):
    """Tables with a row for each year and a column for each age, in thousands and kg."""
    rng = np.random.default_rng(seed)
    first_year, first_age = int(rng.integers(1930, 2012)), int(rng.integers(0, 4))
    years = range(first_year, first_year + int(rng.integers(6, 15)))
    ages = range(first_age, first_age + int(rng.integers(2, 9)))

    def table(low, high, digits):
        values = np.exp(rng.uniform(np.log(low), np.log(high), (len(years), len(ages))))
        return pd.DataFrame(values.round(digits), years, ages)

    catch = table(1, 50_000, int(rng.choice([0, 1, 2])))
    # Three digits and four in one table, so that 1,234 is never in doubt.
    catch.iloc[0, 0], catch.iloc[-1, 0] = 123, 12345
    catch.iloc[int(rng.integers(1, len(years) - 1)), 0] = np.nan
    return {
        "catch_at_age": catch,
        "stock_weight": table(0.01, 1.5, 4),
        "catch_weight": table(0.01, 1.5, 4),
        "maturity": table(0.01, 1, 2),
        "natural_mortality": table(0.1, 1.5, 2),
        "survey": table(0.1, 900, 2),
    }


def era_year(year):
    name, zero = next(era for era in (("令和", 2018), ("平成", 1988), ("昭和", 1925)) if year > era[1])
    return f"{name}{'元' if year - zero == 1 else year - zero}年"


@dataclass(frozen=True)
class Style:
    layout: str = "long"
    encoding: str = "utf-8"
    delimiter: str = ","
    year: str = "{}"
    age: tuple = ("{}", "{}+")
    names: tuple = ("year", "age")
    missing: str = "NA"
    thousands: bool = False
    full_width: bool = False
    title: bool = False
    totals: bool = False
    shuffled: bool = False
    quoted: bool = False
    newline: str = "\n"

    @classmethod
    def random(cls, seed, layout):
        rng = np.random.default_rng([seed, 1])

        def one_of(*choices):
            return choices[rng.integers(len(choices))]

        return cls(
            layout,
            one_of("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp932"),
            one_of(",", "\t", ";"),
            one_of("{}", "X{}", "{}年", "{}年度", "era"),
            one_of(("{}", "{}"), ("{}", "{}+"), ("{}歳", "{}歳以上"), ("age_{}", "age_{}+"), ("X{}", "X{}.")),
            one_of(("year", "age"), ("Year", "Age"), ("年", "年齢")),
            one_of("", "NA", "-"),
            *(bool(flag) for flag in rng.integers(2, size=6)),
            one_of("\n", "\r\n"),
        )

    def rows(self, table, number):
        years = {y: era_year(y) if self.year == "era" else self.year.format(y) for y in table.index}
        ages = {a: self.age[a == table.columns[-1]].format(a) for a in table.columns}
        if self.shuffled:
            table = table.sample(frac=1, random_state=1).iloc[:, ::-1]
        if self.layout == "long":
            head = [*self.names, "value"]
            body = [[years[y], ages[a], number(table.loc[y, a])] for y in table.index for a in table.columns]
            body += [["合計", "", number(round(table.sum().sum(), 2))]] * self.totals
        else:
            down, across, corner = years, ages, self.names[0]
            if self.layout == "ages_down":
                table, down, across, corner = table.T, ages, years, self.names[1]
            if self.totals:
                table = table.assign(total=table.sum(axis=1).round(2))
                table = pd.concat([table, table.sum().round(2).to_frame("total").T])
            head = [corner, *(across.get(label, "Total") for label in table.columns)]
            body = [[down.get(label, "計"), *map(number, row)] for label, row in table.iterrows()]
        title = [["表1 2024年度の資料"], []] * self.title
        return [*title, head, *body[:2], *[[]] * self.title, *body[2:], *[["注：暫定値を含む"]] * self.title]

    def number(self, value):
        if np.isnan(value):
            return self.missing
        text = f"{value:{',' * self.thousands}.10g}"
        return text.translate(str.maketrans(".,", ",.")) if self.delimiter == ";" else text


def write_text(path, table, style):
    out = io.StringIO()
    quoting = csv.QUOTE_ALL if style.quoted else csv.QUOTE_MINIMAL
    writer = csv.writer(out, delimiter=style.delimiter, lineterminator=style.newline, quoting=quoting)
    writer.writerows(style.rows(table, style.number))
    text = out.getvalue().translate(FULL_WIDTH) if style.full_width else out.getvalue()
    path.write_bytes(text.encode(style.encoding))


def write_workbook(path, sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def sheet_rows(table, style):
    return style.rows(table, lambda value: style.missing if np.isnan(value) else float(value))


def _lines(table, lead=""):
    return "".join(
        lead + " ".join(f"{v:.10g}".replace("nan", "NA") for v in row) + "\t\n" for row in table.values
    )


def lowestoft(table, title="Data", code=2):
    years, ages = table.index, table.columns
    return f"{title}\n1 {code}\n{years[0]} {years[-1]}\n{ages[0]} {ages[-1]}\n1\n{_lines(table)}"


def lowestoft_fleet(name, table, effort=1, timing=(0.25, 0.5)):
    years, ages = table.index, table.columns
    head = f"{name}\n{years[0]} {years[-1]}\n1 1 {timing[0]} {timing[1]}\n{ages[0]} {ages[-1]}\n"
    return head + _lines(table * effort, f"{effort} ")


def write_lowestoft_set(folder, stock, prefix=""):
    codes = {"cn": "catch_at_age", "sw": "stock_weight", "cw": "catch_weight", "mo": "maturity"}
    folder.mkdir(exist_ok=True)
    for code, name in {**codes, "nm": "natural_mortality"}.items():
        (folder / f"{prefix}{code}.dat").write_text(lowestoft(stock[name]))
    (folder / f"{prefix}survey.dat").write_text("Surveys\n101\n" + lowestoft_fleet("Q1", stock["survey"], 2))
    return folder


def write_frasyr_set(folder, stock, pattern="{}.csv"):
    codes = {"caa": "catch_at_age", "waa": "stock_weight", "waa.catch": "catch_weight", "maa": "maturity"}
    folder.mkdir(exist_ok=True)
    for code, name in {**codes, "M": "natural_mortality"}.items():
        stock[name].T.to_csv(folder / pattern.format(code), na_rep="NA")
    return folder


def toml(settings):
    """Top-level keys with inline tables."""

    def text(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f'"{k}" = {text(v)}' for k, v in value.items()) + "}"
        return json.dumps(value)

    return "".join(f"{key} = {text(value)}\n" for key, value in settings.items())
