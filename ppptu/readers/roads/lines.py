"""Read a road network into one table of lines."""

from __future__ import annotations

import os
import re
import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support.arrays import Bools
from ppptu._support.read_options import Option, RoadOptions
from ppptu.errors import InputError
from ppptu.readers.roads import networks, schemas, tags
from ppptu.readers.roads.checks import check_classes
from ppptu.readers.roads.directions import directions
from ppptu.readers.tables import columns, formats, layers, limits, positions, sources
from ppptu.readers.tables.sources import File
from ppptu.roads import RoadSource

# GMNS has further tables, such as link_tod.csv, that are not the links.
_ROLES = r"(?i)(?<![a-z])(node|edge|link)s?(?![a-z]|_tod)|^(geometry|config)\.csv"


def read_roads(source: RoadSource, **options: Option) -> gpd.GeoDataFrame:
    """Read roads as LineStrings in their own CRS, or with none for metres on a plane.

    Parameters
    ----------
    source : file, folder, GeoDataFrame, graph or pair of tables
        OpenStreetMap, Overture, GMNS, GraphML or SUMO; any layer of lines; an OSMnx graph; or
        tables of nodes and of edges.
    crs : str, optional
        The CRS if the source lacks one, or "plane".
    oneway_column, geometry_column : str, optional
        The columns of directions of travel, and of lines as WKT or WKB.
    without : str, optional
        Leave out the lines with these values, as in "kind=footpath,railway".
    layer, swap_xy, encoding, decimal : optional
        For a file that is in doubt.

    Returns
    -------
    GeoDataFrame
        Lines. Where `oneway` is true, traffic runs only along the line. The node ids `u` and `v`,
        `speed_mps` and the class `highway` are there if the source gives them. `attrs["dropped"]`
        counts the rows left out, by reason.

    Examples
    --------
    >>> import ppptu
    >>> roads = ppptu.read_roads(ppptu.datasets.project_dir() / "data/example/roads.geojson")
    >>> len(roads), int(roads["oneway"].sum())
    (18, 2)
    """
    settings = RoadOptions.of(options)
    with sources.about(label := sources.label_of(source), "--roads-"):
        roads = _tidy(_load(source, settings), settings, label)
    read_before = isinstance(source, pd.DataFrame) and "dropped" in source.attrs
    if not (settings.without or read_before):
        check_classes(roads, label)
    return roads


def _load(source: Any, options: RoadOptions) -> pd.DataFrame:
    if not isinstance(source, str | os.PathLike):
        options.check_unused("a table", only=("layer", "encoding"))
    if isinstance(source, gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=source)
    if isinstance(source, pd.DataFrame):
        return source
    if hasattr(source, "is_directed"):
        return networks.from_graph(source, options)
    if isinstance(source, tuple) and [isinstance(t, pd.DataFrame) for t in source] == [True, True]:
        return networks.join_tables(source[0], schemas.from_gmns(source[1], {}), options)

    names: list[str] = []
    chosen: dict[str, list[File]] = {"node": [], "edge": [], "geometry": [], "config": [], "": []}
    for file in sources.files_in(source):
        names.append(str(file.name))
        role = re.search(_ROLES, file.name.name)
        held = chosen[(role[1] or role[2]).lower().replace("link", "edge") if role else ""]
        held.extend([file] if len(held) < 2 else [])  # Two are enough to show an ambiguity.
    if len(names) == 1:
        return _read(file, options)
    if len(chosen["node"]) != 1 or len(chosen["edge"]) != 1:
        raise InputError(
            f"it holds {columns.listing(names)}, not one table of nodes and one of edges. "
            "Name the file of roads, or a folder with nodes.csv and edges.csv."
        )
    tables = {role: _read(files[0], options) for role, files in chosen.items() if role and files}
    return networks.join_tables(tables["node"], schemas.from_gmns(tables["edge"], tables), options)


