"""Read more true traces than fit in memory, in parts that each hold whole trips or people.

One file is read at a time, and its rows are dealt out by a hash of their ids.
"""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppptu._support.read_options import TraceOptions
from ppptu._support.shelf import Shelf
from ppptu.errors import InputError
from ppptu.fixes import Traces
from ppptu.readers.tables import sources
from ppptu.readers.traces.rows import Rows, concatenate, rows_by_file
from ppptu.readers.traces.true import read_traces, traces_from

# Of Parquet, which is about a million fixes.
_PART_BYTES = 2**24


def read_in_parts(source: Any, *, whole_people: bool, **options: Any) -> Iterator[Traces]:
    """Yield the trips of `read_traces`. Anything but a large folder of Parquet is one part."""
    is_path = isinstance(source, str | os.PathLike)
    files = Path(source).expanduser().rglob("*.parquet") if is_path else ()
    if (parts := 1 + sum(file.stat().st_size for file in files) // _PART_BYTES) == 1:
        yield read_traces(source, **options)
        return
    settings, label, dropped = TraceOptions.of(options), sources.label_of(source), Counter[str]()
    with Shelf() as shelf:
        with sources.about(label):
            for rows in rows_by_file(source, settings):
                ids = rows["trip" if rows.has_trip_ids and not whole_people else "person"]
                if whole_people and (ids.codes < 0).any():
                    raise InputError("some rows name no person. Fill them in, to protect people.")
                hashes = pd.util.hash_array(ids.categories.astype(str).to_numpy(object))
                part = np.r_[(hashes % parts).astype(np.int64), 0][ids.codes]
                for number in np.unique(part):
                    shelf.add(number, _taken(rows, part == number))
                dropped += rows.dropped
            if not shelf.places:
                Rows({"time_s": []}, True, dropped).check_any_left()
        for number in sorted(shelf.places):
            rows = concatenate(list(shelf.get(number)))
            rows.dropped, dropped = dropped, Counter()
            yield traces_from(rows, settings, label)


def _taken(rows: Rows, kept: np.ndarray) -> Rows:
    arrays = {name: values[kept] for name, values in rows.arrays.items()}
    for name in ("trip", "person"):
        arrays[name] = arrays[name].remove_unused_categories()
    return replace(rows, arrays=arrays)
