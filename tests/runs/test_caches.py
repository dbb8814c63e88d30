"""numba's cache is put in a writable place, and a damaged one is compiled again."""

import os
import pickle
import subprocess
import sys

import pytest

from yearclass.pipelines import caches

WHOLE = pickle.dumps("0.65.1") + pickle.dumps({"signature": b"machine code." * 50})


@pytest.fixture
def prepare(monkeypatch, tmp_path):
    """Prepare the caches in an environment of the test's own, and give the folder of numba's."""
    monkeypatch.setattr(os, "environ", os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")})
    monkeypatch.delitem(sys.modules, "numba", raising=False)

    def call(folder):
        os.environ["NUMBA_CACHE_DIR"] = str(folder or "")
        caches.prepare_caches.__wrapped__()
        return os.environ["NUMBA_CACHE_DIR"]

    return call


@pytest.mark.parametrize("suffix", ["nbi", "1.nbc"])
@pytest.mark.parametrize("damaged", [b"", WHOLE[:-1], WHOLE[:100], b"\0" * 100, b"text."])
def test_damaged_kernels_are_deleted_and_others_stay(prepare, tmp_path, suffix, damaged):
    files = {
        f"sampling_1/a.{suffix}": damaged,
        f"sampling_1/b.{suffix}": WHOLE,
        f"other_1/a.{suffix}": damaged,
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    assert prepare(tmp_path) == str(tmp_path)
    assert [(tmp_path / name).exists() for name in files] == [False, True, True]


def test_an_unwritable_cache_is_replaced_by_one_that_lasts(prepare, tmp_path, monkeypatch):
    # Permissions do not stop the superuser, but nobody can write below a file.
    (tmp_path / "__init__.py").touch()
    (tmp_path / "__pycache__").touch()
    lasting = str(tmp_path / "cache" / "yearclass" / "numba")
    assert prepare(tmp_path / "__pycache__" / "numba") == lasting
    monkeypatch.setattr(caches, "_COMPILED", [tmp_path])
    assert prepare(None) == lasting


def test_numba_compiles_a_kernel_again_once_its_empty_index_is_deleted(tmp_path):
    (package := tmp_path / "sampling").mkdir()
    (package / "__init__.py").write_text("import numba\n@numba.njit(cache=True)\ndef one():\n    return 1\n")
    script = f"""
from pathlib import Path
from yearclass.pipelines import caches
caches._COMPILED = [Path({str(package)!r})]
caches.prepare_caches()
import sampling
print(sampling.one())"""
    options = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "numba")}}
    assert subprocess.check_output([sys.executable, "-c", script], **options).strip() == b"1"
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert subprocess.check_output([sys.executable, "-c", script], **options).strip() == b"1"
    assert index.stat().st_size
