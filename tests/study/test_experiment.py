from math import inf

import numpy as np
import pytest

from ppptu import datasets
from ppptu.errors import InputError
from ppptu.evaluation.distance import projected_m, snapping_bound_m
from ppptu.server import algorithm1
from ppptu.study.bench import run
from ppptu.study.reproduction import decoys, summaries
from ppptu.study.reproduction.experiment import AS_RUN, Experiment, Outcome, Trials, cdf_gap
from ppptu.study.scenarios import load_prepared


def outcome(times_s, weights, **left_out):
    return Outcome(np.array(times_s, float), np.array(weights, float), left_out, {})


def test_without_noise_one_road_gives_the_true_times_and_the_distance_driven():
    experiment = Experiment("01_one_road", trips=50, route_length_m=9000)
    exact = experiment.outcomes([inf])[inf]
    true_s = experiment.setting.scenario.true_times_s
    np.testing.assert_allclose(exact.times_s, true_s)
    assert exact.k_eff == pytest.approx((180 / true_s).sum())
    assert exact.average_distance["straight_m"] == 0


def test_the_average_distance_on_an_endless_road_is_the_formula():
    found = Experiment("01_one_road", lead_m=20_000).measures([0.1, 0.8])
    expected = [projected_m(0.1), projected_m(0.8)]
    assert expected == pytest.approx([127.3, 15.9], abs=0.05)
    np.testing.assert_allclose(found["straight_m"], expected, rtol=0.03)


def test_snapping_keeps_within_its_bound_in_a_straight_line_but_not_along_the_network():
    options = {"trips": 100, "spacing_m": 20, "connect_every_m": 4800, "matcher": "nearest"}
    found = Experiment("02_three_roads", **options).measures([0.8]).iloc[0]
    assert found["straight_m"] < snapping_bound_m(0.8) == 50 < found["network_m"]


def test_a_simulation_has_new_trips_in_each_repeat_and_a_data_set_only_new_noise(tmp_path):
    for name, same in (("01_one_road", False), ("03_creteil", True)):
        setting = load_prepared(name, {"trips": 20}, data_dir=tmp_path)
        trials = Trials(setting, 10, "random", "path")
        (a, a_noisy), (b, b_noisy) = (run(trials, 0.3, r, seed=1)[1:3] for r in (1, 2))
        assert np.array_equal(a.x, b.x) == same
        assert not np.allclose(a_noisy.released.x - a.x, b_noisy.released.x - b.x, atol=1)


def test_a_run_is_the_same_alone_in_company_and_from_the_cache(tmp_path, monkeypatch):
    def run(epsilons, repeats):
        return Experiment("02_three_roads", trips=30).measures(epsilons, repeats).loc[0.3].iloc[:2]

    company = run([0.05, 0.3, inf], 3)
    assert company.equals(run([0.3], 2))
    monkeypatch.setenv("PPPTU_CACHE", str(tmp_path / "another"))
    assert company.equals(run([0.3], 2))


def test_a_settings_key_follows_only_what_its_loader_reads():
    usual = load_prepared("01_one_road", {"trips": 20})
    assert (
        load_prepared("01_one_road", {"trips": 20, "lead_m": 0.0, "sure": [0.5]}).key == usual.key
    )
    other = load_prepared("01_one_road", {"trips": 20, "seed": 2})
    assert other.key != usual.key
    assert other.network is usual.network
    assert load_prepared("01_one_road", {"trips": 20, "oneway": True}).network is not usual.network


def test_variations_change_one_thing_at_a_time_and_then_several():
    experiment = Experiment(
        "01_one_road",
        trips=20,
        route_length_m=9000,
        other_route_length_m=[12_000.0],
        together=[{"route_length_m": 12_000.0, "fixes": 4}],
    )
    k_eff = experiment.variations([inf])["k_eff"].droplevel("epsilon")
    assert (k_eff / k_eff[AS_RUN]).to_dict() == pytest.approx(
        {AS_RUN: 1, "route_length_m = 12000": 3 / 4, "route_length_m = 12000, fixes = 4": 1 / 4}
    )


def test_bad_names_are_refused():
    with pytest.raises(InputError, match="01_one_road"):
        load_prepared("one road")
    with pytest.raises(InputError, match="'path' or 'nearest'"):
        Experiment("01_one_road", trips=5, matcher="best").outcomes([0.3])


