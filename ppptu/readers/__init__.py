"""Read traces, released fixes, roads and routes from the files that people have.

Fixes come back as the flat `Traces` and `Released` that the method works on. The functions of the
same names in `ppptu` give GeoDataFrames.

`tables` turns any file into columns, numbers, places and times. `traces`, `roads` and `routes` say
what those mean, and `overview` says what was read.
"""

from ppptu.readers.roads.lines import read_roads
from ppptu.readers.roads.prepared import read_network
from ppptu.readers.routes.departures import departures
from ppptu.readers.routes.shapes import one_of, read_route, read_routes
from ppptu.readers.tables.columns import listing
from ppptu.readers.tables.motion import METRES_PER_DEGREE, centre
from ppptu.readers.traces.checks import check_losses
from ppptu.readers.traces.pairing import both_read, origins, paired
from ppptu.readers.traces.parts import (
    Partition,
    data_files,
    is_partitioned,
    read_in_parts,
    released_in_parts,
)
from ppptu.readers.traces.released import (
    NUMBERS,
    read_released,
    suffix_of,
    to_arrow,
    write_released,
)
from ppptu.readers.traces.reports import read_release, write_reports
from ppptu.readers.traces.rows import NOT_FIXES
from ppptu.readers.traces.speed_map import check_map_name, is_speed_map, write_speed_map
from ppptu.readers.traces.taxi import read_taxi_records
from ppptu.readers.traces.trajectories import to_trajectories
from ppptu.readers.traces.true import read_traces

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
