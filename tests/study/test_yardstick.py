import numpy as np
import pandas as pd
import pytest

from ppptu import Distribution
from ppptu.datasets import load_city
from ppptu.evaluation import crps
from ppptu.study import yardstick


def test_crps_is_the_mean_miss_less_half_the_laws_own_spread():
    rng = np.random.default_rng(0)
    times_s, true_s = rng.uniform(50, 150, 40), rng.uniform(40, 200, 7)
    miss_s, spread_s = (np.abs(times_s[:, None] - each).mean() for each in (true_s, times_s))
    found = crps(Distribution(times_s), true_s)
    assert found == pytest.approx((miss_s - spread_s / 2) / true_s.mean())


def test_later_trips_are_never_released_and_are_answered():
    later = yardstick.later_trips("sumo", "tuning", trips=400, routes=30)
    assert later.traces.time_s.max() < later.depart_s.min()
    scores = yardstick.answers(later, [0.3]).groupby("estimator")[["answered", "crps"]].mean()
    assert scores.loc["recommended", "answered"] == 1
    assert scores.loc["recommended", "crps"] < scores.loc["Algorithm 1, weighted", "crps"]


@pytest.mark.parametrize("name", ["chicago", "porto"])
def test_the_halves_of_a_real_city_share_no_day(real_data, name):
    def days(half):
        city = load_city(name, half)
        start = pd.to_datetime(city.traces.time_s[city.traces.starts[:-1]], unit="s", utc=True)
        return set(start.tz_convert(city.timezone).date)

    tuning, test = days("tuning"), days("test")
    assert tuning and test and tuning.isdisjoint(test)
