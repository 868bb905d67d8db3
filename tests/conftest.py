import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely

from ppptu import Mechanism
from ppptu._support.arrays import starts_of
from ppptu.fixes import Released
from ppptu.matching.route import Route
from ppptu.roads.network import Network


def pytest_configure(config):
    """Give the whole run one new cache, which xdist's workers and all kernels inherit."""
    if hasattr(config, "workerinput"):
        return
    scratch = Path(tempfile.mkdtemp(prefix="ppptu-tests-"))
    patch = pytest.MonkeyPatch()
    config.add_cleanup(lambda: shutil.rmtree(scratch, ignore_errors=True))
    config.add_cleanup(patch.undo)
    patch.setenv("PPPTU_CACHE", str(scratch / "cache"))
    patch.setenv("PPPTU_USE_CACHE", "tests")
    patch.setenv("OPENBLAS_NUM_THREADS", "1")  # The workers already fill the cores.
    patch.setenv("PROJ_NETWORK", "OFF")  # The tests convert their own inputs too.
    pyproj.network.set_network_enabled(False)
    patch.delenv("PPPTU_SCHEDULER", raising=False)
    if data := os.environ.get("PPPTU_DATA"):  # kernels run in another folder
        patch.setenv("PPPTU_DATA", str(Path(data).expanduser().absolute()))


@pytest.hookimpl(tryfirst=True)  # Before -m selects.
def pytest_collection_modifyitems(items):
    """Mark as slow whatever reads the real data, runs papermill or starts a cluster."""
    for item in items:
        if {"real_data", "papermill", "dask"} & {*getattr(item, "fixturenames", ())}:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data sets."""
    folder = os.environ.get("PPPTU_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real data: set PPPTU_DATA to the folder that data/README.md describes")
    return Path(folder)


@pytest.fixture
def data_with(real_data):
    """Return a function that gives the real data folder, or skips if it lacks the named files."""

    def find(*files):
        if not all((real_data / file).exists() for file in files):
            pytest.skip(f"needs {', '.join(files)} under $PPPTU_DATA")
        return real_data

    return find


@pytest.fixture(scope="session")
def network_of():
    """Make a network from lists of vertices, and any columns of the roads."""

    def make(*lines, crs=None, **columns):
        geometry = [shapely.LineString(line) for line in lines]
        return Network(gpd.GeoDataFrame(columns, range(len(lines)), geometry=geometry, crs=crs))

    return make


@pytest.fixture(scope="session")
def route_of():
    """Make a route from a line's vertices, or from the same points as waypoints."""

    def make(network, *points, waypoints=False, crs=None):
        shapes = shapely.points(points) if waypoints else [shapely.LineString(points)]
        return Route(network, gpd.GeoSeries(shapes, crs=crs))

    return make


@pytest.fixture(scope="session")
def released_of():
    """Make released fixes from each trip's list of positions. `epsilon` is each fix's share."""

    def make(*trips, interval_s=20.0, epsilon=np.inf, geographic=False):
        x, y = np.array([p for trip in trips for p in trip], float).reshape(-1, 2).T.copy()
        return Released(
            trip_ids=np.arange(len(trips)),
            starts=starts_of(np.array([len(trip) for trip in trips], int)),
            time_s=interval_s * np.array([i for trip in trips for i in range(len(trip))], float),
            x=x,
            y=y,
            epsilon=np.full(len(x), float(epsilon)),
            geographic=geographic,
        )

    return make


@pytest.fixture(scope="session")
def town(network_of):
    """Twelve streets each way, 200 m apart and a little crooked. Inner ones alternate one-way."""
    rng = np.random.default_rng(0)
    corners = 200.0 * np.indices((12, 12)).T + rng.uniform(-20, 20, (12, 12, 2))
    streets = [*corners, *corners.swapaxes(0, 1)]
    return network_of(
        *(street[:: (-1) ** i] for i, street in enumerate(streets)),
        oneway=[i % 12 not in (0, 5, 11) for i in range(24)],
        speed_mps=[20.0 if i % 12 == 5 else 12.0 for i in range(24)],
    )


@pytest.fixture(scope="session")
def gaussian():
    """A user's class of mechanism. At `width` 1 it has the variance of the paper's."""

    @dataclass(frozen=True)
    class Gaussian(Mechanism):
        width: float = 1.0

        def variance_m2(self, epsilon, n):
            return 3 * (self.width * n / epsilon) ** 2

        def draw_m(self, epsilon, n, rng):
            return rng.normal(0, np.repeat(self.variance_m2(epsilon, n) ** 0.5, n), (2, n.sum()))

        def log_likelihood(self, distance_m, epsilon, n):
            return -(distance_m**2) / (2 * self.variance_m2(epsilon, n))

        def guarantee(self, epsilon):
            return "Concentrated."

    return Gaussian


@pytest.fixture
def papermill(tmp_path):
    """Run a notebook with the bare command and no data sets, from a folder of its own."""

    def run(stem, *arguments):
        notebook = Path(__file__).parents[1] / f"notebooks/{stem}.ipynb"
        command = [Path(sys.executable).with_name("papermill"), notebook, "out.ipynb", *arguments]
        environment = os.environ | {"PPPTU_DATA": str(tmp_path / "empty")}
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
        )

    return run
