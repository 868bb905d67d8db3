"""What a hidden clock leaves of a trip's hour, day and duration, and so what can be answered.

The blur is not undone: that would multiply the noise in each hour's effect. It is measured, by
putting the released times through the mechanism's clock once more. That serves any mechanism, and
counts the hour that whole days lose across a clock change.
"""

from typing import Literal, NamedTuple

import numpy as np

from ppptu._support.cache import once_for_each
from ppptu._support.randomness import Randomness
from ppptu.fixes import Released
from ppptu.server.clock import hour_of_week

# An hour or a day is blurred if under the first share of trips keep it, and lost under the second.
BLURRED, LOST = 0.95, 0.5
# Likewise for a route's time, if times are rounded to over these shares of it.
COARSE, TOO_COARSE = 0.1, 1.0
# A trip keeps its hour if it moves by less than this. Rush hours rise and fall over about as long.
NEAR_H = 0.99
_DRAWS, _DAY_S = 4000, 86_400
Question = Literal["any time", "hour", "weekday", "departure"]


class Blur(NamedTuple):
    """The shares of trips that keep their `hour` and their `weekday`, and the step of times."""

    hour: float = 1.0
    weekday: float = 1.0
    step_s: float = 0.0

    def verdict(self, question: Question, time_s: float) -> tuple[str | None, tuple[str, ...]]:
        """Return the refusal, or else the cautions, of an answer of about `time_s`."""
        rounded = f"Times were rounded to {self.step_s:,.0f} s"
        moved = f"The hidden clock moved {1 - self.hour:.0%} of the trips by an hour or more"
        dealt = f"The hidden clock moved {1 - self.weekday:.0%} of the trips to another weekday"
        hour = self.hour if question in ("hour", "departure") else 1.0
        weekday = self.weekday if question in ("weekday", "departure") else 1.0
        refusals = {
            f"{rounded}, which is longer than this route takes.": self.step_s > TOO_COARSE * time_s,
            f"{moved}, so hours cannot be told apart. Ask for any hour.": hour < LOST,
            f"{dealt}, so days cannot be told apart.": question == "weekday" and weekday < LOST,
        }
        smoothed = "Rush hours come out too fast, and the hours beside them too slow."
        cautions = {
            f"{rounded}, which widens the distribution.": self.step_s > COARSE * time_s,
            f"{moved}. {smoothed}": hour < BLURRED,
            f"{dealt}. This answer mixes working days with weekends.": weekday < BLURRED,
        }
        if refusal := next((text for text, applies in refusals.items() if applies), None):
            return refusal, ()
        return None, tuple(text for text, applies in cautions.items() if applies)


SHARP = Blur()


@once_for_each
def blur_of(released: Released, timezone: str) -> Blur:
    """Measure what the clock of some fixes' mechanism does, by the clock of a time zone."""
    mechanism, rng = released.mechanism, np.random.default_rng(0)
    if not (mechanism.hides_clock and len(released)):
        return SHARP
    # Spread out, as released times may all be round, and the middle ones are nearest to the truth.
    middle_s = np.quantile(released.time_s, rng.uniform(0.25, 0.75, _DRAWS))
    true_s = middle_s + rng.uniform(-_DAY_S / 2, _DAY_S / 2, _DRAWS)
    true, sent = (
        hour_of_week(each, timezone)
        for each in (true_s, mechanism.start_s(true_s, Randomness(rng)))
    )
    moved_h, elapsed_s = abs((sent - true + 12) % 24 - 12), rng.uniform(0, _DAY_S, _DRAWS)
    # Rounding errs by a quarter of its step, on average.
    step_s = 4 * abs(mechanism.elapsed_s(elapsed_s) - elapsed_s).mean()
    same_day = sent // 24 == true // 24
    return Blur((moved_h < NEAR_H).mean(), same_day.mean(), float(f"{step_s:.2g}"))
