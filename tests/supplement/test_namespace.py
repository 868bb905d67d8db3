"""Parameters work alike in a real kernel however it is driven, on whichever Python runs this."""

import os
import subprocess
import sys
from math import inf

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel
from nbformat.v4 import new_code_cell, new_notebook, new_output

from ppptu.errors import InputError
from ppptu.supplement import catalogue, namespace, parameters

FUTURE = "from __future__ import annotations\n"
CELL = """
from ppptu.supplement import Count, Epsilons, Folder

epsilons: Epsilons = "0.1, inf"
trips: Count = 5
data_dir: Folder = None
out_dir: Folder = None
quick: bool = False
"""
START = """
from ppptu.supplement import namespace
namespace.check_in_place(globals(), borrows=False)
print(epsilons, trips)
"""


@pytest.fixture
def by_hand():
    """Run cells in one kernel as JupyterLab does, and give what the last printed or raised."""
    manager, client = start_new_kernel(startup_timeout=300)

    def run(*cells):
        for cell in cells:
            outputs = []
            client.execute_interactive(cell, output_hook=outputs.append, stop_on_error=False)
        contents = [output["content"] for output in outputs]
        return "".join(each.get("text") or each.get("evalue", "") for each in contents)

    yield run
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def notebook_file(folder, cell, printed):
    cells = [new_code_cell(cell, metadata={"tags": ["parameters"]}), new_code_cell(START)]
    cells[1].outputs = [new_output("stream", text=printed)]
    for number, each in enumerate(cells, 1):
        each.execution_count = number
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), folder / "a.ipynb")


def command(folder, *words):
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    words = [sys.executable, "-m", *words]
    return subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("first_line", [FUTURE, ""], ids=["today's", "released"])
def test_by_hand_the_cell_can_be_edited_and_run_again(by_hand, first_line):
    cell = first_line + CELL
    assert by_hand(START).startswith("Run the parameters cell first")
    assert by_hand(cell, START) == "[0.1, inf] 5\n"
    assert by_hand("label = 'mine'", "not python(", "size: int", START) == "[0.1, inf] 5\n"
    assert "trips cannot be '0'" in by_hand(cell.replace("= 5", "= 0"), START)
    assert "Did you mean trips?" in by_hand(cell + "trip = 7", START)
    assert by_hand(cell, "trips = '8'", START) == "[0.1, inf] 8\n"


@pytest.mark.slow
@pytest.mark.parametrize("first_line", [FUTURE, ""], ids=["today's", "released"])
def test_under_papermill_values_get_their_types(tmp_path, first_line):
    notebook_file(tmp_path, first_line + CELL, "")
    done = command(tmp_path, "papermill", "a.ipynb", "out.ipynb", "-p", "epsilons", "0.3")
    assert done.returncode == 0, done.stderr
    assert nbformat.read(tmp_path / "out.ipynb", 4).cells[-1].outputs[0].text == "[0.3] 5\n"


@pytest.mark.slow
def test_under_nbval_which_keeps_no_history_values_get_their_types(tmp_path):
    notebook_file(tmp_path, FUTURE + CELL, "[0.1, inf] 5\n")
    done = command(tmp_path, "pytest", "-p", "nbval.plugin", "--nbval", "--nbval-current-env")
    assert done.returncode == 0 and "2 passed" in done.stdout, done.stdout


def test_with_neither_annotations_nor_history_the_error_names_the_import():
    scope = {"data_dir": None, "out_dir": None, "quick": False}
    with pytest.raises(InputError, match="from __future__ import annotations"):
        namespace.types_in(scope)


def test_a_type_that_was_not_imported_is_named():
    scope = {}
    exec(FUTURE + CELL.replace("trips: Count", "trips: Cuont"), scope)
    with pytest.raises(InputError, match="type of trips, Cuont"):
        namespace.types_in(scope)


def started(stem, *cells, edit=("", ""), borrows=False):
    """Run a notebook's parameters cell as edited by hand, then `cells`, then start it."""
    history = [catalogue.read(catalogue.notebooks()[stem])["cells"][1]["source"].replace(*edit)]
    history += cells
    scope = {"In": history}
    for cell in history:
        exec(cell, scope)
    return scope, namespace.check_in_place(scope, borrows=borrows)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("n_trips", "0", "n_trips cannot be '0'. Input should be greater than or equal to 1"),
        ("epsilons", "[0.1, 0.1]", "each of them once"),
        ("n_trip", "5", "no parameter 'n_trip'. Did you mean n_trips?"),
    ],
)
def test_parameters_are_checked_alike_by_hand_by_papermill_and_by_reproduce(name, value, message):
    for attempt in (
        lambda: started("10_cpd", edit=("data_dir:", f"{name} = {value}\ndata_dir:")),
        lambda: started("10_cpd", f"# Parameters\n{name} = {value}"),
        lambda: parameters.Run.checked(["10_cpd"], None, {name: value}).load("10_cpd"),
    ):
        with pytest.raises(InputError, match=message):
            attempt()


@pytest.mark.parametrize(
    ("given", "wanted"), [(0.3, [0.3]), ("1e-2,inf", [0.01, inf]), ("[1, .inf]", [1, inf])]
)
def test_what_papermill_passes_is_given_its_type(given, wanted):
    assert started("10_cpd", f"# Parameters\nepsilons = {given!r}")[0]["epsilons"] == wanted


def test_a_notebook_that_borrows_takes_changes_to_what_it_borrows():
    assert started("08_k_eff", "# Parameters\ntrips = 50", borrows=True)[1] == {"trips": "50"}
    with pytest.raises(InputError, match="trips cannot be"):
        started("08_k_eff", "# Parameters\ntrips = -1", borrows=True)
