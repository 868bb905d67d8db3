"""Answer for a route from a speed map.

    log T ~ N(log μ + hour effect, τ² + ω / (μ + ω)),

where μ is the time at the map's speeds. Over several hours, their effects add their
own variance. The interval allows for the map's error, which is taken to be common to the links of a
district, and for the route's own shape, which a map cannot show.
"""

import numpy as np
import pandas as pd
import shapely

from ppptu._support.arrays import Floats
from ppptu._support.cache import once_for_each
from ppptu.errors import InputError
from ppptu.matching import Route
from ppptu.roads import Network
from ppptu.server.answer import WEEKDAYS, Answer, Estimate, Period
from ppptu.server.clock import HOUR_GROUPS, HOURS, hour_of_week, hour_shares
from ppptu.server.deconvolution import deconvolve
from ppptu.server.forecast import ROUGH, Forecast, Verdict
from ppptu.server.map_fitting import link_groups
from ppptu.server.regression import Variances
from ppptu.server.trip_table import unweighed
from ppptu.speed_map import RESOLUTIONS, SpeedMap

# Calibrated so that 90% intervals hold in all the cities' tuning halves: the share of the map's
# stated deviation that is common to a district, and the passes that the normal shape is worth.
MAP_ERROR, SHAPE_PASSES = 0.7, 5.0
# Traffic must show above the noise in the districts of this share of a route.
LEAST_SHOWN = 0.25
_KIND = HOUR_GROUPS["hour and kind of day"]
_REMEDY = "Publish from more trips, or with a larger ε."


def speed_map(release: SpeedMap, route: Route, *, depart: pd.Timestamp | None = None) -> Estimate:
    """Estimate a route's time from a map. Hours and weekdays follow the map's own clock."""
    mapped, zone = MappedRoute(release, route), release.timezone
    depart_s = np.nan if depart is None else depart.timestamp()

    def by_period(period: Period, timezone: str | None) -> dict[int | str, Answer]:
        if timezone not in (None, zone):
            raise InputError(f"The map's hours are those of {zone}. Give that time zone, or none.")
        # Only the periods in which some traffic shows above the noise.
        keys = HOURS % 24 if period == "hour" else HOURS // 24
        shares = {int(key): mapped.usual * (keys == key) for key in np.unique(keys)}
        return {
            key if period == "hour" else WEEKDAYS[key]: mapped.among(share).answer()
            for key, share in shares.items()
            if share @ (release.hour_sd < ROUGH)[_KIND]
        }

    return Estimate(
        **vars(mapped.verdict(hour_of_week(np.array([depart_s]), zone)[0]).answer()),
        route=route,
        release=release,
        trips=unweighed(release),
        share_on_data=mapped.share_on_data,
        _by_period=by_period,
    )


class MappedRoute:
    """What a map expects of one route, and how far to trust it."""

    def __init__(self, published: SpeedMap, route: Route) -> None:
        _check_roads(published, route.network)
        links, metres = route.links, route.to_m - route.from_m
        seconds = metres / published.speed_mps[links]
        self._map, self._expected_s = published, seconds.sum()
        self._shown, self.share_on_data = (
            float(
                np.average(published.resolution[links] >= RESOLUTIONS.index(name), weights=metres)
            )
            for name in ("district", "street")
        )
        district = link_groups(route.network, "district")[links]
        errors_s = np.bincount(district, seconds * published.speed_sd[links])
        self._map_variance = ((MAP_ERROR * errors_s / self._expected_s) ** 2).sum()
        # Each hour of the week's share of the traffic.
        self.usual = published.hour_share[_KIND] / np.bincount(_KIND)[_KIND]

    def verdict(self, hour: float) -> Verdict:
        """Answer for a trip that sets out at an hour of the week, or at any if that is NaN."""
        if np.isnan(hour):
            return self.among(self.usual)
        half_way = np.array([hour + self._expected_s / 7200])
        return self.among(hour_shares(half_way).toarray()[0])

    def among(self, weight: Floats) -> Verdict:
        """Answer for a trip in the hours of the week, with these weights."""
        if self._shown < LEAST_SHOWN:
            return Verdict(
                None, 0, f"The noise drowns the traffic on and near this route. {_REMEDY}"
            )
        published, share = self._map, np.bincount(_KIND, weight) / (weight.sum() or 1)
        effect = share @ (effects := np.log(published.hour_factor))
        variance = Variances(published.between_variance, published.within_s).of_log_time(
            self._expected_s
        )
        edges, mass = deconvolve(
            np.sqrt(variance + share @ (effects - effect) ** 2), *np.zeros((3, 0))
        )
        shared = {"map": self._map_variance, "hour": ((share * published.hour_sd) ** 2).sum()}
        edges_s = self._expected_s * np.exp(effect + edges)
        cautions = {
            f"Traffic shows above the noise on only {self.share_on_data:.0%} of the route. The "
            "rest is judged from similar roads nearby.": self.share_on_data < 0.9,
            "Traffic hardly shows above the noise at this time, so the answer leans on the other "
            "hours.": share @ (published.hour_sd < ROUGH) < share.max() / 2,
            f"Rough: the map is unsure of these speeds. {_REMEDY}": sum(shared.values()) > ROUGH**2,
        }
        said = tuple(text for text, applies in cautions.items() if applies)
        return Verdict(Forecast(edges_s, mass, SHAPE_PASSES, shared), 0, None, said)


@once_for_each
def _check_roads(published: SpeedMap, network: Network) -> None:
    """Refuse roads whose links are not the map's, to within a metre."""
    lines = published.lines
    if len(lines) == len(network) and (lines.crs is not None) == network.plane.geographic:
        both = network.plane.project(lines).to_numpy(), network.link_lines_m()
        apart_m = [shapely.distance(*(shapely.get_point(a, end) for a in both)) for end in (0, -1)]
        if np.max(apart_m) < 1:
            return
    raise InputError(
        f"The speed map's {len(lines):,} links are not the {len(network):,} of these roads. Give "
        "the whole map, and the roads and options that it was made with."
    )
