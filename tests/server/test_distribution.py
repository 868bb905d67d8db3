import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ppptu.errors import InputError
from ppptu.server.distribution import Distribution


def test_both_questions_by_hand():
    times = Distribution([300, 100, 200], [1, 2, 1])
    assert times.cdf([99, 100, 199, 200, 300, 1e9]).tolist() == [0, 0.5, 0.5, 0.75, 1, 1]
    assert times.quantile([0, 0.5, 0.51, 0.75, 1]).tolist() == [100, 100, 200, 200, 300]
    assert (times.cdf(150), times.quantile(0.8)) == (0.5, 300)


def test_rounding_moves_no_quantile_and_no_probability_past_one():
    times = Distribution(np.arange(1, 1001), np.full(1000, 0.1))
    assert times.quantile(np.arange(1, 1001) / 1000).tolist() == list(range(1, 1001))
    assert times.cdf(1000) == 1


def test_a_trip_that_never_arrives():
    times = Distribution([60, np.inf])
    assert times.cdf(1e12) == 0.5
    assert times.quantile([0.5, 0.6]).tolist() == [60, np.inf]


def test_values_of_no_weight_are_left_out():
    assert Distribution([np.nan, 5, np.inf, 1], [0, 2, 0, 0]).times_s.tolist() == [5]


@pytest.mark.parametrize("empty", [Distribution([]), Distribution([1, 2], [0, 0])])
def test_an_empty_distribution_answers_nan(empty):
    assert np.isnan([empty.cdf(5), *empty.quantile([0, 0.5, 1])]).all()
    assert len(empty.resample(np.random.default_rng(0))) == 0
    assert "0 values" in repr(empty)


def test_a_missing_deadline_has_no_probability():
    assert np.isnan(Distribution([1, 2]).cdf([np.nan, 1])).tolist() == [True, False]


@pytest.mark.parametrize(
    ("times_s", "weights"),
    [
        ([1, 2], [1]),
        ([1, 2], [1, -1]),
        ([1, 2], [1, np.nan]),
        ([1, 2], [1, np.inf]),
        ([1, np.nan], None),
        (5, None),
        ([[1, 2], [3, 4]], None),
    ],
)
def test_bad_values_are_refused(times_s, weights):
    with pytest.raises(InputError):
        Distribution(times_s, weights)


@pytest.mark.parametrize("probability", [-0.1, 80, np.nan])
def test_a_bad_probability_is_refused(probability):
    with pytest.raises(InputError, match="between 0 and 1"):
        Distribution([1]).quantile(probability)


def test_resampling_draws_k_eff_times_in_proportion():
    times = Distribution(np.repeat([1, 2], 10_000), np.repeat([0.1, 0.3], 10_000))
    drawn = times.resample(np.random.default_rng(0))
    assert len(drawn) == 4000
    assert drawn.cdf(1) == pytest.approx(0.25, abs=0.03)
    assert len(Distribution([7], [0.2]).resample(np.random.default_rng(0))) == 1


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.integers(1, 30), st.integers(1, 5)), min_size=1, max_size=20),
    st.integers(1, 64),
)
def test_a_weight_is_a_count_and_the_quantile_inverts_the_cdf(pairs, sixty_fourths):
    times_s, weights = np.array(pairs).T
    times, p = Distribution(times_s, weights), sixty_fourths / 64
    allow_s = times.quantile(p)
    assert allow_s == np.quantile(np.repeat(times_s, weights), p, method="inverted_cdf")
    assert times.cdf(allow_s - 0.5) < p <= times.cdf(allow_s)
