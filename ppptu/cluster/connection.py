"""Run a function over many items, in this process or on a Dask cluster."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any

from ppptu._support import digests
from ppptu._support.threads import map_in_threads
from ppptu.errors import InputError, PpptuError, require

_CONNECT_S = 5
_NO_WORKERS_S = 120
_PLUGIN_PREFIX = "ppptu-"

Run = Callable[[Callable[[Any, Any], Any], Iterable[Any]], Iterator[Any]]


@contextmanager
def connect(scheduler: str | None, shared: Any) -> Iterator[Run]:
    """Yield `run(function, items)`, which yields `function(shared, item)` for each item in order.

    With a `scheduler`, `shared` goes to each worker once, whenever it joins, and the tasks of a
    worker that dies go to the others. Without one, everything stays in this process.
    """
    if not scheduler:
        yield lambda function, items: (function(shared, item) for item in items)
        return
    distributed = require("distributed", extra="dask", purpose="Running on a cluster")

    # Unlike scattered data, a plugin outlives the workers that hold it and is never evicted.
    class Shared(distributed.WorkerPlugin):  # type: ignore[name-defined]
        def __init__(self, value: Any) -> None:
            self.value = value

    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. Check that `dask scheduler` "
            "is running, and give the address that it prints, such as tcp://HOST:8786."
        ) from error
    name = _PLUGIN_PREFIX + client.id
    lost = (CancelledError, distributed.comm.CommClosedError)
    try:
        for orphan in client.run_on_scheduler(_orphans):
            _unregister(client, orphan)
        # If a worker dies just now, the scheduler still delivers the plugin to the others.
        with suppress(OSError):
            client.register_plugin(Shared(shared), name=name)
        yield partial(_run_on_cluster, client, name)
    except distributed.KilledWorker as error:
        raise PpptuError(
            f"One task took down several workers of {scheduler}. Give them more memory, and "
            "see their logs."
        ) from error
    except Exception as error:
        # Dask reports the loss in several ways, depending on what it was doing at the time.
        if client.status == "running" and not isinstance(error, lost):
            raise
        raise PpptuError(
            f"Lost the Dask scheduler at {scheduler}. Start it again, and repeat the command."
        ) from error
    finally:
        # Closing can trip over a connection that is just timing out, which would hide the cause.
        with suppress(OSError, RuntimeError), closing(client):
            _unregister(client, name)


def _orphans(dask_scheduler: Any) -> list[str]:
    """Return the plugins left behind by clients that were killed."""
    alive = {_PLUGIN_PREFIX + client for client in dask_scheduler.clients}
    return [n for n in dask_scheduler.worker_plugins.keys() - alive if n.startswith(_PLUGIN_PREFIX)]


def _unregister(client: Any, name: str) -> None:
    if client.status == "running":
        with suppress(OSError, ValueError, KeyError):  # A worker died, or it is gone already.
            client.unregister_worker_plugin(name)


def _run_on_cluster(
    client: Any, name: str, function: Callable[[Any, Any], Any], items: Iterable[Any]
) -> Iterator[Any]:
    """Keep a few tasks a thread under way: enough to stay busy, and few enough to fit in memory."""
    task = partial(_on_worker, name, digests.of_code(), function)
    waiting: deque[Any] = deque()
    for item in items:
        waiting.append(client.submit(task, item, pure=False))
        while len(waiting) > 3 * max(sum(client.nthreads().values()), 1):
            yield _result(client, waiting.popleft())
    while waiting:
        yield _result(client, waiting.popleft())


def _result(client: Any, future: Any) -> Any:
    alone_s = 0
    while alone_s < _NO_WORKERS_S:
        try:
            return future.result(timeout=1)
        except TimeoutError:
            if future.status == "error":  # The task's own, which waiting will not mend.
                return future.result()
        alone_s = 0 if client.nthreads() else alone_s + 1
    raise PpptuError(
        f"The Dask scheduler has had no workers for {_NO_WORKERS_S} s. "
        f"Start some with `dask worker {client.scheduler.address}`."
    )


def _on_worker(name: str, digest: str, function: Callable[[Any, Any], Any], item: Any) -> Any:
    worker = require("distributed", extra="dask", purpose="Running on a cluster").get_worker()
    if digest != digests.of_code():
        raise PpptuError(
            f"The worker at {worker.address} runs another version of ppptu, so its results could "
            "differ. Install the same one everywhere, and restart the workers."
        )
    deadline_s = time.monotonic() + _NO_WORKERS_S
    while name not in worker.plugins and time.monotonic() < deadline_s:
        time.sleep(0.1)  # Another worker's death cut short the wait for its delivery.
    # In a thread of ours, matching starts no others: Dask has already counted the cores.
    return map_in_threads(partial(function, worker.plugins[name].value), [item], workers=2)[0]
