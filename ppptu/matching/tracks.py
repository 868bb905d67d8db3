"""Matched trips as flat arrays, which compiled loops can read from memory or from a disk."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ppptu._support.arrays import Floats, Ints, expand, starts_of
from ppptu._support.cache import once_for_each
from ppptu.matching.matcher import positions_m
from ppptu.matching.matches import Matches

# Columns of a fix: when and where it was released, how far along its trip's path it lies, and the
# scale of its noise.
TIME, X, Y, ALONG, SCALE = range(5)


class Tracks(NamedTuple):
    """Trip `i` has the matched `fixes[starts[i]:starts[i + 1]]`, and likewise its stretches.

    `link`, `from_m`, `to_m` and `along_m` are the columns of `Matches.paths`. Link `k` is driven by
    the trips `drivers[link_starts[k]:link_starts[k + 1]]`.
    """

    starts: Ints
    fixes: Floats
    path_starts: Ints
    link: np.ndarray
    from_m: Floats
    to_m: Floats
    along_m: Floats
    link_starts: Ints
    drivers: np.ndarray


@once_for_each
def tracks_of(matches: Matches) -> Tracks:
    """Flatten `matches`, once for all routes, leaving out the fixes that are on no path."""
    released, network, paths = matches.released, matches.network, matches.paths
    fix = np.flatnonzero(np.isfinite(matches.along_m))
    fixes = np.empty((len(fix), 5))
    fixes[:, TIME], fixes[:, SCALE] = released.time_s[fix], released.noise.scale_m[fix]
    fixes[:, X], fixes[:, Y] = (axis_m[fix] for axis_m in positions_m(released, network))
    # A fix beyond the end of a road was matched to that end; give it back its distance.
    place = matches.link[fix], matches.offset_m[fix], fixes[:, X], fixes[:, Y]
    fixes[:, ALONG] = matches.along_m[fix] + network.ahead_m(*place)
    owners = released.trip_index[fix], paths["trip"]
    counts, stretches = (np.bincount(each, minlength=released.n_trips) for each in owners)
    columns = [_writable(paths[name].to_numpy()) for name in ("link", "from_m", "to_m", "along_m")]
    return _indexed(counts, fixes, stretches, columns, len(network))


def gathered(parts: Sequence[tuple[Tracks, Ints]]) -> Tracks:
    """Return the trips listed for each of several tracks, in that order."""
    pieces = []
    for tracks, trips in parts:
        counts, fixes = _rows(tracks.starts, trips)
        stretches, rows = _rows(tracks.path_starts, trips)
        path = tracks.link[rows], tracks.from_m[rows], tracks.to_m[rows], tracks.along_m[rows]
        pieces.append((counts, tracks.fixes[fixes], stretches, *path))
    counts, joined, stretches, *columns = map(np.concatenate, zip(*pieces, strict=True))
    return _indexed(counts, joined, stretches, columns, len(parts[0][0].link_starts) - 1)


def _rows(starts: Ints, trips: Ints) -> tuple[Ints, Ints]:
    counts = starts[trips + 1] - starts[trips]
    owner, step = expand(counts)
    return counts, starts[trips][owner] + step


def _indexed(
    counts: Ints, fixes: Floats, stretches: Ints, path: list[np.ndarray], links: int
) -> Tracks:
    link, from_m, to_m, along_m = path
    # Transposing a sparse matrix of trips by links lists each link's trips.
    path_starts, ones = starts_of(stretches), np.ones(len(link), bool)
    by_link = sparse.csr_array((ones, link, path_starts), (len(counts), links)).tocsc()
    index = by_link.indptr.astype(np.int64), by_link.indices.astype(np.int32)
    return Tracks(starts_of(counts), fixes, path_starts, link, from_m, to_m, along_m, *index)


def _writable(view: np.ndarray) -> np.ndarray:
    """Unlock pandas' view, or numba would compile each loop once more for it."""
    view = np.ascontiguousarray(view).view()
    view.flags.writeable = True
    return view
