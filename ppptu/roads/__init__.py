"""The public map, as directed links with an index and shortest paths. It knows nothing of trips.

Read `network`. It calls `plane` (metres for a map), `topology` (lines to links), `grid` (the links
near a point) and `shortest_paths`, which builds on `contraction`.
"""

from ppptu.roads.network import Network

__all__ = ["Network"]
