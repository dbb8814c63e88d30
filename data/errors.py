"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input: which file, where in it, what is wrong, and what to do."""

    def __init__(self, file: object, place: str, cause: str, remedy: str) -> None:
        super().__init__(str(file), place, cause, remedy)
        self.file, self.place, self.cause, self.remedy = str(file), place, cause, remedy

    def __str__(self) -> str:
        where = f"{self.file}, {self.place}" if self.place else self.file
        return f"{where}: {self.cause}\nRemedy: {self.remedy}"


# Stands for the specification's path in code that does not know it; the pipeline fills the path in.
SPECIFICATION = "the specification"


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for a name that is not among the known ones."""
    choices = [str(name) for name in known]
    nearest = get_close_matches(word, choices, n=1)
    listing = f"Choose from: {', '.join(choices)}." if choices else "Remove it."
    return f"Did you mean '{nearest[0]}'? {listing}" if nearest else listing
