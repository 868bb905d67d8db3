"""Whole-trip noise, the hidden clock, and the audit of every mechanism."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ppptu
from ppptu import HiddenClock, WholeTrip
from ppptu._support.randomness import Randomness
from ppptu.errors import InputError
from ppptu.mechanisms import as_mechanism
from ppptu.noise import describe
from ppptu.study import audit

pytestmark = pytest.mark.filterwarnings("ignore::ppptu.PrivacyWarning")
START_S = 1_710_403_200.137


def trip(north_m=0.0, late_s=0.0, fixes=5):
    step = np.arange(fixes)
    columns = {"time": START_S + late_s + 20 * step, "x": 5000 + 200.0 * step, "y": 5000 + north_m}
    return pd.DataFrame(columns).assign(trip_id="a")


def test_whole_trip_noise_has_the_law_that_it_states():
    n, epsilon = np.full(20_000, 4), np.full(20_000, 0.2)
    moves_m = WholeTrip().draw_m(epsilon, n, Randomness(np.random.default_rng(0)))
    distance_m = np.hypot(*moves_m).reshape(-1, 4)
    assert stats.kstest(distance_m.max(axis=1), stats.gamma(8, scale=5).cdf).pvalue > 1e-3
    noise = describe(WholeTrip(), np.array([0.05]), np.array([4]))
    assert moves_m.var() == pytest.approx(noise.variance_m2[0], rel=0.02)
    assert distance_m.mean() == pytest.approx(noise.moment(1)[0], rel=0.01)
    radius_m = np.arange(0.5, 400)
    assert noise.density(np.array([0]), radius_m) @ radius_m == pytest.approx(0.5 / np.pi, rel=0.01)


def test_the_clock_shifts_a_trip_as_a_whole_and_by_the_stated_law():
    clock = HiddenClock("whole-trip", shift_s=600, shift_days=2)
    many = pd.concat([trip().assign(trip_id=k) for k in range(2000)])
    released = ppptu.sanitize(many, epsilon=0.3, mechanism=clock, seed=0)
    time_s = (released["time"] - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
    assert set(time_s % 1) == {0}
    assert set(np.diff(time_s.reshape(-1, 5)).ravel()) == {20}
    for low_s, high_s in ((-300, 900), (86_000, 87_000), (-175_000, -172_800)):
        seen = np.mean((low_s <= time_s[::5] - START_S) & (time_s[::5] - START_S <= high_s))
        stated = clock.shift_probability(np.array([low_s]), np.array([high_s]))
        assert seen == pytest.approx(stated[0], abs=0.02)
    assert as_mechanism(released["mechanism"][0]).noise.__class__ is WholeTrip


def test_fixes_that_round_to_one_time_are_counted():
    released = ppptu.sanitize(trip(), epsilon=0.3, mechanism=HiddenClock(shift_s=0, round_s=60))
    assert released["time"].dt.strftime("%H:%M:%S.%f").tolist() == [
        "08:00:00.000000",
        "08:01:00.000000",
    ]
    assert released.attrs["dropped"] == {"same time once rounded": 3}
    assert released["epsilon"].sum() == pytest.approx(0.3)


@pytest.mark.parametrize("settings", ["shift_s=-1", "round_s=0", "noise='hidden-clock'"])
def test_a_bad_clock_is_refused(settings):
    with pytest.raises(InputError, match="Give"):
        as_mechanism(f"hidden-clock({settings})")


@pytest.mark.parametrize(
    ("mechanism", "other", "stated"),
    [
        ("planar-laplace", {"north_m": 10}, 1.0),
        ("whole-trip", {"north_m": 10}, 1.0),
        ("hidden-clock(shift_s=600)", {"late_s": 900.4}, 1.5),
        ("hidden-clock(shift_s=600, shift_days=2)", {"late_s": 86_400}, 0.5),
    ],
)
def test_an_audit_comes_near_the_stated_bound_and_not_past_it(mechanism, other, stated):
    found = audit(
        trip(fixes=2), trip(fixes=2, **other), copies=8000, epsilon=0.1, mechanism=mechanism, seed=1
    )
    assert 0.2 * stated < found <= stated


def test_an_audit_catches_a_budget_that_is_not_split():
    class Unsplit(ppptu.PlanarLaplace):
        def draw_m(self, epsilon, n, rng):
            return super().draw_m(epsilon * n, n, rng)

    assert audit(trip(), trip(10), copies=4000, epsilon=0.1, mechanism=Unsplit(), seed=1) > 2
