"""Fit the network's model from noisy sums alone, one grouping factor at a time.

The model is that of `regression`, with one pace for each link. Each round asks for the weight W and
residual R of every group of one factor, from coarse to fine. This is one sweep of backfitting. With
σ the noise on a weight, a group's relative error in time is measured as

    y = R / W,    with the variance    v = SAMPLING / W + (σ / (GAIN·W))².

What the coarser rounds left unknown, plus the factor's own prior variance, is e. As in a Kalman
filter, the group's paces are multiplied by 1 + y·e/(e + v), and e becomes e·v/(e + v). So a road
that the noise drowns keeps the pace of roads like it, and says how unsure that is.

The last round gives the mean of |log(T/μ)| by duration, to which τ² and ω are fitted.
"""

from collections.abc import Callable

import geopandas as gpd
import numpy as np
from scipy import optimize

from ppptu._support.arrays import Bools, Floats, Ints
from ppptu.roads import Network
from ppptu.server.clock import HOUR_GROUPS, HOURS
from ppptu.server.pieces import pieces_of
from ppptu.server.regression import PRIOR_BETWEEN, PRIOR_WITHIN_S, Variances
from ppptu.speed_map import DURATIONS_S, GAIN, RESOLUTIONS, Query, SpeedMap, Sums, Terms

# The rounds in order, and their shares of the budget. Finer groups hold less, and need more.
ROUNDS = {
    "all roads": 0.03,
    "class": 0.05,
    "link length": 0.05,
    "district": 0.10,
    "hour": 0.03,
    "hour and kind of day": 0.03,
    "street": 0.38,
    "link": 0.29,
    "spread": 0.04,
}
# The prior deviation of each factor's log effects, and the variance of y at a weight of 1.
EFFECT_SD, SAMPLING = 0.25, 0.1
# Traffic shows above the noise where a weight is this many deviations. Under the second, a group
# is taken to be empty, and its finer groups, which would hold only noise, are not asked about.
EVIDENT, WORTH_ASKING = 2.5, 1.0
# The deviation over the mean absolute error, at which p10 to p90 holds 80% of trips.
SD_PER_ERROR = 1.25
# Before any data: traffic takes this much longer than at the limit, give or take a factor of e.
_DELAY, _DELAY_VARIANCE = 1.5, 1.0
_STEP_RANGE = 0.25, 3.0


def fit_map(network: Network, terms: Terms, ask: Callable[[str, Query], Sums]) -> SpeedMap:
    """Learn a map by asking each of the `ROUNDS` in turn. `ask` is all that it knows of trips."""
    pace_spm = _DELAY / network.links.speed_mps
    pace_variance = np.full(len(network), _DELAY_VARIANCE)
    hour_effect, hour_variance, hour_weight = np.zeros((3, len(HOURS)))
    resolution, asked = np.zeros(len(network), np.int64), np.ones(len(network), bool)
    for name in list(ROUNDS)[:-1]:
        if name in HOUR_GROUPS:
            group = HOUR_GROUPS[name]
            sums = ask(name, Query(pace_spm, hour_effect, "hour", group))
            factor, hour_variance = _update(sums, group, hour_variance)
            hour_effect = hour_effect + np.log(factor)
            hour_weight = sums.weight[group] * _shows(sums, WORTH_ASKING)[group]
            continue
        group = np.full(len(network), -1)
        group[asked] = np.unique(link_groups(network, name)[asked], return_inverse=True)[1]
        sums = ask(name, Query(pace_spm, hour_effect, "link", group))
        factor, pace_variance = _update(sums, group, pace_variance)
        pace_spm = pace_spm * factor
        if name in RESOLUTIONS:
            resolution[_shows(sums, EVIDENT)[group]] = RESOLUTIONS.index(name)
            asked = _shows(sums, WORTH_ASKING)[group]
    classes = np.arange(len(DURATIONS_S) + 1)
    variances = _spread(ask("spread", Query(pace_spm, hour_effect, "duration", classes)))

    kinds = np.unique(HOUR_GROUPS["hour and kind of day"], return_index=True)[1]
    share = hour_weight[kinds] / (hour_weight[kinds].sum() or 1)
    mean_effect = share @ hour_effect[kinds]
    return SpeedMap(
        terms=terms,
        lines=gpd.GeoSeries(network.plane.unproject(network.link_lines_m())),
        speed_mps=1 / (pace_spm * np.exp(mean_effect)),
        speed_sd=np.sqrt(pace_variance),
        resolution=resolution,
        hour_factor=np.exp(hour_effect[kinds] - mean_effect),
        hour_sd=np.sqrt(hour_variance[kinds]),
        hour_share=share,
        between_variance=variances.between,
        within_s=variances.within_s,
    )


def link_groups(network: Network, factor: str) -> Ints:
    """Number each link's group under one factor, which is that of its last piece."""
    pieces = pieces_of(network)
    return pieces.groups[factor][pieces.starts[1:] - 1]


def _shows(sums: Sums, deviations: float) -> Bools:
    """Mark the groups with so much weight. A last entry, False, is for those not asked about."""
    return np.r_[sums.weight > deviations * sums.noise_sd, False]


def _update(sums: Sums, group: Ints, variance: Floats) -> tuple[Floats, Floats]:
    """Return the factor on the time of each link or hour, and the variance that is left."""
    weight, residual = (np.r_[each, 0][group] for each in (sums.weight.clip(0), sums.residual))
    prior = variance + EFFECT_SD**2
    # The gain over W, written so that it is 0 where W is.
    per_weight = (prior * weight) / (
        prior * weight**2 + SAMPLING * weight + (sums.noise_sd / GAIN) ** 2 + 1e-12
    )
    return (1 + per_weight * residual).clip(*_STEP_RANGE), prior * (1 - per_weight * weight)


def _spread(sums: Sums) -> Variances:
    """Fit τ² and ω by least squares, with their logs held within about 1 of their priors."""
    middles_s = np.r_[DURATIONS_S, 2 * DURATIONS_S[-1]] / np.sqrt(2)
    weight, prior = sums.weight.clip(0), np.log([PRIOR_BETWEEN, PRIOR_WITHIN_S])
    error_sd = np.sqrt(SAMPLING * weight + (sums.noise_sd / GAIN) ** 2 + 1e-12)

    def misses(logs: Floats) -> Floats:
        mean_error = np.sqrt(Variances(*np.exp(logs)).of_log_time(middles_s)) / SD_PER_ERROR
        return np.r_[(sums.residual * (weight > 0) - weight * mean_error) / error_sd, logs - prior]

    return Variances(*np.exp(optimize.least_squares(misses, prior, bounds=(-10, [0, 7])).x))
