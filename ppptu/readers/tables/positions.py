"""Find a table's coordinates and settle what they mean."""

import re
import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from ppptu._support.arrays import Floats
from ppptu._support.datums import offline
from ppptu.errors import InputError
from ppptu.readers.tables import columns

WGS84 = CRS("EPSG:4326")
_COMPASS = r"(?i)((N|S|E|W|north|south|east|west)\W*){1,2}$"
_SIDE = r"(?i)(?<![ _(\[][NE])[ _(\[°]({})(outh|est)?\W*$"  # As in "Latitude (S)", but not "N S".
_WKT_OR_WKB = r"(?i)(SRID=\d+;)?(MULTI)?(POINT|LINESTRING)[ ZM]*\(|010[1245]0000[0-9A-F]{30}"


@dataclass(frozen=True)
class Positions:
    """Coordinates as the file has them. `implied` is a CRS that only names or a format suggest.

    `columns` names those that they came from.
    """

    x: Floats
    y: Floats
    stated: CRS | None = None
    implied: CRS | None = None
    columns: tuple[str, ...] = ()

    def swapped(self, swap: bool) -> Self:
        return replace(self, x=self.y, y=self.x) if swap else self

    def too_small_for_metres(self) -> bool:
        """Tell whether these have no CRS, and lie on the globe within a few units of each other."""
        x, y = (axis[np.isfinite(self.x + self.y)] for axis in (self.x, self.y))
        unknown = len(x) > 0 and not (self.stated or self.implied)
        return unknown and _look_like_degrees(x, y) and bool(max(np.ptp(x), np.ptp(y)) < 5)

    def crs(self, option: Any, *, trust_plane: bool = False) -> CRS | None:
        """Return the CRS, or None for a plane."""
        step = max(1, len(self.x) // 100_000)
        x, y = self.x[::step], self.y[::step]
        real = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0))
        x, y = x[real], y[real]
        crs = (self.stated or self.implied) if option is None else parse_crs(option)
        if self.stated and not (crs and crs.equals(self.stated, ignore_axis_order=True)):
            raise InputError(f"it states its CRS, {self.stated.name}. Leave out --crs.")
        if not len(x):
            return crs
        example = f"({x[len(x) // 2]:.10g}, {y[len(x) // 2]:.10g})"
        if crs is None and option is None and not trust_plane and _look_like_degrees(x, y):
            raise InputError(
                f"it has no CRS, and positions such as {example} may be degrees or metres. Say "
                "--crs EPSG:4326 for longitude and latitude (with --swap-xy if latitude comes "
                "first), or --crs plane for metres."
            )
        if crs and crs.is_geographic and _on_earth(x, y).mean() < 0.5:
            if _on_earth(y, x).mean() > 0.5:
                raise InputError(
                    f"positions such as {example} have a latitude beyond 90°, so latitude and "
                    f"longitude look swapped. Exchange them with --swap-xy."
                )
            raise InputError(
                f"positions such as {example} are not longitude and latitude in degrees. Name "
                f"their CRS with --crs, mend the CRS that the file states, or if they are "
                "degrees and minutes (4806.5) or multiples of degrees, convert them."
            )
        return crs


def parse_crs(value: Any) -> CRS | None:
    """Read a CRS option, in which "plane" means none."""
    if isinstance(value, str) and value.lower() == "plane":
        return None
    try:
        return on_earth_or_none(CRS.from_user_input(value))
    except ProjError as error:
        raise InputError(
            f"--crs {str(value)[:80]!r} is not a known CRS. Give one such as EPSG:32610."
        ) from error


def stated_crs(value: Any) -> CRS | None:
    """Read the CRS that a file names."""
    try:
        return CRS.from_user_input(value)
    except ProjError as error:
        raise InputError(f"its CRS {str(value)[:80]!r} is unknown. Mend or remove it.") from error


