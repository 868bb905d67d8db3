"""The committed notebooks: well formed, really executed, and still giving the same outputs."""

import ast
import csv
import json
import os
import re
import subprocess
import sys
from importlib import import_module
from itertools import pairwise

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output
from papermill import inspect_notebook

from ppptu._support.locations import data_dir, project_dir
from ppptu.supplement import catalogue, pages, parameters, site
from ppptu.supplement.runner import reproduce
from tools import refresh

NOTEBOOKS = catalogue.notebooks()
each_notebook = pytest.mark.parametrize("stem", NOTEBOOKS)
TEXT_ONLY = """def pytest_collectstart(collector):
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html", "text/markdown")
"""


def nbval(path, **variables):
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-q", "-x"]
    command += ["-p", "no:cacheprovider", "-p", "no:hypothesispytest", path.name]
    environment = os.environ | variables
    return subprocess.run(command, cwd=path.parent, env=environment, capture_output=True, text=True)


def test_every_notebook_is_found_and_has_a_parameter_file():
    assert NOTEBOOKS
    assert {path.stem for path in project_dir().glob("params/*.yaml")} == set(NOTEBOOKS)
    assert {path.stem for path in project_dir().glob("params/quick/*.yaml")} == set(NOTEBOOKS)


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
        if re.match(r"\w+:", line) and " # " not in line and not above.startswith("#")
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


def on_stand_ins(stem, folder, recorded):
    """Have nbval compare a quick run with no data against the recorded text."""
    notebook = refresh.on_stand_ins(stem)
    for cell in (cell for cell in notebook.cells if cell.id in recorded):
        printed, shown = recorded[cell.id].values()
        cell.execution_count = 1
        cell.outputs = [new_output("display_data", {"text/plain": "\n".join(t)}) for t in shown]
        if printed:
            cell.outputs.append(new_output("stream", text="\n".join([*printed, ""])))
    nbformat.write(notebook, folder / f"{stem}.ipynb")
    (folder / "conftest.py").write_text(TEXT_ONLY)
    return nbval(folder / f"{stem}.ipynb", PPPTU_DATA=str(folder / "empty"))


def recorded(stem):
    return json.loads(refresh.recording(stem).read_text(encoding="utf-8"))


@each_notebook
@pytest.mark.slow
def test_outputs_are_unchanged(stem, tmp_path):
    about = catalogue.declared(NOTEBOOKS[stem])
    present = set(catalogue.data_present(NOTEBOOKS[stem]))
    if present != set(about.get("real_data", [])):
        if present:
            reproduce([stem], out_dir=tmp_path / "out", quick=True)
        done = on_stand_ins(stem, tmp_path, recorded(stem))
    elif about.get("long") and not os.environ.get("PPPTU_LONG"):
        pytest.skip(f"{stem} takes minutes: set PPPTU_LONG=1 to compare it on the real data too")
    else:
        done = nbval(NOTEBOOKS[stem])
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
def test_plain_nbval_says_why_it_passes_over_a_notebook_saved_with_other_data(tmp_path):
    done = nbval(NOTEBOOKS["04_taxis"], PPPTU_DATA=str(tmp_path))
    assert done.returncode == 0 and "other data than is here (taxis)" in done.stdout, done.stdout


@pytest.mark.slow
def test_a_changed_number_on_a_stand_in_fails_nbval(tmp_path):
    changed = recorded("03_creteil")
    last = [*changed.values()][-1]["shown"][-1]
    last[-1] += "1"
    done = on_stand_ins("03_creteil", tmp_path, changed)
    assert re.search(r"Cell outputs differ.*\n1 failed, \d+ passed", done.stdout, re.DOTALL)


@pytest.mark.slow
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


