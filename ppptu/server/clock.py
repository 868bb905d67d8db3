"""How much faster or slower than usual all traffic is, by the hour and the kind of day.

    log rate = hour + (hour, weekend or not) + (hour, day of the week),

where each effect has a normal prior of mean 0. Between the middles of two hours it is interpolated.
"""

from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from ppptu._support.arrays import total_by
from ppptu._support.types import Floats
from ppptu.errors import InputError

_WEEK = np.arange(7 * 24)
# For each effect: its group at each hour of the week, and its prior deviation.
_EFFECTS = ((_WEEK % 24, 0.12), (_WEEK % 24 + 24 * (_WEEK >= 5 * 24), 0.08), (_WEEK, 0.03))
_PRIOR = sum(deviation**2 * (group[:, None] == group) for group, deviation in _EFFECTS)


def local_time(time_s: Floats, timezone: str) -> pd.DatetimeIndex:
    """Return Unix times by the clock of a time zone."""
    try:
        zone = ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError) as error:
        raise InputError(
            f"{timezone!r} is not a time zone. Give one such as Europe/Paris."
        ) from error
    return pd.to_datetime(np.round(time_s), unit="s", utc=True).tz_convert(zone)


def hour_of_week(time_s: Floats, timezone: str) -> Floats:
    """Return the hours since Monday began."""
    local = local_time(time_s, timezone)
    return (24 * local.day_of_week + local.hour + local.minute / 60 + local.second / 3600).to_numpy(
        float
    )


class Clock:
    """The log of the usual rate at each hour of the week."""

    def __init__(self) -> None:
        self._log_rate = np.zeros(len(_WEEK))

    def rate(self, hour: Floats) -> Floats:
        return np.exp(np.interp(hour, _WEEK + 0.5, self._log_rate, period=len(_WEEK)))

    def update(self, hour: Floats, pull: Floats, precision: Floats) -> None:
        """Take a Newton step on trips' log rates. What all hours have in common is left out."""
        before, share = np.divmod(hour - 0.5, 1)
        slots = (np.r_[before, before + 1] % len(_WEEK)).astype(np.int64)
        pulls, precisions = (
            total_by(slots, np.r_[(1 - share) * each, share * each], len(_WEEK))
            for each in (pull, precision)
        )
        prior = _PRIOR + 1  # The common part is free.
        matrix = np.eye(len(_WEEK)) + prior * precisions
        self._log_rate = np.linalg.solve(matrix, prior @ (pulls + precisions * self._log_rate))
        self._log_rate -= self._log_rate @ precisions / (precisions.sum() + 1e-9)
