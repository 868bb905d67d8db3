"""Turn OpenStreetMap files, graphs, node and edge tables and SUMO networks into lines."""

import io
import xml.sax
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ppptu._support.datums import offline
from ppptu._support.read_options import RoadOptions
from ppptu.errors import InputError, require
from ppptu.readers.roads.tags import OSM_TAGS, RARE_TAGS
from ppptu.readers.tables import columns, limits, markup, positions, sources

_SUMO_CLASSES = ("passenger", "taxi", "bus", "delivery", "truck")


def read_osm(data: bytes, kind: str) -> gpd.GeoDataFrame:
    """Return each way tagged `highway`, cut at its junctions and where its nodes are missing."""
    osmium = require("osmium", extra="osm", purpose="Reading OpenStreetMap files")
    deleted: set[str | None] = set()

    def note_deleted(open_tags: list[str], given: dict[str, str]) -> None:
        gone = given.get("action") == "delete" or given.get("visible") == "false"
        if gone and open_tags[-1] == "way":  # An editor keeps it in the file until it is uploaded.
            deleted.add(given.get("id"))

    if kind == "osm":
        markup.walk(data, note_deleted)

    def objects(entities: Any) -> Any:
        return osmium.FileProcessor(osmium.io.FileBuffer(data, kind), entities)

    tags: list[dict[str, str]] = []
    wanted, gone = {*OSM_TAGS, *RARE_TAGS}, 0
    points: list[tuple[float, ...]] = []
    try:
        ways = objects(osmium.osm.NODE | osmium.osm.WAY).with_locations()
        ways.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
        for way in ways.with_filter(osmium.filter.KeyFilter("highway")):
            if str(way.id) in deleted or way.deleted:
                gone += 1
                continue
            for node in way.nodes:
                place = (node.lon, node.lat) if node.location.valid() else (np.nan, np.nan)
                points.append((len(tags), node.ref, *place))
            tags.append({name: value for name, value in way.tags if name in wanted})
            limits.check("links", len(points))
        table = pd.DataFrame(points, columns=["way", "node", "x", "y"])
        if kind == "osm" and (absent := set(table["node"][table["x"].isna()])):
            # Editors number new nodes below zero, and Overpass may put nodes after their ways.
            nodes = (n for n in objects(osmium.osm.NODE) if n.id in absent and n.location.valid())
            late = {node.id: (node.lon, node.lat) for node in nodes}
            found = pd.DataFrame(late.values(), list(late), ["x", "y"], dtype=float)
            table = table.fillna(found.reindex(table["node"]).reset_index(drop=True))
    except InputError:
        raise
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise sources.damaged(error) from error
    rare = sorted(set().union(*tags) - {*OSM_TAGS})
    roads = _cut_ways(table, pd.DataFrame(tags, columns=[*OSM_TAGS, *rare]))
    roads.attrs["dropped"]["deleted"] = gone
    return roads


def _cut_ways(points: pd.DataFrame, tags: pd.DataFrame) -> gpd.GeoDataFrame:
    way, node = points["way"].to_numpy(int), points["node"].to_numpy(int)
    xy = points[["x", "y"]].to_numpy(float)
    placed = ~np.isnan(xy[:, 0])
    steps = np.flatnonzero((way[1:] == way[:-1]) & placed[1:] & placed[:-1])
    junction = points["node"].duplicated(keep=False).to_numpy()
    opens = (np.diff(steps, prepend=-2) > 1) | junction[steps]
    closes = np.roll(opens, -1)
    line = np.cumsum(opens) - 1
    vertex, owner = np.append(steps, steps[closes] + 1), np.append(line, line[closes])
    order = np.argsort(owner, kind="stable")
    lines = shapely.linestrings(xy[vertex[order]], indices=owner[order]) if len(steps) else []
    table = tags.iloc[way[steps[opens]]].assign(u=node[steps[opens]], v=node[steps[closes] + 1])
    roads = gpd.GeoDataFrame(table.reset_index(drop=True), geometry=lines, crs=positions.WGS84)
    lost = len(tags) - len(np.unique(way[steps]))
    roads.attrs = {"dropped": {"nodes missing from the file": lost}, "osm": True}
    return roads


