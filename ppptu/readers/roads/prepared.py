"""Keep the networks prepared from road files on disk, under the files' content."""

import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from ppptu._support import cache
from ppptu._support.threads import map_in_threads
from ppptu.errors import InputError
from ppptu.readers.roads.lines import read_roads
from ppptu.readers.tables import sources
from ppptu.roads import Network

_CODE = (
    "_support.read_options",
    "_support.arrays",
    "_support.compiling",
    "_support.datums",
    "readers",
    "roads",
)
_MOST_KEPT = 8
_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg", ".gpkg-wal", ".SHX", ".DBF", ".PRJ", ".CPG")


def read_network(source: Any, **options: Any) -> tuple[Network, dict[str, int]]:
    """Return the prepared roads, and the rows left out. The reader's warnings come each time."""
    entry, label = _entry(source, options), sources.label_of(source)
    said: list[str] = []
    try:
        network, dropped, said = cache.read(entry)
    except KeyError:
        with warnings.catch_warnings(record=True, action="always") as caught:
            roads = read_roads(source, **options)
        ours = (each for each in caught or () if each.category is UserWarning)
        said = [str(each.message).replace(label, "\0") for each in ours]
        try:
            # Off the main thread, where Ctrl-C can crash numba as it hands back several arrays.
            network, dropped = map_in_threads(Network, [roads])[0], roads.attrs["dropped"]
        except InputError as error:
            raise InputError(f"{label}: {error}") from error
        if entry:
            _keep(entry, (network, dropped, said))
    for message in said:
        warnings.warn(message.replace("\0", label), stacklevel=3)
    return network, dropped


def _entry(source: Any, options: dict[str, Any]) -> Path | None:
    if not isinstance(source, str | os.PathLike):
        return None
    with suppress(OSError, RuntimeError, ValueError):  # Reading will say what is wrong.
        path = Path(source).expanduser()
        if path.is_dir() or path.is_file():
            held = sources.data_paths(path, []) if path.is_dir() else [path]
            files = [f for each in held for f in (each, *map(each.with_suffix, _COMPANIONS))]
            content = [(path.is_dir() and file.name, file) for file in files if file.is_file()]
            given = {name: str(value) for name, value in options.items() if value is not None}
            return cache.entry("road-files", [content, given], code=_CODE)
    return None


def _keep(entry: Path, value: Any) -> None:
    """Store a network in place of the oldest. Without a cache, runs are only slower."""
    with suppress(OSError, InputError):
        cache.write(entry, value)
        for old in sorted(entry.parent.iterdir(), key=os.path.getmtime)[:-_MOST_KEPT]:
            old.unlink()
