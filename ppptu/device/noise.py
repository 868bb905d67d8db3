"""The planar Laplace mechanism of Andrés et al. (2013), in metres on the ground.

docs/sanitizer.md bounds what the grid and floating point do to its guarantee.
"""

import numpy as np
from pyproj import Geod

from ppptu.device.budget import checked_epsilon, checked_trip_epsilon
from ppptu.device.randomness import exponential, uniform
from ppptu.fixes import Floats, Released, Traces

_EARTH = Geod(ellps="WGS84")
_CELLS_PER_DEGREE = 1e6
_CELLS_PER_METRE = 10.0


def perturb(
    traces: Traces, *, epsilon: float | Floats | None, rng: np.random.Generator | None = None
) -> Released:
    """Split each trip's ε equally over its fixes, add planar Laplace noise and snap to the grid.

    `epsilon` is per metre and per trip: one number for all trips, an array with one for each, or
    None for `traces.trip_epsilon`. At inf, positions are returned exactly. Noise comes from the
    operating system unless `rng` is given; the same `rng` state gives every ε the same noise up to
    scale. Rows keep their order and trip ids so that they can be paired with the truth. To publish
    fixes, use `release`.
    """
    if epsilon is None:
        budgets = checked_trip_epsilon(traces, traces.trip_epsilon)
    elif isinstance(epsilon, np.ndarray):
        budgets = checked_trip_epsilon(traces, epsilon)
    else:
        budgets = np.full(traces.n_trips, checked_epsilon(epsilon))
    share = np.repeat(budgets / traces.counts, traces.counts)

    size = len(traces)
    radius_m = (exponential(size, rng) + exponential(size, rng)) / share
    turns = uniform(size, rng)
    move = _move_on_earth if traces.geographic else _move_on_plane
    x, y = move(traces.x, traces.y, radius_m, turns)
    exact = np.isinf(share)
    return Released(
        trip_ids=traces.trip_ids,
        starts=traces.starts,
        time_s=traces.time_s,
        x=np.where(exact, traces.x, x),
        y=np.where(exact, traces.y, y),
        geographic=traces.geographic,
        epsilon=share,
        dropped=dict(traces.dropped),
    )


def _move_on_plane(x: Floats, y: Floats, radius_m: Floats, turns: Floats) -> tuple[Floats, Floats]:
    bearing = 2 * np.pi * turns
    return (
        _snap(x + radius_m * np.sin(bearing), _CELLS_PER_METRE),
        _snap(y + radius_m * np.cos(bearing), _CELLS_PER_METRE),
    )


def _move_on_earth(
    lon: Floats, lat: Floats, radius_m: Floats, turns: Floats
) -> tuple[Floats, Floats]:
    # Walking a geodesic needs no projection, so none can distort the noise or depend on the data.
    lon, lat, _ = _EARTH.fwd(lon, lat, 360 * turns, radius_m)
    lat = _snap(lat, _CELLS_PER_DEGREE)
    lon = _snap(lon, _lon_cells_per_degree(lat))
    return np.where(lon == 180, -180.0, lon), lat


def _lon_cells_per_degree(released_lat: Floats) -> Floats:
    """Drop a decimal each time the converging meridians make cells ten times narrower."""
    return _CELLS_PER_DEGREE / 10 ** np.floor(-np.log10(np.cos(np.radians(released_lat))))


def _snap(values: Floats, cells_per_unit: float | Floats) -> Floats:
    # Adding zero turns -0.0 into 0.0, whose sign would otherwise split a cell in two.
    return np.rint(values * cells_per_unit) / cells_per_unit + 0.0
