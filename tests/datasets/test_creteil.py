import zipfile

import numpy as np
import pytest
import shapely

from ppptu._support import locations
from ppptu.datasets.creteil import ROUNDABOUT_XY_M, creteil
from ppptu.errors import InputError

HEADER = "timestep_time;vehicle_lane;vehicle_pos;vehicle_y;vehicle_x;vehicle_id"


def check_route_and_count_through_trips(scenario):
    route, traces = scenario.route[0], scenario.traces
    (west, _), (east, _) = route.coords[0], route.coords[-1]
    assert route.length == pytest.approx(1500)
    assert west < ROUNDABOUT_XY_M[0] - 500 < ROUNDABOUT_XY_M[0] + 500 < east
    # Round the ring, not across it on the busway.
    assert 15 < route.distance(shapely.Point(ROUNDABOUT_XY_M)) < 35
    assert scenario.roads.union_all().buffer(0.01).contains(route)
    first, last = traces.starts[:-1], traces.starts[1:] - 1
    return np.sum((traces.x[first] < west) & (traces.x[last] > east))


def test_the_stand_in_is_labelled_small_and_seeded(tmp_path):
    scenario = creteil(tmp_path, seed=1)
    assert scenario.stand_in and "simulated" in scenario.source
    assert locations.input_files("creteil", tmp_path)[0].stat().st_size < 2e6
    assert scenario.traces.n_trips == 1000
    # 1,434 of the 5,004 cars go from west to east.
    assert check_route_and_count_through_trips(scenario) == pytest.approx(287, abs=45)

    whole = creteil(tmp_path, seed=1, within="whole").traces
    assert list(whole.trip_ids) == list(scenario.traces.trip_ids)
    assert (whole.counts > scenario.traces.counts).all()
    assert 170 < whole.counts.mean() < 220
    assert list(creteil(tmp_path, seed=2).traces.trip_ids) != list(whole.trip_ids)


def test_the_published_layout_is_read_from_the_data_folder(tmp_path):
    rows = [f"{t};main_0;{20 * t};601;{227 + 20 * t};car" for t in range(101)]
    (tmp_path / "creteil").mkdir()
    with zipfile.ZipFile(tmp_path / locations.CRETEIL_TRACE, "w") as archive:
        archive.writestr("README", "not the trace")
        turned = [row.replace("main", "exit") for row in rows[60:]]
        lines = [HEADER, *turned, *rows[:60], rows[3], "101", "102;;;;;", "103;main_0;;;;car"]
        archive.writestr("trace.csv", "\n".join(lines))
    scenario = creteil(tmp_path, trips=1, seed=0)
    assert not scenario.stand_in
    assert scenario.route[0].bounds == (477, 601, 1977, 601)
    assert list(scenario.traces.x) == list(range(447, 2008, 20))
    assert scenario.traces.dropped == {
        "time step with no vehicle": 2,
        "incomplete row": 1,
        "repeated time": 1,
        "not within the rectangle": 22,
    }


def test_the_regenerated_trace_is_read_only_on_request_and_labelled(data_with):
    folder = data_with("creteil-regenerated")
    assert not any("regenerated" in str(path) for path in locations.input_files("creteil", folder))
    scenario = creteil(folder, seed=1, trace=folder / "creteil-regenerated/trace.zip")
    assert scenario.stand_in and "not the published" in scenario.source
    assert scenario.traces.n_trips == 1000
    assert check_route_and_count_through_trips(scenario) > 100


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("cut.zip", "PK", "Cannot read"),
        ("other.csv", "a;b\n1;2", "needs the columns"),
        ("empty.csv", HEADER, "holds no vehicle"),
        ("parked.csv", f"{HEADER}\n0;a_0;0;0;0;car", "crosses the roundabout"),
        ("elsewhere.csv", f"{HEADER}\n0;a_0;0;0;0;car\n1;a_0;9;0;9;car", "crosses the roundabout"),
    ],
)
def test_an_unusable_trace_is_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message) as raised:
        creteil(tmp_path, seed=0, trace=tmp_path / name)
    assert name in str(raised.value)


@pytest.mark.parametrize("options", [{"trips": 0}, {"trips": 2001}, {"within": "inside"}])
def test_bad_options_are_named(tmp_path, options):
    with pytest.raises(InputError, match=f"^{next(iter(options))} is"):
        creteil(tmp_path, seed=0, **options)
