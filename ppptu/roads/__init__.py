"""The public map, as directed links with an index and shortest paths. It knows nothing of trips.

Read `network`. It calls `plane` (metres for a map), `topology` (lines to links), `grid` (the links
near a point) and `shortest_paths`, which builds on `contraction`.
"""

from ppptu.roads.grid import (
    DX,
    DY,
    FINEST_CELL_M,
    LENGTH,
    LEVELS,
    OFFSET,
    Grid,
    X,
    Y,
    project,
    search,
)
from ppptu.roads.network import Links, Network, RoadSource
from ppptu.roads.shortest_paths import UNIT_M, Labels, append_path, build_labels, costs_m, paths

__all__ = ["Network"]
