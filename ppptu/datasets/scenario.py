"""What an experiment starts from: true traces, roads and a route."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd

from ppptu._support.arrays import Floats
from ppptu.fixes import Traces


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """Full traces on a road network, with the route whose travel time is wanted.

    Attributes
    ----------
    traces : Traces
        True and unthinned.
    roads : GeoDataFrame
        As from `read_roads`.
    route : GeoSeries
        One line, or waypoints in order.
    source : str
        Where the traces come from, in a few words.
    stand_in : bool
        Whether a simulation replaces the data that the paper used.
    true_times_s : ndarray or None
        Each trip's time, if a simulator knows it better than its fixes show.
    """

    traces: Traces
    roads: gpd.GeoDataFrame
    route: gpd.GeoSeries
    source: str
    stand_in: bool = False
    true_times_s: Floats | None = None
