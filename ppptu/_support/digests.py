"""SHA-256 digests of files, of tables and arrays, and of the package's own code."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[1]


def of_file(path: Path) -> str:
    """Digest a file's content, reading it again only if it has changed."""
    status = path.stat()
    return _of_file(path.absolute(), status.st_mtime_ns, status.st_size)


@cache
def _of_file(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def of_content(*parts: Any) -> str:
    """Digest arrays of numbers by their bytes, and anything else by its text."""
    digest = hashlib.sha256()
    for part in parts:
        numbers = hasattr(part, "tobytes") and not part.dtype.hasobject
        content = part.tobytes() if numbers else str(part).encode(errors="replace")
        digest.update(len(content).to_bytes(8) + content)
    return digest.hexdigest()


def of_code(within: Iterable[str] = ("",)) -> str:
    """Digest the source at or under each of `within`, such as "roads"; by default, all of it."""
    prefixes = tuple(f"ppptu.{name}." if name else "ppptu." for name in within)
    return of_content(*(text for name, text in _SOURCES.items() if f"{name}.".startswith(prefixes)))


# Taken at import, so that a kernel which outlives an edit answers for the code that it runs.
_SOURCES = {
    ".".join(["ppptu", *path.relative_to(_PACKAGE).with_suffix("").parts]).removesuffix(
        ".__init__"
    ): of_content(path.read_text("utf-8"))
    for path in sorted(_PACKAGE.rglob("*.py"), key=Path.as_posix)
    if "_project" not in path.relative_to(_PACKAGE).parts
}
