import numpy as np
import pytest
import shapely

from ppptu._support import locations
from ppptu.datasets.real_routes import chicago, city_street, freeway
from ppptu.errors import MissingDataError


@pytest.mark.parametrize(
    ("load", "files", "trips", "length_m", "least_through"),
    [
        (freeway, (locations.TAXI_ARCHIVE, *locations.SF_DENSE), 17_650, 9800, 500),
        (city_street, (locations.TAXI_ARCHIVE, *locations.SF_DENSE), 17_650, 1520, 200),
        (chicago, locations.CHICAGO, 889, 1600, 130),
    ],
)
def test_many_trips_drive_the_route(data_with, load, files, trips, length_m, least_through):
    scenario = load(data_with(*files))
    assert not scenario.stand_in and scenario.traces.n_trips == trips
    crs = scenario.roads.estimate_utm_crs()
    corners = shapely.get_coordinates(scenario.route.to_crs(crs))
    assert shapely.LineString(corners).length == pytest.approx(length_m, rel=0.05)
    _, off_road_m = scenario.roads.to_crs(crs).sindex.nearest(
        shapely.points(corners), return_distance=True
    )
    assert off_road_m.max() < 1

    # Count the trips whose track comes near A, the middle and B, in that order. Gaps in
    # the taxi traces cut the freeway's bends, so this misses many that did drive it.
    traces = scenario.traces.take_trips(scenario.traces.counts > 1)
    xy = shapely.get_coordinates(traces.to_geodataframe().to_crs(crs).geometry)
    tracks = shapely.linestrings(xy, indices=traces.trip_index)[:, None]
    gates = shapely.points(corners[[0, len(corners) // 2, -1]])
    near = (shapely.distance(tracks, gates) < max(40, length_m / 40)).all(axis=1)
    in_order = (np.diff(shapely.line_locate_point(tracks[near], gates)) > 0).all(axis=1)
    assert in_order.sum() >= least_through


@pytest.mark.parametrize("load", [freeway, city_street, chicago])
def test_absent_data_is_explained(tmp_path, load):
    with pytest.raises(MissingDataError, match=r"roads\.parquet.*ppptu fetch"):
        load(tmp_path)
