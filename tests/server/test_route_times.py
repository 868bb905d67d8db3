"""Route times under local differential privacy, from the device to the result folder."""

import json
from dataclasses import replace

import numpy as np
import opendp.prelude as dp
import pandas as pd
import pytest
from scipy import stats

import ppptu
from ppptu._support import locations
from ppptu._support.randomness import Randomness
from ppptu.cli import main
from ppptu.errors import InputError
from ppptu.evaluation import errors, report_bound, true_times_s
from ppptu.reports import BINS, Randomiser, Reports, edges_s
from ppptu.study import audit

pytestmark = pytest.mark.filterwarnings("ignore::ppptu.PrivacyWarning")
EXAMPLE = locations.project_dir() / "data/example"
TRACES, ROADS, ROUTE = (EXAMPLE / n for n in ("traces.csv.gz", "roads.geojson", "route.geojson"))


@pytest.fixture(scope="module")
def road(network_of, route_of):
    return route_of(network_of([(-500, 0), (3500, 0)]), (0, 0), (3000, 0))


def reports_of(times_s, trips, routes, epsilon, rng):
    """Some trips drive route 0, a fifth drive other routes if there are any, and the rest none."""
    randomiser = Randomiser(epsilon, routes)
    symbol = (rng.random(trips) < 0.2 * (routes > 1)) * rng.integers(
        BINS + 1, BINS * routes + 2, trips
    )
    symbol[: len(times_s)] = 1 + np.searchsorted(edges_s(3000)[1:-1], times_s)
    key, answer = randomiser.draw(symbol.clip(max=BINS * routes), Randomness(rng))
    listed = np.full((routes, 11), np.nan)
    listed[0] = [3000, *np.c_[np.linspace(0, 3000, 5), np.zeros(5)].ravel()]
    ids = np.arange(trips)
    return Reports(trip_ids=ids, key=key, answer=answer, randomiser=randomiser, listed=listed)


@pytest.mark.parametrize("routes", [1, 100])
def test_the_randomiser_is_opendps_randomised_response(routes):
    dp.enable_features("contrib")
    ours, draws = Randomiser(2.0, routes), 3000
    theirs = dp.m.make_randomized_response(list(range(ours.answers)), ours.truthful)
    assert theirs.map(1) == pytest.approx(2.0)
    key, answer = ours.draw(np.full(draws, 5), Randomness())
    steps = (answer - ours.true_answer(key, np.full(draws, 5))) % ours.answers
    counts = [np.bincount(each) for each in (steps, [theirs(0) for _ in range(draws)])]
    assert stats.chi2_contingency(counts).pvalue > 1e-9


@pytest.mark.parametrize("routes", [1, 100])
def test_times_and_the_count_are_recovered_with_intervals_that_cover(road, routes):
    rng, levels, held, missed = np.random.default_rng(0), [0.2, 0.5, 0.8], [], []
    law = stats.lognorm(0.25, scale=260)
    for _ in range(12):
        times_s = law.rvs(2000, rng)
        answer = ppptu.estimate(reports_of(times_s, 20_000, routes, 4, rng), None, road)
        low_s, high_s = answer.band.quantile(levels)
        held += [*((low_s < law.ppf(levels)) & (law.ppf(levels) < high_s))]
        missed.append([errors(answer, times_s)["error"], abs(answer.drove[0] / 2000 - 1)])
    assert np.mean(held) > 0.8
    assert (np.mean(missed, axis=0) < [0.03, 0.08]).all()


def test_many_reports_show_two_humps(road):
    rng = np.random.default_rng(0)
    times_s = rng.normal(rng.choice([200, 420], 10_000), 20)
    answer = ppptu.estimate(reports_of(times_s, 20_000, 1, 6, rng), None, road)
    assert errors(answer, times_s)["error"] < 0.04


@pytest.mark.parametrize("routes", [1, 100])
def test_a_route_that_is_hardly_driven_is_refused(road, routes):
    reports = reports_of(np.full(5, 250.0), 20_000, routes, 3, np.random.default_rng(0))
    assert ppptu.estimate(reports, None, road).refusal.startswith("Too few trips")


@pytest.mark.parametrize("routes", [1, 30])
def test_an_audit_stays_within_the_local_epsilon(road, route_of, routes):
    def trip(step_m):
        x = -100 + step_m * np.arange(5.0)
        return pd.DataFrame({"trip_id": "a", "time": 1.7e9 + 60 * np.arange(5), "x": x, "y": 0.0})

    listed = [road, *[route_of(road.network, (3000, 0), (0, 0))] * (routes - 1)]
    how = {"mechanism": "route-time", "routes": listed, "local_epsilon": 1.5, "seed": 1}
    assert 0.8 < audit(trip(800), trip(100), copies=3000, **how) <= 1.5
    if routes == 1:
        assert audit(trip(800), trip(100), copies=3000, **how | {"local_epsilon": 4}) > 1.5


