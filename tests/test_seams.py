"""A user's own mechanism, estimator and kind of release, through the public names alone."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import ppptu
from ppptu import cluster, datasets, evaluation, plots
from ppptu._support.randomness import Randomness
from ppptu.mechanisms import as_mechanism

pytestmark = pytest.mark.filterwarnings("ignore::ppptu.PrivacyWarning")
ROAD = datasets.parallel_roads(trips=200, route_length_m=3000, lead_m=5000, seed=1)
TRACES = ROAD.traces.to_geodataframe()


@pytest.fixture(scope="module")
def route():
    return ppptu.Route(ppptu.Network(ROAD.roads), ROAD.route)


@pytest.fixture(scope="module")
def released():
    return ppptu.sanitize(TRACES, epsilon=0.3, max_records=5, seed=1)


@pytest.mark.parametrize("name", ["r.csv", "r.parquet"])
def test_a_file_names_its_mechanism_unless_that_is_the_papers(gaussian, released, tmp_path, name):
    mine = ppptu.sanitize(TRACES, epsilon=0.3, mechanism=gaussian(np.float64(2)))
    for fixes, extra in ((released, []), (mine, ["mechanism"])):
        ppptu.write_released(fixes, tmp_path / name)
        stored = (pd.read_csv if name == "r.csv" else pd.read_parquet)(tmp_path / name)
        assert list(stored) == ["trip_id", "time", "x", "y", "epsilon", *extra]
    assert set(stored["mechanism"]) == {"gaussian(width=2.0)"}
    assert ppptu.match_trips(tmp_path / name, ROAD.roads).released.mechanism == gaussian(2.0)


def test_partitions_keep_the_mechanism(gaussian, route, tmp_path):
    mine = ppptu.sanitize(TRACES, epsilon=0.3, mechanism=gaussian(2.0))
    ppptu.write_released(mine, tmp_path / "r.parquet")
    cluster.match_partitions(tmp_path / "r.parquet", route.network, tmp_path / "m.parquet")
    matched = pd.read_parquet(tmp_path / "m.parquet").dropna()
    assert set(matched["mechanism"]) == {"gaussian(width=2.0)"}
    assert matched["along_m"].tolist() == ppptu.match(mine, route.network)["along_m"].tolist()


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["cauchy"] * 2, "'cauchy' is not defined here"),
        (["gaussian", None], "mixes the mechanisms gaussian and planar-laplace"),
        (["gaussian(depth=1)"] * 2, "cannot be made again"),
        (["gaussian(width=open('x'))"] * 2, "cannot be made again"),
    ],
)
def test_noise_that_is_not_known_is_never_taken_for_the_papers(gaussian, released, names, message):
    with pytest.raises(ppptu.InputError, match=message):
        ppptu.read_released(released.assign(mechanism=np.resize(names, len(released))))


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(ppptu.InputError, match="built in"):
        type("PlanarLaplace", (ppptu.Mechanism,), {})
    assert type(as_mechanism("planar-laplace")) is ppptu.PlanarLaplace


def test_a_mechanism_that_contradicts_itself_is_caught(gaussian):
    class Transposed(gaussian):
        def draw_m(self, epsilon, n, rng):
            return super().draw_m(epsilon, n, rng).T

    class BothAxes(gaussian):
        def log_likelihood(self, distance_m, epsilon, n):
            return 2 * super().log_likelihood(distance_m, epsilon, n)

    with pytest.raises(ppptu.InputError, match=r"shape \(2000, 2\)"):
        ppptu.sanitize(TRACES, epsilon=0.3, mechanism=Transposed())
    with pytest.warns(UserWarning, match="implies 0.5 times its variance"):
        ppptu.match(ppptu.sanitize(TRACES, epsilon=0.3, mechanism=BothAxes()), ROAD.roads)


def test_the_server_learns_the_size_of_the_noise_from_the_mechanism(gaussian, route):
    wide = ppptu.sanitize(TRACES, epsilon=0.5, mechanism=gaussian(10.0), seed=1)
    told, untold = (
        ppptu.estimate(fixes, route.network, route)
        for fixes in (wide, wide.drop(columns="mechanism"))
    )
    paper = ppptu.estimate(wide, route.network, route, method="paper")
    ours, theirs = (evaluation.errors(each, ROAD.true_times_s)["error"] for each in (told, paper))
    assert ours < theirs / 3
    assert told.release.link.min() == 0 > untold.release.link.min()
    assert told.release.released.noise.moment(1) == pytest.approx(200 * np.sqrt(1.5 * np.pi), 1e-3)


def test_the_matcher_learns_the_shape_of_the_noise_from_the_mechanism(gaussian, network_of):
    """Four fixes lie 10 m from one road and one far beyond the other. A long tail forgives it."""
    roads = network_of([(-500, 0), (9000, 0)], [(-500, 100), (9000, 100)], oneway=[True, True])
    fixes = {
        "trip_id": 1,
        "time": 1e9 + 60 * np.arange(5),
        "x": 2000 * np.arange(5),
        "epsilon": 0.01,
    }
    fixes = pd.DataFrame(fixes | {"y": [10, 10, 330, 10, 10]})
    assert set(ppptu.match(fixes, roads).geometry.y) == {0}
    assert set(ppptu.match(fixes.assign(mechanism="gaussian"), roads).geometry.y) == {100}


def test_the_laws_on_offer_are_right_and_broadcast():
    rng = Randomness(np.random.default_rng(1))
    assert stats.kstest(rng.normal(3, 2, 50_000), stats.norm(3, 2).cdf).pvalue > 1e-3
    assert stats.kstest(rng.uniform(3, 5, 50_000), stats.uniform(3, 2).cdf).pvalue > 1e-3
    assert stats.kstest(rng.exponential(np.full(50_000, 2)), stats.expon(0, 2).cdf).pvalue > 1e-3
    assert (rng.normal(scale=[[1], [2]]).shape, rng.normal().shape) == ((2, 1), ())


def test_a_users_estimator_gives_an_estimate_with_no_interval(released, route):
    def spans(release, route):
        fixes = route.locate(release)
        assert fixes["variance_m2"].to_numpy() == pytest.approx(3 * (5 / 0.3) ** 2)
        spans = fixes.groupby("trip_id")[["time_s", "position_m"]].agg(np.ptp).query("time_s > 0")
        return ppptu.Distribution(route.length_m * spans["time_s"] / spans["position_m"])

    found = ppptu.estimate(released, route.network, route, method=spans)
    assert evaluation.errors(found, ROAD.true_times_s)["error"] < 0.02
    assert (found.method, list(found.by("hour"))) == ("spans", [8])
    assert found.k_eff == len(found.distribution) > 190
    assert "interval" not in found.describe() and "low_s" not in found._repr_html_()
    assert found.summary()["intervals"]["0.5"] == [None, None]
    nothing = ppptu.estimate(
        released, route.network, route, method=lambda *_: ppptu.Distribution([])
    )
    assert nothing.refusal in nothing._repr_html_()


def test_built_in_estimators_are_passed_the_same_way(released, route):
    matches = ppptu.match_trips(released, route.network)
    for name in ("paper", "unweighted", "interpolation", "recommended"):
        by_name = ppptu.estimate(released, route.network, route, method=name)
        passed = ppptu.estimate(matches, route.network, route, method=getattr(ppptu.server, name))
        assert passed.release is matches and passed.summary() == by_name.summary()
    with pytest.raises(ppptu.InputError, match="matched to other roads"):
        ppptu.estimate(matches, ROAD.roads, ROAD.route)


def test_a_release_need_not_be_fixes(route):
    class Speeds(ppptu.Release):
        def __init__(self, mps):
            self.mps, self.trip_ids, self.dropped = np.array(mps), np.arange(len(mps)), {}

    def from_speeds(release, route):
        return ppptu.Distribution(route.length_m / release.mps)

    found = ppptu.estimate(Speeds([10, 20, 30]), route.network, route, method=from_speeds)
    assert found.summary()["quantiles"]["0.5"] == 150
    with pytest.raises(ppptu.InputError, match="holds no times"):
        found.by("hour")
    with pytest.raises(ppptu.InputError, match="needs released fixes"):
        ppptu.estimate(Speeds([10]), route.network, route, method="paper")


def test_an_estimate_plots_itself(released, route):
    found = ppptu.estimate(released, route.network, route, method="paper")
    ax = found.plot()
    minutes, chances = ax.lines[0].get_data()
    assert chances == pytest.approx(found.distribution.cdf(60 * minutes))
    assert len(ax.collections) == 1 and "high_s" in found._repr_html_()
    back = ppptu.estimate(released, route.network, "3000,0;0,0", method="paper").plot()
    assert not back.lines and "Too few trips" in back.texts[0].get_text()
    pyplot.close("all")


def test_the_metrics_take_what_the_api_returns(released, route):
    """`sanitize` has thinned the trips, shuffled them and replaced their ids."""
    scale_m = 5 / 0.3
    assert evaluation.distances_m(TRACES, released).mean() == pytest.approx(2 * scale_m, rel=0.05)
    delta = evaluation.location_delta(40, epsilon=1 / scale_m)
    assert evaluation.observed_delta(TRACES, released, 40) == pytest.approx(delta, abs=0.03)
    cpd = evaluation.algorithm2(TRACES, released, rule=evaluation.within_radius(40))
    assert cpd.mean_correct == pytest.approx(5 * (1 - delta), rel=0.05)
    ad_m = evaluation.average_distance(TRACES, released, ROAD.roads)["straight_m"]
    assert ad_m == pytest.approx(evaluation.projected_m(0.3, n=5), rel=0.07)
    found = evaluation.adversary_errors(TRACES, released, route.network)["average_distance_m"]
    assert found["nearest road"] == pytest.approx(ad_m, rel=0.01)
    assert evaluation.distances_m(
        TRACES, ppptu.match(released, route.network)
    ).mean() == pytest.approx(ad_m)
    named = TRACES.assign(trip_id=TRACES["trip_id"].map("car {}".format))
    times_s = evaluation.true_times_s(named, ROAD.route, ROAD.roads)
    assert times_s["car 7"] == pytest.approx(ROAD.true_times_s[7])


def test_the_maps_take_what_the_api_returns(released, route):
    figure = plots.trip_maps(released, route, [3], true=TRACES)
    drawn = {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}
    assert 0 < np.abs(drawn["true"] - drawn["released"]).max() < 0.2
    pyplot.close(figure)


def test_trips_that_times_cannot_tell_apart_are_not_guessed_at(released):
    twin = TRACES[TRACES["trip_id"] == 0].assign(trip_id=-1)
    with pytest.warns(UserWarning, match="Left out 1 trips whose times fit several"):
        assert len(evaluation.distances_m(pd.concat([TRACES, twin]), released)) == 5 * 199
    with pytest.raises(ppptu.InputError, match="in no true trip"):
        evaluation.distances_m(TRACES[TRACES["trip_id"] > 0], released)
