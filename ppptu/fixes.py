"""The table of fixes, as flat arrays sorted by trip and then by time.

`Traces` holds true positions and `Released` holds what leaves a device. They are separate types so
that server code, which accepts only `Released`, cannot be handed a true position by accident.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ppptu._support.arrays import Bools, Floats, Ints
from ppptu._support.read_options import FilePath
from ppptu.mechanisms import PAPERS, DeclaredNoise, Mechanism, PlanarLaplace
from ppptu.noise import Noise, describe

DATED_S = 1e8  # 1973, years before the first GPS fix.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fixes:
    """Timed positions, grouped into trips.

    Trip `i` is rows `starts[i]:starts[i + 1]`; it has at least one fix and strictly rising times.
    `time_s` is Unix seconds. `x, y` are WGS 84 longitude and latitude if `geographic`, and else
    metres on a plane with no place on Earth. `dropped` counts the rows left out so far, by reason.
    `columns` names the column that each part was read from, if they came from a table.
    """

    trip_ids: NDArray[Any]
    starts: Ints
    time_s: Floats
    x: Floats
    y: Floats
    geographic: bool
    dropped: dict[str, int] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)

    # The further fields with one value a fix, and those with one a trip, with their columns.
    _PER_FIX: ClassVar[tuple[str, ...]] = ()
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

    @property
    def durations_s(self) -> Floats:
        """The time from each trip's first fix to its last."""
        return self.time_s[self.starts[1:] - 1] - self.time_s[self.starts[:-1]]

    @property
    def dated(self) -> bool:
        """Whether the times have dates. Seconds from midnight, or from a start, fall in 1970."""
        return bool(np.abs(self.time_s).max(initial=0) > DATED_S)

    @property
    def by_the_clock(self) -> bool:
        """Whether the times tell the hour of the day. Seconds from a start begin near zero."""
        return self.dated or bool(self.time_s.min(initial=np.inf) >= 3600)

    def keep_fixes(self, keep: Bools) -> Self:
        """Keep the marked fixes, and the trips that still have one."""
        counts = np.bincount(self.trip_index[keep], minlength=self.n_trips)
        return self._subset(keep, counts > 0, counts[counts > 0])

    def take_trips(self, trips: Ints | Bools) -> Self:
        """Keep the trips marked, or those listed by position, in the order listed."""
        return self._subset(self.rows_of(trips), trips, self.counts[trips])

    def rows_of(self, trips: Ints | Bools) -> Ints:
        """Return the rows of the trips marked or listed."""
        counts = self.counts[trips]
        shift = self.starts[:-1][trips] - (np.cumsum(counts) - counts)
        return np.repeat(shift, counts) + np.arange(counts.sum())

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
        for name, column in self._PER_TRIP.items():
            if (values := getattr(self, name)) is not None:
                columns[column] = np.repeat(values, self.counts)
        table = pd.DataFrame(columns | self._noise_columns())
        table.attrs["dropped"] = dict(self.dropped)
        return table

    def _noise_columns(self) -> dict[str, Any]:
        return {}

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
    """True fixes, as flat arrays.

    Every function takes these in place of a table, and reads them faster.

    Attributes
    ----------
    trip_ids, starts : ndarray
        Trip `i` is the rows `starts[i]:starts[i + 1]`.
    time_s, x, y : ndarray
        Each fix's Unix time and position.
    geographic : bool
        Whether those are longitude and latitude, and not metres on a plane.
    person_ids, trip_epsilon : ndarray or None
        Each trip's person, and its own budget per metre.
    dropped : dict
        The rows left out, by reason.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> town.traces.n_trips, len(town.traces.to_geodataframe())
    (300, 3000)
    """

    person_ids: NDArray[Any] | None = None
    trip_epsilon: Floats | None = None

    _PER_TRIP: ClassVar[dict[str, str]] = {
        "person_ids": "person_id",
        "trip_epsilon": "trip_epsilon",
    }


class Release:
    """Whatever the devices sent, which is all that an estimator is given.

    It is usually `Matches`: released fixes, put on the roads. One that holds no fixes subclasses
    this, and `estimate` hands it to your estimator as it is.

    Attributes
    ----------
    trip_ids : ndarray
        An id for each trip.
    dropped : dict
        The rows left out, by reason.

    Examples
    --------
    >>> import ppptu
    >>> issubclass(ppptu.Matches, ppptu.Release)
    True
    """

    trip_ids: NDArray[Any]
    dropped: dict[str, int]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Released(Fixes):
    """Noisy positions. `epsilon` is each fix's share of the budget, per metre; inf is no noise.

    Under `DeclaredNoise` it is no budget, but √3 / `noise_sd_m`, and tables hold the deviation.
    """

    epsilon: Floats
    mechanism: Mechanism = PAPERS
    # Above 1 where someone has added noise of their own, to learn what the mechanism's does.
    widened: float = 1.0

    _PER_FIX: ClassVar[tuple[str, ...]] = ("epsilon",)

    @cached_property
    def noise(self) -> Noise:
        """What the mechanism says of each fix's noise."""
        noise = describe(self.mechanism, self.epsilon, np.repeat(self.counts, self.counts))
        return noise._replace(scale_m=self.widened * noise.scale_m)

    def _noise_columns(self) -> dict[str, Any]:
        if isinstance(self.mechanism, DeclaredNoise):
            return {"noise_sd_m": np.sqrt(self.noise.variance_m2).round(9)}
        if type(self.mechanism) is PlanarLaplace:
            return {"epsilon": self.epsilon}
        return {"epsilon": self.epsilon, "mechanism": str(self.mechanism)}


# Whatever fixes are read from. A movingpandas collection will do too.
FixSource = FilePath | pd.DataFrame | Fixes | Release
