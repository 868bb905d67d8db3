"""Work on more fixes than fit in memory, in this process or on a Dask cluster."""

from ppptu.cluster.connection import connect
from ppptu.cluster.jobs import Survey, match_partitions, trips_on_route
from ppptu.readers import is_partitioned

__all__ = ["Survey", "is_partitioned", "match_partitions", "trips_on_route"]
