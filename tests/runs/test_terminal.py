"""Output is readable in Windows' legacy encodings, and a command that is told to stop can clean up."""

import io
import os
import signal
import subprocess
import sys

import pytest
import typer

from yearclass.pipelines.commands.terminal import print_in_any_encoding


@pytest.mark.parametrize(
    ("encoding", "text", "printed"),
    [
        ("cp932", "親魚量 313–894 t、β = 0.8 ± 0.1", "親魚量 313-894 t、β = 0.8 ± 0.1"),
        ("cp932", "R-hat ≤ 1.01 — 3 × 10¹⁰, 10⁻⁶", "R-hat <= 1.01 - 3 × 10^10, 10^-6"),
        ("cp932", "Côte d’Opale 𩸽", "Cote d’Opale \\U00029e3d"),
        ("cp1252", "β ≥ 0.8, 313–894, −0.2", "beta >= 0.8, 313–894, -0.2"),
        ("utf-8", "β ≤ 313–894", "β ≤ 313–894"),
    ],
)
def test_characters_that_an_encoding_lacks_are_spelt_out(monkeypatch, encoding, text, printed):
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), encoding))
    print_in_any_encoding()
    typer.echo(text, nl=False)
    typer.echo(text, nl=False, err=True)
    assert sys.stdout.buffer.getvalue() == sys.stderr.buffer.getvalue() == printed.encode(encoding)


def test_the_command_line_spells_them_out_when_redirected_on_japanese_windows():
    script = "from yearclass.pipelines import cli; cli.app = lambda: print('313\\u2013894'); cli.main()"
    environment = os.environ | {"PYTHONIOENCODING": "cp932"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment).strip() == b"313-894"


SIGNALLED = """
import signal, sys
from yearclass.pipelines import cli
def command():
    try:
        signal.raise_signal(signal.SIGTERM)
    except BaseException:
        print("rescued")
        raise
cli.app = command
cli.main()
"""


def test_a_terminated_command_unwinds_so_that_its_fit_can_be_saved():
    done = subprocess.run([sys.executable, "-c", SIGNALLED], capture_output=True, text=True)
    assert (done.stdout.strip(), done.returncode) == ("rescued", 128 + signal.SIGTERM)
