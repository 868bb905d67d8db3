"""Put fixes, and drawn routes, on the roads. Servers, studies and adversaries all use it.

`matcher` is the way in, and gives `matches`. It minimises the `costs` by `viterbi`, and
`backtrack` makes a path. `placing` finds the links of a `route`. `tracks` flattens matched trips,
and `passes` finds where they drive a route, which `timing` times.
"""

from ppptu.matching.matcher import match, snap
from ppptu.matching.matches import Matches
from ppptu.matching.route import Route

__all__ = ["Matches", "Route", "match", "snap"]
