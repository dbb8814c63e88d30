"""Output folders on Windows and on shared drives. Their behaviour is imitated on the system at hand."""

import errno
import json
import os
import stat
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from yearclass.pipelines import InputError, filesystem, folders

OLD = {"report.html": "old", "tables.xlsx": "old", "tables/a.csv": "old", "tables/stale.csv": "old"}
NEW = {"report.html": "new", "tables.xlsx": "new", "tables/a.csv": "new", "figures/b.svg": "new"}
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks or modes")


def writer(files):
    def write(folder):
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)

    return write


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path != folder / folders.MANIFEST)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.fixture
def run(monkeypatch):
    """An earlier run, in a folder that another user can reach."""
    monkeypatch.setattr(filesystem, "RETRY_SECONDS", (0, 0, 0))
    with tempfile.TemporaryDirectory() as top:
        os.chmod(top, 0o777)
        (folder := Path(top, "run")).mkdir()
        folder.chmod(0o777)
        folders.write(folder, writer(OLD))
        yield folder


def hold_open(monkeypatch, path, refusals):
    """Refuse to rename a file so many times, as Windows does while Excel or a virus scanner has it open."""
    replace, left = Path.replace, [refusals]

    def windows_replace(origin, target):
        if path in (origin, target) and left[0]:
            left[0] -= 1
            raise PermissionError(errno.EACCES, "The file is being used by another process", str(path))
        return replace(origin, target)

    monkeypatch.setattr(Path, "replace", windows_replace)


@contextmanager
def as_colleague(*private):
    """Act as a user who owns nothing. Only the superuser can, so for others `private` is closed instead."""
    if os.geteuid() == 0:
        os.seteuid(65534)
    else:
        for path in private:
            path.chmod(0)
    try:
        yield
    finally:
        if os.getuid() == 0:
            os.seteuid(0)
        for path in filter(os.path.exists, private):
            path.chmod(0o700)


@pytest.mark.parametrize("name", [*OLD, "figures/b.svg", folders.MANIFEST])
def test_a_file_that_is_held_for_a_moment_is_waited_for(run, monkeypatch, name):
    hold_open(monkeypatch, run / name, refusals=3)
    folders.write(run, writer(NEW))
    assert contents(run) == NEW
    assert list(run.parent.iterdir()) == [run]


@pytest.mark.parametrize("name", [*OLD, "figures/b.svg", folders.MANIFEST])
def test_a_file_that_stays_open_leaves_both_runs_whole(run, monkeypatch, name):
    hold_open(monkeypatch, run / name, refusals=1000)
    with pytest.raises(InputError, match="used by another process") as caught, folders.replacing(run) as new:
        writer(NEW)(new)
    rescued = run.with_name("run.rescued-1")
    assert str(rescued) in str(caught.value)
    assert (contents(run), contents(rescued)) == (OLD, NEW)
    # The rescued folder is an output folder like any other.
    folders.write(rescued, writer(OLD))
    assert contents(rescued) == OLD


def test_results_go_to_the_temporary_folder_when_the_drive_is_full(run, monkeypatch, tmp_path):
    def write_to_full_drive(folder):
        writer(NEW)(folder)
        if run.parent in folder.parents:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(InputError, match="No space left") as caught:
        folders.write(run, write_to_full_drive)
    assert str(tmp_path / "run.rescued-1") in str(caught.value)
    assert (contents(run), contents(tmp_path / "run.rescued-1")) == (OLD, NEW)
    assert list(run.parent.iterdir()) == [run]


@pytest.fixture(params=["ENOLCK", "ENOSYS", "EOPNOTSUPP"])
def without_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(getattr(errno, request.param), "no locks")

    monkeypatch.setattr("fcntl.flock", refuse)


@posix_only
def test_writers_on_a_drive_without_locks_leave_each_other_alone(run, without_locks):
    with folders.replacing(run) as slow:
        writer(NEW)(slow)
        folders.write(run, writer(OLD))
    assert contents(run) == NEW
    assert [path.name for path in run.glob(".*")] == [folders.MANIFEST]


