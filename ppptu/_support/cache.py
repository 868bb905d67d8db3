"""Keep results on disk, so that nothing is computed twice and nothing stale is used.

An entry's name digests its inputs, the package's source and the constants that are in force. Code
from anywhere else, whether passed in or patched in, could depend on anything, so while it is in
use the cache is neither read nor written.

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
from functools import partial
from importlib import import_module
from importlib.metadata import version
from numbers import Integral, Real
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar

from ppptu._support import digests
from ppptu._support.files import atomic

Value = TypeVar("Value")

# The parts of the package that a result depends on.
LOADING = ("fixes", "reports", "_support.read_options", "readers", "datasets")
_METHOD = ("mechanisms", "noise", "roads", "matching", "device", "server", "evaluation")
COMPUTING = (*LOADING, *_METHOD, "inputs", "study", "_support.arrays", "_support.randomness")
_LIBRARIES = ("geopandas", "numba", "numpy", "pandas", "pyarrow", "pyproj", "scipy", "shapely")
_VERSIONS = [sys.version_info[:2], *map(version, _LIBRARIES)]
_OURS = {"ppptu"}
# Where the names in our modules come from, until someone patches one.
_IMPORTED = {*_LIBRARIES, "matplotlib", "pyogrio", "tqdm", *sys.stdlib_module_names} - {"unittest"}
_TRUSTED = _OURS | _IMPORTED
_DIGEST_BYTES = hashlib.sha256().digest_size


class _ForeignCodeError(Exception):
    """A result would depend on code that is not the package's."""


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


def entry(name: str, key: Any, *, code: tuple[str, ...] = COMPUTING) -> Path | None:
    """Return the file that holds, or would hold, a result; None if it must not be cached."""
    try:
        modules = (vars(import_module(module)) for module in digests.modules(code))
        live = digests.of_content(repr([_in_force(names) for names in modules]))
        path = folder() / name / fingerprint([key, _VERSIONS, digests.of_code(code), live])
    except _ForeignCodeError:
        return None
    if path.parent.is_dir():  # An earlier release left it open.
        _make_private(path.parent)
    return path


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
        return [_origin(key, _OURS), _plain(vars(key))]
    raise TypeError(f"A {type(key).__name__} cannot be part of a cache key.")


def _in_force(names: Mapping[str, Any]) -> list[Any]:
    """Describe the constants, functions and classes that a module or class of ours now holds."""
    found = []
    for name, value in list(names.items()):
        if name.startswith("__") or isinstance(value, ModuleType):
            continue
        if isinstance(value, Real | str | tuple) or hasattr(value, "ndim"):
            found.append([name, _constant(value)])
        elif isinstance(value, type) and value.__module__ == names.get("__name__"):
            found.append([name, _in_force(vars(value))])
        else:
            found.append([name, _origin(value, _TRUSTED)])
    return found


def _constant(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_constant(item) for item in value]
    if isinstance(value, Real | str):
        return str(value)
    is_array = hasattr(value, "ndim") and not callable(value)
    return digests.of_content(value) if is_array else _origin(value, _TRUSTED)


def _origin(value: Any, trusted: set[str]) -> str:
    """Name a function, a class or an object's class, unless it comes from outside `trusted`."""
    if isinstance(value, partial):
        raise _ForeignCodeError  # Our modules hold none, and its arguments could be anything.
    named = value if hasattr(value, "__qualname__") else type(value)
    # A wrapper copies the name of what it wraps, but not its globals.
    is_function = isinstance(named, FunctionType)
    module = named.__globals__.get("__name__") if is_function else getattr(named, "__module__", "")
    if (module or "builtins").partition(".")[0] not in trusted:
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
