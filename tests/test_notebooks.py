"""The committed notebooks: well formed, really executed, and still giving the same outputs."""

import csv
import json
import re
import subprocess
import sys
from itertools import pairwise

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from ppptu.datasets.locations import data_dir, is_available, project_dir
from ppptu.publish import catalogue, parameters
from ppptu.publish.runner import reproduce

NOTEBOOKS = catalogue.notebooks()
each_notebook = pytest.mark.parametrize("stem", NOTEBOOKS)


def nbval(path):
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-q", "-x"]
    command += ["-p", "no:cacheprovider", "-p", "no:hypothesispytest", path.name]
    return subprocess.run(command, cwd=path.parent, capture_output=True, text=True)


def test_every_notebook_is_found_and_has_a_parameter_file():
    assert NOTEBOOKS
    assert {path.stem for path in project_dir().glob("params/*.yaml")} == set(NOTEBOOKS)


@each_notebook
def test_the_parameters_cell_repeats_the_file(stem):
    # Paths in the cell are relative to its folder, which lies beside the file's.
    defaults = {key: default for key, (_, default) in parameters.declared(stem).items()}
    by_hand = parameters.Run(overrides=defaults, folder=str(NOTEBOOKS[stem].parent))
    assert by_hand.load(stem) == parameters.Run().load(stem)


@each_notebook
def test_every_parameter_has_its_reason(stem):
    lines = ["", *(project_dir() / "params" / f"{stem}.yaml").read_text("utf-8").splitlines()]
    bare = [
        line
        for above, line in pairwise(lines)
        if re.match(r"(?!quick:)\w+:", line) and " # " not in line and not above.startswith("#")
    ]
    assert not bare, "give each value a comment, beside or above it"


@each_notebook
def test_it_was_executed_in_order_and_saved_clean(stem):
    remedy = f"run: make notebooks ARGS={stem}"
    notebook = nbformat.read(NOTEBOOKS[stem], as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    outputs = [output for cell in code for output in cell.outputs]
    assert notebook.cells[0].source.startswith("# ")
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1)), remedy
    assert not [out for out in outputs if "ename" in out or out.get("name") == "stderr"]
    assert notebook.metadata.kernelspec.name == "python3", remedy
    assert "real_data" in notebook.metadata.get("ppptu", {}), remedy
    assert notebook.metadata.ppptu.part in ("paper", "extension", "template")
    assert {key for cell in notebook.cells for key in cell.metadata} <= {"tags"}, remedy
    text = json.dumps(notebook)
    assert not re.search(r"nbval.(skip|ignore|raises)|injected-parameters", text, re.IGNORECASE)
    for folder in (project_dir(), data_dir(), sys.prefix):
        assert not re.search(rf"(?<![\w./]){re.escape(str(folder))}/", text)


@each_notebook
def test_outputs_are_unchanged(stem, tmp_path):
    about = catalogue.declared(NOTEBOOKS[stem])
    present = {name for name in about["datasets"] if is_available(name, data_dir())}
    if different := sorted(present ^ set(about.get("real_data", []))):
        reproduce([stem], out_dir=tmp_path, quick=True)
        reasons = [f"{'without' if name in present else 'with'} {name}" for name in different]
        pytest.skip(
            f"{stem} was committed {' and '.join(reasons)}, unlike here; it passed a quick run on "
            "the data or stand-in at hand, but its outputs were not compared"
        )
    done = nbval(NOTEBOOKS[stem])
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_changed_number_fails_nbval(tmp_path):
    cells = [
        new_code_cell("print(6 * 7)", execution_count=1, outputs=[new_output("stream", text=text)])
        for text in ("42\n", "43\n")
    ]
    nbformat.write(new_notebook(cells=cells), tmp_path / "changed.ipynb")
    done = nbval(tmp_path / "changed.ipynb")
    assert done.returncode == 1
    assert "Cell 1: Cell outputs differ" in done.stdout
    assert "1 failed, 1 passed" in done.stdout


def test_a_quick_run_without_any_data_gives_the_whole_supplement(tmp_path):
    """Take every stand-in's path, also on a machine that has the real data."""
    out = tmp_path / "out"
    reproduce(NOTEBOOKS, data_dir=tmp_path / "empty", out_dir=out, quick=True)
    records = json.loads((out / "manifest.json").read_text(encoding="utf-8"))["notebooks"]
    assert list(records) == list(NOTEBOOKS)
    for stem, record in records.items():
        page = (out / f"{stem}.html").read_text(encoding="utf-8")
        assert not re.findall(r'<code class="unrendered">.*|<mi>\\\w+', page), stem
        if record["data"] and record["part"] == "paper":
            assert re.search("stand-in", page.partition('class="prose"')[2], re.IGNORECASE), stem
    with (out / "scorecard.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {"item", "paper", "ours", "verdict", "note"} <= set(rows[0])
    assert all(row["verdict"] for row in rows)
