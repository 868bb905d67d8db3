"""The files that describe the environment agree with pyproject.toml."""

import shutil
import subprocess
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


def test_conda_gets_the_same_dependencies():
    *listed, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    needed = map(Requirement, PROJECT["dependencies"])
    expected = [f"{CONDA_NAMES.get(need.name, need.name)}{need.specifier}" for need in needed]
    *from_pypi, project = pip["pip"]
    python = f"python{PROJECT['requires-python']}"
    assert sorted(listed + from_pypi) == sorted([*expected, "pip", python])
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


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_explains_an_old_python(tmp_path):
    for name in ("Makefile", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    old = tmp_path / "old"
    old.write_text('#!/bin/sh\n[ "$1" = --version ] && echo Python 3.9.2\n')
    old.chmod(0o755)
    done = subprocess.run(["make", "PYTHON=./old"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode != 0
    assert "needs Python 3.11 or later, but ./old is: Python 3.9.2" in done.stderr
    assert not (tmp_path / ".venv").exists()
