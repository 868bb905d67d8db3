from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ppptu.device import perturb
from ppptu.errors import InputError
from ppptu.evaluation.cpd import (
    algorithm2,
    closed_form,
    correct_probability,
    enumerated,
    within_radius,
)
from ppptu.fixes import Traces


def parked(counts, geographic=False):
    size = sum(counts)
    return Traces(
        trip_ids=np.arange(len(counts)),
        starts=np.cumsum([0, *counts]),
        time_s=np.arange(size, dtype=float),
        x=np.full(size, 180.0),
        y=np.full(size, 60.0),
        geographic=geographic,
    )


def cpd_of(patterns):
    traces = parked([len(pattern) for pattern in patterns])
    marks = np.array(list("".join(patterns))) == "1"
    return algorithm2(traces, traces, rule=lambda true, guess: marks)


def test_by_hand():
    cpd = cpd_of(["1011", "1111", "0000", "10"])
    assert (cpd.runs_per_trip * 4).tolist() == [1, 2, 1, 0, 1]
    assert cpd.run_probability.tolist() == [0.2, 0.4, 0.2, 0, 0.2]
    assert cpd.count_probability.tolist() == [0.25, 0.25, 0, 0.25, 0.25]
    assert cpd.mean_run_length == pytest.approx(8 / 5)
    assert cpd.mean_correct == pytest.approx(8 / 4)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.text("01", min_size=1, max_size=12), min_size=1, max_size=6))
def test_runs_are_those_a_plain_loop_finds(patterns):
    expected = np.zeros(max(map(len, patterns)) + 1)
    for pattern in patterns:
        for length in [len(list(run)) for mark, run in groupby(pattern) if mark == "1"] or [0]:
            expected[length] += 1
    assert cpd_of(patterns).runs_per_trip * len(patterns) == pytest.approx(expected)


@pytest.mark.parametrize("n", [1, 2, 3, 10])
@pytest.mark.parametrize("p", [0, 0.02, 0.475, 1])
def test_the_closed_form_equals_enumeration(p, n):
    formula, listed = closed_form(p, n=n), enumerated(p, n=n)
    assert formula.runs_per_trip == pytest.approx(listed.runs_per_trip, abs=1e-12)
    assert formula.count_probability == pytest.approx(listed.count_probability, abs=1e-12)
    assert formula.mean_correct == pytest.approx(n * p)


@pytest.mark.parametrize("geographic", [False, True])
@pytest.mark.parametrize("radius_m", [20, 40, 80])
def test_algorithm_2_on_the_sanitizer_gives_the_closed_form(radius_m, geographic):
    traces = parked([10] * 10_000, geographic)
    noisy = perturb(traces, epsilon=0.5, rng=np.random.default_rng(0))
    counted = algorithm2(traces, noisy, rule=within_radius(radius_m))
    formula = closed_form(correct_probability(radius_m, epsilon=0.5))
    assert counted.run_probability == pytest.approx(formula.run_probability, abs=0.015)
    assert counted.count_probability == pytest.approx(formula.count_probability, abs=0.015)


def test_the_values_behind_the_papers_claims():
    loose, middle, tight = (closed_form(correct_probability(c, epsilon=0.8)) for c in (80, 40, 20))
    whole = [cpd.run_probability[10] for cpd in (loose, middle, tight)]
    assert whole == pytest.approx([0.805, 0.073, 0], abs=5e-4)
    assert tight.count_probability[6] == pytest.approx(0.183, abs=5e-4)
    assert tight.run_probability[6] == pytest.approx(0.008, abs=5e-4)
    assert (tight.mean_run_length, tight.mean_correct) == pytest.approx((1.75, 4.75), abs=5e-3)


def test_a_guess_on_the_circle_is_correct():
    true = parked([2])
    guess = replace(true, x=true.x + np.array([3, 3.1]), y=true.y + 4)
    assert within_radius(5)(true, guess).tolist() == [True, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: algorithm2(parked([2, 1]), parked([1, 2]), rule=within_radius(1)), "no true trip"),
        (lambda: algorithm2(parked([]), parked([]), rule=within_radius(1)), "no fixes"),
        (lambda: algorithm2(parked([2]), parked([2]), rule=lambda a, b: a.x), "True or False"),
        (lambda: within_radius(-1), "radius_m is -1"),
        (lambda: closed_form(1.1), "p is 1.1"),
        (lambda: closed_form(0.5, n=0), "n is 0"),
        (lambda: enumerated(0.5, n=40), "Use closed_form"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
