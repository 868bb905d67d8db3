import numpy as np
import pytest
from scipy import integrate, special

from ppptu.server.profile import CELLS, EDGES, Profile, end_places, weigh


def log_probability(log_pace, seen, deviation, prior_mean, prior_variance):
    """Integrate the planar Laplace marginal against a normal prior, on a fine grid of phases."""
    phase = np.linspace(-2, 3, 200_001)
    radius = np.sqrt(3) * np.abs(Profile(log_pace).position(phase) - seen) / deviation + 1e-9
    density = (
        radius * special.k1(radius) * np.exp(-((phase - prior_mean) ** 2) / prior_variance / 2)
    )
    return np.log(integrate.trapezoid(density, phase))


@pytest.mark.parametrize("seen", [-0.4, 0.55, 1.2])
def test_the_gradient_is_that_of_the_integral(seen):
    log_pace = 0.3 * np.sin(np.arange(CELLS) / 4)
    profile, prior = Profile(log_pace), np.array([[seen + 0.1], [0.04]])
    near = np.array([[profile.phase(seen)], [0.012**2]])
    arguments = np.array([[seen], [0.01**2]]), np.zeros(1, bool), prior, near
    gradient = weigh(profile.pace, profile.phases, *arguments)[1][0]
    values = [log_probability(log_pace + d, seen, 0.01, *prior[:, 0]) for d in 1e-4 * np.eye(CELLS)]
    expected = (np.array(values) - log_probability(log_pace, seen, 0.01, *prior[:, 0])) / 1e-4
    assert gradient == pytest.approx(expected, abs=0.03)


def test_a_slow_half_takes_its_share_of_the_phase():
    profile = Profile(np.log(np.where(EDGES[:-1] < 0.5, 1.0, 3.0)))
    assert profile.phase(np.array([0, 0.5, 1])) == pytest.approx([0, 0.25, 1])


def test_a_shared_origin_is_found_through_the_noise_and_scattered_ones_are_left():
    rng = np.random.default_rng(0)
    noise = rng.gamma(2, 0.05, 500) * np.cos(rng.uniform(0, 2 * np.pi, 500))
    variance, scattered = np.full(500, 3 * 0.05**2), rng.uniform(-1, 1, 500)
    assert end_places(noise, variance)[0].std() < noise.std() / 5
    assert (end_places(scattered + noise, variance)[0] - scattered).std() < 1.05 * noise.std()
