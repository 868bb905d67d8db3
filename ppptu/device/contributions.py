"""A device's part in a speed map: match its own trace, and answer each query with one vector.

Span j of a trip took Tⱼ seconds, where the query's model expects μⱼ, of which μⱼₖ in group k. Then

    weightₖ = Σⱼ μⱼₖ,    residualₖ = Σⱼ μⱼₖ·min(Tⱼ/μⱼ − 1, MOST_EXCESS),

which are the information and score of a quasi-Poisson regression (Wedderburn 1974). For the spread,
each span and each whole trip gives |log(T/μ)| to its class of duration instead.

The sums run over one trip, or over all of one person's. The vector (weight, GAIN·residual) is then
scaled to the length BOUND, and rounded towards zero. That alone bounds what anyone can add, so the
guarantee rests on `bounded`, and on each vector's being made from its own trips alone.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ppptu._support.arrays import Floats, Ints, indicators, total_by
from ppptu.device.noise import perturb
from ppptu.errors import InputError
from ppptu.fixes import Traces
from ppptu.matching import ALONG, SLACK_M, match, tracks_of
from ppptu.roads import Network
from ppptu.server import Pieces, Spans, is_moving, legs_of, spans_of
from ppptu.speed_map import BOUND, DURATIONS_S, GAIN, Query, Terms

# A span may count as this much slower than expected, and its log as this far off. The rest is a car
# that was parked.
MOST_EXCESS, MOST_LOG_ERROR = 3.0, 1.0


class Driven(NamedTuple):
    """True `spans`, with their metres on links. Each trip has an `owner`, and `stood_s` still."""

    spans: Spans
    owner: Ints
    stood_s: Floats


def driven(traces: Traces, network: Network, terms: Terms) -> Driven:
    """Match true traces, and cut them into spans. Nothing here may leave a device."""
    owner = np.arange(traces.n_trips)
    if terms.protect == "person":
        names = traces.person_ids
        if names is None or pd.Series(names, dtype=object).fillna("").eq("").any():
            raise InputError(
                "To protect a person, every trip must name one. Give their column with "
                "--person-column, and fill it in."
            )
        owner = pd.factorize(names)[0]
    tracks = tracks_of(match(perturb(traces, epsilon=np.inf), network))
    # `legs_of` would mend backward steps for all trips at once, whose rounding would couple them.
    trip = np.repeat(np.arange(traces.n_trips), np.diff(tracks.starts))
    tracks.fixes[:, ALONG] = pd.Series(tracks.fixes[:, ALONG]).groupby(trip).cummax()
    length_m, free_spm = network.links.length_m, 1 / network.links.speed_mps
    whole_links = Pieces(np.arange(len(network) + 1), 0 * length_m, length_m, free_spm, {})
    legs = legs_of(tracks, network, whole_links)
    spans = spans_of(legs, legs.matched_m, terms.timezone)
    owner = owner[np.unique(legs.trip[legs.elapsed_s > 0])]
    moving = is_moving(spans)
    kept, stood = np.unique(spans.trip[moving]), spans.metres.sum(axis=1) <= SLACK_M
    stood_s = total_by(spans.trip, stood * spans.time_s, len(owner))
    return Driven(spans.take(moving), owner[kept], stood_s[kept])


def vectors(own: Driven, query: Query) -> sparse.csr_array:
    """Return a row for each trip or person: its weight in each group, and then its residual."""
    spans, groups = own.spans, indicators(query.group)
    hour_factor, owner = np.exp(spans.hours @ query.hour_effect), own.owner[spans.trip]
    expected_s = spans.metres @ query.pace_spm * hour_factor
    residual = np.minimum(spans.time_s / expected_s - 1, MOST_EXCESS)
    if query.by == "link":
        parts, weight = spans.metres @ (sparse.diags_array(query.pace_spm) @ groups), hour_factor
    elif query.by == "hour":
        parts, weight = spans.hours @ groups, expected_s
    else:
        trips = indicators(spans.trip).T
        time_s = np.r_[spans.time_s, trips @ spans.time_s + own.stood_s]
        expected_s = np.r_[expected_s, trips @ expected_s]
        residual = np.minimum(abs(np.log(time_s / expected_s)), MOST_LOG_ERROR)
        parts, owner = groups[np.searchsorted(DURATIONS_S, expected_s)], np.r_[owner, own.owner]
        weight = np.r_[1 / np.bincount(spans.trip)[spans.trip], np.ones(len(own.owner))]

    def by_owner(values: Floats) -> sparse.csr_array:
        shape = own.owner.max(initial=-1) + 1, len(owner)
        return sparse.csr_array((values, (owner, np.arange(len(owner)))), shape) @ parts

    return bounded(sparse.hstack([by_owner(weight), by_owner(GAIN * weight * residual)], "csr"))


def bounded(rows: sparse.csr_array) -> sparse.csr_array:
    """Scale each row to a length of at most `BOUND`, in whole numbers."""
    row = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    length = np.sqrt(total_by(row, rows.data**2, rows.shape[0]))
    # One unit is far more than floating point can be wrong by. A row with no length is left out.
    with np.errstate(all="ignore"):
        scaled = rows.data * np.where(length > 1e-100, (BOUND - 1) / length, 0)[row]
    whole = np.where(np.isfinite(scaled), scaled, 0).astype(np.int64)
    return sparse.csr_array((whole, rows.indices, rows.indptr), rows.shape)
