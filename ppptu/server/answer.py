"""What an estimate says: in numbers, by hour or weekday, and in words."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from ppptu.errors import InputError
from ppptu.server.band import Band
from ppptu.server.distribution import Distribution
from ppptu.server.matching import Matches
from ppptu.server.route import Route

PROBABILITIES = (0.05, 0.2, 0.5, 0.8, 0.9, 0.95)
CONFIDENCE = 0.9
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Answer:
    """A distribution with its uncertainty.

    If `refusal` is set, it says why the data cannot support an answer. `distribution` then holds
    whatever came out, for study only, and the methods below give no numbers.
    """

    distribution: Distribution
    band: Band
    refusal: str | None = None
    cautions: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.describe()}>"

    def quantiles(self, probabilities: tuple[float, ...] = PROBABILITIES) -> pd.DataFrame:
        """Return the `travel_time_s` to allow for each `probability`, with its 90% interval."""
        columns = np.vstack(
            [
                self.distribution.quantile(probabilities),
                self.band.quantile(probabilities, CONFIDENCE),
            ]
        )
        index = pd.Index(probabilities, name="probability")
        return self._table(columns, index, ["travel_time_s", "low_s", "high_s"])

    def probabilities(self, within_s: tuple[float, ...]) -> pd.DataFrame:
        """Return the `probability` of arriving within each time, with its 90% interval."""
        columns = np.vstack([self.distribution.cdf(within_s), self.band.cdf(within_s, CONFIDENCE)])
        return self._table(
            columns, pd.Index(within_s, name="within_s"), ["probability", "low", "high"]
        )

    def _table(self, columns: np.ndarray, index: pd.Index, names: list[str]) -> pd.DataFrame:
        return pd.DataFrame(columns.T * (np.nan if self.refusal else 1), index, names)

    def describe(self, probability: float = 0.8) -> str:
        """Return the answer as a sentence, or the reason why there is none."""
        if self.refusal:
            return self.refusal
        times_s = self.quantiles((probability,)).iloc[0]
        unit, digits = ("minutes", 1) if times_s.iloc[0] >= 120 else ("seconds", 0)
        time, low, high = (f"{t:,.{digits}f}" for t in times_s / (60 if digits else 1))
        return (
            f"{100 * probability:g}% arrive within {time} {unit} "
            f"({CONFIDENCE:.0%} interval {low} to {high})."
        )


Answerer = Callable[[pd.DataFrame], Answer]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate(Answer):
    """The answer for a route, and what it was made from.

    `trips` has a row for every trip, with at least `trip_id`, `usable`, `reason` and `weight` (the
    share of the route that it drove). `passes` has a row for each use of a trip.
    """

    method: str
    route: Route
    matches: Matches
    trips: pd.DataFrame
    passes: pd.DataFrame
    _answer: Answerer

    @property
    def k_eff(self) -> float:
        """The effective number of whole trips: the sum of the weights."""
        return float(self.trips["weight"].sum())

    @property
    def left_out(self) -> dict[str, int]:
        """The number of trips left out for each reason."""
        return self.trips.loc[~self.trips["usable"], "reason"].value_counts().to_dict()

    def by(
        self, period: Literal["hour", "weekday"], *, timezone: str = "UTC"
    ) -> dict[int | str, Answer]:
        """Return an answer for each hour of the day, or day of the week, that has trips.

        A trip counts for when it was on the route. The periods share what was learned of where
        along the route time is spent.
        """
        if period not in ("hour", "weekday"):
            raise InputError(f"period must be 'hour' or 'weekday', not {period!r}.")
        try:
            zone = ZoneInfo(timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError) as error:
            raise InputError(
                f"{timezone!r} is not a time zone. Give one such as Europe/Paris."
            ) from error
        local = pd.to_datetime(self.passes["time_s"], unit="s", utc=True).dt.tz_convert(zone)
        groups = self.passes.groupby(local.dt.hour if period == "hour" else local.dt.day_of_week)
        return {
            _WEEKDAYS[key] if period == "weekday" else int(key): self._answer(group)
            for key, group in groups
        }

    def summary(self) -> dict[str, Any]:
        """Return plain values for JSON. Times are seconds, and None where there is no answer."""
        table = self.quantiles().round(2).astype(object)
        table = table.where(np.isfinite(table.astype(float)), None)
        return {
            "method": self.method,
            "answer": self.describe(),
            "refusal": self.refusal,
            "cautions": list(self.cautions),
            "trips": len(self.trips),
            "usable": int(self.trips["usable"].sum()),
            "k_eff": self.k_eff,
            "route_length_m": self.route.length_m,
            "quantiles": {f"{p:g}": row["travel_time_s"] for p, row in table.iterrows()},
            "confidence": CONFIDENCE,
            "intervals": {f"{p:g}": [row["low_s"], row["high_s"]] for p, row in table.iterrows()},
            "trips_left_out": self.left_out,
            "rows_dropped": self.matches.released.dropped,
        }
