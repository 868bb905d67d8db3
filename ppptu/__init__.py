"""Travel times from GPS traces, with location privacy. See docs/reference.md.

The names in `__all__` are public; every submodule is internal. Each name is imported on first use,
so that the command line starts at once and a server never loads the device side.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ppptu.api import (
        estimate,
        match,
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
    from ppptu.readers import read_roads, read_route, to_trajectories
    from ppptu.server.answer import Estimate
    from ppptu.server.distribution import Distribution
    from ppptu.server.network import Network
    from ppptu.server.route import Route
    from ppptu.study.choosing import choose_epsilon

__all__ = [
    "Distribution",
    "Estimate",
    "InputError",
    "MissingDataError",
    "MissingExtraError",
    "Network",
    "PpptuError",
    "PrivacyWarning",
    "Route",
    "choose_epsilon",
    "estimate",
    "match",
    "read_released",
    "read_roads",
    "read_route",
    "read_traces",
    "sanitize",
    "to_trajectories",
    "write_released",
]

_HOMES = {
    "api": "estimate match read_released read_traces sanitize write_released",
    "errors": "InputError MissingDataError MissingExtraError PpptuError PrivacyWarning",
    "readers": "read_roads read_route to_trajectories",
    "server.answer": "Estimate",
    "server.distribution": "Distribution",
    "server.network": "Network",
    "server.route": "Route",
    "study.choosing": "choose_epsilon",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"ppptu.{module}"), name)
    raise AttributeError(f"module 'ppptu' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
