"""Routes that many real trips drive end to end, so that their true travel times are known."""

from collections.abc import Callable
from pathlib import Path

from ppptu._support import locations
from ppptu.datasets.scenario import Scenario
from ppptu.datasets.taxis import taxi_mornings
from ppptu.fixes import Traces
from ppptu.readers import read_roads, read_route, read_traces

FareLoader = Callable[[Path], Traces] | None


def freeway(data_dir: Path, *, load_fares: FareLoader = None) -> Scenario:
    """Load the 8–9 AM taxi fares, with 9.8 km of US-101 south towards the airport."""
    return _morning_fares(data_dir, locations.route_path("us101-south"), "US-101 south", load_fares)


def city_street(data_dir: Path, *, load_fares: FareLoader = None) -> Scenario:
    """Load the 8–9 AM taxi fares, with 1.5 km of Bush Street, one-way and signalised."""
    return _morning_fares(data_dir, locations.route_path("sf-dense"), "Bush Street", load_fares)


def chicago(data_dir: Path) -> Scenario:
    """Load the campus shuttle trips, with 1.6 km of Roosevelt Road west and then north."""
    locations.require_files(data_dir, *locations.CHICAGO)
    traces, roads = (data_dir / file for file in locations.CHICAGO)
    return Scenario(
        traces=read_traces(traces),
        roads=read_roads(roads),
        route=read_route(locations.route_path("chicago")),
        source="Chicago campus shuttles",
    )


def _morning_fares(data_dir: Path, route: Path, street: str, load_fares: FareLoader) -> Scenario:
    locations.require_files(data_dir, locations.TAXI_ARCHIVE, *locations.SF_DENSE)
    return Scenario(
        traces=load_fares(data_dir) if load_fares else taxi_mornings(data_dir).fares,
        roads=read_roads(data_dir / locations.SF_DENSE[0]),
        route=read_route(route),
        source=f"San Francisco taxi fares, 8–9 AM, on {street}",
    )
