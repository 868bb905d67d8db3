from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from ppptu.errors import InputError
from ppptu.inputs import as_departure
from ppptu.server.clock import hour_of_week


@pytest.mark.parametrize("zone", ["UTC", "Europe/Lisbon", "America/Los_Angeles", "Asia/Kathmandu"])
def test_the_hour_of_the_week_is_that_of_the_wall_clock(zone):
    times_s = np.random.default_rng(0).uniform(-1e8, 2e9, 500).round()
    clocks = [datetime.fromtimestamp(time_s, ZoneInfo(zone)) for time_s in times_s]
    expected = [24 * t.weekday() + t.hour + t.minute / 60 + t.second / 3600 for t in clocks]
    np.testing.assert_array_equal(hour_of_week(np.r_[times_s, np.nan], zone), [*expected, np.nan])


@pytest.mark.parametrize("kind", [pd.Timestamp, datetime.fromisoformat])
def test_a_departure_is_read_alike_as_a_time_and_as_text(kind):
    text = "2024-03-31T00:59:59.7-03:00"
    found = as_departure(kind(text), "Europe/Lisbon")
    assert str(found) == str(as_departure(text, "Europe/Lisbon")) == "2024-03-31 05:00:00+01:00"
    with pytest.raises(InputError, match="Give a date and time"):
        as_departure(kind("1970-01-01T08:00+00:00"), None)
