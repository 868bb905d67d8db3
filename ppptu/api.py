"""The public functions: files or tables in, GeoDataFrames out.

Each imports its own side of the privacy boundary when called, and leaves the other unloaded.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import geopandas as gpd

from ppptu import readers
from ppptu.errors import InputError

if TYPE_CHECKING:
    from ppptu.server.answer import Estimate
    from ppptu.server.network import Network
    from ppptu.server.route import Route


def read_traces(source: Any, **options: Any) -> gpd.GeoDataFrame:
    """Read true GPS traces as points with `trip_id` and `time` (UTC), sorted by both.

    `source` is a file, folder or archive, a (Geo)DataFrame or a movingpandas collection. `options`
    are listed in docs/reference.md. The points are in WGS 84, or in metres if they have no CRS.
    `person_id` and `trip_epsilon` are there if the source has them, and `attrs["dropped"]` counts
    the rows left out, by reason.
    """
    return readers.read_traces(source, **options).to_geodataframe()


def read_released(source: Any, **options: Any) -> gpd.GeoDataFrame:
    """Read released fixes as points with `trip_id`, `time` and `epsilon` (per metre)."""
    return readers.read_released(source, **options).to_geodataframe()


def write_released(fixes: Any, path: str | os.PathLike[str], **options: Any) -> None:
    """Write the five released columns, and nothing else, as CSV, compressed CSV or Parquet.

    `fixes` and `options` are as for `read_released`.
    """
    readers.write_released(readers.read_released(fixes, **options), Path(path).expanduser())


def sanitize(
    traces: Any,
    *,
    epsilon: float | None = None,
    max_records: int = 10,
    thinning: Literal["even", "random"] = "even",
    person_cap: float | None = None,
    seed: int | None = None,
    **options: Any,
) -> gpd.GeoDataFrame:
    """Thin each trip to `max_records` fixes and add noise, as a device would before sharing it.

    `traces` and `options` are as for `read_traces`. `epsilon` is each trip's budget, per metre; a
    trip that has its own gets the smaller. `person_cap` withholds a person's later trips once their
    total would pass it. A `seed` lets its holder undo the noise, and gives a `PrivacyWarning`.

    Return points with a random `trip_id`, `time` and `epsilon` (that fix's share). Save them with
    `write_released`: `attrs["dropped"]` describes the true traces, and other writers may store it.
    """
    from ppptu.device import release

    return release(
        readers.read_traces(traces, **options),
        epsilon=epsilon,
        max_records=max_records,
        thinning=thinning,
        person_cap=person_cap,
        seed=seed,
    ).to_geodataframe()


def match(fixes: Any, roads: Any, **options: Any) -> gpd.GeoDataFrame:
    """Move released fixes onto the roads that each trip most likely drove.

    `fixes` and `options` are as for `read_released`. `roads` is a `Network`, or what `read_roads`
    takes. Return the matched points with `trip_id`, `time`, `epsilon`, `link` and `along_m` (metres
    along the trip's path). `attrs["dropped"]` counts the fixes that matched no road.
    """
    from ppptu.server import matching

    released = readers.read_released(fixes, **options)
    return matching.match(released, as_network(roads)).to_geodataframe().reset_index(drop=True)


def estimate(
    fixes: Any,
    roads: Any,
    route: Any,
    *,
    method: Literal["recommended", "paper"] = "recommended",
    step: Literal["euclidean", "route"] = "euclidean",
    **options: Any,
) -> "Estimate":
    """Estimate the distribution of a route's travel time from released fixes.

    `fixes`, `roads` and `options` are as for `match`. `route` is a `Route` on the `Network` given,
    or what `read_route` takes. The "paper" `method` is Algorithm 1, which measures each `step`
    between fixes in a straight line or along the route. If the data cannot support an answer, the
    result's `refusal` says why.
    """
    from ppptu.server import estimate as server

    released = readers.read_released(fixes, **options)
    return server.estimate(released, as_route(route, roads), method=method, step=step)


def as_network(roads: Any) -> "Network":
    """Prepare `roads`, unless they are prepared already."""
    from ppptu.server.network import Network

    return roads if isinstance(roads, Network) else Network(readers.read_roads(roads))


def as_route(route: Any, roads: Any, **options: Any) -> "Route":
    """Place `route` on `roads`, naming its file in any complaint."""
    from ppptu.server.route import Route

    if isinstance(route, Route):
        if route.network is not roads:
            raise InputError("The route lies on other roads. Pass route.network as the roads.")
        return route
    shape = readers.read_route(route, **options)  # First, as preparing the roads takes longer.
    network = as_network(roads)
    with naming(route):
        return Route(network, shape)


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Put the name of `source`, if it is a file or folder, before a complaint about its content."""
    try:
        yield
    except InputError as error:
        if isinstance(source, str | os.PathLike) and os.path.exists(source):  # noqa: PTH110
            raise InputError(f"{os.fspath(source)}: {error}") from error
        raise
