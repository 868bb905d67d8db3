"""How one trip moves along its path, and what its noisy fixes say about that.

A trip goes through its `phase` φ at a rate r of its own, and stops and goes about that line by a
Brownian motion W:

    φ(t) = φ(0) + r·t + W(t),    r ~ N(usual, (usual·spread)²),    Var W(t) = wander·t.

Each fix sights φ(t) with the variance of the mechanism's noise, so a Kalman smoother applies (de
Jong 1989). Position is the noisy side here and time the exact one. So the noise does not flatten
the paces, as it would in a regression of time on distance.
"""

from typing import Any, NamedTuple

import numpy as np

from ppptu._support.arrays import grown
from ppptu._support.compiling import compiled, compiled_in_place
from ppptu._support.types import Floats, Ints
from ppptu.matching.passes import ENTER, LEAVE, TRIP
from ppptu.matching.tracks import TIME, Tracks
from ppptu.server.paces import Field
from ppptu.server.phase import EDGE_M, EDGE_S, PHASE, PIECE, VARIANCE, convert, sight, unroll

# Further columns of a sighting: its time, its phase as smoothed, and the filter's own notes.
WHEN, SMOOTHED, _PRECISION, _PHASE_GAIN, _RATE_GAIN, _SURPRISE = range(2, 8)
# Columns of a trip's scores: the slope and curvature of its log-likelihood in its rate, the sum of
# its squared surprises, and the log of the determinant that they are measured by.
PULL, CURVATURE, MISFIT, LOG_SIZE = range(4)
_VAGUE_S2 = 1e8
# A trip that stands still is given this share of the usual rate.
_SLOWEST = 0.1
# A car that stands for longer is parked, which says nothing of the road.
_LONGEST_STOP_S = 90.0
# A trip that halts at a place has reached it, whichever way the last digit was rounded.
_HAIR_S = 1e-6


class Variety(NamedTuple):
    """How trips differ: as wholes, by a relative `spread`, and along the way, by `wander_s`."""

    spread: float
    wander_s: float

    def variance(self, phase_s: Any) -> Any:
        """Return the relative variance of the time that a path of this phase takes."""
        return self.spread**2 + self.wander_s / (phase_s + self.wander_s)


@compiled
def follow(
    tracks: Tracks, field: Field, variety: Variety, usual: Floats, first: int, stop: int
) -> tuple[Floats, Floats, Floats]:
    """Smooth trips `first:stop`, whose rates are about `usual`, and share out their time.

    Return the time spent on each piece, the time expected at the trips' own rates, and the scores.
    """
    spent_s, expected_s = np.zeros(len(field.pace_spm)), np.zeros(len(field.pace_spm))
    scores, room, space = np.zeros((stop - first, 4)), np.empty((0, 3)), np.empty((0, 8))
    for trip in range(first, stop):
        n, own = tracks.starts[trip + 1] - tracks.starts[trip], scores[trip - first]
        if n > 1:
            room, size, space = _sighted(tracks, field, trip, room, space)
            _smooth(space[:n], variety, usual[trip], own)
            rate = _own_rate(usual[trip], variety, own)
            _share_out(room[:size], space[:n], rate, spent_s, expected_s)
    return spent_s, expected_s, scores


@compiled
def sightings(tracks: Tracks, field: Field) -> Floats:
    """Return a sighting for every fix."""
    seen, room = np.zeros((len(tracks.fixes), 8)), np.empty((0, 3))
    for trip in range(len(tracks.starts) - 1):
        if tracks.starts[trip + 1] > tracks.starts[trip]:
            own = seen[tracks.starts[trip] : tracks.starts[trip + 1]]
            room = _sighted(tracks, field, trip, room, own)[0]
    return seen


@compiled
def smooth(starts: Ints, seen: Floats, variety: Variety, usual: Floats) -> Floats:
    """Smooth the `sightings` of every trip in place, and return the scores."""
    scores = np.zeros((len(usual), 4))
    for trip in range(len(usual)):
        if starts[trip + 1] > starts[trip]:
            _smooth(seen[starts[trip] : starts[trip + 1]], variety, usual[trip], scores[trip])
    return scores


@compiled
def places_m(tracks: Tracks, field: Field, phase_s: Floats) -> Floats:
    """Return the place along its trip's path that has each fix's `phase_s`."""
    along_m, room = np.empty(len(phase_s)), np.empty((0, 3))
    for trip in range(len(tracks.starts) - 1):
        room, size = unroll(tracks, field, trip, room)
        for j in range(tracks.starts[trip], tracks.starts[trip + 1]):
            along_m[j] = convert(room[:size], phase_s[j], EDGE_S, EDGE_M)
    return along_m


