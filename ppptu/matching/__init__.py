"""Put fixes, and drawn routes, on the roads. Servers, studies and adversaries all use it.

`matcher` is the way in, and gives `matches`. It minimises the `costs` by `viterbi`, and
`backtrack` makes a path. `placing` finds the links of a `route`. `tracks` flattens matched trips,
and `passes` finds where they drive a route, and times them.
"""

from ppptu.matching.costs import Costs
from ppptu.matching.matcher import TOP_SPEED_MPS, match, positions_m, snap
from ppptu.matching.matches import Matches
from ppptu.matching.passes import (
    DRIVEN,
    ENTER,
    FROM,
    LEAVE,
    SLACK_M,
    TO,
    TRIP,
    find_passes,
    interpolated_times_s,
)
from ppptu.matching.placing import OR_THE_ROADS, place, projected
from ppptu.matching.route import Route, RouteSource
from ppptu.matching.tracks import ALONG, SCALE, TIME, Tracks, X, Y, gathered, tracks_of
from ppptu.matching.waypoints import Course

__all__ = ["Matches", "Route", "match", "snap"]
