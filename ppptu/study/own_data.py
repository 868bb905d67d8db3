"""The study on a user's own traces: both methods against the true times, as a cached sweep."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppptu.datasets import locations
from ppptu.datasets.scenario import Scenario
from ppptu.device import perturb, thin
from ppptu.evaluation.accuracy import errors
from ppptu.readers import read_roads, read_route, read_traces
from ppptu.server.distribution import Distribution
from ppptu.server.estimate import Method, estimate, estimate_matched
from ppptu.server.matching import match
from ppptu.study.settings import Setting, prepare
from ppptu.study.sweep import rng_for, sweep

METHODS: tuple[Method, ...] = ("recommended", "paper")
_ERRORS = ["error", "p50", "p80", "p95"]


def load(
    traces: str,
    roads: str,
    route: str,
    *,
    trace_options: Mapping[str, Any],
    road_options: Mapping[str, Any],
    route_options: Mapping[str, Any],
) -> Setting:
    """Read and prepare the three inputs. The project's own example is marked as a stand-in."""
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
    shapes = scenario.roads.to_wkb(hex=True).to_csv(), scenario.route.to_wkb(hex=True).to_csv()
    digest = hashlib.sha256(f"{shapes}{scenario.roads.crs}{scenario.route.crs}".encode())
    for values in (fixes.starts, fixes.time_s, fixes.x, fixes.y):
        digest.update(values.tobytes())
    setting = prepare("own data", scenario, key=digest.hexdigest())
    # This refuses traces that miss the map, and says why, before any sweep begins.
    estimate(perturb(thin(fixes), epsilon=np.inf), setting.route, method="paper")
    return setting


def accuracy_by_epsilon(
    setting: Setting,
    truth: Distribution,
    epsilons: Iterable[float],
    *,
    max_records: int,
    repeats: int,
    seed: int,
) -> tuple[pd.DataFrame, dict[Method, dict[float, Distribution]]]:
    """Return means over the repeats by `method` and `epsilon`, and the first repeat's answers.

    The columns are those of `accuracy.errors`, over the repeats that gave an answer, then `k_eff`
    and the share of repeats `refused`.
    """
    runs = sweep(_estimates, setting, epsilons, repeats, max_records=max_records, seed=seed)
    rows = []
    first: dict[Method, dict[float, Distribution]] = {method: {} for method in METHODS}
    for method in METHODS:
        for (epsilon, repeat), run in runs.items():
            answer, k_eff = run[method]
            scores = dict.fromkeys(_ERRORS, np.nan) if answer is None else errors(answer, truth)
            rows.append(
                {"method": method, "epsilon": epsilon, **scores}
                | {"k_eff": k_eff, "refused": answer is None}
            )
            if repeat == 0 and answer is not None:
                first[method][epsilon] = answer
    return pd.DataFrame(rows).groupby(["method", "epsilon"], sort=False).mean(), first


def _estimates(
    setting: Setting, epsilon: float, repeat: int, *, max_records: int, seed: int
) -> dict[Method, tuple[Distribution | None, float]]:
    """Give both methods the same released fixes. A refusal has no distribution."""
    traces = thin(setting.scenario.traces, max_records=max_records)
    released = perturb(traces, epsilon=epsilon, rng=rng_for(seed, setting.name, repeat))
    matches = match(released, setting.network)
    found = {method: estimate_matched(matches, setting.route, method=method) for method in METHODS}
    return {m: (None if e.refusal else e.distribution, e.k_eff) for m, e in found.items()}
