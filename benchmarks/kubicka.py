"""Tracks whose true route is known (Kubička et al. 2015), for scoring the map matcher."""

import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support import locations
from ppptu._support.arrays import Ints
from ppptu.errors import InputError
from ppptu.fixes import Traces
from ppptu.roads import Network
from ppptu.roads.grid import LENGTH, OFFSET


class Track(NamedTuple):
    """One trip, the one-way roads around it, and the rows of `roads` really driven, in order."""

    traces: Traces
    roads: gpd.GeoDataFrame
    driven: Ints


def kubicka(data_dir: Path) -> Iterator[Track]:
    """Yield each track in name order. Its name is its trip id, and times count from its start."""
    locations.require_files(data_dir, locations.KUBICKA)
    return _tracks(data_dir / locations.KUBICKA)


def _tracks(path: Path) -> Iterator[Track]:
    try:
        with zipfile.ZipFile(path) as archive:
            names = sorted(name for name in archive.namelist() if name.endswith(".track"))
            if not names:
                raise ValueError("it holds no .track file")
            for name in names:
                yield _track(archive, name.removesuffix(".track"))
    except (OSError, ValueError, LookupError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"Cannot read {path}: {error}. Each track needs its .track, .nodes, .arcs and .route "
            "files, as published; data/README.md says where to get them."
        ) from error


def _track(archive: zipfile.ZipFile, stem: str) -> Track:
    def table(suffix: str, dtype: type) -> np.ndarray:
        return np.loadtxt(archive.read(stem + suffix).decode().splitlines(), dtype, ndmin=2)

    fixes, nodes, arcs = table(".track", float), table(".nodes", float), table(".arcs", np.int64)
    time_s, first = np.unique(fixes[:, 2], return_index=True)
    repeated = len(fixes) - len(first)
    traces = Traces(
        trip_ids=np.array([PurePosixPath(stem).name], dtype=object),
        starts=np.array([0, len(first)]),
        time_s=time_s,
        x=fixes[first, 0],
        y=fixes[first, 1],
        geographic=True,
        dropped={"repeated time": repeated} if repeated else {},
    )
    roads = gpd.GeoDataFrame(
        {"u": arcs[:, 0], "v": arcs[:, 1], "oneway": True},
        geometry=shapely.linestrings(nodes[arcs]),
        crs="EPSG:4326",
    )
    return Track(traces, roads, table(".route", np.int64).ravel())


def paths_of_roads(network: Network, rows: Ints) -> pd.DataFrame:
    """Return the path of a trip 0 that drives these rows of the network's roads, all one-way."""
    segment = np.flatnonzero(np.isin(network.segment_row, rows))
    from_m, length_m = network.links.segments[segment][:, [OFFSET, LENGTH]].T
    link = network.links.segment_link[segment]
    return pd.DataFrame({"trip": 0, "link": link, "from_m": from_m, "to_m": from_m + length_m})
