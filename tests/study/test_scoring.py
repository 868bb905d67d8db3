from math import inf

import numpy as np
import pytest

import ppptu
from ppptu import datasets
from ppptu.evaluation import errors, true_times_s
from ppptu.study import load_prepared

ROAD = datasets.parallel_roads(trips=60, route_length_m=3000, seed=1)


def score(routes=ROAD.route, **options):
    options = {"epsilons": [0.3], "estimators": "paper", "adversary_trips": 0} | options
    return ppptu.score(ROAD.traces.to_geodataframe(), ROAD.roads, routes, **options)


def test_error_is_the_area_between_the_cdfs_over_the_true_mean():
    scores = errors(ppptu.Distribution([110, 330, np.inf], [1, 1, 0.01]), [100, 300])
    assert scores == pytest.approx({"error": 0.1, "p50": 2.3, "p80": 0.1, "p95": 0.1})


def test_there_is_a_row_for_each_run(gaussian):
    def doubled(release, route):
        return ppptu.Distribution(2 * ROAD.true_times_s)

    table = score(
        epsilons=[0.1, inf],
        mechanisms={"paper's": None, "wide": gaussian(3.0)},
        estimators=["paper", doubled],
        repeats=2,
        adversary_trips=30,
    )
    keys = ["mechanism", "epsilon", "repeat", "route", "estimator"]
    assert list(table)[:5] == keys and len(table.drop_duplicates(keys)) == len(table) == 16
    assert table.query("estimator == 'doubled'")["error"].tolist() == pytest.approx([1] * 8)
    paper = table.query("estimator == 'paper'").set_index(["epsilon", "mechanism"]).sort_index()
    assert paper.loc[inf, "error"].max() < 0.01 and paper.loc[inf, "adversary_m"].max() == 0
    usual, wide = (paper.loc[0.1, name] for name in ("paper's", "wide"))
    assert usual["error"].nunique() == 2
    assert (wide[["error", "adversary_m"]].min() > 2 * usual[["error", "adversary_m"]].mean()).all()


def test_a_refusal_has_no_score_and_routes_keep_their_own_truth():
    routes = {"there": "0,0;3000,0", "half": "0,0;1500,0", "back": "3000,0;0,0"}
    with pytest.warns(UserWarning, match="No trace drives all of 'back'"):
        table = score(routes, epsilons=inf, times_s={"there": ROAD.true_times_s / 2})
    assert table["refused"].tolist() == [False, False, True]
    assert table["error"].tolist() == pytest.approx([1, 0, np.nan], abs=0.02, nan_ok=True)


def test_only_the_packages_own_parts_are_cached(gaussian, cache_folder):
    scale = [1]

    def mine(release, route):
        return ppptu.Distribution(scale[0] * ROAD.true_times_s)

    assert score(estimators=mine)["error"].item() == pytest.approx(0, abs=1e-6)
    scale[0] = 2
    assert score(estimators=mine)["error"].item() == pytest.approx(1)
    score(mechanisms=gaussian())
    assert not cache_folder.exists()
    assert score().equals(score()) and cache_folder.exists()
    assert not score().equals(score(estimators={"paper": "unweighted"}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"repeat": 3}, "no option 'repeat'"),
        ({"repeats": 0}, "repeats is 0"),
        ({"epsilons": [0.3, 0.3]}, "each of them once"),
        ({"epsilons": [-1]}, "positive"),
        ({"estimators": "best"}, "method must be"),
        ({"estimators": []}, "empty"),
        ({"estimators": [lambda a, b: 1, lambda a, b: 2]}, "two of one name"),
        ({"estimators": lambda a, b: [100]}, "returned a list"),
        ({"mechanisms": ppptu.PlanarLaplace}, "an instance"),
        ({"thinning": "odd"}, "'even' or 'random'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ppptu.InputError, match=message):
        score(**options)


def test_the_freeway_is_estimated_closely_under_strong_noise(real_data):
    setting = load_prepared("freeway", data_dir=real_data)
    traces, route = setting.scenario.traces, setting.route
    times_s = true_times_s(traces, route)
    # An independent corridor count gives about 990 trips, with these percentiles.
    assert len(times_s) == pytest.approx(990, rel=0.05)
    assert times_s.quantile([0.5, 0.8, 0.95]).tolist() == pytest.approx([354, 441, 498], rel=0.02)
    options = {"epsilons": 0.05, "times_s": times_s, "adversary_trips": 0}
    ours, paper = ppptu.score(traces, route.network, route, **options)["error"]
    assert ours < min(0.035, paper / 3)
