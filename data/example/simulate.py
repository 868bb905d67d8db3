"""Make the example in this folder: an invented town, and simulated trips on two mornings.

Nothing here was recorded. The town is a grid of streets with a faster avenue, set down in the
Black Rock Desert, where no one lives. Run `python data/example/simulate.py` to make it again.
"""

import sys
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu.datasets.simulate import drive, paths_through, random_paths
from ppptu.matching.route import Route
from ppptu.roads.network import Network

TOWN = "+proj=aeqd +lon_0=-119.05 +lat_0=40.9 +datum=WGS84"
BLOCK_M, COLUMNS, ROWS, AVENUE = 400, 13, 5, 2
COMMUTES, ERRANDS, PEOPLE = 240, 60, 40
# Local hour -> how many times longer its trips take.
SLOWDOWN = {7: 1.0, 8: 1.3}
FIRST_MIDNIGHT = pd.Timestamp("2024-03-05", tz="America/Los_Angeles")


def place(column: float, row: float) -> tuple[float, float]:
    """Return a point of the grid in metres. The streets bend, as if along a river."""
    return column * BLOCK_M, row * BLOCK_M + 150 * np.sin(column / 2)


def town() -> gpd.GeoDataFrame:
    streets = []
    for row in range(ROWS):
        points = [place(column, row) for column in range(COLUMNS)]
        name, limit = ("Avenue", 60) if row == AVENUE else (f"Street {row + 1}", 40)
        # The two outer streets are one-way, in opposite directions.
        line = shapely.LineString(points[::-1] if row == 0 else points)
        streets.append((name, row in (0, ROWS - 1), limit, line))
    for column in range(COLUMNS):
        line = shapely.LineString([place(column, row) for row in range(ROWS)])
        streets.append((f"Lane {column + 1}", False, 30, line))
    columns = ["name", "oneway", "maxspeed", "geometry"]
    return gpd.GeoDataFrame(streets, columns=columns, crs=TOWN).to_crs(4326)


def trips(route: Route, rng: np.random.Generator) -> pd.DataFrame:
    network, tables = route.network, []
    for kind, (starts, links) in {
        "commute": paths_through(route, COMMUTES, rng, within_m=1000),
        "errand": random_paths(network, ERRANDS, rng, typical_m=1500),
    }.items():
        count = len(starts) - 1
        day, hour = rng.integers(2, size=count), rng.choice(list(SLOWDOWN), count)
        journeys = drive(network, starts, links, rng, stop_and_go=True)
        slowdown = np.repeat([SLOWDOWN[each] for each in hour], np.diff(starts))
        traces = replace(journeys, moving_s=journeys.moving_s * slowdown).traces(rng, interval_s=15)
        trip = traces.trip_index
        depart_s = 86400 * day + 3600 * hour + rng.uniform(0, 3000, count)
        elapsed_s = traces.time_s - traces.time_s[traces.starts[trip]]
        time = FIRST_MIDNIGHT + pd.to_timedelta(np.round(depart_s[trip] + elapsed_s), unit="s")
        table = {
            "trip_id": [f"simulated-{kind}-{number + 1}" for number in trip],
            "person_id": [f"driver-{n + 1}" for n in rng.integers(PEOPLE, size=count)[trip]],
            "time": [each.isoformat() for each in time],
            "lon": traces.x.round(5),
            "lat": traces.y.round(5),
        }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables)


def main(folder: Path) -> None:
    roads = town()
    ends = shapely.points([place(1.5, AVENUE), place(COLUMNS - 2.5, AVENUE)])
    waypoints = gpd.GeoSeries(ends, crs=TOWN).to_crs(4326)
    route = Route(Network(roads.assign(speed_mps=roads["maxspeed"] / 3.6)), waypoints)
    line = gpd.GeoDataFrame(geometry=route.network.plane.unproject(np.array([route.line_m])))
    for name, layer in {"roads": roads, "route": line}.items():
        layer.to_file(folder / f"{name}.geojson", layer=f"simulated {name}", COORDINATE_PRECISION=6)
    packing = {"method": "gzip", "mtime": 0}
    table = trips(route, np.random.default_rng(1))
    table.to_csv(folder / "traces.csv.gz", index=False, compression=packing, lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
