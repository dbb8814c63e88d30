"""The guide docs/from-frasyr.md, followed from top to bottom."""

import shutil

import numpy as np
from project.manual import FENCE, ROOT, apply_diff, comments, split_commands, text
from typer.testing import CliRunner

from yearclass.pipelines import load
from yearclass.pipelines.cli import app

PAGE = "docs/from-frasyr.md"


def test_the_japanese_guide_has_the_same_steps():
    assert FENCE.findall(text("docs/from-frasyr.ja.md")) == FENCE.findall(text(PAGE))


def test_the_guide_finds_the_true_curve_of_the_wild_recruits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("yearclass.reports.page.to_svg", lambda *_: b"<svg/>")
    for name, source in comments(PAGE, "given"):
        shutil.copy(ROOT / source, name)
    for language, name, code in FENCE.findall(text(PAGE)):
        if language == "diff":
            apply_diff(tmp_path / name, code)
        elif name:
            (tmp_path / name).write_text(code, encoding="utf-8")
        for _, *arguments in split_commands(code) if language == "sh" else []:
            done = CliRunner().invoke(app, arguments, catch_exceptions=False)
            assert done.exit_code == 0, done.output
    table = load("mystock-run").tables["frasyr_comparison"].set_index("quantity")
    ssb = np.array([3000, 9000])
    fitted, true = (
        table.loc["a", name] * ssb / (1 + table.loc["b", name] * ssb) for name in ("yearclass", "frasyr")
    )
    np.testing.assert_allclose(true, 1200 * ssb / (1 + ssb / 9000), rtol=1e-3)
    np.testing.assert_allclose(fitted, true, rtol=0.1)
    assert all(
        (tmp_path / "mystock-run" / "figures" / f"{name}.svg").exists()
        for name in ("hatchery", "frasyr_curves")
    )
