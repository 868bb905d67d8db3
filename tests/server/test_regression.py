"""The mixed model recovers effects and variances that were simulated from it."""

import numpy as np
import pytest
from scipy import sparse

from ppptu.server import regression
from ppptu.server.clock import hour_shares
from ppptu.server.pieces import Pieces


def simulated(link_sd, *, links=400, trips=4000, seed=0):
    """Trips of five spans, each of three links, with a morning rush hour 30% slower."""
    rng, spans = np.random.default_rng(seed), 5 * trips
    pace_spm, trip = 0.1 * np.exp(rng.normal(0, link_sd, links)), np.arange(spans) // 5
    driven = rng.integers(links, size=3 * spans), 3 * np.arange(spans + 1)
    metres = sparse.csr_array((np.full(3 * spans, 200.0), *driven), (spans, links))
    hour, expected_s = rng.choice([8.5, 14.5], trips)[trip], metres @ pace_spm
    error = rng.normal(0, 0.1, trips)[trip] + rng.normal(0, np.sqrt(2 / (expected_s + 2)))
    time_s = expected_s * np.exp(error) * np.where(hour < 9, 1.3, 1)
    groups = {"all roads": np.zeros(links, int), "link": np.arange(links)}
    pieces = Pieces(None, None, None, np.full(links, 0.05), groups)
    return pieces, regression.Spans(metres, hour_shares(hour), time_s, trip), pace_spm


def fitted(pieces, spans):
    fit = regression.start(pieces, spans)
    for _ in range(4):
        fit = regression.update(fit, spans)
    return fit


@pytest.mark.parametrize("link_sd", [0.05, 0.4])
def test_variances_come_from_the_data_and_not_from_their_priors(link_sd):
    pieces, spans, pace_spm = simulated(link_sd)
    fit = fitted(pieces, spans)
    assert np.sqrt(fit.factor_variance[1]) == pytest.approx(link_sd, rel=0.2)
    assert fit.variances == pytest.approx((0.1**2, 2), rel=0.25)
    found_spm, hour_effect = fit.paces()
    assert np.log(found_spm / pace_spm).std() < 0.8 * link_sd
    assert np.exp(hour_effect[8] - hour_effect[14]) == pytest.approx(1.3, rel=0.02)


def test_parked_cars_hardly_move_the_paces():
    pieces, spans, _ = simulated(0.2)
    parked = spans._replace(time_s=spans.time_s + 3600 * (np.arange(len(spans.trip)) % 101 == 0))
    clean, found = (fitted(pieces, each).paces() for each in (spans, parked))
    assert np.abs(np.log(found[0] / clean[0]) + found[1][14] - clean[1][14]).mean() < 0.015


def test_a_road_that_nobody_drove_is_less_certain():
    pieces, spans, _ = simulated(0.3)
    fit = fitted(pieces, spans.take(spans.metres[:, [0]].toarray()[:, 0] == 0))
    unseen, seen = (fit.variance_of(np.array([link]), np.ones(1)) for link in (0, 1))
    assert np.sqrt(unseen) == pytest.approx(0.3, rel=0.2)
    assert seen < unseen / 20
