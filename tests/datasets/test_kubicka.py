import zipfile

import pytest

from benchmarks.kubicka import kubicka
from ppptu._support import locations
from ppptu.errors import InputError, MissingDataError


def test_each_true_route_is_connected_and_follows_its_track(data_with):
    tracks = list(kubicka(data_with(locations.KUBICKA)))
    assert len(tracks) == 15
    for traces, roads, driven in tracks:
        assert list(roads["v"][driven[:-1]]) == list(roads["u"][driven[1:]])
        crs = roads.estimate_utm_crs()
        route = roads.iloc[driven].to_crs(crs).union_all()
        assert traces.to_geodataframe()[::20].to_crs(crs).distance(route).median() < 15


def test_absent_or_incomplete_tracks_are_explained(tmp_path):
    with pytest.raises(MissingDataError, match=r"kubicka/tracks\.zip.*README"):
        kubicka(tmp_path)
    (tmp_path / "kubicka").mkdir()
    with zipfile.ZipFile(tmp_path / locations.KUBICKA, "w") as archive:
        archive.writestr("0/0.track", "2.0\t48.0\t1\n")
    with pytest.raises(InputError, match=r"0\.nodes"):
        list(kubicka(tmp_path))