def read_graphml(text: bytes, options: RoadOptions) -> gpd.GeoDataFrame:
    """Read GraphML as OSMnx saves it, with every attribute left as text."""
    networkx = require("networkx", extra="osm", purpose="Reading GraphML")
    markup.walk(text)
    limits.check("links", text.count(b"<edge "))
    try:
        graph = networkx.read_graphml(io.BytesIO(text), force_multigraph=True)
    except (networkx.NetworkXError, SyntaxError, ValueError, KeyError) as error:
        raise sources.damaged(error) from error
    return from_graph(graph, options)


def from_graph(graph: Any, options: RoadOptions) -> gpd.GeoDataFrame:
    """Return the edges of a networkx graph whose nodes have `x` and `y`."""
    limits.check("links", graph.number_of_edges())
    numbered = all(isinstance(node, int | str | np.integer) for node in graph)
    name = {node: node if numbered else place for place, node in enumerate(graph)}
    nodes = pd.DataFrame([data | {"osmid": name[node]} for node, data in graph.nodes(data=True)])
    edges = pd.DataFrame(
        [data | {"u": name[u], "v": name[v]} for u, v, data in graph.edges(data=True)]
    )
    if edges.empty:
        raise InputError("it has no edges. Give a graph of roads.")
    if graph.is_directed():  # A two-way street is two edges, whatever its tags say.
        edges["oneway"] = True
    elif "oneway" not in edges:
        edges["oneway"] = False
    crs = graph.graph.get("crs")
    return join_tables(nodes, edges, options, positions.stated_crs(crs) if crs else None)


def join_tables(
    nodes: pd.DataFrame, edges: pd.DataFrame, options: RoadOptions, crs: Any = None
) -> gpd.GeoDataFrame:
    """Give each edge a line from its first node to its second: its own, or a straight one."""
    limits.check("links", len(edges))
    stated = edges.attrs.get("crs")
    nodes, edges = (t.reset_index(drop=not any(t.index.names)) for t in (nodes, edges))
    node = columns.find(nodes, "node")
    if node is None:
        raise columns.missing(nodes, "the node's id", "Name it node_id.")
    if (ends := end_columns(edges)) is None:
        raise columns.missing(edges, "an edge's two nodes", "Name them u and v.")
    # Projected OSMnx nodes keep their lon and lat beside the x and y that the edges use.
    names = {"x_column": "x", "y_column": "y"} if crs and {"x", "y"} <= {*nodes.columns} else {}
    found = positions.find_positions(nodes, crs=options.crs, decimal=options.decimal, **names)
    known, u, v = node_numbers(node, *ends)
    places = pd.DataFrame({"x": found.x, "y": found.y}, index=known)[known.notna()]
    places = places[~places.reset_index().duplicated().to_numpy()]
    if places.index.has_duplicates:
        twice = node[known.isin(places.index[places.index.duplicated()])].iloc[0]
        raise InputError(f"node {twice!r} is listed in two places. Give each node one id.")
    start, end = (places.reindex(ids).to_numpy() for ids in (u, v))
    placed = np.isfinite(start + end).all(axis=1)
    lines = np.full(len(edges), None, object)
    lines[placed] = shapely.linestrings(np.stack([start, end], axis=1)[placed])
    if (geometry := positions.geometry_of(edges, options.geometry_column)) is not None:
        drawn = shapely.line_merge(geometry.to_numpy(), directed=True)
        own = placed & (shapely.get_type_id(drawn) == 1) & ~shapely.is_empty(drawn)
        first = shapely.get_coordinates(shapely.get_point(drawn[own], 0))
        backwards = np.hypot(*(first - end[own]).T) < np.hypot(*(first - start[own]).T)
        lines[own] = np.where(backwards, shapely.reverse(drawn[own]), drawn[own])
        edges = pd.DataFrame(edges).drop(columns=geometry.name, errors="ignore")

    table = edges.drop(columns=[column.name for column in ends]).assign(u=u.array, v=v.array)
    roads = gpd.GeoDataFrame(table, geometry=lines, crs=crs or found.stated)[placed]
    dropped = edges.attrs.get("dropped", {}) | {"node not in the table": int((~placed).sum())}
    # The column `osmid` marks OSMnx's tables, whose x and y are degrees unless projected.
    x = found.x[np.isfinite(found.x)]
    osmnx = columns.key(node.name) == "osmid" and (np.abs(x) <= 180).all()
    implied = found.implied or nodes.attrs.get("implied_crs") or stated
    if osmnx and np.any(x % 1) and np.ptp(x) < 20:
        implied = positions.WGS84
    roads.attrs = {"dropped": dropped, "implied_crs": implied, "oriented": True, "directed": True}
    return roads


