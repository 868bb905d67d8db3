"""Answer for many routes and times of departure from one model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from ppptu._support.arrays import Floats
from ppptu._support.threads import one_blas_thread
from ppptu.matching import Route
from ppptu.server.answer import reliability
from ppptu.server.blur import SHARP, Blur
from ppptu.server.clock import hour_of_week
from ppptu.server.map_answers import MappedRoute
from ppptu.server.model import TravelModel
from ppptu.server.recommended import Judged
from ppptu.speed_map import SpeedMap

_PERCENTILES = {f"p{percent}_s": percent / 100 for percent in (10, 50, 80, 90, 95)}
_COLUMNS = ["length_m", "mean_s", *_PERCENTILES, "buffer_index", "p80_over_p50", "passes"]
_COLUMNS += ["share_on_data", "refusal", "cautions"]


@one_blas_thread()
def predictions(
    model: TravelModel | SpeedMap,
    routes: Sequence[Route | str],
    depart_s: Floats,
    *,
    blur: Blur = SHARP,
    progress: bool = True,
) -> pd.DataFrame:
    """Return a row for each route. One that could not be placed is given as the reason why.

    `depart_s` is in Unix seconds, and NaN for any time. A bar shows progress, on a terminal.
    """
    asked = zip(routes, hour_of_week(depart_s, model.timezone), strict=True)
    bar = tqdm(
        asked, total=len(routes), unit="route", disable=None if progress else True, leave=False
    )
    rows = [{"refusal": r} if isinstance(r, str) else _row(model, r, h, blur) for r, h in bar]
    return pd.DataFrame([{"refusal": "", "cautions": ""} | row for row in rows], columns=_COLUMNS)


def _row(model: TravelModel | SpeedMap, route: Route, hour: float, blur: Blur) -> dict[str, Any]:
    judged = MappedRoute(model, route) if isinstance(model, SpeedMap) else Judged(model, route)
    forecast, passes, refusal, cautions = judged.verdict(hour)
    row = {"length_m": route.length_m, "share_on_data": judged.share_on_data, "passes": passes}
    if refusal or not forecast:
        return row | {"refusal": refusal}
    times_s = dict(zip(_PERCENTILES, forecast.quantiles_s((*_PERCENTILES.values(),)), strict=True))
    refusal, blurred = blur.verdict("any time" if np.isnan(hour) else "departure", times_s["p50_s"])
    if refusal:
        return row | {"refusal": refusal}
    row |= reliability(forecast.distribution().mean_s, *(times_s[f"p{p}_s"] for p in (50, 80, 95)))
    said = filter(None, (route.caution, *cautions, *blurred))
    return row | times_s | {"cautions": " ".join(said)}
