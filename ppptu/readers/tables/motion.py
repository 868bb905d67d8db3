"""How far and how fast fixes move, roughly: enough to tell a vehicle from a misreading."""

import numpy as np

from ppptu._support.arrays import Bools, Floats
from ppptu.fixes import Fixes

METRES_PER_DEGREE = 111_320
TWO_PLACES_M = 200  # Further apart than this, fixes at one time are not one vehicle's.
_FASTEST_MPS = 90
_SAMPLE_STEPS = 200_000


def distance_m(x: Floats, y: Floats, to_x: Floats, to_y: Floats, *, geographic: bool) -> Floats:
    if not geographic:
        return np.hypot(to_x - x, to_y - y)
    east = ((to_x - x + 180) % 360 - 180) * np.cos(np.radians(y))
    return METRES_PER_DEGREE * np.hypot(east, to_y - y)


def too_fast(step_m: Floats, step_s: Floats) -> Bools:
    return step_m > _FASTEST_MPS * step_s


def turns_back(there_m: Floats, on_m: Floats, across_m: Floats) -> Bools:
    """Mark pairs of long steps whose second undoes most of the first."""
    return (np.minimum(there_m, on_m) > TWO_PLACES_M) & (across_m < 0.7 * np.maximum(there_m, on_m))


def steps(fixes: Fixes) -> tuple[Floats, Floats]:
    """Return the metres and seconds from one fix of a trip to the next, for a sample of them.

    Some loggers repeat a position until they get a new one. So a step's time counts from when its
    first position appeared.
    """
    x, y, time_s = fixes.x, fixes.y, fixes.time_s
    a = np.arange(0, len(fixes), len(fixes) // _SAMPLE_STEPS + 1)
    a = a[~np.isin(a + 1, fixes.starts)]
    is_new = np.r_[True, (x[1:] != x[:-1]) | (y[1:] != y[:-1])]
    is_new[fixes.starts[:-1]] = True
    new = np.flatnonzero(is_new)
    step_m = distance_m(x[a], y[a], x[a + 1], y[a + 1], geographic=fixes.geographic)
    return step_m, time_s[a + 1] - time_s[new[np.searchsorted(new, a, "right") - 1]]


def centre(x: Floats, y: Floats, *, geographic: bool) -> str:
    """Say where most points are, to about a kilometre."""
    middle = np.nanmedian(x), np.nanmedian(y)
    if not geographic:
        return "x {:,.0f}, y {:,.0f} on a plane".format(*(round(v, -3) + 0 for v in middle))
    lon, lat = middle
    return f"{abs(lat):.2f}° {'S' if lat < 0 else 'N'}, {abs(lon):.2f}° {'W' if lon < 0 else 'E'}"
