"""conda lets PROJ fetch grids. Nothing here may do so, or need to."""

import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import geopandas as gpd
import pytest

import ppptu

EXAMPLE = ppptu.datasets.project_dir() / "data/example"
PROGRAM = """
import pyproj, ppptu
fixes = ppptu.sanitize("traces.parquet", epsilon=0.3)
answer = ppptu.estimate(fixes, "roads.parquet", "route.parquet")
print(round(answer.route.length_m, -2), answer.refusal, pyproj.network.is_network_enabled())
"""


@pytest.mark.slow
def test_files_on_another_datum_are_read_with_no_request(tmp_path):
    requests = []

    class NoGrids(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

    for name, table in {
        "traces": ppptu.read_traces(EXAMPLE / "traces.csv.gz"),
        "roads": gpd.read_file(EXAMPLE / "roads.geojson"),
        "route": gpd.read_file(EXAMPLE / "route.geojson"),
    }.items():
        table.to_crs("EPSG:26711").to_parquet(tmp_path / f"{name}.parquet")  # On NAD27.
    with HTTPServer(("127.0.0.1", 0), NoGrids) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        environment = os.environ | {
            "PROJ_NETWORK": "ON",
            "PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path),
        }
        command = [sys.executable, "-c", PROGRAM]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        server.shutdown()
    assert not requests
    assert done.stdout == "3600.0 None True\n", done.stderr  # The user's own setting is kept.
