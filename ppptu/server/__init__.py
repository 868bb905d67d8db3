"""The server side: from released fixes and a public map to a travel-time distribution."""

from contextlib import suppress
from pathlib import Path

# Compiled modules that call one another. numba notices a change only in a function's own file, so
# after an update it would otherwise go on running the old code of the others.
_LINKED = ("hierarchy", "labels", "grid", "model", "viterbi", "backtrack")


def _drop_stale_machine_code(folder: Path) -> None:
    with suppress(OSError):
        newest_s = max((folder / f"{name}.py").stat().st_mtime for name in _LINKED)
        for index in folder.glob("__pycache__/*.nbi"):
            if index.name.startswith(_LINKED) and index.stat().st_mtime < newest_s:
                index.unlink()


_drop_stale_machine_code(Path(__file__).parent)
