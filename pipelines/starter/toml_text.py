"""TOML with comments, which no writer in the standard library gives."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from yearclass.data.spec.base import Table


class Guess(NamedTuple):
    value: Any
    reason: str


def key_text(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _string(key)


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _one_line(text: str) -> str:
    """A name from a file must not end a comment and go on as a setting."""
    return "".join(c if c.isprintable() else " " for c in text)


@dataclass
class Document:
    # The folder of the data files, as seen from the specification.
    within: PurePosixPath
    lines: list[str] = field(default_factory=list)
    # Each as `table.key = value (reason)`.
    guesses: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _table: str = ""

    @property
    def text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def comment(self, text: str) -> None:
        self.lines.append(f"# {_one_line(text)}")

    def warn(self, text: str) -> None:
        self.warnings.append(_one_line(text))
        self.lines.append("")
        self.comment(text)

    def table(self, name: str) -> None:
        self._table = name
        self.lines += ["", f"[{name}]"]

    def add(self, settings: Mapping[str, Any]) -> None:
        for key, value in settings.items():
            if isinstance(value, Guess):
                line, reason = f"{key} = {self._value(value.value)}", _one_line(value.reason)
                self.lines.append(f"{line}  # guess: {reason}")
                self.guesses.append(f"{self._table}.{line}  ({reason})")
            else:
                self.lines.append(f"{key} = {self._value(value)}")

    def _value(self, value: Any) -> str:
        if isinstance(value, Table):
            keys = value.model_dump(exclude_none=True) | {"file": str(self.within / value.file)}
            return self._value(keys if len(keys) > 1 else keys["file"])
        if isinstance(value, Mapping):
            return "{ " + ", ".join(f"{key_text(k)} = {self._value(v)}" for k, v in value.items()) + " }"
        return _string(value) if isinstance(value, str) else json.dumps(value)
