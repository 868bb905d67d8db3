"""Convert coordinates with what is installed on this machine, and nothing from the network."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyproj import network


@contextmanager
def offline() -> Iterator[None]:
    """Keep PROJ from fetching a datum's grids, which conda's environments let it do.

    Its requests would tell a server roughly where the true positions are. Where they fail, every
    position becomes infinite. Where they succeed, results differ from another machine's.
    """
    was_enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(was_enabled)
