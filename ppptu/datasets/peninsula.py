"""A simulated stand-in for the taxi traces: cabs on an invented peninsula, in plane metres.

A downtown grid lies at the north end. A divided freeway runs 50 km south from it, with a slower
road alongside and an interchange every 2.5 km. Nothing here is fitted to the real traces.
"""

from itertools import pairwise

import geopandas as gpd
import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ppptu._support.arrays import Floats
from ppptu.datasets.scenario import Scenario
from ppptu.fixes import Traces

_CABS = 420
_BLOCK_M, _GRID_SIDE = 200.0, 13
_INTERCHANGES, _INTERCHANGE_SPACING_M = 21, 2500.0
_STREET_MPS, _SIDE_ROAD_MPS, _FREEWAY_MPS = 6.0, 14.0, 27.0
_MEAN_STOP_S, _GPS_ERROR_M = 360.0, 5.0
# Shares of rides that end downtown, at an airport 20 km south, and anywhere along the side road.
_DESTINATION_SHARES = (0.9, 0.08, 0.02)

_GRID = np.arange(_GRID_SIDE**2).reshape(_GRID_SIDE, _GRID_SIDE)
_SOUTHBOUND, _NORTHBOUND, _SIDE_ROAD = _GRID.size + np.arange(3 * _INTERCHANGES).reshape(3, -1)


def peninsula(*, start_s: float) -> Scenario:
    """Simulate the hour from Unix time `start_s`, which is also the seed: a fix a minute a cab."""
    xy, roads = _map()
    seconds = csr_array((roads.length / roads["speed_mps"], (roads["u"], roads["v"])))
    drive_s, previous = dijkstra(seconds, return_predecessors=True)

    def path(start: int, end: int) -> list[int]:
        nodes = [end]
        while nodes[-1] != start:
            nodes.append(previous[start, nodes[-1]])
        return nodes[::-1]

    rng = np.random.default_rng(abs(int(start_s)))
    fix_s = rng.integers(60, size=(_CABS, 1)) + np.arange(0.0, 3600, 60)
    positions = np.empty((*fix_s.shape, 2))
    for cab in range(_CABS):
        # Cabs set out an hour early, so that the hour opens with rides under way.
        nodes, clock_s = [int(rng.choice(_GRID.ravel()))], [-3600.0]
        while clock_s[-1] < 3600:
            places = (_GRID.ravel(), _SIDE_ROAD[8:9], _SIDE_ROAD)
            destination = int(rng.choice(places[rng.choice(3, p=_DESTINATION_SHARES)]))
            ride = path(nodes[-1], destination)
            slowness = rng.lognormal(0, 0.12) * rng.lognormal(0, 0.15, len(ride) - 1)
            steps_s = [rng.exponential(_MEAN_STOP_S), *drive_s[ride[:-1], ride[1:]] * slowness]
            nodes += ride
            clock_s += list(clock_s[-1] + np.cumsum(steps_s))
        positions[cab] = np.transpose([np.interp(fix_s[cab], clock_s, at) for at in xy[nodes].T])
    x, y = rng.normal(positions, _GPS_ERROR_M).reshape(-1, 2).T
    cabs = np.array([f"simulated-{cab:03d}" for cab in range(_CABS)], dtype=object)
    traces = Traces(
        trip_ids=cabs,
        person_ids=cabs,
        starts=np.arange(_CABS + 1) * fix_s.shape[1],
        time_s=start_s + fix_s.ravel(),
        x=x.copy(),
        y=y.copy(),
        geographic=False,
    )
    middle = _GRID_SIDE // 2
    route = shapely.LineString(xy[path(_GRID[middle, middle], _SOUTHBOUND[-1])])
    source = "simulated stand-in for the San Francisco taxis"
    return Scenario(
        traces=traces, roads=roads, route=gpd.GeoSeries([route]), source=source, stand_in=True
    )


def _map() -> tuple[Floats, gpd.GeoDataFrame]:
    """Return the nodes' positions and the one-way roads between them."""
    middle = _GRID_SIDE // 2
    row, column = np.divmod(_GRID.ravel(), _GRID_SIDE)
    south_m = np.arange(_INTERCHANGES) * _INTERCHANGE_SPACING_M
    east_m = 15_000 * (south_m / south_m[-1]) ** 2
    xy = np.vstack(
        [np.column_stack([column - middle, row]) * _BLOCK_M]
        + [np.column_stack([east_m + offset_m, -300 - south_m]) for offset_m in (-15, 15, -600)]
    )
    two_way = [(a, b, _STREET_MPS) for street in (*_GRID, *_GRID.T) for a, b in pairwise(street)]
    two_way += [(a, b, _SIDE_ROAD_MPS) for a, b in pairwise([_GRID[0, middle - 3], *_SIDE_ROAD])]
    for carriageway in (_SOUTHBOUND, _NORTHBOUND):
        ramps = zip(carriageway[1:], _SIDE_ROAD[1:], strict=True)
        two_way += [(a, b, _SIDE_ROAD_MPS) for a, b in ramps]
    links = two_way + [(b, a, speed_mps) for a, b, speed_mps in two_way]
    freeway = ([_GRID[0, middle], *_SOUTHBOUND], [*_NORTHBOUND[::-1], _GRID[0, middle]])
    links += [(a, b, _FREEWAY_MPS) for way in freeway for a, b in pairwise(way)]
    u, v, speed_mps = (np.array(values) for values in zip(*links, strict=True))
    columns = {"u": u, "v": v, "oneway": True, "speed_mps": speed_mps}
    return xy, gpd.GeoDataFrame(columns, geometry=shapely.linestrings(xy[np.column_stack([u, v])]))
