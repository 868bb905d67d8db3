"""Whole commands by the wall clock, alone or in turns with another checkout of ppptu."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import ours
from benchmarks.processes import new_process
from benchmarks.report import table
from benchmarks.workload import Workload, noisy
from ppptu._support import locations
from ppptu._support.threads import cores
from ppptu.matching import match
from ppptu.readers import write_released

_FEW_TRIPS = 300


def _checkouts(work: Workload) -> list[Path]:
    return [locations.project_dir(), *filter(None, [work.against])]


def _command_s(checkout: Path, cache: Path, *words: object, status: int = 0) -> float:
    environment = os.environ | {"PYTHONPATH": str(checkout), "PPPTU_CACHE": str(cache)}
    command, begin_s = [sys.executable, "-m", "ppptu", *map(str, words)], time.perf_counter()
    done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True)
    if done.returncode != status:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - begin_s


def _table(title: str, rows: dict[str, list[list[float]]]) -> str:
    """Show the median of each checkout's times, and their ratio if there are two."""
    lines = []
    for name, runs in rows.items():
        medians_s = np.median(runs, axis=0)
        ratios = [f"{medians_s[0] / other_s:.2f}" for other_s in medians_s[1:]]
        lines.append([name, *(f"{s:.{1 + (s < 1)}f}" for s in medians_s), *ratios])
    return table(title, ["", "Seconds", "The other checkout", "Ratio"][: len(lines[0])], lines)


def start_up(work: Workload, repeats: int) -> Iterator[str]:
    few = work.timed.take_trips(np.arange(min(_FEW_TRIPS, work.timed.n_trips)))
    lines_m = match(noisy(few, np.inf), work.network).path_lines_m()
    route = work.network.plane.unproject(lines_m[lines_m.is_simple].to_numpy()[:1]).iloc[0].wkt
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        write_released(noisy(few, 0.3), scratch / "fixes.csv")
        estimate = ["estimate", scratch / "fixes.csv", "--roads", work.roads_path.absolute()]
        estimate += ["--out", scratch / "out", "--route"]

        def runs(*words: object, status: int = 0, fresh: bool = False) -> list[list[float]]:
            return [
                [
                    _command_s(each, scratch / f"cache{n * fresh}", *words, status=status)
                    for each in _checkouts(work)
                ]
                for n in range(1, repeats + 1)
            ]

        runs(*estimate, route)  # To compile.
        rows = {
            "`ppptu --help`": runs("--help"),
            f"A first `estimate` on these roads, of {few.n_trips} trips": runs(
                *estimate, route, fresh=True
            ),
            "A second": runs(*estimate, route),
            # A route off the map is refused once all is imported and the roads are ready.
            "Its start, before any matching": runs(*estimate, "0,0;0,1", status=2),
        }
        with new_process(NUMBA_CACHE_DIR=str(scratch / "numba")) as call:
            one_trip = pickle.dumps(noisy(few.take_trips(np.arange(1)), 0.3))
            result = call(ours.file_to_trips, work.roads_path, one_trip)
    yield _table("Starting up", rows)
    total_s = result["start_s"] + result["prepare_s"] + result["match_s"]
    yield f"The very first run compiles the matcher, and takes {total_s:.0f} s."


def whole_paper(work: Workload, repeats: int) -> Iterator[str]:
    data = "real" if locations.is_available("taxis", work.data_dir) else "stand-in"
    label = f"`ppptu reproduce paper`, {data} taxis"
    yield from _reproduced(work, repeats, label, "paper", "--data", work.data_dir)


def all_notebooks(work: Workload, repeats: int) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as no_data:
        yield from _reproduced(work, repeats, "`ppptu reproduce`, no data", "--data", no_data)


def _reproduced(work: Workload, repeats: int, label: str, *arguments: object) -> Iterator[str]:
    words = ["reproduce", *arguments, "--out"]
    with tempfile.TemporaryDirectory() as name:
        scratch, checkouts = Path(name), list(enumerate(_checkouts(work)))
        for k, each in checkouts:  # To compile.
            _command_s(each, scratch / "warm", *words, scratch / f"quick{k}", "--quick")
        runs = [
            [
                _command_s(each, scratch / f"{n}-{k}", *words, scratch / f"{k}")
                for k, each in checkouts
            ]
            for n in range(repeats)
        ]
        theirs = sorted(path.relative_to(scratch / "1") for path in scratch.glob("1/*/*.csv"))
        changed = [
            path.as_posix()
            for path in theirs
            if not (scratch / "0" / path).exists()
            or (scratch / "0" / path).read_bytes() != (scratch / "1" / path).read_bytes()
        ]
    yield _table(f"From an empty cache, on {cores()} cores", {label: runs})
    if theirs:
        yield f"Of the other's {len(theirs)} tables, these differ: {', '.join(changed) or 'none'}."
