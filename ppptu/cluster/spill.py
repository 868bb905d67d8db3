"""Keep the parts of a model on disk, where the operating system pages them in as needed."""

import tempfile
from collections.abc import Iterable

import numpy as np

from ppptu._support.files import needing_scratch_space
from ppptu.matching import Tracks
from ppptu.server import Part

_ALIGNMENT = 8


def spilled(parts: Iterable[Part]) -> list[Part]:
    """Write each part's tracks to a temporary file, which lasts as long as the result does."""
    places = []
    with tempfile.TemporaryFile(prefix="ppptu-tracks-") as file:
        for tracks, trip_ids in parts:
            with needing_scratch_space():
                layout = []
                for array in tracks:
                    layout.append((array.shape, array.dtype, file.tell()))
                    file.write(array.tobytes() + bytes(-array.nbytes % _ALIGNMENT))
                file.flush()
            places.append((layout, trip_ids))
        memory = np.memmap(file, mode="r+")
    return [
        Part(
            Tracks(*(np.ndarray(shape, kind, memory, offset) for shape, kind, offset in layout)),
            trip_ids,
        )
        for layout, trip_ids in places
    ]
