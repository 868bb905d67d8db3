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
_A_MONDAY = np.datetime64("1970-01-05", "s")


def local_time(time_s: Floats, timezone: str) -> pd.DatetimeIndex:
    """Return Unix times by the clock of a time zone."""
    try:
        zone = ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError) as error:
        raise InputError(
            f"{timezone!r} is not a time zone. Give one such as Europe/Paris."
        ) from error
    return pd.DatetimeIndex(np.round(time_s).astype("datetime64[s]"), tz="UTC").tz_convert(zone)


def hour_of_week(time_s: Floats, timezone: str) -> Floats:
    """Return the hours since Monday began."""
    # Each field of a zoned time would look its offset up again.
    wall_clock = local_time(time_s, timezone).tz_localize(None).to_numpy()
    week_s = (wall_clock - _A_MONDAY) / np.timedelta64(1, "s") % (len(HOURS) * 3600)
    return week_s // 3600 + week_s % 3600 // 60 / 60 + week_s % 60 / 3600


def hour_shares(hour: Floats) -> sparse.csr_array:
    """Divide each time between the two hours of the week whose middles lie either side of it."""
    before, after_share = np.divmod(hour - 0.5, 1)
    columns = (np.c_[before, before + 1] % len(HOURS)).astype(np.int64)
    shares, starts = np.c_[1 - after_share, after_share], 2 * np.arange(len(hour) + 1)
    return sparse.csr_array((shares.ravel(), columns.ravel(), starts), (len(hour), len(HOURS)))