def on_earth_or_none(crs: CRS | None) -> CRS | None:
    """Treat a local CRS in metres, or GeoPackage's "undefined" one, as no CRS."""
    if crs is None or crs.name.startswith("Undefined"):
        return None
    if crs.is_geographic or crs.is_projected:
        return crs
    if crs.is_engineering and crs.axis_info[0].unit_conversion_factor == 1:
        return None
    raise InputError(f"the CRS {crs.name!r} is not that of a map. Convert the data to EPSG:4326.")


def _on_earth(x: Floats, y: Floats) -> Any:
    return (x >= -180) & (x <= 360) & (np.abs(y) <= 90)


def _look_like_degrees(x: Floats, y: Floats) -> bool:
    """Tell whether these fit on the globe and, as metres, would hardly move."""
    if (_on_earth(x, y) | _on_earth(y, x)).mean() < 0.9 or not (np.any(x % 1) or np.any(y % 1)):
        return False
    steps = np.hypot(np.diff(x), np.diff(y))
    span = max(np.ptp(np.percentile(values, [5, 95])) for values in (x, y))
    return bool(span < 5 or np.median(steps[steps > 0]) < 0.05)


def to_lon_lat(x: Floats, y: Floats, crs: CRS) -> tuple[Floats, Floats]:
    """Convert to WGS 84, with longitudes from -180 to 180 if they ran from 0 to 360."""
    if not crs.equals(WGS84, ignore_axis_order=True):
        with offline():
            return Transformer.from_crs(crs, WGS84, always_xy=True).transform(x, y)
    east = (x > 180) & (x <= 360)
    # One wild value among ordinary longitudes is not that convention.
    if east.any() and not (x < 0).any() and (x > 170).mean() > 0.25:
        return np.where(east, x - 360, x), y
    return x, y


def geometry_of(table: pd.DataFrame, name: str | None = None) -> gpd.GeoSeries | None:
    """Return the table's geometry, which may be a column of WKT, WKB or shapely objects."""
    if not name and isinstance(table, gpd.GeoDataFrame) and table.active_geometry_name in table:
        return table.geometry
    column = columns.find(table, "geometry", name)
    if column is None and all(columns.find(table, role) is None for role in ("lon", "x")):
        column = columns.only_one_like(table, _WKT_OR_WKB)
    if column is None:
        return None
    values = column.to_numpy(object, na_value=None)
    first = next((value for value in values if value), None)
    if isinstance(first, shapely.Geometry):
        return gpd.GeoSeries(column)
    with np.errstate(invalid="ignore"):
        if isinstance(first, bytes) or str(first).startswith("01"):
            shapes = shapely.from_wkb(values, on_invalid="ignore")
            srid = shapely.get_srid(shapes).max()
        else:
            wkt = columns.text(column)
            shapes = shapely.from_wkt(
                wkt.str.replace(r"^SRID=\d+;", "", regex=True).to_numpy(object), on_invalid="ignore"
            )
            srid = int(str(first)[5:].split(";")[0]) if str(first).startswith("SRID=") else 0
    crs = stated_crs(int(srid)) if srid > 0 else None
    return gpd.GeoSeries(shapes, index=table.index, crs=crs, name=column.name)


def of_geometry(x: Floats, y: Floats, geometry: gpd.GeoSeries, table: pd.DataFrame) -> Positions:
    """Return coordinates taken from `geometry`, with what it and its table say of their CRS."""
    crs = on_earth_or_none(geometry.crs)
    return Positions(x, y, crs, table.attrs.get("implied_crs"), (str(geometry.name),))