KILLED_WITHOUT_LOCKS = """
import errno, fcntl, os, sys
from pathlib import Path
def refuse(*_):
    raise OSError(errno.ENOLCK, "no locks")
fcntl.flock = refuse
from yearclass.pipelines import folders
folders.write(Path(sys.argv[1]), lambda folder: (folder / "report.html").touch(), check=lambda: os._exit(9))
"""


@posix_only
@pytest.mark.parametrize("without_locks", ["ENOLCK"], indirect=True)
def test_a_writer_killed_in_its_turn_does_not_block_a_drive_without_locks(run, without_locks):
    assert subprocess.run([sys.executable, "-c", KILLED_WITHOUT_LOCKS, run]).returncode == 9
    folders.write(run, writer(NEW))
    assert contents(run) == NEW


def test_another_computers_work_is_left_for_a_day_although_its_lock_is_not_seen(run):
    (theirs := run / ".yearclass-writing-theirs").mkdir()
    (theirs / "host").write_text("another computer")
    folders.write(run, writer(NEW))
    assert theirs.exists()
    os.utime(theirs / "host", (0, 0))
    folders.recover(run)
    assert not theirs.exists()


@posix_only
@pytest.mark.parametrize("leftover", [".yearclass-writing-theirs", ".yearclass-lock"])
def test_a_colleague_can_replace_the_run_whatever_a_killed_command_left(run, leftover):
    private = run / leftover
    private.touch(0o600) if "lock" in leftover else private.mkdir(0o700)
    with as_colleague(private):
        folders.write(run, writer(NEW))
    assert contents(run) == NEW


@posix_only
def test_what_we_stage_is_open_to_those_who_may_write_to_the_folder(run):
    with folders.replacing(run) as staging:
        writer(NEW)(staging)
        assert stat.S_IMODE(staging.stat().st_mode) == stat.S_IMODE(staging.parent.stat().st_mode) == 0o777
    assert stat.S_IMODE((run / "figures").stat().st_mode) == 0o777


@posix_only
@pytest.mark.parametrize(("closed", "out"), [(".", "."), (".", "new/deeper"), ("tables", ".")])
def test_an_unwritable_folder_is_refused_although_os_access_allows_it(run, monkeypatch, closed, out):
    monkeypatch.setattr(os, "access", lambda path, mode: os.path.exists(path))  # Windows answers like this.
    (run / closed).chmod(0o555)
    with as_colleague(), pytest.raises(InputError, match="not a folder that can be written to"):
        folders.check_writable(run / out)
    (run / closed).chmod(0o777)


def test_new_files_and_the_journal_are_on_the_disk_before_anything_is_moved(run, monkeypatch):
    flushed, fsync, replace, moved = set(), os.fsync, Path.replace, []

    def recording_fsync(descriptor):
        flushed.add(os.fstat(descriptor).st_ino)
        fsync(descriptor)

    def checking_replace(origin, target):
        if "new" in origin.relative_to(run).parts or target.name == "journal.json":
            moved.append(origin.stat().st_ino in flushed)
        return replace(origin, target)

    monkeypatch.setattr(os, "fsync", recording_fsync)
    monkeypatch.setattr(Path, "replace", checking_replace)
    folders.write(run, writer(NEW))
    assert moved == [True] * (len(NEW) + 2)  # The journal and the manifest are moved too.


@pytest.mark.parametrize("damage", [b"", b'[["report.html", ".yearc', b"\0" * 40, b"\xff\xfe", b"7"])
@pytest.mark.parametrize("moves", [0, 2, 5, 7, 9, 10])
def test_the_earlier_run_is_recovered_although_the_journal_was_damaged(run, damage, moves):
    work = run / ".yearclass-writing-abc"
    (work / "new").mkdir(parents=True)
    writer(NEW)(work / "new")
    folders.write_manifest(work / "new")
    manifest = json.loads((run / folders.MANIFEST).read_text())
    planned = [(run / name, work / "old" / name) for name in (*OLD, folders.MANIFEST)]
    planned += [(work / "new" / name, run / name) for name in (*NEW, folders.MANIFEST)]
    for origin, target in planned[:moves]:
        target.parent.mkdir(parents=True, exist_ok=True)
        origin.rename(target)
    (work / "journal.json").write_bytes(damage)
    folders.recover(run)
    assert contents(run) == OLD
    assert json.loads((run / folders.MANIFEST).read_text()) == manifest
