"""A route's predictive distribution: the network's model, updated by the route's own passes.

    log T = log μ + r + Z,    Z ~ G.

μ is the time that the paces expect at that hour. The route's own effect r is the median measure of
its n `passes`, shrunk by n / (n + α). G starts normal, as in the regression, and is updated by
`deconvolution` of the same passes. In both, the model counts as α passes.

An interval allows for the sampling of G, by the Bayesian bootstrap of `bands`, and for a shift by
errors that all passes share. Their variances are:

    trips   the posterior variance of log μ, as far as the answer rests on it
    fixes   c₁²·(variance among roads)·min(1, gap between fixes / μ): the paces decide how much of
            a gap was spent on the route
    noise   c₂²·(variance of G)·σ / (σ + length): the release cannot tell the route from the
            roads within the noise σ of it
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ppptu._support.arrays import Bools, Floats
from ppptu.matching import Route
from ppptu.server.answer import Answer
from ppptu.server.bands import SmoothBand
from ppptu.server.clock import HOURS, WEEKEND_HOUR
from ppptu.server.deconvolution import PRIOR_PASSES, deconvolve
from ppptu.server.distribution import Distribution
from ppptu.server.model import TravelModel
from ppptu.server.passes import passes_of
from ppptu.server.pieces import pieces_of

# For a given hour, a pass at another counts for this much, once that hour's effect is taken out.
OTHER_HOURS = 0.1
# c₁ and c₂, calibrated so that 90% intervals hold in all the cities' tuning halves.
FIXES_ERROR, NOISE_ERROR = 0.2, 1.6
# Past this deviation in the log of its position, a distribution is called rough.
ROUGH = 0.1


class Forecast(NamedTuple):
    """The `mass` between rising `edges_s`, and the number of exact `passes` that it is worth.

    `shared` holds the variance of the log of the whole distribution's position, by cause.
    """

    edges_s: Floats
    mass: Floats
    passes: float
    shared: dict[str, float]

    def distribution(self, total: float = 1.0) -> Distribution:
        """Return the times, with weights that add up to `total`."""
        mass = np.where(self.mass > 1e-6, self.mass, 0)
        times_s = np.sqrt(self.edges_s[1:] * self.edges_s[:-1])
        return Distribution(times_s, total * mass / mass.sum())

    def quantiles_s(self, probabilities: tuple[float, ...]) -> Floats:
        """Return quantiles that are interpolated within the cells."""
        return np.interp(probabilities, np.r_[0, np.cumsum(self.mass)], self.edges_s)

    def band(self) -> SmoothBand:
        """Return the intervals."""
        levels = np.r_[0, np.cumsum(self.mass)]
        return SmoothBand(self.edges_s, levels, self.passes, sum(self.shared.values()))


class Verdict(NamedTuple):
    """A forecast if there is any, its whole `passes`, and its refusal or else its cautions."""

    forecast: Forecast | None
    passes: float
    refusal: str | None
    cautions: tuple[str, ...] = ()

    def answer(self) -> Answer:
        if not (forecast := self.forecast):
            return Answer(distribution=Distribution([]), refusal=self.refusal)
        return Answer(
            distribution=forecast.distribution(max(self.passes, 1)),
            band=forecast.band(),
            refusal=self.refusal,
            cautions=self.cautions,
        )


class RouteModel:
    """What a model expects of one route, and the route's own `passes`."""

    def __init__(self, model: TravelModel, route: Route) -> None:
        self._model, self._length_m = model, route.length_m
        _, piece, _, metres = pieces_of(model.network).cut(route.links, route.from_m, route.to_m)
        seconds = metres * model.pace_spm[piece]
        self.expected_s = seconds.sum()
        self.passes = passes_of(model, route, *(np.r_[0, np.cumsum(x)] for x in (metres, seconds)))
        self._hour = model.trips.hour[self.passes.trip]
        self._posterior_variance = model.regression.variance_of(piece, seconds / self.expected_s)

    def overall(self) -> Forecast:
        """Answer for a trip at any of the hours when the route is driven."""
        weight = np.ones(len(self._hour))
        return self._forecast(weight, self.passes.measure, 0, self._model.hour_variance)

    def at(self, hour: float) -> Forecast:
        """Answer for a trip that sets out at an hour of the week."""
        hour = (hour + self.expected_s / 7200) % len(HOURS)  # The hour is that of half way.
        apart = (self._hour - hour + 12) % 24 - 12
        alike = (self._hour >= WEEKEND_HOUR) == (hour >= WEEKEND_HOUR)
        kernel = np.exp(-(apart**2) / 2) / np.sqrt(2 * np.pi)  # scipy.stats is slow to import.
        return self._near(alike * kernel, self._effect(np.array([hour]))[0])

    def among(self, chosen: Bools) -> Forecast:
        """Answer for a trip at the times of the passes marked."""
        return self._near(chosen.astype(float), self._effect(self._hour[chosen]).mean())

    def _effect(self, hour: Floats) -> Floats:
        return np.interp(hour, HOURS + 0.5, self._model.hour_effect, period=len(HOURS))

    def _near(self, nearness: Floats, effect: float) -> Forecast:
        measure = self.passes.measure - self._effect(self._hour)
        return self._forecast(np.maximum(nearness, OTHER_HOURS), measure, effect, 0)

    def _forecast(
        self, weight: Floats, measure: Floats, hour_effect: float, hour_variance: float
    ) -> Forecast:
        model, error_variance = self._model, self.passes.error_variance
        variance = model.regression.variances.of_log_time(self.expected_s) + hour_variance
        prior_share = PRIOR_PASSES / (PRIOR_PASSES + weight.sum())
        own = (1 - prior_share) * Distribution(measure, weight).quantile(0.5) if len(weight) else 0
        edges, mass = deconvolve(np.sqrt(variance), measure - own, error_variance, weight)
        sd = np.ptp(np.interp(special.ndtr([-1, 1]), np.r_[0, np.cumsum(mass)], edges)) / 2
        shared = {
            "trips": prior_share * self._posterior_variance,
            "fixes": FIXES_ERROR**2 * model.road_variance * min(model.gap_s / self.expected_s, 1),
            "noise": (NOISE_ERROR * sd) ** 2 * model.noise_m / (model.noise_m + self._length_m),
        }
        worth = PRIOR_PASSES + float(weight @ (variance / (variance + error_variance)))
        return Forecast(self.expected_s * np.exp(hour_effect + own + edges), mass, worth, shared)
