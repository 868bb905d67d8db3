"""Restate Overture's segments and GMNS's tables in OpenStreetMap's terms."""

import ast
import json
from collections.abc import Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from shapely.ops import substring

from ppptu.errors import InputError
from ppptu.readers.tables import columns, positions

_CAR_MODES = {"car", "motor_vehicle", "vehicle"}
_ORDINARY_PURPOSES = {"at_destination", "as_customer"}
_CLOSED_FLAGS = {"is_under_construction", "is_abandoned"}
_HEADINGS = "forward", "backward"
_ONEWAY: dict[tuple[bool, ...], str] = {
    (True, True): "no",
    (True, False): "yes",
    (False, True): "-1",
    (False, False): "no",
}


def from_overture(segments: pd.DataFrame) -> pd.DataFrame:
    """Add `access`, `oneway` and `maxspeed`, cutting a segment where its rules change."""
    column = columns.named(segments, "access_restrictions")
    column = columns.named(segments, "access_res") if column is None else column  # A shapefile's.
    if column is None or columns.find(segments, "oneway") is not None:
        return segments
    limits, flags = (columns.named(segments, name) for name in ("speed_limits", "road_flags"))
    geometry = positions.geometry_of(segments)
    rows = []
    for row, cell in enumerate(column):
        rules = [rule for rule in _rules(cell) if _is_for_cars(rule)]
        rules += [] if flags is None else _closures(_rules(flags.iloc[row]))
        speeds = [] if limits is None else _rules(limits.iloc[row])
        speeds = [rule for rule in speeds if "max_speed" in rule and _is_for_cars(rule)]
        cuts = sorted({0.0, 1.0, *(at for rule in rules + speeds for at in _between(rule))})
        for begin, end in pairwise(cuts):
            ways = tuple(_is_open(_in_force(rules, begin, way)) for way in _HEADINGS)
            both = (_limit(_in_force(speeds, begin, way)) for way in _HEADINGS)
            rows.append((row, begin, end, "yes" if any(ways) else "private", _ONEWAY[ways], *both))
    tags = ["access", "oneway", *(f"maxspeed:{way}" for way in _HEADINGS)]
    found = pd.DataFrame(rows, columns=["row", "begin", "end", *tags])
    table = segments.iloc[found["row"]].reset_index(drop=True)
    if geometry is not None and len(table) > len(segments):
        lines = geometry.iloc[found["row"]].reset_index(drop=True)
        for at, _, begin, end, *_ in found[found["end"] - found["begin"] < 1].itertuples():
            if getattr(lines[at], "geom_type", "") == "LineString":
                lines[at] = substring(lines[at], begin, end, normalized=True)
        table[geometry.name] = lines
    return table.assign(**{name: found[name] for name in tags})


def _rules(cell: Any) -> list[Mapping[str, Any]]:
    """Return a list of rules, which a flat format holds as text, without their empty parts."""
    if isinstance(cell, str) and cell.strip().lower() not in columns.BLANKS:
        for parse in (json.loads, ast.literal_eval):
            with suppress(ValueError, SyntaxError, RecursionError):
                return _rules(list(parse(cell)))
        raise InputError(
            f"the rules {cell[:60]!r} are cut short, or are not JSON. Export the segments as "
            "GeoParquet or GeoJSON."
        )
    rules = cell if isinstance(cell, list | np.ndarray) else []
    return [_filled(rule) for rule in rules if isinstance(rule, Mapping)]


def _closures(flags: list[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """Restate the flags of a road that is unbuilt or abandoned as rules."""
    closed = [flag for flag in flags if _CLOSED_FLAGS & {*flag.get("values", ())}]
    return [{**flag, "access_type": "denied"} for flag in closed]


def _filled(rule: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in rule.items() if value is not None and np.size(value)}
    return {name: _filled(v) if isinstance(v, Mapping) else v for name, v in given.items()}


def _between(rule: Mapping[str, Any]) -> tuple[float, ...]:
    return tuple(np.clip(np.array(rule.get("between", (0, 1)), float), 0, 1))


def _is_for_cars(rule: Mapping[str, Any]) -> bool:
    """Tell whether a rule bears on any car at any hour."""
    when = rule.get("when", {})
    return not {"during", "vehicle"} & {*when} and bool(_CAR_MODES & {*when.get("mode", ["car"])})


def _in_force(rules: list[Mapping[str, Any]], at: float, heading: str) -> list[Mapping[str, Any]]:
    """Return the rules for one heading, from a share of the way along. Of these, the last wins."""
    here = (rule for rule in rules if _between(rule)[0] <= at < _between(rule)[1])
    return [rule for rule in here if rule.get("when", {}).get("heading", heading) == heading]


def _is_open(rules: list[Mapping[str, Any]]) -> bool:
    is_open, one_way = True, False
    for rule in rules:
        when, allowed = rule.get("when", {}), rule.get("access_type") != "denied"
        purposes = {*when.get("using", ["as_customer"])}
        special = "recognized" in when or not _ORDINARY_PURPOSES & purposes
        if one_way and "using" in when and "heading" not in when:
            continue  # Leave to visit a road is no leave to drive against it.
        if allowed or not special:  # A road that is allowed to its owners is closed to others.
            is_open, one_way = allowed and not special, "heading" in when and not allowed
    return is_open


def _limit(rules: list[Mapping[str, Any]]) -> str:
    limit = rules[-1]["max_speed"] if rules else None
    return f"{limit.get('value')} {limit.get('unit')}" if limit else ""


def from_gmns(links: pd.DataFrame, others: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Add what `geometry.csv` and `config.csv` say of the links, and what `dir_flag` implies."""
    config = {
        columns.key(name): str(values.iloc[0]).strip()
        for name, values in others.get("config", pd.DataFrame()).items()
        if len(values)
    }
    added: dict[str, Any] = {}
    if (speed := columns.named(links, "free_speed")) is not None and "(" not in str(speed.name):
        added["free_speed_mph" if "mph" in config.get("speed", "") else "free_speed_kph"] = speed
    flag = columns.named(links, "dir_flag")
    if flag is not None:
        # Its sign says which way the line is drawn, not which way traffic runs.
        implied = np.where(columns.numbers(flag, small=True) != 0, "yes", "no")
        said = columns.find(links, "oneway")
        said = columns.text(pd.Series("", links.index, name="directed") if said is None else said)
        added[str(said.name)] = said.mask(said.str.lower().isin(columns.BLANKS), implied)
    wanted, shapes = columns.named(links, "geometry_id"), others.get("geometry")
    if wanted is not None and shapes is not None and "geometry" in shapes:
        ids = columns.text(columns.find(shapes, "", "geometry_id"))
        shared = columns.text(wanted).map(dict(zip(ids, shapes["geometry"], strict=True)))
        own = columns.text(links["geometry"]) if "geometry" in links else shared
        added["geometry"] = own.mask(own == "", shared)
    links = links.assign(**added)
    if crs := config.get("crs"):
        links.attrs["crs"] = positions.stated_crs(crs)
    return links
