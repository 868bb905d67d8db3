"""The imports of the releases whose names have not moved. Never edit their folders."""

from pathlib import Path

import pytest

IMPORTS = [
    pytest.param(line.split(), id=f"{release}-{line.split()[0]}")
    for release in ("f390a95", "08ad789")
    for line in (Path(__file__).with_name(release) / "imports.txt").read_text().splitlines()
]


@pytest.mark.parametrize("line", IMPORTS)
def test_each_export_and_each_import_of_its_docs_and_notebooks_works(line):
    (module, *names), scope = line, {}
    exec(f"from {module} import {', '.join(names)}", scope)
    assert scope.keys() >= set(names)
