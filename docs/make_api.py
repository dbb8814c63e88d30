"""Writes api.md from the names in `__all__`, their signatures and their docstrings: make docs"""

import ast
import inspect
import textwrap
from importlib import import_module
from pathlib import Path
from types import ModuleType

MODULES = (
    "pipelines",
    "pipelines.advice",
    "pipelines.vpa",
    "models.management.rules",
    "models.classical.egg_production",
    "models.classical.life_history",
    "models.observation",
    "models.parameters",
    "models.sampling.sampler",
    "data.spec.base",
    "data.spec.priors",
)
OPENING = """# API reference

These names keep working in later versions; the rest of the package may change. [Python](python.md) shows
them in use. This page is written by `make docs`."""


def assigned(module: ModuleType, name: str) -> str:
    nodes = [own for own in ast.parse(inspect.getsource(module)).body if isinstance(own, ast.Assign)]
    return next(ast.unparse(own.value) for own in nodes if ast.unparse(own.targets[0]) == name)


def entry(module: ModuleType, name: str) -> str:
    """From the source as it is written, which reads the same under every version of Python."""
    value = getattr(module, name)
    if not (inspect.isfunction(inspect.unwrap(value)) or inspect.isclass(value)):
        return f"### `{name}`\n\n`{assigned(module, name)}`"
    node = ast.parse(textwrap.dedent(inspect.getsource(value))).body[0]
    if isinstance(node, ast.ClassDef):
        fields = [own.target.id for own in node.body if isinstance(own, ast.AnnAssign)]
        shown = f"class {name}" + f": {', '.join(fields)}" * bool(fields)
    else:
        for argument in (*node.args.args, *node.args.kwonlyargs):
            argument.annotation = None
        shown = f"{name}({ast.unparse(node.args)})"
    wrapped = textwrap.fill(shown, 100, subsequent_indent="    ")
    return f"### `{name}`\n\n```text\n{wrapped}\n```\n\n{ast.get_docstring(node) or ''}".rstrip()


def page() -> str:
    parts = [OPENING]
    for name in MODULES:
        module = import_module(f"yearclass.{name}")
        parts += [f"## `yearclass.{name}`", *(entry(module, own) for own in module.__all__)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
