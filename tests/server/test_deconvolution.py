import numpy as np
import pytest

from ppptu.evaluation import errors
from ppptu.server.deconvolution import deconvolve
from ppptu.server.distribution import Distribution


def deconvolved(rate, deviation, weight=1.0):
    ones = np.ones(len(rate))
    edges, mass = deconvolve(0.25, -np.log(rate), deviation**2 * ones, weight * ones)
    return Distribution(np.exp((edges[1:] + edges[:-1]) / 2), mass)


def two_humps(count, rng):
    return rng.normal(rng.choice([0.8, 1.3], count), 0.04)


def test_many_exact_times_give_their_own_sample():
    times = two_humps(1000, np.random.default_rng(0))
    assert errors(deconvolved(1 / times, 1e-4), times)["error"] < 0.005


def test_noise_is_taken_out_of_two_humps():
    rng = np.random.default_rng(0)
    times = two_humps(1500, rng)
    rate = rng.normal(1 / times, 0.12)
    raw, ours = (errors(d, times)["error"] for d in (1 / rate, deconvolved(rate, 0.12)))
    assert ours < 0.6 * raw


def test_the_law_moves_from_what_was_expected_as_the_weight_grows():
    rate = 1 / np.random.default_rng(0).normal(1.4, 0.05, 100)
    found = (deconvolved(rate, 0.05, weight) for weight in (1e-6, 0.02, 0.1, 1))
    means = [each.mean_s for each in found]
    assert means == sorted(means)
    assert means[::3] == pytest.approx([np.exp(0.25**2 / 2), 1.4], rel=0.02)
