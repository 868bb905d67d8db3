"""Types for the assignments in a notebook's `parameters` cell."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo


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
    folder = info.context["folder"] if info.context else Path()
    path = (folder / Path(value).expanduser()).resolve()
    if not value or not path.exists():
        raise ValueError(f"There is no file or folder {path}")
    return Located(path)


Seed = Annotated[int, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Epsilon = Annotated[float, Field(gt=0, allow_inf_nan=True)]  # inf means no noise
File = Annotated[str, AfterValidator(_located)]

Counts = Annotated[list[Count], BeforeValidator(_listed), AfterValidator(_distinct)]
Positives = Annotated[list[Positive], BeforeValidator(_listed), AfterValidator(_distinct)]
Probabilities = Annotated[list[Probability], BeforeValidator(_listed), AfterValidator(_distinct)]
Epsilons = Annotated[list[Epsilon], BeforeValidator(_listed), AfterValidator(_distinct)]
