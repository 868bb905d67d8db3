import numpy as np
import pytest
from scipy import stats

from ppptu.datasets.synthetic import inverse_weibull, parallel_roads
from ppptu.errors import InputError


def test_the_speeds_have_the_papers_moments():
    shape, scale = inverse_weibull(24, 8)
    assert (shape, scale) == pytest.approx((11.6840, 22.6999), abs=1e-4)
    assert stats.invweibull(shape, scale=scale).stats() == pytest.approx((24, 8))
    speed_mps = 4800 / parallel_roads(trips=20_000, seed=1).true_times_s
    assert speed_mps.mean() == pytest.approx(24, abs=0.1)
    assert speed_mps.var() == pytest.approx(8, abs=0.6)


def test_each_trip_keeps_its_speed_from_a():
    scenario = parallel_roads(trips=5, seed=1)
    expected = np.outer(4800 / scenario.true_times_s, 20 * np.arange(10))
    np.testing.assert_allclose(scenario.traces.x.reshape(5, 10), expected)
    assert (np.diff(scenario.traces.time_s.reshape(5, 10)) == 20).all()


@pytest.mark.parametrize("options", [{}, {"driven_road": 2}, {"reverse": True}, {"oneway": True}])
def test_trips_stay_on_a_map_that_does_not_depend_on_the_seed(options):
    a, b = (parallel_roads(roads=3, connect_every_m=400, seed=s, **options) for s in (1, 2))
    assert a.roads.equals(b.roads)
    assert a.roads["oneway"].sum() == 3 * ("oneway" in options)
    west_m, y_m, east_m, _ = a.roads.geometry[options.get("driven_road", 0)].bounds
    assert west_m <= a.traces.x.min() < a.traces.x.max() <= east_m
    assert (a.traces.y == y_m).all()
    assert (a.traces.x[1] < a.traces.x[0]) == ("reverse" in options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"driven_road": 1}, "roads are 0 to 0"),
        ({"oneway": True, "reverse": True}, "one-way"),
        ({"speed_variance": 0}, "inverse Weibull"),
    ],
)
def test_impossible_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        parallel_roads(seed=1, **options)
