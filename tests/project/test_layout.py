"""Which folders and modules may import which."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def _imports(folder):
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{file} has a relative import, which this test cannot follow"
                yield from ((file, f"{node.module}.{alias.name}") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((file, alias.name) for alias in node.names)


@pytest.mark.parametrize("folder", ["data", "models", "reports"])
def test_folder_imports_only_itself_and_data(folder):
    ours = [(file, name) for file, name in _imports(folder) if name.startswith("yearclass.")]
    assert ours
    assert [(file, name) for file, name in ours if name.split(".")[1] not in (folder, "data")] == []


def test_the_folders_under_models_form_no_loop_of_imports():
    def folder(name):
        """The files that stand in models/ itself count as one folder."""
        return name if (ROOT / "models" / name).is_dir() else "."

    needs = {}
    for file, name in _imports("models"):
        own = folder(file.relative_to(ROOT / "models").parts[0])
        if name.startswith("yearclass.models.") and folder(name.split(".")[2]) != own:
            needs.setdefault(own, set()).add(folder(name.split(".")[2]))
    # A loop raises CycleError, which names its folders.
    order = list(TopologicalSorter(needs).static_order())
    assert order.index("age") < order.index("management")


def test_the_reports_sentences_hold_no_markdown():
    """The page shows all text as it is written."""
    for file in (ROOT / "reports").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = [str(n.value) for n in nodes if isinstance(n, ast.Constant) and n not in docstrings]
        assert [text for text in texts if "`" in text] == [], file


def test_the_modules_form_no_circle_of_imports():
    """Imports inside functions and under TYPE_CHECKING count too, since they only hide a circle."""

    def module(name):
        parts = name.split(".")[1:]
        while parts and not (
            ROOT.joinpath(*parts).is_dir() or ROOT.joinpath(*parts).with_suffix(".py").exists()
        ):
            parts.pop()
        return "/".join(parts)

    needs = {}
    for folder in ("data", "models", "reports", "pipelines"):
        for file, name in _imports(folder):
            importer = file.relative_to(ROOT).with_suffix("").as_posix().removesuffix("/__init__")
            if name.startswith("yearclass.") and module(name) != importer:
                needs.setdefault(importer, set()).add(module(name))
    order = list(TopologicalSorter(needs).static_order())
    assert order.index("data/errors") < order.index("pipelines/cli")
