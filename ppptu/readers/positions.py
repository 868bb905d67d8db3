"""Find a table's coordinates and settle what they mean."""

from dataclasses import dataclass, replace
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from ppptu._support.types import Floats
from ppptu.errors import InputError
from ppptu.readers import columns

WGS84 = CRS("EPSG:4326")


@dataclass(frozen=True)
class Positions:
    """Coordinates as the file has them. `implied` is a CRS that only names or a format suggest."""

    x: Floats
    y: Floats
    stated: CRS | None = None
    implied: CRS | None = None

    def swapped(self, swap: bool) -> Self:
        return replace(self, x=self.y, y=self.x) if swap else self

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
                f"--crs EPSG:4326 for longitude and latitude, or --crs plane for metres."
            )
        if crs and crs.is_geographic and _on_earth(x, y).mean() < 0.5:
            if _on_earth(y, x).mean() > 0.5:
                raise InputError(
                    f"positions such as {example} have a latitude beyond 90°, so latitude and "
                    f"longitude look swapped. Exchange them with --swap-xy."
                )
            raise InputError(
                f"positions such as {example} are not longitude and latitude in degrees. Name "
                f"their CRS with --crs, or mend the CRS that the file states."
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
        return Transformer.from_crs(crs, WGS84, always_xy=True).transform(x, y)
    east = (x > 180) & (x <= 360)
    # One wild value among ordinary longitudes is not that convention.
    if east.any() and not (x < 0).any() and (x > 170).mean() > 0.25:
        return np.where(east, x - 360, x), y
    return x, y


def geometry_of(table: pd.DataFrame) -> gpd.GeoSeries | None:
    """Return the table's geometry, which may be a column of WKT, WKB or shapely objects."""
    if isinstance(table, gpd.GeoDataFrame) and table.active_geometry_name in table:
        return table.geometry
    if (column := columns.find(table, "geometry")) is None:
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
    return Positions(x, y, on_earth_or_none(geometry.crs), table.attrs.get("implied_crs"))


def find_positions(
    table: pd.DataFrame,
    *,
    x_column: str | None = None,
    y_column: str | None = None,
    crs: Any = None,
    decimal: str | None = None,
    remedy: str = "Name the columns lon and lat, or x and y.",
) -> Positions:
    """Return a point a row, from the columns named, the geometry, `lon, lat` or `x, y`."""
    geometry = None if x_column or y_column else geometry_of(table)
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
    return Positions(values[0], values[1], implied=WGS84 if degrees else None)
