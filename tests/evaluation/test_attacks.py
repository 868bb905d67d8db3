import numpy as np
import pytest

from ppptu import HiddenClock, InputError, Traces, sanitize
from ppptu.evaluation import place_attack, sighting_attack


@pytest.fixture(scope="module")
def traces():
    """3,000 trips in a day, in a square of 3 km. Half of each person's 30 leave from home."""
    rng, trip = np.random.default_rng(0), np.arange(3000)
    ends_m = rng.uniform(0, 3000, (2, 3000, 2))
    ends_m[:, trip % 30 < 15, 0] = rng.uniform(0, 3000, (2, 100)).repeat(15, axis=1)
    x, y = (ends_m[..., :1] + np.linspace(0, 1, 10) * np.diff(ends_m)).reshape(2, -1)
    time_s = (rng.uniform(0, 86_400, (3000, 1)) + 30 * np.arange(10)).ravel()
    return Traces(
        trip_ids=trip,
        starts=10 * np.arange(3001),
        time_s=time_s,
        x=x,
        y=y,
        geographic=False,
        person_ids=trip // 30,
    )


def test_a_sighting_finds_the_trip_unless_the_clock_is_hidden(traces):
    exact, weak, hidden = (
        sighting_attack(traces, epsilon=epsilon, mechanism=mechanism)
        for epsilon, mechanism in ((np.inf, None), (0.1, None), (0.1, HiddenClock(shift_s=7200)))
    )
    assert exact["found"].mean() > 0.99
    assert exact["destination_m"].median() == 0
    assert weak["found"].mean() > 0.9
    assert weak["destination_m"][weak["found"]].mean() == pytest.approx(200, rel=0.15)
    assert 0.03 < hidden["found"].mean() < 0.25


@pytest.mark.parametrize(("mechanism", "one_fix_m"), [(None, 200), ("whole-trip", 140)])
def test_repeated_departures_give_a_home_away(traces, mechanism, one_fix_m):
    found = place_attack(traces, epsilon=0.1, mechanism=mechanism)
    assert len(found) == 100
    assert found["departures"].min() >= 15
    assert 10 < found["error_m"].median() < one_fix_m / 3


@pytest.mark.filterwarnings("ignore::ppptu.PrivacyWarning")
@pytest.mark.parametrize("mechanism", [None, HiddenClock(shift_s=7200, shift_days=10)])
def test_a_finished_release_is_attacked_like_a_rehearsed_one(traces, mechanism):
    released = sanitize(traces, epsilon=0.3, mechanism=mechanism, seed=1)
    how = {"epsilon": 0.3, "mechanism": mechanism}
    for observer in ({}, {"places": (0, 1), "times": False}):
        finished, rehearsed = (
            sighting_attack(traces, *given, **options, **observer)["found"].mean()
            for given, options in (([released], {}), ([], how))
        )
        assert finished == pytest.approx(rehearsed, abs=0.07)
    assert place_attack(traces, released)["error_m"].median() < 25


def test_an_observer_who_knows_more_finds_more(traces):
    how = {"epsilon": 0.3, "mechanism": HiddenClock(shift_s=7200, shift_days=10)}
    place, start, ends, three = (
        sighting_attack(traces, **how, **known)["found"].mean()
        for known in (
            {"times": False},
            {},
            {"places": (0, 1), "times": False},
            {"places": (0, 0.5, 1)},
        )
    )
    assert place < start < 0.4 < 0.6 < ends < three


@pytest.mark.parametrize(
    "options", [{}, {"epsilon": 1, "places": ()}, {"epsilon": 1, "places": (2,)}]
)
def test_bad_options_are_refused(traces, options):
    with pytest.raises(InputError, match="Give "):
        sighting_attack(traces, **options)
