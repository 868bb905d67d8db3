"""Attacks by someone who knows the mechanism, and a little about a person.

Each guesses by likelihood. With f the density of a fix's noise, and yₖ the first fix of trip k:

- *Sighting.* Someone saw a trip begin at x in a known minute. They take the trip with the greatest
  f(yₖ − x) · P(the clock moved that minute to its released start), and read off its last fix.
- *Regular place.* Someone knows which trips are one person's. They take the x with the greatest
  Σ log(share·f(yₖ − x) + (1 − share) / area): some trips leave from x, and the rest from anywhere.
"""

from typing import Any

import numpy as np
import pandas as pd
from pyproj import Geod

from ppptu._support.types import Ints
from ppptu.device import perturb, thin
from ppptu.device.budget import checked_epsilon
from ppptu.errors import InputError
from ppptu.fixes import Fixes, Released, Traces
from ppptu.mechanisms import Mechanism
from ppptu.noise import Noise
from ppptu.readers import read_traces

# How well a witness knows the place, on each axis. A record's own first fix is no better.
_WITNESS_M, _MINUTE_S = 5.0, 60.0
# No fix moves by this many scales of its noise.
_REACH = 16.0
# A regular place has this many departures within this distance.
_REGULAR_TRIPS, _PLACE_M = 5, 50.0
_REGULAR_SHARE, _AREA_M2, _MOST_TRIPS = 0.2, 1e7, 300
_GRID = np.add.outer(np.linspace(-1, 1, 13), 1j * np.linspace(-1, 1, 13)).ravel()


def sighting_attack(
    traces: Any,
    *,
    epsilon: float,
    mechanism: Mechanism | str | None = None,
    max_records: int = 10,
    targets: int = 500,
    seed: int = 0,
) -> pd.DataFrame:
    """Release all `traces`, and look for `targets` random trips from where and when they began.

    Return a row for each target's `trip_id`: whether it was `found`, and `destination_m`, the
    distance from the end of the trip that was picked to its own true end.
    """
    rng = np.random.default_rng(seed)
    true, released = _released(traces, epsilon, mechanism, max_records, rng)
    first, last = true.starts[:-1], true.starts[1:] - 1
    true_m, released_m = _places_m(true, true), _places_m(released, true)
    noise, starts_m, starts_s = _witnessed(released), released_m[first], released.time_s[first]
    reach_m, wanted, picked = (
        _REACH * noise.scale_m[first],
        rng.permutation(len(first))[:targets],
        [],
    )
    for trip in wanted:
        away_m = abs(starts_m - true_m[first[trip]] - rng.normal(0, _WITNESS_M, 2) @ [1, 1j])
        near = rng.permutation(np.flatnonzero(away_m <= np.maximum(reach_m, away_m.min())))
        late_s = starts_s[near] - _MINUTE_S * (true.time_s[first[trip]] // _MINUTE_S)
        chance = released.mechanism.shift_probability(late_s - _MINUTE_S, late_s)
        picked.append(near[np.argmax(chance * noise.density(first[near], away_m[near]))])
    found = {"found": picked == wanted}
    found["destination_m"] = abs(released_m[last[picked]] - true_m[last[wanted]])
    return pd.DataFrame(found, pd.Index(true.trip_ids[wanted], name="trip_id"))


def place_attack(
    traces: Any,
    *,
    epsilon: float,
    mechanism: Mechanism | str | None = None,
    max_records: int = 10,
    seed: int = 0,
) -> pd.DataFrame:
    """Release all `traces`, and look for a place that each person leaves from again and again.

    Return a row for each `person_id` who has such a place: the `departures` from their busiest, and
    `error_m`, the distance from the guess to the nearest of them.
    """
    true, released = _released(traces, epsilon, mechanism, max_records, np.random.default_rng(seed))
    if true.person_ids is None:
        raise InputError("The trips name no people. Add a person_id column.")
    true_m, released_m, noise = (
        _places_m(true, true),
        _places_m(released, true),
        _witnessed(released),
    )
    rows = {}
    for person, own in pd.Series(true.starts[:-1]).groupby(true.person_ids):
        fix = own.to_numpy()[:_MOST_TRIPS]
        together = abs(true_m[fix] - true_m[fix, None]) < _PLACE_M
        if (regular := (departures := together.sum(axis=1)) >= _REGULAR_TRIPS).any():
            places_m = together[regular] @ true_m[fix] / departures[regular]
            rows[person] = departures.max(), abs(places_m - _place_m(released_m, fix, noise)).min()
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["departures", "error_m"])
    return table.rename_axis("person_id")


def _place_m(released_m: Any, fix: Ints, noise: Noise) -> complex:
    """Try each start, and then ever finer grids around the best."""
    tried_m = released_m[fix]
    for reach in (3.0, 0.5, 0.0):
        density = noise.density(fix, abs(tried_m[:, None] - released_m[fix]))
        fit = np.log(_REGULAR_SHARE * density + (1 - _REGULAR_SHARE) / _AREA_M2).sum(axis=1)
        tried_m = tried_m[fit.argmax()] + reach * noise.scale_m[fix].mean() * _GRID
    return complex(tried_m[0])


def _released(
    traces: Any,
    epsilon: float,
    mechanism: Mechanism | str | None,
    max_records: int,
    rng: np.random.Generator,
) -> tuple[Traces, Released]:
    true = thin(read_traces(traces), max_records=max_records, mechanism=mechanism)
    return true, perturb(true, epsilon=checked_epsilon(epsilon), rng=rng, mechanism=mechanism)


def _witnessed(released: Released) -> Noise:
    return released.noise._replace(scale_m=np.hypot(released.noise.scale_m, _WITNESS_M))


def _places_m(fixes: Fixes, around: Fixes) -> Any:
    """Return positions as complex numbers of metres, on a plane centred among `around`."""
    if not fixes.geographic:
        return fixes.x + 1j * fixes.y
    middle = np.argsort(around.y)[len(around) // 2]
    lon, lat = (np.full(len(fixes), axis[middle]) for axis in (around.x, around.y))
    bearing, _, distance_m = Geod(ellps="WGS84").inv(lon, lat, fixes.x, fixes.y)
    return distance_m * 1j * np.exp(-1j * np.radians(bearing))
