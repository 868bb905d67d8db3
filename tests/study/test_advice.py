from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from ppptu.datasets.simulate import drive, random_paths
from ppptu.datasets.synthetic import parallel_roads
from ppptu.device import perturb, thin
from ppptu.errors import InputError
from ppptu.evaluation import adversary, rehearse
from ppptu.matching.matcher import match
from ppptu.matching.route import Route
from ppptu.plots.charts import trade_off_panels
from ppptu.roads.network import Network
from ppptu.server.algorithm1 import algorithm1
from ppptu.study import advice as choosing
from ppptu.study import bench
from ppptu.study.advice import choose_epsilon

# Short enough that every car drives all of it.
SCENARIO = parallel_roads(route_length_m=3000, seed=1)
TIMES_S = pd.Series(SCENARIO.true_times_s)


@pytest.fixture(scope="module")
def route():
    return Route(Network(SCENARIO.roads), SCENARIO.route)


@pytest.fixture
def choose(route):
    """Use Algorithm 1 unless told otherwise, because it is quick."""
    options = {"trips": 100, "goal": 0.05, "epsilons": [1], "max_records": [10], "repeats": 3}
    return partial(choose_epsilon, route, traces=SCENARIO.traces, method="paper", **options)


def judge(errors, goal=0.05):
    rows = [(e, n, value, 1.0) for (e, n), values in errors.items() for value in values]
    runs = pd.DataFrame(rows, columns=["epsilon", "max_records", "error", "adversary_m"])
    return choosing._judge(runs, goal)


def test_the_advice_is_the_smallest_epsilon_and_its_best_number_of_fixes(choose):
    advice = choose(epsilons=[1, 0.002, 0.05], max_records=[10, 5], goal=0.2)
    assert (advice.epsilon, advice.max_records) == (0.05, 5)
    assert advice.table["meets_goal"].tolist() == [False, False, True, True, True, True]
    assert "100 trips, ε = 0.05 and 5 fixes" in advice.describe()
    assert not advice.simulated and not advice.cautions


def test_one_lucky_repeat_or_a_lucky_mean_does_not_meet_the_goal():
    table = judge({(1, 2): [0.01, 0.09, 0.09], (1, 3): [0.001, 0.06, 0.06], (1, 5): [0.04] * 3})
    assert table.loc[(1, 3), "error"] < 0.05
    assert table["meets_goal"].tolist() == [False, False, True]


def test_a_setting_that_fails_at_a_larger_epsilon_is_not_trusted():
    good, bad = [0.01, 0.01], [0.2, 0.2]
    table = judge({(0.1, 2): good, (0.1, 5): good, (1, 2): bad, (1, 5): good})
    assert table["meets_goal"].tolist() == [False, True, False, True]


def test_a_setting_passed_over_as_luck_is_mentioned(choose, monkeypatch):
    table = judge({(0.1, 5): [0.01] * 2, (0.3, 5): [0.2] * 2, (1, 5): [0.01] * 2})
    monkeypatch.setattr(choosing, "_judge", lambda *_: table)
    advice = choose(epsilons=[0.1, 0.3, 1], max_records=5)
    assert advice.epsilon == 1 and advice.cautions[0].startswith("ε = 0.1 is within the goal")


def test_one_refusal_fails_a_setting_however_good_the_rest():
    row = judge({(1, 10): [0.01, 0.01, 0.01, np.nan]}).iloc[0]
    assert (row["error"], row["refused"], row["meets_goal"]) == (0.01, 0.25, False)


def test_a_refused_estimate_never_counts_even_if_it_was_right(choose, monkeypatch):
    estimate = bench.estimate_from
    monkeypatch.setattr(
        bench, "estimate_from", lambda *a, **k: replace(estimate(*a, **k), refusal="No.")
    )
    advice = choose(goal=0.9)
    assert advice.epsilon is advice.max_records is None
    assert advice.table["refused"].item() == 1
    assert "no setting meets" in advice.describe() and "refused" in advice.describe()


def test_an_unmet_goal_is_put_down_to_the_trips_or_to_the_noise(choose):
    assert "Even their exact times" in choose(trips=10, goal=0.005).describe()
    assert "Try a larger ε" in choose(epsilons=0.005).describe()


def test_more_trips_give_less_error_even_past_the_number_of_traces(choose):
    few, many = (choose(trips=n, epsilons=np.inf, times_s=TIMES_S, repeats=8) for n in (20, 2000))
    assert 5 < few.sampling_error / many.sampling_error < 20
    assert few.table["error"].item() > 4 * many.table["error"].item() > 0
    assert any("reused" in caution for caution in many.cautions)
    assert not any("reused" in caution for caution in few.cautions)


def test_for_algorithm_1_two_fixes_beat_ten_but_help_the_adversary():
    scenario = parallel_roads(seed=1)
    table = choose_epsilon(
        Route(Network(scenario.roads), scenario.route),
        traces=scenario.traces,
        times_s=pd.Series(scenario.true_times_s),
        trips=500,
        goal=0.05,
        epsilons=0.01,
        max_records=[2, 10],
        method="paper",
    ).table.loc[0.01]
    assert table.loc[10, "error"] > 3 * table.loc[2, "error"]
    assert table.loc[10, "adversary_m"] > 2 * table.loc[2, "adversary_m"]


