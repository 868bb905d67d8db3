from math import inf

import numpy as np
import pytest
from matplotlib import pyplot

from ppptu.datasets.synthetic import parallel_roads
from ppptu.device import perturb
from ppptu.matching.matcher import match, snap
from ppptu.matching.route import Route
from ppptu.plots.charts import cdf_panels
from ppptu.plots.maps import trip_maps
from ppptu.plots.style import epsilon_colour, render
from ppptu.roads.network import Network
from ppptu.server.distribution import Distribution


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def study():
    scenario = parallel_roads(roads=3, trips=4, seed=1)
    route = Route(Network(scenario.roads), scenario.route)
    return (
        scenario.traces,
        perturb(scenario.traces, epsilon=0.1, rng=np.random.default_rng(1)),
        route,
    )


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def test_each_panel_frames_its_own_trip_in_km(study):
    true, released, route = study
    figure = trip_maps(match(released, route.network), route, [3, 1], true=true)
    for ax, trip in zip(figure.axes, (3, 1), strict=True):
        rows = true.trip_index == trip
        np.testing.assert_allclose(lines(ax)["true"].get_xdata(), true.x[rows] / 1e3)
        y_km = lines(ax)["released"].get_ydata()
        np.testing.assert_allclose(y_km, released.y[rows] / 1e3)
        assert ax.get_ylim()[0] < y_km.min() < y_km.max() < ax.get_ylim()[1]


@pytest.mark.parametrize(
    ("trips", "labels"), [([0], {"route", "matched", "released"}), ([], {"route"})]
)
def test_a_map_needs_no_true_positions_paths_or_trips(study, trips, labels):
    _, released, route = study
    figure = trip_maps(snap(released, route.network), route, trips)
    assert {text.get_text() for text in figure.legends[0].get_texts()} == labels
    assert render(figure, "png", dpi=30)


def test_cdfs_are_in_minutes_and_survive_long_tails_and_no_trips():
    curves = {
        0.3: Distribution([60, 120, 1e9, inf]),
        0.1: Distribution([]),
        inf: Distribution([90]),
    }
    ax = cdf_panels({"a": curves}).axes[0]
    line = lines(ax)["ε = 0.3"]
    assert line.get_color() == epsilon_colour(0.3)
    assert np.interp([1.5, 3], *line.get_data()).tolist() == [0.25, 0.5]
    assert ax.get_xscale() == "log"
    assert 2 < ax.get_xlim()[1] <= 1000
    assert render(cdf_panels({"a": {0.1: Distribution([])}}), "png", dpi=30)
