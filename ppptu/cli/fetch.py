"""Download the data sets that can be had without an account, and convert those that need it."""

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
_AMOD = "amodeus-science/amod/cbfead43116bd80c3aaa2fb286471420eb0cbd7c"
_PFOSER = "pfoser/mapconstruction/bf6792123e118f442f0e5f0f323d5af032c36062"
_THESIS = "amalieur/master"
_ST4ML = "Panrong/st4ml/0da58a531d19a6e5f2448310f913bf27e23872d6/preprocessing/porto2"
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
    "sf-dense": [
        _File(
            locations.SF_SCENARIO,
            f"{_AMOD}/src/main/resources/scenario/SanFrancisco/20080518/scenario.zip",
            _sha256,
            "abe35ab1a817c4a9bc0d2b1c0e8a26e5840c94b9c4649f170513e6af75d66723",
        )
    ],
    "chicago": [
        _File(
            locations.CHICAGO_MAPS,
            f"{_PFOSER}/data/maps/maps_chicago.zip",
            _sha256,
            "3d3ecefa2d4cc549b0a2847d1439c2602855c52e77a3c41087a4dd5c9147c077",
        ),
        _File(
            locations.CHICAGO_TRACKS,
            f"{_PFOSER}/data/tracks/tracks_chicago.zip",
            _sha256,
            "f0e94f3734a4b1e5399bea365d93753eda25a0add3c583e846e7a3212f07c397",
        ),
    ],
    "porto": [
        _File(
            locations.PORTO_FARES[0],
            f"{_THESIS}/535da6bc35c1e6847025816cddba6fdfaf18143f/data/raw_data/"
            "sorted-subset-2500-7.csv",
            _sha256,
            "051f52e4b9511f069947a063f084fa12d252428b54a34fbaaa54add87a520d65",
        ),
        _File(
            locations.PORTO_FARES[1],
            f"{_THESIS}/40f959fd868cb91066708d2b9c63a01e58992dc4/data/raw_data/new-subset-2500.csv",
            _sha256,
            "babc624a421ef165ab214086b3b56a4f85b65154a9b2ea95d16f7ea89d780d4f",
        ),
        _File(
            locations.PORTO_EDGES,
            f"{_ST4ML}/edges.csv",
            _sha256,
            "fe172eba28c005092d303c2b531c346ddc92a5fe3d2ce5f5d98cbb862e2a82a4",
        ),
    ],
    "taxis": [],
    "example": [],
}
_CONVERTED = {
    "sf-dense": locations.SF_DENSE,
    "chicago": locations.CHICAGO,
    "porto": locations.PORTO,
}
_EXAMPLE = ("traces.csv.gz", "roads.geojson", "route.geojson")
_LICENCES = {
    "creteil": "Créteil trace, by Lèbre and Le Mouël (doi:10.5281/zenodo.16870). "
    "Licence: CC BY-NC 4.0, which rules out commercial use.",
    "bay-area": "Bay Area roads, from UDST/manta. "
    "Licence: BSD-3-Clause; map data © OpenStreetMap contributors, ODbL.",
    "sf-dense": "San Francisco streets, from amodeus-science/amod. "
    "Licence: GPL-2.0; map data © OpenStreetMap contributors, ODbL.",
    "chicago": "Chicago campus shuttles and their roads, from pfoser/mapconstruction. "
    "Licence: ODbL.",
    "porto": "Porto taxi fares, by Moreira-Matias et al. (doi:10.24432/C55W25), as sampled in "
    "amalieur/master. Licence: CC BY 4.0. Roads from Panrong/st4ml, © OpenStreetMap contributors, "
    "ODbL.",
    "example": "The README's example: simulated trips in an invented town. Licence: MIT.",
    "taxis": "San Francisco taxi traces, by Piorkowski, Sarafijanovic-Djukic and Grossglauser "
    "(doi:10.15783/C7J010). Licence: see the download page; do not redistribute.",
}


def fetch(names: Iterable[str], data_dir: Path) -> None:
    """Get the named data sets, or else all but the example, into `data_dir`.

    Prints each licence, and keeps files that are present with the right checksum. "taxis" gets
    the Bay Area roads and explains the manual step. Stops at the first download that fails.
    """
    wanted = set(names) or set(_FILES) - {"example"}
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
        if name == "example":
            _copy_example(data_dir)
        made = _CONVERTED.get(name, ())
        if made and all((data_dir / path).is_file() for path in made):
            # They may be a user's own, in the same layout.
            print(*(f"  {path}: present; delete it to convert it again" for path in made), sep="\n")
            continue
        for file in _FILES[name]:
            _get(file, data_dir / file.path)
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


def _get(file: _File, target: Path) -> None:
    if target.is_file() and file.digest(target.read_bytes()) == file.checksum:
        print(f"  {file.path}: present, checksum correct")
        return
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
