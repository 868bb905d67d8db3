"""Search for fastmm's best settings at each ε, recording every trial."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from benchmarks import peer
from benchmarks.peer import Setting, Table
from benchmarks.processes import new_process
from benchmarks.workload import EPSILONS, Workload
from ppptu._support.files import write_text

# The larger bounds cover over 99% of the simulated steps.
BOUNDS = {"shortest": (2000, 4000), "fastest": (150, 300)}
# In accuracy, the mean of `recovered` and 1 - `wrong`: how far below the best is near it, and the
# least gain for which a setting is changed.
NEAR_BEST = 0.01
_WORTH_A_STEP = 0.0005
# Every setting takes its values from 0, 1, 2, 3, 4, 6, 8, 12, ... 12,288.
_RUNGS = np.array(sorted({0, 1, *(base * 2**power for base in (2, 3) for power in range(13))}))
# Time grows with the square of the candidates, so the rest is not retuned for the largest counts.
_TUNED_CANDIDATES, _MORE_CANDIDATES = 64, (128, 256)
_CONTENDERS = 4
_COLUMNS = ["epsilon", *Table._fields, *Setting._fields]


@dataclass(frozen=True)
class Trial:
    """One setting, as it did on the searched trips."""

    epsilon: float
    table: Table
    setting: Setting
    recovered: float
    wrong: float
    fixes_per_s: float
    prepare_s: float

    @property
    def accuracy(self) -> float:
        return (self.recovered + 1 - self.wrong) / 2


def record_path(work: Workload, folder: Path) -> Path:
    """Return the file of trials for these roads and this number of searched trips."""
    digest = hashlib.sha256(shapely.get_coordinates(work.roads.geometry).round(5).tobytes())
    return folder / f"{digest.hexdigest()[:8]}-{work.searched_trips}-trips.csv"


def search(work: Workload, record: Path, tables_dir: Path) -> list[Trial]:
    """Return every trial. Those in `record` are not run again, so a finished search is free."""
    trials = _read(record)
    for mode, bounds in BOUNDS.items():
        best = {epsilon: _first_guess(work, epsilon) for epsilon in EPSILONS}
        for bound in bounds:
            with ExitStack() as stack:
                table = Table(mode, bound)
                run = _runner(work, table, tables_dir, trials, record, stack)
                for epsilon in EPSILONS:
                    tuned = _climb(run, run(epsilon, best[epsilon]), coarse=bound == bounds[0])
                    _hasten(run, _widen(run, tuned))
                    best[epsilon] = tuned.setting
    return list(trials.values())


def choose(trials: list[Trial], epsilon: float, fixes: int) -> dict[str, list[Trial]]:
    """Pick the most accurate trial, and the near-best that is fastest without and with preparing.

    The search's timings are brief, so for speed it names a few on one table, to be timed again.
    """
    trials = [trial for trial in trials if trial.epsilon == epsilon]
    best = max(trials, key=lambda trial: trial.accuracy)
    near = [trial for trial in trials if trial.accuracy >= best.accuracy - NEAR_BEST]
    near.sort(key=lambda trial: -trial.fixes_per_s)
    soonest = min(near, key=lambda trial: trial.prepare_s + fixes / trial.fixes_per_s)
    return {"most accurate": [best]} | {
        role: [trial for trial in near if trial.table == leader.table][:_CONTENDERS]
        for role, leader in (("fastest near-best", near[0]), ("soonest done", soonest))
    }


Run = Callable[[float, Setting], Trial]


def _runner(
    work: Workload,
    table: Table,
    tables_dir: Path,
    trials: dict[Any, Trial],
    record: Path,
    stack: ExitStack,
) -> Run:
    """Return a function that tries a setting. It prepares `table` only once a trial is new."""
    call: Callable[..., Any] | None = None
    # A search that resumes with its tables kept would otherwise record only their loading.
    prepare_s = max((t.prepare_s for t in trials.values() if t.table == table), default=0.0)

    def run(epsilon: float, setting: Setting) -> Trial:
        nonlocal call, prepare_s
        if (key := (epsilon, table, setting)) not in trials:
            if call is None:
                print(f"Searching fastmm's settings: {table}", file=sys.stderr)
                call = stack.enter_context(new_process())
                prepare_s = max(prepare_s, call(peer.prepare, work.links, table, str(tables_dir)))
            rows, speed = call(peer.paths, work.for_peer(work.searched.traces, epsilon), setting)
            # Rounded as in the record, so that a replay takes the same steps.
            scores = work.score_peer(work.searched, rows)
            recovered, wrong = round(scores["recovered"], 4), round(scores["wrong"], 4)
            trials[key] = Trial(*key, recovered, wrong, round(speed), round(prepare_s, 1))
            _write(record, list(trials.values()))
        return trials[key]

    return run


def _first_guess(work: Workload, epsilon: float) -> Setting:
    noise_m = np.hypot(8, 10 / epsilon)
    speed_mps = np.median(work.links.speed_mps)
    guess = (4 * np.sqrt(noise_m / 2), 8 * noise_m, 2 * noise_m, 2 * noise_m, speed_mps)
    return Setting(*(int(_RUNGS[np.abs(_RUNGS - value).argmin()]) for value in guess))


def _moves(trial: Trial, name: str, rungs: int) -> Iterator[Setting]:
    """Yield the settings that follow from moving one field by `rungs` again and again."""
    least = 0 if name == "reverse_m" else 1
    most = _TUNED_CANDIDATES if name == "candidates" and rungs > 0 else np.inf
    for value in _RUNGS[np.searchsorted(_RUNGS, getattr(trial.setting, name)) :: rungs][1:]:
        if least <= value <= most:
            yield trial.setting._replace(**{name: int(value)})


def _climb(run: Run, best: Trial, *, coarse: bool, candidates: bool = True) -> Trial:
    """Move one field at a time, by factors of 2 and then of about √2, until none gains."""
    names = ["gps_error_m", "reverse_m", "radius_m"]
    names += ["reference_mps"] * (best.table.mode == "fastest") + ["candidates"] * candidates
    for rungs in (2, 1) if coarse else (1,):
        before = None
        while before is not best:
            before = best
            for name, way in ((name, way) for name in names for way in (1, -1)):
                for setting in _moves(best, name, way * rungs):
                    trial = run(best.epsilon, setting)
                    if trial.accuracy < best.accuracy + _WORTH_A_STEP:
                        break
                    best = trial
    return best


def _widen(run: Run, best: Trial) -> Trial:
    """Go on doubling the candidates, if they were still gaining at the most that is tuned."""
    for candidates in (
        _MORE_CANDIDATES if best.setting.candidates >= _TUNED_CANDIDATES * 3 / 4 else ()
    ):
        trial = run(best.epsilon, best.setting._replace(candidates=candidates))
        if trial.accuracy < best.accuracy + _WORTH_A_STEP:
            break
        best = trial
    return best


def _hasten(run: Run, best: Trial) -> None:
    """Cut the candidates, retuning the rest, and then the radius, while the result is near-best."""
    floor, kept = best.accuracy - NEAR_BEST, [best]
    for setting in _moves(best, "candidates", -1):
        trial = run(best.epsilon, kept[-1].setting._replace(candidates=setting.candidates))
        if trial.accuracy < floor:
            trial = _climb(run, trial, coarse=False, candidates=False)
        if trial.accuracy < floor:
            break
        kept.append(trial)
    for trial in kept[-2:]:
        for setting in _moves(trial, "radius_m", -1):
            if run(best.epsilon, setting).accuracy < floor:
                break


def _read(record: Path) -> dict[Any, Trial]:
    trials = {}
    for row in pd.read_csv(record).itertuples(index=False) if record.exists() else ():
        key = (row.epsilon, Table(*row[1:3]), Setting(*row[3 : len(_COLUMNS)]))
        trials[key] = Trial(*key, *row[len(_COLUMNS) :])
    return trials


def _write(record: Path, trials: list[Trial]) -> None:
    results = ["recovered", "wrong", "fixes_per_s", "prepare_s"]
    rows = [(t.epsilon, *t.table, *t.setting, *(getattr(t, r) for r in results)) for t in trials]
    write_text(record, pd.DataFrame(rows, columns=_COLUMNS + results).to_csv(index=False))
