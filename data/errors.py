"""The errors that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches
from enum import StrEnum

# Stands for the specification's path in code that does not know it; the pipeline fills the path in.
SPECIFICATION = "the specification"


class ErrorCode(StrEnum):
    """The kinds of bad input that calling code needs to tell apart, whatever the message's wording."""

    INVALID_INPUT = "invalid_input"
    NOT_A_NUMBER = "not_a_number"
    REPEATED_LABEL = "repeated_label"
    UNCALCULATED_FORMULA = "uncalculated_formula"
    UNREADABLE_WORKBOOK = "unreadable_workbook"
    UNKNOWN_KEY = "unknown_key"
    MISSING_KEY = "missing_key"


class InputError(ValueError):
    """Bad input: which file, where in it, what is wrong, and what to do.

    The command line prints it and exits with status 2. Each parameter is also an attribute.

    Parameters
    ----------
    file : str or Path
        The file that holds the fault.
    place : str
        The row and column, or the key of the specification. It is empty for a fault of the whole file.
    cause : str
        What is wrong.
    remedy : str
        What the user can do about it.
    code : str, optional
        The kind of fault, for a program to act on: ``"not_a_number"``, ``"repeated_label"``,
        ``"uncalculated_formula"``, ``"unreadable_workbook"``, ``"unknown_key"`` or ``"missing_key"``.
        Other faults have ``"invalid_input"``, and may be given a code of their own in a later version.

    Examples
    --------
    >>> error = InputError("catch.csv", "row 3", "'n/k' is not a number", "Leave it blank.", "not_a_number")
    >>> print(error)
    catch.csv, row 3: 'n/k' is not a number
    Remedy: Leave it blank.
    >>> error.code == "not_a_number"
    True
    """

    def __init__(
        self, file: object, place: str, cause: str, remedy: str, code: str = ErrorCode.INVALID_INPUT
    ) -> None:
        super().__init__(str(file), place, cause, remedy)
        self.file, self.place, self.cause, self.remedy = str(file), place, cause, remedy
        self.code = code

    def __str__(self) -> str:
        where = f"{self.file}, {self.place}" if self.place else self.file
        return f"{where}: {self.cause}\nRemedy: {self.remedy}"

    def in_file(self, file: object) -> InputError:
        """Return the same error, attributed to another file."""
        return InputError(file, self.place, self.cause, self.remedy, self.code)


class StartError(FloatingPointError, RuntimeError):
    """Sampling cannot begin. The command line prints it and exits with status 2."""

    @classmethod
    def naming(cls, what: str, names: list[str]) -> StartError:
        """Return the error that says which variables' density or gradient is not finite."""
        return cls(
            f"sampling cannot start: the {what} of {', '.join(names) or 'the model'} is not finite at the "
            "starting values or near them\n"
            "Remedy: Check its data and priors for a missing value, an SD of 0, or a value that its "
            "distribution does not allow. In a term of your own, look also for a logarithm, root or quotient "
            "of 0, or give an `initval`."
        )


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the remedy for a name that is not among the known ones: the nearest match, and the choices."""
    choices = [str(name) for name in known]
    nearest = get_close_matches(word, choices, n=1)
    listing = f"Choose from: {', '.join(choices)}." if choices else "Remove it."
    return f"Did you mean '{nearest[0]}'? {listing}" if nearest else listing
