"""Download the data sets that can be had without an account, and convert those that need it."""

import hashlib
import http.client
import tomllib
import urllib.error
import urllib.request
from collections.abc import Iterable
from pathlib import Path

from ppptu._support import locations
from ppptu._support.files import atomic
from ppptu.errors import InputError, MissingDataError

_HOST = "https://raw.githubusercontent.com"
_TIMEOUT_S = 10.0
_LARGEST_BYTES = 100_000_000  # Six times the largest file.


_SOURCES = tomllib.loads((locations.project_dir() / "data/sources.toml").read_text("utf-8"))
_CONVERTED = {
    "sf-dense": locations.SF_DENSE,
    "chicago": locations.CHICAGO,
    "porto": locations.PORTO,
}
_EXAMPLE = ("traces.csv.gz", "roads.geojson", "route.geojson")


def fetch(names: Iterable[str], data_dir: Path) -> None:
    """Get the named data sets, or else all but the example, into `data_dir`.

    Prints each licence, and keeps files that are present with the right checksum. "taxis" gets
    the Bay Area roads and explains the manual step. Stops at the first download that fails.
    """
    wanted = set(names) or set(_SOURCES) - {"example"}
    if unknown := sorted(wanted - set(_SOURCES)):
        raise InputError(
            f"Cannot fetch {', '.join(unknown)}. Choose from {', '.join(_SOURCES)}; "
            f"{locations.project_dir() / 'data/README.md'} says how to get the other data sets."
        )
    if "taxis" in wanted:
        wanted.add("bay-area")
    print(f"Data folder: {data_dir}")
    # The manual step comes first, so that a failed download cannot hide it.
    for name in sorted(wanted, reverse=True):
        print(f"\n{_SOURCES[name]['licence']}")
        if name == "taxis":
            path = locations.taxi_path(data_dir)
            print(f"  {path.name}: present" if path.exists() else f"  {locations.TAXI_HELP}")
        if name == "example":
            _copy_example(data_dir)
        made = _CONVERTED.get(name, ())
        if made and all((data_dir / path).is_file() for path in made):
            # They may be a user's own, in the same layout.
            print(*(f"  {path}: present; delete it to convert it again" for path in made), sep="\n")
            continue
        for file in _SOURCES[name]["files"]:
            _get(file, data_dir / file["path"])
        if made:
            from ppptu.datasets import originals  # Slow to import.

            getattr(originals, f"convert_{name.replace('-', '_')}")(data_dir)
            print(*(f"  {path}: converted" for path in made), sep="\n")


def _copy_example(data_dir: Path) -> None:
    for name in (f"example/{file}" for file in _EXAMPLE):
        if (data_dir / name).exists():
            print(f"  {name}: present")
            continue
        with atomic(data_dir / name) as partial:
            partial.write_bytes((locations.project_dir() / "data" / name).read_bytes())
        print(f"  {name}: copied from the package")


def _get(file: dict[str, str], target: Path) -> None:
    if target.is_file() and _is_sound(target.read_bytes(), file):
        print(f"  {file['path']}: present, checksum correct")
        return
    stale = " again, as the copy here has the wrong checksum" if target.exists() else ""
    print(f"  {file['path']}: downloading{stale}", flush=True)
    with atomic(target) as partial:
        partial.write_bytes(_download(file, target))
    print(f"  {file['path']}: saved, checksum correct")


def _download(file: dict[str, str], target: Path) -> bytes:
    url = f"{_HOST}/{file['address']}"
    by_hand = f"or download it another way and save it as {target}."
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
            content = response.read(_LARGEST_BYTES)
    except urllib.error.HTTPError as error:
        raise MissingDataError(
            f"Cannot download {url}: the server answered {error.code}. Try later, {by_hand}"
        ) from error
    except (OSError, http.client.HTTPException) as error:
        raise MissingDataError(
            f"Cannot download {url}: {getattr(error, 'reason', error)}. "
            f"Are you offline? Check the connection, {by_hand}"
        ) from error
    if not _is_sound(content, file):
        raise MissingDataError(
            f"{url} arrived with the wrong checksum, and was not saved. "
            f"It was cut short or altered. Try again, {by_hand}"
        )
    return content


def _is_sound(content: bytes, file: dict[str, str]) -> bool:
    if "sha256" in file:
        return hashlib.sha256(content).hexdigest() == file["sha256"]
    return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest() == file["git_blob"]
