"""The default model's blind tests on one real stock, with approximate fits. `make skill` has them all."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from yearclass.models.diagnostics.forecast import skill

BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "skill"


@pytest.mark.validate
def test_gulf_of_maine_cod_is_forecast_better_than_by_format_1_and_by_sam(peers, tmp_path):
    options = ["--peers", peers, "--out", tmp_path, "--stocks", "GOMcod", "--quick"]
    subprocess.run([sys.executable, BENCHMARK, *options], check=True)
    projections = pd.read_csv(tmp_path / "projection.csv").groupby("model")
    scores = {model: skill(rows)["interval_score"] for model, rows in projections}
    assert scores[2] <= 0.4 * scores[1]
    blind = pd.read_csv(tmp_path / "blind.csv").query("model == 2")
    assert blind["crps"].mean() <= blind["sam_crps"].mean()
