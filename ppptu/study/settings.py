"""The named scenarios, each with its prepared network and route, loaded once and cached."""

import hashlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import geopandas as gpd
import pandas as pd

from ppptu.datasets import locations, real_routes
from ppptu.datasets.creteil import creteil
from ppptu.datasets.scenario import Scenario
from ppptu.datasets.synthetic import parallel_roads
from ppptu.errors import InputError
from ppptu.server.network import Network
from ppptu.server.route import Route
from ppptu.study import cache, mornings

# The paper's experiments, by the names of their notebooks.
EXPERIMENTS = {1: "01_one_road", 2: "02_three_roads", 3: "03_creteil", 4: "04_taxis"}

# Name -> the loader, and the data set that it reads.
_LOADERS: dict[str, tuple[Callable[..., Scenario], str | None]] = {
    "01_one_road": (partial(parallel_roads, seed=1), None),
    "02_three_roads": (partial(parallel_roads, roads=3, connect_every_m=400, seed=1), None),
    "03_creteil": (partial(creteil, seed=1), "creteil"),
    "04_taxis": (mornings.taxi_hour, "taxis"),
    "freeway": (mornings.freeway, "sf-dense"),
    "city_street": (mornings.city_street, "sf-dense"),
    "chicago": (real_routes.chicago, "chicago"),
}
_ROUTES: WeakValueDictionary[str, Route] = WeakValueDictionary()


@dataclass(frozen=True, eq=False)
class Setting:
    """A scenario that is ready to run. `key` identifies it to the cache.

    A simulation has `redraw`, which takes a keyword `seed` and gives new trips on the same roads.
    """

    name: str
    key: str
    scenario: Scenario
    network: Network
    route: Route
    redraw: Callable[..., Scenario] | None = None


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
        if option not in ("data_dir", "trace")
    }
    if dataset is None:
        setting = prepare(name, loader(**options), key=options)
        return replace(setting, redraw=partial(loader, **options))
    folder = locations.data_dir(data_dir)
    key = [name, options, locations.input_files(dataset, folder)]
    scenario = cache.cached("scenario", key, lambda: loader(folder, **options), code=cache.LOADING)
    return prepare(name, scenario, key=key)


def prepare(name: str, scenario: Scenario, *, key: Any) -> Setting:
    """Prepare any scenario. `key` holds all that it was made from: parameters and input files."""
    # Scenarios that differ only in their trips share one network, on disk and in memory.
    place = _digest(scenario.roads) + _digest(gpd.GeoDataFrame(geometry=scenario.route))
    if (route := _ROUTES.get(place)) is None:
        route = _ROUTES[place] = cache.cached(
            "route", place, lambda: Route(Network(scenario.roads), scenario.route)
        )
    return Setting(name, cache.fingerprint([name, key]), scenario, route.network, route)


def _digest(frame: gpd.GeoDataFrame) -> str:
    used = frame.filter([frame.geometry.name, "oneway", "u", "v", "speed_mps"])
    rows = pd.util.hash_pandas_object(used.to_wkb(hex=True), index=False).to_numpy()
    return hashlib.sha256(f"{frame.crs}{list(used)}".encode() + rows.tobytes()).hexdigest()
