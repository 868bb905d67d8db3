"""Turn a path into files: walk folders, open archives, decompress and decode."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa

from ppptu.errors import InputError
from ppptu.readers.tables import columns, limits

HEAD_BYTES = 2**18
_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}
_MARKS = {  # UTF-32 first: its little-endian mark starts with that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DATA_NAME = re.compile(
    r"(?i).*\.(csv|tsv|tab|txt|plt|parquet|pq|gpx|(geo)?json|gpkg|shp|fgb|xml|osm|pbf|graphml|kml|gml)"
    r"(\.(gz|bz2|xz|zst))?"
)
# Files that come with data, and that nobody expects to be read as data.
_COMPANION = re.compile(
    r"(?i)(readme|licen[cs]e|labels\.txt|thumbs\.db|desktop\.ini).*"
    r"|.*\.(shx|dbf|prj|cpg|sbn|sbx|qix|qmd|qml|shp\.xml|xsd|gfs|md|pdf)"
)
_DAMAGE = (
    *(OSError, EOFError, zlib.error, lzma.LZMAError),
    *(tarfile.TarError, zipfile.BadZipFile, pa.ArrowException),
)


@contextmanager
def about(label: object, prefix: str = "--") -> Iterator[None]:
    """Put the file's name before each refusal, and explain a failure to read or unpack it.

    `prefix` starts the flags that every reader has, such as "--roads-" for `--roads-crs`.
    """
    try:
        yield
    except MemoryError:  # Arrow's is an ArrowException too, but the file is sound.
        raise
    except (InputError, *_DAMAGE) as error:
        if isinstance(error, FileNotFoundError | NotADirectoryError | PermissionError):
            message = f"{error.strerror}. Check the path and its rights."
        else:
            message = str(error if isinstance(error, InputError) else damaged(error))
        if hasattr(error, "file"):  # A file inside this one is named already.
            raise
        message = re.sub(
            r"--(?=(crs|swap-xy|layer|encoding|decimal|geometry-column|time-\w+)\b)",
            prefix,
            message,
        )
        refusal = InputError(f"{label}: {message}")
        vars(refusal)["file"] = label
        raise refusal from (error.__cause__ if isinstance(error, InputError) else error)


def damaged(error: Exception) -> InputError:
    """Word a library's complaint about a file as a refusal."""
    cause = " ".join(str(error).split())[:200]
    return InputError(f"it is damaged or cut short ({cause}). Export or download it again.")


def label_of(source: object) -> str:
    """Name a source in a message."""
    is_path = isinstance(source, str | os.PathLike)
    return str(source)[:500] if is_path else f"The {type(source).__name__}"


@dataclass(frozen=True)
class File:
    """One unpacked file. `name` is its place in the source; `path` is set if GDAL can open it."""

    label: str
    name: PurePosixPath
    data: bytes
    path: str | None = None

    @property
    def stem(self) -> str:
        """The name without its format's and its compression's suffixes."""
        return re.sub(r"(?i)(\.\w+)?(\.(gz|bz2|xz|zst))?$", "", str(self.name), count=1)


