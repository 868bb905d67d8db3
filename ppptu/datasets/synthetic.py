"""The paper's two simulated experiments: one road, and three parallel roads."""

import geopandas as gpd
import numpy as np
import shapely
from scipy import optimize, special, stats

from ppptu._support.arrays import starts_of
from ppptu.datasets.scenario import Scenario
from ppptu.datasets.simulate import EPOCH_S
from ppptu.errors import InputError
from ppptu.fixes import Traces


def inverse_weibull(mean: float, variance: float) -> tuple[float, float]:
    """Return the shape and scale of the inverse Weibull distribution with these moments.

    Parameters
    ----------
    mean : float
        In any unit.
    variance : float
        In its square.

    Returns
    -------
    tuple of float
        The shape, and the scale in that unit.
    """

    def excess(shape: float) -> float:
        ratio = special.gamma(1 - 2 / shape) / special.gamma(1 - 1 / shape) ** 2
        return ratio - 1 - variance / mean**2

    if not (mean > 0 and 1e-10 < variance / mean**2 < 1e6):
        raise InputError(
            f"No inverse Weibull distribution has mean {mean:g} and variance {variance:g}. "
            "Give a mean above 0, and a standard deviation of 0.001% to 1,000 times the mean."
        )
    shape = optimize.brentq(excess, 2 + 1e-9, 1e7)
    return shape, mean / special.gamma(1 - 1 / shape)


def parallel_roads(
    *,
    roads: int = 1,
    trips: int = 1000,
    fixes: int = 10,
    interval_s: float = 20,
    speed_mean_mps: float = 24,
    speed_variance: float = 8,
    route_length_m: float = 4800,
    lead_m: float = 0,
    spacing_m: float = 100,
    connect_every_m: float | None = None,
    oneway: bool = False,
    driven_road: int = 0,
    reverse: bool = False,
    seed: int,
) -> Scenario:
    """Simulate trips at constant speeds along straight roads, two-way unless `oneway` (east).

    The route runs east from (0, 0) on road 0. The roads go on past B as far as any trip does.

    Parameters
    ----------
    roads : int
        How many. The others lie to the north of road 0.
    trips : int
        How many.
    fixes : int
        For each trip.
    interval_s : float
        Between fixes.
    speed_mean_mps : float
        The mean of the trips' inverse Weibull speeds.
    speed_variance : float
        Their variance, in m²/s².
    route_length_m : float
        From A to B.
    lead_m : float
        Road before A.
    spacing_m : float
        Between roads.
    connect_every_m : float, optional
        The spacing of cross streets. By default there are none.
    oneway : bool
        Whether the roads run only east.
    driven_road : int
        The road on which trips set out, level with A.
    reverse : bool
        Whether they set out from B instead.
    seed : int
        Of the speeds.

    Returns
    -------
    Scenario
        With the exact `true_times_s`.
    """
    if not 0 <= driven_road < roads:
        raise InputError(f"driven_road is {driven_road}, but the roads are 0 to {roads - 1}.")
    if oneway and reverse:
        raise InputError("No trip can drive west on one-way roads. Drop reverse or oneway.")
    shape, scale = inverse_weibull(speed_mean_mps, speed_variance)
    speed_mps = stats.invweibull(shape, scale=scale).rvs(trips, np.random.default_rng(seed))
    elapsed_s = interval_s * np.arange(fixes)
    along_m = np.outer(speed_mps, elapsed_s).ravel()
    traces = Traces(
        trip_ids=np.arange(trips),
        starts=starts_of(np.full(trips, fixes)),
        time_s=EPOCH_S + np.add.outer(3.0 * np.arange(trips), elapsed_s).ravel(),
        x=route_length_m - along_m if reverse else along_m,
        y=np.full(len(along_m), driven_road * float(spacing_m)),
        geographic=False,
    )
    # Not the fastest trip's reach, so that the map is the same whatever the seed.
    reach_m = max(route_length_m, 4 * speed_mean_mps * elapsed_s[-1])
    west_m = route_length_m - reach_m if reverse else -lead_m
    lines = [[(west_m, road * spacing_m), (reach_m, road * spacing_m)] for road in range(roads)]
    if connect_every_m and roads > 1:
        for x_m in np.arange(0, reach_m, connect_every_m):
            lines += [[(x_m, r * spacing_m), (x_m, (r + 1) * spacing_m)] for r in range(roads - 1)]
    return Scenario(
        traces=traces,
        roads=gpd.GeoDataFrame(
            {"oneway": oneway & (np.arange(len(lines)) < roads)},
            geometry=shapely.linestrings(lines),
        ),
        route=gpd.GeoSeries([shapely.LineString([(0, 0), (route_length_m, 0)])]),
        source="simulated as in the paper",
        true_times_s=route_length_m / speed_mps,
    )
