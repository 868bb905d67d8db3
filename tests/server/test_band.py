import numpy as np
import pytest

from ppptu.server.distribution import Distribution, bootstrap


def test_the_bootstrap_of_a_share_has_the_binomial_width():
    low, high = bootstrap(Distribution(np.arange(400.0))).cdf(199.5)
    assert (high - low) / 2 == pytest.approx(1.645 * np.sqrt(0.25 / 400), rel=0.15)


def test_a_few_trips_lie_within_their_own_intervals():
    distribution, levels = Distribution([100, 160, 170, 240, 250]), [0.2, 0.5, 0.9, 0.95]
    low_s, high_s = bootstrap(distribution).quantile(levels)
    assert np.all(
        (low_s <= distribution.quantile(levels)) & (distribution.quantile(levels) <= high_s)
    )
