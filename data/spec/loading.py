"""Find a specification, parse its TOML, and turn validation failures into errors a user can act on."""

import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from yearclass.data.decoding import read_text
from yearclass.data.errors import InputError, suggest

SPEC_FILE = "assessment.toml"
EXAMPLES = Path(__file__).parent.parent / "examples"
Validated = TypeVar("Validated", bound=BaseModel)


def example_names() -> list[str]:
    return sorted(path.parent.name for path in EXAMPLES.glob(f"*/{SPEC_FILE}"))


def locate(spec: str | Path) -> Path:
    """The TOML file meant by a file, a folder or an example's name. The user's own files come first."""
    path = Path(spec)
    for candidate in (path, path / SPEC_FILE):
        if candidate.is_file():
            return candidate
    if str(spec) in example_names():
        return EXAMPLES / str(spec) / SPEC_FILE
    if path.is_dir():
        remedy = "Write one with `yearclass init DIR --from PATH`."
        raise InputError(path, "", f"the folder has no {SPEC_FILE}", remedy)
    remedy = f"Give a TOML file, a folder or an example. {suggest(str(spec), example_names())}"
    raise InputError(path, "", "no such file, folder or example", remedy)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = "Correct that line. Text needs quotes, and a path with backslashes needs 'single' ones."
        raise InputError(path, "", f"not valid TOML: {error}", remedy) from None


def validate(kind: type[Validated], raw: Mapping[str, Any], file: object) -> Validated:
    try:
        return kind.model_validate(raw)
    except ValidationError as failure:
        # A misspelt key also shows up as a missing one; the misspelling is the more useful message.
        # Among the alternatives of a union, the deepest failure is the one the user aimed at.
        error = min(failure.errors(), key=lambda e: (e["type"] != "extra_forbidden", -len(e["loc"])))
        raise _explain(kind, error, raw, file) from None


def _explain(kind: type[BaseModel], error: Any, raw: Mapping[str, Any], file: object) -> InputError:
    place = _place(error, raw)
    if error["type"] == "extra_forbidden":
        known = _keys_at(kind, error["loc"][:-1])
        return InputError(file, place, "unknown key", suggest(str(error["loc"][-1]), known))
    if error["type"] == "missing":
        return InputError(file, place, "a required value is missing", "Add it; see docs/specification.md.")
    if place == "format":
        cause = f"format {error['input']!r} is not one that this version reads"
        return InputError(file, place, cause, "Write `format = 1`, or upgrade yearclass.")
    cause = error["msg"].removeprefix("Value error, ")
    if not isinstance(error["input"], Mapping):
        cause += f" (found {error['input']!r:.60})"
    return InputError(file, place, cause, "Correct the value; docs/specification.md lists what is allowed.")


def _place(error: Any, raw: Any) -> str:
    """The failing key as the user wrote it, without pydantic's names for the members of a union."""
    parts = []
    for part in error["loc"]:
        in_list = isinstance(raw, list | tuple) and isinstance(part, int) and part < len(raw)
        if in_list or (isinstance(raw, Mapping) and part in raw):
            parts.append(f"item {part + 1}" if in_list else str(part))
            raw = raw[part]
    if error["type"] == "missing":
        parts.append(str(error["loc"][-1]))
    return ".".join(parts)


def _keys_at(kind: type[BaseModel], location: tuple[Any, ...]) -> list[str]:
    kinds = [kind]
    for part in location:
        inner = [k for outer in kinds if part in outer.model_fields for k in _tables(outer, part)]
        kinds = inner or kinds
    return [name for k in kinds for name in k.model_fields]


def _tables(outer: type[BaseModel], key: str) -> Iterator[type[BaseModel]]:
    pending: list[Any] = [outer.model_fields[key].annotation]
    while pending:
        annotation = pending.pop()
        pending.extend(get_args(annotation))
        if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield annotation
