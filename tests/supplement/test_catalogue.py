import pytest

from ppptu.errors import InputError
from ppptu.supplement import catalogue


@pytest.fixture(autouse=True)
def project(add_notebook):
    for stem in ("00_overview", "01_one_road", "02_three_roads", "10_road"):
        add_notebook(stem)
    add_notebook("12_more", part="extension")
    add_notebook("15_yours", part="template")
    add_notebook("Untitled")


@pytest.mark.parametrize(
    ("names", "numbers"),
    [
        ([], [0, 1, 2, 10, 12]),
        (["paper"], [0, 1, 2, 10]),
        (["0"], [0]),
        (["15", "1", "01"], [1, 15]),
        (["Three-Roads"], [2]),
        (["road"], [10]),
        (["notebooks/01_one_road.ipynb"], [1]),
        ("more", [12]),
    ],
)
def test_names_select_notebooks_in_order(names, numbers):
    assert [int(stem[:2]) for stem in catalogue.select(names)] == numbers


@pytest.mark.parametrize(
    ("name", "message"),
    [("_road", "several.*01_one_road, 02_three"), ("7", "No notebook.*00_overview")],
)
def test_unclear_names_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        catalogue.select([name])


def test_a_broken_notebook_is_named(add_notebook):
    add_notebook("03_broken").write_text("<<<<<<< HEAD")
    with pytest.raises(InputError, match=r"03_broken\.ipynb is not a readable notebook"):
        catalogue.select([])
