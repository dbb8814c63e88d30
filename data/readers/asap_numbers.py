"""The numbers of an ASAP3 file, taken section by section, with errors that name the section and line."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from yearclass.data.errors import InputError

_RESTORE = "Restore the file from a copy, or save it again from ASAP."


class _Word(NamedTuple):
    text: str
    line: int
    follows_comment: bool


class _Section(NamedTuple):
    name: str
    # The positions of its first word, and of the first word after it.
    start: int
    end: int


class NumberStream:
    """The words of a file outside its comments, to be read as numbers in their order."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.lines = path, text.splitlines()
        self._position = 0
        self._words: list[_Word] = []
        self._sections: list[_Section] = []
        after_comment = False
        for number, line in enumerate(self.lines, 1):
            words = line.partition("#")[0].replace(",", " ").split()
            self._words += [_Word(word, number, after_comment and i == 0) for i, word in enumerate(words)]
            after_comment = "#" in line or (after_comment and not words)

    def __len__(self) -> int:
        return len(self._words)

    def take(self, section: str, *shape: int) -> np.ndarray:
        """Read the next section as an array of this shape."""
        start = self._position
        self._position += int(np.prod(shape))
        self._sections.append(_Section(section, start, self._position))
        if self._position > len(self._words):
            raise self.error("the file ends before this section does")
        return np.array([self._number(word) for word in self._words[start : self._position]]).reshape(shape)

    def take_rows(self, section: str, *lengths: int) -> list[np.ndarray]:
        """Read the next section as rows of these lengths."""
        return np.split(self.take(section, sum(lengths)), np.cumsum(lengths)[:-1])

    def take_integers(self, section: str, count: int, least: int, most: int) -> list[int]:
        """Read the next section as whole numbers within these limits."""
        values = self.take(section, count)
        if ((values < least) | (values > most) | (values % 1 != 0)).any():
            raise self.error(f"it must have whole numbers from {least} to {most}")
        return [int(value) for value in values]

    def remaining_lines(self) -> list[str]:
        """Give the lines after that of the last number taken."""
        return [line.strip() for line in self.lines[self._words[self._position - 1].line :]]

    def error(self, cause: str, line: int | None = None) -> InputError:
        """Make an error about the last section taken.

        A missing or added number shows only in a later section. If an earlier section seems to be out of
        step, the error names that one instead.
        """
        section = self._sections[-1]
        if slipped := self._first_slipped_section():
            section, line = slipped, None
            count = section.end - section.start
            cause = f"it should have {count:,} numbers, but some are missing or have been added"
        if line is None:
            line = self._words[min(section.start, len(self._words) - 1)].line if self._words else 1
        return InputError(self.path, f"section '{section.name}', line {line}", cause, _RESTORE)

    def _number(self, word: _Word) -> float:
        try:
            value = float(word.text)
        except ValueError:
            value = np.nan
        if not np.isfinite(value):
            raise self.error(f"'{word.text:.20}' is not a number", word.line)
        return value

    def _first_slipped_section(self) -> _Section | None:
        """Find a section that ends within a line, or without the comment that follows the others."""
        complete = [section for section in self._sections[:-1] if section.start < section.end < len(self)]
        has_comments = sum(word.follows_comment for word in self._words) >= len(complete)
        for section in complete:
            last, following = self._words[section.end - 1 : section.end + 1]
            if last.line == following.line or (has_comments and not following.follows_comment):
                return section
        return None
