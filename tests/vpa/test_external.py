"""A VPA run elsewhere, read from tables or from a file laid out as frasyr's result CSV."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from vpa.stocks import FIRST_YEAR, by_age, inputs, point, said, simulate

from yearclass.data.errors import InputError
from yearclass.pipelines.vpa import CannotRun, point_estimate, run_vpa

TRUTH = simulate(np.linspace(0.3, 0.8, 8), selectivity=(0.2, 0.6, 1, 1), plus_group=True)
TABLES = {"external": {"numbers": "n", "f": "f"}}


def from_tables(numbers=TRUTH.numbers, f=TRUTH.f, **given):
    return inputs(TRUTH, frames={"n": by_age(numbers), "f": by_age(f)}, vpa=TABLES, **given)


def result_csv():
    blocks = {
        "catch at age": TRUTH.catch,
        "fishing mortality at age": TRUTH.f,
        "numbers at age": TRUTH.numbers,
        "total and spawning biomass": TRUTH.numbers[:, :2],
    }
    text = "# RVPA outputs at 2024-01-01 12:00:00 & /home/me\n"
    for heading, values in blocks.items():
        table = pd.DataFrame(values.T, columns=FIRST_YEAR + np.arange(len(values)))
        text += f"\n# {heading}\n" + table.to_csv(lineterminator="\n")
    return text.replace("\n# numbers", "\n# Current F\n0,1,2,3\n0.1,0.4,0.7,0.7\n\n# numbers")


def from_file(folder, text, encoding="utf-8"):
    (folder / "vpa.csv").write_bytes(text.encode(encoding))
    return inputs(TRUTH, vpa={"external": {"frasyr": str(folder / "vpa.csv")}})


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text, "utf-8"),
        (lambda text: text.replace("\n", ",,,\r\n"), "utf-8-sig"),
        (lambda text: text.replace("/home/me", "C:/資源評価").replace(",", "\t"), "cp932"),
    ],
)
def test_frasyr_file(tmp_path, change, encoding):
    findings = run_vpa(*from_file(tmp_path, change(result_csv()), encoding))
    assert_allclose(point(findings.estimates["vpa"], "f"), TRUTH.f)
    assert_allclose(point(findings.estimates["vpa"], "ssb"), TRUTH.numbers[:, 1:] @ TRUTH.weights[1:] / 1e3)
    assert not said(findings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace("# numbers at age", "# numbers"), "'# numbers at age' is missing"),
        (lambda text: text + text, "stands twice"),
        (lambda text: text.replace("0.06,", "oops,", 1), r"row 12, column 2: 'oops' is not a number"),
    ],
)
def test_a_bad_frasyr_file_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        from_file(tmp_path, change(result_csv()))


def test_tables_are_in_the_specifications_unit_and_may_stop_early():
    given = from_tables(
        TRUTH.numbers[:-1] / 1e3, TRUTH.f[:-2], catch=TRUTH.catch / 1e3, units={"numbers": "thousand"}
    )
    findings = run_vpa(*given)
    assert_allclose(point(findings.estimates["vpa"], "numbers"), TRUTH.numbers[:-2])
    assert "ends in 2006" in said(findings)
    with pytest.raises(CannotRun, match="read from a file"):
        point_estimate(*given)


def test_a_wrong_unit_is_noticed():
    assert "1e+03 times the catches" in said(run_vpa(*from_tables(1e3 * TRUTH.numbers)))


def test_plus_group_that_changes():
    catch, numbers, f = TRUTH.catch.copy(), TRUTH.numbers.copy(), TRUTH.f.copy()
    for values in (catch, numbers):
        values[:4, 2] += values[:4, 3]
    catch[:4, 3] = numbers[:4, 3] = f[:4, 3] = np.nan
    findings = run_vpa(*from_tables(numbers, f, catch=catch, data={"oldest_age": {"2001": 2, "2005": 3}}))
    assert_allclose(point(findings.estimates["vpa"], "biomass"), np.nan_to_num(numbers) @ TRUTH.weights / 1e3)
    assert len(findings.tables["vpa_at_age"]) == 28


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"numbers": TRUTH.numbers[:, :3]}, "year 2001, age 3.*has no value"),
        ({"numbers": np.hstack([TRUTH.numbers, TRUTH.numbers[:, :1]])}, "not an age of the data"),
        ({"f": -TRUTH.f}, "is negative"),
        ({"f": TRUTH.f * np.nan}, "share no year"),
        ({"numbers": TRUTH.f, "f": TRUTH.numbers}, "too large for an F"),
    ],
)
def test_tables_that_do_not_fit_the_stock_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        from_tables(**tables)
