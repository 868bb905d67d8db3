"""A flat frame in metres for the area that a road map covers."""

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ppptu._support.arrays import Floats
from ppptu._support.datums import offline
from ppptu.errors import InputError


class Plane:
    """A stereographic projection centred on the roads; the identity if they have no CRS.

    Its scale is right within 0.1% up to 400 km from the centre. It depends on the map alone.
    """

    def __init__(self, roads: gpd.GeoSeries) -> None:
        self.crs: pyproj.CRS | None = None
        if roads.crs is not None:
            starts = gpd.GeoSeries(shapely.get_point(roads.to_numpy(), 0), crs=roads.crs)
            points = _transform(starts, 4326)
            if not (points.x.abs().le(360) & points.y.abs().le(90)).all():
                raise InputError(
                    f"Some roads have coordinates that are not in their CRS, {roads.crs.name}. "
                    "Give the right one (--roads-crs), with longitude first."
                )
            # A circular mean, so that a map across the antimeridian is centred on itself.
            lon = np.angle(np.exp(1j * np.radians(points.x)).mean(), deg=True)
            self.crs = pyproj.CRS(
                f"+proj=sterea +lat_0={points.y.mean():.3f} +lon_0={lon:.3f} +datum=WGS84"
            )
            self._transformer = pyproj.Transformer.from_crs(4326, self.crs, always_xy=True)

    @property
    def geographic(self) -> bool:
        return self.crs is not None

    def to_metres(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Project longitude and latitude."""
        if not self.geographic:
            return np.asarray(x, float), np.asarray(y, float)
        return self._transformer.transform(np.asarray(x, float), np.asarray(y, float))

    def from_metres(self, x_m: Floats, y_m: Floats) -> tuple[Floats, Floats]:
        """Undo `to_metres`."""
        if not self.geographic:
            return x_m, y_m
        return self._transformer.transform(x_m, y_m, direction="INVERSE")

    def project(self, shapes: gpd.GeoSeries) -> gpd.GeoSeries:
        """Project shapes; those with no CRS are taken to be in the fixes' coordinates."""
        if not self.geographic:
            return shapes
        return _transform(shapes.set_crs(4326) if shapes.crs is None else shapes, self.crs)

    def unproject(self, shapes: np.ndarray) -> gpd.GeoSeries:
        """Return shapes given in metres in the fixes' coordinates."""
        series = gpd.GeoSeries(shapes, crs=self.crs)
        return series.to_crs(4326) if self.geographic else series


def _transform(shapes: gpd.GeoSeries, crs: pyproj.CRS | int | None) -> gpd.GeoSeries:
    try:
        with offline():
            return shapes.to_crs(crs)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"The CRS {shapes.crs.name!r} has no place on Earth. Give one that has, or none at all "
            "for metres on a plane."
        ) from error
