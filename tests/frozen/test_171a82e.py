"""What was written against that release, and stored by it, still works. Never edit its folder."""

import json
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path

import pytest

from ppptu._moved import MOVED
from ppptu.supplement.parameters import Run

FROZEN = Path(__file__).with_name("171a82e")
IMPORTS = [line.split() for line in (FROZEN / "imports.txt").read_text().splitlines()]


@pytest.mark.parametrize("line", IMPORTS, ids=lambda line: line[0])
def test_each_import_of_its_docs_and_notebooks_works_and_warns_if_it_moved(line):
    module, *names = line
    with warnings.catch_warnings(record=True, action="always") as said:
        scope = {}
        exec(f"from {module} import {', '.join(names)}", scope)
    assert scope.keys() >= set(names)
    if MOVED.get(module.removeprefix("ppptu.")):
        assert {str(w.message).split()[0] for w in said} == {f"{module}.{n}" for n in names}
        assert {w.category for w in said} == {DeprecationWarning}


def test_a_warning_names_the_new_place_and_an_unknown_name_is_still_an_error():
    moved = import_module("ppptu.server.network")
    with pytest.warns(DeprecationWarning, match=r"Use ppptu\.roads\.Network\.$"):
        assert moved.Network is import_module("ppptu").Network
    assert not hasattr(moved, "Netwrok")


@pytest.mark.slow
def test_its_program_prints_what_it_did_from_its_released_file():
    command = [sys.executable, FROZEN / "program.py", FROZEN / "released.csv.gz"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.stdout == (FROZEN / "printed.txt").read_text("utf-8"), done.stderr
    assert "DeprecationWarning" in done.stderr


@pytest.mark.parametrize(("quick", "trips"), [(False, 1000), (True, 100)])
def test_its_parameter_file_loads(quick, trips):
    values = Run.checked(["01_one_road"], FROZEN / "01_one_road.yaml", {}).load(
        "01_one_road", quick=quick
    )
    assert (values["trips"], values["epsilons"][-1]) == (trips, float("inf"))


def test_its_parameter_file_runs_under_papermill(papermill, tmp_path):
    smaller = ["-p", "trips", "20", "-y", "{other_route_length_m: [], other_lead_m: []}"]
    done = papermill("01_one_road", "-f", FROZEN / "01_one_road.yaml", *smaller)
    assert done.returncode == 0, done.stderr
    assert "no noise" in json.dumps(json.loads((tmp_path / "out.ipynb").read_bytes())["cells"][-3:])
