import pytest


@pytest.fixture(autouse=True)
def cache_folder(tmp_path, monkeypatch):
    """Give each test an empty cache."""
    monkeypatch.setenv("PPPTU_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"
