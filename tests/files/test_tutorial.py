"""The tutorial, followed step by step."""

import pandas as pd
import pytest
from project.manual import FENCE, apply_diff, split_commands, text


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
    for kind, name, block in FENCE.findall(text(f"docs/{page}")):
        if kind == "csv":
            (tmp_path / name).write_text(block, encoding="utf-8")
        elif kind == "diff":
            apply_diff(tmp_path / name, block)
        elif kind == "text":
            assert [line for line in block.splitlines() if line not in printed] == []
        # The studies at the end take minutes, and are left to the long form.
        is_run = kind == "sh" and (bayes or "diagnose" not in block)
        for _, command, *rest in split_commands(block) if is_run else ():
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
