"""Installed away from the checkout, from a wheel and from a git URL."""

import json
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FOLDERS = ("data", "models", "pipelines", "reports")
pytestmark = pytest.mark.validate


def _wheel(folder):
    source = folder / "source"
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--outdir", folder, source], check=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module", params=["wheel", "git"])
def environment(request, tmp_path_factory):
    """A new environment with its own yearclass, which borrows only the dependencies from this one."""
    folder = tmp_path_factory.mktemp(request.param)
    source = _wheel(folder) if request.param == "wheel" else f"git+{ROOT.as_uri()}"
    subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)
    subprocess.run([folder / "env/bin/pip", "install", "--quiet", "--no-deps", source], check=True)
    # Python does not read the .pth files of a folder that a .pth file names, so the checkout stays unseen.
    (next(folder.glob("env/lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "env"


def test_every_file_is_installed_under_one_name(environment):
    packages = next(environment.glob("lib/*/site-packages"))
    assert not any((packages / name).exists() for name in FOLDERS)
    tracked = subprocess.check_output(["git", "ls-files", *FOLDERS], cwd=ROOT, text=True).splitlines()
    assert [name for name in tracked if not (packages / "yearclass" / name).exists()] == []


@pytest.mark.parametrize("seed", [11, 12, 13])
def test_anchovy_converges(environment, tmp_path, seed):
    subprocess.run(
        [environment / "bin/yearclass", "run", "anchovy", f"--seed={seed}"], cwd=tmp_path, check=True
    )
    record = json.loads((tmp_path / "anchovy-run" / "run.json").read_text(encoding="utf-8"))
    assert (record["converged"], record["seed"]) == (True, seed)
