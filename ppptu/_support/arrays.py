"""Helpers for flat arrays that hold many groups, and the settings of compiled loops."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ppptu._support.types import Floats, Ints

# Cached so that compilation is paid once; without the GIL so that threads use every core.
_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy"}
compiled = numba.njit(**_OPTIONS)
# For loops that allocate nothing. Counting references to shared arrays would have cores contend.
compiled_in_place = numba.njit(_nrt=False, **_OPTIONS)  # type: ignore[call-overload]

# Compiled modules that call one another. numba notices a change only in a function's own file, so
# after an update it would otherwise go on running the old code of the others.
_LINKED = {
    "roads": ("contraction", "shortest_paths", "grid"),
    "matching": ("costs", "viterbi", "backtrack", "tracks", "passes"),
    "server": ("phase", "motion"),
}


def _drop_stale_machine_code(package: Path) -> None:
    sources = [package / part / f"{name}.py" for part, names in _LINKED.items() for name in names]
    with suppress(OSError):
        newest_s = max(source.stat().st_mtime for source in sources)
        for source in sources:
            for index in source.parent.glob(f"__pycache__/{source.stem}.*.nbi"):
                if index.stat().st_mtime < newest_s:
                    index.unlink()


_drop_stale_machine_code(Path(__file__).parents[1])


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


@compiled
def grown(array: np.ndarray, rows: int) -> np.ndarray:
    """Return `array` if it has `rows` rows, and else a copy with room to spare."""
    if rows <= len(array):
        return array
    larger = np.empty((2 * rows, *array.shape[1:]), array.dtype)
    source, target = array.reshape(-1), larger.reshape(-1)
    for i in range(len(source)):
        target[i] = source[i]
    return larger
