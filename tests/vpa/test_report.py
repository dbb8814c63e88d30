"""The VPA's part of a run folder and its report."""

import numpy as np
import pandas as pd
import pytest
from vpa.stocks import by_age, inputs, simulate, survey_index, total_index

from yearclass.data.results import Result
from yearclass.pipelines import load
from yearclass.pipelines.vpa import run_vpa
from yearclass.reports.age.vpa import sections
from yearclass.reports.blocks import Picture
from yearclass.reports.page import composing

TRUTH = simulate(np.full(12, 0.5), selectivity=(0.2, 0.6, 1, 1), plus_group=True)


def test_the_predation_example_runs_without_sampling(cli, tmp_path):
    done = cli("run", "anchovy-predation", "--no-bayes", "--out", tmp_path / "run")
    assert done.returncode == 0, done.stderr
    series = pd.read_csv(tmp_path / "run" / "tables" / "timeseries.csv").query(
        "quantity == 'ssb' and year == 2021"
    )
    series = series.set_index("method")
    assert series.loc["vpa", "median"] == pytest.approx(181_000, rel=0.005)
    assert series.loc["vpa_bootstrap", "lower"] < 181_000 < series.loc["vpa_bootstrap", "upper"]
    assert pd.read_csv(tmp_path / "run" / "tables" / "retrospective.csv").shape == (5, 3)
    with composing("ja"):
        assert [section.title for section in sections(load(tmp_path / "run"))] == ["VPA", "VPAの診断"]


@pytest.mark.parametrize(
    ("given", "language", "pictures"),
    [
        ({}, "ja", "retrospective m_sensitivity"),
        ({"vpa": {"recent_years": 20}}, "en", ""),
        (
            {
                "frames": {"n": by_age(TRUTH.numbers), "f": by_age(TRUTH.f)},
                "vpa": {"external": {"numbers": "n", "f": "f"}},
            },
            "en",
            "",
        ),
        (
            {
                "total": total_index(TRUTH, 0.2),
                "survey": survey_index(TRUTH, 0.2),
                "vpa": {"scan": [0.2], "starts": 1, "peels": 2, "bootstrap": 10},
            },
            "en",
            "intervals indices retrospective lambda_scan jackknife m_sensitivity",
        ),
    ],
)
def test_each_kind_of_vpa_has_its_figures(given, language, pictures):
    spec, data = inputs(TRUTH, **given)
    result = Result(spec=spec, data=data, priors={})
    result.add(run_vpa(spec, data))
    with composing(language):
        blocks = [block for section in sections(result) for block in section.blocks]
    assert [b.name.removeprefix("vpa_") for b in blocks if isinstance(b, Picture)] == pictures.split()
    assert bool(blocks) == ("vpa" in result.estimates)
