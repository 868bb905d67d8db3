"""ppptu's side of the measurements that need a process of their own.

ppptu is imported inside each function, so that the cost of importing it is counted.
"""

import pickle
import time
import warnings
from pathlib import Path
from typing import Any

from benchmarks.processes import peak_gb


def file_to_trips(roads: Path, pickled_fixes: bytes) -> dict[str, float]:
    """Return the CPU seconds of each stage from a new interpreter to matched trips, on one core."""
    from ppptu.matching.matcher import match
    from ppptu.readers import read_roads
    from ppptu.roads.network import Network

    released = pickle.loads(pickled_fixes)
    started_s = time.process_time()
    network = Network(read_roads(roads))
    prepared_s = time.process_time()
    match(released, network, workers=1)
    return {
        "start_s": started_s,
        "prepare_s": prepared_s - started_s,
        "match_s": time.process_time() - prepared_s,
        "peak_gb": peak_gb(),
    }


def archive_to_distribution(
    archive: Path, roads: Path, route_path: Path, epsilon: float
) -> list[tuple[str, str, float, float]]:
    """Run every taxi record through; return each stage's name, result, seconds and peak so far."""
    from ppptu import estimate
    from ppptu.device import release
    from ppptu.matching.route import Route
    from ppptu.readers import read_roads, read_route, read_traces
    from ppptu.roads.network import Network

    stages: list[Any] = []
    begin_s = time.perf_counter()

    def done(stage: str, result: str) -> None:
        elapsed_s = time.perf_counter() - begin_s - sum(each[2] for each in stages)
        stages.append((stage, result, elapsed_s, peak_gb()))

    traces = read_traces(archive)
    records = len(traces) + sum(traces.dropped.values())
    done("Read the archive", f"{records:,} records, {traces.n_trips:,} fares")
    with warnings.catch_warnings(action="ignore"):  # About the seed.
        released = release(traces, epsilon=epsilon, seed=0)
    done(f"Release at ε = {epsilon:g}", f"{len(released):,} fixes")
    route = Route(Network(read_roads(roads)), read_route(route_path))
    done("Prepare roads and route", f"{route.length_m / 1e3:.1f} km")
    trips = estimate(released, route.network, route).trips
    done("Match and estimate", f"{trips['usable'].sum():,} usable trips")
    return stages
