"""From a release and a route to a distribution of travel time. It never sees a true position.

`estimators` is the seam and `answer` what comes out, with intervals from `bands`. `algorithm1` has
the paper's method and a simple rival, and `recommended` is ours. `prediction` answers many routes
at once, and `route_times` reads randomised reports.

Ours is read in this order. The map is cut into `pieces` and trips into `legs`, whose distances the
`smoother` finds. `fitting` runs the `regression` on them, and gives a `model` of the network. A
route's `forecast` updates that with the route's own `passes`, by `deconvolution`.

`map_fitting` fits the same model from noisy sums, and `map_answers` answers from the result. `blur`
says what a hidden clock leaves to be answered.
"""

from ppptu.server.algorithm1 import (
    Step,
    algorithm1,
    interpolation,
    measure_trips,
    paper,
    reasons_of,
    unweighted,
)
from ppptu.server.answer import CONFIDENCE, ENOUGH_PASSES, PROBABILITIES, Estimate
from ppptu.server.bands import NO_BAND
from ppptu.server.blur import SHARP, blur_of
from ppptu.server.clock import local_time
from ppptu.server.distribution import Distribution
from ppptu.server.estimators import Estimator, as_estimator, estimate_from, name_of, takes_depart
from ppptu.server.fitting import fit, model_of
from ppptu.server.legs import is_moving, legs_of, spans_of
from ppptu.server.map_fitting import ROUNDS, fit_map
from ppptu.server.model import Part, TravelModel
from ppptu.server.nearness import cautions_on, check_nearness, nearness_of
from ppptu.server.pieces import Pieces
from ppptu.server.prediction import predictions
from ppptu.server.recommended import recommended
from ppptu.server.regression import Spans
from ppptu.server.smoother import fit_prior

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
