"""Travel times from GPS traces, with location privacy. docs/reference.md lists the public names.

The method is five folders, and data flows one way through them:

    true traces ──► device ──► release ──► server ──► distribution of travel time
         │                        │                        │
         └────────────────────► evaluation ◄───────────────┘

    roads, matching: the public map, and fixes put on it, for all three

`fixes` is the table that goes through them, and `mechanisms` and `reports` what they agree on.
Around them are `readers` and `datasets` (in), `study` and `cluster` (many runs), and `plots`,
`supplement` and `cli` (out). Each folder exports its public names; deeper modules are internal.

The names below are imported on first use, so that the command line starts at once and a server
never loads the device side.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ppptu import _moved

if TYPE_CHECKING:
    from ppptu.api import (
        estimate,
        match,
        match_trips,
        predict,
        read_released,
        read_traces,
        sanitize,
        write_released,
    )
    from ppptu.errors import (
        InputError,
        MissingDataError,
        MissingExtraError,
        PpptuError,
        PrivacyWarning,
    )
    from ppptu.fixes import Release, Traces
    from ppptu.matching import Matches, Route
    from ppptu.mechanisms import HiddenClock, Mechanism, PlanarLaplace, WholeTrip
    from ppptu.readers import read_roads, read_route, to_trajectories
    from ppptu.roads import Network
    from ppptu.server import Distribution, Estimate
    from ppptu.study import choose_epsilon, score

_HOMES = {
    "api": "estimate match match_trips predict read_released read_traces sanitize write_released",
    "errors": "InputError MissingDataError MissingExtraError PpptuError PrivacyWarning",
    "fixes": "Release Traces",
    "matching": "Matches Route",
    "mechanisms": "HiddenClock Mechanism PlanarLaplace WholeTrip",
    "readers": "read_roads read_route to_trajectories",
    "roads": "Network",
    "server": "Distribution Estimate",
    "study": "choose_epsilon score",
}
__all__ = sorted(" ".join(_HOMES.values()).split())
_FOLDERS = ("datasets", "device", "evaluation", "plots", *_HOMES)

_moved.install()


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"ppptu.{module}"), name)
    if name in _FOLDERS:
        return import_module(f"ppptu.{name}")
    raise AttributeError(f"module 'ppptu' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
