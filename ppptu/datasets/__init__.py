"""The data behind the experiments, real and simulated. `load` gives any of it by name."""

from ppptu._support.locations import TAXI_HELP, data_dir, is_available, project_dir
from ppptu.datasets.catalogue import load
from ppptu.datasets.cities import City, CityName, Half, day_of, load_city
from ppptu.datasets.creteil import read_trace
from ppptu.datasets.scenario import Scenario
from ppptu.datasets.simulate import drive, paths_through
from ppptu.datasets.synthetic import inverse_weibull, parallel_roads
from ppptu.datasets.taxis import HOUR, taxi_mornings

__all__ = [
    "TAXI_HELP",
    "City",
    "Scenario",
    "data_dir",
    "inverse_weibull",
    "is_available",
    "load",
    "load_city",
    "parallel_roads",
    "project_dir",
    "taxi_mornings",
]
