"""The noise has the law it claims. Each statistical check is also shown a sampler it must refuse.

A sampler takes a true position, ε and a count, and returns released positions as complex numbers.
"""

import os
from decimal import Decimal

import numpy as np
import pytest
from pyproj import Transformer
from scipy import stats

from ppptu._support.randomness import Randomness
from ppptu.device import noise, perturb
from ppptu.errors import InputError

LEVEL = 1e-9
DRAWS = 200_000
EPSILON = 0.01


@pytest.fixture(params=["seeded", "operating system"])
def sanitizer(request, make_traces):
    rng = np.random.default_rng(0) if request.param == "seeded" else None

    def sample(at, epsilon, size):
        noisy = perturb(make_traces(np.ones(size, int), at.real, at.imag), epsilon=epsilon, rng=rng)
        return noisy.x + 1j * noisy.y

    return sample


def faulty(fault):
    rng = np.random.default_rng(0)

    def sample(at, epsilon, size):
        radius = rng.gamma(2, 1 / epsilon, size)
        heading = np.exp(2j * np.pi * rng.random(size))
        square = rng.uniform(-1, 1, size) + 1j * rng.uniform(-1, 1, size)
        offsets = {
            "exponential radius": rng.exponential(2 / epsilon, size) * heading,
            "3% too small": 0.97 * radius * heading,
            "half the size": radius * heading / 2,
            "clipped tail": np.minimum(radius, 4 / epsilon) * heading,
            "gaussian": rng.normal(0, 3**0.5 / epsilon, (size, 2)) @ [1, 1j],
            "laplace on each axis": rng.laplace(0, 1 / epsilon, (size, 2)) @ [1, 1j],
            "half a circle": radius * np.sqrt(heading),
            "heading from a square": radius * square / np.abs(square),
            "heading tied to radius": radius
            * np.exp(2j * np.pi * (radius.argsort().argsort() / size)),
        }
        return at + offsets[fault]

    return sample


def radius_is_gamma(sample):
    radius = np.abs(sample(0j, EPSILON, DRAWS))
    return stats.kstest(radius, stats.gamma(2, scale=1 / EPSILON).cdf).pvalue > LEVEL


def angle_is_uniform(sample):
    """Test it in four rings of equal chance, so that it must be independent of the radius too."""
    offset = sample(0j, EPSILON, DRAWS)
    share = stats.gamma(2, scale=1 / EPSILON).cdf(np.abs(offset))
    # Turned a little, so that no sector's edge runs along a line of the grid.
    angle = np.angle(offset * np.exp(0.1j))
    counts = np.histogram2d(angle, share, (24, 4), [(-np.pi, np.pi), (0, 1)])[0]
    return stats.chisquare(counts).pvalue.min() > LEVEL / 4


def likelihood_ratio_is_bounded(sample):
    """No square or strip may be over e^(εd) times likelier from one input than from another."""
    edges = np.arange(-10, 11) / EPSILON
    for apart in np.array([0.5, 2j, 0.4 + 0.4j]) / EPSILON:
        here, there = (
            np.histogram2d(z.real, z.imag, edges)[0]
            for z in (sample(0j, EPSILON, DRAWS), sample(apart, EPSILON, DRAWS))
        )
        here, there = (np.r_[c.ravel(), c.sum(0), c.sum(1)] for c in (here, there))
        most = 1 / (1 + np.exp(-EPSILON * abs(apart)))
        surprise = stats.binom.sf(np.maximum(here, there) - 1, here + there, most)
        if surprise.min() < LEVEL / (6 * surprise.size):
            return False
    return True


@pytest.mark.parametrize("check", [radius_is_gamma, angle_is_uniform, likelihood_ratio_is_bounded])
def test_the_sanitizer_passes(sanitizer, check):
    assert check(sanitizer)


@pytest.mark.parametrize(
    ("check", "fault"),
    [
        (radius_is_gamma, "exponential radius"),
        (radius_is_gamma, "3% too small"),
        (radius_is_gamma, "gaussian"),
        (angle_is_uniform, "half a circle"),
        (angle_is_uniform, "heading from a square"),
        (angle_is_uniform, "heading tied to radius"),
        (likelihood_ratio_is_bounded, "half the size"),
        (likelihood_ratio_is_bounded, "clipped tail"),
        (likelihood_ratio_is_bounded, "gaussian"),
        (likelihood_ratio_is_bounded, "laplace on each axis"),
    ],
)
def test_a_wrong_sampler_fails(check, fault):
    assert not check(faulty(fault))


@pytest.mark.parametrize("lat", [0, 37.7, 60, 80, -80, 89.9999, 90, -90])
@pytest.mark.parametrize("lon", [-122.4, 179.99999, -180])
def test_noise_is_round_and_full_sized_on_the_ground(make_traces, lon, lat):
    """Each fix moves as it does on a plane given the same draws, so no sampling error enters."""
    counts = np.ones(2000, int)
    on_earth, on_plane = (
        perturb(traces, epsilon=EPSILON, rng=np.random.default_rng(0))
        for traces in (make_traces(counts, lon, lat, geographic=True), make_traces(counts))
    )
    # A view from straight above, which shares no code with the sanitizer's geodesics.
    above = f"+proj=ortho +lon_0={lon} +lat_0={lat} +ellps=WGS84"
    east, north = Transformer.from_crs("+proj=longlat +ellps=WGS84", above).transform(
        on_earth.x, on_earth.y
    )
    assert np.hypot(east - on_plane.x, north - on_plane.y).max() < 0.15
    stretch = np.linalg.lstsq(np.c_[on_plane.x, on_plane.y], np.c_[east, north])[0]
    assert np.abs(stretch - np.eye(2)).max() < 1e-4
    assert ((on_earth.x >= -180) & (on_earth.x < 180) & (np.abs(on_earth.y) <= 90)).all()


