"""fastmm's side. It imports nothing of ppptu, so that its process's memory is fastmm's own."""

import time
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np


class Table(NamedTuple):
    """fastmm's precomputed paths: "shortest" up to `bound` metres, or "fastest" up to seconds."""

    mode: str
    bound: float

    def __str__(self) -> str:
        return f"{self.mode}, {self.bound:,.0f} {'m' if self.mode == 'shortest' else 's'}"


class Setting(NamedTuple):
    """The arguments of fastmm's `match`. Only the "fastest" mode reads `reference_mps`."""

    candidates: int
    radius_m: float
    gps_error_m: float
    reverse_m: float
    reference_mps: float


class Links(NamedTuple):
    """Directed links on a plane. Link `i` has the points `xy_m[starts[i]:starts[i + 1]]`."""

    tail: np.ndarray
    head: np.ndarray
    speed_mps: np.ndarray
    starts: np.ndarray
    xy_m: np.ndarray


class Trips(NamedTuple):
    """Trip `i` has the fixes `xy_m[starts[i]:starts[i + 1]]`."""

    starts: np.ndarray
    xy_m: np.ndarray


_BATCH = 50  # Trips between looks at the clock.
_prepared: dict[str, Any] = {}


def prepare(links: Links, table: Table, cache_dir: str) -> float:
    """Build this process's matcher, reusing a table in `cache_dir`; return the CPU seconds."""
    import fastmm

    edges = list(zip(*(column.tolist() for column in links[:3]), _tuples(*links[3:]), strict=True))
    begin_s = time.process_time()
    network = fastmm.Network()
    for link, (tail, head, speed_mps, points) in enumerate(edges):
        network.add_edge(link, source=tail, target=head, geom=points, speed=speed_mps)
    network.finalize()
    bound = "distance" if table.mode == "shortest" else "time"
    _prepared["network"] = network  # The matcher holds only a reference to it.
    _prepared["matcher"] = fastmm.FastMapMatch(
        network,
        getattr(fastmm.TransitionMode, table.mode.upper()),
        cache_dir=cache_dir,
        **{f"max_{bound}_between_candidates": table.bound},
    )
    return time.process_time() - begin_s


def fixes_per_s(trips: Trips, setting: Setting, limit_s: float) -> float:
    """Time only the calls to `match`, one a trip as fastmm requires, for up to about `limit_s`."""
    match, trajectories = _prepared["matcher"].match, _trajectories(trips)
    arguments, done = tuple(setting), 0
    begin_s = time.process_time()
    while done < len(trajectories) and (not done or time.process_time() - begin_s < limit_s):
        for trajectory in trajectories[done : done + _BATCH]:
            match(trajectory, *arguments)
        done = min(done + _BATCH, len(trajectories))
    return trips.starts[done] / (time.process_time() - begin_s)


def paths(trips: Trips, setting: Setting) -> tuple[np.ndarray, float]:
    """Return rows of `trip, link, from_m, to_m`, and the fixes a second that `match` managed.

    A trip that fastmm splits keeps all its pieces. A stretch that runs to its link's end has inf.
    """
    match, rows, elapsed_s = _prepared["matcher"].match, [], 0.0
    for trip, trajectory in enumerate(_trajectories(trips)):
        begin_s = time.process_time()
        result = match(trajectory, *setting)
        elapsed_s += time.process_time() - begin_s
        for piece in result.subtrajectories:
            for step in piece.segments:
                links = [edge.edge_id for edge in step.edges]
                from_m = [step.p0.offset_from_start_of_edge] + [0.0] * (len(links) - 1)
                to_m = [np.inf] * (len(links) - 1) + [step.p1.offset_from_start_of_edge]
                for link, *ends_m in zip(links, from_m, to_m, strict=False):
                    rows.append((trip, link, *sorted(ends_m)))  # A backward step is reversed.
    return np.array(rows).reshape(-1, 4), len(trips.xy_m) / elapsed_s


def _trajectories(trips: Trips) -> list[Any]:
    import fastmm

    # Without times, which would not change its paths and would cost it their interpolation.
    return [fastmm.Trajectory.from_xy_tuples(points) for points in _tuples(*trips)]


def _tuples(starts: np.ndarray, xy_m: np.ndarray) -> list[list[tuple[float, ...]]]:
    points = [tuple(point) for point in xy_m.tolist()]
    return [points[begin:end] for begin, end in pairwise(starts.tolist())]
