from math import inf

import numpy as np
import pytest

from ppptu.errors import InputError
from ppptu.supplement.parameters import RUN_VARIABLE, Run, current_run

CELL = """\
epsilons: Epsilons = [0.01, inf]
n_trips: Count = 1000
length_m: Positive = 5.0
label: str = "17:30"
traces: File | None = None
rule: Literal["even", "random"] = "even"
"""
YAML = """\
epsilons: [1e-2, inf]
n_trips: 1000
length_m: 5
label: 17:30
traces:
rule: even
quick:
  n_trips: 10
"""


@pytest.fixture(autouse=True)
def project(add_notebook):
    add_notebook("01_road", cell=CELL, yaml=YAML)
    add_notebook("02_metric", "nb.parameters_of('01_road')")
    add_notebook("03_alone")


def load(params=None, quick=False, **overrides):
    return Run.checked(["01_road"], params, overrides).load("01_road", quick=quick)


def test_the_declared_type_decides_how_yaml_is_read():
    assert load() == {
        "epsilons": [0.01, inf],
        "n_trips": 1000,
        "length_m": 5.0,
        "label": "17:30",
        "traces": None,
        "rule": "even",
    }


def test_later_sources_win(tmp_path):
    mine = tmp_path / "mine.yaml"
    mine.write_text("n_trips: 50\nquick:\n  length_m: 2")
    assert load(quick=True)["n_trips"] == 10
    assert [load(mine)[key] for key in ("n_trips", "length_m")] == [50, 5]
    assert [load(mine, quick=True)[key] for key in ("n_trips", "length_m")] == [50, 2]
    assert load(mine, quick=True, length_m="7")["length_m"] == 7
    assert Run.checked(["01_road"], mine, {"rule": "even"}).changed("01_road") == ["n_trips"]


@pytest.mark.parametrize("given", ["[1e-1, .inf]", "0.1,inf", (0.1, inf), np.array([0.1, inf])])
def test_a_list_can_be_given_in_several_ways(given):
    assert load(epsilons=given)["epsilons"] == [0.1, inf]


@pytest.mark.parametrize("text", ["007", "no", "2008-05-20", "a: b # c", "[unclosed", "[a]", "{x}"])
def test_text_stays_text(text):
    assert load(label=text)["label"] == text


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("n_trip", "5", "no parameter 'n_trip'. Did you mean n_trips?"),
        ("n_trips", "many", "n_trips cannot be 'many'.*integer"),
        ("n_trips", "2.5", "integer"),
        ("n_trips", True, "integer"),
        ("n_trips", "0", "greater than or equal to 1"),
        ("length_m", "inf", "finite"),
        ("epsilons", "nan", "greater than 0"),
        ("epsilons", "[0.1, -1]", "greater than 0"),
        ("epsilons", "[]", "one or more"),
        ("epsilons", "0.1, 1e-1", "each of them once"),
        ("rule", "odd", "'even' or 'random'"),
        ("traces", "absent.csv", "no file or folder .*absent.csv"),
        ("out_dir", "x", "Use --out"),
    ],
)
def test_bad_overrides_are_refused(name, value, message):
    with pytest.raises(InputError, match=message):
        load(**{name: value})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"n_trips: 1\nn_trips: 2", "n_trips is given twice"),
        (b"n_trips: [1", "not valid YAML.*line 1"),
        (b"label: caf\xe9", "not valid YAML.*UTF-8"),
        (b"- 1", "holds no parameters"),
        (b"quick: true", "must be a block"),
        (b"quick:\n  trips: 1", "under quick: there is no parameter 'trips'"),
        pytest.param(b"label: " + b"[" * 5000, "not valid YAML", id="deep"),
        pytest.param(b"#" * 1_000_001, "is over", id="large"),
    ],
)
def test_bad_files_are_refused_by_name(tmp_path, content, message):
    (tmp_path / "mine.yaml").write_bytes(content)
    with pytest.raises(InputError, match=f"mine.yaml.*{message}"):
        load(tmp_path / "mine.yaml")


def test_paths_are_relative_to_where_they_were_written(tmp_path):
    (tmp_path / "study").mkdir()
    for folder in (tmp_path, tmp_path / "study"):
        (folder / "trips.csv").touch()
    (tmp_path / "study/01_road.yaml").write_text("traces: trips.csv")
    assert load("study")["traces"] == str(tmp_path / "study/trips.csv")
    assert load("study", traces="trips.csv")["traces"] == str(tmp_path / "trips.csv")


def test_a_file_that_would_go_unused_is_refused(tmp_path):
    for name in ("01_road.yaml", "01_raod.yaml"):
        (tmp_path / name).touch()
    for stems, params, message in [
        (["01_road"], ".", "01_raod.yaml fits no notebook"),
        (["01_road"], "project", "no YAML file"),
        (["01_road"], "absent", "no file or folder"),
        (["03_alone"], "01_road.yaml", "not being run"),
        (["01_road", "03_alone"], "01_raod.yaml", "Cannot tell which notebook"),
    ]:
        with pytest.raises(InputError, match=message):
            Run.checked(stems, params, {})


def test_overrides_reach_borrowed_parameters(monkeypatch):
    assert current_run().load("01_road", quick=True)["n_trips"] == 10
    monkeypatch.setenv(RUN_VARIABLE, Run.checked(["02_metric"], None, {"n_trips": 3}).to_json())
    assert current_run().load("01_road", quick=True)["n_trips"] == 3
    with pytest.raises(InputError, match="cannot be"):
        Run.checked(["02_metric"], None, {"n_trips": "many"})
    with pytest.raises(InputError, match="no parameter"):
        Run.checked(["03_alone"], None, {"n_trips": 3})


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("a = 1", "name: type = value"),
        ("a: int = 1\nb: int = 2 * a", "derived"),
        ("a: int = 1\nb: int = 2", "no value for b"),
    ],
)
def test_a_notebooks_own_mistakes_are_explained(add_notebook, cell, message):
    add_notebook("04_new", cell=cell, yaml="a: 1")
    with pytest.raises(InputError, match=message):
        Run().load("04_new")
