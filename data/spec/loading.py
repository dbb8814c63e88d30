"""Find a specification, parse its TOML, and turn validation failures into errors a user can act on."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from pydantic import BaseModel, ValidationError

from yearclass.data import limits
from yearclass.data.decoding import read_text
from yearclass.data.errors import ErrorCode, InputError, suggest

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

SPEC_FILE = "assessment.toml"
EXAMPLES = Path(__file__).parent.parent / "examples"


def example_names() -> list[str]:
    """Return the names of the examples that come with the package."""
    return sorted(path.parent.name for path in EXAMPLES.glob(f"*/{SPEC_FILE}"))


def locate(spec: str | Path) -> Path:
    """Return the TOML file that a file, folder or example's name stands for. Users' files come first."""
    path = Path(spec)
    for candidate in (path, path / SPEC_FILE):
        if os.path.isfile(candidate):
            return candidate
    if str(spec) in example_names():
        return EXAMPLES / str(spec) / SPEC_FILE
    if os.path.isdir(path):
        remedy = "Write one with `yearclass init DIR --from PATH`."
        raise InputError(path, "", f"the folder has no {SPEC_FILE}", remedy)
    remedy = f"Give a TOML file, a folder or an example. {suggest(str(spec), example_names())}"
    raise InputError(path, "", "no such file, folder or example", remedy)


def read_toml(path: Path) -> dict[str, object]:
    """Parse a TOML file, and report a syntax error with its line."""
    if path.suffix.lower() in (".csv", ".xlsx", ".xls", ".dat"):
        remedy = f"Write a specification for it first: yearclass init DIR --from {path}"
        raise InputError(path, "", "this is a data file, not a specification", remedy)
    text = read_text(path, limits.MAX_SPEC_BYTES)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        located = re.fullmatch(r"(.*) \(at (.*)\)", str(error), re.DOTALL)
        cause, place = located.groups() if located else (str(error), "")
        remedy = "Correct that line. Text needs quotes, and a path with backslashes needs 'single' ones."
        line = re.match(r"line (\d+)", place)
        if line and re.search("[\u3000\xa0“”＝，]", text.split("\n")[int(line[1]) - 1]):
            remedy = "Retype that line with plain spaces, quotes and signs: it has full-width or curly ones."
        raise InputError(path, place, f"not valid TOML: {cause}", remedy) from None


def validate[Validated: BaseModel](
    kind: type[Validated], raw: Mapping[str, object], file: object
) -> Validated:
    """Return `raw` as validated settings, or raise an `InputError` for its most telling fault."""
    try:
        return kind.model_validate(raw)
    except ValidationError as failure:
        # A misspelt key also shows up as a missing one; the misspelling is the more useful message.
        # Among the alternatives of a union, the deepest failure is the one the user aimed at.
        raise _explain(kind, min(failure.errors(), key=_rank), raw, file) from None


def _rank(error: ErrorDetails) -> tuple[bool, int, bool]:
    # An alternative of a union that failed on the value's very type is not the one the user aimed at.
    wrong_kind = error["type"].endswith(("_type", "_parsing")) or (
        error["type"] == "literal_error" and not isinstance(error["input"], str)
    )
    return error["type"] != "extra_forbidden", -len(error["loc"]), wrong_kind


def _explain(
    kind: type[BaseModel], error: ErrorDetails, raw: Mapping[str, object], file: object
) -> InputError:
    """Turn one of pydantic's errors into an `InputError`."""
    place = _place(error, raw)
    if error["type"] == "extra_forbidden":
        known = _keys_at(kind, error["loc"][:-1])
        return InputError(
            file, place, "unknown key", suggest(str(error["loc"][-1]), known), ErrorCode.UNKNOWN_KEY
        )
    if error["type"] == "missing":
        remedy = "Add it; see docs/keys.md."
        return InputError(file, place, "a required value is missing", remedy, ErrorCode.MISSING_KEY)
    if place == "format":
        cause = f"format {error['input']!r} is not one that this version reads"
        return InputError(file, place, cause, "Write `format = 3`, or upgrade yearclass.")
    if error["type"] == "literal_error" and isinstance(error["input"], str):
        choices = re.findall(r"'([^']*)'", error["ctx"]["expected"])
        return InputError(
            file, place, f"unknown choice {error['input']!r:.60}", suggest(error["input"], choices)
        )
    cause = error["msg"].removeprefix("Value error, ")
    if not isinstance(error["input"], Mapping):
        cause += f" (found {error['input']!r:.60})"
    return InputError(file, place, cause, "Correct the value; docs/keys.md lists what is allowed.")


def _place(error: ErrorDetails, raw: Any) -> str:
    """Return the failing key as the user wrote it, without pydantic's names for the members of a union."""
    parts = []
    for part in error["loc"]:
        in_list = isinstance(raw, list | tuple) and isinstance(part, int) and part < len(raw)
        if in_list or (isinstance(raw, Mapping) and part in raw):
            parts.append(f"item {int(part) + 1}" if in_list else str(part))
            raw = raw[part]
    if error["type"] == "missing":
        parts.append(str(error["loc"][-1]))
    return ".".join(parts)


def _keys_at(kind: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    """Return the keys that the table at a location accepts."""
    kinds = [kind]
    for part in location:
        inner = [k for outer in kinds if part in outer.model_fields for k in tables_under(outer, str(part))]
        kinds = inner or kinds
    return [name for k in kinds for name in k.model_fields]


def tables_under(outer: type[BaseModel], key: str) -> Iterator[type[BaseModel]]:
    """Yield the classes of the tables that a key may hold."""
    pending: list[object] = [outer.model_fields[key].annotation]
    while pending:
        annotation = pending.pop()
        pending.extend(get_args(annotation))
        if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield annotation
