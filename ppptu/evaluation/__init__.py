"""Metrics, which see both the true fixes and the released ones.

Accuracy is in `truth`; the paper's `usefulness`, `deviation`, average `distance` and `cpd` have a
module each; `adversary` scores stronger guesses, and `attacks` single people out.
Fixes may be the API's GeoDataFrames.
"""

from ppptu.evaluation.adversary import ADVERSARIES, adversary_errors, guesses, least_distance_m
from ppptu.evaluation.attacks import OBSERVERS, place_attack, report_bound, sighting_attack
from ppptu.evaluation.cpd import (
    algorithm2,
    closed_form,
    correct_probability,
    enumerated,
    within_radius,
)
from ppptu.evaluation.deviation import (
    deviation_table,
    distance_deviation,
    sample_deviation,
    simulate_distances,
)
from ppptu.evaluation.distance import (
    MEASURES,
    average_distance,
    mean_distances,
    projected_m,
    snapping_bound_m,
)
from ppptu.evaluation.rehearsal import AnyMechanism, Matcher, rehearse, release_of
from ppptu.evaluation.truth import LEVELS, accuracy_of, as_distribution, crps, errors, true_times_s
from ppptu.evaluation.usefulness import (
    distance_delta,
    distance_epsilon,
    distances_m,
    location_delta,
    location_epsilon,
    observed_delta,
)

__all__ = [
    "ADVERSARIES",
    "OBSERVERS",
    "accuracy_of",
    "adversary_errors",
    "algorithm2",
    "average_distance",
    "closed_form",
    "correct_probability",
    "crps",
    "deviation_table",
    "distance_delta",
    "distance_epsilon",
    "distances_m",
    "enumerated",
    "errors",
    "guesses",
    "location_delta",
    "location_epsilon",
    "observed_delta",
    "place_attack",
    "projected_m",
    "rehearse",
    "report_bound",
    "sample_deviation",
    "sighting_attack",
    "simulate_distances",
    "snapping_bound_m",
    "true_times_s",
    "within_radius",
]
