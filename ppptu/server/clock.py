"""Local time, and the hours of the week that share a random effect."""

from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from scipy import sparse

from ppptu._support.arrays import Floats
from ppptu.errors import InputError

HOURS, WEEKEND_HOUR = np.arange(7 * 24), 5 * 24
HOUR_GROUPS = {
    "hour": HOURS % 24,
    "hour and kind of day": HOURS % 24 + 24 * (HOURS >= WEEKEND_HOUR),
}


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
    hours = 24 * local.day_of_week + local.hour + local.minute / 60 + local.second / 3600
    return hours.to_numpy(float)


def hour_shares(hour: Floats) -> sparse.csr_array:
    """Divide each time between the two hours of the week whose middles lie either side of it."""
    before, after_share = np.divmod(hour - 0.5, 1)
    columns = (np.c_[before, before + 1] % len(HOURS)).astype(np.int64)
    shares, starts = np.c_[1 - after_share, after_share], 2 * np.arange(len(hour) + 1)
    return sparse.csr_array((shares.ravel(), columns.ravel(), starts), (len(hour), len(HOURS)))
