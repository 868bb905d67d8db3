import numpy as np
import pytest

from ppptu.evaluation import errors
from ppptu.server.band import bootstrap
from ppptu.server.deconvolution import deconvolve
from ppptu.server.distribution import Distribution


def measured(times_s, error_hz, rng):
    return rng.normal(1 / times_s, error_hz), np.full(len(times_s), error_hz)


def test_without_noise_the_result_is_the_sample_outliers_and_all():
    times_s = np.r_[np.random.default_rng(0).lognormal(5, 0.2, 200), 1500, 40]
    distribution, _ = deconvolve(1 / times_s, np.full(202, 1e-8), total=7)
    assert errors(distribution, Distribution(times_s))["error"] < 0.003
    assert distribution.quantile([0, 1]) == pytest.approx([40, 1500], rel=0.02)
    assert distribution.weights.sum() == pytest.approx(7)


def test_noise_is_taken_out_of_two_humps():
    rng = np.random.default_rng(0)
    times_s = rng.normal(rng.choice([200, 320], 1500), 12)
    rate_hz, error_hz = measured(times_s, 5e-4, rng)
    truth = Distribution(times_s)
    raw, ours = (
        errors(d, truth)["error"]
        for d in (Distribution(1 / rate_hz), deconvolve(rate_hz, error_hz)[0])
    )
    assert ours < raw / 3


def test_equal_rates_give_one_time():
    distribution, band = deconvolve(np.full(20, 0.01), np.full(20, 1e-6))
    assert distribution.quantile(0.5) == pytest.approx(100, rel=1e-3)
    assert band.quantile(0.5) == pytest.approx([100, 100], rel=1e-2)


def test_intervals_cover_and_are_not_needlessly_wide():
    rng, levels = np.random.default_rng(0), np.array([0.1587, 0.5, 0.8413])
    true_s, hits = 200 * np.exp([-0.2, 0, 0.2]), []
    for _ in range(40):
        band = deconvolve(*measured(rng.lognormal(np.log(200), 0.2, 100), 5e-4, rng))[1]
        (low_s, high_s), (low, high) = band.quantile(levels), band.cdf(true_s)
        hits += [(low_s <= true_s) & (true_s <= high_s), (low <= levels) & (levels <= high)]
    assert 0.8 < np.mean(hits) < 0.97


def test_the_bootstrap_of_a_share_has_the_binomial_width():
    low, high = bootstrap(Distribution(np.arange(400.0))).cdf(199.5)
    assert (high - low) / 2 == pytest.approx(1.645 * np.sqrt(0.25 / 400), rel=0.15)


def test_a_few_trips_lie_within_their_own_intervals():
    distribution, levels = Distribution([100, 160, 170, 240, 250]), [0.2, 0.5, 0.9, 0.95]
    low_s, high_s = bootstrap(distribution).quantile(levels)
    assert np.all(
        (low_s <= distribution.quantile(levels)) & (distribution.quantile(levels) <= high_s)
    )