def end_columns(table: pd.DataFrame) -> tuple[pd.Series, pd.Series] | None:
    """Return the columns of each edge's first and second node."""
    u, v = columns.find(table, "u"), columns.find(table, "v")
    if u is None or v is None:
        return None
    # In OSMnx's undirected tables u and v are in any order, and `from` and `to` give the direction.
    start, end = columns.named(table, "from"), columns.named(table, "to")
    if start is not None and end is not None:
        a, b, c, d = node_numbers(u, v, start, end)
        if (((a == c) & (b == d)) | ((a == d) & (b == c))).all():
            return start, end
    return u, v


def node_numbers(*ids: pd.Series) -> list[pd.Index]:
    """Turn columns of node ids into nullable integers, keeping the ids if they are integers."""
    joined = pd.concat([columns.text(column) for column in ids], ignore_index=True)
    # A spreadsheet may have respelled the ids of one table and not the other's.
    joined = joined.str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)
    grouped = joined.str.fullmatch(r"\d{1,3}(?:[,. ]\d{3})+")
    joined[grouped] = joined[grouped].str.replace(r"\D", "", regex=True)
    exponent = joined.str.fullmatch(r"\d(?:\.\d+)?[eE]\+\d\d")
    joined[exponent] = [f"{float(value):.0f}" for value in joined[exponent]]
    joined = joined.where(joined != "")
    if joined.dropna().str.fullmatch(r"0|-?[1-9]\d{0,17}").all():
        numbers = pd.Index(joined.astype("int64[pyarrow]").astype("Int64"))
    else:
        numbers = pd.Index(pd.Series(pd.factorize(joined)[0], dtype="Int64").where(joined.notna()))
    stops = np.cumsum([len(column) for column in ids])
    return [numbers[stop - len(column) : stop] for column, stop in zip(ids, stops, strict=True)]


def read_sumo(text: bytes, options: RoadOptions) -> gpd.GeoDataFrame:
    """Return a line along each edge's lanes, and one across the junction for each turn allowed.

    They lie in the plane of the simulation's output, unless `options.crs` places them on Earth.
    """
    sumolib = require("sumolib", extra="sumo", purpose="Reading SUMO networks")
    markup.walk(text)
    limits.check("links", text.count(b"<edge "))
    reader = sumolib.net.NetReader(withFoes=False)
    try:
        xml.sax.parseString(text, reader)
        net = reader.getNet()
        edges = [edge for edge in net.getEdges() if any(map(edge.allows, _SUMO_CLASSES))]
        shapes = {edge: [tuple(point) for point in edge.getShape()] for edge in edges}
    except (xml.sax.SAXException, LookupError, ValueError, AttributeError, TypeError) as error:
        raise sources.damaged(error) from error
    links = [(edge.getID(), edge.getSpeed(), shape) for edge, shape in shapes.items()]
    links += [
        (f"{a.getID()}>{b.getID()}", min(a.getSpeed(), b.getSpeed()), [shapes[a][-1], shapes[b][0]])
        for a in edges
        for b in a.getOutgoing()
        if b in shapes and shapes[a][-1] != shapes[b][0]
    ]
    nodes: dict[tuple[float, ...], int] = {}
    roads = gpd.GeoDataFrame(
        [
            (name, speed, *(nodes.setdefault(shape[end], len(nodes)) for end in (0, -1)), True)
            for name, speed, shape in links
        ],
        columns=["edge", "speed_mps", "u", "v", "oneway"],
        geometry=[shapely.LineString(shape) for _, _, shape in links],
    )
    crs = None if options.crs is None else positions.parse_crs(options.crs)
    if crs and net.hasGeoProj():
        placed = roads.translate(*-np.array(net.getLocationOffset()))
        with offline():
            roads = roads.set_geometry(placed, crs=net.getGeoProj().crs).to_crs(crs)
    closed = len(net.getEdges()) - len(edges)
    roads.attrs = {"dropped": {"not for cars": closed}, "oriented": True, "plane": True}
    return roads
