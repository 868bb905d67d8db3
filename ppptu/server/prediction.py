"""Answer for many routes and times of departure from one model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from ppptu._support.threads import one_blas_thread
from ppptu._support.types import Floats
from ppptu.matching import Route
from ppptu.server.answer import reliability
from ppptu.server.clock import hour_of_week
from ppptu.server.model import TravelModel
from ppptu.server.recommended import Judged

_PERCENTILES = {f"p{percent}_s": percent / 100 for percent in (10, 50, 80, 90, 95)}
_COLUMNS = ["length_m", "mean_s", *_PERCENTILES, "buffer_index", "p80_over_p50", "passes"]
_COLUMNS += ["share_on_data", "refusal", "cautions"]


@one_blas_thread()
def predictions(
    model: TravelModel, routes: Sequence[Route | str], depart_s: Floats, *, progress: bool = True
) -> pd.DataFrame:
    """Return a row for each route. One that could not be placed is given as the reason why.

    `depart_s` is in Unix seconds, and NaN for any time. A bar shows progress, on a terminal.
    """
    asked = zip(routes, hour_of_week(depart_s, model.timezone), strict=True)
    bar = tqdm(
        asked, total=len(routes), unit="route", disable=None if progress else True, leave=False
    )
    rows = [{"refusal": r} if isinstance(r, str) else _row(model, r, hour) for r, hour in bar]
    return pd.DataFrame([{"refusal": "", "cautions": ""} | row for row in rows], columns=_COLUMNS)


def _row(model: TravelModel, route: Route, hour: float) -> dict[str, Any]:
    judged = Judged(model, route)
    row: dict[str, Any] = {"length_m": route.length_m, "share_on_data": judged.share_on_data}
    if not (asked := judged.route_model):
        return row | {"refusal": judged.refusal}
    forecast = asked.overall() if np.isnan(hour) else asked.at(hour)
    row["passes"] = asked.passes.share.sum()
    refusal, cautions = judged.verdict(forecast, row["passes"])
    if refusal:
        return row | {"refusal": refusal}
    row |= zip(_PERCENTILES, forecast.quantiles_s((*_PERCENTILES.values(),)), strict=True)
    row |= reliability(forecast.distribution().mean_s, row["p50_s"], row["p80_s"], row["p95_s"])
    return row | {"cautions": " ".join(cautions)}
