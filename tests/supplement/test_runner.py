import hashlib
import json
import re
import sys
from pathlib import Path

import pytest

from ppptu.errors import InputError, MissingDataError, PpptuError, PrivacyWarning
from ppptu.supplement.runner import reproduce

pytestmark = pytest.mark.slow  # Each starts kernels.
START = """\
import os, sys
import pandas as pd
from ppptu.supplement.notebook import Notebook
nb = Notebook(data_dir=data_dir, out_dir=out_dir, quick=quick)"""
WRITE = "(Path(out_dir) / f'{seed}.txt').write_text('made')"


def files(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def records(out):
    return json.loads((out / "manifest.json").read_text(encoding="utf-8"))["notebooks"]


def test_a_run_writes_a_true_and_portable_supplement(add_notebook, tmp_path, monkeypatch):
    label = "\"); <b>$x$</b> {a} \\n\n'é"
    data, out = tmp_path / "my $HOME data", tmp_path / "out {a}"
    (data / "kubicka").mkdir(parents=True)
    (data / "kubicka/tracks.zip").write_text("tracks")
    (tmp_path / "trips.csv").write_text("trips")
    # A user's own "python3" kernel must not be the one that runs.
    (tmp_path / "kernels/python3").mkdir(parents=True)
    spec = {"argv": ["false"], "display_name": "other", "language": "python"}
    (tmp_path / "kernels/python3/kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.delenv("PPPTU_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(data))
    expected = [sys.prefix, str(data), str(data / "ppptu/cache"), "a-scheduler", label, (1.0, 2.0)]
    (tmp_path / "expected.txt").write_text(repr(expected), encoding="utf-8")
    add_notebook(
        "01_road",
        START,
        "seen = [os.environ[f'PPPTU_{name}'] for name in ('DATA', 'CACHE', 'SCHEDULER')]\n"
        "expected = Path('../../expected.txt').read_text(encoding='utf-8')\n"
        "assert repr([sys.prefix, *seen, label, pair]) == expected",
        "print(data_dir, out_dir, traces, label)",
        "import matplotlib.pyplot as plt\nnb.figure(plt.subplots()[0], 'cdf', alt='Empty axes.')",
        cell="seed: Seed = 1\nlabel: str = ''\ntraces: File | None = None\n"
        "epsilon: Epsilon = inf\npair: tuple[float, float] = (1, 2)",
        yaml="seed: 1\nlabel: ''\ntraces:\nepsilon: inf\npair: [1, 2]\nquick:\n  seed: 2",
        datasets=["kubicka", "chicago"],
    )
    add_notebook(
        "02_scorecard",
        START,
        "seed = nb.parameters_of('road')['seed']\n"
        "rows = {'item': ['a', 'b', 'c'], 'ours': seed, 'verdict': ['differs', 'ok', 'ok']}\n"
        "nb.table(pd.DataFrame(rows), 'scorecard')",
    )
    before = files(tmp_path / "project")
    overrides = {"label": label, "traces": "trips.csv"}

    index = reproduce(
        [], data_dir=data, out_dir=out, quick=True, overrides=overrides, scheduler="a-scheduler"
    )

    assert files(tmp_path / "project") == before
    assert (out / "scorecard.csv").read_text().startswith("item,ours,verdict\na,2,differs\n")
    assert "<strong>2</strong> ok" in index.read_text(encoding="utf-8")
    road, scorecard = records(out).values()
    assert road["parameters"]["epsilon"] == "inf"
    assert road["changed"] == ["label", "traces"]
    assert road["seeds"] == scorecard["seeds"] == {"01_road.seed": 2}
    assert road["inputs"] == {"traces": {"trips.csv": hashlib.sha256(b"trips").hexdigest()}}
    assert road["data"] == {
        "kubicka": {
            "real": True,
            "sha256": {"kubicka/tracks.zip": hashlib.sha256(b"tracks").hexdigest()},
        },
        "chicago": {"real": False, "sha256": {}},
    }
    assert sorted(road["outputs"]) == ["01_road.ipynb", "cdf.pdf", "cdf.png"]
    assert not list(out.rglob(".*"))
    for name, content in files(out).items():
        assert str(tmp_path).encode() not in content, name
    for page in out.glob("*.html"):
        text = page.read_text(encoding="utf-8")
        assert "<b>" not in text
        for link in re.findall(r'href="(?!data:|#)([^"#]*)', text):
            assert (out / link).is_file(), link


def test_running_one_notebook_again_keeps_the_folder_true(add_notebook):
    out = Path("out")
    for stem in ("01_a", "02_b"):
        add_notebook(stem, WRITE, cell="seed: Seed = 1", yaml="seed: 1")
    reproduce(out_dir=out)
    first = files(out)
    (out / "01_a/notes.txt").write_text("mine")

    reproduce(["a"], out_dir=out, overrides={"seed": 5}, quick=True)
    assert sorted(files(out / "01_a")) == ["01_a.ipynb", "5.txt", "notes.txt", "run.json"]
    assert [record["parameters"]["seed"] for record in records(out).values()] == [5, 1]
    assert "different parameters" in (out / "index.html").read_text(encoding="utf-8")

    reproduce(["a"], out_dir=out)
    assert files(out) == first | {"01_a/notes.txt": b"mine"}

    add_notebook("01_a", WRITE, "1 / 0", cell="seed: Seed = 7", yaml="seed: 7")
    with pytest.raises(PpptuError, match="01_a failed in code cell 4 with ZeroDivisionError"):
        reproduce(["a"], out_dir=out)
    assert files(out) == first | {"01_a/notes.txt": b"mine"}


@pytest.mark.parametrize(
    ("code", "kind", "message"),
    [
        (
            "from ppptu.errors import MissingDataError\nraise MissingDataError('Fetch it.')",
            MissingDataError,
            r"^01_a: Fetch it\.$",
        ),
        ("import os\nos._exit(1)", PpptuError, "01_a: its kernel died"),
        ("import sys\nsys.exit()", PpptuError, "01_a exited before its last cell"),
    ],
    ids=["ppptu error", "dead kernel", "exit"],
)
def test_a_failure_gives_one_message_and_stops_the_rest(add_notebook, code, kind, message):
    add_notebook("01_a", code)
    add_notebook("02_slow", "import time\ntime.sleep(120)\nPath('../../finished').touch()")
    with pytest.raises(kind, match=message):
        reproduce(out_dir="out")
    assert not list(Path("out").iterdir())
    assert not Path("finished").exists()


def test_mistakes_are_refused_before_anything_is_written(add_notebook):
    add_notebook("01_a", cell="traces: File | None = None", yaml="traces:")
    Path("taken/01_a").mkdir(parents=True)
    Path("scorecard.csv").touch()
    for options, message in [
        ({"overrides": {"nothing": 1}}, "no parameter"),
        ({"data_dir": "scorecard.csv"}, "is a file"),
        ({"out_dir": "scorecard.csv"}, "Cannot write"),
        ({"out_dir": "taken"}, "not written by ppptu"),
        ({"out_dir": ".", "overrides": {"traces": "scorecard.csv"}}, "is an input"),
    ]:
        with pytest.raises(InputError, match=message):
            reproduce(**{"out_dir": "out", **options})
    assert not Path("out").exists()


def test_the_cache_stays_out_of_what_is_published(add_notebook, tmp_path, monkeypatch):
    add_notebook("01_road", START)
    (tmp_path / "out/cache").mkdir(parents=True)
    with pytest.warns(PrivacyWarning, match="may hold true traces"):
        reproduce(out_dir=tmp_path / "out")
    monkeypatch.setenv("PPPTU_CACHE", str(tmp_path / "out/mine"))
    with pytest.raises(InputError, match="holds true traces, and lies inside"):
        reproduce(out_dir=tmp_path / "out")


def test_no_notebook_sees_what_another_did(add_notebook, tmp_path, monkeypatch):
    monkeypatch.setattr("ppptu.supplement.execute._MAX_KERNELS", 1)
    look = """import warnings
from ppptu.errors import PrivacyWarning
with warnings.catch_warnings(record=True) as said:
    warnings.warn("Seeded.", PrivacyWarning)
print('left' in dir(), len(said), file=open(out_dir + '/seen', 'w'))"""
    add_notebook("01_a", look, "left = warnings.simplefilter('ignore', PrivacyWarning)")
    add_notebook("02_b", look)
    reproduce(out_dir=tmp_path / "out")
    assert [path.read_text() for path in tmp_path.glob("out/*/seen")] == ["False 1\n"] * 2


def test_the_longest_notebook_starts_first(add_notebook, tmp_path, monkeypatch):
    monkeypatch.setattr("ppptu.supplement.execute._MAX_KERNELS", 1)
    for stem, about in {"01_a": {}, "02_b": {"seconds": 60}, "03_c": {"seconds": 5}}.items():
        add_notebook(stem, f"print('{stem}', file=open('../../order', 'a'), flush=True)", **about)
    reproduce(out_dir=tmp_path / "out")
    assert (tmp_path / "order").read_text().split() == ["02_b", "03_c", "01_a"]
    assert list(records(tmp_path / "out")) == ["01_a", "02_b", "03_c"]


def test_kernels_are_tuned_for_speed_unless_the_user_chose(add_notebook, tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "3")
    seen = "os.environ['OPENBLAS_NUM_THREADS'], gc.get_threshold()[0]"
    add_notebook("01_a", f"import gc, os\nPath('../../seen').write_text(repr(({seen})))")
    reproduce(out_dir=tmp_path / "out")
    assert (tmp_path / "seen").read_text() == "('3', 50000)"
