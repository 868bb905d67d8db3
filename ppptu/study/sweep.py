"""Run one function for many values of ε and many repeats, here or on a Dask cluster."""

import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any, TypeVar

import numpy as np

from ppptu._support import cache
from ppptu._support.threads import map_in_threads
from ppptu.cluster import connect

Result = TypeVar("Result")
Task = tuple[float, int]


def rng_for(seed: int, experiment: str, repeat: int = 0) -> np.random.Generator:
    """Return the random stream of one repeat, which depends on nothing else that is being run.

    ε is left out on purpose: each ε then gets the same noise up to scale, so curves compare well.

    Parameters
    ----------
    seed : int
        That of the whole study.
    experiment : str
        Any name for this stream.
    repeat : int
        From 0.

    Returns
    -------
    numpy.random.Generator
        A new one.
    """
    name = int.from_bytes(hashlib.sha256(experiment.encode()).digest()[:8])
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(name, repeat)))


def sweep(
    function: Callable[..., Result],
    shared: Any,
    epsilons: Iterable[float],
    repeats: int = 1,
    **options: Any,
) -> dict[Task, Result]:
    """Return `function(shared, epsilon, repeat, **options)` for each `(epsilon, repeat)`.

    `function` draws its randomness from `rng_for`. `shared` is large, such as a scenario, and has a
    `key` that identifies it to the cache. Where the cache is in use, each result is stored as it
    arrives, so an interrupted sweep resumes. Tasks run in threads, or on the Dask cluster that
    $PPPTU_SCHEDULER names, with the same results. All of `shared`, true traces included, then goes
    to each worker.
    """
    tasks = list(product(epsilons, range(repeats)))
    work = partial(function, **options)
    stem = cache.entry(function.__name__, [function, shared.key, options])
    entries = {task: stem and stem / cache.fingerprint(task) for task in tasks}

    def here(task: Task) -> Result:
        return cache.through(entries[task], partial(work, shared, *task))

    if not (address := os.environ.get("PPPTU_SCHEDULER")):
        return dict(zip(tasks, map_in_threads(here, tasks), strict=True))
    # Only this side touches the cache, so the workers need no shared disk.
    results: dict[Task, Result] = {}
    for task, path in entries.items():
        with suppress(KeyError):
            results[task] = cache.read(path)
    missing = [task for task in tasks if task not in results]
    with connect(address if missing else None, shared) as run:
        for task, result in zip(missing, run(partial(_apply, work), missing), strict=True):
            results[task] = result
            if path := entries[task]:
                cache.write(path, result)
    return {task: results[task] for task in tasks}


def _apply(work: Callable[..., Result], shared: Any, task: Task) -> Result:
    return work(shared, *task)
