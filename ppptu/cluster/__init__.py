"""Work on more fixes than fit in memory, in this process or on a Dask cluster."""

from ppptu.cluster.jobs import match_partitions, trips_on_route

__all__ = ["match_partitions", "trips_on_route"]
