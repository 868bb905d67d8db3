"""The files that describe the environment agree with pyproject.toml."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
# conda's "matplotlib" would bring Qt.
CONDA_NAMES = {"matplotlib": "matplotlib-base"}
TESTERS = ("hypothesis", "nbval", "pytest")
PYTHONS = re.findall(r"Python :: (3\.\d+)", " ".join(PROJECT["classifiers"]))
needs_make = pytest.mark.skipif(not shutil.which("make"), reason="needs make")


def test_conda_gets_the_same_dependencies():
    *listed, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    needed = map(Requirement, PROJECT["dependencies"])
    expected = [f"{CONDA_NAMES.get(need.name, need.name)}{need.specifier}" for need in needed]
    *from_pypi, project = pip["pip"]
    python = f"python{PROJECT['requires-python']},<3.{int(PYTHONS[-1].split('.')[1]) + 1}"
    tests = [each for each in PROJECT["optional-dependencies"]["test"] if each.startswith(TESTERS)]
    assert sorted(listed + from_pypi) == sorted([*expected, *tests, "pip", python])
    assert project == "-e ."


def test_the_pins_satisfy_every_dependency():
    pins = {}
    for pin in map(Requirement, (ROOT / "requirements.txt").read_text().splitlines()):
        (exact,) = pin.specifier
        assert exact.operator == "=="
        pins.setdefault(canonicalize_name(pin.name), []).append(exact.version)
    extras = PROJECT["optional-dependencies"]
    needed = PROJECT["dependencies"] + extras["osm"] + extras["dask"] + extras["test"]
    for need in map(Requirement, needed):
        versions = pins.get(canonicalize_name(need.name))
        assert versions, f"{need.name} has no pin: see docs/development.md"
        assert all(version in need.specifier for version in versions), need


def test_the_citation_is_of_this_release():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert (citation["version"], citation["license"]) == (PROJECT["version"], PROJECT["license"])


def test_the_same_pythons_are_named_everywhere():
    assert PROJECT["requires-python"] == f">={PYTHONS[0]}"
    assert f"PYTHONS := {' '.join(reversed(PYTHONS))}\n" in (ROOT / "Makefile").read_text()
    assert f"Python {PYTHONS[0]} to {PYTHONS[-1]}" in (ROOT / "README.md").read_text("utf-8")


def test_the_package_says_that_it_has_types():
    assert (ROOT / "ppptu/py.typed").is_file() and "Typing :: Typed" in PROJECT["classifiers"]


@pytest.fixture
def make(tmp_path):
    """Run a copy of the Makefile on a machine whose Pythons claim the versions given by name."""
    for name in ("Makefile", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "bin").mkdir()
    for tool in ("grep", "head", "touch"):
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))

    def run(*words, pythons):
        for name, version in pythons.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(PRETENDER.format(python=sys.executable, version=version))
            (tmp_path / name).chmod(0o755)
        environment = {"PATH": str(tmp_path / "bin"), "HOME": str(tmp_path)}
        environment |= {k: v for k, v in os.environ.items() if k == "LD_LIBRARY_PATH"}
        command = [shutil.which("make"), "-s", *words]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


# It runs the Makefile's own checks under another version, and only pretends to install.
PRETENDER = """#!{python}
import ensurepip, pathlib, shutil, sys, sysconfig
sysconfig.get_config_vars()
sys.version_info = tuple(map(int, "{version}".split(".")))
if sys.argv[-1] == "--version":
    print("Python {version}")
elif sys.argv[1] == "-c":
    exec(sys.argv[2])
elif sys.argv[2] == "venv":
    shutil.rmtree(".venv", ignore_errors=True)
    pathlib.Path(".venv/bin").mkdir(parents=True)
    shutil.copy(__file__, ".venv/bin/python")
    pathlib.Path(".venv/bin/ppptu").symlink_to("python")
"""


@needs_make
@pytest.mark.parametrize("version", ["3.9.2", "3.99.0"])
@pytest.mark.parametrize("named", [["PYTHON=python3"], []])
def test_make_says_at_once_that_the_pins_do_not_serve_a_python(make, tmp_path, version, named):
    others = {"bin/python3.12": "3.12.1"} if named else {}  # One that was named is not replaced.
    done = make(*named, pythons={"bin/python3": version} | others)
    assert done.returncode != 0
    assert f"Python {PYTHONS[0]} to {PYTHONS[-1]}, but python3 is: Python {version}" in done.stderr
    assert not (tmp_path / ".venv").exists()


@needs_make
@pytest.mark.parametrize("other", ["bin/python3.13", ".pyenv/versions/3.13.1/bin/python"])
def test_make_finds_another_python(make, other):
    done = make("ARGS=--version", pythons={"bin/python3": "3.99.0", other: "3.13.1"})
    assert done.returncode == 0 and "packages for Python 3.13.1" in done.stdout, done.stderr


@needs_make
def test_make_builds_again_only_when_another_version_is_named(make):
    pythons = {"bin/python3": "3.11.7", "bin/python3.14": "3.14.2"}
    steps = [[], ["PYTHON=python3"], ["PYTHON=python3.14"], [], ["PYTHON=python3"]]
    said = [make("ARGS=--version", *words, pythons=pythons).stdout for words in steps]
    built = [re.findall(r"packages for Python (\S+)", each) for each in said]
    assert built == [["3.11.7"], [], ["3.14.2"], [], ["3.11.7"]]
    assert said[3] == "Python 3.14.2\n"
