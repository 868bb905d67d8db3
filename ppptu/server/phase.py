"""Re-measure a trip's path in the seconds that the paces expect. That measure is its *phase*."""

import numpy as np

from ppptu._support.arrays import grown
from ppptu._support.compiling import compiled, compiled_in_place
from ppptu._support.types import Floats
from ppptu.matching.costs import Costs
from ppptu.matching.tracks import ALONG, SCALE, Tracks
from ppptu.server.paces import Field

# Columns of a path: where a piece begins, in metres and in phase, and which piece it is, or -1.
EDGE_M, EDGE_S, PIECE = range(3)
# Columns of a sighting: a fix's phase, and the variance that the noise gives it.
PHASE, VARIANCE = range(2)
_GPS_ERROR_M = Costs().gps_error_m
_FAR_M = 1e6


@compiled
def unroll(tracks: Tracks, field: Field, trip: int, path: Floats) -> tuple[Floats, int]:
    """List the edges of a trip's pieces in `path`, grown if need be. Return it and their number.

    Before the path, after it and across a gap there is no piece, and the pace is the trip's mean.
    """
    link, from_m, to_m, along_m = tracks.link, tracks.from_m, tracks.to_m, tracks.along_m
    starts, length_m, pace_spm = field
    first, stop, room = tracks.path_starts[trip], tracks.path_starts[trip + 1], 2
    for row in range(first, stop):
        room += starts[link[row] + 1] - starts[link[row]] + 1
    path, size, total_s, total_m = grown(path, room), 1, 0.0, 0.0
    for row in range(first, stop):
        piece, last = starts[link[row]], starts[link[row] + 1] - 1
        each_m = length_m[piece]
        for step in range(
            min(int(from_m[row] / each_m), last - piece),
            min(int(to_m[row] / each_m), last - piece) + 1,
        ):
            low_m, high_m = max(from_m[row], step * each_m), min(to_m[row], (step + 1) * each_m)
            path[size, EDGE_M], path[size, PIECE] = along_m[row] + low_m - from_m[row], piece + step
            driven_m = max(high_m - low_m, 1e-9)
            size, total_m = size + 1, total_m + driven_m
            total_s += driven_m * pace_spm[piece + step]
        end_m = along_m[row] + to_m[row] - from_m[row]
        if row + 1 == stop or along_m[row + 1] > end_m + 0.5:
            path[size, EDGE_M], path[size, PIECE] = end_m, -1
            size += 1
    path[0, EDGE_M], path[0, EDGE_S], path[0, PIECE] = -_FAR_M, -_FAR_M * total_s / total_m, -1
    path[size, EDGE_M] = path[size - 1, EDGE_M] + _FAR_M
    for k in range(size):
        pace = pace_spm[int(path[k, PIECE])] if path[k, PIECE] >= 0 else total_s / total_m
        path[k + 1, EDGE_S] = path[k, EDGE_S] + pace * (path[k + 1, EDGE_M] - path[k, EDGE_M])
    return path, size + 1


@compiled_in_place
def convert(path: Floats, value: float, given: int, wanted: int) -> float:
    """Turn a place on `path` from metres to phase or back: `given` and `wanted` are columns."""
    low, high = 0, len(path) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if path[middle, given] <= value else (low, middle)
    share = (value - path[low, given]) / (path[high, given] - path[low, given])
    return path[low, wanted] + share * (path[high, wanted] - path[low, wanted])


@compiled_in_place
def sight(path: Floats, fixes: Floats, seen: Floats) -> None:
    """Write a sighting for each fix. Its variance is the mechanism's, at the paces around it."""
    for j in range(len(fixes)):
        along_m, error_m = fixes[j, ALONG], np.sqrt(3 * fixes[j, SCALE] ** 2 + _GPS_ERROR_M**2)
        low = convert(path, along_m - error_m, EDGE_M, EDGE_S)
        high = convert(path, along_m + error_m, EDGE_M, EDGE_S)
        # Where the pace changes, noise one way gains more phase than the other way loses.
        seen[j, PHASE] = 2 * convert(path, along_m, EDGE_M, EDGE_S) - (low + high) / 2
        seen[j, VARIANCE] = ((high - low) / 2) ** 2
