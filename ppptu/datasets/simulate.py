"""Simulated trips on any road network, with their true paths and times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import spatial

from ppptu._support.arrays import Floats, Ints, expand, starts_of, total_by
from ppptu.errors import InputError
from ppptu.fixes import Traces
from ppptu.matching import Route
from ppptu.roads import Network, build_labels, paths

EPOCH_S = 1_700_035_200.0  # 08:00 UTC on a Wednesday.


@dataclass(frozen=True, eq=False)
class Journeys:
    """Trip `i` drives `links[starts[i]:starts[i + 1]]` whole.

    It crosses each in `moving_s`, then stands at its end for `waiting_s`.
    """

    network: Network
    starts: Ints
    links: Ints
    moving_s: Floats
    waiting_s: Floats

    @property
    def paths(self) -> pd.DataFrame:
        """The true paths, in the columns of `Matches.paths`."""
        trip, length_m = expand(np.diff(self.starts))[0], self.network.links.length_m[self.links]
        along_m = np.cumsum(length_m) - length_m
        along_m -= along_m[self.starts[trip]]
        return pd.DataFrame(
            {"trip": trip, "link": self.links, "from_m": 0.0, "to_m": length_m, "along_m": along_m}
        )

    def times_s(self, route: Route) -> Floats:
        """Return each trip's exact time from A to B, for paths that drive `route` once."""
        enter_s = np.cumsum(self.moving_s + self.waiting_s) - self.moving_s - self.waiting_s
        passing_s = []
        for link, position_m in ((route.links[0], 0), (route.links[-1], route.length_m)):
            share = (position_m - route.begin_m[link]) / self.network.links.length_m[link]
            passing_s.append((enter_s + share * self.moving_s)[self.links == link])
        return passing_s[1] - passing_s[0]

    def traces(
        self, rng: np.random.Generator, *, interval_s: float, gps_error_m: float = 5
    ) -> Traces:
        """Record each trip at its two ends and about every `interval_s` between."""
        enter_s = np.r_[0, np.cumsum(self.moving_s + self.waiting_s)]
        depart_s, duration_s = enter_s[self.starts[:-1]], np.diff(enter_s[self.starts])
        counts = np.maximum(np.round(duration_s / interval_s).astype(int), 1) + 1
        trip, fix = expand(counts)
        inner = (fix > 0) & (fix < counts[trip] - 1)
        # A random phase keeps equal trips from being recorded at equal places.
        step = fix + inner * rng.uniform(-0.5, 0.5, len(counts))[trip]
        elapsed_s = duration_s[trip] * step / (counts[trip] - 1)
        row = np.searchsorted(enter_s, depart_s[trip] + elapsed_s, side="right") - 1
        row = np.clip(row, self.starts[trip], self.starts[trip + 1] - 1)
        share = np.clip((depart_s[trip] + elapsed_s - enter_s[row]) / self.moving_s[row], 0, 1)
        link = self.links[row]
        x_m, y_m = self.network.position_m(link, share * self.network.links.length_m[link])
        error_m = rng.normal(0, gps_error_m, (2, len(trip)))
        x, y = self.network.plane.from_metres(x_m + error_m[0], y_m + error_m[1])
        return Traces(
            trip_ids=np.arange(len(counts)),
            starts=starts_of(counts),
            time_s=EPOCH_S + rng.uniform(0, 3000, len(counts))[trip] + elapsed_s,
            x=x,
            y=y,
            geographic=self.network.plane.geographic,
        )


def drive(
    network: Network, starts: Ints, links: Ints, rng: np.random.Generator, *, stop_and_go: bool
) -> Journeys:
    """Drive the given paths, each at its own share of the speed limits.

    With `stop_and_go`, speed also varies from link to link, and every third junction has a signal
    that is red half the time, for up to 40 s.
    """
    trip = expand(np.diff(starts))[0]
    speed_mps = network.links.speed_mps[links] * rng.lognormal(-0.15, 0.12, len(starts) - 1)[trip]
    waiting_s = np.zeros(len(links))
    if stop_and_go:
        speed_mps *= rng.lognormal(0, 0.2, len(links))
        signal = network.links.head[links] % 3 == 0
        waiting_s = signal * np.maximum(rng.uniform(-40, 40, len(links)), 0)
    return Journeys(network, starts, links, network.links.length_m[links] / speed_mps, waiting_s)


