"""Convert to and from movingpandas."""

from __future__ import annotations

import importlib
import warnings
from types import ModuleType
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from ppptu.errors import InputError
from ppptu.fixes import Fixes
from ppptu.readers.tables import columns

if TYPE_CHECKING:
    import movingpandas as mpd


def movingpandas() -> ModuleType:
    """Import movingpandas, which is slow to load and warns about parts that are not used here."""
    with warnings.catch_warnings(action="ignore"):
        return importlib.import_module("movingpandas")


def to_trajectories(fixes: Fixes | gpd.GeoDataFrame) -> mpd.TrajectoryCollection:
    """Hand fixes over to movingpandas.

    What movingpandas cannot hold, such as trips of one fix, is left out with a warning that counts
    it.

    Parameters
    ----------
    fixes : GeoDataFrame or Traces
        True, released or matched points, with `trip_id` and `time`.

    Returns
    -------
    movingpandas.TrajectoryCollection
        With times in UTC, and any further columns.

    Examples
    --------
    >>> import ppptu
    >>> traces = ppptu.read_traces(ppptu.datasets.project_dir() / "data/example/traces.csv.gz")
    >>> len(ppptu.to_trajectories(traces))
    300
    """
    frame = fixes.to_geodataframe() if isinstance(fixes, Fixes) else fixes
    if not isinstance(frame, gpd.GeoDataFrame) or not {"trip_id", "time"} <= {*frame.columns}:
        raise InputError(
            "to_trajectories needs fixes, or a GeoDataFrame with trip_id and time. "
            "Read other tables with read_traces first."
        )
    numeric = pd.api.types.is_numeric_dtype(frame["time"])
    spelling: dict[str, Any] = {"unit": "s"} if numeric else {"format": "ISO8601"}
    time = pd.to_datetime(frame["time"], utc=True, errors="coerce", **spelling)
    frame = frame.assign(time=time.dt.tz_localize(None))
    whole = frame[~frame.geometry.is_empty].dropna(subset=["trip_id", "time", frame.geometry.name])
    distinct = whole.drop_duplicates(["trip_id", "time"])
    kept = distinct[distinct.duplicated("trip_id", keep=False)]
    lost = {
        "fixes with no trip, time or position": len(frame) - len(whole),
        "repeated times": len(whole) - len(distinct),
        "trips of one fix": len(distinct) - len(kept),
    }
    if any(lost.values()):
        counts = ", ".join(f"{what} ({count:,})" for what, count in lost.items() if count)
        warnings.warn(f"Left out, because movingpandas cannot hold them: {counts}.", stacklevel=2)
    mpd = movingpandas()
    with warnings.catch_warnings(action="ignore"):
        # With its default `crs`, movingpandas would take a plane for longitude and latitude.
        return mpd.TrajectoryCollection(
            kept.set_index("time"), "trip_id", obj_id_col="person_id", crs=kept.crs
        )


def from_trajectories(source: Any) -> gpd.GeoDataFrame:
    """Return the points of a trajectory or a collection, with the time zone that it dropped."""
    frames, unclear = [], 0
    for trajectory in getattr(source, "trajectories", [source]):
        frame = trajectory.df.copy()
        if frame.geometry.isna().all():  # Built from columns, it makes its points lazily.
            xy = frame[trajectory.x], frame[trajectory.y]
            frame = frame.set_geometry(gpd.points_from_xy(*xy, crs=trajectory.crs))
        time = frame.index
        if (zone := getattr(trajectory, "df_orig_tz", None)) and time.tz is None:
            # It has sorted by the local clock, so the order within a repeated hour is lost.
            time = time.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").tz_convert("UTC")
            unclear += int(time.isna().sum() - frame.index.isna().sum())
        frame = frame.reset_index(drop=True).assign(trip_id=trajectory.id, time=time)
        if trajectory.obj_id is not None and columns.find(frame, "person") is None:
            frame["person_id"] = trajectory.obj_id
        frames.append(frame)
    if not frames:
        raise InputError("it holds no trajectories. Pass a collection with at least one.")
    points = pd.concat(frames, ignore_index=True)
    points.attrs = {"clock_change": unclear}
    return points
