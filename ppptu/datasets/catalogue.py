"""The experiments' data, by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ppptu._support import cache, locations
from ppptu.datasets import real_routes, taxis
from ppptu.datasets.creteil import creteil
from ppptu.datasets.scenario import Scenario
from ppptu.datasets.synthetic import parallel_roads
from ppptu.errors import InputError, unknown

# Name -> the loader, and the data set that it reads.
_LOADERS: dict[str, tuple[Callable[..., Scenario], str | None]] = {
    "01_one_road": (partial(parallel_roads, seed=1), None),
    "02_three_roads": (partial(parallel_roads, roads=3, connect_every_m=400, seed=1), None),
    "03_creteil": (partial(creteil, seed=1), "creteil"),
    "04_taxis": (taxis.taxi_hour, "taxis"),
    "freeway": (real_routes.freeway, "sf-dense"),
    "city_street": (real_routes.city_street, "sf-dense"),
    "chicago": (real_routes.chicago, "chicago"),
}


def load(name: str, *, data_dir: Path | str | None = None, **options: object) -> Scenario:
    """Load the traces, roads and route of an experiment.

    Parameters
    ----------
    name : str
        Its notebook's name, such as "01_one_road", or "freeway", "city_street" or "chicago".
    data_dir : str or Path, optional
        The data folder, if not `$PPPTU_DATA`.
    **options
        Those of its loader, such as `trips`.

    Returns
    -------
    Scenario
        A stand-in, if the real data is absent.
    """
    key = key_of(name, data_dir, options)
    loader, dataset = _LOADERS[name]
    if dataset is None:
        return loader(**options)
    read = partial(loader, locations.data_dir(data_dir), **options)
    return cache.cached("scenario", key, read, code=cache.LOADING)


def options_of(name: str) -> dict[str, Any]:
    """Return the options that a scenario takes, with their defaults."""
    if name not in _LOADERS:
        raise InputError(f"No scenario is called {name!r}. Choose from {', '.join(_LOADERS)}.")
    declared = inspect.signature(_LOADERS[name][0]).parameters
    return {key: each.default for key, each in declared.items() if key not in ("data_dir", "trace")}


def dataset_of(name: str) -> str | None:
    """Name the data set that a scenario reads; None for a simulation."""
    return _LOADERS[name][1]


def key_of(name: str, data_dir: Path | str | None, options: dict[str, Any]) -> list[Any]:
    """List all that a scenario is made from, refusing an option that it does not have."""
    known, dataset = options_of(name), dataset_of(name)
    if strays := sorted(options.keys() - known):
        raise unknown("option", strays[0], known, name)
    files = locations.input_files(dataset, locations.data_dir(data_dir)) if dataset else []
    return [name, known | options, files]
