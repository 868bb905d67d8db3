"""Keep the parts of a model on disk, where the operating system pages them in as needed."""

import tempfile
from collections.abc import Iterable

import numpy as np

from ppptu.errors import PpptuError
from ppptu.matching.tracks import Tracks
from ppptu.server.model import Part

_ALIGNMENT = 8


def spilled(parts: Iterable[Part]) -> list[Part]:
    """Write each part's tracks to a temporary file, which lasts as long as the result does."""
    places = []
    with tempfile.TemporaryFile(prefix="ppptu-tracks-") as file:
        for tracks, trip_ids in parts:
            try:
                layout = []
                for array in tracks:
                    layout.append((array.shape, array.dtype, file.tell()))
                    file.write(array.tobytes() + bytes(-array.nbytes % _ALIGNMENT))
                file.flush()
            except OSError as error:
                raise PpptuError(
                    f"Cannot keep the matched trips in {tempfile.gettempdir()}: {error}. "
                    "Set TMPDIR to a disk with room."
                ) from error
            places.append((layout, trip_ids))
        memory = np.memmap(file, mode="r+")
    return [
        Part(
            Tracks(*(np.ndarray(shape, kind, memory, offset) for shape, kind, offset in layout)),
            trip_ids,
        )
        for layout, trip_ids in places
    ]
