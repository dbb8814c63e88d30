"""Every public name is in the API reference, is documented in NumPy style, and has an example that runs."""

import doctest
import inspect
import re
import shutil
from importlib import import_module
from pathlib import Path

import pytest

import yearclass.pipelines

ROOT = Path(__file__).parents[2]
MODULES = re.findall(r"^::: (\S+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), re.M)
NAMES = {f"{module}.{name}": (module, name) for module in MODULES for name in import_module(module).__all__}
VALUES = {label: getattr(import_module(module), name) for label, (module, name) in NAMES.items()}
CALLABLES = [
    label
    for label, value in VALUES.items()
    if inspect.isclass(value) or inspect.isfunction(inspect.unwrap(value))
]


def _sections(value):
    """The docstring's sections, by heading."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(value), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def test_the_manual_imports_only_public_names():
    pages = [page.read_text(encoding="utf-8") for page in (ROOT / "docs").rglob("*.md")]
    shown = [line for page in pages for line in re.findall(r"^from (yearclass\S+) import (.+)", page, re.M)]
    assert shown
    assert {f"{module}.{name}" for module, names in shown for name in names.split(", ")} <= set(NAMES)


@pytest.mark.parametrize("name", yearclass.pipelines.__all__)
def test_the_manual_explains_the_call(name):
    assert f"`{name}" in (ROOT / "docs" / "python.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("label", [label for label in CALLABLES if not inspect.isclass(VALUES[label])])
def test_a_function_documents_each_parameter_and_its_result(label):
    sections = _sections(VALUES[label])
    headings = re.findall(r"^\S[^:\n]*", sections["Parameters"], re.M)
    documented = {name.strip("* ") for heading in headings for name in heading.split(",")}
    assert documented == set(inspect.signature(VALUES[label]).parameters)
    assert sections["Returns"].strip()


@pytest.mark.parametrize("label", CALLABLES)
def test_the_example_runs(label, tmp_path, monkeypatch, request):
    example, (module, name) = _sections(VALUES[label])["Examples"], NAMES[label]
    if "anchovy-run" in example:
        shutil.copytree(request.getfixturevalue("anchovy_folder"), tmp_path / "anchovy-run")
    monkeypatch.chdir(tmp_path)
    public = {other: getattr(import_module(module), other) for other in import_module(module).__all__}
    test = doctest.DocTestParser().get_doctest(example, public, name, None, 0)
    failed, attempted = doctest.DocTestRunner(
        optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    ).run(test)
    assert attempted and not failed
