"""Fit the model, and if the matcher has cut many corners, match again with what was learned.

The matcher's first idea of where traffic goes comes from the map alone. Under strong noise it
shortens loops and detours, which shows as `slowing`. Then roads that carried many trips are made
cheaper to drive, and the fit is repeated. The change grows from nothing with the slowing, so that
no answer jumps.
"""

from collections.abc import Callable, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from ppptu._support.arrays import starts_of
from ppptu.matching import Matches, match
from ppptu.matching.tracks import released_of, tracks_of
from ppptu.mechanisms import Mechanism
from ppptu.roads import Network
from ppptu.roads.network import SPEED_PREFERENCE
from ppptu.server.model import Part, TravelModel

# What was learned is first used at the lower slowing, and fully at the higher.
_SLOWINGS = (0.1, 0.2)
# A metre costs e to this power less, for each factor of e in a link's traffic.
_POPULARITY = 0.15
_FITTED: WeakKeyDictionary[Matches, dict[str, TravelModel]] = WeakKeyDictionary()


def model_of(matches: Matches, timezone: str = "UTC") -> TravelModel:
    """Return the model of some matched trips. It is fitted once, for all routes."""
    fitted = _FITTED.setdefault(matches, {})
    if timezone not in fitted:
        parts = [Part(tracks_of(matches), matches.trip_ids)]
        fitted[timezone] = fit(matches.network, parts, matches.released.mechanism, timezone)
    return fitted[timezone]


def fit(
    network: Network,
    parts: Sequence[Part],
    mechanism: Mechanism,
    timezone: str,
    store: Callable[..., Sequence[Part]] = list,
) -> TravelModel:
    """Fit a model to `parts`. Any that are matched again are passed through `store`."""
    model = TravelModel(network, parts, mechanism, timezone)
    if not (share := float(np.interp(model.slowing.log, _SLOWINGS, (0, 1)))):
        return model
    links, uses = network.links, model.trips_on(np.arange(len(network)))
    traffic, pace_spm = np.log1p(uses / uses.mean()), model.paces.of_links_spm()
    rate = (pace_spm / np.median(pace_spm)) ** SPEED_PREFERENCE * np.exp(-_POPULARITY * traffic)
    learned = network.preferring(
        links.rate * (rate / links.rate) ** share, links.traffic + share * (traffic - links.traffic)
    )
    again = store(_matched_again(part, learned, mechanism) for part in parts)
    return TravelModel(learned, again, mechanism, timezone)


def _matched_again(part: Part, network: Network, mechanism: Mechanism) -> Part:
    has_fixes = np.diff(part.tracks.starts) > 0
    released = released_of(part.tracks, network, mechanism).take_trips(has_fixes)
    tracks = tracks_of(match(released, network))
    # Trips with no fix keep their places, so that all are numbered as before.
    counts = np.zeros((2, len(has_fixes)), np.int64)
    counts[:, has_fixes] = np.diff([tracks.starts, tracks.path_starts])
    drivers = np.flatnonzero(has_fixes).astype(np.int32)[tracks.drivers]
    starts, path_starts = map(starts_of, counts)
    return part._replace(
        tracks=tracks._replace(starts=starts, path_starts=path_starts, drivers=drivers)
    )
