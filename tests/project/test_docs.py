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

from yearclass.pipelines.cli import app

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
    subcommands = typer.main.get_command(app).commands
    for program, *arguments in commands(page):
        if program == "yearclass":
            subcommands[arguments[0]].make_context(arguments[0], arguments[1:])
        elif program == "make":
            assert arguments[0] in targets
        elif program in ("python", "pytest"):
            paths = [word.split("::")[0] for word in arguments if re.match(r"(benchmarks|docs|tests)/", word)]
            assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.validate
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(map(_runnable, commands(page))) and not comments(page, "tested by")],
)
def test_commands_run(page, cli, anchovy_folder, tmp_path):
    shutil.copytree(anchovy_folder, tmp_path / "anchovy-run")
    _save_files(page, tmp_path)
    for language, name, code in FENCE.findall(text(page)):
        if name and language == "diff":
            apply_diff(tmp_path / name, code)
        elif "/" in name:
            (tmp_path / name).write_text(code, encoding="utf-8")
        for words in filter(_runnable, split_commands(code) if language == "sh" else []):
            quick = [] if "--no-bayes" in words else QUICK.get(words[1], [])
            done = cli(*words[1:], *quick, cwd=tmp_path)
            assert done.returncode == 0, f"{' '.join(words)}\n{done.stdout}{done.stderr}"


@pytest.mark.parametrize("page", [page for page in PAGES if comments(page, "tested by")])
def test_a_page_with_a_test_of_its_own_is_named_there(page):
    ((test,),) = comments(page, "tested by")
    assert page.rpartition("/")[2].partition(".")[0] in text(test)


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
