"""Read the formats that traces, roads and routes share: tables and GIS layers."""

import io
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from ppptu.errors import InputError
from ppptu.readers.tables import columns, limits, markup, positions, sources
from ppptu.readers.tables.delimited import read_delimited
from ppptu.readers.tables.sources import File

_TO_CSV = (
    "If it holds GeoJSON features, convert it with: ogr2ogr OUT.gpkg IN. Otherwise this gives each "
    'fix a row, and numbers the lines in a column `line`: python -c "import pandas as pd; '
    "t = pd.read_json('IN', lines=True, convert_dates=False); "
    "c = [c for c in t if isinstance(t[c][0], list)]; "
    "(t.explode(c) if c else t).to_csv('OUT.csv', index_label='line')\""
)


def read_layer(
    file: File,
    kind: str,
    data: bytes,
    *,
    shapes: tuple[str, ...],
    limit: str = "rows",
    layer: str | None = None,
    names: Iterable[str | None] = (),
) -> pd.DataFrame:
    """Read a table. Among several layers take `layer`, or the one that holds the first `shapes`."""
    if kind == "table":
        return read_delimited(data, names)
    if kind == "parquet":
        return _parquet(file, limit)
    if kind == "json":
        return _geojson(data, limit)
    if kind not in ("layer", "kml", "featurecollection"):
        raise InputError(
            f"it is in a format ({kind}) that does not hold what is needed here. "
            "Check the order of the files, or export it as CSV or GeoPackage."
        )
    # GML may name a schema on the web, which is never fetched.
    extra = {"DOWNLOAD_SCHEMA": "NO"} if kind == "featurecollection" else {}
    source = _for_gdal(file, kind, data)
    try:
        if not extra:
            layer = _choose_layer(pyogrio.list_layers(source), shapes, layer)
        limits.check(limit, pyogrio.read_info(source, layer=layer, **extra)["features"])
        return pyogrio.read_dataframe(
            source, layer=layer, datetime_as_string=True, on_invalid="ignore", **extra
        )
    except (DataSourceError, DataLayerError) as error:
        raise sources.damaged(error) from error


def layers_in(file: File, kind: str, data: bytes) -> list[str]:
    """Name a file's layers. Most formats have none."""
    with suppress(DataSourceError):  # Reading it will say what is wrong.
        if kind in ("layer", "kml"):
            return [name for name, _ in pyogrio.list_layers(_for_gdal(file, kind, data))]
    return []


def _for_gdal(file: File, kind: str, data: bytes) -> Any:
    if kind == "layer":
        return file.path or data
    markup.walk(data)
    return b'<?xml version="1.0" encoding="utf-8"?>' + data


def _choose_layer(layers: Any, shapes: tuple[str, ...], layer: str | None) -> str:
    names = [name for name, _ in layers]
    matching = ([name for name, held in layers if shape in str(held)] for shape in shapes)
    fitting = (
        [name for name in names if name == layer] if layer else next(filter(None, matching), names)
    )
    if len(fitting) != 1:
        raise InputError(f"it has the layers {columns.listing(names)}. Choose one with --layer.")
    return str(fitting[0])


def _parquet(file: File, limit: str) -> pd.DataFrame:
    parquet = pq.ParquetFile(pa.py_buffer(file.data))
    about = parquet.metadata
    limits.check(limit, about.num_rows)
    sizes = (about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    limits.check("unpacked bytes", sum(sizes))
    try:
        if b"geo" in (about.metadata or {}):
            table = gpd.read_parquet(io.BytesIO(file.data))
        else:
            table = parquet.read().to_pandas()
    except (ValueError, KeyError, shapely.errors.ShapelyError) as error:
        raise sources.damaged(error) from error
    table.attrs = {}
    columns.add_folders(table, file.name)
    return table


def _geojson(text: bytes, limit: str) -> pd.DataFrame:
    """Read GeoJSON here, because GDAL skips malformed features without a count."""
    try:
        document = json.loads(text)
    except RecursionError as error:
        raise InputError("its JSON is nested too deeply. Check that it is GeoJSON.") from error
    except ValueError as error:
        if re.match(rb"\s*\{.*\}\s*\n\s*\{", text[: sources.HEAD_BYTES]):
            raise InputError(f"it is JSON Lines, which ppptu does not read. {_TO_CSV}") from error
        raise InputError(
            f"it is not valid JSON ({error}). Mend that line: JSON allows no comments and no "
            "comma after a last item."
        ) from error
    if not isinstance(document, dict) or not {"features", "geometry", "coordinates"} & {*document}:
        raise InputError("it is JSON but not GeoJSON. Export it as GeoJSON or CSV.")
    features = document.get("features", [document])
    if not isinstance(features, list):
        raise InputError("its 'features' are not a list. Export it again.")
    limits.check(limit, len(features))
    features = [feature if isinstance(feature, dict) else {} for feature in features]
    properties = [feature.get("properties") for feature in features]
    # As objects, or a long integer id beside a null would be rounded to a float.
    table = pd.DataFrame([p if isinstance(p, dict) else {} for p in properties], dtype=object)
    shapes = gpd.GeoSeries([_shape(feature.get("geometry", feature)) for feature in features])
    stated = re.search(r"'name': '([^']*\d[^']*)'", str(document.get("crs")))
    crs = positions.stated_crs(stated[1]) if stated else None
    frame = gpd.GeoDataFrame(
        table.drop(columns="geometry", errors="ignore"), geometry=shapes, crs=crs
    )
    # The standard says WGS 84, but tools also write plane coordinates with no "crs".
    xy = shapely.get_coordinates(shapes)
    xy = xy[np.isfinite(xy).all(axis=1)]
    if len(xy) and np.any(xy % 1) and np.mean(np.abs(xy).max(axis=1) <= 180) > 0.9:
        frame.attrs["implied_crs"] = positions.WGS84
    return frame


def _shape(geometry: Any) -> shapely.Geometry | None:
    failures = (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError)
    with suppress(*failures), np.errstate(invalid="ignore"):
        return shapely.geometry.shape(geometry | {"type": columns.key(geometry["type"])})
    return None
