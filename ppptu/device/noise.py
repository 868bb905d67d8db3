"""Move each fix by what a mechanism draws, in metres on the ground.

docs/sanitizer.md bounds what the grid and floating point do to the guarantee.
"""

from __future__ import annotations

import numpy as np
from pyproj import Geod

from ppptu._support.arrays import Floats
from ppptu._support.randomness import Randomness
from ppptu.device.budget import checked_epsilon, checked_trip_epsilon
from ppptu.device.thinning import check_type, elapsed_s
from ppptu.errors import InputError
from ppptu.fixes import Released, Traces
from ppptu.mechanisms import Mechanism, PlanarLaplace, WholeTrip, as_mechanism
from ppptu.noise import check_drawn

_EARTH = Geod(ellps="WGS84")
_CELLS_PER_DEGREE = 1e6
_CELLS_PER_METRE = 10.0


def perturb(
    traces: Traces,
    *,
    epsilon: float | Floats | None,
    rng: np.random.Generator | None = None,
    mechanism: Mechanism | str | None = None,
) -> Released:
    """Add the noise of `mechanism` (by default the paper's) to each fix, and snap it to the grid.

    Rows keep their order and ids, so that they can be paired with the truth. To publish fixes, use
    `release`. One state of `rng` gives every ε the same noise, up to scale.

    Parameters
    ----------
    traces : Traces
        True trips.
    epsilon : float, array or None
        The budget per metre: for all trips, for each, or None for their own. At inf, positions are
        returned exactly.
    rng : numpy.random.Generator, optional
        For repeatable draws. By default they come from the operating system.
    mechanism : Mechanism or str, optional
        The noise. The default is the paper's.

    Returns
    -------
    Released
        A noisy fix for each true one.
    """
    check_type(traces)
    if epsilon is None:
        budgets = checked_trip_epsilon(traces, traces.trip_epsilon)
    elif isinstance(epsilon, np.ndarray):
        budgets = checked_trip_epsilon(traces, epsilon)
    else:
        budgets = np.full(traces.n_trips, checked_epsilon(epsilon))
    share = np.repeat(budgets / traces.counts, traces.counts)

    mechanism, exact, draws = as_mechanism(mechanism), np.isinf(share), Randomness(rng)
    # An exact trip takes its draws too, so that the others get the same whatever its budget.
    finite = np.where(np.isinf(budgets), 1.0, budgets)
    moves_m = np.asarray(mechanism.draw_m(finite, traces.counts, draws), float)
    if moves_m.shape != (2, len(traces)) or not np.isfinite(moves_m).all():
        raise InputError(
            f"draw_m of {mechanism} gave an array of shape {moves_m.shape}. It must give finite "
            f"numbers, in a row east and a row north for all the fixes: {(2, len(traces))}."
        )
    move = _move_on_earth if traces.geographic else _move_on_plane
    x, y = (traces.x, traces.y) if exact.all() else move(traces.x, traces.y, *moves_m)
    released = Released(
        trip_ids=traces.trip_ids,
        starts=traces.starts,
        time_s=_times_s(traces, mechanism, draws),
        x=np.where(exact, traces.x, x),
        y=np.where(exact, traces.y, y),
        geographic=traces.geographic,
        epsilon=share,
        mechanism=mechanism,
        dropped=dict(traces.dropped),
    )
    if type(getattr(mechanism, "noise", mechanism)) not in (PlanarLaplace, WholeTrip):
        moved_m = ~exact * np.hypot(*moves_m)
        check_drawn(str(mechanism), moved_m, released.noise, traces.starts, released.x)
    return released


def _times_s(traces: Traces, mechanism: Mechanism, rng: Randomness) -> Floats:
    if not mechanism.hides_clock:
        return traces.time_s
    start_s = mechanism.start_s(traces.time_s[traces.starts[:-1]], rng)
    time_s = np.repeat(start_s, traces.counts) + elapsed_s(traces, mechanism)
    if (np.diff(time_s) <= 0)[np.diff(traces.trip_index) == 0].any():
        raise InputError(f"{mechanism} gives two fixes one time. Pass it to `thin` first.")
    return time_s


def _move_on_plane(x: Floats, y: Floats, east_m: Floats, north_m: Floats) -> tuple[Floats, Floats]:
    return _snap(x + east_m, _CELLS_PER_METRE), _snap(y + north_m, _CELLS_PER_METRE)


def _move_on_earth(
    lon: Floats, lat: Floats, east_m: Floats, north_m: Floats
) -> tuple[Floats, Floats]:
    # Walking a geodesic needs no projection, so none can distort the noise or depend on the data.
    bearing = np.degrees(np.arctan2(east_m, north_m))
    lon, lat, _ = _EARTH.fwd(lon, lat, bearing, np.hypot(east_m, north_m))
    lat = _snap(lat, _CELLS_PER_DEGREE)
    lon = _snap(lon, _lon_cells_per_degree(lat))
    return np.where(lon == 180, -180.0, lon), lat


def _lon_cells_per_degree(released_lat: Floats) -> Floats:
    """Drop a decimal each time the converging meridians make cells ten times narrower."""
    return _CELLS_PER_DEGREE / 10 ** np.floor(-np.log10(np.cos(np.radians(released_lat))))


def _snap(values: Floats, cells_per_unit: float | Floats) -> Floats:
    # Adding zero turns -0.0 into 0.0, whose sign would otherwise split a cell in two.
    return np.rint(values * cells_per_unit) / cells_per_unit + 0.0
