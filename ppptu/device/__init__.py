"""The phone's side: thin a true trip, keep to a budget, and add noise. Only released fixes leave.

`release` does it all. `thin` and `perturb` are its two main steps, which keep the trips' ids so
that a study can pair true fixes with noisy ones. All take `Traces`; `ppptu.sanitize` takes tables.
`report` sends no fixes at all, but one randomised answer about a list of routes. For a speed map,
`contributions` is the device's part, and `aggregator` that of whoever adds them up.
"""

from ppptu.device.aggregator import Aggregator, publish
from ppptu.device.budget import checked_epsilon, person_totals
from ppptu.device.noise import perturb
from ppptu.device.options import OPTION_NAMES, check_options
from ppptu.device.route_times import report, time_routes
from ppptu.device.sanitizer import anonymous, copied_trips, generator, release, validated
from ppptu.device.thinning import Thinning, thin

__all__ = ["person_totals", "perturb", "release", "report", "thin", "time_routes"]
