"""Play both sides of the boundary: thin true traces, add noise, and match what comes out."""

from typing import Literal

import numpy as np

from ppptu.device import perturb, thin
from ppptu.device.thinning import Thinning
from ppptu.errors import InputError
from ppptu.fixes import Traces
from ppptu.matching import Matches, match, snap
from ppptu.mechanisms import Mechanism
from ppptu.roads import Network

Matcher = Literal["path", "nearest"]


def rehearse(
    traces: Traces,
    network: Network,
    epsilon: float = np.inf,
    *,
    rng: np.random.Generator | None = None,
    mechanism: Mechanism | None = None,
    max_records: int | None = None,
    thinning: Thinning = "even",
    matcher: Matcher = "path",
) -> tuple[Traces, Matches]:
    """Return the thinned true trips and, row for row, their released fixes as matched.

    By default every fix is kept and there is no noise, which gives the true paths.
    """
    if matcher not in ("path", "nearest"):
        raise InputError(f"matcher is {matcher!r}. Choose 'path' or 'nearest'.")
    most = max(len(traces), 1) if max_records is None else max_records
    traces = thin(traces, max_records=most, thinning=thinning, rng=rng, mechanism=mechanism)
    released = perturb(traces, epsilon=epsilon, rng=rng, mechanism=mechanism)
    return traces, (match if matcher == "path" else snap)(released, network)
