"""The named scenarios, each with its prepared network and route, loaded once and cached."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ppptu.datasets import locations, real_routes
from ppptu.datasets.creteil import creteil
from ppptu.datasets.scenario import Scenario
from ppptu.datasets.synthetic import parallel_roads
from ppptu.datasets.taxis import taxi_hour
from ppptu.errors import InputError
from ppptu.server.network import Network
from ppptu.server.route import Route
from ppptu.study import cache

# The paper's experiments, by the names of their notebooks.
EXPERIMENTS = {1: "01_one_road", 2: "02_three_roads", 3: "03_creteil", 4: "04_taxis"}

# Name -> the loader, and the data set that it reads.
_LOADERS: dict[str, tuple[Callable[..., Scenario], str | None]] = {
    "01_one_road": (partial(parallel_roads, seed=1), None),
    "02_three_roads": (partial(parallel_roads, roads=3, connect_every_m=400, seed=1), None),
    "03_creteil": (partial(creteil, seed=1), "creteil"),
    "04_taxis": (taxi_hour, "taxis"),
    "freeway": (real_routes.freeway, "sf-dense"),
    "city_street": (real_routes.city_street, "sf-dense"),
    "chicago": (real_routes.chicago, "chicago"),
}


@dataclass(frozen=True, eq=False)
class Setting:
    """A scenario that is ready to run. `key` identifies it to the cache."""

    name: str
    key: str
    scenario: Scenario
    network: Network
    route: Route


def load(
    name: str, parameters: Mapping[str, Any] | None = None, *, data_dir: Path | str | None = None
) -> Setting:
    """Load an experiment, by its notebook's name, or "freeway", "city_street" or "chicago".

    `parameters` are a notebook's, as from `Notebook.parameters_of`. Those that the scenario's
    loader takes are passed to it; the rest are for later steps, and are ignored here.
    """
    if name not in _LOADERS:
        raise InputError(f"No scenario is called {name!r}. Choose from {', '.join(_LOADERS)}.")
    loader, dataset = _LOADERS[name]
    options = {
        option: (parameters or {}).get(option, declared.default)
        for option, declared in inspect.signature(loader).parameters.items()
        if option != "data_dir"
    }
    if dataset is None:
        return prepare(name, loader(**options), key=options)
    folder = locations.data_dir(data_dir)
    if options.get("trace"):
        options["trace"] = Path(options["trace"])
    key = [name, options, locations.input_files(dataset, folder)]
    scenario = cache.cached("scenario", key, lambda: loader(folder, **options), code=cache.LOADING)
    return prepare(name, scenario, key=key)


def prepare(name: str, scenario: Scenario, *, key: Any) -> Setting:
    """Prepare any scenario. `key` holds all that it was made from: parameters and input files."""
    identity = cache.fingerprint([name, key])

    def build() -> Route:
        return Route(Network(scenario.roads), scenario.route)

    route = cache.cached("route", identity, build)
    return Setting(name, identity, scenario, route.network, route)
