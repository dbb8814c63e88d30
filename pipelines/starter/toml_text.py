"""The text of a draft specification, with its guesses, questions and warnings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import NamedTuple

import tomlkit

from yearclass.data.spec.base import Table


class Guess[T](NamedTuple):
    """A setting that the files do not state, and the reason for its value."""

    value: T
    reason: str
    # What to ask the user, where the files cannot settle the value and a wrong one would change the results.
    question: str = ""


def key_text(key: str) -> str:
    """Return a key as TOML writes it, in quotes if it needs them."""
    return tomlkit.key(key).as_string()


def _one_line(text: str) -> str:
    """Replace control characters, so that a name from a file cannot end a comment and go on as a setting."""
    return "".join(c if c.isprintable() else " " for c in text)


@dataclass
class SpecDraft:
    """A specification that is written line by line."""

    # The folder of the data files, as seen from the specification.
    within: PurePosixPath
    lines: list[str] = field(default_factory=list)
    # Each as `table.key = value (reason)`.
    guesses: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # By the key that each is about.
    questions: dict[str, str] = field(default_factory=dict)
    _table: str = ""
    # The number of lines before the first table, which is where the questions go.
    _top: int = 0

    @property
    def text(self) -> str:
        """The whole specification, with the questions as its first table."""
        questions = [f"{key_text(key)} = {self._value(text)}" for key, text in self.questions.items()]
        if questions:
            questions[:0] = [
                "",
                "# The files cannot settle these. Correct each setting below, then delete its question.",
                "# Until then, `check` and the report repeat it.",
                "[questions]",
            ]
        return "\n".join([*self.lines[: self._top], *questions, *self.lines[self._top :]]) + "\n"

    def comment(self, text: str) -> None:
        """Add a line of comment."""
        self.lines.append(f"# {_one_line(text)}")

    def warn(self, text: str) -> None:
        """Add a comment that `init` also prints as a warning."""
        self.warnings.append(_one_line(text))
        self.lines.append("")
        self.comment(text)

    def ask(self, key: str, question: str) -> None:
        """Put a question about a key, such as `units.numbers`, at the top of the specification."""
        self.questions[key] = _one_line(f"{self.questions.get(key, '')} {question}".strip())

    def table(self, name: str) -> None:
        """Begin a table."""
        self._top = self._top or len(self.lines)
        self._table = name
        self.lines += ["", f"[{name}]"]

    def add(self, settings: Mapping[str, object]) -> None:
        """Add keys to the current table. A `Guess` is marked as one, with its reason."""
        for key, value in settings.items():
            if isinstance(value, Guess):
                line, reason = f"{key} = {self._value(value.value)}", _one_line(value.reason)
                self.lines.append(f"{line}  # guess: {reason}")
                self.guesses.append(f"{self._table}.{line}  ({reason})")
                if value.question:
                    self.ask(f"{self._table}.{key}", value.question)
            else:
                self.lines.append(f"{key} = {self._value(value)}")

    def _value(self, value: object) -> str:
        if isinstance(value, Table):
            keys = value.model_dump(exclude_none=True) | {"file": str(self.within / value.file)}
            return self._value(keys if len(keys) > 1 else keys["file"])
        if isinstance(value, Mapping):
            # tomlkit would write a table over several lines, or an inline one without spaces.
            return "{ " + ", ".join(f"{key_text(k)} = {self._value(v)}" for k, v in value.items()) + " }"
        return tomlkit.item(value).as_string()