@compiled
def time_passes(
    tracks: Tracks, field: Field, variety: Variety, usual: Floats, passes: Floats, unseen_s: Floats
) -> Floats:
    """Return what each pass's own fixes say of 1 / its time on a route: a mean and a variance.

    Each has its `usual` rate, and `unseen_s`: the phase of the route before and after it, which it
    is taken to drive at its own rate. A third column gives the mean time between its trip's fixes.
    """
    found, scores = np.empty((len(passes), 3)), np.empty(4)
    room, space = np.empty((0, 3)), np.empty((0, 8))
    for i in range(len(passes)):
        trip = int(passes[i, TRIP])
        room, size, space = _sighted(tracks, field, trip, room, space)
        seen = space[: tracks.starts[trip + 1] - tracks.starts[trip]]
        _smooth(seen, variety, usual[i], scores)
        enter = convert(room[:size], passes[i, ENTER], EDGE_M, EDGE_S)
        leave = convert(room[:size], passes[i, LEAVE], EDGE_M, EDGE_S)
        phase_s = leave - enter + unseen_s[i]
        (a_s, enter), (b_s, leave) = _reaching(seen, enter), _reaching(seen, leave)
        rest_s = (phase_s - (leave - enter)) / _own_rate(usual[i], variety, scores)
        total_s = max(b_s - a_s, 0.0) + rest_s + 1e-6
        mean, variance = _advance(seen, variety, usual[i], a_s, b_s, rest_s)
        # Take the prior back out, to leave what the fixes alone say.
        prior = (usual[i] * variety.spread * total_s) ** 2 + variety.wander_s * total_s
        known = max(1 - variance / prior, 1e-6)
        found[i, 0] = (usual[i] + (mean / total_s - usual[i]) / known) / phase_s
        found[i, 1] = variance / known / (total_s * phase_s) ** 2
        found[i, 2] = (seen[-1, WHEN] - seen[0, WHEN]) / (len(seen) - 1)
    return found


@compiled
def _sighted(
    tracks: Tracks, field: Field, trip: int, room: Floats, space: Floats
) -> tuple[Floats, int, Floats]:
    """Unroll a trip's path into `room`, and put its sightings in `space`."""
    fixes = tracks.fixes[tracks.starts[trip] : tracks.starts[trip + 1]]
    (room, size), space = unroll(tracks, field, trip, room), grown(space, len(fixes))
    sight(room[:size], fixes, space)
    for j in range(len(fixes)):
        space[j, WHEN] = fixes[j, TIME]
    return room, size, space


@compiled_in_place
def _own_rate(usual: float, variety: Variety, scores: Floats) -> float:
    return max(usual + (usual * variety.spread) ** 2 * scores[PULL], _SLOWEST * usual)


@compiled_in_place
def _smooth(seen: Floats, variety: Variety, usual: float, scores: Floats) -> None:
    """Filter forwards for the phase (p) and the rate (r), then carry the surprises back."""
    phase, rate, misfit, log_size = seen[0, PHASE], usual, 0.0, 0.0
    pp, pr, rr = _VAGUE_S2, 0.0, (usual * variety.spread) ** 2
    for j in range(len(seen)):
        dt, variance = seen[j, WHEN] - seen[max(j - 1, 0), WHEN], seen[j, VARIANCE]
        pp, pr = pp + dt * (2 * pr + dt * rr + variety.wander_s), pr + dt * rr
        precision, surprise = 1 / (pp + variance), seen[j, PHASE] - phase - rate * dt
        kp, kr = pp * precision, pr * precision
        phase, rate = phase + rate * dt + kp * surprise, rate + kr * surprise
        pp, pr, rr = kp * variance, kr * variance, max(rr - kr * pr, 0.0)
        seen[j, _PRECISION], seen[j, _SURPRISE] = precision, surprise
        seen[j, _PHASE_GAIN], seen[j, _RATE_GAIN] = kp, kr
        misfit, log_size = misfit + precision * surprise**2, log_size - np.log(precision)
    # Now pp, pr and rr are the variance of the later fixes' pull on phase and rate.
    on_phase = on_rate = pp = pr = rr = 0.0
    for j in range(len(seen) - 1, -1, -1):
        precision, kp, kr = seen[j, _PRECISION], seen[j, _PHASE_GAIN], seen[j, _RATE_GAIN]
        pull = precision * seen[j, _SURPRISE] - kp * on_phase - kr * on_rate
        weight = precision + kp * kp * pp + 2 * kp * kr * pr + kr * kr * rr
        seen[j, SMOOTHED] = seen[j, PHASE] - seen[j, VARIANCE] * pull
        dt = seen[j, WHEN] - seen[max(j - 1, 0), WHEN]
        pp, pr = pp - 2 * (kp * pp + kr * pr) + weight, pr - kp * pr - kr * rr
        on_phase += pull
        on_rate += dt * on_phase
        pr, rr = pr + dt * pp, rr + dt * (2 * pr + dt * pp)
    scores[PULL], scores[CURVATURE], scores[MISFIT], scores[LOG_SIZE] = (
        on_rate,
        rr,
        misfit,
        log_size,
    )


