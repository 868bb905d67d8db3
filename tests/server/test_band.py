import numpy as np
import pytest
from scipy import stats

from ppptu.errors import InputError
from ppptu.server.bands import NO_BAND, SmoothBand, bootstrap
from ppptu.server.deconvolution import deconvolve
from ppptu.server.distribution import Distribution

LEVELS = np.array([0.05, 0.2, 0.5, 0.8, 0.95])


def test_the_bootstrap_of_a_share_has_the_binomial_width():
    low, high = bootstrap(Distribution(np.arange(400.0))).cdf(199.5)
    assert (high - low) / 2 == pytest.approx(1.645 * np.sqrt(0.25 / 400), rel=0.15)


def test_a_few_trips_lie_within_their_own_intervals():
    distribution, levels = Distribution([100, 160, 170, 240, 250]), [0.2, 0.5, 0.9, 0.95]
    low_s, high_s = bootstrap(distribution).quantile(levels)
    assert np.all(
        (low_s <= distribution.quantile(levels)) & (distribution.quantile(levels) <= high_s)
    )


def smooth(trips, shift_sd, *, humps=False):
    """Make a band about a lognormal, or about two humps that were each measured with error."""
    rng = np.random.default_rng(1)
    measured = np.r_[rng.normal(0, 0.1, 150), rng.normal(0.6, 0.1, 50)] if humps else np.zeros(0)
    edges, mass = deconvolve(0.2, measured, 0 * measured + 0.05**2, 0 * measured + 1)
    return SmoothBand(100 * np.exp(edges), np.r_[0, np.cumsum(mass)], trips, shift_sd**2)


@pytest.mark.parametrize("trips", [3, 30, 4000])
def test_with_no_shared_error_the_cdf_has_a_beta_distribution(trips):
    band = smooth(trips, 0)
    found = band.cdf(np.interp(LEVELS, band.levels, band.times_s))
    expected = stats.beta.interval(0.9, trips * LEVELS, trips * (1 - LEVELS))
    assert (abs(found - expected) < 0.03 * np.ptp(expected, axis=0)).all()


@pytest.mark.parametrize(
    ("trips", "shift_sd", "humps"),
    [(3, 0.2, False), (4000, 0, False), (30, 0.02, True), (4000, 0.01, True)],
)
def test_the_formulas_give_the_intervals_of_a_drawn_bootstrap(trips, shift_sd, humps):
    band, rng = smooth(trips, shift_sd, humps=humps), np.random.default_rng(2)
    masses = rng.dirichlet(trips * np.diff(band.levels) + 1e-12, 10_000)
    cdfs = np.cumsum(np.pad(masses, ((0, 0), (1, 0))), axis=1)
    times_s = band.times_s * rng.lognormal(0, shift_sd, (len(cdfs), 1))
    within_s = np.interp(LEVELS, band.levels, band.times_s)
    draws = list(zip(times_s, cdfs, strict=True))
    for found, drawn in (
        (band.quantile(LEVELS), [np.interp(LEVELS, cdf, each_s) for each_s, cdf in draws]),
        (band.cdf(within_s), [np.interp(within_s, each_s, cdf) for each_s, cdf in draws]),
    ):
        expected = np.quantile(drawn, [0.05, 0.95], axis=0)
        assert (abs(found - expected) < 0.05 * np.ptp(expected, axis=0)).all()


def test_with_endless_trips_only_the_shared_error_is_left():
    band = smooth(1e9, 0.1)
    middle_s = np.interp(LEVELS, band.levels, band.times_s)
    for confidence, z in ((0.5, 0.6745), (0.9, 1.6449), (0.99, 2.5758)):
        ends = np.log(band.quantile(LEVELS, confidence) / middle_s)
        np.testing.assert_allclose(ends, np.outer([-0.1 * z, 0.1 * z], np.ones(5)), atol=1e-3)


@pytest.mark.parametrize("trips", [3, 1e6])
def test_the_ends_of_the_scale_have_intervals(trips):
    band = smooth(trips, 0.05)
    assert np.isfinite(band.quantile([0, 1])).all()
    np.testing.assert_allclose(band.cdf([0, np.inf]), [[0, 1], [0, 1]])
    assert np.isnan(band.cdf(np.nan)).all()


@pytest.mark.parametrize("band", [NO_BAND, smooth(10, 0.1), bootstrap(Distribution([1, 2, 3]))])
def test_every_band_keeps_the_shape_of_its_question_and_checks_the_confidence(band):
    assert band.quantile(0.5).shape == band.cdf(2).shape == (2,)
    assert band.quantile([0.5]).shape == band.cdf([2]).shape == (2, 1)
    with pytest.raises(InputError, match="confidence must be between 0 and 1"):
        band.quantile(0.5, 90)
