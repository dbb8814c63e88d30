"""The manual's commands and scripts run, its TOML parses and its links lead somewhere."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from urllib.parse import unquote

import pytest
import typer.main
from project.manual import FENCE, PAGES, ROOT, apply_diff, blocks, commands, comments, split_commands, text
from typer.testing import CliRunner

from yearclass.pipelines.cli import app

SUBCOMMANDS = typer.main.get_command(app).commands
WITHOUT_FITTING = {"init", "check", "examples", "type2"}
# These options follow a page's own, and so replace them.
QUICK = {
    "run": ["--quick"],
    "update": ["--quick"],
    "diagnose": ["--quick"],
    "calibrate": ["--quick", "--stocks", "2"],
    "evaluate": ["--replicates", "2", "--workers", "1"],
}


def _runnable(words):
    # A cluster's address is the reader's own. tests/studies runs the same option on a local cluster.
    return words[0] == "yearclass" and "--scheduler" not in words


def _save_files(page, folder):
    """Put the files that a page is given, and those that it prints, into a folder."""
    for name, source in comments(page, "given"):
        (shutil.copytree if (ROOT / source).is_dir() else shutil.copy)(ROOT / source, folder / name)
    for language, name, code in FENCE.findall(text(page)):
        if name and language != "diff" and "/" not in name:
            (folder / name).write_text(code, encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_commands_and_their_options_exist(page):
    targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.M)
    for program, *arguments in commands(page):
        if program == "yearclass":
            SUBCOMMANDS[arguments[0]].make_context(arguments[0], arguments[1:])
        elif program == "make":
            assert arguments[0] in targets
        elif program in ("python", "pytest"):
            paths = [word.split("::")[0] for word in arguments if re.match(r"(benchmarks|docs|tests)/", word)]
            assert [path for path in paths if not (ROOT / path).exists()] == []


def _follow(page, folder):
    """Yield the arguments of each command on a page, after making the edits that come before it."""
    _save_files(page, folder)
    for language, name, code in FENCE.findall(text(page)):
        if name and language == "diff":
            apply_diff(folder / name, code)
        elif "/" in name:
            (folder / name).write_text(code, encoding="utf-8")
        elif language == "sh":
            yield from (words[1:] for words in split_commands(code) if _runnable(words))


def _pages_with(subcommands):
    return [
        page
        for page in PAGES
        if any(_runnable(words) and words[1] in subcommands for words in commands(page))
        and not comments(page, "tested by")
    ]


@pytest.mark.parametrize("page", _pages_with(WITHOUT_FITTING))
def test_commands_without_fitting_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for arguments in _follow(page, tmp_path):
        if arguments[0] in WITHOUT_FITTING:
            done = CliRunner().invoke(app, arguments)
            assert done.exit_code == 0, f"{arguments}: {done.exception}"


@pytest.mark.validate
@pytest.mark.parametrize("page", _pages_with(SUBCOMMANDS.keys() - WITHOUT_FITTING))
def test_all_commands_run(page, cli, anchovy_folder, tmp_path):
    shutil.copytree(anchovy_folder, tmp_path / "anchovy-run")
    for arguments in _follow(page, tmp_path):
        quick = [] if "--no-bayes" in arguments else QUICK.get(arguments[0], [])
        done = cli(*arguments, *quick, cwd=tmp_path)
        assert done.returncode == 0, f"{arguments}\n{done.stdout}{done.stderr}"


@pytest.mark.parametrize("page", [page for page in PAGES if comments(page, "tested by")])
def test_a_page_with_a_test_of_its_own_is_named_there(page):
    ((test,),) = comments(page, "tested by")
    assert page.rpartition("/")[2].partition(".")[0] in text(test)


def test_the_japanese_yearly_update_has_the_blocks_that_are_tested_in_english():
    assert FENCE.findall(text("docs/yearly-update.ja.md")) == FENCE.findall(text("docs/yearly-update.md"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and not comments(page, "tested by")]
)
def test_python_runs(page, anchovy_folder, tmp_path):
    shutil.copytree(anchovy_folder, tmp_path / "anchovy-run")
    _save_files(page, tmp_path)
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


# `make docs` executes the notebooks too, and fails on an error in one.
@pytest.mark.validate
@pytest.mark.parametrize("notebook", sorted(ROOT.glob("docs/notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebook_runs(notebook, anchovy_folder, tmp_path):
    shutil.copytree(anchovy_folder, tmp_path / "anchovy-run")
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    (tmp_path / "cells.py").write_text(code, encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "cells.py"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        env=os.environ | {"MPLBACKEND": "agg"},
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")])
def test_toml_parses(page):
    assert all(tomllib.loads(block) for block in blocks(page, "toml"))


def _anchors(page):
    headings = re.findall(r"^#+ (.+)", FENCE.sub("", page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w\- ]", "", heading).strip().lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"```.*?```|`[^`]*`|\$\$.*?\$\$", "", text(page), flags=re.S)
    broken = []
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = (ROOT / page).parent / path if path else ROOT / page
        if not target.exists() or (anchor and unquote(anchor) not in _anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []
