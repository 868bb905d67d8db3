"""report.html: one self-contained page about an estimate, drawn from released fixes alone."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
import numpy as np
import shapely
from matplotlib.figure import Figure

from ppptu.matching import Matches
from ppptu.plots import maps, style
from ppptu.server import Estimate

_TRIPS_DRAWN = 25


def report_html(results: Any) -> str:
    """Return the page. A refusal gets the map and the counts, and no travel time."""
    estimate, periods = results.estimate, results.periods
    trips = _trips_to_draw(estimate)
    with mpl.rc_context(style.RC):
        images = {"map": _image(_map(estimate, trips))}
        if not estimate.refusal:
            images["cdf"] = _image(estimate.plot(Figure(figsize=(8, 3.8)).subplots()).figure)
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parents[1] / "supplement/templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["count"] = "{:,.0f}".format
    pages.filters["minutes"] = lambda seconds: f"{seconds / 60:,.1f}"
    released: Any = getattr(estimate.release, "released", ())
    return pages.get_template("report.html").render(
        summary=results.summary,
        sentences=results.sentences(),
        images=images,
        trips_drawn=len(trips),
        noise_m=released.noise.moment(1).mean() if len(released) else None,
        exact=int(np.isinf(released.epsilon).sum()) if len(released) else 0,
        quantiles=list(estimate.quantiles().itertuples()),
        periods=[] if periods is None else list(periods.groupby(results.by, sort=False)),
    )


def _trips_to_draw(estimate: Estimate) -> np.ndarray:
    """Choose among the trips used. If there are none, any others may show what went wrong."""
    if not isinstance(matches := estimate.release, Matches):
        return np.array([], int)
    if not len(trips := np.flatnonzero(estimate.trips["usable"])):
        trips = np.unique(matches.released.trip_index[matches.link >= 0])
    return trips[:: max(-(-len(trips) // _TRIPS_DRAWN), 1)]


def _map(estimate: Estimate, trips: np.ndarray) -> Figure:
    figure = Figure(figsize=(8, 6))
    ax = figure.subplots()
    line_m = shapely.get_coordinates(estimate.route.line_m)
    margin_m = 0.1 * np.ptp(line_m, axis=0).max() + 100
    maps.draw_map(ax, estimate.route, around_m=np.vstack([line_m - margin_m, line_m + margin_m]))
    if len(trips):
        maps.draw_trips(ax, estimate.release, trips)
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    return figure


def _image(figure: Any) -> str:
    png = style.render(figure, "png", frame=style.laid_out(figure))
    return "data:image/png;base64," + base64.b64encode(png).decode()
