"""Types for the assignments in a notebook's `parameters` cell.

Each is a plain name, because papermill cannot read an annotation with a quote, a dot or a bar.
"""

from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationInfo

from ppptu._support.read_options import RoadOptions, RouteOptions, TraceOptions
from ppptu.errors import InputError

__all__ = [
    "Change",
    "CityName",
    "Count",
    "Counts",
    "Epsilon",
    "Epsilons",
    "File",
    "FileOrWaypoints",
    "Folder",
    "Half",
    "Matcher",
    "NonNegative",
    "Positive",
    "PositiveOrNone",
    "Positives",
    "Probabilities",
    "Probability",
    "RealRoute",
    "RoadKeywords",
    "RouteKeywords",
    "ScenarioName",
    "Seed",
    "Step",
    "Thinning",
    "TraceKeywords",
    "Within",
]


class Located(str):
    """The absolute path of one of the user's files, which a run checksums and protects."""


def _listed(value: Any) -> Any:
    """Let `0.3` and `0.1, 0.3` stand for lists."""
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def _distinct(values: list[Any]) -> list[Any]:
    if not values or len(set(values)) < len(values):
        raise ValueError("Give one or more values, each of them once")
    return values


def _located(value: str, info: ValidationInfo) -> str:
    """Read a relative path from where it was written: a file's folder, or the working folder."""
    folders = info.context["folders"] if info.context else [Path()]
    paths = [(folder / Path(value).expanduser()).resolve() for folder in folders]
    if not value or not any(path.exists() for path in paths):
        raise ValueError(f"There is no file or folder {paths[0]}")
    return Located(next(path for path in paths if path.exists()))


def _located_or_waypoints(value: str, info: ValidationInfo) -> str:
    waypoints = ";" in value and not any(map(str.isalpha, value))
    return value if waypoints else _located(value, info)


def _keywords(options: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Give a reader's keywords their types, and check them as the reader will."""
    types: dict[str, Any] = {option.name: option.type for option in fields(options)}
    typed = {key: TypeAdapter(types.get(key, Any)).validate_python(v) for key, v in given.items()}
    try:
        options.of(typed)
    except InputError as error:
        raise ValueError(str(error).removesuffix(".")) from error
    return typed


Seed = Annotated[int, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Epsilon = Annotated[float, Field(gt=0, allow_inf_nan=True)]  # inf means no noise
File = Annotated[str, AfterValidator(_located)]
FileOrWaypoints = Annotated[str, AfterValidator(_located_or_waypoints)]
TraceKeywords = Annotated[dict[str, Any], AfterValidator(partial(_keywords, TraceOptions))]
RoadKeywords = Annotated[dict[str, Any], AfterValidator(partial(_keywords, RoadOptions))]
RouteKeywords = Annotated[dict[str, Any], AfterValidator(partial(_keywords, RouteOptions))]

Folder = str | None
PositiveOrNone = Positive | None
Matcher = Literal["path", "nearest"]
Step = Literal["euclidean", "route"]
Thinning = Literal["even", "random"]
Within = Literal["clipped", "whole"]
RealRoute = Literal["freeway", "city_street", "chicago"]
ScenarioName = Literal[
    "01_one_road", "02_three_roads", "03_creteil", "04_taxis", "freeway", "chicago"
]
CityName = Literal["taxis", "chicago", "porto", "porto-tagged", "sumo"]
Half = Literal["tuning", "test"]
Change = dict[str, Positive | Matcher]

Counts = Annotated[list[Count], BeforeValidator(_listed), AfterValidator(_distinct)]
Positives = Annotated[list[Positive], BeforeValidator(_listed), AfterValidator(_distinct)]
Probabilities = Annotated[list[Probability], BeforeValidator(_listed), AfterValidator(_distinct)]
Epsilons = Annotated[list[Epsilon], BeforeValidator(_listed), AfterValidator(_distinct)]
