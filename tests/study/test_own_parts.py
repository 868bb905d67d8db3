"""A user's own release, estimator, attack and metric, on the bench."""

import os
import re
import warnings
from math import inf

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import ppptu
from ppptu import datasets, evaluation
from ppptu.study import compare, yardstick

EXAMPLE = datasets.project_dir() / "data/example"
ROAD = datasets.parallel_roads(trips=120, route_length_m=3000, seed=1)
TRUE = ROAD.traces.to_geodataframe()
pytestmark = pytest.mark.filterwarnings("ignore::ppptu.PrivacyWarning")


def score(**options):
    options = {"epsilons": [0.3], "estimators": "paper"} | options
    return ppptu.score(TRUE, ROAD.roads, ROAD.route, **options)


def moved(fixes, sd_m, rng, declared=1.0):
    x, y = fixes.get_coordinates().to_numpy().T + rng.normal(0, sd_m, (2, len(fixes)))
    return fixes.set_geometry(gpd.points_from_xy(x, y)).assign(noise_sd_m=declared * sd_m)


def noisy_ends(traces, epsilon, rng):
    trips = traces.groupby("trip_id")
    is_end = (trips.cumcount() == 0) | (trips.cumcount(ascending=False) == 0)
    return moved(traces, np.where(is_end, 300.0, 10.0), rng)


@pytest.fixture(scope="module")
def town():
    return datasets.City(
        EXAMPLE / "traces.csv.gz", EXAMPLE / "roads.geojson", "America/Los_Angeles"
    )


def test_a_grid_leaves_the_adversary_an_error(town):
    def grid(traces, epsilon, rng):
        fixes = traces[traces.groupby("trip_id").cumcount() % 4 == 0].to_crs(32611)
        middles = 200 * (fixes.get_coordinates().to_numpy().T // 200 + 0.5)
        fixes = fixes.set_geometry(gpd.points_from_xy(*middles, crs=32611))
        return fixes.assign(noise_sd_m=200 / np.sqrt(12))

    route = EXAMPLE / "route.geojson"
    table = ppptu.score(town.traces, town.roads, route, epsilons=[1], mechanisms=grid)
    # The middle of a cell is 77 m from a random point of it, and the map tells some more.
    assert 30 < table["adversary_m"][0] < 77 and table["error"][0] < 0.06


@pytest.mark.parametrize(
    "change",
    [
        lambda fixes: fixes,
        lambda fixes: fixes.reset_index(drop=True),
        lambda fixes: fixes.sample(frac=1, random_state=0),
        lambda fixes: fixes.assign(trip_id="t" + fixes["trip_id"].astype(str)),
        lambda fixes: fixes.assign(time=fixes["time"] + pd.Timedelta("3h")),
    ],
    ids=["as is", "reset", "shuffled", "renamed", "delayed"],
)
def test_a_function_picks_its_own_fixes_and_each_is_paired_with_its_truth(change):
    def trimmed(traces, epsilon, rng):
        return change(moved(traces[traces.geometry.x.between(500, 2500)], 5.0, rng))

    true, matches = evaluation.rehearse(
        ROAD.traces, ppptu.Network(ROAD.roads), 1, rng=np.random.default_rng(0), mechanism=trimmed
    )
    assert len(true) == TRUE.geometry.x.between(500, 2500).sum()
    assert (matches.released.x - true.x).std() == pytest.approx(5, rel=0.1)
    assert matches.released.dropped == {"not released": len(TRUE) - len(true)}


def test_each_fix_is_trusted_as_far_as_it_declares():
    def alike(traces, epsilon, rng):
        fixes = noisy_ends(traces, epsilon, rng)
        return fixes.assign(noise_sd_m=np.sqrt((fixes["noise_sd_m"] ** 2).mean()))

    with pytest.warns(UserWarning, match="alike declares noise"):
        table = score(mechanisms=[noisy_ends, alike], estimators="recommended", repeats=3)
    told, untold = (
        table.groupby("mechanism", sort=False)[["error", "adversary_m"]].mean().to_numpy()
    )
    assert (told < 0.7 * untold).all()


def test_noise_that_differs_by_fix_survives_a_file(tmp_path):
    released = ppptu.sanitize(TRUE, epsilon=0.3, mechanism=noisy_ends, seed=1)
    assert set(released["noise_sd_m"].round(6)) == {10, 300}
    assert not set(released["trip_id"]) & set(TRUE["trip_id"])
    answer = ppptu.estimate(released, ROAD.roads, ROAD.route)
    assert answer.release.released.mechanism.guarantee(0.3).startswith("No guarantee")
    for name in ("fixes.csv", "fixes.parquet"):
        ppptu.write_released(released, tmp_path / name)
        read = ppptu.read_released(tmp_path / name, crs="plane")
        assert read["noise_sd_m"].tolist() == pytest.approx(released["noise_sd_m"].tolist())
        again = ppptu.estimate(read, ROAD.roads, ROAD.route)
        assert again.distribution.mean_s == pytest.approx(answer.distribution.mean_s, rel=1e-3)


@pytest.mark.parametrize("declared", [0.1, 0.5, 2, 10])
def test_noise_that_is_not_as_declared_warns(declared):
    with pytest.warns(
        UserWarning, match=f"declares noise of {40 * declared:.0f} m.*drew (39|4.) m"
    ):
        score(mechanisms=lambda traces, epsilon, rng: moved(traces, 40.0, rng, declared))


def test_honest_noise_never_warns(gaussian):
    with warnings.catch_warnings(action="error", category=UserWarning):
        table = score(
            mechanisms=[noisy_ends, gaussian(), "whole-trip"], repeats=5, adversary_trips=0
        )
    assert len(table) == 15


def test_a_subclass_that_draws_otherwise_inherits_no_guarantee():
    class EndsFirst(ppptu.PlanarLaplace):
        def draw_m(self, epsilon, n, rng):
            moves_m = super().draw_m(epsilon, n, rng)
            moves_m[:, np.cumsum(n) - n] /= 4
            return moves_m

    assert EndsFirst().guarantee(0.3).startswith("No guarantee")
    with pytest.warns(UserWarning, match="for first fixes"):
        score(mechanisms=EndsFirst())


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (lambda fixes: None, "returned no table"),
        (lambda fixes: fixes.drop(columns="noise_sd_m"), "A mechanism returns a GeoDataFrame"),
        (lambda fixes: fixes.assign(noise_sd_m=-1), "finite metres"),
        (lambda fixes: fixes.assign(noise_sd_m=np.nan), "finite metres"),
        (lambda fixes: fixes[:0], "The result of"),
        (lambda fixes: fixes.set_crs(32611), "gained or lost a CRS"),
    ],
)
def test_a_bad_release_is_refused(result, message):
    with pytest.raises(ppptu.InputError, match=message):
        score(mechanisms=lambda traces, epsilon, rng: result(moved(traces, 5.0, rng)))


