"""From a release and a route to a distribution of travel time. It never sees a true position.

`estimators` is the seam and `answer` what comes out. `algorithm1` and `baselines` are the paper's
method and a simple rival, and `recommended` is ours. That asks a `model` of the whole network for
one route's `outlook`, and `prediction` does so for many. `route_times` reads randomised reports.
"""

from ppptu.server.algorithm1 import algorithm1
from ppptu.server.answer import Estimate
from ppptu.server.baselines import interpolation, paper, unweighted
from ppptu.server.distribution import Distribution
from ppptu.server.estimators import Estimator, estimate_from
from ppptu.server.fitting import model_of
from ppptu.server.recommended import recommended

__all__ = [
    "Distribution",
    "Estimate",
    "Estimator",
    "algorithm1",
    "estimate_from",
    "interpolation",
    "model_of",
    "paper",
    "recommended",
    "unweighted",
]