def _read(file: File, options: RoadOptions) -> pd.DataFrame:
    with sources.about(file.label, "--roads-"):
        kind, data = formats.identify(file, options.encoding, options.layer)
        if kind in ("osm", "pbf"):
            return networks.read_osm(data, kind)
        if kind == "graphml":
            return networks.read_graphml(data, options)
        if kind == "net":
            return networks.read_sumo(data, options)
        return layers.read_layer(
            file,
            kind,
            data,
            shapes=("LineString", "Unknown"),
            limit="links",
            layer=options.layer,
        )


def _tidy(table: pd.DataFrame, options: RoadOptions, label: str) -> gpd.GeoDataFrame:
    limits.check("links", len(table))
    notes = dict(table.attrs)
    dropped = Counter(notes.get("dropped", {}))
    table = table.reset_index(drop=not {"u", "v"} <= {*table.index.names} - {*table.columns})
    joined, osm = "directed" in notes, "osm" in notes
    if not joined:
        table = schemas.from_overture(tags.unpacked(schemas.from_gmns(table, {})))
    geometry = positions.geometry_of(table, None if joined else options.geometry_column)
    if geometry is None:
        remedy = (
            "Name it with --geometry-column, or give a line layer, or the folder that holds both "
            "nodes.csv and edges.csv."
        )
        raise columns.missing(table, "the geometry", remedy)
    lines = shapely.force_2d(geometry.to_numpy())
    if options.swap_xy:
        lines = shapely.transform(lines, lambda xy: xy[:, ::-1])
    xy, owner = shapely.get_coordinates(lines, return_index=True)
    found = positions.of_geometry(xy[:, 0], xy[:, 1], geometry, table)
    has_no_place_for_one = joined or not isinstance(table, gpd.GeoDataFrame)
    if has_no_place_for_one and options.crs is None and found.too_small_for_metres():
        warnings.warn(
            f"{label} states no CRS. It is too small to be in metres, so it is read as longitude "
            "and latitude. Say --roads-crs EPSG:4326 to settle that.",
            stacklevel=3,
        )
        found = replace(found, implied=positions.WGS84)
    crs = found.crs(options.crs, trust_plane="plane" in notes)

    direction = directions(table, options.oneway_column, osm=osm, directed=joined, label=label)
    for_cars = tags.drivable(table, osm=osm, without=options.without)
    wild = ~np.isfinite(xy).all(axis=1)
    if crs and crs.is_geographic:
        wild |= (np.abs(xy[:, 0]) > 360) | (np.abs(xy[:, 1]) > 90)
    ends = networks.end_columns(table)
    u, v = networks.node_numbers(*ends) if ends else (None, None)
    with np.errstate(invalid="ignore"):
        # A link of no length still joins its two nodes.
        joins = np.False_ if u is None else pd.array(u != v).fillna(False).to_numpy(bool)
        faults = {
            "no geometry": shapely.is_missing(lines) | shapely.is_empty(lines),
            "not a line": ~np.isin(shapely.get_type_id(lines), [1, 2, 5]),
            "impossible coordinates": np.isin(np.arange(len(table)), owner[wild]),
            "no length": (shapely.length(lines) == 0) & ~joins,
            "not for cars": ~for_cars | np.isnan(direction),
        }
    keep = np.ones(len(table), bool)
    for reason, marked in faults.items():
        dropped[reason] += int((marked & keep).sum())
        keep &= ~marked
    if not keep.any():
        reasons = ", ".join(f"{reason}: {count:,}" for reason, count in (+dropped).items())
        raise InputError(f"it has no usable roads ({reasons or 'no rows'}). Give a layer of lines.")

    spent = [geometry.name, "u", "v", *(column.name for column in ends or ())]
    spent += [name for name in table.columns if columns.key(name) in ("oneway", "geometry")]
    roads = pd.DataFrame(table).drop(columns=spent, errors="ignore").assign(oneway=direction)
    if "highway" not in roads and (classes := tags.car_classes(table)).notna().any():
        roads["highway"] = classes  # Where the estimator looks for it.
    if u is not None and v is not None:
        roads = roads.assign(u=u.array, v=v.array)
    rows = np.flatnonzero(keep)
    forward, backward = (tags.speeds_mps(table, way) for way in ("forward", "backward"))
    roads = roads.iloc[rows]
    if forward is not None and backward is not None:
        # A road with a limit for each direction becomes two one-way roads.
        split = (direction == 0) & ~np.isclose(forward, backward, equal_nan=True)
        twice = np.repeat(np.arange(len(rows)), 1 + split[rows])
        rows, second = rows[twice], np.diff(twice, prepend=-1) == 0
        way = np.where(split[rows], 1 - 2 * second, direction[rows])
        speed_mps = np.where(way < 0, backward[rows], forward[rows])
        roads = roads.iloc[twice].assign(oneway=way, speed_mps=speed_mps)
    result = _direct(roads, lines[rows], oriented="oriented" in notes or osm)
    result = result.set_crs(crs)
    result.attrs = {"dropped": dict(+dropped)}
    return result


