"""Name a file's format from its content, and say how to convert one that is not read."""

import re

from ppptu.errors import InputError
from ppptu.readers.tables import sources
from ppptu.readers.tables.sources import HEAD_BYTES, File

_BINARY = {
    rb"PAR1": "parquet",
    rb"SQLite format 3|\x00\x00\x27\x0a|fgb\x03": "layer",
    rb"(?s)....\x0a\x09OSMHeader": "pbf",
}
_GPSBABEL = "Convert it to GPX with GPSBabel: gpsbabel -t -i {} -f IN -o gpx -F OUT.gpx"
_AWK = (
    "Give each fix a row: awk -F';' 'BEGIN {print \"trip_id;lat;lon;time\"} NR > 1 "
    '{for (i = 5; i + 5 <= NF; i += 6) print $1 ";" $i ";" $(i+1) ";" $(i+5)}\' IN > OUT.csv'
)
# Logs that are not read: how each is known, its name, and a conversion.
_FOREIGN = (
    (rb"(?m)^\$[A-Z]{2}(RMC|GGA),", "an NMEA log", _GPSBABEL.format("nmea")),
    (rb"<(\w+:)?TrainingCenterDatabase", "a Garmin TCX file", _GPSBABEL.format("gtrnctr")),
    (rb"(?s)\A.{8}\.FIT", "a Garmin FIT file", _GPSBABEL.format("garmin_fit")),
    (rb"(?s)<kml.*<(gx:)?Track[\s>]", "a KML track", _GPSBABEL.format("kml")),
    (rb"\A\W*track_id; ?type; ?traveled_d", "a pNEUMA file, with a whole trip on each row", _AWK),
)


def identify(
    file: File, encoding: str | None = None, layer: str | None = None
) -> tuple[str, bytes]:
    """Return a file's format, and its content, with text as UTF-8.

    Text is "json", "geolife", "table", or the name of an XML file's root element. An `encoding` or
    a `layer` that the format has no use for is refused.
    """
    kind, data = _identify(file, encoding)
    if layer and kind not in ("layer", "kml", "featurecollection"):
        raise InputError("it has no layers. Leave out --layer.")
    if encoding and kind in _BINARY.values():
        raise InputError("it is not a text file. Leave out --encoding.")
    return kind, data


def _identify(file: File, encoding: str | None) -> tuple[str, bytes]:
    for magic, kind in _BINARY.items():
        if re.match(magic, file.data):
            return kind, file.data
    for sign, name, conversion in _FOREIGN:
        if re.search(sign, file.data[: 2**14]):
            raise InputError(f"it is {name}, which ppptu does not read. {conversion}")
    text = sources.utf8(file, encoding)
    head = text[:HEAD_BYTES].lstrip()
    if head.startswith(b"<"):
        root = re.search(rb"<(?:\w+:)?([\w-]+)[\s>/]", re.sub(rb"(?s)<!--.*?(-->|$)", b"", head))
        return root[1].decode().lower() if root else "xml", text
    if re.match(rb"""(//[^\n]*\n\s*)*(\{|\[\s*[\[{"])""", head):
        return "json", text
    return "geolife" if head[:20].lower().startswith(b"geolife trajectory") else "table", text
