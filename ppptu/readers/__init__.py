"""Read traces, released fixes, roads and routes from the files that people have.

Fixes come back as the flat `Traces` and `Released` that the method works on. The functions of the
same names in `ppptu` give GeoDataFrames.
"""

from ppptu.readers.released import read_released, write_released
from ppptu.readers.reports import read_release, write_reports
from ppptu.readers.roads import read_roads
from ppptu.readers.route import read_route, read_routes
from ppptu.readers.traces import read_traces
from ppptu.readers.trajectories import to_trajectories

__all__ = [
    "read_release",
    "read_released",
    "read_roads",
    "read_route",
    "read_routes",
    "read_traces",
    "to_trajectories",
    "write_released",
    "write_reports",
]
