"""Download the data sets that can be had without an account. Imports only the standard library."""

import hashlib
import http.client
import urllib.error
import urllib.request
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from ppptu._support import locations
from ppptu._support.files import atomic
from ppptu.errors import InputError, MissingDataError

_HOST = "https://raw.githubusercontent.com"
_TIMEOUT_S = 10.0
_LARGEST_BYTES = 100_000_000  # Six times the largest file.


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _git_blob_id(content: bytes) -> str:
    return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest()


class _File(NamedTuple):
    path: str
    remote_path: str
    digest: Callable[[bytes], str]
    checksum: str


_CRETEIL = (
    "vehicular-mobility-trace/vehicular-mobility-trace.github.io/"
    "8b683f6f95c57bebb1b2737eb3db19883e5d1513/trace"
)
_MANTA = "UDST/manta/2180c1fdd07488e670e80ffc24bc0b3b4be4f3ac/LivingCity/berkeley_2018/new_tertiary"
_FILES = {
    "creteil": [
        _File(
            locations.CRETEIL_TRACE,
            f"{_CRETEIL}/{Path(locations.CRETEIL_TRACE).name}",
            _git_blob_id,
            "e6baef12f5e14dcd290da1e53656d0e3d3c05716",
        )
    ],
    "bay-area": [
        _File(
            locations.BAY_AREA[0],
            f"{_MANTA}/nodes.csv",
            _sha256,
            "654f983a342bb146a303f470432ea34463e7f239061db6ec312546996ebfab27",
        ),
        _File(
            locations.BAY_AREA[1],
            f"{_MANTA}/edges.csv",
            _sha256,
            "c67b3047de4ce045520f25d9a34abb81a82a0cb067c3d1fd419c76c945a27ba0",
        ),
    ],
    "taxis": [],
}
_LICENCES = {
    "creteil": "Créteil trace, by Lèbre and Le Mouël (doi:10.5281/zenodo.16870). "
    "Licence: CC BY-NC 4.0, which rules out commercial use.",
    "bay-area": "Bay Area roads, from UDST/manta. "
    "Licence: BSD-3-Clause; map data © OpenStreetMap contributors, ODbL.",
    "taxis": "San Francisco taxi traces, by Piorkowski, Sarafijanovic-Djukic and Grossglauser "
    "(doi:10.15783/C7J010). Licence: see the download page; do not redistribute.",
}


def fetch(names: Iterable[str], data_dir: Path) -> None:
    """Get the named data sets ("creteil", "bay-area", "taxis"; none means all) into `data_dir`.

    Prints each licence, and keeps files that are present with the right checksum. "taxis" gets
    the Bay Area roads and explains the manual step. Stops at the first download that fails.
    """
    wanted = set(names) or set(_FILES)
    if unknown := sorted(wanted - set(_FILES)):
        raise InputError(
            f"Cannot fetch {', '.join(unknown)}. Choose from {', '.join(_FILES)}; "
            f"{locations.project_dir() / 'data/README.md'} says how to get the other data sets."
        )
    if "taxis" in wanted:
        wanted.add("bay-area")
    print(f"Data folder: {data_dir}")
    # The manual step comes first, so that a failed download cannot hide it.
    for name in sorted(wanted, reverse=True):
        print(f"\n{_LICENCES[name]}")
        if name == "taxis":
            path = locations.taxi_path(data_dir)
            print(f"  {path.name}: present" if path.exists() else f"  {locations.TAXI_HELP}")
        for file in _FILES[name]:
            target = data_dir / file.path
            if target.is_file() and file.digest(target.read_bytes()) == file.checksum:
                print(f"  {file.path}: present, checksum correct")
                continue
            stale = " again, as the copy here has the wrong checksum" if target.exists() else ""
            print(f"  {file.path}: downloading{stale}", flush=True)
            with atomic(target) as partial:
                partial.write_bytes(_download(file, target))
            print(f"  {file.path}: saved, checksum correct")


def _download(file: _File, target: Path) -> bytes:
    url = f"{_HOST}/{file.remote_path}"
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
    if (found := file.digest(content)) != file.checksum:
        raise MissingDataError(
            f"{url} arrived with checksum {found}, not {file.checksum}, and was not saved. "
            f"It was cut short or altered. Try again, {by_hand}"
        )
    return content
