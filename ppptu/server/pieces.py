"""The road map cut into pieces, and the groups of pieces that share a random effect.

All of it is public: it depends on the map alone.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ppptu._support.arrays import Floats, Ints, expand, starts_of, total_by
from ppptu.roads import Network

# Queues form before a junction, so a link is cut at these distances from its end.
CUTS_M = (40.0, 120.0)
# Neighbouring roads share effects, within squares of these sizes.
DISTRICT_M, BLOCK_M = 1500.0, 400.0


class Pieces(NamedTuple):
    """Link `i` is the pieces `starts[i]:starts[i + 1]`, each from `from_m` to `to_m` along it.

    `groups` numbers each piece's group under each grouping factor.
    """

    starts: Ints
    from_m: Floats
    to_m: Floats
    free_pace_spm: Floats
    groups: dict[str, Ints]

    def cut(self, link: Ints, from_m: Floats, to_m: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """Cut stretches of links up. Return each part's stretch, piece, offset in it and length."""
        stretch, step = expand(self.starts[link + 1] - self.starts[link])
        piece = self.starts[link][stretch] + step
        begin_m = np.maximum(from_m[stretch], self.from_m[piece])
        length_m = np.minimum(to_m[stretch], self.to_m[piece]) - begin_m
        kept = length_m > 0
        return stretch[kept], piece[kept], (begin_m - from_m[stretch])[kept], length_m[kept]


@lru_cache(maxsize=2)
def pieces_of(network: Network) -> Pieces:
    """Cut up a network's links, and group the pieces."""
    links = network.links
    counts = 1 + np.searchsorted(CUTS_M, links.length_m)
    link, step = expand(counts)
    to_go, length_m = counts[link] - 1 - step, links.length_m[link]
    from_m, to_m = np.maximum(length_m - np.r_[0, CUTS_M, np.inf][[to_go + 1, to_go]], 0)
    (x0, y0), (x1, y1) = network.position_m(link, from_m), network.position_m(link, to_m)
    x_m, y_m = (x0 + x1) / 2, (y0 + y1) / 2
    heading = np.rint(np.arctan2(y1 - y0, x1 - x0) / (np.pi / 2)) % 4
    limit = np.rint(4 * np.log2(links.speed_mps[link]))  # To a quarter of a doubling.
    nodes = int(links.head.max()) + 1
    crossing = total_by(links.head, links.traffic, nodes)[links.head] - links.traffic
    factors = {
        "all roads": [0 * link],
        "class": [limit, network.road_class[link]],
        "traffic": [limit, np.rint(links.traffic[link])],
        "link length": [limit, np.rint(np.log2(length_m)), to_go],
        "junction": [np.rint(crossing[link]), to_go],
        "district": [x_m // DISTRICT_M, y_m // DISTRICT_M, limit],
        "street": [x_m // BLOCK_M, y_m // BLOCK_M, limit, heading],
        "link": [link],
        "piece": [np.arange(len(link))],
    }
    groups = {
        name: pd.DataFrame(dict(enumerate(keys))).groupby([*range(len(keys))]).ngroup().to_numpy()
        for name, keys in factors.items()
    }
    return Pieces(starts_of(counts), from_m, to_m, 1 / links.speed_mps[link], groups)
