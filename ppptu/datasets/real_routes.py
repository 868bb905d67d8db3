"""Routes that many real trips drive end to end, so that their true travel times are known."""

from pathlib import Path

from ppptu.datasets import locations
from ppptu.datasets.scenario import Scenario
from ppptu.datasets.taxis import fares
from ppptu.readers import read_roads, read_route, read_traces


def freeway(data_dir: Path) -> Scenario:
    """Load the 8–9 AM taxi fares, with 9.8 km of US-101 south towards the airport."""
    return _morning_fares(data_dir, data_dir / locations.US101_SOUTH, "US-101 south")


def city_street(data_dir: Path) -> Scenario:
    """Load the 8–9 AM taxi fares, with 1.5 km of Bush Street, one-way and signalised."""
    return _morning_fares(data_dir, locations.route_path("sf-dense"), "Bush Street")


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


def _morning_fares(data_dir: Path, route: Path, street: str) -> Scenario:
    locations.require_files(data_dir, locations.TAXI_ARCHIVE, *locations.SF_DENSE)
    return Scenario(
        traces=fares(data_dir),
        roads=read_roads(data_dir / locations.SF_DENSE[0]),
        route=read_route(route),
        source=f"San Francisco taxi fares, 8–9 AM, on {street}",
    )
