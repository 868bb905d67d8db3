"""Let `pytest --nbval notebooks` pass over a notebook whose outputs came from other data."""

import pytest

from ppptu.supplement import catalogue


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    for path in {item.path for item in items if item.path.suffix == ".ipynb"}:
        saved_with = set(catalogue.declared(path).get("real_data", []))
        if differing := sorted(saved_with ^ set(catalogue.data_present(path))):
            skip = pytest.mark.skip(
                f"{path.stem} was saved with other data than is here ({', '.join(differing)}). "
                "tests/test_notebooks.py compares its run on the stand-ins."
            )
            for item in items:
                if item.path == path:
                    item.add_marker(skip)
