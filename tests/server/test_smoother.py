"""The smoother against the dense formulas, and against walks whose lengths are known."""

import numpy as np
import pytest

from ppptu.datasets import load_city
from ppptu.device import perturb, thin
from ppptu.evaluation import rehearse
from ppptu.matching import match
from ppptu.matching.tracks import SCALE, TIME, Tracks, X, Y, tracks_of
from ppptu.roads import Network
from ppptu.server import model_of, smoother


def tracks(y_m, time_s, scale_m):
    """Trips of equal size, with no paths."""
    fixes = np.zeros((y_m.size, 5))
    fixes[:, X], fixes[:, Y] = y_m.real.ravel(), y_m.imag.ravel()
    fixes[:, TIME], fixes[:, SCALE] = np.broadcast_to(time_s, y_m.shape).ravel(), scale_m
    return Tracks(y_m.shape[1] * np.arange(len(y_m) + 1), fixes, *[None] * 7)


def test_the_kalman_smoother_is_gaussian_conditioning():
    rng, n = np.random.default_rng(0), 7
    time_s, speed = np.cumsum(rng.uniform(10, 80, n)), rng.uniform(0.5, 2, n)
    y_m = np.cumsum(rng.normal(200, 200, (1, n, 2)) @ [1, 1j], axis=1)
    walks = smoother.smooth(tracks(y_m, time_s, 100), speed)
    steps, t, lag = np.diff(y_m[0]), np.diff(time_s) * speed[:-1], np.arange(n - 1)
    differences = np.diff(np.eye(n), axis=0)
    noise = (3 * 100**2 + 8**2) * differences @ differences.T
    logs = []
    for k, (s, rho) in enumerate(zip(smoother.SPEED_MPS, smoother.PERSISTENCE, strict=True)):
        prior = s**2 / 2 * np.outer(t, t) * rho ** np.abs(lag - lag[:, None])
        inverse = np.linalg.inv(prior + noise)
        assert walks.square_m2[:-1, k] == pytest.approx(np.abs(prior @ inverse @ steps) ** 2)
        assert walks.variance_m2[:-1, k] == pytest.approx(np.diag(prior - prior @ inverse @ prior))
        logs.append(np.linalg.slogdet(inverse)[1] - (steps.conj() @ inverse @ steps).real / 2)
    assert walks.likelihood[0] == pytest.approx(np.exp(logs) / np.exp(logs).sum())


@pytest.mark.parametrize("scale_m", [30, 200, 400])
def test_smoothed_steps_add_up_to_the_distance_walked(scale_m):
    rng = np.random.default_rng(1)
    velocity = rng.normal(0, 7, (3000, 10, 2)) @ [1, 1j]
    for j in range(1, 10):
        velocity[:, j] = 0.7 * velocity[:, j - 1] + np.sqrt(1 - 0.7**2) * velocity[:, j]
    true_m = 60 * np.cumsum(velocity, axis=1)
    y_m = true_m + rng.normal(0, np.sqrt(3) * scale_m, (*true_m.shape, 2)) @ [1, 1j]
    walks = smoother.smooth(tracks(y_m, 60.0 * np.arange(10), scale_m), np.ones(y_m.size))
    found_m = walks.steps_m(smoother.fit_prior(walks.likelihood)).sum()
    assert found_m == pytest.approx(np.abs(np.diff(true_m)).sum(), rel=0.04)


def test_distances_survive_noise_that_shortens_the_matched_paths(real_data):
    city = load_city("chicago", "tuning")
    network = Network(city.roads)
    true, noisy = (
        rehearse(city.traces, network)[1],
        match(perturb(thin(city.traces), epsilon=0.05, rng=np.random.default_rng(0)), network),
    )
    true_m, matched_m = ((t.to_m - t.from_m).sum() for t in map(tracks_of, (true, noisy)))
    assert matched_m < 0.8 * true_m
    trips = model_of(noisy).trips
    assert (trips.noise_m / trips.noise_ratio).sum() == pytest.approx(true_m, rel=0.1)
