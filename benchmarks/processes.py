"""Run calls in a new interpreter, so that its memory and its start-up belong to them alone."""

import multiprocessing
import os
import re
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


@contextmanager
def new_process(**environment: str) -> Iterator[Callable[..., Any]]:
    """Yield `call(function, *arguments)`. The calls share a process that ends with the block."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, _set_up, (_ONE_THREAD | environment,)) as pool:
        yield lambda function, *arguments: pool.submit(function, *arguments).result()


def _set_up(environment: dict[str, str]) -> None:
    os.environ.update(environment)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # fastmm logs its progress there.


def peak_gb() -> float:
    """Return the most memory that this process has held."""
    # On Linux, getrusage starts from the parent's peak.
    if sys.platform == "linux":
        return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 976562
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
