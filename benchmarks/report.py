"""Word results as Markdown."""

from collections.abc import Iterable, Sequence
from math import isinf


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table under a bold title."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([f"**{title}**", "", lines[0], "|---" * len(header) + "|", *lines[1:]])


def label(epsilon: float) -> str:
    return "∞" if isinf(epsilon) else f"{epsilon:g}"
