import numpy as np
import pytest
from scipy import stats

from ppptu.evaluation import smoothing
from ppptu.evaluation.smoothing import smooth


def covariance_m2(time_s, model):
    """The motion model written out whole, with a nearly free starting point."""
    low, high = np.minimum.outer(time_s, time_s), np.maximum.outer(time_s, time_s)
    wander = model[0] * low**2 * (3 * high - low) / 6 + model[1] * low
    return 1e10 + smoothing._SPEED_SD_MPS**2 * low * high + wander


@pytest.mark.parametrize("axes", [1, 2])
def test_the_recursions_equal_dense_linear_algebra(axes):
    rng = np.random.default_rng(0)
    time_s = np.r_[0, np.cumsum(rng.uniform(5, 40, 8))]
    seen_m, noise_m = rng.normal(0, 80, (9, axes)), rng.uniform(10, 50, 9)
    models, starts, aside_m2 = np.array([(0, 0), (0.1, 10), (1, 100)]), np.array([0, 9]), noise_m
    likelihood = smoothing._likelihoods(starts, time_s, seen_m, 3 * noise_m**2, models)[0]
    logs = []
    for model, belief in zip(models, np.eye(3), strict=True):
        prior, variance_m2 = covariance_m2(time_s, model), 3 * noise_m**2
        root = np.linalg.cholesky(prior + np.diag(variance_m2))
        standard = np.linalg.solve(root, seen_m)
        logs.append(stats.norm.logpdf(standard).sum() - axes * np.log(root.diagonal()).sum())
        for _ in range(smoothing._REWEIGHTINGS + 1):
            kept = np.eye(9) - variance_m2[:, None] * np.linalg.inv(prior + np.diag(variance_m2))
            mean_m = kept @ seen_m
            off_m2 = ((seen_m - mean_m) ** 2).sum(axis=1) + axes * kept.diagonal() * variance_m2
            variance_m2 = noise_m * np.sqrt(off_m2 + aside_m2)
        ours_m = smoothing._average(starts, time_s, seen_m, noise_m, aside_m2, models, belief[None])
        np.testing.assert_allclose(ours_m, mean_m, atol=1e-3)
    np.testing.assert_allclose(np.log(likelihood), logs - np.max(logs), atol=1e-3)


def test_each_trip_is_smoothed_as_much_as_its_own_motion_allows():
    rng = np.random.default_rng(0)
    time_s, steady = 20.0 * np.arange(10), np.arange(400) < 200
    true_m = np.where(steady[:, None], 20 * time_s, rng.normal(0, 1000, (400, 10)).cumsum(axis=1))
    noise_m = 30 * np.sqrt(rng.gamma(1.5, 2, true_m.shape)) * rng.normal(size=true_m.shape)
    seen_m = (true_m + noise_m).reshape(-1, 1)
    guess_m = smooth(10 * np.arange(401), np.tile(time_s, 400), seen_m, np.full(4000, 30.0))
    error_m = np.abs(guess_m.reshape(400, 10) - true_m)
    assert error_m[steady].mean() < 0.55 * np.abs(noise_m[steady]).mean()
    assert error_m[~steady].mean() < 1.01 * np.abs(noise_m[~steady]).mean()


def test_lone_fixes_and_exact_fixes_stay_put():
    seen_m = np.random.default_rng(0).normal(0, 500, (6, 2))
    noise_m = np.array([50.0, 0, 0, 0, 0, 0])
    guess_m = smooth(np.array([0, 1, 6]), 10.0 * np.arange(6), seen_m, noise_m)
    np.testing.assert_allclose(guess_m, seen_m, atol=1e-3)
