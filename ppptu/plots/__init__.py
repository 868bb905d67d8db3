"""Figures and maps, in one colour-blind-safe style with a fixed colour for each ε."""

from ppptu.plots.charts import cdf_panels, draw_cdfs, legend, trade_off_panels
from ppptu.plots.maps import draw_map, draw_trips, trip_maps
from ppptu.plots.style import PALETTE, epsilon_colour, epsilon_label, use_style

__all__ = [
    "PALETTE",
    "cdf_panels",
    "draw_cdfs",
    "draw_map",
    "draw_trips",
    "epsilon_colour",
    "epsilon_label",
    "legend",
    "trade_off_panels",
    "trip_maps",
    "use_style",
]
