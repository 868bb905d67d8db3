"""report.html: one self-contained page about an estimate, drawn from released fixes alone."""

import base64
from typing import TYPE_CHECKING

import jinja2
import matplotlib as mpl
import numpy as np
import shapely
from matplotlib.figure import Figure

from ppptu.publish import maps, style
from ppptu.server.answer import CONFIDENCE, Estimate

if TYPE_CHECKING:
    from ppptu.publish.results import Results

_TRIPS_DRAWN = 25


def report_html(results: "Results") -> str:
    """Return the page. A refusal gets the map and the counts, and no travel time."""
    estimate, periods = results.estimate, results.periods
    trips = _trips_to_draw(estimate)
    with mpl.rc_context():
        style.use_style()
        images = {"map": _image(_map(estimate, trips))}
        if not estimate.refusal:
            images["cdf"] = _image(_cdf(estimate))
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("ppptu.publish"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["count"] = "{:,.0f}".format
    pages.filters["minutes"] = lambda seconds: f"{seconds / 60:,.1f}"
    shares = estimate.matches.released.epsilon
    return pages.get_template("report.html").render(
        summary=results.summary,
        sentences=results.sentences(),
        images=images,
        trips_drawn=len(trips),
        noise_m=(2 / shares).mean() if len(shares) else None,
        exact=int(np.isinf(shares).sum()),
        quantiles=list(estimate.quantiles().itertuples()),
        periods=[] if periods is None else list(periods.groupby(results.by, sort=False)),
    )


def _trips_to_draw(estimate: Estimate) -> np.ndarray:
    """Choose among the trips used. If there are none, any others may show what went wrong."""
    trips = np.flatnonzero(estimate.trips["usable"])
    if not len(trips):
        matches = estimate.matches
        trips = np.unique(matches.released.trip_index[matches.link >= 0])
    return trips[:: max(-(-len(trips) // _TRIPS_DRAWN), 1)]


def _map(estimate: Estimate, trips: np.ndarray) -> Figure:
    figure = Figure(figsize=(8, 6))
    ax = figure.subplots()
    line_m = shapely.get_coordinates(estimate.route.line_m)
    margin_m = 0.1 * np.ptp(line_m, axis=0).max() + 100
    maps.draw_map(ax, estimate.route, around_m=np.vstack([line_m - margin_m, line_m + margin_m]))
    if len(trips):
        maps.draw_trips(ax, estimate.matches, trips)
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    return figure


def _cdf(estimate: Estimate) -> Figure:
    low_s, median_s, high_s = estimate.distribution.quantile([0.005, 0.5, 0.99])
    high_s = min(high_s, 4 * median_s)  # A long tail would flatten the curve.
    margin_s = max(0.08 * (high_s - low_s), 1.0)
    within_s = np.linspace(max(low_s - margin_s, 0), high_s + margin_s, 400)
    table, minutes = estimate.probabilities(tuple(within_s)), within_s / 60
    figure = Figure(figsize=(8, 3.8))
    ax = figure.subplots()
    ax.plot(minutes, table["probability"], label="estimate")
    label = f"{CONFIDENCE:.0%} interval"
    ax.fill_between(minutes, table["low"], table["high"], alpha=0.25, linewidth=0, label=label)
    ax.set(xlabel="travel time (minutes)", ylabel="probability of having arrived")
    ax.set(xlim=minutes[[0, -1]], ylim=(-0.02, 1.02))
    ax.legend(loc="lower right")
    return figure


def _image(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(style.render(figure, "png")).decode()
