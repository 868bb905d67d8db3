from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from ppptu.device import thin
from ppptu.errors import InputError


def test_even_thinning_by_hand(make_traces):
    thinned = thin(make_traces([10, 2, 5], dropped={"thinned": 1, "other": 2}), max_records=4)
    assert thinned.time_s.tolist() == [0, 3, 6, 9, 10, 11, 12, 13, 15, 16]
    assert thinned.dropped == {"thinned": 8, "other": 2}


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    counts=st.lists(st.integers(1, 60), min_size=1, max_size=8),
    limit=st.integers(1, 20),
    thinning=st.sampled_from(["even", "random"]),
)
def test_every_trip_keeps_its_share_and_every_row_is_counted(make_traces, counts, limit, thinning):
    traces = make_traces(counts, x=np.arange(sum(counts)))
    thinned = thin(traces, max_records=limit, thinning=thinning, rng=np.random.default_rng(0))
    assert thinned.counts.tolist() == [min(count, limit) for count in counts]
    assert len(thinned) + sum(thinned.dropped.values()) == len(traces)
    assert np.array_equal(thinned.x, thinned.time_s)
    assert np.array_equal(traces.trip_index[thinned.x.astype(int)], thinned.trip_index)
    if thinning == "even":
        assert np.array_equal(thinned.x[thinned.starts[:-1]], traces.starts[:-1])
        if limit > 1:
            assert np.array_equal(thinned.x[thinned.starts[1:] - 1], traces.starts[1:] - 1)


def test_random_thinning_makes_every_subset_equally_likely(make_traces):
    rng = np.random.default_rng(0)
    thinned = thin(make_traces([5] * 5000), max_records=2, thinning="random", rng=rng)
    subsets = Counter(map(tuple, thinned.time_s.reshape(-1, 2) % 5))
    assert len(subsets) == 10
    assert stats.chisquare(list(subsets.values())).pvalue > 1e-3


def test_a_huge_limit_keeps_everything(make_traces):
    assert len(thin(make_traces([3, 4]), max_records=10**30)) == 7


@pytest.mark.parametrize(
    "options",
    [{"max_records": 0}, {"max_records": 2.5}, {"max_records": True}, {"thinning": "odd"}],
)
def test_bad_options_are_named(make_traces, options):
    with pytest.raises(InputError, match=next(iter(options))):
        thin(make_traces([3]), **options)
