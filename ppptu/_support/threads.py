"""Spread work over this machine's cores. The heavy loops release the GIL, so threads suffice."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")
_PREFIX = "ppptu"
_BLAS_LOCK, _BLAS_LIMIT, _BLAS_CALLERS = threading.Lock(), ExitStack(), list[None]()


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_pool() -> bool:
    return threading.current_thread().name.startswith(_PREFIX)


@lru_cache(maxsize=1)
def _libraries(imported_modules: int) -> ThreadpoolController:
    """Find the loaded libraries. That takes milliseconds, and only an import adds to them."""
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep linear algebra on its caller's core.

    Our matrices are small, and threads that spin waiting for them slow everything else severalfold.
    Results then do not depend on the number of cores either.
    """
    # The limit is the whole process's, so the first caller sets it and the last one lifts it.
    with _BLAS_LOCK:
        if not _BLAS_CALLERS:
            _BLAS_LIMIT.enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
        _BLAS_CALLERS.append(None)
    try:
        yield
    finally:
        with _BLAS_LOCK:
            _BLAS_CALLERS.pop()
            if not _BLAS_CALLERS:
                _BLAS_LIMIT.close()


def map_in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int | None = None
) -> list[Result]:
    """Apply `function` to `items`, in order. A call from inside another stays in its thread."""
    if workers == 1 or _in_pool():
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(workers or cores(), thread_name_prefix=_PREFIX)
    try:
        with one_blas_thread():
            return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
