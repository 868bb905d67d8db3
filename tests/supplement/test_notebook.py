from math import inf

import matplotlib as mpl
import pandas as pd
import pytest
from matplotlib.figure import Figure

from ppptu.errors import InputError
from ppptu.plots import epsilon_colour, epsilon_label
from ppptu.supplement import notebook
from ppptu.supplement.notebook import Notebook


@pytest.fixture(autouse=True)
def shown(monkeypatch, tmp_path):
    outputs = []
    monkeypatch.setattr(notebook, "display", lambda data, **_: outputs.append(data))
    monkeypatch.setattr(notebook, "_steady_printing", lambda: None)
    monkeypatch.chdir(tmp_path)
    with mpl.rc_context():
        yield outputs


def show(nb):
    axes = Figure().subplots()
    axes.plot([0, 1], [1, 3])
    nb.figure(axes, "line", alt="A rising line.")
    nb.table(pd.DataFrame({"x": [1 / 3]}), "third", caption="A third")
    return axes.figure


def test_nothing_is_written_by_hand(tmp_path, shown):
    show(Notebook())
    assert [output["text/plain"] for output in shown] == ["A rising line.", "A third\nx\n0.3333"]
    assert not list(tmp_path.iterdir())


def test_saved_files_are_the_same_bytes_on_another_day(tmp_path, monkeypatch):
    saved = []
    for day in ("0", "86400"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", day)
        show(Notebook(out_dir=day))
        saved.append({path.name: path.read_bytes() for path in (tmp_path / day).iterdir()})
    assert sorted(saved[0]) == ["line.pdf", "line.png", "third.csv", "third.tex", "third.tidy.csv"]
    assert saved[0] == saved[1]


def test_a_stand_in_is_labelled_everywhere(tmp_path, shown):
    nb = Notebook(out_dir=".")
    nb.stand_in = r"simulated $\taxis$"
    texts = [text.get_text() for text in show(nb).texts]
    texts += [shown[0]["text/plain"], shown[1]["text/html"]]
    texts += [(tmp_path / name).read_text() for name in ("third.csv", "third.tex")]
    assert ["Stand-in data: simulated" in text for text in texts] == [True] * 5
    nb.table(pd.Series([1]), "exact", stand_in="")
    assert "Stand-in" not in shown[-1]["text/html"]


def test_a_name_must_be_a_plain_file_name():
    with pytest.raises(InputError, match="cannot name a file"):
        Notebook().table(pd.Series([1]), "a/b")


def test_a_name_is_used_once_in_a_run(shown):
    by_hand, run = Notebook(), Notebook(out_dir=".")
    for nb in (by_hand, by_hand, run):
        nb.table(pd.Series([1]), "twice")
    with pytest.raises(InputError, match="already a table called 'twice'"):
        run.table(pd.Series([2]), "twice")


def test_each_epsilon_has_its_own_colour_and_label():
    grid = [0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8, 3, inf]
    assert len({epsilon_colour(epsilon) for epsilon in grid}) == len(grid)
    assert epsilon_colour(0.1 + 0.2) == epsilon_colour(0.3)
    assert [epsilon_label(e) for e in (0.1 + 0.2, inf)] == ["ε = 0.3", "no noise"]
