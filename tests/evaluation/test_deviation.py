import numpy as np
import pytest

from ppptu.errors import InputError
from ppptu.evaluation.deviation import (
    deviation_table,
    distance_deviation,
    sample_deviation,
    simulate_distances,
)


def test_two_cells_of_table_1():
    values = deviation_table([50, 100], [0.01, 0.05]).value
    assert values[0.01, 50].tolist() == pytest.approx([4.964, 6.170, 48], abs=5e-4)
    assert values[0.05, 100].tolist() == pytest.approx([0.131, 0.466, 0.48], abs=5e-4)


@pytest.mark.parametrize("distance_m", np.geomspace(0.1, 1e6, 8))
def test_quadrature_gives_the_closed_form(distance_m):
    mean, rmsd, squared = distance_deviation(distance_m, epsilon=0.03).value
    assert squared == pytest.approx(12 / (distance_m * 0.03) ** 2, rel=1e-9)
    assert rmsd**2 == pytest.approx(squared - 2 * mean, rel=1e-9)


def test_the_limits_of_near_and_far():
    # Coincident fixes end 15π/(16ε) apart; distant ones feel only the noise along their line.
    near, far = (distance_deviation(d, epsilon=1).value for d in (1e-5, 1e4))
    assert near["mean_deviation"] * 1e-5 == pytest.approx(15 * np.pi / 16, rel=1e-4)
    assert far["mean_deviation"] == pytest.approx(3e-8, rel=1e-4)
    assert far["rmsd"] == pytest.approx(6**0.5 * 1e-4, rel=1e-4)
    assert (distance_deviation(50, epsilon=np.inf) == 0).all(axis=None)


@pytest.mark.parametrize(("distance_m", "epsilon"), [(50, 0.01), (100, 0.05), (200, 0.25)])
def test_simulations_scatter_around_the_quadrature_as_its_sd_says(distance_m, epsilon):
    noisy = simulate_distances(
        distance_m, epsilon=epsilon, pairs=200_000, rng=np.random.default_rng(0)
    )
    exact = distance_deviation(distance_m, epsilon=epsilon)
    runs = np.array([sample_deviation(run, distance_m).value for run in noisy.reshape(200, 1000)])
    z = (runs - exact.value.to_numpy()) / (exact.sd.to_numpy() / 1000**0.5)
    assert np.abs(z.mean(axis=0)).max() < 4 / 200**0.5
    assert z.std(axis=0) == pytest.approx([1, 1, 1], abs=0.2)


def test_a_sample_by_hand():
    values = sample_deviation(np.array([0.0, 30.0]), 10).value
    assert values.tolist() == pytest.approx([0.5, 2.5**0.5, 3.5])


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="distance_m is 0"):
        distance_deviation(0, epsilon=1)
    with pytest.raises(InputError, match="pairs is 0"):
        simulate_distances(5, epsilon=1, pairs=0, rng=np.random.default_rng(0))
