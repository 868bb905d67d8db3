"""The recommended method: fit every pass, remove the noise, and say how far to trust the result."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from ppptu._support.arrays import total_by
from ppptu.matching.matches import Matches
from ppptu.matching.route import Route
from ppptu.server.answer import Answer, Estimate, trip_table
from ppptu.server.band import bootstrap
from ppptu.server.choice import ENOUGH_PASSES, choose_passes
from ppptu.server.deconvolution import deconvolve
from ppptu.server.distribution import Distribution
from ppptu.server.progress import fit_rates

FEWEST_PASSES = 10
# With fewer fixes a trip than this, a slow stretch of road cannot be told from a slow trip.
_FEWEST_FIXES = 4
# Limits on the mean displacement of a fix, as a share of the route, among other roads. Past the
# first, errors of matching outgrow the intervals; past the second, they swamp the answer.
_ROUGH_NOISE, _HOPELESS_NOISE = 0.08, 0.23
# On a lone road they do so only once a trip's direction is in doubt.
_HOPELESS_ALONE = 0.35
# The most that the interval of the median or the 80th percentile may span, as high over low.
_WIDEST_INTERVAL = 1.5


def recommended(matches: Matches, route: Route) -> Estimate:
    """Fit every pass, and remove the noise."""
    choice, released = choose_passes(matches, route), matches.released
    passes, answerer = choice.passes.rename(columns={"share": "weight"}), _Answerer(route.length_m)
    if len(passes) >= FEWEST_PASSES:
        sightings = choice.sightings
        sparse = bool(np.median(released.counts[passes["trip"]]) < _FEWEST_FIXES)
        rates = fit_rates(sightings, even_pace=sparse)
        passes = passes.assign(rate_hz=rates.rate_hz, error_hz=rates.error_hz)
        extent = np.diff(
            sightings.position[[sightings.starts[:-1], sightings.starts[1:] - 1]], axis=0
        )
        moved_m = 2 * passes["noise_m"].median()
        answerer = replace(
            answerer,
            scale_error=rates.scale_error,
            blur=moved_m / route.length_m,
            crowded=_among_other_roads(route, moved_m),
            sparse=sparse,
            overruns=bool(np.median(extent) > 1.2),
        )
    weight = total_by(passes["trip"].to_numpy(), passes["weight"].to_numpy(), released.n_trips)
    return Estimate(
        **vars(answerer(passes)),
        route=route,
        release=matches,
        trips=trip_table(matches, choice.reasons, weight),
        _for_trips=lambda trips: answerer(passes[passes["trip"].isin(trips)]),
    )


@dataclass(frozen=True)
class _Answerer:
    """What all the passes showed, kept so that any group of them can be answered for."""

    length_m: float
    scale_error: float = 0.0
    blur: float = 0.0
    crowded: bool = False
    sparse: bool = False
    overruns: bool = False

    def __call__(self, passes: pd.DataFrame) -> Answer:
        if len(passes) < FEWEST_PASSES:
            nothing = Distribution([])
            refusal = f"Too few trips: {len(passes)} drove the route; {FEWEST_PASSES} are needed."
            return Answer(distribution=nothing, band=bootstrap(nothing), refusal=refusal)
        distribution, band = deconvolve(
            passes["rate_hz"].to_numpy(),
            passes["error_hz"].to_numpy(),
            scale_error=self.scale_error,
            total=passes["weight"].sum(),
        )
        low_s, high_s = band.quantile([0.5, 0.8])
        vague = (high_s > _WIDEST_INTERVAL * low_s).any()
        too_few_fixes = self.sparse and self.overruns
        along_m = np.linspace(0, self.length_m, 201)[1::2]
        entered, left = (
            np.searchsorted(np.sort(passes[end]), along_m) for end in ("from_m", "to_m")
        )
        unseen, whole = np.mean(entered - left < 3), passes["whole"].sum()
        noise = f"fixes move {self.blur:.0%} of the route's length on average"
        noise += ", among other roads" if self.crowded else ""
        hopeless = self.blur > (_HOPELESS_NOISE if self.crowded else _HOPELESS_ALONE)
        rough = self.crowded and self.blur > _ROUGH_NOISE
        refusals = {
            f"Too much noise: {noise}. Use a larger ε or a longer route.": hopeless,
            f"Too much noise: {noise}, and few trips can be followed from end to end. Use a "
            "larger ε.": rough and passes["turns"].mean() > 0.5,
            "Too few fixes: trips run well beyond the route, and their time on it cannot be told "
            f"from the rest. Release {_FEWEST_FIXES} or more fixes a trip.": too_few_fixes,
            f"Too few trips: fewer than three drove {unseen:.0%} of the route. Use more trips or a "
            "shorter route.": unseen > 0.25,
            "Too few trips for this much noise: the interval spans more than a factor of "
            f"{_WIDEST_INTERVAL}. Use more trips or a larger ε.": vague,
        }
        cautions = {
            f"Only {len(passes)} trips drove the route.": len(passes) < ENOUGH_PASSES,
            f"Only {whole} of the {len(passes)} trips used were seen on the whole route; the rest "
            "are extended at their own pace.": whole < len(passes) / 2,
            f"Rough: {noise}. Trips on those may be counted, which the intervals do not allow "
            "for.": rough,
            f"Rough: with fewer than {_FEWEST_FIXES} fixes, a trip is taken to go the direct way "
            "at an even pace.": self.sparse,
        }
        answer = Answer(distribution=distribution, band=band)
        if refused := [text for text, applies in refusals.items() if applies]:
            return replace(answer, refusal=refused[0])
        return replace(
            answer, cautions=tuple(text for text, applies in cautions.items() if applies)
        )


def _among_other_roads(route: Route, within_m: float) -> bool:
    """Whether the roads near the route are much longer than it and its opposite direction."""
    lines = route.network.link_lines_m()
    corridor = route.line_m.buffer(within_m)
    near_m = shapely.length(
        shapely.intersection(lines[shapely.STRtree(lines).query(corridor)], corridor)
    )
    return bool(near_m.sum() > 3 * (route.length_m + 2 * within_m))
