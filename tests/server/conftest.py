import geopandas as gpd
import numpy as np
import pytest
import shapely

from ppptu.arrays import starts_of
from ppptu.fixes import Released
from ppptu.server.network import Network
from ppptu.server.route import Route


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
