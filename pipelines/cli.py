"""The command line. Exit status: 0 done, 2 bad input, 3 sampled but not converged."""

import errno
import gc
import os
import sys
from importlib import metadata
from typing import Annotated

import typer

from yearclass.data.errors import InputError, StartError
from yearclass.pipelines.caches import prepare_caches
from yearclass.pipelines.commands import assessment, evaluate, init, project, standardise, studies, update
from yearclass.pipelines.commands.terminal import BAD_INPUT, exit_cleanly_on_signals, print_in_any_encoding
from yearclass.pipelines.machine import reserve_blas

app = typer.Typer(
    help="Bayesian fish stock assessment. Start with: yearclass run anchovy",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    assessment.run,
    assessment.examples,
    init.init,
    assessment.check,
    standardise.standardise,
    update.update,
    project.project,
    studies.diagnose,
    studies.compare,
    studies.calibrate,
    evaluate.evaluate,
    evaluate.type2,
    assessment.report,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"yearclass {metadata.version('yearclass')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    prepare_caches()
    reserve_blas()


def _explained(error: Exception) -> str:
    """Give the message for an error that the user can put right. A bug has none, and keeps its traceback."""
    code = error.errno if isinstance(error, OSError) else None
    # When memory runs out, loading a library or starting a thread fails with these words and no error code.
    out_of_memory = any(sign in str(error) for sign in ("failed to map segment", "can't start new thread"))
    if isinstance(error, InputError | StartError):
        return str(error)
    if isinstance(error, MemoryError) or code == errno.ENOMEM or out_of_memory:
        return "out of memory\nRemedy: Ask for fewer draws, runs, years or workers, or close other programs."
    if code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES):
        return f"{error}\nRemedy: Free some space there, or make the place writable."
    return ""


class _WithoutDaskArrays:
    """An import hook that hides `dask.array`, which xarray would spend a second importing and never use."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name == "dask.array":
            raise ModuleNotFoundError(name)


def main() -> None:
    """Run the `yearclass` command."""
    # The matrices here are small: BLAS threads would only take cores from the chains.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and figures make many long-lived objects, which the garbage collector would keep revisiting.
    gc.set_threshold(100_000, 20)
    if not any(argument.startswith("--scheduler") for argument in sys.argv):
        sys.meta_path.insert(0, _WithoutDaskArrays)
    print_in_any_encoding()
    exit_cleanly_on_signals()
    try:
        app()
    except Exception as error:
        if not (message := _explained(error)):
            raise
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    finally:
        gc.freeze()  # This avoids a last garbage collection at exit.
