"""The trusted party of a speed map: it adds up the devices' vectors, and adds noise to the total.

One trip or person moves a round's total by at most BOUND, in Euclidean length. Discrete Gaussian
noise of deviation σ·BOUND then costs ρ = 1/(2σ²) in zero-concentrated differential privacy
(Canonne, Kamath and Steinke 2020). The rounds' costs add up, although each query depends on the
answers before it (Bun and Steinke 2016). OpenDP draws the noise, adds the costs, and turns them
into (ε, δ).
"""

import math
import pickle
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from functools import lru_cache
from typing import Any

import numpy as np

from ppptu._support.arrays import Ints
from ppptu._support.files import needing_scratch_space
from ppptu._support.threads import map_in_threads
from ppptu.device import contributions
from ppptu.device.sanitizer import generator, validated
from ppptu.errors import PpptuError, PrivacyWarning
from ppptu.fixes import Traces
from ppptu.roads import Network
from ppptu.server import ROUNDS, fit_map, local_time
from ppptu.speed_map import BOUND, GAIN, Query, SpeedMap, Sums, Terms

_DRAWS_PER_TASK = 2000
_MEMORY_BYTES = 2**27


def publish(
    parts: Iterable[Traces], network: Network, terms: Terms, seed: int | None = None
) -> tuple[SpeedMap, Counter[str], Counter[str]]:
    """Play the devices, the aggregator and the server. Each trip or person lies in one part.

    Return the map; the numbers of `rows`, `trips` and trips `used`; and the rows left out, by
    reason. Those counts are exact, and private.
    """
    if terms.central_epsilon == math.inf:
        message = "central_epsilon is inf: the map has no noise, and may give single trips away."
        warnings.warn(message, PrivacyWarning, stacklevel=2)
    with closing(Aggregator(parts, network, terms, generator(seed))) as aggregator:
        counts = aggregator.counts
        # Only a warning, as whether a map appears must not depend on the trips.
        if counts["used"] < counts["trips"] / 2:
            warnings.warn(
                f"Only {counts['used']:,} of {counts['trips']:,} trips moved along these roads. "
                "Check that both are for the same place, their CRS, and --swap-xy.",
                stacklevel=2,
            )
        return fit_map(network, terms, aggregator.ask), counts, aggregator.dropped


class Aggregator:
    """Holds the devices' spans, and answers each of the `ROUNDS` once.

    OpenDP takes no seed. So for experiments, with an `rng`, NumPy draws noise of the same size.
    """

    def __init__(
        self,
        parts: Iterable[Traces],
        network: Network,
        terms: Terms,
        rng: np.random.Generator | None = None,
    ) -> None:
        # When large, the spans move to a private file that has no name.
        self._spans, self._parts = tempfile.SpooledTemporaryFile(_MEMORY_BYTES), 0  # noqa: SIM115
        self.close = self._spans.close
        local_time(np.zeros(1), terms.timezone)  # A bad zone should not wait for the matching.
        self.noise_sd = noise_sds(terms.central_epsilon, terms.delta)
        self._rng, self._unspent = rng, set(ROUNDS)
        self.counts, self.dropped = Counter[str](), Counter[str]()
        for traces in map(validated, parts):
            if traces.trip_epsilon is not None:
                message = (
                    "The trips' own budgets are per metre, so a speed map does not apply them."
                )
                warnings.warn(message, PrivacyWarning, stacklevel=3)
            own, self._parts = contributions.driven(traces, network, terms), self._parts + 1
            with needing_scratch_space():
                pickle.dump(own, self._spans, pickle.HIGHEST_PROTOCOL)
            rows = len(traces) + sum(traces.dropped.values())
            self.counts.update(rows=rows, trips=traces.n_trips, used=len(own.owner))
            self.dropped.update(traces.dropped)

    def total(self, query: Query) -> Ints:
        """Add up the vectors. Secure aggregation would do this without seeing any of them."""
        self._spans.seek(0)
        parts = (pickle.load(self._spans) for _ in range(self._parts))
        return np.sum([contributions.vectors(own, query).sum(axis=0) for own in parts], 0)

    def noisy(self, name: str, total: Ints) -> np.ndarray:
        """Add the noise of the round `name`."""
        if not (sd := self.noise_sd[name]) or not len(total):
            return total
        if self._rng is None:
            batches = np.array_split(total, 1 + len(total) // _DRAWS_PER_TASK)
            return np.concatenate(map_in_threads(_gaussian(sd), batches))
        return total + np.rint(self._rng.normal(0, sd * BOUND, len(total)))

    def ask(self, name: str, query: Query) -> Sums:
        """Spend the budget of the round `name` on a query."""
        if name not in self._unspent:
            raise PpptuError(f"The budget has nothing left for the round {name!r}.")
        self._unspent.remove(name)
        weight, residual = np.split(self.noisy(name, self.total(query)) / BOUND, 2)
        return Sums(weight, residual / GAIN, self.noise_sd[name])


@lru_cache
def noise_sds(epsilon: float, delta: float) -> dict[str, float]:
    """Return the least σ for each round, at which all of them together keep within (ε, δ)."""
    if epsilon == math.inf:
        return dict.fromkeys(ROUNDS, 0.0)
    import opendp.prelude as dp  # Slow, and no other release needs it.

    def spent(*sds: float) -> float:
        together = dp.c.make_zCDP_to_approxDP(dp.c.make_composition([*map(_gaussian, sds)]))
        return dp.c.make_fix_delta(together, delta).map(float(BOUND))[0]

    # The search needs only one round that costs as much as all. The margin covers its rounding.
    whole_sd = (1 + 1e-9) * dp.binary_search(lambda sd: spent(sd) <= epsilon, (0.05, 1e6))
    sds = {name: whole_sd / math.sqrt(share) for name, share in ROUNDS.items()}
    if not spent(*sds.values()) <= epsilon:
        raise PpptuError("The rounds of the speed map would spend more than central_epsilon.")
    return sds


def _gaussian(sd: float) -> Any:
    import opendp.prelude as dp

    dp.enable_features("contrib")
    totals = dp.vector_domain(dp.atom_domain(T="i64"))
    return dp.m.make_gaussian(totals, dp.l2_distance(T=float), scale=sd * BOUND)
