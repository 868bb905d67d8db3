"""Names for the kinds of array, and helpers for flat arrays that hold many groups."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def starts_of(counts: Ints) -> Ints:
    """Return where each group starts, and then the total."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def expand(counts: Ints) -> tuple[Ints, Ints]:
    """Return the group of each member, and its position within that group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - starts_of(counts)[group]


def total_by(group: Ints, values: np.ndarray, groups: int) -> Floats:
    """Sum `values` within each of `groups` groups."""
    return np.bincount(group, weights=values, minlength=groups).astype(float)


def indicators(group: Ints) -> sparse.csr_array:
    """Return a matrix with a 1 in each member's row, under its group. The group -1 has none."""
    member, shape = np.flatnonzero(group >= 0), (len(group), group.max(initial=-1) + 1)
    return sparse.csr_array((np.ones(len(member)), (member, group[member])), shape)
