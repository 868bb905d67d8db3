"""Fit how much trips vary, by maximum likelihood on a sample of them."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ppptu._support.types import Floats, Ints
from ppptu.matching.tracks import Tracks
from ppptu.server import motion
from ppptu.server.motion import LOG_SIZE, MISFIT, Variety
from ppptu.server.paces import Field

# What town traffic is like, and how far the log of each value may be from that.
TYPICAL, _LOG_DEVIATIONS = Variety(spread=0.1, wander_s=5.0), np.array([1.0, 3.0])
_LOG_BOUNDS = np.log([(0.005, 1.0), (0.001, 1000.0)])
# A trip that misfits by more than this for each step counts less: it parked, or was mismatched.
_FREAK_MISFIT = 2.5


def trust(scores: Floats, steps: Ints) -> Floats:
    """Return each trip's weight, which is 1 unless it is a freak."""
    return np.minimum(1, _FREAK_MISFIT * steps / (scores[:, MISFIT] + 1e-9))


@dataclass(frozen=True, eq=False)
class Sample:
    """Some trips' sightings under the present paces, and the usual rate at each one's hour."""

    tracks: Tracks
    seen: Floats
    usual: Floats

    @classmethod
    def of(cls, tracks: Tracks, field: Field, usual: Floats) -> "Sample":
        return cls(tracks, motion.sightings(tracks, field), usual)

    def fit(self, start: Variety) -> tuple[Variety, float]:
        """Return the likeliest variety, and the log of the trips' mean rate over the usual one.

        The sightings are left smoothed under both.
        """
        steps = np.maximum(np.diff(self.tracks.starts) - 1, 1)

        def scored(values: Floats) -> Floats:
            variety, usual = Variety(*np.exp(values[:2])), self.usual * np.exp(values[2])
            return motion.smooth(self.tracks.starts, self.seen, variety, usual)

        def cost(values: Floats) -> float:
            scores = scored(values)
            weight = trust(scores, steps)
            misfit = weight * scores[:, MISFIT] * (1 - np.log(weight))
            prior = ((values[:2] - np.log(TYPICAL)) / _LOG_DEVIATIONS) ** 2
            return ((misfit + scores[:, LOG_SIZE]).sum() + prior.sum()) / len(steps)

        bounds, options = [*_LOG_BOUNDS, (-3, 3)], {"eps": 1e-5, "ftol": 1e-7}
        found = optimize.minimize(cost, [*np.log(start), 0], bounds=bounds, options=options).x
        scored(found)
        return Variety(*np.exp(found[:2])), float(found[2])

    def ends(self, column: int) -> Floats:
        """Return a column of the sightings at each trip's first fix, and at its last."""
        return self.seen[[self.tracks.starts[:-1], self.tracks.starts[1:] - 1], column]
