"""Keep more objects than fit in memory."""

import os
import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Self

from ppptu._support.files import needing_scratch_space

_MEMORY_BYTES = 2**27


class Shelf:
    """Lists of objects by key. When large they move to a private file that has no name."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        self.places: defaultdict[int, list[int]] = defaultdict(list)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, key: int, value: Any) -> None:
        self.places[key].append(self._file.seek(0, os.SEEK_END))
        with needing_scratch_space():
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)

    def get(self, key: int) -> Iterator[Any]:
        for place in self.places[key]:
            self._file.seek(place)
            yield pickle.load(self._file)
