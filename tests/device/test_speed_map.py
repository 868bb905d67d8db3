"""A speed map's guarantee: the bound on each vector, the noise, and the accounts."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

import ppptu
from ppptu._support.arrays import starts_of
from ppptu.datasets.simulate import drive, random_paths
from ppptu.device import aggregator, contributions
from ppptu.device.aggregator import Aggregator
from ppptu.server.map_fitting import ROUNDS, fit_map
from ppptu.speed_map import BOUND, Terms
from ppptu.study import audit

pytestmark = pytest.mark.filterwarnings("ignore::ppptu.PrivacyWarning")


@pytest.fixture(scope="module")
def trips(town):
    rng = np.random.default_rng(1)
    paths = random_paths(town, 60, rng, typical_m=1500)
    traces = drive(town, *paths, rng, stop_and_go=True).traces(rng, interval_s=15)
    return replace(traces, person_ids=1 + np.arange(60) % 7)


@pytest.fixture(scope="module")
def queries(town, trips):
    asked, honest = [], Aggregator([trips], town, Terms(20), np.random.default_rng(0))
    fit_map(town, Terms(20), lambda name, query: asked.append(query) or honest.ask(name, query))
    return asked


def odd_trip(kind, rng):
    n = int(rng.choice([1, 2, 3, 30, 1000]))
    step_s = 10.0 ** rng.uniform(-3, 4) * rng.exponential(size=n) + 1e-3
    along_m = {
        "parked": np.zeros(n),
        "shuttling": 400.0 * (np.arange(n) % 2),
        "laps": 2000 * abs(np.sin(np.cumsum(step_s) / 200)),
        "reversing": np.cumsum(rng.normal(5, 50, n)) % 2200,
        "teleporting": rng.uniform(0, 2200, n),
        "off the map": rng.uniform(-1e7, 1e7, n),
    }[kind]
    return rng.uniform(0, 4e9) + np.cumsum(step_s), along_m, rng.normal(1000, 5, n)


KINDS = ["parked", "shuttling", "laps", "reversing", "teleporting", "off the map"]


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(KINDS), min_size=1, max_size=30), st.booleans(), st.integers(0, 99))
def test_nobody_however_odd_moves_a_sum_by_more_than_the_bound(
    town, trips, queries, kinds, by_person, seed
):
    rng, terms = np.random.default_rng(seed), Terms(1, protect="person" if by_person else "trip")
    odd = [odd_trip(kind, rng) for kind in kinds[: None if by_person else 1]]
    time_s, x, y = map(np.concatenate, zip(*odd, (trips.time_s, trips.x, trips.y), strict=True))
    counts = np.r_[[len(each[0]) for each in odd], trips.counts]
    people = np.r_[np.zeros(len(odd), int), trips.person_ids]
    more = ppptu.Traces(
        trip_ids=np.arange(len(counts)),
        starts=starts_of(counts),
        time_s=time_s,
        x=x,
        y=y,
        geographic=False,
        person_ids=people,
    )
    both, others, alone = (
        Aggregator([more.take_trips(kept)], town, terms)
        for kept in (rng.permutation(len(people)), people > 0, people == 0)
    )
    for query in queries:
        moved = both.total(query) - others.total(query)
        assert (moved == alone.total(query)).all()  # Exactly: nobody changes another's vector.
        assert moved @ moved <= BOUND**2


def test_an_ordinary_trip_uses_all_of_its_bound(town, trips, queries):
    own = contributions.driven(trips, town, Terms(1))
    lengths = sparse.linalg.norm(contributions.vectors(own, queries[0]), axis=1)
    assert lengths == pytest.approx(BOUND, rel=1e-4) and len(lengths) == 60


def test_the_bound_holds_for_any_numbers():
    rows = [[1e308, 1e308], [np.inf, 1], [np.nan, 1], [1e-170, 1e-170], [5e-324, 0], [3, -4]]
    with np.errstate(over="ignore"):
        whole = contributions.bounded(sparse.csr_array(rows)).toarray()
    assert whole.tolist() == [[0, 0]] * 5 + [[0.6 * (BOUND - 1) // 1, -(0.8 * (BOUND - 1) // 1)]]


@pytest.mark.parametrize(("epsilon", "delta"), [(1, 1e-6), (0.01, 1e-9), (8, 1e-3)])
def test_the_rounds_together_keep_to_the_exact_curve_of_gaussian_noise(epsilon, delta):
    mu = np.sqrt(sum(sd**-2 for sd in aggregator.noise_sds(epsilon, delta).values()))

    def delta_at(e):  # Balle and Wang (2018).
        return stats.norm.cdf(mu / 2 - e / mu) - np.exp(e) * stats.norm.cdf(-mu / 2 - e / mu)

    assert delta_at(epsilon) <= delta < delta_at(0.8 * epsilon)


@pytest.mark.parametrize("rng", [None, np.random.default_rng(0)], ids=["OpenDP", "seeded"])
def test_the_noise_is_as_large_as_the_accounts_say(town, rng):
    empty = Aggregator([], town, Terms(1), rng)
    noise = empty.noisy("street", np.zeros(9000, np.int64)) / BOUND
    assert noise.std() == pytest.approx(4.53 / np.sqrt(ROUNDS["street"]), rel=0.05)
    assert len(np.unique(noise)) > 8900


def test_no_round_is_answered_twice(town, trips, queries):
    once = Aggregator([trips], town, Terms(1))
    once.ask("all roads", queries[0])
    for name in ("all roads", "another"):
        with pytest.raises(ppptu.PpptuError, match="nothing left"):
            once.ask(name, queries[0])


@pytest.mark.parametrize("protect", ["trip", "person"])
def test_an_audit_stays_under_epsilon_and_catches_a_broken_bound(town, trips, protect, monkeypatch):
    others = trips.take_trips(trips.person_ids > 1 if protect == "person" else np.arange(1, 60))
    how = {"mechanism": "speed-map", "roads": town, "protect": protect, "seed": 1}
    assert 0.1 < audit(trips, others, central_epsilon=1, copies=20_000, **how) < 1
    bounded = contributions.bounded
    monkeypatch.setattr(contributions, "bounded", lambda rows: 5 * bounded(rows))
    assert audit(trips, others, central_epsilon=1, copies=20_000, **how) > 1


def test_protecting_trips_does_not_protect_a_person(town, trips):
    how = {"mechanism": "speed-map", "roads": town, "central_epsilon": 1, "seed": 1}
    assert audit(trips, trips.take_trips(trips.person_ids > 1), copies=4000, **how) > 1
