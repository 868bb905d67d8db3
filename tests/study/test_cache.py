import math
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from pathlib import Path

import numpy as np
import pytest

from ppptu import PlanarLaplace
from ppptu._support import cache
from ppptu.cli import main
from ppptu.datasets import project_dir
from ppptu.server import paper
from ppptu.study import Experiment


def test_a_result_is_computed_once_for_each_key():
    calls = []

    def get(key):
        return cache.cached("x", key, lambda: calls.append(key) or len(calls))

    assert [get({"a": 1, "b": 2}), get({"b": 2.0, "a": np.int64(1)}), get({"a": 2})] == [1, 1, 2]


def test_unequal_keys_have_unequal_fingerprints():
    keys = [1, "1", True, [1], 1.5, None, math.inf, "inf", 2**63, 2**63 + 1, {"a": 1}, [[1], 2]]
    assert len({cache.fingerprint(key) for key in keys}) == len(keys)
    with pytest.raises(TypeError, match="ndarray"):
        cache.fingerprint(np.zeros(3))


def test_a_file_counts_by_its_content(tmp_path):
    a, b = tmp_path / "a", tmp_path / "b"
    a.write_text("one")
    b.write_text("one")
    assert cache.fingerprint(a) == cache.fingerprint(b)
    b.write_text("other")
    assert cache.fingerprint(a) != cache.fingerprint(b)


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-3], lambda b: b.replace(b"stored", b"stared")]
)
def test_a_damaged_entry_is_computed_again(damage):
    cache.cached("x", 1, lambda: "stored")
    path = cache.entry("x", 1)
    path.write_bytes(damage(path.read_bytes()))
    assert cache.cached("x", 1, lambda: "again") == "again"
    assert cache.read(path) == "again"


def test_a_failure_leaves_nothing_behind(cache_folder):
    with pytest.raises(ZeroDivisionError):
        cache.cached("x", 1, lambda: 1 / 0)
    assert not list((cache_folder / "x").iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no lock, and may repeat work")
def test_callers_at_the_same_time_share_one_computation():
    calls = []

    def slow():
        calls.append(1)
        time.sleep(0.2)
        return "value"

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: cache.cached("x", 1, slow), range(4))) == {"value"}
    assert len(calls) == 1


def test_only_the_code_that_matters_changes_an_entry(tmp_path):
    package = Path(cache.__file__).parents[1]
    shutil.copytree(package, tmp_path / "ppptu", ignore=shutil.ignore_patterns("__pycache__"))
    script = "from ppptu._support.cache import *; print(entry('x', 1), entry('x', 1, code=LOADING))"

    def entries_after_editing(file):
        with (tmp_path / "ppptu" / file).open("a") as source:
            source.write("# edited\n")
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    now = [str(cache.entry("x", 1)), str(cache.entry("x", 1, code=cache.LOADING))]
    computed, loaded = entries_after_editing("matching/viterbi.py")
    assert (computed != now[0], loaded) == (True, now[1])


def test_the_default_folder_is_the_users_and_not_the_datas(tmp_path, monkeypatch):
    monkeypatch.delenv("PPPTU_CACHE")
    monkeypatch.delenv("LOCALAPPDATA", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PPPTU_DATA", str(tmp_path / "data"))
    assert cache.folder() == tmp_path / "ppptu" / "cache"


def k_eff():
    return Experiment("01_one_road", trips=20).outcomes([0.05])[0.05].k_eff


def test_python_neither_reads_nor_leaves_results(tmp_path, monkeypatch):
    usual, stored = k_eff(), sorted(tmp_path.rglob("*"))
    monkeypatch.delenv("PPPTU_USE_CACHE")  # The folder is still named.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(PlanarLaplace, "draw_m", lambda self, e, n, rng: np.zeros((2, n.sum())))
        assert k_eff() != usual
    assert len(stored) > 2 and sorted(tmp_path.rglob("*")) == stored
    assert k_eff() == usual


def test_a_command_uses_the_cache_and_then_leaves_it_off(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("PPPTU_CACHE")
    monkeypatch.delenv("PPPTU_USE_CACHE")
    example = project_dir() / "data/example"
    words = ["sanitize", example / "traces.csv.gz", "--mechanism", "speed-map", "--central-epsilon"]
    words += [1, "--roads", example / "roads.geojson", "--out", tmp_path / "map.parquet"]
    assert main([*map(str, words)]) == 0
    assert list((tmp_path / "ppptu/cache/road-files").iterdir()) and cache.entry("x", 1) is None


def test_a_function_that_passes_for_one_of_ours_is_not_cached():
    assert cache.entry("x", paper) and not cache.entry("x", wraps(paper)(lambda *_: None))
