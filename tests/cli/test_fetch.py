"""Every test here talks to a loopback port of its own, never to the real addresses."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from ppptu._support import locations
from ppptu.cli import fetch as fetching
from ppptu.cli.fetch import fetch
from ppptu.errors import InputError, MissingDataError

HELLO = b"hello\n"
# From `git hash-object` and `sha256sum`.
HELLO_CHECKSUMS = {
    "creteil": "ce013625030ba8dba906f756967f9e9ca394464a",
    "bay-area": "5891b5b522d5df086d0ff0b110fbd9d21bb4fc7163af34d08286a2e846f6be03",
}


@pytest.fixture(autouse=True)
def server(monkeypatch):
    state = SimpleNamespace(requests=[], status=200, body=lambda path: HELLO, missing_bytes=0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append(self.path)
            body = state.body(self.path)
            self.send_response(state.status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) - state.missing_bytes])

        def log_message(self, *args):
            pass

    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        monkeypatch.setattr(fetching, "_HOST", f"http://127.0.0.1:{httpd.server_port}")
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield state
        httpd.shutdown()


@pytest.fixture
def expect_hello(monkeypatch):
    for name, checksum in HELLO_CHECKSUMS.items():
        for file in fetching._SOURCES[name]["files"]:
            monkeypatch.setitem(file, "sha256" if "sha256" in file else "git_blob", checksum)


def saved(folder):
    return {p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file()}


def test_fetches_all_and_shows_licences_and_the_manual_step(expect_hello, tmp_path, capsys):
    own = {*locations.SF_DENSE, *locations.CHICAGO, *locations.PORTO}
    for path in (tmp_path / name for name in own):
        path.parent.mkdir(exist_ok=True)
        path.write_text("a user's own")
    fetch([], tmp_path)
    assert saved(tmp_path) == {locations.CRETEIL_TRACE, *locations.BAY_AREA, *own}
    assert {(tmp_path / name).read_text() for name in own} == {"a user's own"}
    assert (tmp_path / locations.CRETEIL_TRACE).read_bytes() == HELLO
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("CC BY-NC 4.0", "ODbL", "IEEE DataPort", str(tmp_path)))


def test_keeps_sound_files_and_replaces_damaged_ones(expect_hello, server, tmp_path):
    fetch(["taxis"], tmp_path)
    assert saved(tmp_path) == set(locations.BAY_AREA)
    (tmp_path / "bay-area/edges.csv").write_text("damaged")
    server.requests.clear()
    fetch(["bay-area"], tmp_path)
    assert [path.rsplit("/")[-1] for path in server.requests] == ["edges.csv"]
    assert (tmp_path / "bay-area/edges.csv").read_bytes() == HELLO


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"body": lambda path: b"<html>Log in to the Wi-Fi</html>"}, "checksum"),
        ({"missing_bytes": 2}, "cut short"),
        ({"status": 404}, "answered 404"),
    ],
)
def test_a_bad_download_leaves_nothing(expect_hello, server, tmp_path, fault, message):
    vars(server).update(fault)
    with pytest.raises(MissingDataError, match=message):
        fetch(["creteil"], tmp_path)
    assert saved(tmp_path) == set()


@pytest.mark.parametrize("silent", [False, True], ids=["closed port", "no answer"])
def test_offline_fails_clearly_after_the_manual_step(monkeypatch, tmp_path, capsys, silent):
    monkeypatch.setattr(fetching, "_TIMEOUT_S", 0.1)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if silent:
            port.listen()
        monkeypatch.setattr(fetching, "_HOST", f"http://127.0.0.1:{port.getsockname()[1]}")
        with pytest.raises(MissingDataError, match=r"offline.*save it as"):
            fetch([], tmp_path)
    assert "IEEE DataPort" in capsys.readouterr().out
    assert saved(tmp_path) == set()


def test_an_unknown_name_is_refused_before_any_download(server, tmp_path):
    with pytest.raises(InputError, match="Cannot fetch paris"):
        fetch(["creteil", "paris"], tmp_path)
    assert server.requests == []


def test_the_real_roads_pass_their_checksums(server, data_with, tmp_path):
    roads = data_with(*locations.BAY_AREA) / "bay-area"
    server.body = lambda path: (roads / path.rsplit("/")[-1]).read_bytes()
    fetch(["bay-area"], tmp_path)
    assert saved(tmp_path) == set(locations.BAY_AREA)


def test_the_originals_are_converted_to_the_data_that_the_results_rest_on(
    server, data_with, tmp_path
):
    made = (*locations.SF_DENSE, *locations.CHICAGO)
    real = data_with(locations.SF_SCENARIO, locations.CHICAGO_MAPS, locations.CHICAGO_TRACKS, *made)
    server.body = lambda path: (real / "originals" / path.rsplit("/")[-1]).read_bytes()
    fetch(["sf-dense", "chicago"], tmp_path)
    for name in made[::2]:
        ours, known = (gpd.read_parquet(folder / name) for folder in (tmp_path, real))
        plain = ours.columns.drop("geometry")
        assert ours[plain].equals(known[plain]) and ours.crs == known.crs
        np.testing.assert_allclose(ours.get_coordinates(), known.get_coordinates(), 0, 1.1e-7)
    assert pd.read_csv(tmp_path / made[1]).equals(pd.read_csv(real / made[1]))


def test_porto_is_converted_to_the_data_that_the_results_rest_on(server, data_with, tmp_path):
    real = data_with(*locations.PORTO_FARES, locations.PORTO_EDGES, *locations.PORTO)
    server.body = lambda path: (real / "originals/porto" / path.rsplit("/")[-1]).read_bytes()
    fetch(["porto"], tmp_path)
    for name in locations.PORTO:
        pd.testing.assert_frame_equal(*(pd.read_parquet(f / name) for f in (tmp_path, real)))


def test_the_example_comes_from_the_package(server, tmp_path):
    fetch(["example"], tmp_path)
    assert (len(saved(tmp_path)), server.requests) == (3, [])
    for name in saved(tmp_path):
        assert (tmp_path / name).read_bytes() == (
            locations.project_dir() / "data" / name
        ).read_bytes()


def test_each_download_is_saved_where_it_is_read():
    saved = {file["path"] for source in fetching._SOURCES.values() for file in source["files"]}
    assert saved == {
        locations.CRETEIL_TRACE,
        *locations.BAY_AREA,
        locations.SF_SCENARIO,
        locations.CHICAGO_MAPS,
        locations.CHICAGO_TRACKS,
        *locations.PORTO_FARES,
        locations.PORTO_EDGES,
    }
