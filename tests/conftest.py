import os
import shutil
import tempfile
from pathlib import Path

import pytest


def pytest_configure(config):
    """Give the whole run one new cache, which xdist's workers and all kernels inherit."""
    if hasattr(config, "workerinput"):
        return
    scratch = Path(tempfile.mkdtemp(prefix="ppptu-tests-"))
    patch = pytest.MonkeyPatch()
    config.add_cleanup(lambda: shutil.rmtree(scratch, ignore_errors=True))
    config.add_cleanup(patch.undo)
    patch.setenv("PPPTU_CACHE", str(scratch / "cache"))
    patch.delenv("PPPTU_SCHEDULER", raising=False)
    if data := os.environ.get("PPPTU_DATA"):  # kernels run in another folder
        patch.setenv("PPPTU_DATA", str(Path(data).expanduser().absolute()))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data sets."""
    folder = os.environ.get("PPPTU_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real data: set PPPTU_DATA to the folder that data/README.md describes")
    return Path(folder)