@each_notebook
def test_it_runs_under_papermill_with_its_quick_settings_and_no_data(stem, papermill, tmp_path):
    """This takes every stand-in's path, also on a machine that has the real data."""
    files = [project_dir() / folder / f"{stem}.yaml" for folder in ("params", "params/quick")]
    about = catalogue.declared(NOTEBOOKS[stem])
    varied = "epsilons" in parameters.declared(stem) and not about["datasets"]
    one_epsilon = ["-p", "epsilons", "0.3"] * varied
    done = papermill(stem, "-f", files[0], "-f", files[1], *one_epsilon, "-p", "out_dir", stem)
    assert done.returncode == 0, done.stderr
    assert "unknown parameter" not in done.stderr
    tidy = [pd.read_csv(path) for path in (tmp_path / stem).glob("*.tidy.csv")]
    assert 2 * len(tidy) == len(list((tmp_path / stem).glob("*.csv"))) > 0
    for table in tidy:
        assert table["epsilon"].dtype == float and table["param_quick"].all()
        assert not [name for name in table if "ε = " in name]
    assert not varied or any((table["epsilon"] == 0.3).any() for table in tidy)

    blocks = pages.page_of(tmp_path / "out.ipynb", NOTEBOOKS)["blocks"]
    page = "".join(str(block.get("html", "")) for block in blocks)
    assert not re.findall(r'<code class="unrendered">.*|<mi>\\\w+', page)
    if about["datasets"]:
        found = refresh.outputs_of(nbformat.read(tmp_path / "out.ipynb", as_version=4))
        assert found == recorded(stem), f"run: make notebooks ARGS={stem}"
    if about["datasets"] and about["part"] == "paper":
        shown = [block for block in blocks if block["kind"] in ("table", "figure", "text")]
        assert re.search("stand-in", str(shown), re.IGNORECASE)


@each_notebook
def test_papermill_lists_every_parameter_with_its_help(stem):
    listed = inspect_notebook(NOTEBOOKS[stem])
    assert list(listed) == [*parameters.declared(stem), *parameters.RUN_PARAMETERS]
    assert all(each["help"] for each in listed.values())


@each_notebook
def test_it_imports_only_public_names(stem):
    cells = catalogue.read(NOTEBOOKS[stem])["cells"]
    code = "\n".join(cell["source"] for cell in cells if cell["cell_type"] == "code")
    assert code.startswith("from __future__ import annotations\n"), "or 3.14 loses the types"
    assert "Notebook.start(globals()" in code
    assert ("borrows=True" in code) == ("parameters_of" in code)
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            assert not [alias for alias in node.names if alias.name.startswith("ppptu.")]
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("ppptu"):
            folders = ("datasets", "evaluation", "plots") * (node.module == "ppptu")
            assert node.module.count(".") <= 1
            assert {a.name for a in node.names} <= {*import_module(node.module).__all__, *folders}


def test_papermill_stops_at_a_misspelt_parameter(papermill):
    done = papermill("10_cpd", "-p", "n_trip", "5")
    assert done.returncode and "no parameter 'n_trip'. Did you mean n_trips?" in done.stderr


@pytest.mark.slow
def test_a_quick_run_gives_the_supplement_and_its_scorecard(tmp_path):
    out = tmp_path / "out"
    reproduce(["scorecard"], data_dir=tmp_path / "empty", out_dir=out, quick=True)
    records = json.loads((out / "manifest.json").read_text(encoding="utf-8"))["notebooks"]
    assert records["11_scorecard"]["borrowed_parameters"]["01_one_road"]["trips"] == 100
    with (out / "scorecard.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {"item", "paper", "ours", "verdict", "note"} <= set(rows[0])
    assert all(row["verdict"] for row in rows)
    index = (out / "index.html").read_text(encoding="utf-8")
    assert "Not tested" not in index and "not comparable" not in index
    assert "need the full run" in index and 'href="shipped_verdicts.html"' in index
    shipped = (out / "shipped_verdicts.html").read_text(encoding="utf-8")
    assert "not computed by this run" in shipped and "Holds in part" in shipped
    assert re.findall(r'href="(?!data:|#)([^"#]*)', shipped) == ["index.html"] * 2

    # With one verdict to give, the index shows the whole scorecard.
    rows[0]["verdict"] = "reproduced"
    pd.DataFrame(rows).to_csv(out / "11_scorecard/scorecard.csv", index=False)
    site.build(out)
    index = (out / "index.html").read_text(encoding="utf-8")
    assert index.count('<span class="verdict"') == 12
    assert f"prints {sum(row['kind'] == 'result' for row in rows)} results" in index


def test_every_figure_and_table_of_the_paper_has_a_counterpart():
    outputs = (
        output
        for path in NOTEBOOKS.values()
        for cell in catalogue.read(path)["cells"]
        for output in cell.get("outputs", [])
    )
    marks = (output.get("metadata", {}).get("ppptu", {}).get("paper", "") for output in outputs)
    assert {number for mark in marks if mark for number in mark.split(" and ")} == {*site._CAPTIONS}
