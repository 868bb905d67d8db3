"""Read XML within limits, and the two XML formats of fixes: GPX and SUMO's FCD."""

import re
from collections import Counter
from collections.abc import Callable
from xml.parsers import expat

import pandas as pd

from ppptu.errors import InputError
from ppptu.readers.tables import limits
from ppptu.readers.tables.sources import HEAD_BYTES

Start = Callable[[list[str], dict[str, str]], None]
Text = Callable[[list[str], str], None]


def walk(text: bytes, on_start: Start | None = None, on_text: Text | None = None) -> None:
    """Parse UTF-8 XML, passing the open tags to each handler. With none, only check the file."""
    tags: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        tags.append(tag.rpartition(":")[2])
        limits.check("levels of XML nesting", len(tags))
        if on_start:
            on_start(tags, attributes)

    def refuse_entity(*_: object) -> None:
        raise InputError("it declares XML entities, which can grow without limit. Remove them.")

    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: tags.pop()
    parser.EntityDeclHandler = refuse_entity
    if on_text:
        parser.CharacterDataHandler = lambda data: on_text(tags, data)
    try:
        for begin in range(0, len(text), 2**24):
            parser.Parse(text[begin : begin + 2**24])
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise InputError(
            f"its XML is damaged or cut short ({error}). Mend that line, or export it again."
        ) from error


def read_gpx(text: bytes) -> pd.DataFrame:
    """Return the points of the tracks, or else of the routes, or else the waypoints, as text.

    The columns are `kind` (trkpt, rtept or wpt), `part`, `lon`, `lat` and `time`.
    """
    kinds = ("trkpt", "rtept", "wpt")
    rows: list[list[str]] = []
    seen: Counter[str] = Counter()

    def on_start(tags: list[str], attributes: dict[str, str]) -> None:
        if len(tags) == 2:
            seen[tags[1]] += 1
        if tags[-1] in kinds and len(tags) > 1:
            part = "1" if tags[-1] == "wpt" else str(seen[tags[1]])
            rows.append([tags[-1], part, attributes.get("lon", ""), attributes.get("lat", ""), ""])

    def on_text(tags: list[str], data: str) -> None:
        if tags[-1] == "time" and len(tags) > 2 and tags[-2] in kinds:
            rows[-1][-1] += data

    walk(text, on_start, on_text)
    best = min((row[0] for row in rows), key=kinds.index, default=None)
    names = ["kind", "part", "lon", "lat", "time"]
    points = pd.DataFrame([r for r in rows if r[0] == best], columns=names, dtype="string[pyarrow]")
    points.attrs["dropped"] = {"waypoint, not part of a track": len(rows) - len(points)}
    return points


def read_fcd(text: bytes) -> pd.DataFrame:
    """Return the vehicles' positions in SUMO floating-car data, each vehicle a trip."""
    rows: list[tuple[str | None, ...]] = []
    now: dict[str, str] = {}
    dropped: Counter[str] = Counter()

    def on_start(tags: list[str], attributes: dict[str, str]) -> None:
        if tags[-1] == "timestep":
            now.update(time=attributes.get("time", ""))
        elif tags[-1] == "vehicle":
            get = attributes.get
            rows.append((get("id"), now.get("time"), get("x"), get("y")))
        elif tags[-1] in ("person", "container"):
            dropped["not a vehicle"] += 1

    walk(text, on_start)
    # SUMO writes its options in a comment at the top.
    geographic = re.search(rb'fcd-output\.geo value="(true|1)"', text[:HEAD_BYTES])
    names = ["trip_id", "time", *(("lon", "lat") if geographic else ("x", "y"))]
    table = pd.DataFrame(rows, columns=names, dtype="string[pyarrow]")
    table.attrs["dropped"] = dict(dropped)
    return table
