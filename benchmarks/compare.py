"""ppptu beside fastmm: accuracy, matching alone, and the whole way from a road file."""

import pickle
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import ours, peer
from benchmarks.processes import new_process, peak_gb
from benchmarks.report import label, table
from benchmarks.search import Trial, choose
from benchmarks.workload import EPSILONS, Workload, noisy
from ppptu.evaluation.adversary import path_scores
from ppptu.matching.matcher import match

Result = dict[str, Any]


def search_tables(work: Workload, trials: list[Trial]) -> Iterator[str]:
    """Show the best that each of fastmm's tables reached on the searched trips."""
    rows = []
    for each in dict.fromkeys(trial.table for trial in trials):
        own = [trial for trial in trials if trial.table == each]
        best = [choose(own, epsilon, 0)["most accurate"][0] for epsilon in EPSILONS]
        rows.append([each, len(own), *(f"{b.recovered:.1%}, {b.wrong:.1%}" for b in best)])
    title = f"fastmm's search on {work.searched_trips:,} simulated trips: best recovered, wrong"
    yield table(title, ["Table", "Trials", *(f"ε = {label(e)}" for e in EPSILONS)], rows)


def beside_fastmm(
    work: Workload, trials: list[Trial], tables_dir: Path, *, repeats: int, limit_s: float
) -> Iterator[str]:
    """Measure both sides in one run, fastmm at each setting that the search singled out."""
    fixes = len(work.timed)
    us = {epsilon: _measure_ours(work, epsilon, repeats) for epsilon in EPSILONS}
    chosen, them = _measure_peer(work, trials, tables_dir, repeats, limit_s)

    settings, alone, whole = [], [], []
    for epsilon, name in zip(EPSILONS, map(label, EPSILONS), strict=True):
        mine = us[epsilon]
        mine_s = mine["start_s"] + mine["prepare_s"] + mine["match_s"]
        alone.append([name, "ppptu", *_quality(mine), ""])
        stages = (mine["start_s"] + mine["prepare_s"], mine["match_s"], mine_s)
        whole.append([name, "ppptu", *(f"{s:.1f}" for s in stages), f"{mine['peak_gb']:.2f}"])
        whole[-1] += [""]
        for trial in dict.fromkeys(chosen[epsilon].values()):
            role = "fastmm, " + ", ".join(k for k, v in chosen[epsilon].items() if v is trial)
            its = them[trial]
            reference = trial.setting.reference_mps if trial.table.mode == "fastest" else ""
            settings.append([name, role, trial.table, *trial.setting[:-1], reference])
            ratio = mine["fixes_per_s"] / its["fixes_per_s"]
            alone.append([name, role, *_quality(its), f"{ratio:.1f}×"])
            match_s = fixes / its["fixes_per_s"]
            stages = (its["prepare_s"], match_s, its["prepare_s"] + match_s)
            ratio = stages[-1] / mine_s
            whole.append([name, role, *(f"{s:.1f}" for s in stages), f"{its['peak_gb']:.2f}"])
            whole[-1] += [f"{ratio:.1f}×"]

    names = ["Candidates", "Radius, m", "GPS error, m", "Reverse, m", "Reference, m/s"]
    yield table("fastmm's settings", ["ε", "Matcher", "Table", *names], settings)
    title = f"Matching alone, on one core; accuracy on {work.scored_trips:,} simulated trips"
    names = ["Recovered", "Wrong", "Fixes/s", "ppptu's speed"]
    yield table(title, ["ε", "Matcher", *names], alone)
    names = ["Prepare, s", "Match, s", "Total, s", "Peak, GB", "ppptu's speed"]
    yield table("From road file to matched trips, on one core", ["ε", "Matcher", *names], whole)


def _quality(result: Result) -> list[str]:
    return [f"{result['recovered']:.1%}", f"{result['wrong']:.1%}", f"{result['fixes_per_s']:,.0f}"]


def _measure_ours(work: Workload, epsilon: float, repeats: int) -> Result:
    matched = match(noisy(work.scored.traces, epsilon), work.network)  # This also compiles.
    released = noisy(work.timed, epsilon)
    with new_process() as call:
        result = call(ours.file_to_trips, work.roads_path, pickle.dumps(released))
    times_s = [result["match_s"]]
    for _ in range(repeats - 1):
        begin_s = time.process_time()
        match(released, work.network, workers=1)
        times_s.append(time.process_time() - begin_s)
    speed = {"fixes_per_s": len(released) / min(times_s)}
    return result | speed | path_scores(work.scored.paths, matched.paths)


def _measure_peer(
    work: Workload, trials: list[Trial], tables_dir: Path, repeats: int, limit_s: float
) -> tuple[dict[float, dict[str, Trial]], dict[Trial, Result]]:
    """Return the trial that fills each role at each ε, and how each of those does."""
    roles = {epsilon: choose(trials, epsilon, len(work.timed)) for epsilon in EPSILONS}
    fields = dict.fromkeys(tuple(field) for each in roles.values() for field in each.values())
    winners, results = {}, {}
    for each in dict.fromkeys(field[0].table for field in fields):
        print(f"Measuring fastmm: {each}", file=sys.stderr)
        with new_process() as call:
            prepare_s = call(peer.prepare, work.links, each, str(tables_dir))
            prepared = {"prepare_s": prepare_s, "peak_gb": call(peak_gb)}
            for field in (field for field in fields if field[0].table == each):
                epsilon = field[0].epsilon
                speed = partial(call, peer.fixes_per_s, work.for_peer(work.timed, epsilon))
                heats = {trial: speed(trial.setting, limit_s / 3) for trial in field}
                trial = winners[field] = max(heats, key=heats.__getitem__)
                fastest = max(speed(trial.setting, limit_s) for _ in range(repeats))
                scored = work.for_peer(work.scored.traces, epsilon)
                scores = work.score_peer(work.scored, call(peer.paths, scored, trial.setting)[0])
                results[trial] = prepared | scores | {"fixes_per_s": fastest}
    chosen = {e: {role: winners[tuple(f)] for role, f in roles[e].items()} for e in EPSILONS}
    return chosen, results