def files_in(source: object, skipped: list[str] | None = None) -> Iterator[File]:
    """Yield the file itself, or each data file in a folder, zip or tar archive.

    The names of other files, which may be data under an unknown suffix, are added to `skipped`.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError("this kind of object cannot be read. Pass a path or a (Geo)DataFrame.")
    if re.match(r"\w\w+://", str(source)):
        raise InputError("only local files are read. Download it first.")
    path, skipped = Path(source).expanduser(), [] if skipped is None else skipped
    files = _folder(path, skipped) if path.is_dir() else _open(path, skipped)
    count = 0
    for count, file in enumerate(files, 1):
        limits.check("files", count)
        yield file
    if not count:
        raise no_data_files(skipped)


def no_data_files(skipped: list[str]) -> InputError:
    remedy = _passed_over(skipped) if skipped else "Check the path."
    return InputError(f"it holds no data files, such as .csv, .gpx or .parquet. {remedy}")


def warn_of(skipped: list[str], source: object) -> None:
    if skipped:
        warnings.warn(f"{label_of(source)}: {_passed_over(skipped)}", stacklevel=2)


def _passed_over(skipped: list[str]) -> str:
    return (
        f"{len(skipped):,} of its entries are passed over, as links or for their suffixes: "
        f"{columns.listing(skipped)}. Rename tables to end in .csv, and unpack archives. "
        "Read any other alone, to learn how to convert it."
    )


def _is_data(name: PurePosixPath, skipped: list[str], *, is_file: bool = True) -> bool:
    hidden = any(part.startswith((".", "_")) and part != ".." for part in name.parts)
    if hidden or _COMPANION.fullmatch(name.name):
        return False
    if is_file and _DATA_NAME.fullmatch(name.name):
        return True
    skipped.append(str(name))
    return False


def data_paths(folder: Path, skipped: list[str]) -> Iterator[Path]:
    """Yield the data files in a folder and those below it."""

    def refuse(error: OSError) -> None:
        raise error

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders.sort()
        links = [name for name in folders if Path(parent, name).is_symlink()]
        for path in (Path(parent, name) for name in sorted(names) + links):
            name = PurePosixPath(path.relative_to(folder).as_posix())
            if _is_data(name, skipped, is_file=path.name not in links):
                yield path


def _folder(folder: Path, skipped: list[str]) -> Iterator[File]:
    for path in data_paths(folder, skipped):
        with about(path):
            yield from _open(path, skipped, PurePosixPath(path.relative_to(folder).as_posix()))


def _open(path: Path, skipped: list[str], name: PurePosixPath | None = None) -> Iterator[File]:
    with path.open("rb") as raw:
        size = os.fstat(raw.fileno()).st_size
        limits.check("unpacked bytes", size)
        if raw.peek(4).startswith(b"PK\x03\x04"):
            yield from _zip(path, size, skipped)
            return
        stream = _unpacked(raw)
        if stream.peek(512)[257:262] == b"ustar":
            yield from _tar(path, stream, size, skipped)
        else:
            on_disk = str(path.absolute()) if stream is raw else None
            yield File(str(path), name or PurePosixPath(path.name), _read(stream, size), on_disk)


def _zip(path: Path, size: int, skipped: list[str]) -> Iterator[File]:
    with zipfile.ZipFile(path) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise InputError("it is a spreadsheet or a document. Save it as CSV.")
        limits.check("files", len(archive.infolist()))
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()), size)
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            if not member.is_dir() and _is_data(name := PurePosixPath(member.filename), skipped):
                try:
                    stream = archive.open(member)
                except RuntimeError as error:
                    raise InputError("it is encrypted or packed oddly. Unpack it first.") from error
                data = _read(_unpacked(stream), size)
                yield File(f"{path}/{name}", name, data, f"/vsizip/{{{path.absolute()}}}/{name}")


def _tar(path: Path, stream: Any, size: int, skipped: list[str]) -> Iterator[File]:
    with tarfile.open(fileobj=stream, mode="r|", bufsize=2**16) as archive:
        for count, member in enumerate(archive, 1):
            limits.check("files", count)
            limits.check_unpacked(member.offset_data + member.size, size)
            name = PurePosixPath(member.name)
            if not member.isdir() and _is_data(name, skipped, is_file=member.isfile()):
                data = _read(_unpacked(archive.extractfile(member)), size)
                yield File(f"{path}/{name}", name, data)
    _read(stream, size)  # The checksum of the compression comes last.


def _unpacked(stream: Any) -> Any:
    for magic, unpack in _UNPACKERS.items():
        if re.match(magic, stream.peek(10)):
            return io.BufferedReader(unpack(stream))
    return stream


def _read(stream: Any, packed_bytes: int) -> bytes:
    data = io.BytesIO()
    while chunk := stream.read(2**22):
        limits.check_unpacked(data.tell() + len(chunk), packed_bytes)
        data.write(chunk)
    return data.getvalue()


def utf8(file: File, encoding: str | None = None) -> bytes:
    """Return a text file as UTF-8, with no byte-order mark, code fence or XML declaration."""
    data = file.data
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not marked and re.match(rb"([^\0]\0){8}|(\0[^\0]){8}", data):
        marked = "utf-16-le" if data[0] else "utf-16-be"
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", data)
    name = encoding or marked or (declared[1].decode() if declared else "utf-8")
    if not (encoding or marked) and name.lower().startswith("utf"):
        name = "utf-8"  # The declaration was legible as ASCII, so it is not UTF-16.
    if name != "utf-8" or not data.isascii():
        try:
            data = data.decode(name).encode()
        except (UnicodeError, LookupError) as error:
            if encoding or name != "utf-8":
                raise InputError(f"it is not {name} text. Name its --encoding.") from error
            data = _mend(file)
    start = re.match(rb"(\xef\xbb\xbf)*(\s*```\w*\s*[\r\n])?(\s*<\?xml[^>]*>)?", data)
    if start and start.end():
        data = data[start.end() :]
        data = data.rstrip().removesuffix(b"```") if start[2] else data
    if re.search(rb"[\x01-\x08].{0,99}[\x01-\x08]|\0{999}", data[:4096], re.DOTALL):
        raise InputError("it is not text, nor a format that ppptu reads. Export it as CSV.")
    if not data or data.isspace():
        raise InputError("it is empty. Export it again.")
    return data


def _mend(file: File) -> bytes:
    """Keep what is UTF-8 and read other bytes as Windows-1252. Numbers are the same in both."""
    text = file.data.decode(errors="surrogateescape")
    western = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
    if "\0" not in text[:4096]:
        warnings.warn(
            f"{file.label} is not UTF-8, and was read as Windows-1252. Numbers and times are not "
            "affected. If names look wrong, say --encoding, --roads-encoding or --route-encoding.",
            stacklevel=2,
        )
    return text.translate(western).encode()
