"""The table of fixes, as flat arrays sorted by trip and then by time.

`Traces` holds true positions and `Released` holds what leaves a device. They are separate types so
that server code, which accepts only `Released`, cannot be handed a true position by accident.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fixes:
    """Timed positions, grouped into trips.

    Trip `i` is rows `starts[i]:starts[i + 1]`; it has at least one fix and strictly rising times.
    `time_s` is Unix seconds. `x, y` are WGS 84 longitude and latitude if `geographic`, and else
    metres on a plane with no place on Earth. `dropped` counts the rows left out so far, by reason.
    """

    trip_ids: NDArray[Any]
    starts: Ints
    time_s: Floats
    x: Floats
    y: Floats
    geographic: bool
    dropped: dict[str, int] = field(default_factory=dict)

    # Field name -> column name, for the arrays with one value a fix and one value a trip.
    _PER_FIX: ClassVar[dict[str, str]] = {}
    _PER_TRIP: ClassVar[dict[str, str]] = {}

    def __len__(self) -> int:
        return len(self.time_s)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} fixes in {self.n_trips:,} trips>"

    @property
    def n_trips(self) -> int:
        return len(self.trip_ids)

    @property
    def counts(self) -> Ints:
        """The number of fixes in each trip."""
        return np.diff(self.starts)

    @property
    def trip_index(self) -> Ints:
        """Each fix's trip, as a position in `trip_ids`."""
        return np.repeat(np.arange(self.n_trips), self.counts)

    def keep_fixes(self, keep: Bools) -> Self:
        """Keep the marked fixes, and the trips that still have one."""
        counts = np.bincount(self.trip_index[keep], minlength=self.n_trips)
        return self._subset(keep, counts > 0, counts[counts > 0])

    def take_trips(self, trips: Ints | Bools) -> Self:
        """Keep the trips marked, or those listed by position, in the order listed."""
        counts = self.counts[trips]
        shift = self.starts[:-1][trips] - (np.cumsum(counts) - counts)
        return self._subset(np.repeat(shift, counts) + np.arange(counts.sum()), trips, counts)

    def _subset(self, rows: Ints | Bools, trips: Ints | Bools, counts: Ints) -> Self:
        index = dict.fromkeys(("time_s", "x", "y", *self._PER_FIX), rows)
        index |= dict.fromkeys(("trip_ids", *self._PER_TRIP), trips)
        arrays = {f.name: getattr(self, f.name) for f in fields(self) if f.name in index}
        kept = {name: array[index[name]] for name, array in arrays.items() if array is not None}
        return replace(self, starts=np.concatenate([[0], np.cumsum(counts)]), **kept)

    def to_table(self) -> pd.DataFrame:
        """Return `trip_id, time` (UTC), then `lon, lat` or `x, y`, then any further columns."""
        x_name, y_name = ("lon", "lat") if self.geographic else ("x", "y")
        time_us = np.round(self.time_s * 1e6).astype("int64")
        columns = {
            "trip_id": np.repeat(self.trip_ids, self.counts),
            "time": pd.to_datetime(time_us, unit="us", utc=True),
            x_name: self.x,
            y_name: self.y,
        }
        columns |= {column: getattr(self, name) for name, column in self._PER_FIX.items()}
        for name, column in self._PER_TRIP.items():
            if (values := getattr(self, name)) is not None:
                columns[column] = np.repeat(values, self.counts)
        table = pd.DataFrame(columns)
        table.attrs["dropped"] = dict(self.dropped)
        return table

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return `to_table` with point geometry in place of the two coordinates."""
        table = self.to_table()
        frame = gpd.GeoDataFrame(
            table.drop(columns=table.columns[2:4]),
            geometry=gpd.points_from_xy(self.x, self.y),
            crs="EPSG:4326" if self.geographic else None,
        )
        frame.attrs = table.attrs
        return frame


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Traces(Fixes):
    """True positions. Each trip may name its person and its own budget, ε per metre."""

    person_ids: NDArray[Any] | None = None
    trip_epsilon: Floats | None = None

    _PER_TRIP: ClassVar[dict[str, str]] = {
        "person_ids": "person_id",
        "trip_epsilon": "trip_epsilon",
    }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Released(Fixes):
    """Noisy positions. `epsilon` is each fix's share of the budget, per metre; inf is no noise."""

    epsilon: Floats

    _PER_FIX: ClassVar[dict[str, str]] = {"epsilon": "epsilon"}
