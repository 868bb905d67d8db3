"""The public functions: files or tables in, GeoDataFrames out.

Each imports its own side of the privacy boundary when called, and leaves the other unloaded.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import geopandas as gpd
import pandas as pd

from ppptu import readers, reports, speed_map
from ppptu._support.read_options import Departure, Option
from ppptu.errors import InputError
from ppptu.fixes import FixSource
from ppptu.mechanisms import is_function

if TYPE_CHECKING:
    from ppptu.evaluation import AnyMechanism
    from ppptu.matching import Matches, RouteSource
    from ppptu.roads import RoadSource
    from ppptu.server import Estimate, Estimator


def read_traces(source: FixSource, **options: Option) -> gpd.GeoDataFrame:
    """Read true GPS traces, and sort them by trip and time.

    Parameters
    ----------
    source : file, table or Traces
        A file, folder or archive, a (Geo)DataFrame, a movingpandas collection, or fixes that are
        read already.
    trip_column, time_column : str, optional
        The columns of trip ids and of times, if their names are unusual. Join several as A+B.
    x_column, y_column, geometry_column : str, optional
        Those of longitude and latitude, or of points as WKT or WKB.
    crs : str, optional
        Such as "EPSG:32610", or "plane" for metres with no place on Earth.
    timezone : str, optional
        The zone of times with no offset. The default is UTC.
    time_format, swap_xy, encoding, decimal, layer : optional
        For a file that is in doubt. The error that it gives names the one that is needed.
    person_column, epsilon_column, occupancy_column : str, optional
        Those of people, of each trip's own ε per metre, and of whether a taxi is occupied.
    split : {"none", "gap", "stop", "occupancy"}, optional
        How to cut long logs into trips.
    gap_s, stop_s, stop_diameter_m : float, optional
        The shortest gap or stop that cuts a log, and the most that a stop wanders.

    Returns
    -------
    GeoDataFrame
        Points in WGS 84, or in metres with no CRS, with `trip_id` and `time` (UTC). `person_id` and
        `trip_epsilon` are there if the source has them. `attrs["dropped"]` counts the rows left
        out, by reason.

    Examples
    --------
    >>> import ppptu
    >>> traces = ppptu.read_traces(ppptu.datasets.project_dir() / "data/example/traces.csv.gz")
    >>> traces["trip_id"].nunique()
    300
    """
    return readers.read_traces(source, **options).to_geodataframe()


def read_released(source: FixSource, **options: Option) -> gpd.GeoDataFrame:
    """Read the fixes that `sanitize` released.

    Parameters
    ----------
    source : file or table
        A file, folder or archive, a (Geo)DataFrame, a movingpandas collection, or fixes that are
        read already.
    trip_column, time_column : str, optional
        The columns of trip ids and of times, if their names are unusual. Join several as A+B.
    x_column, y_column, geometry_column : str, optional
        Those of longitude and latitude, or of points as WKT or WKB.
    crs : str, optional
        Such as "EPSG:32610", or "plane" for metres with no place on Earth.
    timezone : str, optional
        The zone of times with no offset. The default is UTC.
    time_format, swap_xy, encoding, decimal, layer : optional
        For a file that is in doubt. The error that it gives names the one that is needed.

    Returns
    -------
    GeoDataFrame
        Points with `trip_id`, `time` and `epsilon`, which is that fix's share of the budget, per
        metre. The release of a function has `noise_sd_m` in its place.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> fixes = ppptu.sanitize(town.traces, epsilon=0.3)
    >>> list(ppptu.read_released(fixes))
    ['trip_id', 'time', 'epsilon', 'geometry']
    """
    return readers.read_released(source, **options).to_geodataframe()


def write_released(fixes: FixSource, path: str | os.PathLike[str], **options: Option) -> None:
    """Write the released columns, and nothing else.

    Prefer it to `to_parquet`, which may store `attrs`, and those describe the true traces.

    Parameters
    ----------
    fixes : table or file
        What `sanitize` returned.
    path : str or Path
        For fixes it ends in .csv, .csv.gz, .csv.bz2, .csv.xz or .parquet. Route-time reports are
        .csv, and a speed map is .parquet.
    **options
        How to read the fixes. See `ppptu.read_traces`.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> fixes = ppptu.sanitize(town.traces, epsilon=0.3)
    >>> ppptu.write_released(fixes, "released.csv")
    >>> len(ppptu.read_released("released.csv"))
    3000
    """
    release, target = readers.read_release(fixes, **options), Path(path).expanduser()
    if isinstance(release, reports.Reports):
        readers.write_reports(release, target)
    elif isinstance(release, speed_map.SpeedMap):
        readers.write_speed_map(release, target)
    else:
        readers.write_released(release, target)


def sanitize(
    traces: FixSource,
    *,
    epsilon: float | None = None,
    max_records: int = 10,
    thinning: Literal["even", "random"] = "even",
    person_cap: float | None = None,
    seed: int | None = None,
    mechanism: AnyMechanism = None,
    roads: RoadSource | None = None,
    routes: RouteSource | None = None,
    local_epsilon: float | None = None,
    central_epsilon: float | None = None,
    delta: float = speed_map.DELTA,
    protect: speed_map.Protect = "trip",
    **options: Option,
) -> gpd.GeoDataFrame:
    """Make something that may be shared out of true traces.

    By default this is the paper's mechanism: it keeps a few fixes of each trip, and moves each by
    planar Laplace noise. Such fixes can still be traced to their trips. A speed map cannot.

    Parameters
    ----------
    traces : file, table or Traces
        Anything that `read_traces` takes.
    epsilon : float, optional
        Each trip's budget, per metre. A fix moves 2·max_records/ε metres on average. A trip with a
        budget of its own gets the smaller.
    max_records : int
        The most fixes kept of a trip.
    thinning : {"even", "random"}
        Whether those are equally spaced, from the first fix to the last, or a random subset.
    person_cap : float, optional
        Withhold a person's trips once their total ε would pass this.
    seed : int, optional
        For experiments only. Its holder can undo the noise, so it gives a `PrivacyWarning`.
    mechanism : str, Mechanism or function, optional
        "planar-laplace" (the default), "whole-trip", "hidden-clock", "route-time", "speed-map", or
        your own. A function `(traces, epsilon, rng)` does its own thinning, and has no guarantee.
    roads : file, GeoDataFrame or Network, optional
        For route times and a speed map.
    routes : file, table or list of Route, optional
        For route times: the published list.
    local_epsilon : float, optional
        For route times: each trip's budget, which has no unit.
    central_epsilon : float, optional
        For a speed map: its budget, which has no unit. Its hours follow the clock of `timezone`.
    delta : float
        For a speed map: the δ of (ε, δ)-differential privacy.
    protect : {"trip", "person"}
        For a speed map: whom it hides.
    **options
        How to read the fixes. See `ppptu.read_traces`.

    Returns
    -------
    GeoDataFrame or DataFrame
        Points with a random `trip_id`, `time` and `epsilon`; or a report for each trip; or the
        links with their speeds. Save it with `write_released`.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> fixes = ppptu.sanitize(town.traces, epsilon=0.3, max_records=5)
    >>> len(fixes), float(fixes["epsilon"][0])
    (1500, 0.06)
    >>> how = {"mechanism": "speed-map", "roads": town.roads, "central_epsilon": 1}
    >>> len(ppptu.sanitize(town.traces, **how))  # a row for each direction of the road
    2
    """
    from ppptu import device, inputs

    device.check_options(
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
        assert central_epsilon is not None
        terms = speed_map.Terms(
            central_epsilon, delta, protect, str(options.get("timezone") or "UTC")
        )
        parts = readers.read_in_parts(traces, whole_people=protect == "person", **options)
        return device.publish(parts, inputs.as_network(roads), terms, seed)[0].to_geodataframe()
    if mechanism == reports.NAME:
        assert local_epsilon is not None
        true, listed = readers.read_traces(traces, **options), inputs.as_listed(routes, roads)
        how: dict[str, Any] = {"seed": seed, "person_cap": person_cap}
        return device.report(true, listed, local_epsilon=local_epsilon, **how).to_table()
    if is_function(mechanism):
        from ppptu.evaluation import release_of

        true = device.validated(readers.read_traces(traces, **options))
        if true.trip_epsilon is not None:
            raise InputError("A function has no guarantee, so it cannot keep to a trip's budget.")
        rng, epsilon = device.generator(seed), device.checked_epsilon(epsilon)
        released = release_of(true, epsilon, mechanism, rng, max_records)[1]
        return device.anonymous(released, rng).to_geodataframe()
    return device.release(
        readers.read_traces(traces, **options),
        epsilon=epsilon,
        max_records=max_records,
        thinning=thinning,
        person_cap=person_cap,
        seed=seed,
        mechanism=mechanism,  # type: ignore[arg-type]
    ).to_geodataframe()


def match(fixes: FixSource, roads: RoadSource, **options: Option) -> gpd.GeoDataFrame:
    """Move released fixes onto the roads that each trip most likely drove.

    Parameters
    ----------
    fixes : file, table or Matches
        Released fixes, or the result of `match_trips`.
    roads : file, GeoDataFrame or Network
        Anything that `ppptu.read_roads` takes, or roads that are prepared already.
    **options
        How to read the fixes. See `ppptu.read_traces`.

    Returns
    -------
    GeoDataFrame
        The fixes that matched, on their roads, with `trip_id`, `time`, `epsilon`, `link` and
        `along_m`, the metres along the trip's path. `attrs["dropped"]` counts the rest.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> fixes = ppptu.sanitize(town.traces, epsilon=0.3)
    >>> float(ppptu.match(fixes, town.roads).geometry.y.abs().max())  # the road is y = 0
    0.0
    """
    return match_trips(fixes, roads, **options).to_geodataframe().reset_index(drop=True)


def match_trips(fixes: FixSource, roads: RoadSource, **options: Option) -> Matches:
    """Do what `match` does, and keep each trip's whole path and its released fixes too.

    Matching is the slow step. Pass the result as `fixes` to `estimate`, `predict`, the metrics or
    the plots, with its `network` as the roads, and it is not done again.

    Parameters
    ----------
    fixes : file, table or Matches
        Released fixes, or the result of `match_trips`.
    roads : file, GeoDataFrame or Network
        Anything that `ppptu.read_roads` takes, or roads that are prepared already.
    **options
        How to read the fixes. See `ppptu.read_traces`.

    Returns
    -------
    Matches
        The released fixes, their places on the roads, and each trip's path.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> fixes = ppptu.sanitize(town.traces, epsilon=0.3)
    >>> ppptu.match_trips(fixes, town.roads).link_metres().shape  # trips by links
    (300, 2)
    """
    from ppptu.inputs import as_matches

    return as_matches(fixes, roads, **options)


def estimate(
    fixes: FixSource,
    roads: RoadSource | None,
    route: RouteSource,
    *,
    method: str | Estimator = "recommended",
    step: Literal["euclidean", "route"] = "euclidean",
    depart: Departure = None,
    **options: Option,
) -> Estimate:
    """Estimate the distribution of a route's travel time from released fixes.

    Parameters
    ----------
    fixes : file, table or Release
        Whatever `sanitize` made, or the result of `match_trips`.
    roads : file, GeoDataFrame or Network
        Anything that `read_roads` takes. It may be None if `route` is a `Route`.
    route : file, geometry, text or Route
        A line, or waypoints such as "2.35,48.85;2.29,48.87".
    method : str or function
        "recommended" is a model of the whole network. "paper" is weighted Algorithm 1, "unweighted"
        the same without weights, and "interpolation" takes matched fixes as true. Your own is a
        function `(release, route)` that returns a `Distribution`.
    step : {"euclidean", "route"}
        How Algorithm 1 measures a step between fixes: in a straight line, as published, or along
        the route.
    depart : str or datetime, optional
        When the trip sets out, by the clock of `timezone` unless it has an offset. By default, any
        hour.
    **options
        How to read the fixes. See `ppptu.read_traces`.

    Returns
    -------
    Estimate
        The distribution and its intervals. If the data support no answer, its `refusal` says why.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> fixes = ppptu.sanitize(town.traces, epsilon=0.3)
    >>> answer = ppptu.estimate(fixes, town.roads, town.route)
    >>> round(answer.distribution.mean_s / 60)  # minutes, for 4.8 km at about 24 m/s
    3
    """
    from ppptu.evidence import Evidence
    from ppptu.matching import Route

    evidence = Evidence(fixes, options, in_parts=False)
    if not isinstance(route, Route):
        route = readers.one_of(readers.read_routes(route, timezone=evidence.zone))
    return evidence.estimate(route, roads, method=method, step=step, depart=depart)


def predict(
    fixes: FixSource,
    roads: RoadSource,
    routes: RouteSource,
    *,
    scheduler: str | None = None,
    progress: bool = True,
    **options: Option,
) -> pd.DataFrame:
    """Predict one more trip's time on each of many routes, from one fit to the released trips.

    Parameters
    ----------
    fixes : file, table or Matches
        Released fixes or a speed map. A folder of Parquet files is read in partitions. `Matches`
        keep their fit for later calls.
    roads : file, GeoDataFrame or Network
        Anything that `ppptu.read_roads` takes, or roads that are prepared already.
    routes : file or table
        A line, or an origin and a destination, on each row, or rows of waypoints. `route_id` and
        `depart` are optional. A departure is by the clock of `timezone` unless it has an offset.
    scheduler : str, optional
        The address of a Dask cluster. By default the work runs here.
    progress : bool
        Whether to show a bar, on a terminal.
    **options
        How to read the fixes. See `ppptu.read_traces`.

    Returns
    -------
    DataFrame
        A row for each route, in order: `route_id`, `length_m`, the times `mean_s`, `p10_s`,
        `p50_s`, `p80_s`, `p90_s` and `p95_s`, the ratios `buffer_index` and `p80_over_p50`, what it
        rests on in `passes` and `share_on_data`, and any `refusal` and `cautions`.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> fixes = ppptu.sanitize(town.traces, epsilon=0.3)
    >>> ppptu.predict(fixes, town.roads, town.route)["length_m"].tolist()
    [4800.0]
    """
    from ppptu.evidence import Evidence

    evidence = Evidence(fixes, options, scheduler=scheduler)
    listed = readers.read_routes(routes, timezone=evidence.zone)
    return evidence.predict(listed, roads, progress=progress)
