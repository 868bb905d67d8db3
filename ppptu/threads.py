"""Spread work over this machine's cores. The heavy loops release the GIL, so threads suffice."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_PREFIX = "ppptu"


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int | None = None
) -> list[Result]:
    """Apply `function` to `items`, in order. A call from inside another stays in its thread."""
    if workers == 1 or threading.current_thread().name.startswith(_PREFIX):
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(workers or cores(), thread_name_prefix=_PREFIX)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