def test_decoys_keep_off_the_route_and_are_not_counted_at_weak_noise():
    experiment = Experiment("02_three_roads", trips=5, spacing_m=300)
    ways = ("on the route", "on a parallel road", "in the other direction")
    settings = [
        decoys.simulated(experiment.setting, w, trips=40, length_m=3000, seed=1) for w in ways
    ]
    on, beside, against = (setting.scenario.traces for setting in settings)
    assert np.abs(on.y).max() < 30
    assert np.median(beside.y) == pytest.approx(300, abs=10)
    assert (against.x[against.starts[1:] - 1] < against.x[against.starts[:-1]] - 2900).all()
    kinds = dict(zip(ways, map(experiment.on, settings), strict=True))
    shares = summaries.counted(kinds, [0.8]).loc["relative K_eff", "ε = 0.8"]
    assert shares.tolist() == pytest.approx([1, 0, 0], abs=0.01)
    with pytest.raises(InputError, match="shorter"):
        decoys.simulated(experiment.setting, ways[1], trips=5, length_m=9000, seed=1)


def test_the_tables_of_a_run_worked_by_hand():
    runs = {0.3: outcome([60, 120, inf], [0.25, 0.75, 0], far=2), inf: outcome([60], [1])}
    answers = summaries.answers(runs, within_min=1.5, sure=[0.3])["ε = 0.3"]
    assert answers.tolist() == pytest.approx([100 / 3, 1, 25, 2])
    assert summaries.fates(runs).to_numpy().tolist() == [[2, 1], [1, 0], [2, 0]]
    assert summaries.gaps(runs, runs[inf])["ε = 0.3"].tolist() == pytest.approx(
        [2 / 3, 0.75, 1 / 3]
    )
    assert summaries.k_eff_beside_paper(runs, 4).to_numpy().tolist() == [[1, 1], [52, 53]]
    assert np.isnan(cdf_gap(outcome([], []), runs[inf], weighted=(True, True)))


def test_the_corridor_counts_direction_and_reach():
    def driven(reach_m, **changes):
        setting = load_prepared("02_three_roads", {"trips": 10, "route_length_m": 9000} | changes)
        found = summaries.corridor_k_eff(setting.scenario.traces, setting.route, reach_m=reach_m)
        return [k_eff / (180 / setting.scenario.true_times_s).sum() for k_eff in found.values()]

    assert driven(150, driven_road=1) == pytest.approx([1, 1])
    assert driven(50, driven_road=1) == [0, 0]
    assert driven(50, reverse=True) == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"route_length": 3000}, "no option 'route_length'. Did you mean route_length_m?"),
        ({"other_lead": [1]}, "no option 'other_lead'"),
        ({"day": "2008-06-06"}, "no option 'day'"),
        ({"epsilons": [0.3]}, "no option 'epsilons'"),
        ({"mechanism": "cauchy"}, "'cauchy' is not defined"),
    ],
)
def test_a_change_that_would_change_nothing_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Experiment("01_one_road", trips=5).changed(**changes)


def test_an_experiment_takes_another_mechanism(gaussian):
    usual = Experiment("01_one_road", trips=300, lead_m=20_000)
    found_m = usual.changed(mechanism=gaussian(2.0)).measures([0.3])["straight_m"].item()
    assert found_m == pytest.approx(2 * np.sqrt(3) * 10 / 0.3 * np.sqrt(2 / np.pi), rel=0.05)


def test_the_experiments_data_is_loaded_by_name():
    assert datasets.load("02_three_roads", trips=7).traces.n_trips == 7
    with pytest.raises(InputError, match="Did you mean trips"):
        datasets.load("02_three_roads", trip=7)


def test_a_data_set_with_no_noise_is_run_once_for_all_its_repeats(tmp_path):
    experiment = Experiment("03_creteil", trips=30, data_dir=tmp_path)
    first, _, last = experiment.repeated([0.3, inf], 3)
    assert first[inf] is last[inf] and first[0.3].k_eff != last[0.3].k_eff
    trials = Trials(experiment.setting, 10, "even", "path")
    again = run(trials, inf, 2, seed=1)
    assert algorithm1(again.matches, experiment.setting.route)["weight"].sum() == pytest.approx(
        last[inf].k_eff
    )
