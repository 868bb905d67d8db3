"""The roads and trips that both matchers are given."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from benchmarks import peer
from ppptu._support import locations
from ppptu._support.arrays import starts_of
from ppptu.datasets import simulate
from ppptu.datasets.taxis import fares
from ppptu.device import perturb, thin
from ppptu.evaluation.adversary import path_scores
from ppptu.fixes import Released, Traces
from ppptu.readers import read_roads
from ppptu.roads.network import Network

EPSILONS = (np.inf, 0.3, 0.05)
# One seed for each use, so that fastmm's settings are not searched on the trips that are scored.
_SEARCHED, _SCORED, _TIMED, _NOISE = range(4)
_INTERVAL_S = 60  # As the taxis report.


@dataclass(frozen=True)
class Simulated:
    """Thinned traces, and the paths that they really took."""

    traces: Traces
    paths: pd.DataFrame


@dataclass(frozen=True)
class Workload:
    """A road file and the number of trips for each use. Each part is made when first needed."""

    roads_path: Path
    data_dir: Path
    timed_trips: int
    scored_trips: int
    searched_trips: int
    against: Path | None = None

    @cached_property
    def roads(self) -> gpd.GeoDataFrame:
        return read_roads(self.roads_path)

    @cached_property
    def network(self) -> Network:
        return Network(self.roads)

    @cached_property
    def links(self) -> peer.Links:
        """The network's own links, with the same numbers, for fastmm."""
        xy_m, link = shapely.get_coordinates(self.network.link_lines_m(), return_index=True)
        ours = self.network.links
        return peer.Links(ours.tail, ours.head, ours.speed_mps, starts_of(np.bincount(link)), xy_m)

    @cached_property
    def has_fares(self) -> bool:
        """Whether the taxi traces are at hand, and the roads cover central San Francisco."""
        if self.roads.crs is None or not locations.taxi_path(self.data_dir).exists():
            return False
        west, south, east, north = self.roads.to_crs(4326).total_bounds
        return west < -122.45 and east > -122.39 and south < 37.75 and north > 37.8

    @cached_property
    def timed(self) -> Traces:
        """The morning fares or else simulated trips, shuffled so that any first few are typical."""
        if not self.has_fares:
            return self._simulate(self.timed_trips, _TIMED).traces
        traces = thin(fares(self.data_dir))
        order = np.random.default_rng(_TIMED).permutation(traces.n_trips)
        return traces.take_trips(order[: self.timed_trips])

    @cached_property
    def scored(self) -> Simulated:
        return self._simulate(self.scored_trips, _SCORED)

    @cached_property
    def searched(self) -> Simulated:
        return self._simulate(self.searched_trips, _SEARCHED)

    def _simulate(self, trips: int, seed: int) -> Simulated:
        rng = np.random.default_rng(seed)
        paths = simulate.random_paths(self.network, trips, rng)
        journeys = simulate.drive(self.network, *paths, rng, stop_and_go=True)
        return Simulated(thin(journeys.traces(rng, interval_s=_INTERVAL_S)), journeys.paths)

    def for_peer(self, traces: Traces, epsilon: float) -> peer.Trips:
        """Return the very fixes of `noisy`, already projected."""
        released = noisy(traces, epsilon)
        xy_m = np.column_stack(self.network.plane.to_metres(released.x, released.y))
        return peer.Trips(released.starts, xy_m)

    def score_peer(self, trips: Simulated, rows: np.ndarray) -> dict[str, float]:
        """Score what `peer.paths` returned."""
        trip, link = rows[:, :2].astype(int).T
        from_m, to_m = np.minimum(rows[:, 2:].T, self.network.links.length_m[link])
        paths = pd.DataFrame({"trip": trip, "link": link, "from_m": from_m, "to_m": to_m})
        return path_scores(trips.paths, paths)


def noisy(traces: Traces, epsilon: float) -> Released:
    """Add the same noise on every call."""
    return perturb(traces, epsilon=epsilon, rng=np.random.default_rng([_NOISE, len(traces)]))
