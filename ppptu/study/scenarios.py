"""Scenarios with their network and route prepared, once for all that share them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support import cache, digests, locations
from ppptu.datasets import Scenario, catalogue
from ppptu.errors import unknown
from ppptu.evaluation import rehearse
from ppptu.fixes import Traces
from ppptu.matching import Route
from ppptu.readers import read_roads, read_route, read_traces
from ppptu.roads import Network
from ppptu.server import estimate_from

# The paper's experiments, by the names of their notebooks.
EXPERIMENTS = {1: "01_one_road", 2: "02_three_roads", 3: "03_creteil", 4: "04_taxis"}

# What is done with a scenario, unless an experiment says otherwise.
PROCEDURE: dict[str, Any] = {"seed": 1, "max_records": 10, "thinning": "even", "matcher": "path"}
PROCEDURE |= {"step": "euclidean", "mechanism": None}
# The parameters of the experiments' notebooks that choose only what is shown.
_SHOWN = {"epsilons", "example_epsilon", "within_min", "sure", "fix_counts"}
_SHOWN |= {"corridor_m", "decoy_trips", "decoy_length_m"}
_NETWORKS: WeakValueDictionary[str, Network] = WeakValueDictionary()
_ROUTES: WeakValueDictionary[str, Route] = WeakValueDictionary()


@dataclass(frozen=True, eq=False)
class PreparedScenario:
    """A scenario that is ready to run. `key` identifies it to the cache.

    A simulation has `redraw`, which takes a keyword `seed` and gives new trips on the same roads.
    """

    name: str
    key: str
    scenario: Scenario
    network: Network
    route: Route
    redraw: Callable[..., Scenario] | None = None


def load_prepared(
    name: str, parameters: Mapping[str, Any] | None = None, *, data_dir: Path | str | None = None
) -> PreparedScenario:
    """Load and prepare a scenario of `ppptu.datasets.load`.

    Parameters
    ----------
    name : str
        As for `ppptu.datasets.load`.
    parameters : dict, optional
        A notebook's. Those that the scenario's loader takes are passed to it.
    data_dir : str or Path, optional
        The data folder, if not `$PPPTU_DATA`.

    Returns
    -------
    PreparedScenario
        With its `network` and `route` ready.
    """
    check_parameters(name, parameters or {}, shown=True)
    options = {k: v for k, v in (parameters or {}).items() if k in catalogue.options_of(name)}
    load = partial(catalogue.load, name, data_dir=data_dir, **options)
    prepared = prepare(name, load(), key=catalogue.key_of(name, data_dir, options))
    return prepared if catalogue.dataset_of(name) else replace(prepared, redraw=load)


def check_parameters(name: str, parameters: Mapping[str, Any], *, shown: bool = False) -> None:
    """Refuse a parameter that would change nothing. With `shown`, allow those of its notebook."""
    variable = {*catalogue.options_of(name), *PROCEDURE}
    known = {*variable, "data_dir", "together", *(_SHOWN if shown else ())}
    for key in parameters:
        if key not in known and key.removeprefix("other_") not in variable:
            raise unknown("option", key, known, name)


def load_own(
    traces: str,
    roads: str,
    route: str,
    *,
    trace_options: Mapping[str, Any],
    road_options: Mapping[str, Any],
    route_options: Mapping[str, Any],
) -> PreparedScenario:
    """Read and prepare a user's files. The project's own example is marked as a stand-in.

    Parameters
    ----------
    traces : str
        A file of true traces.
    roads : str
        A file of roads.
    route : str
        A file, or waypoints.
    trace_options : dict
        Keywords of `read_traces`.
    road_options : dict
        Keywords of `read_roads`.
    route_options : dict
        Keywords of `read_route`.

    Returns
    -------
    PreparedScenario
        With its `network` and `route` ready.
    """
    fixes = read_traces(traces, **trace_options)
    example = Path(traces).resolve().parent == (locations.project_dir() / "data/example").resolve()
    scenario = Scenario(
        traces=fixes,
        roads=read_roads(roads, **road_options),
        route=read_route(route, **route_options),
        source="simulated trips in an invented town" if example else Path(traces).name,
        stand_in=example,
    )
    # By content, which is the same for a file, a folder and any spelling of the options.
    prepared = prepare("own data", scenario, key=[_place(scenario), key_of(fixes)])
    # This refuses traces that miss the map, and says why, before any sweep begins.
    estimate_from(
        rehearse(fixes, prepared.network, max_records=10)[1], prepared.route, method="paper"
    )
    return prepared


def prepare(name: str, scenario: Scenario, *, key: Any) -> PreparedScenario:
    """Prepare any scenario. `key` holds all that it was made from: parameters and input files."""
    # Scenarios that differ only in their trips share one network, on disk and in memory.
    place = _place(scenario)
    if (route := _ROUTES.get(place)) is None:
        route = _ROUTES[place] = Route(network_of(scenario.roads), scenario.route)
    return PreparedScenario(name, cache.fingerprint([name, key]), scenario, route.network, route)


def network_of(roads: gpd.GeoDataFrame) -> Network:
    """Prepare `roads`, or take them from memory or from the cache."""
    key = _digest(roads)
    if (network := _NETWORKS.get(key)) is None:
        network = _NETWORKS[key] = cache.cached("network", key, lambda: Network(roads))
    return network


def key_of(traces: Traces, *routes: Route) -> str:
    """Digest some traces, and routes on one network, for the cache."""
    links = (*routes[0].network.links, routes[0].network.road_class) if routes else ()
    placed = (part for route in routes for part in (route.links, route.line_m.wkb_hex))
    own: tuple[Any, ...] = traces.starts, traces.time_s, traces.x, traces.y
    own += tuple(np.asarray(ids).astype(str) for ids in (traces.trip_ids, traces.person_ids))
    return digests.of_content(*own, *links, *placed, routes and routes[0].network.plane.crs)


def _place(scenario: Scenario) -> str:
    return _digest(scenario.roads) + _digest(gpd.GeoDataFrame(geometry=scenario.route))


def _digest(frame: gpd.GeoDataFrame) -> str:
    used = frame.filter(["oneway", "u", "v", "speed_mps", "highway"])
    rows = [pd.util.hash_array(used[name].to_numpy()) for name in used]
    shapes = frame.geometry.to_numpy()
    drawn = shapely.get_type_id(shapes), *shapely.get_coordinates(shapes, return_index=True)
    return digests.of_content(frame.crs, list(used), *rows, *drawn)
