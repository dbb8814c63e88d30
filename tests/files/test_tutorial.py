"""The tutorial, followed step by step."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

DOCS = Path(__file__).parents[2] / "docs"


def edit(path, diff):
    text = path.read_text(encoding="utf-8")
    for change in diff.split("\n\n"):
        old, *new = (line[1:] for line in change.strip().splitlines())
        assert text.count(old) == 1
        text = text.replace(old, "\n".join(new))
    path.write_text(text, encoding="utf-8")


@pytest.mark.parametrize(
    ("page", "bayes"),
    [
        ("tutorial.md", False),
        ("tutorial.ja.md", False),
        pytest.param("tutorial.md", True, marks=pytest.mark.validate),
    ],
)
def test_the_tutorial(cli, tmp_path, page, bayes):
    printed = ""
    for kind, block in re.findall(
        r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.M | re.S
    ):
        if kind == "csv":
            (tmp_path / "stock.csv").write_text(block, encoding="utf-8")
        elif kind == "diff":
            edit(tmp_path / "mystock" / "assessment.toml", block)
        elif kind == "text":
            assert [line for line in block.splitlines() if line not in printed] == []
        # The studies at the end take minutes, and are left to the long form.
        for line in block.splitlines() if kind == "sh" and (bayes or "diagnose" not in block) else ():
            _, command, *rest = shlex.split(line)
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
