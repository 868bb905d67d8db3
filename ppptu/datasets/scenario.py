"""What an experiment starts from: true traces, roads and a route."""

from dataclasses import dataclass

import geopandas as gpd

from ppptu._support.types import Floats
from ppptu.fixes import Traces


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """Full traces on a road network, with the route whose travel time is wanted.

    `route` holds one line, or two or more waypoints in order. `source` says in a few words where
    the traces come from; `stand_in` is true where a simulation replaces the data the paper used.
    `true_times_s` is given where a simulator knows each trip's time better than its fixes show.
    """

    traces: Traces
    roads: gpd.GeoDataFrame
    route: gpd.GeoSeries
    source: str
    stand_in: bool = False
    true_times_s: Floats | None = None
