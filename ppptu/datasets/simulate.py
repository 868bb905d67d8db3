"""Simulated trips on any road network, with their true paths and times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import spatial

from ppptu.arrays import expand, starts_of, total_by
from ppptu.errors import InputError
from ppptu.fixes import Floats, Ints, Traces
from ppptu.server.labels import build_labels, paths
from ppptu.server.network import Network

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
    nodes_m = np.empty((network.labels.span.shape[1], 2))
    every = np.arange(len(network))
    nodes_m[links.tail] = np.column_stack(network.position_m(every, 0 * links.length_m))
    nodes_m[links.head] = np.column_stack(network.position_m(every, links.length_m))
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
