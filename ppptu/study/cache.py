"""Keep results on disk, so that nothing is computed twice and nothing stale is used.

Entries are pickles, so use only a cache folder that you trust. It can be deleted at any time.
"""

import datetime as dt
import hashlib
import json
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar

from ppptu.files import atomic

Value = TypeVar("Value")

# The parts of the package that a result depends on, as patterns for their files.
LOADING = ("fixes.py", "read_options.py", "readers/*.py", "datasets/*.py", "study/mornings.py")
COMPUTING = (*LOADING, "arrays.py", "device/*.py", "server/*.py", "evaluation/*.py", "study/*.py")
_LIBRARIES = ("geopandas", "numba", "numpy", "pandas", "pyproj", "scipy", "shapely")
_DIGEST_BYTES = hashlib.sha256().digest_size


def folder() -> Path:
    """Return $PPPTU_CACHE, or else a folder among the user's caches."""
    if chosen := os.environ.get("PPPTU_CACHE"):
        return Path(chosen).expanduser().absolute()
    # Not under $PPPTU_DATA, which may be shared or read-only.
    caches = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(caches).expanduser().absolute() / "ppptu" / "cache"


def cached(
    name: str, key: Any, compute: Callable[[], Value], *, code: tuple[str, ...] = COMPUTING
) -> Value:
    """Return what `compute` gives, from the disk if it was stored under the same `key` and `code`.

    `key` is as for `fingerprint`. Of two callers that want one entry at once, the second waits.
    """
    path = entry(name, key, code=code)
    with suppress(KeyError):
        return read(path)
    with _locked(path):
        with suppress(KeyError):
            return read(path)
        value = compute()
        write(path, value)
        return value


def entry(name: str, key: Any, *, code: tuple[str, ...] = COMPUTING) -> Path:
    """Return the file that holds, or would hold, a result."""
    return folder() / name / fingerprint([key, _code_version(code)])


def read(path: Path) -> Any:
    """Return an entry's value. Raise KeyError if it is absent or damaged."""
    with suppress(OSError):
        content = memoryview(path.read_bytes())
        if hashlib.sha256(content[_DIGEST_BYTES:]).digest() == content[:_DIGEST_BYTES]:
            return pickle.loads(content[_DIGEST_BYTES:])
    raise KeyError(path)


def write(path: Path, value: Any) -> None:
    """Store an entry, whole or not at all."""
    content = pickle.dumps(value, protocol=pickle.HIGHEST_PROTOCOL)
    with atomic(path) as partial:
        partial.write_bytes(hashlib.sha256(content).digest() + content)


def fingerprint(key: Any) -> str:
    """Digest numbers, text, dates, and lists and dicts of them. A `Path` counts by its content."""
    return hashlib.sha256(json.dumps(_plain(key), sort_keys=True).encode()).hexdigest()[:32]


def _plain(key: Any) -> Any:
    if key is None or isinstance(key, bool | str):
        return key
    if isinstance(key, Integral):
        return int(key)
    if isinstance(key, Real):  # 4800 and 4800.0 are one parameter.
        return int(float(key)) if float(key).is_integer() else float(key)
    if isinstance(key, dt.date):
        return key.isoformat()
    if isinstance(key, Path):
        status = key.stat()
        return _checksum(key.absolute(), status.st_mtime_ns, status.st_size)
    if isinstance(key, Mapping):
        return {str(name): _plain(value) for name, value in key.items()}
    if isinstance(key, list | tuple | range):
        return [_plain(value) for value in key]
    raise TypeError(f"A {type(key).__name__} cannot be part of a cache key.")


@cache
def _checksum(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _code_version(code: tuple[str, ...]) -> list[Any]:
    return [_LIBRARY_VERSIONS, *(_SOURCES[pattern] for pattern in code)]


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Hold a lock that dies with its process. Without one, work may be repeated, but safely."""
    lock, file = path.with_suffix(".lock"), None
    with suppress(ImportError, OSError):
        import fcntl

        lock.parent.mkdir(parents=True, exist_ok=True)
        file = lock.open("w")
        fcntl.flock(file, fcntl.LOCK_EX)
    try:
        yield
    finally:
        if file is not None:
            lock.unlink(missing_ok=True)
            file.close()


# Taken at import, so that a kernel which outlives an edit files its results under the code it runs.
_SOURCES = {
    pattern: fingerprint(sorted(Path(__file__).parents[1].glob(pattern))) for pattern in COMPUTING
}
_LIBRARY_VERSIONS = [sys.version_info[:2], *map(version, _LIBRARIES)]
