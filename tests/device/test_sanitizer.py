import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ppptu.device import person_totals, perturb, release
from ppptu.errors import InputError, PrivacyWarning

pytestmark = pytest.mark.filterwarnings("error")


def spent(released):
    """Each trip's total ε, in the order the trips were driven."""
    totals = np.add.reduceat(released.epsilon, released.starts[:-1])
    return totals[np.argsort(released.time_s[released.starts[:-1]])].round(12).tolist()


def test_only_five_columns_leave(make_traces):
    traces = make_traces([30, 4], 2.4, 48.8, True, person_ids=np.array(["a", "b"]))
    released = release(traces, epsilon=0.3)
    assert list(released.to_table()) == ["trip_id", "time", "lon", "lat", "epsilon"]
    assert sorted(released.counts) == [4, 10]
    assert spent(released) == [0.3, 0.3]
    assert released.dropped == {"thinned": 20}
    assert traces.dropped == {}


def test_ids_are_fresh_text_and_order_says_nothing(make_traces):
    traces = make_traces([2] * 2000)
    first, second = release(traces, epsilon=1), release(traces, epsilon=1)
    assert all(re.fullmatch("t[0-9a-f]{24}", name) for name in first.trip_ids)
    assert len({*first.trip_ids, *second.trip_ids}) == 4000
    assert stats.spearmanr(first.time_s[::2], np.arange(2000)).pvalue > 1e-9
    assert (np.diff(first.time_s)[::2] == 1).all()


def test_shuffling_keeps_each_position_with_its_time(make_traces):
    released = release(make_traces([3, 1, 5, 2], x=np.arange(11) * 1000), epsilon=50)
    assert np.array_equal(np.rint(released.x / 1000), released.time_s)


def test_a_seed_repeats_and_warns(make_traces):
    with pytest.warns(PrivacyWarning, match="undo the noise") as caught:
        tables = [
            release(make_traces([30] * 5), epsilon=1, thinning="random", seed=seed).to_table()
            for seed in (0, 0, 987654)
        ]
    assert tables[0].equals(tables[1])
    assert not tables[0].equals(tables[2])
    assert len(caught) == 3
    assert "987654" not in f"{caught[2].message}{tables[2].attrs}"


def test_infinite_epsilon_thins_without_noise_and_warns(make_traces):
    with pytest.warns(PrivacyWarning, match="2 of 2 trips"):
        released = release(make_traces([30, 4], x=np.pi), epsilon=np.inf)
    assert released.x.tolist() == [np.pi] * 14


def test_repeated_rows_go_before_the_budget_is_split(make_traces):
    traces = replace(make_traces([4, 1]), time_s=np.array([0.0, 0, 5, 5, 5]))
    released = release(traces, epsilon=1)
    assert sorted(released.epsilon) == [0.5, 0.5, 1]
    assert released.dropped == {"repeated time": 2}


def test_a_trip_gets_the_smaller_of_its_own_epsilon_and_the_given_one(make_traces):
    traces = make_traces([2, 3, 4], trip_epsilon=np.array([0.1, 0.8, np.nan]))
    assert spent(release(traces, epsilon=0.3)) == [0.1, 0.3, 0.3]
    assert spent(release(traces.take_trips(np.arange(2)), epsilon=None)) == [0.1, 0.8]
    with pytest.raises(InputError, match="trip '2'"):
        release(traces, epsilon=None)
    with pytest.warns(PrivacyWarning, match="1 of 3 trips"):
        assert spent(release(traces, epsilon=np.inf)) == [0.1, 0.8, np.inf]


def test_the_cap_keeps_each_persons_earliest_trips(make_traces):
    traces = make_traces(
        [2] * 6 + [12],
        person_ids=np.array(list("baaaaba")),
        trip_epsilon=np.array([0.9, 0.1, 0.1, 0.1, 0.1, 0.2, 0.1]),
    ).take_trips(np.arange(7)[::-1])
    released = release(traces, epsilon=None, person_cap=0.3)
    assert sorted(released.time_s[::2]) == [2, 4, 6, 10]
    assert released.dropped == {"over the person's cap": 16}
    totals = person_totals(traces, epsilon=None, person_cap=0.3).round(12)
    assert totals.to_dict("index") == {
        "a": {"trips": 3, "trips_withheld": 2, "epsilon": 0.3},
        "b": {"trips": 1, "trips_withheld": 1, "epsilon": 0.2},
    }


def test_unnamed_trips_share_one_cap(make_traces):
    traces = make_traces([1] * 4, person_ids=np.array([None, "a", np.nan, None], dtype=object))
    assert release(traces, epsilon=1, person_cap=2).n_trips == 3
    assert person_totals(traces, epsilon=1, person_cap=2).epsilon.tolist() == [2, 1]


def test_totals_without_people_or_noise(make_traces):
    assert person_totals(make_traces([2]), epsilon=1).empty
    traces = make_traces([1] * 3, person_ids=np.zeros(3, int))
    totals = person_totals(traces, epsilon=np.inf, person_cap=np.inf)
    assert totals.to_numpy().tolist() == [[3, 0, np.inf]]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"seed": -1}, "seed is -1"),
        ({}, {"seed": 1.5}, "seed is 1.5"),
        ({}, {"person_cap": 1}, "name no people"),
        ({"person_ids": np.zeros(1)}, {"person_cap": 0}, "person_cap is 0"),
        ({"person_ids": np.zeros(1)}, {"person_cap": 0.1}, "nothing can be released"),
        ({"trip_epsilon": np.array([-1.0])}, {}, "epsilon of trip '0'"),
        ({"x": np.array([0, np.nan])}, {}, "impossible position"),
        ({"x": np.array([0, 1e17])}, {}, "impossible position"),
        ({"y": np.array([0, 91.0]), "geographic": True}, {}, "impossible position"),
        ({"time_s": np.array([1.0, 0])}, {}, "out of order"),
        ({"time_s": np.array([0, np.nan])}, {}, "missing time"),
        ({"time_s": np.array([np.inf, np.inf])}, {}, "missing time"),
    ],
)
def test_bad_input_is_refused(make_traces, changes, options, message):
    with pytest.raises(InputError, match=message):
        release(replace(make_traces([2]), **changes), epsilon=0.3, **options)


def test_empty_or_already_released_fixes_are_refused(make_traces):
    with pytest.raises(InputError, match="no fixes"):
        release(make_traces([]), epsilon=1)
    with pytest.raises(InputError, match="is a Released"):
        release(perturb(make_traces([2]), epsilon=1), epsilon=1)


@pytest.mark.parametrize("later_s", [-7200, 7200])
def test_under_a_hidden_clock_the_cap_does_not_look_at_times(make_traces, later_s):
    people = 2000
    traces = make_traces([1] * 2 * people, person_ids=np.arange(2 * people) // 2)
    moved = np.arange(2 * people) % 2
    traces = replace(traces, x=1e4 * moved, time_s=traces.time_s + later_s * moved)
    how = {"epsilon": 1, "person_cap": 1, "mechanism": "hidden-clock"}
    with pytest.warns(PrivacyWarning, match="seed"):
        released = release(traces, seed=1, **how)
    assert released.n_trips == people == person_totals(traces, **how)["trips"].sum()
    assert (released.x > 5e3).mean() == pytest.approx(0.5, abs=0.04)