@pytest.mark.parametrize(
    ("geographic", "y", "x_decimals", "y_decimals"),
    [(False, 0.0123, 1, 1), (True, 1e-7, 6, 6), (True, 80.0, 6, 6), (True, 85.0, 5, 6)],
)
def test_outputs_lie_on_the_public_grid(make_traces, geographic, y, x_decimals, y_decimals):
    traces = make_traces([1] * 2000, np.pi * 1e-7, y, geographic)
    noisy = perturb(traces, epsilon=1.0, rng=np.random.default_rng(0))
    for values, decimals in ((noisy.x, x_decimals), (noisy.y, y_decimals)):
        assert max(-Decimal(repr(v)).as_tuple().exponent for v in values.tolist()) == decimals
        assert not np.signbit(values[values == 0]).any()


def test_a_pole_is_one_cell(make_traces):
    traces = make_traces([1] * 100, 12.0, 90.0, geographic=True)
    noisy = perturb(traces, epsilon=1e4, rng=np.random.default_rng(0))
    assert set(zip(noisy.x, noisy.y, strict=True)) == {(0, 90)}


def test_the_documented_bound_on_the_cost_of_the_grid():
    lat = np.r_[np.linspace(0, 89.9, 100_000), 90 - np.geomspace(0.1, 1e-4, 100_000)]
    cosine = np.cos(np.radians(lat))
    height_m = 110_574 / noise._CELLS_PER_DEGREE
    width_m = 111_319 * cosine / noise._lon_cells_per_degree(lat)
    error_m, epsilon = 1e-7, 100
    sides = (width_m.min(), height_m), (1 / noise._CELLS_PER_METRE,) * 2
    for side in np.array(sides):
        area = np.log((side + 2 * error_m) / (side - 2 * error_m)).sum()
        assert area + 8**0.5 * epsilon * error_m < 1e-4


def test_the_tail_of_the_radius_has_no_end(monkeypatch):
    supply = iter([bytes(8)] * 20 + [b"\xff" * 8])
    monkeypatch.setattr(os, "urandom", lambda size: next(supply))
    assert Randomness().exponential(size=1) == pytest.approx(20 * 10 * np.log(2))


def test_the_redrawn_tail_is_exponential():
    draws = Randomness(np.random.default_rng(0)).exponential(size=2_000_000)
    tail = draws[draws > 6] - 6
    assert stats.binomtest(len(tail), len(draws), np.exp(-6)).pvalue > 1e-3
    assert stats.kstest(tail, "expon").pvalue > 1e-3


def test_every_draw_comes_from_the_operating_system(make_traces, monkeypatch):
    supply, asked = np.random.default_rng(5), []
    monkeypatch.setattr(os, "urandom", lambda size: asked.append(size) or supply.bytes(size))
    traces = make_traces([10] * 100)
    noisy = perturb(traces, epsilon=0.3)
    assert sum(asked) >= 3 * 8 * len(traces)
    assert np.array_equal(noisy.x, perturb(traces, epsilon=0.3, rng=np.random.default_rng(5)).x)


def test_the_budget_is_split_and_rows_stay_paired(make_traces):
    traces = make_traces([1, 4, 2], x=np.pi, trip_epsilon=np.array([0.1, 0.8, np.inf]))
    noisy = perturb(traces, epsilon=None, rng=np.random.default_rng(0))
    assert noisy.epsilon.tolist() == [0.1, 0.2, 0.2, 0.2, 0.2, np.inf, np.inf]
    assert (noisy.x == np.pi).tolist() == [False] * 5 + [True] * 2
    assert np.array_equal(noisy.trip_ids, traces.trip_ids)
    assert np.array_equal(noisy.time_s, traces.time_s)
    assert np.array_equal(perturb(traces, epsilon=traces.trip_epsilon).epsilon, noisy.epsilon)
    assert perturb(traces, epsilon=4).epsilon.tolist() == [4, 1, 1, 1, 1, 2, 2]


def test_one_seed_gives_every_epsilon_the_same_noise_up_to_scale(make_traces):
    traces = make_traces([10] * 500)
    weak, strong = (perturb(traces, epsilon=e, rng=np.random.default_rng(0)) for e in (0.2, 0.05))
    assert np.abs(strong.x / 4 - weak.x).max() < 0.07
    assert np.abs(strong.y / 4 - weak.y).max() < 0.07
    assert np.hypot(weak.x, weak.y).mean() == pytest.approx(2 * 10 / 0.2, rel=0.03)


@pytest.mark.parametrize(
    "epsilon", [0, -1, np.nan, 1e-320, "0.3", True, None, np.ones(3), np.array([1, np.nan])]
)
def test_a_bad_epsilon_is_refused(make_traces, epsilon):
    with pytest.raises(InputError, match="epsilon"):
        perturb(make_traces([2, 2]), epsilon=epsilon)
