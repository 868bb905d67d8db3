import os
from pathlib import Path

import pytest


@pytest.fixture
def write(tmp_path):
    """Write text or bytes under the test's folder, and return the path."""

    def write(content, name="input.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def real():
    """Return the path of a real data file, or skip."""

    def real(name):
        folder = os.environ.get("PPPTU_DATA")
        if not folder or not (Path(folder) / name).exists():
            pytest.skip(f"needs {name} in the folder that PPPTU_DATA names")
        return Path(folder) / name

    return real
