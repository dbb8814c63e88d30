import shutil

import pytest

from yearclass.pipelines import assess

# Too short to converge, which the tests of marking rely on.
BRIEF = {"chains": 2, "draws": 40, "tune": 60, "retries": 0}


@pytest.fixture(scope="session")
def tuna_folder(tmp_path_factory):
    """A brief run of the cheapest model that has a stock."""
    folder = tmp_path_factory.mktemp("studies") / "tuna"
    assess("bigeye", out=folder, changes={"sampler": BRIEF, "management": {"runs": 200}})
    return folder


@pytest.fixture
def tuna_copy(tuna_folder, tmp_path):
    return shutil.copytree(tuna_folder, tmp_path / "tuna")
