"""What each trip and each person spends, in ε per metre."""

from __future__ import annotations

from numbers import Real

import numpy as np
import pandas as pd

from ppptu._support.arrays import Bools, Floats
from ppptu._support.randomness import Randomness
from ppptu.errors import InputError
from ppptu.fixes import Traces
from ppptu.mechanisms import Mechanism, as_mechanism

# Noise beyond this is measured in Earths, and soon overflows.
_MIN_EPSILON = 1e-9


def checked_epsilon(value: object, name: str = "epsilon") -> float:
    """Return `value` as a float, refusing anything that is not a budget."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= _MIN_EPSILON:
        raise InputError(
            f"{name} is {value!r}. Give a positive number per metre, such as 0.3 "
            f"(at least {_MIN_EPSILON:g})."
        )
    return float(value)


def checked_trip_epsilon(traces: Traces, values: Floats | None) -> Floats:
    """Return `values`, refusing them unless they hold one budget for each trip."""
    if values is None:
        raise InputError("epsilon is missing and the trips have none of their own. Give one.")
    if values.shape != (traces.n_trips,):
        raise InputError(
            f"epsilon has {values.size:,} values for {traces.n_trips:,} trips. "
            "Give one number, or one for each trip."
        )
    for trip in np.flatnonzero(~(values >= _MIN_EPSILON))[:1]:
        checked_epsilon(float(values[trip]), f"The epsilon of trip {str(traces.trip_ids[trip])!r}")
    return values


def trip_budgets(traces: Traces, epsilon: float | None) -> Floats:
    """Give each trip the smaller of `epsilon` and its own budget, so that both promises hold."""
    if epsilon is None:
        return checked_trip_epsilon(traces, traces.trip_epsilon)
    budgets = np.full(traces.n_trips, checked_epsilon(epsilon))
    if traces.trip_epsilon is None:
        return budgets
    return checked_trip_epsilon(traces, np.fmin(budgets, traces.trip_epsilon))


def within_cap(
    traces: Traces, budgets: Floats, person_cap: float | None, draws: Randomness | None = None
) -> Bools:
    """Mark each person's trips, earliest first, up to the one that would pass `person_cap`.

    Where times are secret, the choice must not depend on them. Give `draws`: the cheapest trips
    then come first, and chance decides among equals.
    """
    if person_cap is None:
        return np.ones(traces.n_trips, dtype=bool)
    # Three trips at 0.1 fit a cap of 0.3, though their sum in binary is a shade more.
    limit = checked_epsilon(person_cap, "person_cap") * (1 + 1e-12)
    if traces.person_ids is None:
        raise InputError("person_cap is set, but the trips name no people. Add a person_id column.")
    person = pd.factorize(traces.person_ids, use_na_sentinel=False)[0]
    if draws is None:
        order = np.argsort(traces.time_s[traces.starts[:-1]], kind="stable")
    else:
        order = np.lexsort((draws.uniform(size=traces.n_trips), budgets))
    # A trip that could never fit must not block those after it.
    order = order[budgets[order] <= limit]
    keep = np.zeros(traces.n_trips, dtype=bool)
    spent = pd.Series(budgets[order]).groupby(person[order]).cumsum().to_numpy()
    keep[order] = ~(spent > limit)
    return keep


def person_totals(
    traces: Traces,
    *,
    epsilon: float | None,
    person_cap: float | None = None,
    mechanism: Mechanism | str | None = None,
) -> pd.DataFrame:
    """Total what `release`, given the same arguments, spends for each person.

    Trips with a missing name count as one person. It names people: do not release it.

    Parameters
    ----------
    traces : Traces
        True trips.
    epsilon : float or None
        As for `release`.
    person_cap : float, optional
        Withhold a person's trips once their total ε would pass this.
    mechanism : Mechanism or str, optional
        The noise. The default is the paper's.

    Returns
    -------
    DataFrame
        By `person_id`, the largest total first: `trips` released, `trips_withheld` by the cap, and
        `epsilon` per metre. It is empty if the traces name no people.
    """
    budgets = trip_budgets(traces, epsilon)
    draws = Randomness() if as_mechanism(mechanism).hides_clock else None  # Any give these totals.
    keep = within_cap(traces, budgets, person_cap, draws)
    trips = pd.DataFrame(
        {
            "person_id": traces.person_ids,
            "trips": keep,
            "trips_withheld": ~keep,
            "epsilon": np.where(keep, budgets, 0.0),
        }
    )
    totals = trips.groupby("person_id", dropna=traces.person_ids is None, sort=False).sum()
    return totals.sort_values("epsilon", ascending=False, kind="stable")