def find_positions(
    table: pd.DataFrame,
    *,
    x_column: str | None = None,
    y_column: str | None = None,
    geometry_column: str | None = None,
    crs: Any = None,
    decimal: str | None = None,
    remedy: str = "Name the columns lon and lat, or x and y.",
) -> Positions:
    """Return a point a row, from the columns named, the geometry, `lon, lat` or `x, y`."""
    geometry = None if x_column or y_column else geometry_of(table, geometry_column)
    if geometry is not None and not geometry.isna().all():
        shapes = geometry.to_numpy().copy()
        single = (shapely.get_type_id(shapes) == 4) & (shapely.get_num_geometries(shapes) == 1)
        shapes[single] = shapely.get_geometry(shapes[single], 0)
        shapes[shapely.is_empty(shapes)] = None
        if len(shapes) and (shapely.get_type_id(shapes) != 0).all() and geometry.count():
            kinds = columns.listing(geometry.geom_type.dropna().unique())
            raise InputError(f"it holds {kinds}, not points. Give a layer with a point a row.")
        return of_geometry(shapely.get_x(shapes), shapely.get_y(shapes), geometry, table)

    option = None if crs is None else parse_crs(crs)
    metres = crs is not None and not (option and option.is_geographic)
    for x_role, y_role in [("lon", "lat"), ("x", "y")][:: -1 if metres else 1]:
        x, y = columns.find(table, x_role, x_column), columns.find(table, y_role, y_column)
        if x is not None and y is not None:
            break
    else:
        raise columns.missing(table, "the position (lon and lat, or x and y)", remedy)
    degrees = any(part in columns.key(x.name) for part in ("lon", "lng", "lat"))
    small = not metres and (degrees or option is not None)
    values = [columns.numbers(column, decimal, small=small) for column in (x, y)]
    for column, read in zip((x, y), values, strict=True):
        columns.check_legible(column, read, "decimal numbers", remedy)
    names = (str(x.name), str(y.name))
    found = Positions(values[0], values[1], implied=WGS84 if degrees else None, columns=names)
    return found if metres else _in_hemispheres(found, table)


def _in_hemispheres(found: Positions, table: pd.DataFrame) -> Positions:
    """Give degrees the sign that their column's name, or a column of N, S, E or W, says."""
    axes = {"x": (found.x, "EW", "lon|lng"), "y": (found.y, "NS", "lat")}
    others = [column for _, column in table.items() if column.dtype.kind == "O"]
    others = [column for column in others if columns.is_like(column, _COMPASS)]
    if not others and not any(re.search(_SIDE.format("S|W"), name) for name in found.columns):
        return found
    marks = {axis: _marks(others, values, letters) for axis, (values, letters, _) in axes.items()}
    signs: dict[str, Any] = {"x": 1, "y": 1}
    used = list(found.columns)
    for (axis, (values, letters, word)), name in zip(axes.items(), found.columns, strict=True):
        mark = marks[axis]
        if re.search(_SIDE.format(letters[1]), name) and not (values < 0).any():
            signs[axis] = -1
        elif mark is not None:
            negative = mark.str.contains(letters[1]).to_numpy(bool)
            # A lone column of such letters may be a heading.
            named = re.search(f"{word}|hemi|^{letters.lower()}", columns.key(mark.name))
            if named or len({each.name for each in marks.values() if each is not None}) == 2:
                signs[axis] = np.where(negative & (values > 0), -1, 1)
                used.append(str(mark.name))
            elif negative.all():
                warnings.warn(
                    f"The column {mark.name!r} says {letters[1]}, but {name!r} is positive. If it "
                    "is a hemisphere and not a heading, rename it to 'hemisphere'.",
                    stacklevel=2,
                )
    return replace(found, x=signs["x"] * found.x, y=signs["y"] * found.y, columns=tuple(used))


def _marks(lettered: list[pd.Series], degrees: Floats, letters: str) -> pd.Series | None:
    """Return the column, as initials, that can be the hemisphere of unsigned degrees."""
    if np.count_nonzero((degrees < 0) | (degrees > 180)) > len(degrees) / 2:
        return None
    for column in lettered:
        initials = columns.text(column).str.upper().str.replace("ORTH|OUTH|AST|EST", "", regex=True)
        # Headings would point all four ways.
        if initials.str.contains(f"[{letters}]").sum() > 0.9 * (initials != "").sum():
            return initials
    return None
