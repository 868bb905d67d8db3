"""Where the data sets and the project's own files are. Imports only the standard library."""

import os
import sys
from pathlib import Path

from ppptu.errors import InputError, MissingDataError

# Paths under the data folder.
CRETEIL_TRACE = "creteil/vanet-trace-creteil-20130924-0700-0900.zip"
BAY_AREA = ("bay-area/nodes.csv", "bay-area/edges.csv")
SF_DENSE = ("sf-dense/roads.parquet",)
CHICAGO = ("chicago/traces.csv.gz", "chicago/roads.parquet")
PORTO = ("porto/traces.parquet", "porto/roads.parquet")
# A map of Porto with road classes, which is the user's to supply.
PORTO_TAGGED = "porto/roads-tagged.parquet"
# The published files that the three cities are converted from.
SF_SCENARIO = "originals/scenario.zip"
CHICAGO_MAPS, CHICAGO_TRACKS = "originals/maps_chicago.zip", "originals/tracks_chicago.zip"
PORTO_FARES = ("originals/porto/sorted-subset-2500-7.csv", "originals/porto/new-subset-2500.csv")
PORTO_EDGES = "originals/porto/edges.csv"
KUBICKA = "kubicka/tracks.zip"
TAXI_ARCHIVE = "cabspottingdata.tar.gz"
TAXI_FOLDER = "cabspottingdata"

TAXI_HELP = (
    "The San Francisco taxi traces need a manual download. Log in to IEEE DataPort, "
    f"download {TAXI_ARCHIVE} from https://doi.org/10.15783/C7J010, and put it, packed or "
    "unpacked, in the data folder (--data or $PPPTU_DATA). `ppptu fetch` gets the roads and prints "
    "that folder's path."
)

_FILES = {
    "creteil": (CRETEIL_TRACE,),
    "taxis": (TAXI_ARCHIVE, *BAY_AREA),
    "sf-dense": (TAXI_ARCHIVE, *SF_DENSE),
    "chicago": CHICAGO,
    "porto": PORTO,
    "porto-tagged": (PORTO[0], PORTO_TAGGED),
    "kubicka": (KUBICKA,),
}
_ROUTES = {
    "taxis": ("downtown-palo-alto",),
    "sf-dense": ("sf-city-street", "us101-south"),
    "chicago": ("chicago-shuttle",),
}


def data_dir(given: Path | str | None = None) -> Path:
    """Return the data folder: `given`, else $PPPTU_DATA, else a per-user cache folder.

    Parameters
    ----------
    given : str or Path, optional
        An empty string counts as unset.

    Returns
    -------
    Path
        It is absolute, and need not exist.
    """
    if chosen := given or os.environ.get("PPPTU_DATA"):
        return Path(chosen).expanduser().absolute()
    if sys.platform == "win32":
        cache = os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
    elif sys.platform == "darwin":
        cache = "~/Library/Caches"
    else:
        cache = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(cache).expanduser().absolute() / "ppptu"


def project_dir() -> Path:
    """Return the folder that holds notebooks/, params/ and data/, in a checkout or a wheel.

    Returns
    -------
    Path
        An absolute path.
    """
    package = Path(__file__).resolve().parents[1]
    return package / "_project" if (package / "_project").is_dir() else package.parent


def route_path(name: str) -> Path:
    """Return the project's own waypoints by their name, or the first for a data set."""
    return project_dir() / f"data/routes/{_ROUTES.get(name, [name])[0]}.geojson"


def taxi_path(data_dir: Path) -> Path:
    """Return the unpacked taxi folder if it holds traces, and else where the archive belongs."""
    folder = data_dir / TAXI_FOLDER
    return folder if any(folder.rglob("new_*.txt")) else data_dir / TAXI_ARCHIVE


def is_available(name: str, data_dir: Path) -> bool:
    """Say whether the real data set is present.

    Parameters
    ----------
    name : str
        "creteil", "taxis", "sf-dense" (which includes the taxis), "chicago", "porto",
        "porto-tagged" or "kubicka".
    data_dir : Path
        The data folder.

    Returns
    -------
    bool
        Whether all its files are there.
    """
    return all(path.is_file() for path in _real_files(name, data_dir))


def input_files(name: str, data_dir: Path) -> list[Path]:
    """List the files that the data set's loaders would read now, a stand-in's if it is absent."""
    if is_available(name, data_dir):
        return _real_files(name, data_dir) + list(map(route_path, _ROUTES.get(name, ())))
    return [project_dir() / "data/creteil-stand-in/trace.parquet"] if name == "creteil" else []


def require_files(data_dir: Path, *files: str) -> None:
    """Raise MissingDataError, saying how to get them, unless all of `files` are present."""
    missing = [f for f in files if not all(path.is_file() for path in _expand(f, data_dir))]
    if missing:
        remedies = [TAXI_HELP] if TAXI_ARCHIVE in missing else []
        if missing != [TAXI_ARCHIVE]:
            remedies.append(f"Run `ppptu fetch`, or see {project_dir() / 'data/README.md'}.")
        raise MissingDataError(f"{data_dir} lacks {', '.join(missing)}. {' '.join(remedies)}")


def _real_files(name: str, data_dir: Path) -> list[Path]:
    if name not in _FILES:
        raise InputError(f"No data set is called {name!r}. Choose from {', '.join(_FILES)}.")
    return [path for file in _FILES[name] for path in _expand(file, data_dir)]


def _expand(file: str, data_dir: Path) -> list[Path]:
    if file == TAXI_ARCHIVE and (folder := taxi_path(data_dir)).is_dir():
        return sorted(folder.rglob("new_*.txt"))
    return [data_dir / file]
