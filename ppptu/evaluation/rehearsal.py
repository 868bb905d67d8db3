"""Play both sides of the boundary: release true traces, and match what comes out."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from ppptu._support.arrays import Ints
from ppptu.device import Thinning, perturb, thin
from ppptu.errors import InputError
from ppptu.evaluation.usefulness import distances_m
from ppptu.fixes import Released, Traces
from ppptu.matching import Matches, match, snap
from ppptu.mechanisms import Mechanism, is_function
from ppptu.noise import check_drawn
from ppptu.readers import paired, read_released
from ppptu.roads import Network
from ppptu.server import name_of

Matcher = Literal["path", "nearest"]
# From true traces, ε and a generator to released fixes with `trip_id`, `time` and `noise_sd_m`.
ReleaseFunction = Callable[[gpd.GeoDataFrame, float, np.random.Generator], gpd.GeoDataFrame]
AnyMechanism = Mechanism | ReleaseFunction | str | None


def rehearse(
    traces: Traces,
    network: Network,
    epsilon: float = np.inf,
    *,
    rng: np.random.Generator | None = None,
    mechanism: AnyMechanism = None,
    max_records: int | None = None,
    thinning: Thinning = "even",
    matcher: Matcher = "path",
) -> tuple[Traces, Matches]:
    """Return the thinned true trips and, row for row, their released fixes as matched.

    By default every fix is kept and there is no noise, which gives the true paths.

    Parameters
    ----------
    traces : Traces
        True trips.
    network : Network
        The roads.
    epsilon : float
        A trip's budget, per metre.
    rng : numpy.random.Generator, optional
        For repeatable draws. By default they come from the operating system.
    mechanism : Mechanism, str or function, optional
        The default is the paper's. A function does its own thinning.
    max_records : int
        The most fixes kept of a trip.
    thinning : {"even", "random"}
        Whether those are equally spaced, from the first fix to the last, or a random subset.
    matcher : {"path", "nearest"}
        Match each trip as a whole, or snap each fix to its nearest link.

    Returns
    -------
    tuple of Traces and Matches
        The true fixes that were kept, and their release.
    """
    if matcher not in ("path", "nearest"):
        raise InputError(f"matcher is {matcher!r}. Choose 'path' or 'nearest'.")
    most = max(len(traces), 1) if max_records is None else max_records
    true, released = release_of(traces, epsilon, mechanism, rng, most, thinning)
    return true, (match if matcher == "path" else snap)(released, network)


def release_of(
    traces: Traces,
    epsilon: float,
    mechanism: Any,
    rng: np.random.Generator | None,
    max_records: int,
    thinning: Thinning = "even",
) -> tuple[Traces, Released]:
    """Return the true fix behind each released one, and those, under the true trips' ids."""
    if is_function(mechanism):
        return _by_function(mechanism, traces, epsilon, rng or np.random.default_rng())
    true = thin(traces, max_records=max_records, thinning=thinning, rng=rng, mechanism=mechanism)
    return true, perturb(true, epsilon=epsilon, rng=rng, mechanism=mechanism)


def _by_function(
    function: ReleaseFunction, traces: Traces, epsilon: float, rng: np.random.Generator
) -> tuple[Traces, Released]:
    name, table = name_of(function), function(traces.to_geodataframe(), epsilon, rng)
    if not (isinstance(table, gpd.GeoDataFrame) and {"trip_id", "time", "noise_sd_m"} <= {*table}):
        given = f"the columns {list(table)}" if hasattr(table, "columns") else "no table"
        raise InputError(
            f"{name} returned {given}. A mechanism returns a GeoDataFrame with trip_id, time and "
            "noise_sd_m, the deviation of each fix's error along one axis."
        )
    if not pd.to_numeric(table["noise_sd_m"], errors="coerce").between(0, np.inf, "left").all():
        raise InputError(f"noise_sd_m from {name} must be finite metres, 0 or more, for every fix.")
    try:
        released = read_released(table[["trip_id", "time", "noise_sd_m", table.geometry.name]])
        if released.geographic != traces.geographic:
            raise InputError("it gained or lost a CRS. Keep that of the traces, or use to_crs.")
        if (rows := _rows_kept(traces, table, released)) is None:
            true, released = paired(traces, released)
        else:
            kept: dict[str, Any] = {key: getattr(traces, key)[rows] for key in ("time_s", "x", "y")}
            origin = traces.trip_index[rows[released.starts[:-1]]]
            true = replace(traces.take_trips(origin), starts=released.starts, **kept)
    except InputError as error:
        raise InputError(f"The result of {name}: {error}") from error
    moved_m = distances_m(true, replace(true, x=released.x, y=released.y))
    check_drawn(name, moved_m, released.noise, true.starts, released.x)
    withheld = {"not released": len(traces) - len(table)} if len(table) < len(traces) else {}
    dropped = traces.dropped | withheld | released.dropped
    return true, replace(released, trip_ids=true.trip_ids, dropped=dropped)


def _rows_kept(traces: Traces, table: gpd.GeoDataFrame, released: Released) -> Ints | None:
    """Return the true row behind each fix, if the table's index still tells it."""
    rows, ids = table.index.to_numpy(), table["trip_id"].astype(str).to_numpy()
    numbered = rows.dtype.kind == "i" and table.index.is_unique
    if not (numbered and rows.min() >= 0 and rows.max() < len(traces)):
        return None
    origin = pd.Series(traces.trip_index[rows])
    # An index of 0, 1, 2, … may just have been reset.
    unchanged = len(rows) == len(traces) and (ids == traces.trip_ids.astype(str)[origin]).all()
    if (rows.max() < len(rows) and not unchanged) or origin.groupby(ids).nunique().max() > 1:
        return None
    row_of = pd.Series(rows, [ids, pd.to_datetime(table["time"], utc=True).dt.round("us")])
    sent = released.to_table()
    found = (
        row_of.groupby(level=[0, 1]).first().reindex([sent["trip_id"].astype(str), sent["time"]])
    )
    return None if found.isna().any() else found.to_numpy(np.int64)