def random_paths(
    network: Network, trips: int, rng: np.random.Generator, *, typical_m: float = 3000
) -> tuple[Ints, Ints]:
    """Return paths between random junctions about `typical_m` apart, for `drive`.

    Half the drivers take the shortest way and half the fastest, each with its own errors of
    judgement, so that the paths are not simply those that the matcher would guess.
    """
    links = network.links
    nodes_m = _nodes_m(network)
    tree = spatial.KDTree(nodes_m)
    counts, found = [], []
    paces = np.ones(len(network)), np.median(links.speed_mps) / links.speed_mps
    for half, pace in enumerate(paces):
        wanted = (trips + half) // 2
        cost_m = links.length_m * pace * rng.lognormal(0, 0.15, len(network))
        origin = rng.integers(len(nodes_m), size=4 * wanted + 50)
        step_m = rng.lognormal(np.log(typical_m), 0.6, len(origin)) * np.exp(
            2j * np.pi * rng.random(len(origin))
        )
        destination = tree.query(nodes_m[origin] + np.column_stack([step_m.real, step_m.imag]))[1]
        starts, path = paths(build_labels(links.tail, links.head, cost_m), origin, destination)
        trip = expand(np.diff(starts))[0]
        long = total_by(trip, links.length_m[path], len(origin)) > typical_m / 10
        long &= np.cumsum(long) <= wanted
        if long.sum() < wanted:
            raise InputError("The roads are too small or too broken up to simulate trips on.")
        counts.append(np.diff(starts)[long])
        found.append(path[long[trip]])
    return starts_of(np.concatenate(counts)), np.concatenate(found)


def paths_through(
    route: Route, trips: int, rng: np.random.Generator, *, within_m: float = 2000
) -> tuple[Ints, Ints]:
    """Return paths for `drive` that come from near A, drive the whole route and go on past B.

    Each comes from, and goes to, a random junction within `within_m` that lies away from the route.
    """
    network, links = route.network, route.network.links
    nodes_m = _nodes_m(network)
    middle_m = np.array(route.line_m.interpolate(0.5, normalized=True).coords[0])
    owners, parts = [], []
    for side, end in enumerate((links.tail[route.links[0]], links.head[route.links[-1]])):
        away_m = nodes_m - nodes_m[end]
        near = (np.hypot(*away_m.T) <= within_m) & (away_m @ (nodes_m[end] - middle_m) >= 0)
        ends = np.flatnonzero(near), np.full(near.sum(), end)
        starts, path = paths(network.labels, *(ends[::-1] if side else ends))
        counts = np.diff(starts)
        overlap = total_by(expand(counts)[0], np.isin(path, route.links), len(counts))
        chosen = rng.choice(
            np.flatnonzero((overlap == 0) & ((counts > 0) | (ends[0] == end))), trips
        )
        owner, step = expand(counts[chosen])
        owners.append(owner)
        parts.append(path[starts[chosen][owner] + step])
    owner = np.r_[owners[0], np.repeat(np.arange(trips), len(route.links)), owners[1]]
    path = np.r_[parts[0], np.tile(route.links, trips), parts[1]]
    return starts_of(np.bincount(owner)), path[np.argsort(owner, kind="stable")]


def _nodes_m(network: Network) -> Floats:
    links, every = network.links, np.arange(len(network))
    nodes_m = np.empty((network.labels.span.shape[1], 2))
    nodes_m[links.tail] = np.column_stack(network.position_m(every, 0 * links.length_m))
    nodes_m[links.head] = np.column_stack(network.position_m(every, links.length_m))
    return nodes_m
