"""Both examples from files to report. The chains are short, so nothing here judges convergence."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from yearclass.pipelines import assess, load, project, read, report

SHORT = {"chains": 2, "draws": 150, "tune": 150, "retries": 0}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("forecast") / "run"
    changes = {"sampler": SHORT, "forecast": {"scored_years": [1982, 1982]}, "management": {"runs": 3000}}
    assess("anchovy-forecast", changes=changes, out=out)
    return out


def table(folder, name):
    return pd.read_csv(
        folder / "tables" / f"{name}.csv", index_col=["method", "quantity", "year"]
    ).sort_index()


def test_the_tables_hold_both_methods(folder):
    assert table(folder, "timeseries").loc[("classical", "status_quo_yield", 1992), "mean"] == pytest.approx(
        170_451, abs=0.5
    )
    forecast, projection = table(folder, "forecast"), table(folder, "projection")
    assert (forecast.loc["bayes", "lower"] > 0).all()
    key = ("bayes", "status_quo_yield", 1994)
    assert projection.loc[[key], "median"].item() == forecast.loc[key, "median"]
    assert ("bayes", "landings", 1982) in table(folder, "rolling_forecasts").index


def test_the_forecast_and_the_projection_agree_on_next_years_biomass(folder):
    key = ("bayes", "biomass", 1993)
    projected = table(folder, "projection").loc[[key], "median"]
    np.testing.assert_allclose(projected, table(folder, "forecast").loc[key, "median"], rtol=0.1)


def test_a_new_target_rate_needs_no_new_fit(folder):
    before = load(folder).tables["catch_limits"].query("year == 1993")["catch"]
    after = project(folder, {"target_rate": 0.04}).tables["catch_limits"].query("year == 1993")["catch"]
    np.testing.assert_allclose(after, before / 2)


def test_the_report_in_both_languages_marks_the_short_fits(folder):
    english = (folder / "report.html").read_text(encoding="utf-8")
    assert "Biomass in 1993 is forecast at" in english and "the fits that forecast 1982" in english
    assert "未収束：1982年" in report(folder, lang="ja").read_text(encoding="utf-8")
    assert {"forecast", "rolling_forecasts", "stock", "fit", "kobe"} <= {
        p.stem for p in (folder / "figures").iterdir()
    }


def test_a_series_with_a_gap_a_closure_and_a_last_year_of_eggs_alone(tmp_path):
    frame = read("anchovy-forecast-2021").data.sel(year=slice(2012, None)).to_dataframe()
    frame.loc[2014, "eggs"], frame.loc[2017, "landings"], frame.loc[2021, "landings"] = np.nan, 0, np.nan
    frames = {"eggs_and_landings.csv": frame.reset_index()}
    result = assess("anchovy-forecast-2021", frames=frames, changes={"sampler": SHORT}, out=tmp_path / "run")
    assert (result.posterior["catch"].sel(year=2017) == 0).all()
    assert (result.posterior["production"] > 0).all()
    assert set(result.tables["forecast"]["year"]) == {2022, 2023}
    assert result.tables["projection"]["year"].min() == 2021


def test_the_classical_method_alone_does_not_import_pymc(tmp_path):
    code = (
        "import sys; from yearclass.pipelines import assess;"
        "assess('anchovy-forecast-2021', bayes=False, out='run'); sys.exit('pymc' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert ("classical", "status_quo_yield", 2022) in table(tmp_path / "run", "forecast").index
