"""The report's figures: as matplotlib figures, and kept by `project` where they have not changed."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from yearclass.pipelines import InputError, figures, load, project, report
from yearclass.reports import page

STORED = Path(__file__).parent / "format_2" / "run"
SMALL = {"runs": 100, "draws": 20, "closed_loop": {"replicates": 0}}


def _files(folder):
    return {file.stem: file.read_bytes() for file in (folder / "figures").iterdir()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures") / "run"
    project(STORED, SMALL, out=folder)
    return folder


@pytest.fixture
def drawn(monkeypatch):
    """The names of the figures that are drawn from here on."""
    names, draw = [], page.stamped_figure
    monkeypatch.setattr(page, "stamped_figure", lambda *given: names.append(given[0].name) or draw(*given))
    return names


def test_every_figure_of_the_report_is_a_matplotlib_figure(folder, tmp_path):
    result = load(folder)
    every = figures(result)
    assert set(every) == set(_files(folder))
    years, ssb = every["stock"].axes[0].lines[0].get_data()
    divisor = {"t": 1, "thousand t": 1e3}[every["stock"].axes[0].get_ylabel()]
    np.testing.assert_array_equal(years, result.posterior["year"])
    np.testing.assert_allclose(ssb * divisor, result.posterior["ssb"].median(["chain", "draw"]), rtol=1e-6)
    assert every["stock"].axes[0].get_xticklabels()
    every["kobe"].savefig(tmp_path / "kobe.png")
    assert (tmp_path / "kobe.png").read_bytes().startswith(b"\x89PNG")


def test_figures_are_chosen_by_name_and_language(folder):
    (stock,) = figures(folder, "stock", lang="ja").values()
    assert stock.axes[0].get_title("left") == "親魚量"
    assert bool(stock.get_suptitle()) == (load(folder).spec.simulated or not load(folder).converged)
    with pytest.raises(InputError, match=r"no figure 'kobe_plot'[\s\S]*kobe"):
        figures(folder, ["kobe_plot"])


def test_a_new_scenario_redraws_its_own_figure_and_an_edited_one(folder, drawn, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "run")
    (copy / "figures/data.svg").write_bytes(_files(copy)["data"].replace(b"Year", b"Season"))
    project(copy, {"f_ratios": [0.37]}, out=copy)
    assert sorted(drawn) == ["data", "scenarios"]


def test_kept_figures_equal_redrawn_ones_under_very_different_settings(folder, drawn, tmp_path):
    changes = {"advice_beta": 0.3, "years": 7, "ssb_target": 5000.0, "ssb_limit": 900.0, "seed": 5}
    project(folder, changes, out=tmp_path / "run")
    kept = {name: svg for name, svg in _files(tmp_path / "run").items() if name not in drawn}
    assert {"stock", "kobe", "projection"} <= set(drawn) and "catch_fit" in kept
    report(tmp_path / "run")
    assert set(kept) <= set(drawn)
    assert kept.items() <= _files(tmp_path / "run").items()


def test_no_figure_is_kept_from_a_result_that_may_have_been_changed(folder, drawn, tmp_path):
    project(load(folder), out=tmp_path / "run")
    assert set(drawn) == set(_files(folder))