@compiled_in_place
def _share_out(
    path: Floats, seen: Floats, rate: float, spent_s: Floats, expected_s: Floats
) -> None:
    """Share each step's time among the pieces that it covers, in proportion to their phase."""
    k, low = 0, seen[0, SMOOTHED]
    for j in range(1, len(seen)):
        high, dt = max(seen[j, SMOOTHED], low) + 1e-6, seen[j, WHEN] - seen[j - 1, WHEN]
        dt = min(dt, (high - low) / rate + _LONGEST_STOP_S)
        while True:
            phase_s = min(high, path[k + 1, EDGE_S]) - max(low, path[k, EDGE_S])
            if phase_s > 0 and path[k, PIECE] >= 0:
                spent_s[int(path[k, PIECE])] += dt * phase_s / (high - low)
                expected_s[int(path[k, PIECE])] += phase_s / rate
            if path[k + 1, EDGE_S] >= high or k + 2 == len(path):
                break
            k += 1
        low = high


@compiled_in_place
def _reaching(seen: Floats, phase: float) -> tuple[float, float]:
    """Return when a trip first reaches a phase, and that phase; or else the record's nearer end."""
    phase -= _HAIR_S
    if phase <= seen[0, SMOOTHED]:
        return seen[0, WHEN], seen[0, SMOOTHED]
    for j in range(1, len(seen)):
        if seen[j, SMOOTHED] >= phase:
            share = (seen[j, SMOOTHED] - phase) / (seen[j, SMOOTHED] - seen[j - 1, SMOOTHED])
            return seen[j, WHEN] - share * (seen[j, WHEN] - seen[j - 1, WHEN]), phase
    return seen[-1, WHEN], seen[-1, SMOOTHED]


@compiled_in_place
def _advance(
    seen: Floats, variety: Variety, usual: float, a_s: float, b_s: float, rest_s: float
) -> tuple[float, float]:
    """Return the mean and variance of the phase gained from `a_s` to `b_s`, and in `rest_s` more.

    This is the same filter, with that gain (g) as a third state.
    """
    p, r, rr = seen[0, PHASE], usual, (usual * variety.spread) ** 2
    g, pp, pr, pg = r * rest_s, seen[0, VARIANCE], 0.0, 0.0
    rg, gg = rr * rest_s, rest_s * (rr * rest_s + variety.wander_s)
    for j in range(1, len(seen)):
        dt = seen[j, WHEN] - seen[j - 1, WHEN]
        inside_s = max(min(seen[j, WHEN], b_s) - max(seen[j - 1, WHEN], a_s), 0.0)
        p, g = p + r * dt, g + r * inside_s
        pp += dt * (2 * pr + dt * rr + variety.wander_s)
        pg += dt * rg + inside_s * (pr + dt * rr + variety.wander_s)
        gg += inside_s * (2 * rg + inside_s * rr + variety.wander_s)
        pr, rg = pr + dt * rr, rg + inside_s * rr
        precision = 1 / (pp + seen[j, VARIANCE])
        kp, kr, kg, surprise = pp * precision, pr * precision, pg * precision, seen[j, PHASE] - p
        p, r, g = p + kp * surprise, r + kr * surprise, g + kg * surprise
        rr, rg, gg = rr - kr * pr, rg - kr * pg, gg - kg * pg
        pp, pr, pg = pp - kp * pp, pr - kp * pr, pg - kp * pg
    return g, max(gg, 1e-9)
