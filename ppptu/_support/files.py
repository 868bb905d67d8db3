"""Write outputs whole or not at all, and never over an input."""

import errno
import secrets
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ppptu.errors import InputError, PpptuError

# Of the 255 bytes that a name may have, what is left after the temporary prefix.
_NAME_BYTES = 230


def protect_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse if writing any of `outputs` would replace one of `inputs`."""
    existing = [source for source in inputs if source.exists()]
    for output in outputs:
        target = output.resolve()  # A path may pass through a folder that is yet to be made.
        if target.exists() and any(target.samefile(source) for source in existing):
            raise InputError(f"{output} is an input and would be replaced. Choose another --out.")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path, with the same suffixes, that becomes `path` on success."""
    ending = path.name.encode(errors="ignore")[-_NAME_BYTES:].decode(errors="ignore")
    partial = path.parent / f".partial-{secrets.token_hex(4)}-{ending}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Not `is_dir`, which from Python 3.14 hides such faults as a name that is too long.
        with suppress(FileNotFoundError):
            if stat.S_ISDIR(path.stat().st_mode):
                raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
        partial.touch()
        partial.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from error
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise _cannot_write(path, error) from error
        raise
    finally:
        partial.unlink(missing_ok=True)


def _cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot write {path}: {error.strerror}. Choose another place.")


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def staging(out: Path) -> tempfile.TemporaryDirectory[str]:
    """Make a hidden folder in `out`, from which finished outputs can be renamed into place."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(prefix=".partial-", dir=out, ignore_cleanup_errors=True)
    except OSError as error:
        message = f"Cannot write to {out}: {error.strerror}. Choose another --out."
        raise InputError(message) from error


@contextmanager
def needing_scratch_space() -> Iterator[None]:
    """Explain a failure to write a temporary file."""
    try:
        yield
    except OSError as error:
        message = f"Cannot keep the trips in {tempfile.gettempdir()}: {error}."
        raise PpptuError(f"{message} Set TMPDIR to a disk with room.") from error
