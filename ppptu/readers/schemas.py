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
from ppptu.readers import columns, positions

_CAR_MODES = {"car", "motor_vehicle", "vehicle"}
_ORDINARY_PURPOSES = {"at_destination", "as_customer"}
_CLOSED_FLAGS = {"is_under_construction", "is_abandoned"}
_ONEWAY = {(True, True): "no", (True, False): "yes", (False, True): "-1", (False, False): "no"}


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
        limit = "" if limits is None else _limit(_rules(limits.iloc[row]))
        cuts = sorted({0.0, 1.0, *(at for rule in rules for at in _between(rule))})
        for begin, end in pairwise(cuts):
            ways = _open_ways([r for r in rules if _between(r)[0] <= begin < _between(r)[1]])
            rows.append((row, begin, end, "yes" if any(ways) else "private", _ONEWAY[ways], limit))
    found = pd.DataFrame(rows, columns=["row", "begin", "end", "access", "oneway", "maxspeed"])
    table = segments.iloc[found["row"]].reset_index(drop=True)
    if geometry is not None and len(table) > len(segments):
        lines = geometry.iloc[found["row"]].reset_index(drop=True)
        for at, _, begin, end, *_ in found[found["end"] - found["begin"] < 1].itertuples():
            if getattr(lines[at], "geom_type", "") == "LineString":
                lines[at] = substring(lines[at], begin, end, normalized=True)
        table[geometry.name] = lines
    return table.assign(**{name: found[name] for name in ("access", "oneway", "maxspeed")})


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


def _open_ways(rules: list[Mapping[str, Any]]) -> tuple[bool, bool]:
    """Say whether cars may go forward, and backward. Of the rules for a heading, the last wins."""
    is_open: dict[str | None, bool] = {None: True}
    for rule in rules:
        when, allowed = rule.get("when", {}), rule.get("access_type") != "denied"
        special = "recognized" in when or not _ORDINARY_PURPOSES & {
            *when.get("using", ["as_customer"])
        }
        if allowed or not special:  # A road that is allowed to its owners is closed to others.
            is_open[when.get("heading")] = allowed and not special
    return is_open.get("forward", is_open[None]), is_open.get("backward", is_open[None])


def _limit(rules: list[Mapping[str, Any]]) -> str:
    limits = (rule["max_speed"] for rule in rules if "max_speed" in rule and _is_for_cars(rule))
    return next((f"{limit.get('value')} {limit.get('unit')}" for limit in limits), "")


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
    if flag is not None and columns.find(links, "oneway") is None:
        # Its sign says which way the line is drawn, not which way traffic runs.
        added["directed"] = columns.numbers(flag, small=True) != 0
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
