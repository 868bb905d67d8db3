"""What became of each trip in an estimate. The table is built only when it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ppptu._support.arrays import Floats
from ppptu.fixes import Release


@dataclass(frozen=True, eq=False)
class TripTable:
    """Each trip's weight, and a function that builds the whole table."""

    weights: Floats
    build: Callable[[], pd.DataFrame]

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.build()


class BuiltOnRequest:
    """A dataclass field that is given a DataFrame or a `TripTable`, and reads as a DataFrame."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: Any, trips: pd.DataFrame | TripTable) -> None:
        vars(instance)[self._name] = trips

    def __get__(self, instance: Any, owner: type | None = None) -> pd.DataFrame:
        if instance is None:  # This tells the dataclass that the field has no default.
            raise AttributeError(self._name)
        trips = vars(instance)[self._name]
        return trips.table if isinstance(trips, TripTable) else trips


def trip_table(release: Release, weights: Floats, reasons: Callable[[], Any]) -> TripTable:
    """Describe the trips of a release. `reasons` says why each was left out, or gives ""."""
    return TripTable(weights, partial(_table, release, weights, reasons))


def unweighed(release: Release) -> TripTable:
    """Describe the trips for an estimator that does not say which it used."""
    return trip_table(release, np.full(len(release.trip_ids), np.nan), str)


def _table(release: Release, weights: Floats, reasons: Callable[[], Any]) -> pd.DataFrame:
    table = pd.DataFrame({"trip_id": release.trip_ids, "reason": reasons(), "weight": weights})
    table.insert(1, "usable", table["reason"] == "")
    return table
