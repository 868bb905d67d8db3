import numpy as np
import pytest
from scipy import integrate, stats

from ppptu.errors import InputError
from ppptu.evaluation.deviation import simulate_distances
from ppptu.evaluation.usefulness import (
    distance_delta,
    distance_epsilon,
    location_delta,
    location_epsilon,
)


def test_the_papers_location_example():
    assert location_delta(1.5, epsilon=2) == pytest.approx(4 * np.exp(-3))
    assert location_delta(1.5, epsilon=np.inf) == 0


def test_location_epsilon_is_the_inverse():
    delta = np.array([1e-12, 0.05, 0.2, 0.999])
    assert location_delta(50, epsilon=location_epsilon(50, delta=delta)) == pytest.approx(delta)


def test_of_the_papers_three_distance_claims_only_the_last_holds():
    delta = distance_delta([10, 5, 5], [0.25, 0.5, 1], epsilon=[1, 1, 0.5])
    assert delta == pytest.approx([0.271, 0.255, 0.238], abs=5e-4)


@pytest.mark.parametrize(("distance_m", "epsilon"), [(50, 0.01), (500, 0.01), (4000, 0.02)])
def test_distance_delta_agrees_with_the_sanitizer(distance_m, epsilon):
    pairs, alpha = 100_000, np.array([0.05, 0.25, 1, 2])
    noisy = simulate_distances(
        distance_m, epsilon=epsilon, pairs=pairs, rng=np.random.default_rng(0)
    )
    observed = (np.abs(noisy / distance_m - 1)[:, None] >= alpha).mean(axis=0)
    delta = distance_delta(distance_m, alpha, epsilon=epsilon)
    assert (np.abs(observed - delta) <= 4 * np.sqrt(delta * (1 - delta) / pairs) + 1e-9).all()


@pytest.mark.parametrize(("distance", "alpha"), [(0.5, 3), (5, 0.5), (10, 1e-3), (300, 0.01)])
def test_distance_delta_agrees_with_a_mixture_of_rice_laws(distance, alpha):
    """The difference of two noises is also a Gaussian whose variance is gamma(3, scale 2/ε²)."""

    def useful(variance):
        limits = distance * np.array([max(1 - alpha, 0), 1 + alpha])
        low, high = stats.ncx2.cdf(limits**2 / variance, 2, distance**2 / variance)
        return (high - low) * stats.gamma.pdf(variance, 3, scale=2)

    expected = 1 - integrate.quad(useful, 1e-3, 100)[0]
    assert distance_delta(distance, alpha, epsilon=1) == pytest.approx(expected, abs=1e-7)


def test_delta_holds_for_every_pair_further_apart():
    delta = distance_delta(np.geomspace(1e-3, 1e5, 40)[:, None], [0.01, 0.25, 1, 5], epsilon=1)
    assert np.diff(delta, axis=0).max() < 1e-9
    assert delta[0].min() > 0.999
    assert delta[-1].max() < 1e-9
    assert distance_delta(5, 0.1, epsilon=np.inf) == 0


def test_distance_epsilon_is_the_inverse():
    distance_m, alpha, delta = [10, 500], [0.25, 2], [0.2, 0.9]
    epsilon = distance_epsilon(distance_m, alpha, delta=delta)
    assert distance_delta(distance_m, alpha, epsilon=epsilon) == pytest.approx(delta)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: location_delta([1, -2], epsilon=1), "alpha_m is -2"),
        (lambda: location_delta(1, epsilon=np.nan), "epsilon is nan"),
        (lambda: location_epsilon(1, delta=20), "delta is 20"),
        (lambda: distance_delta(0, 1, epsilon=1), "distance_m is 0"),
        (lambda: distance_epsilon(5, 1, delta=0), "delta is 0"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
