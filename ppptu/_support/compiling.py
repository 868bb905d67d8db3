"""Compile loops with numba, and keep the machine code for as long as it is right."""

import hashlib
import logging
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.dispatcher import Dispatcher

Loop = TypeVar("Loop", bound=Callable[..., Any])
_AT_IMPORT: dict[str, dict[str, Any]] = {}


def compiled(function: Loop, **options: Any) -> Loop:
    """Compile on first use, without the GIL so that threads use every core.

    A loop sees its module's names as they were at import. Otherwise a constant that was patched
    before it compiled would stay in the machine code on disk, for every later run.
    """
    names = _AT_IMPORT.setdefault(function.__module__, {})
    names.update(function.__globals__)
    copy = FunctionType(function.__code__, names, None, function.__defaults__)
    function = cast(Loop, update_wrapper(copy, function))
    del function.__wrapped__  # type: ignore[attr-defined]
    jit = partial(numba.njit, nogil=True, error_model="numpy", **options)
    # numba notices an edit only in a function's own file. It files machine code under the
    # function's name, so that name is made to change with everything that the function may call.
    name = function.__qualname__
    function.__qualname__ = f"{name}_{_digest(function.__module__)}"
    try:
        loop = names[name] = jit(cache=True)(function)
    except RuntimeError:
        _warn_of_no_cache()
        loop = names[name] = jit()(function)
        return cast(Loop, loop)
    stem = f"{Path(function.__code__.co_filename).stem}.{name}_"
    with suppress(OSError):
        for stored in Path(str(loop.stats.cache_path)).glob(f"{stem}{'[0-9a-f]' * 8}-*"):
            if f".{function.__qualname__}-" not in stored.name:
                stored.unlink()
    return cast(Loop, loop)


def compiled_in_place(function: Loop) -> Loop:
    """Compile a helper that allocates nothing into its callers, with no counting of references."""
    return compiled(function, _nrt=False, forceinline=True)


class _Notice(event.Listener):
    """Says once that our loops are being compiled, which takes long enough to look like a hang."""

    said = False

    def on_start(self, compiling: Any) -> None:
        ours = compiling.data["dispatcher"].py_func.__module__.startswith("ppptu.")
        if ours and not self.said:
            self.said = True
            logging.getLogger("ppptu").warning(
                "ppptu: compiling its inner loops. That takes up to a minute, only this once."
            )

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Notice())


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "There is no writable folder for compiled code, so every run compiles it again. "
        "Set NUMBA_CACHE_DIR to one.",
        stacklevel=2,
    )


@cache
def _digest(module: str) -> str:
    """Digest a module's source, and what it imported: constants, records and other loops."""
    names = _AT_IMPORT[module]
    parts = [Path(names["__file__"]).read_text("utf-8")]
    for value in names.values():
        if isinstance(value, Dispatcher):
            parts.append(value.py_func.__qualname__)  # It ends in the digest of its own module.
        elif isinstance(value, int | float | np.dtype) or hasattr(value, "_fields"):
            parts.append(repr(getattr(value, "_fields", value)))
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:8]


@compiled
def grown(array: np.ndarray, rows: int) -> np.ndarray:
    """Return `array` if it has `rows` rows, and else a copy with room to spare."""
    if rows <= len(array):
        return array
    larger = np.empty((2 * rows, *array.shape[1:]), array.dtype)
    source, target = array.reshape(-1), larger.reshape(-1)
    for i in range(len(source)):
        target[i] = source[i]
    return larger
