"""The tutorial, followed step by step."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")


def edit(path, diff):
    text = path.read_text(encoding="utf-8")
    for change in diff.split("\n\n"):
        old, *new = (line[1:] for line in change.strip().splitlines())
        assert text.count(old) == 1
        text = text.replace(old, "\n".join(new))
    path.write_text(text, encoding="utf-8")


@pytest.mark.parametrize("bayes", [False, pytest.param(True, marks=pytest.mark.validate)])
def test_the_tutorial(cli, tmp_path, bayes):
    printed = ""
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.M | re.S):
        if kind == "csv":
            (tmp_path / "stock.csv").write_text(block, encoding="utf-8")
        elif kind == "diff":
            edit(tmp_path / "mystock" / "assessment.toml", block)
        elif kind == "text":
            assert [line for line in block.splitlines() if line not in printed] == []
        else:
            _, command, *rest = shlex.split(block)
            done = cli(command, *rest, *["--no-bayes"] * (command == "run" and not bayes), cwd=tmp_path)
            assert done.returncode == 0, done.stdout + done.stderr
            printed = done.stdout
    run = tmp_path / "mystock" / "run"
    series = pd.read_csv(run / "tables" / "timeseries.csv").set_index(["method", "quantity", "year"])
    ssb = series.loc["bayes" if bayes else "vpa", "ssb", 2023]
    assert ssb["lower"] < 9438 < ssb["upper"] if bayes else ssb["median"] == pytest.approx(9438, rel=0.5)
    assert (pd.read_csv(run / "tables" / "advice.csv")["median"] > 0).all()
    assert "catch_2500" in set(pd.read_csv(run / "tables" / "projection.csv")["scenario"])
    assert "親魚量" in (run / "report.html").read_text(encoding="utf-8")
