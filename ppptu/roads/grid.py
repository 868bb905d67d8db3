"""Find the links near a point, at a level of detail that suits its noise.

Strong noise spans thousands of links and hides which side street a trip took. So the index is a
stack of grids, each twice as coarse as the last, and the coarse ones keep only each cell's busiest
links. The work per fix then depends on neither the noise nor the size of the city.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppptu._support.arrays import Floats, Ints, expand, starts_of
from ppptu._support.compiling import compiled, compiled_in_place

FINEST_CELL_M = 64.0
LEVELS = 8
_COMPLETE_LEVELS = 2
_LINKS_PER_CELL = 16
# Columns of a segment: its start, its unit direction, its length, and how far along its link it is.
X, Y, DX, DY, LENGTH, OFFSET = range(6)


class Grid(NamedTuple):
    """A hash table from cells to segments; bucket `b` is `segment[starts[b]:starts[b + 1]]`."""

    starts: Ints
    segment: NDArray[np.uint32]


@compiled
def _key(level: int, column: Any, row: Any) -> Any:
    # Cells of a column are neighbours in memory.
    return (level * 7919 + column) * 2654435761 + row


def build_grid(segments: Floats, segment_link: Ints, traffic: Floats) -> Grid:
    """Index `segments`, ranking links by `traffic`."""
    rank = np.argsort(np.argsort(-traffic, kind="stable"))[segment_link]
    keys, members = [], []
    for level in range(LEVELS):
        cell_m = FINEST_CELL_M * 2**level
        # Points half a cell apart can miss a clipped corner; the search reaches past that.
        steps = np.ceil(2 * segments[:, LENGTH] / cell_m).astype(np.int64) + 1
        segment, step = expand(steps)
        along_m = segments[segment, LENGTH] * step / np.maximum(steps[segment] - 1, 1)
        column, row = (
            np.floor((segments[segment, p] + segments[segment, d] * along_m) / cell_m).astype(int)
            for p, d in ((X, DX), (Y, DY))
        )
        key = _key(level, column, row)
        new = np.r_[True, (np.diff(key) != 0) | (np.diff(segment) != 0)]
        key, segment = key[new], segment[new]
        if level >= _COMPLETE_LEVELS:
            order = np.lexsort((rank[segment], key))
            key, segment = key[order], segment[order]
            new_cell = np.r_[True, np.diff(key) != 0]
            place = np.cumsum(new_cell | np.r_[True, np.diff(rank[segment]) != 0])
            busy = place - np.maximum.accumulate(place * new_cell) < _LINKS_PER_CELL
            key, segment = key[busy], segment[busy]
        keys.append(key)
        members.append(segment.astype(np.uint32))
    key = np.concatenate(keys)
    buckets = 1 << max(12, (4 * len(key)).bit_length())
    bucket = key & (buckets - 1)
    order = np.argsort(bucket, kind="stable")
    return Grid(starts_of(np.bincount(bucket, minlength=buckets)), np.concatenate(members)[order])


@compiled_in_place
def project(segments: Floats, segment: int, x: float, y: float) -> tuple[float, float]:
    """Return the squared distance to a segment, and how far along it the closest point lies."""
    dx, dy = x - segments[segment, X], y - segments[segment, Y]
    ux, uy = segments[segment, DX], segments[segment, DY]
    along_m = min(max(dx * ux + dy * uy, 0.0), segments[segment, LENGTH])
    return (dx - along_m * ux) ** 2 + (dy - along_m * uy) ** 2, along_m


@compiled_in_place
def search(
    grid: Grid,
    segments: Floats,
    segment_link: Ints,
    x: float,
    y: float,
    radius_m: float,
    level: int,
    slot_of_link: Ints,
    found: Ints,
    distance_m2: Floats,
) -> int:
    """Write the closest segment of each link within `radius_m` to `found`; return how many.

    `slot_of_link` is scratch space that holds -1 before and after.
    """
    cell_m, mask, count = FINEST_CELL_M * 2**level, len(grid.starts) - 2, 0
    reach_m, per_m = radius_m + cell_m / 4, 1 / cell_m
    for column in range(
        int(np.floor((x - reach_m) * per_m)), int(np.floor((x + reach_m) * per_m)) + 1
    ):
        aside_m = max(abs((column + 0.5) * cell_m - x) - cell_m / 2, 0.0)
        half_m = np.sqrt(max(reach_m**2 - aside_m**2, 0.0))
        row, last = int(np.floor((y - half_m) * per_m)), int(np.floor((y + half_m) * per_m))
        while row <= last:  # A column's buckets are one run, or two if it wraps round the table.
            bucket = _key(level, column, row) & mask
            run = min(last - row, mask - bucket) + 1
            row += run
            for entry in range(
                np.uint64(grid.starts[bucket]), np.uint64(grid.starts[bucket + run])
            ):
                segment = grid.segment[entry]
                squared = project(segments, segment, x, y)[0]
                if squared > radius_m**2:
                    continue
                link = np.uint64(segment_link[segment])
                slot = slot_of_link[link]
                if slot < 0:
                    slot = slot_of_link[link] = count
                    count += 1
                elif squared >= distance_m2[slot]:
                    continue
                found[slot], distance_m2[slot] = segment, squared
    for slot in range(count):
        slot_of_link[segment_link[found[slot]]] = -1
    return count
