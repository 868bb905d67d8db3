import subprocess
import sys
from pathlib import Path

import pytest

from ppptu._support import locations
from ppptu.errors import InputError


def touch(folder, *files):
    for file in files:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).touch()


def test_data_dir_prefers_the_option_then_the_variable_then_the_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("PPPTU_DATA", str(tmp_path / "variable"))
    assert locations.data_dir("given") == Path.cwd() / "given"
    assert locations.data_dir("") == locations.data_dir() == tmp_path / "variable"
    monkeypatch.setenv("PPPTU_DATA", "")
    assert locations.data_dir() == tmp_path / "cache/ppptu"


def test_project_dir_in_a_checkout_and_in_a_wheel(monkeypatch, tmp_path):
    assert (locations.project_dir() / "data/routes").is_dir()
    touch(tmp_path, "ppptu/_project/data/README.md")
    monkeypatch.setattr(locations, "__file__", str(tmp_path / "ppptu/_support/locations.py"))
    assert locations.project_dir() == tmp_path.resolve() / "ppptu/_project"


def test_finding_and_fetching_data_loads_no_heavy_library():
    code = "import sys, ppptu.cli.fetch; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_inputs_follow_what_is_present(tmp_path):
    assert [path.name for path in locations.input_files("creteil", tmp_path)] == ["trace.parquet"]
    touch(tmp_path, locations.CRETEIL_TRACE, locations.TAXI_ARCHIVE)
    assert locations.input_files("creteil", tmp_path) == [tmp_path / locations.CRETEIL_TRACE]
    assert not locations.is_available("taxis", tmp_path)
    assert locations.input_files("taxis", tmp_path) == []

    touch(tmp_path, *locations.BAY_AREA, "cabspottingdata/_cabs.txt")
    others = ["nodes.csv", "edges.csv", "downtown-palo-alto.geojson"]
    names = [path.name for path in locations.input_files("taxis", tmp_path)]
    assert names == [locations.TAXI_ARCHIVE, *others]

    touch(tmp_path, "cabspottingdata/new_b.txt", "cabspottingdata/new_a.txt")
    files = locations.input_files("taxis", tmp_path)
    assert [path.name for path in files] == ["new_a.txt", "new_b.txt", *others]
    assert all(path.is_file() for path in files)


def test_an_unknown_data_set_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"'paris'.*creteil"):
        locations.is_available("paris", tmp_path)
