"""What the commands share: their arguments, exit statuses, signals, output encoding and progress bar."""

import codecs
import io
import math
import signal
import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Annotated

import typer

BAD_INPUT = 2
NOT_CONVERGED = 3
_MOST_LINES = 12
# The time left is estimated once a stage has advanced for the first number of seconds. Where there is no
# terminal, it is printed at the second interval.
_SECONDS_TO_ESTIMATE, _SECONDS_BETWEEN_LINES = 3, 60

SpecArgument = Annotated[
    str, typer.Argument(metavar="SPEC", help="A TOML file, a folder with assessment.toml, or an example.")
]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A folder written by `yearclass run`.")]
LangOption = Annotated[str | None, typer.Option(metavar="en|ja", help="The report's language.")]

# Plain spellings of the characters that legacy encodings lack. Japanese Windows' cp932 has no dashes.
_PLAIN_SPELLINGS = {
    **dict.fromkeys("‐‑‒–—−", "-"),
    **dict.fromkeys("\u00a0\u2009\u202f", " "),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
    **dict.fromkeys("〜～", "~"),
    **dict.fromkeys("·•", "*"),
    **dict.fromkeys("µμ", "u"),
    **{"≤": "<=", "≥": ">=", "≈": "~", "≠": "!=", "±": "+/-", "×": "x", "→": "->", "…": "...", "°": " deg"},
    **{"α": "alpha", "β": "beta", "δ": "delta", "λ": "lambda", "ρ": "rho", "σ": "sigma"},
}
_SUPERSCRIPTS = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-", strict=True))


def print_summary(summary: Sequence[str], folder: Path, other_files: Sequence[str] = ()) -> None:
    """Print a command's summary, cut to fit twelve lines, and then the files that it wrote in `folder`."""
    lines = [" ".join(line.splitlines()) for line in summary]
    written = [*other_files, f"Report: {folder / 'report.html'}"]
    if len(lines) > (room := _MOST_LINES - len(written)):
        lines[room - 1 :] = [f"({len(lines) - room + 1} more lines are left to the report.)"]
    typer.echo("\n".join([*lines, *written]))


def exit_cleanly_on_signals() -> None:
    """Make a request to terminate, or a closed terminal, unwind the command as Ctrl-C does.

    A batch scheduler's time limit then leaves time to save a finished fit.
    Under `nohup` a hang-up stays ignored.
    """

    def stop(number: int, frame: object) -> None:
        sys.exit(128 + number)

    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, stop)


def print_in_any_encoding() -> None:
    """Make standard output and error spell out the characters that their encoding lacks."""
    codecs.register_error("yearclass_spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="yearclass_spell_out")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Replace the first character that cannot be encoded by a plain spelling, or else by its escape."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text, position = error.object, error.start
    character = text[position]
    unaccented = unicodedata.normalize("NFD", character)[0]
    if character in _SUPERSCRIPTS:
        continues_power = position > 0 and text[position - 1] in _SUPERSCRIPTS
        spelling = ("" if continues_power else "^") + _SUPERSCRIPTS[character]
    elif character in _PLAIN_SPELLINGS:
        spelling = _PLAIN_SPELLINGS[character]
    elif unaccented.isascii() and unaccented.isalpha():
        spelling = unaccented
    else:
        spelling = character.encode("ascii", "backslashreplace").decode()
    return spelling, position + 1


@dataclass
class _Pace:
    """How fast a stage advances. What comes before its first report, such as set-up, does not count."""

    first_time: float
    first_done: float
    printed_at: float

    def time_left(self, done: float) -> str:
        elapsed = monotonic() - self.first_time
        if elapsed < _SECONDS_TO_ESTIMATE or not self.first_done < done < 1:
            return ""
        seconds = elapsed * (1 - done) / (done - self.first_done)
        amount = f"{seconds / 60:.0f} min" if seconds >= 90 else f"{5 * math.ceil(seconds / 5)} s"
        return f"about {amount} left in this stage"


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float | None], None]]:
    """Show progress on standard error, as a bar on a terminal and otherwise as lines, with the time left."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[left]}"),
    )
    paces: dict[progress.TaskID, _Pace] = {}
    with progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:

        def show(stage: str, done: float | None) -> None:
            if not bar.tasks or bar.tasks[0].description != stage:
                for task in bar.task_ids:
                    bar.remove_task(task)
                bar.add_task(stage, total=None, left="")
                if not console.is_terminal:
                    typer.echo(stage, err=True)
            if done is not None:
                task, now = bar.task_ids[0], monotonic()
                pace = paces.setdefault(task, _Pace(now, done, now))
                left = pace.time_left(done)
                bar.update(task, total=1.0, completed=done, left=left)
                if left and not console.is_terminal and now - pace.printed_at >= _SECONDS_BETWEEN_LINES:
                    pace.printed_at = now
                    typer.echo(f"{stage}: {left}", err=True)

        yield show
