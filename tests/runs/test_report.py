"""A short run of a simulated stock with awkward names: what it says, saves and shows in a browser."""

import json
import re
import shutil
import subprocess
import sys
import xml.etree.ElementTree as ET

import pandas as pd
import pytest
import xarray as xr
from browser import probe
from stocks import simulated_stock

from yearclass.pipelines import InputError, assess, load, report

NAME = "<script>document.title='run'</script> & $x_1$ イワシ"
INDEX = "=1+1 <b>卵</b> $y^$"


def _assess(**options):
    spec, frames, _ = simulated_stock(3, years=12, ages=4)
    spec["indices"][INDEX] = spec["indices"].pop("eggs")
    changes = {"name": NAME, "sampler": {"tune": 50, "retries": 0}, "management": {"runs": 100}}
    return assess(spec, frames=frames, changes=changes, draws=30, chains=2, **options)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("short")


@pytest.fixture(scope="module")
def result(folder):
    return _assess(out=folder)


def test_unconverged_and_simulated_are_said_everywhere(result, folder):
    assert result.converged is False
    for file in ("report.html", "tables/WARNING.txt"):
        text = (folder / file).read_text(encoding="utf-8")
        assert "NOT CONVERGED" in text and "SIMULATED" in text
    for figure in (folder / "figures").iterdir():
        assert "Simulated data · Not converged" in "".join(ET.parse(figure).getroot().itertext())
    assert json.loads((folder / "run.json").read_text(encoding="utf-8"))["converged"] is False


def test_names_stay_text_in_figures(result, folder):
    assert INDEX in "".join(ET.parse(folder / "figures" / "index_2.svg").getroot().itertext())


def test_every_table_at_age_marks_the_plus_group(result, folder):
    page, oldest = (folder / "report.html").read_text(encoding="utf-8"), result.data["age"].values[-1]
    tables = [re.findall(r"<t[hd]\b[^>]*>([^<]*)", table) for table in page.split("<table")[1:]]
    ages = [str(age) for age in result.data["age"].values[:-1]]
    across = [cells for cells in tables if cells[: len(ages) + 1] == ["Year", *ages]]
    down = [cells for cells in tables if cells[0] == "Age"]
    assert across and down
    assert all(f"{oldest}+" in cells for cells in across + down)


def test_no_cell_of_a_table_is_a_formula(result, folder):
    for table in (folder / "tables").glob("*.csv"):
        cells = pd.read_csv(table, dtype=str, header=None).stack().dropna()
        assert not cells.str.startswith(("=", "@", "+")).any(), table.name


def test_a_saved_run_opens_whole(result, folder):
    opened = load(folder)
    assert (opened.spec, opened.priors, opened.notes) == (result.spec, result.priors, result.notes)
    assert opened.fit.convergence == result.fit.convergence
    xr.testing.assert_equal(opened.data, result.data)
    for kind in ("estimates", "arrays"):
        for name, found in getattr(result, kind).items():
            xr.testing.assert_equal(getattr(opened, kind)[name], found)
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(opened.tables[name], table.reset_index(drop=True), check_dtype=False)


def test_the_same_seed_gives_the_same_tables(result):
    again = _assess()
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table, check_exact=True)


def test_japanese_report_has_no_english_prose(result, folder, tmp_path):
    shutil.copytree(folder, tmp_path / "run")
    page = report(tmp_path / "run", lang="ja").read_text(encoding="utf-8")
    for term in ("親魚量", "加入量", "漁獲係数", "神戸プロット", "未収束"):
        assert term in page
    prose = re.findall(r"<(?:p|h2|figcaption|summary|th)\b[^>]*>([^<]*)", page)
    assert [text for text in prose if re.search(r"([A-Za-z]+ ){4}", text)] == []


def test_a_damaged_or_later_run_is_refused(result, folder, tmp_path):
    run = shutil.copytree(folder, tmp_path / "run")
    (run / "posterior.nc").write_bytes(b"cut short")
    with pytest.raises(InputError, match="damaged"):
        load(run)
    (run / "run.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="Upgrade"):
        load(run)


PAGE = """return {
  title: document.title, heading: document.querySelector('h1').textContent, images: document.images.length,
  broken: [...document.images].filter(image => !image.naturalWidth).length,
  overflow: document.documentElement.scrollWidth > window.innerWidth,
  fetched: performance.getEntriesByType('resource').length };"""


def test_report_opens_in_a_browser(result, folder, tmp_path):
    found = probe(folder / "report.html", PAGE, tmp_path)
    figures = len(list((folder / "figures").iterdir()))
    assert figures > 10
    expected = {"images": figures, "broken": 0, "overflow": False, "fetched": 0}
    assert found == {"title": NAME, "heading": NAME, **expected}


def test_command_exits_3_when_not_converged_and_still_writes(cli, tmp_path):
    assert cli("init", tmp_path, "--example", "anchovy-production").returncode == 0
    with (tmp_path / "assessment.toml").open("a", encoding="utf-8") as spec:
        spec.write("\n[sampler]\nretries = 0\n")
    done = cli("run", tmp_path, "--draws", 20)
    assert done.returncode == 3, done.stderr
    assert "NOT CONVERGED" in done.stdout
    assert (tmp_path / "run" / "report.html").exists()


def test_no_bayes_writes_all_but_the_posterior_without_importing_pymc(tmp_path):
    script = (
        "import sys; from yearclass.pipelines import assess; assess('anchovy', out=sys.argv[1], bayes=False);"
        "sys.exit(bool({'pymc', 'pytensor'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == 0
    assert not (tmp_path / "posterior.nc").exists()
    assert "vpa" in set(pd.read_csv(tmp_path / "tables" / "projection.csv")["method"])
    assert load(tmp_path).converged is None
