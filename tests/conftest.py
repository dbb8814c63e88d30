import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Imports, graphs and figures make many long-lived objects, which the garbage collector would keep revisiting.
gc.set_threshold(100_000, 20)


def pytest_collection_finish():
    """Spare the garbage collector the modules and tests, which live as long as the process."""
    gc.freeze()


@pytest.fixture(scope="session")
def published():
    """The papers' tables, a folder for each paper."""
    return Path(__file__).parent / "published"


@pytest.fixture(scope="session")
def peers():
    folder = os.environ.get("YEARCLASS_PEERS")
    if not folder or not Path(folder).is_dir():
        pytest.skip("YEARCLASS_PEERS does not name the folder of frasyr's, SAM's and JABBA's results")
    return Path(folder)


@pytest.fixture(scope="session")
def cli():
    """Run the installed command, as a user would."""

    def run(*arguments, cwd=None):
        command = [Path(sys.executable).with_name("yearclass"), *map(str, arguments)]
        return subprocess.run(command, cwd=cwd, capture_output=True, text=True, encoding="utf-8")

    return run


@pytest.fixture(scope="session")
def anchovy_folder(cli, tmp_path_factory):
    """`yearclass run anchovy`, once for all test processes. Copy it before changing it."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    with FileLock(shared / "anchovy.lock"):
        if not (shared / "anchovy.done").exists():
            done = cli("run", "anchovy", "--out", shared / "anchovy" / "run")
            assert done.returncode == 0, done.stderr
            (shared / "anchovy.done").touch()
    return shared / "anchovy" / "run"


@pytest.fixture(scope="session")
def anchovy(anchovy_folder):
    from yearclass.pipelines import load

    return load(anchovy_folder)
