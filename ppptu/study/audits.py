"""Test a guarantee from outside, by trying to tell two trips apart from what `sanitize` gives.

Each trip is released many times. Half of the releases choose a statistic and a threshold. On the
other half, Clopper–Pearson bounds on how often each trip passes it give, at that confidence,

    the true log-ratio ≥ log((lower bound for one − δ) / upper bound for the other).

An audit can show that a guarantee is false, but never that it is true (Jagielski et al. 2020).
"""

from __future__ import annotations

import warnings
from contextlib import closing
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from ppptu import api
from ppptu._support.arrays import Floats
from ppptu.device import Aggregator
from ppptu.errors import InputError, PrivacyWarning
from ppptu.fixes import FixSource, Released, Traces
from ppptu.inputs import as_network
from ppptu.readers import read_release, read_traces
from ppptu.reports import Reports
from ppptu.server import fit_map
from ppptu.speed_map import BOUND, NAME, Query, Sums, Terms

_LEVELS = special.expit(np.linspace(-8, 8, 65))


def audit(
    first: FixSource,
    second: FixSource,
    *,
    copies: int = 20_000,
    confidence: float = 0.99,
    **options: object,
) -> float:
    """Try to tell two inputs apart, from many releases of each.

    An audit can show that a guarantee is false, but never that it is true.

    Parameters
    ----------
    first : file, table or Traces
        One trip. For a speed map, a whole collection.
    second : file, table or Traces
        Another trip. For a speed map, that collection without one trip or person.
    copies : int
        Releases of each.
    confidence : float
        Of the bound.
    **options
        Keywords of `ppptu.sanitize`.

    Returns
    -------
    float
        A lower bound on the log of the likelihood ratio. The guarantee is broken if this passes
        what it states: ε·d for fixes d metres apart, and otherwise ε.
    """
    pair, mapped = [read_traces(each) for each in (first, second)], options.get("mechanism") == NAME
    single = mapped or all(each.n_trips == 1 for each in pair)
    if not single or copies < 2 or not 0 < confidence < 1:
        raise InputError("An audit takes two single trips, 2 or more copies, and a confidence.")
    half, alpha, tests = copies // 2, (1 - confidence) / 2, []
    found, delta = (_of_maps if mapped else _of_trips)(pair, copies, dict(options))
    for (a, b), sign, k in product((found, found[::-1]), (1, -1), range(len(found[0]))):
        a_values, b_values = sign * a[k], sign * b[k]
        cuts = np.quantile(np.r_[a_values[:half], b_values[:half]], _LEVELS, method="lower")
        # Stricter, or the best of so many tests would be a fluke in some tail.
        bounds = _bounds(a_values[:half], b_values[:half], cuts, alpha / 1000, delta)
        tests.append((bounds.max(), a_values[half:], b_values[half:], cuts[[bounds.argmax()]]))
    return max(float(_bounds(*max(tests, key=lambda test: test[0])[1:], alpha, delta)[0]), 0.0)


def _of_trips(pair: list[Traces], copies: int, options: dict[str, Any]) -> tuple[Any, float]:
    """Return each trip's `_statistics`, and the δ of the guarantee, which is 0."""
    sent, seed = list[Any](), options.pop("seed", None)
    for number, trip in enumerate(pair):
        many = replace(trip.take_trips(np.zeros(copies, int)), trip_ids=np.arange(copies))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PrivacyWarning)
            warnings.filterwarnings("ignore", "No trip drove")
            table = api.sanitize(many, seed=None if seed is None else 2 * seed + number, **options)
        sent.append(read_release(table))
    return [_statistics(each, sent, pair, copies // 2) for each in sent], 0.0


def _of_maps(pair: list[Traces], copies: int, options: dict[str, Any]) -> tuple[Any, float]:
    """Return the log likelihood ratio of the noisy sums, which is the best statistic, and δ.

    This attacker knows every trip, and sees all that the server does, which is more than the map.
    The queries are those of one run, so that each copy needs only new noise.
    """
    _, roads, seed = (options.pop(name, None) for name in ("mechanism", "roads", "seed"))
    network, stated, ratios = as_network(roads), Terms(**options), np.zeros((2, 1, copies))
    rng = None if seed is None else np.random.default_rng(seed)
    with (
        closing(Aggregator(pair[:1], network, stated, rng)) as one,
        closing(Aggregator(pair[1:], network, stated, rng)) as other,
    ):

        def ask(name: str, query: Query) -> Sums:
            totals = np.array([one.total(query), other.total(query)])
            totals = totals[:, totals[0] != totals[1]]
            towards = (totals[0] - totals[1]) / ((one.noise_sd[name] or 1) * BOUND) ** 2
            for ratio, total in zip(ratios, totals, strict=True):
                noisy = one.noisy(name, np.tile(total, copies)).reshape(copies, len(total))
                ratio += (noisy - totals.mean(axis=0)) @ towards
            return one.ask(name, query)

        fit_map(network, stated, ask)
    return list(ratios), stated.delta


def _bounds(a: Floats, b: Floats, cuts: Floats, alpha: float, delta: float) -> Floats:
    over_a, over_b = (len(each) - np.searchsorted(np.sort(each), cuts) for each in (a, b))
    low = np.nan_to_num(special.betaincinv(over_a, len(a) - over_a + 1, alpha))
    high = np.nan_to_num(special.betaincinv(over_b + 1, len(b) - over_b, 1 - alpha), nan=1)
    return np.log(np.maximum(low - delta, 1e-300) / high)


def _statistics(release: Released | Reports, both: list[Any], pair: list[Traces], half: int) -> Any:
    """Return a row for each statistic, which has a value for each released trip."""
    if isinstance(release, Reports):
        symbols = np.arange(release.randomiser.symbols)
        a, b = (
            replace(each, key=each.key[:half], answer=each.answer[:half]).supports(symbols)
            for each in both
        )
        telling = np.argsort(a.mean(axis=0) - b.mean(axis=0))[[0, -1]]
        return [release.supports(telling) @ np.array([-1.0, 1.0])]
    first, last = release.starts[:-1], release.starts[1:] - 1
    time_s, east = release.time_s, np.cos(np.radians(pair[0].y[0])) if release.geographic else 1
    # The true fix behind a released one is taken to be that of the same time into the trip.
    elapsed_s, away = time_s - np.repeat(time_s[first], release.counts), []
    for true in pair:
        x, y = (
            np.interp(elapsed_s, true.time_s - true.time_s[0], axis) for axis in (true.x, true.y)
        )
        away.append(np.hypot(east * (release.x - x), release.y - y))
    # These three are the likelihood ratios of planar Laplace, Gaussian and whole-trip noise.
    ratios = [np.add.reduceat(away[0] ** power - away[1] ** power, first) for power in (1, 2)]
    ratios.append(np.subtract(*(np.maximum.reduceat(each, first) for each in away)))
    return [*ratios, time_s[first], time_s[first] % 1, elapsed_s[last], 1.0 * release.counts]