def test_the_commands_send_and_read_one_report_a_trip(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    send = ["--mechanism", "route-time", "--local-epsilon", "5", "--seed", "1", "--out", "sent.csv"]
    send = ["sanitize", str(TRACES), "--roads", str(ROADS), "--routes", str(ROUTE), *send]
    assert main(send) == 0
    sent = pd.read_csv("sent.csv")
    assert len(sent) == sent["trip_id"].nunique() == 300
    assert [name for name in sent if sent[name].nunique() > 1] == ["trip_id", "answer"]

    ask = ["estimate", "sent.csv", "--roads", str(ROADS), "--out", "out", "--route"]
    assert main([*ask, str(ROUTE)]) == 0
    summary, true_s = (
        json.loads((tmp_path / "out/summary.json").read_text()),
        true_times_s(TRACES, ROUTE, ROADS),
    )
    assert summary["quantiles"]["0.5"] == pytest.approx(true_s.median(), rel=0.04)
    assert summary["drove"]["trips"] == pytest.approx(len(true_s), rel=0.1)

    capsys.readouterr()
    assert main([*ask, "-119.0002,40.9061;-119.0429,40.9081"]) == 2
    assert main([*send, "--epsilon", "0.3"]) == 2
    said = capsys.readouterr().err
    assert "not on the list" in said and "--epsilon does not apply" in said


def test_damaged_reports_are_counted_and_mixed_lists_refused(road):
    reports = reports_of(np.full(500, 250.0), 1000, 1, 4, np.random.default_rng(0))
    table = reports.to_table()
    damaged = pd.concat([table, table[:3], table[:2].assign(trip_id="x", answer=99)])
    dropped = ppptu.estimate(damaged, None, road).summary()["rows_dropped"]
    assert dropped == {"repeated trip": 3, "no readable report": 2}
    other = replace(reports, trip_ids=-1 - reports.trip_ids, listed=2 * reports.listed).to_table()
    with pytest.raises(InputError, match="different lists"):
        ppptu.estimate(pd.concat([table, other]), None, road)


def test_rounding_does_not_move_the_intervals(road):
    rng = np.random.default_rng(0)
    reports = reports_of(rng.lognormal(np.log(260), 0.1, 600), 20_000, 1, 6, rng)
    ends_s = [
        ppptu.estimate(replace(reports, randomiser=each), None, road).band.quantile([0.2, 0.8])
        for each in (Randomiser(6 + k * 1e-12, 1) for k in range(5))
    ]
    assert np.ptp(ends_s, axis=0).max() < 0.01


@pytest.mark.filterwarnings("ignore::ppptu.PrivacyWarning")
def test_a_cap_limits_each_persons_reports(tmp_path, capsys):
    trips = pd.read_csv(TRACES).groupby("person_id")["trip_id"].nunique()
    send = ["sanitize", TRACES, "--mechanism", "route-time", "--roads", ROADS, "--routes", ROUTE]
    send += ["--local-epsilon", 2, "--person-cap", 7, "--out", tmp_path / "sent.csv"]
    assert main([*map(str, send)]) == 0
    assert len(pd.read_csv(tmp_path / "sent.csv")) == trips.clip(upper=3).sum() < 300
    assert "over the person's cap" in capsys.readouterr().out


@pytest.mark.parametrize(("trips", "epsilon"), [(464, 6), (50, 2), (20, 5), (1, 1)])
def test_no_report_is_found_more_often_than_the_bound(trips, epsilon):
    """The worst case: only the target drove the route, and the attacker knows its time."""
    runs, randomiser = 4000, Randomiser(epsilon, 1)
    symbol = np.tile(np.arange(trips) == 0, runs).astype(np.int64)
    answer = randomiser.draw(symbol, Randomness(np.random.default_rng(0)))[1].reshape(runs, trips)
    likeliest = answer == 1
    found = (likeliest[:, 0] / np.maximum(likeliest.sum(axis=1), 1)).mean()
    bound = report_bound(epsilon, trips)
    assert found < bound + 0.02
    if epsilon > 4:  # Then the target's answer is nearly always true, and the bound is tight.
        assert found > 0.88 * bound