def test_the_adversary_is_the_best_of_the_three(route, monkeypatch):
    traces = SCENARIO.traces.take_trips(np.arange(5))
    guessed = {shift_m: replace(traces, x=traces.x + shift_m) for shift_m in (30, 7, 12)}
    monkeypatch.setattr(adversary, "guesses", lambda _: guessed)
    found_m = adversary.least_distance_m(*rehearse(traces, route.network, 1))
    assert found_m == pytest.approx(7)


def test_without_traces_the_trips_are_simulated_and_labelled(route):
    advice = choose_epsilon(route, trips=100, goal=0.2, epsilons=0.3, max_records=20, repeats=2)
    assert advice.simulated and advice.epsilon == 0.3
    assert "100 simulated trips" in advice.describe()
    assert advice.cautions[0].startswith("Simulated") and "smaller one" in advice.cautions[1]


def test_a_setting_depends_on_the_seed_and_the_traces_but_not_on_the_rest_of_the_grid(choose):
    alone = choose().table
    among = choose(epsilons=[0.1, 1], max_records=[5, 10]).table
    pd.testing.assert_frame_equal(among.loc[alone.index], alone, check_index_type=False)
    assert not choose(seed=1).table.equals(alone)
    slower = replace(SCENARIO.traces, time_s=2 * SCENARIO.traces.time_s)
    assert choose(traces=slower, times_s=TIMES_S).table["error"].item() > 0.9


def test_traces_may_be_a_table_and_their_own_budgets_are_set_aside(choose):
    frame = SCENARIO.traces.to_geodataframe().assign(trip_epsilon=1e-4)
    assert choose(traces=frame, times_s=TIMES_S).table["error"].item() < 0.03


def test_other_traffic_is_drawn_in_proportion(choose, monkeypatch):
    sizes = []
    monkeypatch.setattr(
        bench, "rehearse", lambda t, *a, **k: sizes.append(t.n_trips) or rehearse(t, *a, **k)
    )
    choose(times_s=TIMES_S[:250])
    assert sizes == [400] * 3


@pytest.mark.parametrize(("epsilon", "fixes"), [(np.inf, 2), (0.1, 3), (0.1, 10)])
def test_the_trips_left_unmatched_are_not_ones_that_would_be_used(epsilon, fixes):
    grid = parallel_roads(roads=30, spacing_m=200, connect_every_m=400, route_length_m=2000, seed=1)
    route, rng = Route(Network(grid.roads), grid.route), np.random.default_rng(1)
    paths = random_paths(route.network, 2000, rng)
    traces = drive(route.network, *paths, rng, stop_and_go=True).traces(rng, interval_s=10)
    released = perturb(thin(traces, max_records=fixes), epsilon=epsilon, rng=rng)
    near = choosing._near(traces, route)
    usable = algorithm1(match(released, route.network), route)["usable"].to_numpy()
    assert usable.any() and near[usable].all() and near.mean() < 0.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"goal": 5}, "such as 0.05"),
        ({"goal": np.nan}, "goal is nan"),
        ({"trips": 10.5}, "trips is 10.5"),
        ({"repeats": 1}, "repeats is 1"),
        ({"max_records": [1, 2]}, "max_records is 1. Give a whole number, 2"),
        ({"max_records": []}, "max_records is empty"),
        ({"epsilons": [0.1, "a"]}, "epsilons is"),
        ({"epsilons": 0}, "epsilons is"),
        ({"seed": -1}, "seed is -1"),
        ({"method": "best"}, "method must be"),
        ({"traces": None, "times_s": TIMES_S}, "Give both"),
        ({"times_s": -TIMES_S}, "seconds above 0"),
        ({"times_s": TIMES_S.rename({3: "x"})}, "for trip x"),
        ({"traces": SCENARIO.traces.take_trips(np.arange(20))}, "Only 20 of the 20"),
        ({"traces": replace(SCENARIO.traces, y=SCENARIO.traces.y + 1e5)}, "Only 0 of the 1,000"),
    ],
)
def test_bad_input_is_explained(choose, options, message):
    with pytest.raises(InputError, match=message):
        choose(**options)


def test_the_chart_leaves_out_a_refused_setting_and_marks_one_sometimes_refused():
    table = judge({(0.01, 5): [np.nan] * 2, (0.1, 5): [np.nan, 0.2], (1, 5): [0.03, 0.03]})
    figure = trade_off_panels({"a": table, "all refused": table[:1]}, goal=0.05)
    figure.canvas.draw()
    line, hollow, *_ = figure.axes[0].lines
    assert (list(line.get_ydata()), list(hollow.get_ydata())) == ([0.2, 0.03], [0.2])
    pyplot.close(figure)
