"""What an estimate says: in numbers, by hour or weekday, and in words."""

from __future__ import annotations

import copy
import html
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd

from ppptu._support.arrays import Floats, Ints, total_by
from ppptu.errors import InputError
from ppptu.fixes import Release
from ppptu.matching import Matches, Route
from ppptu.server.bands import NO_BAND, Band
from ppptu.server.blur import Blur, Question, blur_of
from ppptu.server.clock import local_time
from ppptu.server.distribution import Distribution
from ppptu.server.trip_table import BuiltOnRequest, TripTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PROBABILITIES = (0.05, 0.2, 0.5, 0.8, 0.9, 0.95)
CONFIDENCE = 0.9
# With fewer, a sample of travel times is too small to stand alone.
ENOUGH_PASSES = 30
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
Period = Literal["hour", "weekday"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Answer:
    """A distribution with its uncertainty.

    If `refusal` is set, it says why the data cannot support an answer. `distribution` then holds
    whatever came out, for study only, and the methods below give no numbers.
    """

    distribution: Distribution
    band: Band = NO_BAND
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

    def reliability(self) -> dict[str, float]:
        """Return `mean_s`, `buffer_index` (p95 over the mean, less 1) and `p80_over_p50`."""
        mean_s = np.nan if self.refusal else self.distribution.mean_s
        return reliability(mean_s, *self.quantiles((0.5, 0.8, 0.95))["travel_time_s"])

    def _under(self, blur: Blur, question: Question) -> Self:
        """Add the refusal or cautions that a hidden clock calls for."""
        if self.refusal:
            return self
        refusal, cautions = blur.verdict(question, float(self.distribution.quantile(0.5)))
        return self._with(refusal=refusal, cautions=(*dict.fromkeys(self.cautions + cautions),))

    def _with(self, **changes: Any) -> Self:
        """Do `dataclasses.replace`, which would build an estimate's table of trips to copy it."""
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    def _table(self, columns: np.ndarray, index: pd.Index, names: list[str]) -> pd.DataFrame:
        return pd.DataFrame(columns.T * (np.nan if self.refusal else 1), index, names)

    def describe(self, probability: float = 0.8) -> str:
        """Return the answer as a sentence, or the reason why there is none."""
        if self.refusal:
            return self.refusal
        times_s = self.quantiles((probability,)).iloc[0]
        unit, digits = ("minutes", 1) if times_s.iloc[0] >= 120 else ("seconds", 0)
        time, low, high = (f"{t:,.{digits}f}" for t in times_s / (60 if digits else 1))
        interval = "" if self.band is NO_BAND else f" ({CONFIDENCE:.0%} interval {low} to {high})"
        return f"{100 * probability:g}% arrive within {time} {unit}{interval}."

    def plot(self, ax: Axes | None = None, *, label: str = "estimate", **style: Any) -> Axes:
        """Draw the CDF against minutes, with its interval. `style` goes to Matplotlib's `plot`."""
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots()[1]
        ax.set(xlabel="travel time (minutes)", ylabel="probability of having arrived")
        ax.set_ylim(-0.02, 1.02)
        if self.refusal:
            text = textwrap.fill(f"No estimate. {self.refusal}", 50)
            ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes)
            return ax
        within_s = np.linspace(*self.distribution.bulk_s(), 400)
        table, minutes = self.probabilities(tuple(within_s)), within_s / 60
        (line,) = ax.plot(minutes, table["probability"], label=label, **style)
        if self.band is not NO_BAND:
            shade: dict[str, Any] = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
            ax.fill_between(
                minutes, table["low"], table["high"], label=f"{CONFIDENCE:.0%} interval", **shade
            )
        ax.legend(loc="lower right")
        return ax

    def _repr_html_(self) -> str:
        """Show the sentence, the cautions and the quantiles in Jupyter."""
        parts = [f"<p><strong>{html.escape(self.describe())}</strong></p>"]
        parts += [f"<p>Caution: {html.escape(caution)}</p>" for caution in self.cautions]
        if not self.refusal:
            table = self.quantiles().dropna(axis="columns", how="all").rename("{:.0%}".format)
            parts.append(table.reset_index().to_html(index=False, float_format="{:,.0f}".format))
        return "\n".join(parts)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate(Answer):
    """The answer for a route, and what it was made from.

    `ppptu.estimate` makes it. In Jupyter it shows as a table. Ask it with `describe`, `quantiles`,
    `probabilities`, `reliability`, `by`, `plot` and `summary`.

    Attributes
    ----------
    refusal : str or None
        Why there is no answer. If it is set, the methods give no numbers.
    cautions : tuple of str
        What weakens the answer.
    distribution : Distribution
        After a refusal it is whatever came out, for study only.
    trips : DataFrame
        For every trip: `trip_id`, whether it was `usable`, the `reason` if not, and its `weight`,
        the share of the route that it drove.
    share_on_data : float or None
        The share of the route that trips drove, if the method answers for the rest too.
    drove : tuple or None
        From route times: the number of trips on the route, and its interval.
    method, route, release
        What it was made with.

    Examples
    --------
    >>> import ppptu
    >>> town = ppptu.datasets.parallel_roads(trips=300, seed=1)  # simulated, on one road
    >>> fixes = ppptu.sanitize(town.traces, epsilon=0.3)
    >>> list(ppptu.estimate(fixes, town.roads, town.route).quantiles((0.5, 0.95)))
    ['travel_time_s', 'low_s', 'high_s']
    """

    route: Route
    release: Release
    trips: BuiltOnRequest = BuiltOnRequest()  # noqa: RUF009 (a descriptor, not a default)
    method: str = ""
    # The share of the route that some trips drove, if the estimator answers for the rest too.
    share_on_data: float | None = None
    # How many trips drove the route, and that number's interval, if it has to be estimated.
    drove: tuple[float, float, float] | None = None
    # Answers for some of the trips, given by position.
    _for_trips: Callable[[Ints], Answer] | None = None
    # Answers by period and time zone, from a release that has hours but no trips.
    _by_period: Callable[[Period, str | None], dict[int | str, Answer]] | None = None

    @property
    def k_eff(self) -> float:
        """The effective number of whole trips: the sum of the weights."""
        trips = vars(self)["trips"]
        weights = trips.weights if isinstance(trips, TripTable) else trips["weight"]
        if pd.isna(weights).any():
            weights = self.distribution.weights
        return float(weights.sum())

    @property
    def left_out(self) -> dict[str, int]:
        """The number of trips left out for each reason."""
        return self.trips.loc[~self.trips["usable"], "reason"].value_counts().to_dict()

    def by(self, period: Period, *, timezone: str | None = None) -> dict[int | str, Answer]:
        """Return an answer for each hour of the day, or day of the week, that has trips.

        A trip counts for when it was on the route. The clock is that of `timezone`, or else UTC, or
        a speed map's own.
        """
        if period not in ("hour", "weekday"):
            raise InputError(f"period must be 'hour' or 'weekday', not {period!r}.")
        if self._by_period:
            return self._by_period(period, timezone)
        if not (isinstance(self.release, Matches) and self._for_trips):
            raise InputError("This release holds no times, so it has no hours or weekdays.")
        released = self.release.released
        if not (released.by_the_clock if period == "hour" else released.dated):
            message = f"The fixes' times have no date, so there is no answer by {period}."
            warnings.warn(message, stacklevel=2)
            return {}
        used, timezone = np.flatnonzero(self.trips["usable"]), timezone or "UTC"
        time = local_time(_passing_s(self.release, self.route)[used], timezone)
        keys = getattr(time, "hour" if period == "hour" else "day_of_week")
        answers, blur = {}, blur_of(released, timezone)
        for key in np.unique(keys):
            name: int | str = WEEKDAYS[key] if period == "weekday" else int(key)
            answers[name] = self._for_trips(used[keys == key])._under(blur, period)
        return answers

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
            **{k: round(v, 4) if np.isfinite(v) else None for k, v in self.reliability().items()},
            "share_on_data": self.share_on_data,
            "drove": self.drove and dict(zip(("trips", "low", "high"), self.drove, strict=True)),
            "confidence": CONFIDENCE,
            "intervals": {f"{p:g}": [row["low_s"], row["high_s"]] for p, row in table.iterrows()},
            "trips_left_out": self.left_out,
            "rows_dropped": self.release.dropped,
        }


def reliability(mean_s: float, p50_s: float, p80_s: float, p95_s: float) -> dict[str, float]:
    """Return the mean, and the two ratios that traffic engineers quote."""
    return {"mean_s": mean_s, "buffer_index": p95_s / mean_s - 1, "p80_over_p50": p80_s / p50_s}


def _passing_s(matches: Matches, route: Route) -> Floats:
    """Return the mean time of each trip's fixes on the route, or of all if none is on it."""
    released = matches.released
    on_route = np.isfinite(route.locate_m(matches.link, matches.offset_m))
    trip, trips = released.trip_index, released.n_trips
    counted = on_route | (total_by(trip, on_route, trips) == 0)[trip]
    return total_by(trip, counted * released.time_s, trips) / total_by(trip, counted, trips)
