import pytest


@pytest.fixture
def data_with(real_data):
    """Return a function that gives the real data folder, or skips if it lacks the named files."""

    def find(*files):
        if not all((real_data / file).exists() for file in files):
            pytest.skip(f"needs {', '.join(files)} under $PPPTU_DATA")
        return real_data

    return find