def test_own_attacks_and_metrics_become_columns():
    def kept(traces, release):
        return {"fixes": len(release.released), "of": len(traces)}

    def longest_s(estimate, true_times_s):
        return max(true_times_s)

    table = score(attacks=[kept, evaluation.sighting_attack], metrics=longest_s, max_records=8)
    assert table.loc[0, ["kept_fixes", "kept_of"]].tolist() == [960, len(TRUE)]
    assert table["longest_s"][0] == pytest.approx(ROAD.true_times_s.max(), rel=0.01)
    assert 0 < table["sighting_attack_found"][0] < 0.1  # These trips all start alike.
    assert score(metrics=longest_s, max_records=1)["longest_s"].isna().all()
    with pytest.raises(ppptu.InputError, match="already a column 'error'"):
        score(metrics={"error": longest_s})
    with pytest.raises(ppptu.InputError, match="returned a list"):
        score(attacks=lambda traces, release: [1, 2])


def test_any_estimator_is_told_when_a_later_trip_left(town):
    questions, told = yardstick.later_trips(town, trips=200, routes=12), []

    def mine(release, route, depart):
        told.append(depart)
        return ppptu.estimate(
            release, route.network, route, depart=depart, timezone=town.timezone
        ).distribution

    table = ppptu.score(questions, epsilons=[0.3], estimators=[mine, "recommended"])
    assert {(time.day, time.hour) for time in told} == {(6, 7), (6, 8)}
    errors = table.pivot(index="route", columns="estimator", values="median_error")
    assert errors["mine"].tolist() == pytest.approx(errors["recommended"].tolist())
    older = yardstick.answers(questions, [0.3], rivals=False, seed=0)
    assert older["error"].tolist() == pytest.approx(errors["recommended"].tolist())


def test_the_links_matrix_holds_each_trips_path():
    matches = ppptu.match_trips(ppptu.sanitize(TRUE, epsilon=inf, max_records=99), ROAD.roads)
    route = ppptu.Route(matches.network, ppptu.read_route(ROAD.route))
    metres = matches.link_metres()
    assert metres.shape == (120, len(matches.network))
    assert route.link_metres().sum() == pytest.approx(3000)
    assert np.flatnonzero(route.link_metres()).tolist() == sorted(route.links)
    times_s = 3000 * matches.driven_s() / metres.sum(axis=1)
    assert np.median(times_s) == pytest.approx(np.median(ROAD.true_times_s), rel=0.01)


def test_compare_pairs_the_routes_that_both_answered():
    errors = {"a": [0.1, 0.5, 0.9, 0.3], "b": [0.11, 0.52, 0.93, np.nan]}
    table = pd.DataFrame(errors).rename_axis("route").melt(var_name="estimator", ignore_index=False)
    table = table.reset_index().assign(mechanism="m", epsilon=1.0, repeat=0)
    table["refused"] = table["value"].isna()
    a, b = compare(table, "value", against="a").to_dict("records")
    assert (a["answered"], b["answered"], a["wins"], b["wins"]) == (1, 0.75, True, False)
    assert [b["mean"], b["difference"]] == pytest.approx([0.52, 0.02])
    assert [b["se"], b["difference_se"]] == pytest.approx(np.array([0.41, 0.01]) / 3**0.5)


@pytest.mark.parametrize(("row", "epsilon"), list(enumerate([inf, 0.3, 0.05, 0.02])))
@pytest.mark.slow
def test_the_public_call_gives_the_readmes_figures_for_the_simulated_city(row, epsilon):
    if epsilon != 0.05 and not os.environ.get("PPPTU_LONG"):
        pytest.skip("each row takes half a minute: set PPPTU_LONG=1 to compare all four")
    readme = (datasets.project_dir() / "README.md").read_text("utf-8")
    line = readme[readme.index("| A stretch in SUMO") :].splitlines()[row]
    printed = [re.search(r"[\d,.]+", cell)[0] for cell in line.split("|")[3:6]]
    table = ppptu.score(
        yardstick.stretches("sumo", routes=300),
        epsilons=[epsilon],
        estimators=["paper", "interpolation", "recommended"],
        adversary_trips=0,
        seed=1,
    )
    for text, mean in zip(printed, compare(table)["mean"], strict=True):
        # To the last digit printed, and a little for other processors' rounding.
        assert 100 * mean == pytest.approx(
            float(text.replace(",", "")), abs=0.06 if "." in text else 0.6
        )
