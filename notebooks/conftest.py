"""Let `pytest --nbval notebooks` pass over a notebook whose outputs came from other data."""

import pytest

from ppptu._support.locations import data_dir, is_available
from ppptu.supplement import catalogue


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    for path in {item.path for item in items if item.path.suffix == ".ipynb"}:
        about = catalogue.declared(path)
        present = {name for name in about["datasets"] if is_available(name, data_dir())}
        if differing := sorted(present ^ set(about.get("real_data", []))):
            skip = pytest.mark.skip(
                f"{path.stem} was saved with other data than is here ({', '.join(differing)}). "
                "tests/test_notebooks.py compares its run on the stand-ins."
            )
            for item in items:
                if item.path == path:
                    item.add_marker(skip)
