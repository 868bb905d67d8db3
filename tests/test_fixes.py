from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ppptu.fixes import Released, Traces

COMMON = {
    "trip_ids": np.array(["a", "b", "c"], object),
    "starts": np.array([0, 2, 3, 6]),
    "time_s": 1_700_000_000.25 + np.arange(6),
    "x": np.arange(6.0),
    "y": 10 + np.arange(6.0),
    "geographic": True,
    "dropped": {"thinned": 4},
}
TRACES = Traces(**COMMON, person_ids=np.array(["p", "q", "r"], object))
RELEASED = Released(**COMMON, epsilon=np.arange(1.0, 7))


def test_sizes():
    assert (len(TRACES), TRACES.n_trips, TRACES.counts.tolist()) == (6, 3, [2, 1, 3])
    assert TRACES.trip_index.tolist() == [0, 0, 1, 2, 2, 2]
    assert repr(TRACES) == "<Traces: 6 fixes in 3 trips>"


def test_released_fixes_and_traces_are_not_each_other():
    assert not isinstance(TRACES, Released)
    assert not isinstance(RELEASED, Traces)


def test_keeping_fixes_drops_emptied_trips_with_their_own_values():
    keep = np.array([0, 1, 0, 1, 0, 1], bool)
    kept = TRACES.keep_fixes(keep)
    assert (kept.starts.tolist(), kept.x.tolist()) == ([0, 1, 3], [1, 3, 5])
    assert (kept.trip_ids.tolist(), kept.person_ids.tolist()) == (["a", "c"], ["p", "r"])
    assert kept.trip_epsilon is None
    assert RELEASED.keep_fixes(keep).epsilon.tolist() == [2, 4, 6]


@pytest.mark.parametrize(
    ("trips", "ids", "rows"),
    [
        ([2, 0], "ca", [3, 4, 5, 0, 1]),
        ([1, 1], "bb", [2, 2]),
        ([-1], "c", [3, 4, 5]),
        ([True, False, True], "ac", [0, 1, 3, 4, 5]),
    ],
)
def test_taking_trips(trips, ids, rows):
    taken = RELEASED.take_trips(np.array(trips))
    assert "".join(taken.trip_ids) == ids
    expected = RELEASED.to_table().iloc[rows].reset_index(drop=True)
    pd.testing.assert_frame_equal(taken.to_table(), expected)


def test_nothing_kept_is_still_a_table():
    for empty in (TRACES.keep_fixes(np.zeros(6, bool)), TRACES.take_trips(np.zeros(0, int))):
        assert (len(empty), empty.n_trips, empty.starts.tolist()) == (0, 0, [0])
        assert empty.to_geodataframe().empty
        assert len(empty.keep_fixes(np.zeros(0, bool))) == 0


def test_the_tables_columns_times_and_counts():
    table = RELEASED.to_table()
    assert list(table) == ["trip_id", "time", "lon", "lat", "epsilon"]
    assert table["time"][0] == pd.Timestamp("2023-11-14 22:13:20.25Z")
    assert table.attrs["dropped"] == {"thinned": 4}
    flat = replace(TRACES, geographic=False).to_table()
    assert list(flat) == ["trip_id", "time", "x", "y", "person_id"]
    assert "".join(flat["person_id"]) == "ppqrrr"


def test_the_geodataframe_has_a_crs_only_on_earth():
    frame = RELEASED.to_geodataframe()
    assert (frame.crs, list(frame)) == ("EPSG:4326", ["trip_id", "time", "epsilon", "geometry"])
    assert frame.geometry[1].coords[0] == (1, 11)
    assert frame.attrs["dropped"] == {"thinned": 4}
    assert replace(RELEASED, geographic=False).to_geodataframe().crs is None
