"""Keep results on disk, so that nothing is computed twice.

An entry's name digests its inputs and the package's source files. It cannot see code that is
patched in memory, so Python does not use it. Only the commands do, and the notebooks that they run,
by setting $PPPTU_USE_CACHE. That value is digested too. A function of your own is never cached.

Entries are pickles, so use only a cache folder that you trust. It can be deleted at any time.
"""

import datetime as dt
import hashlib
import json
import os
import pickle
import stat
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial, wraps
from importlib.metadata import version
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from ppptu._support import digests
from ppptu._support.files import atomic

Value = TypeVar("Value")

# The parts of the package that reading a file depends on. Any other result depends on all of it.
LOADING = ("fixes", "reports", "_support", "readers", "datasets")
_LIBRARIES = ("geopandas", "numba", "numpy", "pandas", "pyarrow", "pyproj", "scipy", "shapely")
_VERSIONS = [sys.version_info[:2], *map(version, _LIBRARIES)]
_OURS = {"ppptu"}
_DIGEST_BYTES = hashlib.sha256().digest_size


class _ForeignCodeError(Exception):
    """A result would depend on code that is not the package's."""


def once_for_each(function: Callable[..., Value]) -> Callable[..., Value]:
    """Keep a function's results in memory, for as long as its first argument lives."""
    kept: WeakKeyDictionary[Any, dict[tuple[Any, ...], Value]] = WeakKeyDictionary()

    @wraps(function)
    def remembering(owner: Any, *others: Any) -> Value:
        if others not in (results := kept.setdefault(owner, {})):
            results[others] = function(owner, *others)
        return results[others]

    return remembering


def folder() -> Path:
    """Return $PPPTU_CACHE, or else a folder among the user's caches."""
    if chosen := os.environ.get("PPPTU_CACHE"):
        return Path(chosen).expanduser().absolute()
    # Not under $PPPTU_DATA, which may be shared or read-only.
    caches = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(caches).expanduser().absolute() / "ppptu" / "cache"


def cached(
    name: str, key: Any, compute: Callable[[], Value], *, code: tuple[str, ...] = ("",)
) -> Value:
    """Return what `compute` gives, from the disk if it was stored under the same `key` and `code`.

    `key` is as for `fingerprint`. Of two callers that want one entry at once, the second waits.
    """
    return through(entry(name, key, code=code), compute)


def through(path: Path | None, compute: Callable[[], Value]) -> Value:
    """Do `cached` with a path from `entry`."""
    if path is None:
        return compute()
    with suppress(KeyError):
        return read(path)
    with _locked(path):
        with suppress(KeyError):
            return read(path)
        value = compute()
        write(path, value)
        return value


def entry(name: str, key: Any, *, code: tuple[str, ...] = ("",)) -> Path | None:
    """Return the file that holds, or would hold, a result; None if it must not be cached."""
    if not (user := os.environ.get("PPPTU_USE_CACHE")):
        return None
    try:
        path = folder() / name / fingerprint([key, user, _VERSIONS, digests.of_code(code)])
    except _ForeignCodeError:
        return None
    if path.parent.is_dir():  # An earlier release left it open.
        _make_private(path.parent)
    return path


def read(path: Path | None) -> Any:
    """Return an entry's value. Raise KeyError if it is absent or damaged."""
    with suppress(OSError):
        content = memoryview(path.read_bytes() if path else b"")
        if hashlib.sha256(content[_DIGEST_BYTES:]).digest() == content[:_DIGEST_BYTES]:
            return pickle.loads(content[_DIGEST_BYTES:])
    raise KeyError(path)


def write(path: Path, value: Any) -> None:
    """Store an entry, whole or not at all."""
    content = pickle.dumps(value, protocol=pickle.HIGHEST_PROTOCOL)
    _make_private(path.parent)
    with atomic(path) as partial:
        partial.touch(0o600)
        partial.write_bytes(hashlib.sha256(content).digest() + content)


def fingerprint(key: Any) -> str:
    """Digest numbers, text, dates, our functions, and lists and dicts. A `Path` is its content."""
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
        return digests.of_file(key)
    if isinstance(key, Mapping):
        return {str(name): _plain(value) for name, value in key.items()}
    if isinstance(key, list | tuple | range):
        return [_plain(value) for value in key]
    if isinstance(key, partial):
        return _plain([key.func, key.args, key.keywords])
    if hasattr(key, "__dict__"):  # An estimator or a mechanism.
        return [_origin(key), _plain(vars(key))]
    raise TypeError(f"A {type(key).__name__} cannot be part of a cache key.")


def _origin(value: Any) -> str:
    """Name a function, a class or an object's class, unless it is not the package's."""
    named = value if hasattr(value, "__qualname__") else type(value)
    # A wrapper copies the name of what it wraps, but not its globals.
    module = getattr(named, "__globals__", {}).get("__name__", named.__module__)
    if module.partition(".")[0] not in _OURS:
        raise _ForeignCodeError
    return f"{module}.{named.__qualname__}"


def _make_private(place: Path) -> None:
    """Make a folder of the cache, and the cache itself, which only their owner may enter."""
    root = folder()
    with suppress(OSError):  # Writing will say what is wrong.
        root.mkdir(0o700, parents=True, exist_ok=True)
        place.mkdir(0o700, parents=True, exist_ok=True)
        # Unless it is a folder that all share, such as /tmp.
        for each in [place] if root.stat().st_mode & stat.S_ISVTX else [root, place]:
            each.chmod(0o700)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Hold a lock that dies with its process. Without one, work may be repeated, but safely."""
    lock, file = path.with_suffix(".lock"), None
    with suppress(ImportError, OSError):
        import fcntl

        _make_private(lock.parent)
        file = lock.open("w")
        fcntl.flock(file, fcntl.LOCK_EX)
    try:
        yield
    finally:
        if file is not None:
            lock.unlink(missing_ok=True)
            file.close()
