"""An interrupted run damages no earlier one, and no file of the user's is overwritten."""

import subprocess
import sys
from pathlib import Path

import pytest

from yearclass.pipelines import InputError, folders


def _write(folder, files):
    with folders.replacing(folder) as staging:
        for name, text in files.items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_text(text)


def _contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_text() for p in folder.rglob("*") if p.is_file()}


FIRST = {"report.html": "first", "tables/a.csv": "first", "tables/stale.csv": "first"}
SECOND = {"report.html": "second", "tables/a.csv": "second", "figures/new.svg": "second"}


@pytest.fixture
def earlier(tmp_path):
    _write(tmp_path, FIRST)
    (tmp_path / "tables" / "mine.csv").write_text("mine")
    return _contents(tmp_path)


def test_a_new_run_replaces_ours_and_keeps_the_users(tmp_path, earlier):
    _write(tmp_path, SECOND)
    files = _contents(tmp_path)
    del files[folders.MANIFEST]
    assert files == SECOND | {"tables/mine.csv": "mine"}


def test_an_output_that_the_user_has_edited_is_kept(tmp_path, earlier):
    (tmp_path / "tables" / "a.csv").write_text("edited")
    _write(tmp_path, SECOND)
    assert _contents(tmp_path)["tables/a.kept-1.csv"] == "edited"


def test_a_foreign_file_of_our_name_stops_the_run(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="did not write"):
        _write(tmp_path, FIRST)
    assert _contents(tmp_path) == {"report.html": "mine"}


def test_a_failure_while_writing_changes_nothing(tmp_path, earlier):
    with pytest.raises(KeyboardInterrupt), folders.replacing(tmp_path) as staging:
        (staging / "report.html").write_text("half")
        raise KeyboardInterrupt
    assert _contents(tmp_path) == earlier


KILLED = f"""
import os, sys
from pathlib import Path
from yearclass.pipelines import folders

left, move = int(sys.argv[2]), Path.replace
def replace(origin, target):
    global left
    move(origin, target)
    left -= 1
    if left == 0:
        os._exit(9)
Path.replace = replace
with folders.replacing(Path(sys.argv[1])) as staging:
    for name, text in {SECOND!r}.items():
        (staging / name).parent.mkdir(exist_ok=True)
        (staging / name).write_text(text)
"""


@pytest.mark.parametrize("moves", range(1, 10))
def test_a_process_killed_after_any_move_leaves_the_earlier_run(tmp_path, earlier, moves):
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path, str(moves)]).returncode == 9
    folders.recover(Path(tmp_path))
    assert _contents(tmp_path) == earlier


def test_an_edited_output_that_the_new_run_lacks_does_not_pass_for_one_of_its_own(tmp_path, earlier, caplog):
    (tmp_path / "tables" / "stale.csv").write_text("edited")
    _write(tmp_path, SECOND)
    assert not (tmp_path / "tables" / "stale.csv").exists()
    assert (tmp_path / "tables" / "stale.kept-1.csv").read_text() == "edited"
    assert "stale.kept-1.csv" in caplog.text


def test_what_a_writer_killed_while_staging_left_is_removed(tmp_path, earlier):
    script = KILLED + "    os._exit(9)"
    assert subprocess.run([sys.executable, "-c", script, tmp_path, "0"]).returncode == 9
    assert _contents(tmp_path) != earlier
    _write(tmp_path, FIRST)
    assert _contents(tmp_path) == earlier
    assert not list(tmp_path.glob(".yearclass*"))


def test_a_living_writers_files_are_no_leftovers(tmp_path):
    with folders.replacing(tmp_path) as staging:
        (staging / "report.html").write_text("slow")
        _write(tmp_path, FIRST)
    assert set(_contents(tmp_path)) == {"report.html", folders.MANIFEST}
    assert (tmp_path / "report.html").read_text() == "slow"


RACER = """
import sys
from pathlib import Path
from yearclass.pipelines import folders

folder, name = Path(sys.argv[1]), sys.argv[2]
for turn in sys.stdin:
    with folders.replacing(folder) as staging:
        for file in ("report.html", f"{name}.csv", *(f"{n}.svg" for n in range(10))):
            (staging / file).write_text(name)
    print(flush=True)
"""


def test_two_writers_and_a_reader_always_find_one_whole_run(tmp_path):
    def check_whole():
        files = {path.name: path.read_text() for path in tmp_path.glob("[!.]*")}
        (name,) = set(files.values())
        assert set(files) == {"report.html", f"{name}.csv", *(f"{n}.svg" for n in range(10))}

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with (
        subprocess.Popen([sys.executable, "-c", RACER, tmp_path, "a"], **pipes) as a,
        subprocess.Popen([sys.executable, "-c", RACER, tmp_path, "b"], **pipes) as b,
    ):
        for turn in range(60):
            for racer in (a, b):
                racer.stdin.write(b"\n")
            for _ in range(5 if turn else 0):
                with folders.settled(tmp_path):
                    check_whole()
            assert a.stdout.readline()
            assert b.stdout.readline()
            check_whole()
            assert [path.name for path in tmp_path.glob(".*")] == [folders.MANIFEST]
