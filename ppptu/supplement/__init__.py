"""What notebooks call, and what runs them into a supplement with a page for each.

A notebook needs `Notebook`, and types from `kinds` for its parameters. `reproduce` is the command.
"""

from ppptu._support.csv_files import write_csv
from ppptu.supplement.kinds import (
    Change,
    CityName,
    Count,
    Counts,
    Epsilon,
    Epsilons,
    File,
    FileOrWaypoints,
    Folder,
    Half,
    Matcher,
    NonNegative,
    Positive,
    PositiveOrNone,
    Positives,
    Probabilities,
    Probability,
    RealRoute,
    RoadKeywords,
    RouteKeywords,
    ScenarioName,
    Seed,
    Step,
    Thinning,
    TraceKeywords,
    Within,
)
from ppptu.supplement.notebook import Notebook
from ppptu.supplement.runner import reproduce

__all__ = [
    "Change",
    "CityName",
    "Count",
    "Counts",
    "Epsilon",
    "Epsilons",
    "File",
    "FileOrWaypoints",
    "Folder",
    "Half",
    "Matcher",
    "NonNegative",
    "Notebook",
    "Positive",
    "PositiveOrNone",
    "Positives",
    "Probabilities",
    "Probability",
    "RealRoute",
    "RoadKeywords",
    "RouteKeywords",
    "ScenarioName",
    "Seed",
    "Step",
    "Thinning",
    "TraceKeywords",
    "Within",
    "reproduce",
    "write_csv",
]
