import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from ppptu._support import locations

IMPORTS = "from math import inf\nfrom ppptu.supplement import Epsilon, File, Seed"
RUN_PARAMETERS = "data_dir: str | None = None\nout_dir: str | None = None\nquick: bool = False"
# Kernels run in the notebooks' folder, and must find the same small project as the test.
SETUP = """\
from pathlib import Path
from ppptu._support import locations
locations.project_dir = lambda: Path.cwd().parent"""


@pytest.fixture
def add_notebook(tmp_path, monkeypatch):
    """Stand an empty project in for the real one, and give a function that adds notebooks to it."""
    root = tmp_path / "project"
    (root / "notebooks").mkdir(parents=True)
    (root / "params").mkdir()
    monkeypatch.setattr(locations, "project_dir", lambda: root)
    monkeypatch.chdir(tmp_path)

    def add(stem, *code, cell="", yaml="", text="# Title", **about):
        cells = [
            new_markdown_cell(text),
            new_code_cell(
                f"{IMPORTS}\n{cell}\n{RUN_PARAMETERS}", metadata={"tags": ["parameters"]}
            ),
            *map(new_code_cell, [SETUP, *code]),
        ]
        path = root / "notebooks" / f"{stem}.ipynb"
        nbformat.write(new_notebook(cells=cells, metadata={"ppptu": about}), path)
        (root / "params" / f"{stem}.yaml").write_text(yaml, encoding="utf-8")
        return path

    return add
