import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ppptu

HEAD = "from ppptu._support.compiling import compiled\n"


@pytest.fixture
def run(tmp_path):
    """Run a loop that calls one in another file, in a package of only those."""
    package = tmp_path / "ppptu"
    (package / "_support").mkdir(parents=True)
    (package / "__init__.py").touch()
    shutil.copy(Path(ppptu.__file__).parent / "_support/compiling.py", package / "_support")
    outer = "from ppptu.inner import g\n@compiled\ndef f():\n    return g()\n"
    (package / "outer.py").write_text(HEAD + outer)

    def run(value, **environment):
        (package / "inner.py").write_text(f"{HEAD}@compiled\ndef g():\n    return {value}\n")
        code = "from ppptu.outer import f; print(f(), f.stats.cache_hits.total())"
        command, env = [sys.executable, "-B", "-c", code], os.environ | environment
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    return run


def test_an_edit_to_a_helper_is_picked_up_and_nothing_else_recompiles(run, tmp_path):
    cache = tmp_path / "elsewhere"
    said = [run(value, NUMBA_CACHE_DIR=str(cache)).stdout.split() for value in (1, 2, 2)]
    assert said == [["1", "0"], ["2", "0"], ["2", "1"]]
    assert len(list(cache.rglob("*.nbi"))) == 2


def test_with_nowhere_to_keep_machine_code(run, tmp_path):
    (blocked := tmp_path / "ppptu/__pycache__").touch()  # A file, which stops even root.
    folders = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME")
    done = run(3, **dict.fromkeys(folders, str(blocked / "below")))
    assert (done.stdout.split(), done.stderr.count("Set NUMBA_CACHE_DIR")) == (["3", "0"], 1)


def test_a_constant_that_is_patched_before_compiling_never_reaches_the_disk(run, tmp_path):
    run(1)
    inner = f"{HEAD}K = 5\n@compiled\ndef g():\n    return K\n"
    (tmp_path / "ppptu/inner.py").write_text(inner)
    for patch in ("ppptu.inner.K = 6; ppptu.outer.g = None", "pass"):
        code = f"import ppptu.outer; {patch}; print(ppptu.outer.f())"
        said = subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True)
        assert said == "5\n"


def test_nor_does_one_that_is_patched_before_a_loop_imports_it(run, tmp_path):
    run(1)
    (tmp_path / "ppptu/constants.py").write_text("K = 5\n")
    inner = f"{HEAD}from ppptu.constants import K\n@compiled\ndef g():\n    return K\n"
    (tmp_path / "ppptu/inner.py").write_text(inner)
    for value in (6, 5):
        code = f"import ppptu.constants as c; c.K = {value}; import ppptu.outer as o; print(o.f())"
        said = subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True)
        assert said == f"{value}\n"
