"""A speed map: what devices are asked, what the server is told, and what is published.

The server asks a few `Query`s in turn. For each, every trip or person makes one vector, whose
length is at most `BOUND`. The server is told only their total, with Gaussian noise: the `Sums`.
The `SpeedMap` is worked out from those and the public roads, so it has their guarantee.
"""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal, NamedTuple

import geopandas as gpd
import numpy as np
from numpy.typing import NDArray

from ppptu._support.arrays import Floats, Ints
from ppptu.errors import InputError
from ppptu.fixes import Release

NAME = "speed-map"
DELTA = 1e-6
# Vectors hold whole numbers, so that their total is exact, in any order.
BOUND = 2**20
# A residual is typically a quarter of its weight. Scaled by this, the two share a vector evenly.
GAIN = 4.0
# The spread is learned for times up to each of these, and beyond the last.
DURATIONS_S = np.array([45.0, 90.0, 180.0, 360.0, 720.0])
# From coarse to fine: the groups of roads in which traffic may show above the noise.
RESOLUTIONS = ("none", "district", "street", "link")
Protect = Literal["trip", "person"]
_LEAST_EPSILON, _MOST_EPSILON, _MOST_DELTA = 1e-3, 100.0, 0.01


@dataclass(frozen=True)
class Terms:
    """The public options of a map."""

    central_epsilon: float
    delta: float = DELTA
    protect: Protect = "trip"
    timezone: str = "UTC"

    def __post_init__(self) -> None:
        epsilon, delta = (
            float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
            for value in (self.central_epsilon, self.delta)
        )
        if not (_LEAST_EPSILON <= epsilon <= _MOST_EPSILON or epsilon == math.inf):
            raise InputError(
                f"central_epsilon is {self.central_epsilon!r}. Give a number from "
                f"{_LEAST_EPSILON:g} to {_MOST_EPSILON:g}, such as 1. It has no unit."
            )
        if not 0 < delta <= _MOST_DELTA:
            raise InputError(
                f"delta is {self.delta!r}. Give a number above 0 and up to {_MOST_DELTA:g}, well "
                "under one over the number of trips."
            )
        if self.protect not in ("trip", "person"):
            raise InputError(f"protect is {self.protect!r}. Choose 'trip' or 'person'.")
        vars(self).update(central_epsilon=epsilon, delta=delta)

    def guarantee(self) -> str:
        """Say in a sentence what is promised."""
        if self.central_epsilon == math.inf:
            return "The map has no noise, and no guarantee."
        what = "any one trip" if self.protect == "trip" else "all of any one person's trips"
        return (
            f"The map is ({self.central_epsilon:g}, {self.delta:g})-differentially private, for "
            f"adding or removing {what}."
        )


class Query(NamedTuple):
    """The model so far, and the groups by which its residuals are to be added up.

    `group` numbers each link, hour of the week or class of `DURATIONS_S`. -1 is not asked about.
    """

    pace_spm: Floats
    hour_effect: Floats
    by: Literal["link", "hour", "duration"]
    group: Ints


class Sums(NamedTuple):
    """Each group's `weight` and weighted `residual`, and the noise's deviation on a weight."""

    weight: Floats
    residual: Floats
    noise_sd: float


@dataclass(frozen=True, eq=False, repr=False)
class SpeedMap(Release):
    """The published map. docs/formats.md describes each part, as a column of its file."""

    terms: Terms
    lines: gpd.GeoSeries
    speed_mps: Floats
    speed_sd: Floats
    resolution: Ints
    hour_factor: Floats
    hour_sd: Floats
    hour_share: Floats
    between_variance: float
    within_s: float
    # It holds no trips.
    trip_ids: NDArray[Any] = field(default_factory=lambda: np.array([], object))
    dropped: dict[str, int] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<SpeedMap: {len(self.lines):,} links. {self.terms.guarantee()}>"

    @property
    def timezone(self) -> str:
        return self.terms.timezone

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return a row for each link. What holds for the whole map is repeated in every row."""
        links = len(self.lines)
        columns: dict[str, Any] = {"link": np.arange(links), "speed_mps": self.speed_mps}
        columns |= {"speed_sd": self.speed_sd, "resolution": np.take(RESOLUTIONS, self.resolution)}
        for name in ("hour_factor", "hour_sd", "hour_share"):
            columns[name] = np.empty(links, object)
            columns[name].fill(tuple(getattr(self, name).tolist()))
        columns |= {"between_variance": self.between_variance, "within_s": self.within_s}
        return gpd.GeoDataFrame(
            columns | {"mechanism": NAME} | vars(self.terms), geometry=self.lines
        )
