"""The public functions: files or tables in, GeoDataFrames out.

Each imports its own side of the privacy boundary when called, and leaves the other unloaded.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import geopandas as gpd
import pandas as pd

from ppptu import readers, reports, speed_map
from ppptu.errors import InputError
from ppptu.mechanisms import is_function
from ppptu.readers.speed_map import write_speed_map

if TYPE_CHECKING:
    from ppptu.evaluation.rehearsal import AnyMechanism
    from ppptu.matching import Matches
    from ppptu.server import Estimate, Estimator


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
    """Write the released columns, and nothing else, as CSV, compressed CSV or Parquet.

    `fixes` and `options` are as for `read_released`. Route-time reports are written as CSV, and a
    speed map as GeoParquet.
    """
    release, target = readers.read_release(fixes, **options), Path(path).expanduser()
    if isinstance(release, reports.Reports):
        readers.write_reports(release, target)
    elif isinstance(release, speed_map.SpeedMap):
        write_speed_map(release, target)
    else:
        readers.write_released(release, target)


def sanitize(
    traces: Any,
    *,
    epsilon: float | None = None,
    max_records: int = 10,
    thinning: Literal["even", "random"] = "even",
    person_cap: float | None = None,
    seed: int | None = None,
    mechanism: "AnyMechanism" = None,
    roads: Any = None,
    routes: Any = None,
    local_epsilon: float | None = None,
    central_epsilon: float | None = None,
    delta: float = speed_map.DELTA,
    protect: speed_map.Protect = "trip",
    **options: Any,
) -> gpd.GeoDataFrame:
    """Thin each trip to `max_records` fixes and add noise, as a device would before sharing it.

    `traces` and `options` are as for `read_traces`. `epsilon` is each trip's budget, per metre; a
    trip that has its own gets the smaller. `person_cap` withholds a person's trips once their total
    would pass it. A `seed` lets its holder undo the noise, and gives a `PrivacyWarning`.
    The noise is that of `mechanism`, and by default the paper's. One that is a function does its
    own thinning, and has no guarantee: its fixes have `noise_sd_m` in place of `epsilon`.

    Return points with a random `trip_id`, `time` and `epsilon` (that fix's share). Save them with
    `write_released`: `attrs["dropped"]` describes the true traces, and other writers may store it.

    The mechanism "route-time" sends no fixes. It takes `roads`, `routes` (as for `predict`) and a
    `local_epsilon` in place of `epsilon`, and returns a plain table with a report for each trip.

    The mechanism "speed-map" takes `roads` and a `central_epsilon`, which with `delta` protects a
    trip or a person. It returns the roads' links with their speeds, for `estimate` and `predict`.
    Its hours follow the clock of `timezone`.
    """
    from ppptu.device import release, report
    from ppptu.device.options import check_options

    check_options(
        mechanism,
        epsilon=epsilon,
        max_records=max_records,
        thinning=thinning,
        person_cap=person_cap,
        roads=roads,
        routes=routes,
        local_epsilon=local_epsilon,
        central_epsilon=central_epsilon,
        delta=delta,
        protect=protect,
    )
    if mechanism == speed_map.NAME:
        from ppptu.device.aggregator import publish
        from ppptu.inputs import as_network
        from ppptu.readers.parts import read_in_parts

        assert central_epsilon is not None
        terms = speed_map.Terms(central_epsilon, delta, protect, options.get("timezone") or "UTC")
        parts = read_in_parts(traces, whole_people=protect == "person", **options)
        return publish(parts, as_network(roads), terms, seed)[0].to_geodataframe()
    if mechanism == reports.NAME:
        from ppptu.inputs import as_listed

        assert local_epsilon is not None
        true, listed = readers.read_traces(traces, **options), as_listed(routes, roads)
        how: dict[str, Any] = {"seed": seed, "person_cap": person_cap}
        return report(true, listed, local_epsilon=local_epsilon, **how).to_table()
    if is_function(mechanism):
        from ppptu.device import budget, sanitizer
        from ppptu.evaluation.rehearsal import release_of

        true = sanitizer.validated(readers.read_traces(traces, **options))
        if true.trip_epsilon is not None:
            raise InputError("A function has no guarantee, so it cannot keep to a trip's budget.")
        rng, epsilon = sanitizer.generator(seed), budget.checked_epsilon(epsilon)
        released = release_of(true, epsilon, mechanism, rng, max_records)[1]
        return sanitizer.anonymous(released, rng).to_geodataframe()
    return release(
        readers.read_traces(traces, **options),
        epsilon=epsilon,
        max_records=max_records,
        thinning=thinning,
        person_cap=person_cap,
        seed=seed,
        mechanism=mechanism,  # type: ignore[arg-type]
    ).to_geodataframe()


def match(fixes: Any, roads: Any, **options: Any) -> gpd.GeoDataFrame:
    """Move released fixes onto the roads that each trip most likely drove.

    `fixes` and `options` are as for `read_released`. `roads` is a `Network`, or what `read_roads`
    takes. Return the matched points with `trip_id`, `time`, `epsilon`, `link` and `along_m` (metres
    along the trip's path). `attrs["dropped"]` counts the fixes that matched no road.
    """
    return match_trips(fixes, roads, **options).to_geodataframe().reset_index(drop=True)


def match_trips(fixes: Any, roads: Any, **options: Any) -> "Matches":
    """Do what `match` does, and keep each trip's whole path and its released fixes too.

    Pass the result as `fixes` to `estimate`, the metrics or the plots, for any number of routes,
    and nothing is matched again. Its `network` holds the prepared roads.
    """
    from ppptu.inputs import as_matches

    return as_matches(fixes, roads, **options)


def estimate(
    fixes: Any,
    roads: Any,
    route: Any,
    *,
    method: "str | Estimator" = "recommended",
    step: Literal["euclidean", "route"] = "euclidean",
    depart: Any = None,
    **options: Any,
) -> "Estimate":
    """Estimate the distribution of a route's travel time from released fixes.

    `fixes`, `roads` and `options` are as for `match`; `fixes` may also come from `match_trips`, or
    be a speed map, route-time reports or any other `Release`.
    `route` is a `Route` on the `Network` given, or what `read_route` takes.
    `method` is the name of a built-in estimator, or any function of a release and a route that
    returns a `Distribution`. The "paper" method is Algorithm 1, which measures each `step` between
    fixes in a straight line or along the route. `depart` is a time of departure, by the clock of
    `timezone` unless it has an offset. If the data cannot support an answer, the result's `refusal`
    says why.
    """
    from ppptu.evidence import Evidence
    from ppptu.matching import Route
    from ppptu.readers.route import one_of

    evidence = Evidence(fixes, in_parts=False, **options)
    if not isinstance(route, Route):
        route = one_of(readers.read_routes(route, timezone=evidence.zone))
    return evidence.estimate(route, roads, method=method, step=step, depart=depart)


def predict(
    fixes: Any,
    roads: Any,
    routes: Any,
    *,
    scheduler: str | None = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Predict one more trip's time on each of many routes, from one fit to the released trips.

    `fixes`, `roads` and `options` are as for `estimate`; a folder of Parquet files is read in
    partitions, and matched on the Dask `scheduler` if there is one. `routes` is a file or
    GeoDataFrame with a line on each row, and optionally `route_id` and `depart` (ISO 8601, by the
    clock of `timezone` unless it has an offset).

    Return a row for each route, in order. One that cannot be answered has a `refusal` and no times.
    """
    from ppptu.evidence import Evidence

    evidence = Evidence(fixes, scheduler=scheduler, **options)
    listed = readers.read_routes(routes, timezone=evidence.zone)
    return evidence.predict(listed, roads, progress=progress)
