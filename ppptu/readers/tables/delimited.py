"""Read CSV and its relatives as text, finding the separator and the header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from ppptu._support.arrays import Bools
from ppptu.errors import InputError
from ppptu.readers.tables import columns, limits
from ppptu.readers.tables.sources import HEAD_BYTES

_SEPARATORS = ",;\t| "
_HEADER_LINES = 100
_UNIT = re.compile(r"(?i)|[-–°]|[(\[]\D*[)\]]|deg(rees?)?|m|s|ms|utc|mph|km/h|m/s|1/m")
_VALUE = re.compile(r"[-+]?\d+([.,]\d+)?|[\d/.T -]*\d:\d\d.*|[A-Z ]+\(+ ?-?\d[\d.]* .*\)")
_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|summe|gesamt):?")
TOO_LONG = "more fields than the header"


def read_delimited(text: bytes, names: Iterable[str | None] = ()) -> pd.DataFrame:
    """Read a table of text. `names` are columns that the user expects, which help find the header.

    With no header, the columns are named "1", "2" and so on.
    """
    known = columns.KNOWN | {columns.key(name) for name in names if name}
    lines = text[:HEAD_BYTES].splitlines(keepends=True)[: 2 * _HEADER_LINES]
    _, separator, line, header = max(
        (_best_header(lines, separator, known) for separator in _SEPARATORS),
        key=lambda candidate: candidate[0],
    )
    values = [cell for cell in header if _VALUE.fullmatch(cell)]
    is_row = len(values) > 1 or any("(" in cell for cell in values)
    if is_row and not known & {columns.key(cell) for cell in header if cell not in values}:
        header = [str(place + 1) for place in range(len(header))]
    else:
        line += 1
    table = read_rows(text, header, separator, start=sum(map(len, lines[:line])))
    if len(table) < 2:
        return table
    # Either row can hold values that would pass for a fix or a node.
    units = int(all(_UNIT.fullmatch(cell.strip()) for cell in table.iloc[0]))
    before, last = table.iloc[-2:, 0].str.strip()
    totals = bool(_TOTAL.fullmatch(last)) and last != before
    table = table.iloc[units : len(table) - totals].reset_index(drop=True)
    table.attrs["dropped"]["row of units or totals"] = units + totals
    return table


def _cells(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line.rstrip("\r\n")
    row = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in row]


def _best_header(
    lines: list[bytes], separator: str, known: frozenset[str]
) -> tuple[tuple[int, ...], str, int, list[str]]:
    """Prefer the line with most known names, and then the first that is as wide as the data."""
    rows = [_cells(line.decode(errors="replace"), separator) for line in lines]
    widths = Counter(len(row) for row in reversed(rows) if any(row))
    width = max(widths, key=lambda width: widths[width], default=0)

    # A header splits as its rows do. A bar within ids splits only the rows.
    steady = bool(rows) and len(rows[0]) == width

    def score(line: int) -> tuple[int, ...]:
        row = rows[line]
        names = {columns.key(cell) for cell in row[:200] if len(cell) < 60 and cell[:1] != "-"}
        hits = len({name for name in names & known if not name.isdigit()})
        fits = len(row) == width and any(row)
        if separator == " " and (not fits or re.search(rb"[,;\t|]", lines[line])):
            return (-1,)  # A title, or a header whose names have spaces.
        # A decimal comma splits every row evenly too, so other separators win a tie.
        return (
            hits if hits > 1 else 0,
            fits and width > 1,
            sum(map(bool, row)) > 1,  # A title is padded with empty cells.
            fits and steady,
            fits,
            separator in ";\t|",
        )

    line = max(range(min(len(rows), _HEADER_LINES)), key=score)
    return score(line), separator, line, rows[line]


def read_rows(text: bytes, header: list[str], separator: str, start: int = 0) -> pd.DataFrame:
    """Read the rows from byte `start`. Rows with too many fields are counted in `attrs`."""
    limits.check("rows", text.count(b"\n", start))
    if separator == " ":
        text = re.sub(rb"(?m)^ | (?=\r?$)", b"", re.sub(rb"[ \t]+", b" ", text[start:]))
        start = 0
    elif f'{separator} "'.encode() in text[start : start + HEAD_BYTES]:
        text = text[start:].replace(f'{separator} "'.encode(), f'{separator}"'.encode())
        start = 0
    # Separators that end every row are read as spare columns, as mending rows one by one is slow.
    first = next(iter(text[start : start + HEAD_BYTES].splitlines()), b"")
    cells = _cells(first.decode(errors="replace"), separator)
    while header and not header[-1] and not any(cells[len(header) - 1 :]):
        header = header[:-1]
    width = len(header)
    spare = 0 if any(cells[width:]) else len(cells[width:])
    places = [str(place) for place in range(width + spare)]
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    if not width or start >= len(text):
        return pd.DataFrame(columns=header, dtype="string[pyarrow]")
    quoted = text.find(b'"', start) >= 0
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(text)[start:],
            arrow_csv.ReadOptions(column_names=places, use_threads=False, block_size=2**24),
            arrow_csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=quoted,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(places, pa.large_string())),
        )
    except pa.ArrowInvalid as error:
        raise InputError(
            "it has a row of over 16 MB, or a quotation mark that is never closed. Mend that row."
        ) from error
    table, too_long = _restore(table, ragged, separator) if ragged else (table, 0)
    if quoted:
        _check_quotes(table, separator)
    overflows = _filled(table.select(places[width:]))
    too_long += int(overflows.sum())
    keep = _filled(table) & ~overflows
    table = (table if keep.all() else table.filter(keep)).select(places[:width])
    if too_long > len(table):
        raise InputError(
            f"most rows have more than the {width} fields of the header ({columns.listing(header)})"
            f". Name every column, and put quotes round values that contain {separator!r}."
        )
    frame = table.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
    frame.columns = header
    frame.attrs["dropped"] = {TOO_LONG: too_long}
    return frame


def _filled(table: pa.Table) -> Bools:
    """Mark the rows that hold anything."""
    filled = np.zeros(len(table), bool)
    for column in table.columns:
        if not filled.all():
            filled |= pc.not_equal(pc.utf8_trim(column, " \t\0\x1a"), "").to_numpy()
    return filled


def _restore(table: pa.Table, ragged: dict[int, str], separator: str) -> tuple[pa.Table, int]:
    """Put back, in place, the rows that only lack or add empty fields at the end."""
    width = table.num_columns
    mended = {}
    for number, line in ragged.items():
        try:
            row = next(csv.reader(io.StringIO(line, newline=""), delimiter=separator), [])
        except csv.Error:
            row = [line]
        if not "".join(row[width:]).strip():
            mended[number] = (row + [""] * width)[:width]
    if mended:
        whole = np.delete(np.arange(len(table) + len(ragged)), list(ragged))
        more = pa.table(list(map(list, zip(*mended.values(), strict=True))), schema=table.schema)
        order = np.argsort(np.concatenate([whole, list(mended)]), kind="stable")
        table = pa.concat_tables([table, more]).take(order)
    return table, len(ragged) - len(mended)


def _check_quotes(table: pa.Table, separator: str) -> None:
    """Refuse if a stray quotation mark has swallowed the rows after it."""
    mark = re.escape(separator)
    whole_row = rf"[\r\n]([^\r\n{mark}]*{mark}){{{min(table.num_columns - 1, 20)}}}"
    for column in table.columns:
        if len(swallowed := column.filter(pc.match_substring_regex(column, whole_row))):
            raise InputError(
                f"the quotation mark before {swallowed[0].as_py()[:40]!r} is not closed on its "
                "line, and hides the rows after it. Close or remove it."
            )