def _direct(roads: pd.DataFrame, lines: Any, *, oriented: bool) -> gpd.GeoDataFrame:
    """Make each row one LineString that runs from u to v, and the way that its traffic does."""
    kind = shapely.get_type_id(lines)
    lines[kind == 5] = shapely.line_merge(lines[kind == 5], directed=True)
    lines[kind == 2] = [shapely.LineString(ring) for ring in lines[kind == 2]]
    lines, row = shapely.get_parts(lines, return_index=True)
    roads = roads.iloc[row].reset_index(drop=True)
    against = (roads["oneway"] < 0).to_numpy()
    backwards = np.zeros(len(roads), bool)
    if "u" in roads:
        u, v = roads.pop("u"), roads.pop("v")
        whole = (u.notna() & v.notna()).to_numpy() & (np.bincount(row)[row] == 1)
        u, v = u.fillna(0).to_numpy("int64"), v.fillna(0).to_numpy("int64")
        if not oriented and whole.any():
            backwards[whole], fitting = _runs_backwards(lines[whole], u[whole], v[whole])
            if fitting < 0.8:  # Columns called `from` and `to` may name cross streets.
                backwards[:] = whole[:] = False
        if whole.all():  # Otherwise the ids cannot join every line, and shared vertices do.
            roads["u"], roads["v"] = np.where(against, v, u), np.where(against, u, v)
    lines = np.where(against ^ backwards, shapely.reverse(lines), lines)

    # A two-way street listed once in each direction is two one-way links, not four.
    oneway = (roads["oneway"] != 0).to_numpy(copy=True)
    both = lines[~oneway]
    twinned = pd.Index(shapely.to_wkb(both)).isin(shapely.to_wkb(shapely.reverse(both)))
    oneway[~oneway] = twinned & ~shapely.is_closed(both)
    return gpd.GeoDataFrame(roads.assign(oneway=oneway), geometry=lines)


def _runs_backwards(lines: Any, u: Any, v: Any) -> tuple[Bools, float]:
    """Mark the lines drawn from v to u, and give the share of lines that fit their nodes at all.

    A node lies where all of its lines have an end.
    """
    first, last = (shapely.get_coordinates(shapely.get_point(lines, i)) @ [1, 1j] for i in (0, -1))
    nodes = np.concatenate([u, v, u, v])
    places = np.concatenate([first, last, last, first])
    # Compare each end with a few of the node's other lines, so that ends need not meet exactly.
    order = np.argsort(np.append(u, v), kind="stable")
    node, line = np.append(u, v)[order], order % len(u)
    begin, stop = np.searchsorted(node, nodes), np.searchsorted(node, nodes, "right")
    misfit = np.zeros(len(nodes))
    for step in range(4):
        other = line[np.minimum(begin + step, stop - 1)]
        misfit += np.minimum(np.abs(places - first[other]), np.abs(places - last[other]))
    u_first, v_last, u_last, v_first = misfit.reshape(4, -1)
    along, against = u_first + v_last, u_last + v_first
    return against < 0.5 * along, np.mean(np.minimum(along, against) <= 2 * shapely.length(lines))
