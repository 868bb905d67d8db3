"""Round a table for reading, and set it in HTML."""

import html
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ppptu._support.csv_files import NUMBER
from ppptu.errors import InputError

# Digits after the point, or a format such as ".1%": for all columns, or by column.
Decimals = int | str | Mapping[Any, int | str] | None


def flatten(table: pd.DataFrame) -> pd.DataFrame:
    """Give `table` one row of headings, and turn an index that holds labels into columns."""
    flat = table.set_axis([_heading(column) for column in table.columns], axis="columns")
    if table.index.names == [None] and table.index.dtype.kind in "iu":
        return flat.reset_index(drop=True)
    names = ["" if name is None else str(name) for name in table.index.names]
    return flat.reset_index(names=names, allow_duplicates=True)


def tidy(table: pd.DataFrame, epsilons: Iterable[float] = ()) -> pd.DataFrame:
    """Flatten `table`, with ε as the number in a first column, `epsilon`, wherever it stood.

    A heading that held only ε becomes `value`. Labels round ε, so those of `epsilons` are restored.
    """
    exact = {f"ε = {epsilon:g}": epsilon for epsilon in epsilons} | {"no noise": math.inf}

    def epsilon_of(label: Any) -> float | None:
        found = re.fullmatch(r"ε = (\d[\d.e+-]*)", str(label))
        return exact.get(str(label), found and float(found[1]))  # type: ignore[arg-type]

    headings: dict[float | None, dict[int, str]] = {}
    for position, column in enumerate(table.columns):
        levels = column if isinstance(column, tuple) else (column,)
        epsilon = next(filter(None, map(epsilon_of, levels)), None)
        rest = tuple(level for level in levels if not epsilon_of(level))
        headings.setdefault(epsilon, {})[position] = _heading(rest) or "value"
    shared = headings.pop(None, {})
    parts = []
    for epsilon, own in headings.items() or [(None, {})]:
        flat = flatten(table.iloc[:, [*shared, *own]].set_axis([*(shared | own).values()], axis=1))
        for name, labels in flat.items() if epsilon is None else ():
            values = labels.map(epsilon_of)
            if name in ("epsilon", "ε") or (len(values) and values.notna().all()):
                epsilon = values.fillna(pd.to_numeric(labels, errors="coerce")).astype(float)
                flat = flat.drop(columns=name)
                break
        flat.insert(0, "epsilon", np.nan if epsilon is None else epsilon, allow_duplicates=True)
        parts.append(flat.rename(columns={"": "row"}))
    return pd.concat(parts, ignore_index=True)


def _heading(column: Any) -> str:
    levels = column if isinstance(column, tuple) else (column,)
    return ", ".join(str(level) for level in levels if level != "")


def rounded(table: pd.DataFrame, decimals: Decimals = None) -> pd.DataFrame:
    """Flatten `table` and turn each value into the text that a reader sees."""
    flat = flatten(table)
    labels = flat.shape[1] - table.shape[1]
    formats: list[int | str | None]
    if isinstance(decimals, Mapping):
        by_heading = {_heading(column): digits for column, digits in decimals.items()}
        if unknown := sorted(set(by_heading) - set(flat.columns)):
            raise InputError(f"decimals names {unknown}, but the columns are {list(flat.columns)}.")
        formats = [by_heading.get(column) for column in flat.columns]
    else:
        formats = [None if n < labels else decimals for n in range(flat.shape[1])]
    rows = [list(map(_text, row, formats)) for row in flat.itertuples(index=False, name=None)]
    return pd.DataFrame(rows, columns=flat.columns, dtype=object)


def _text(value: Any, digits: int | str | None) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if not isinstance(value, float | np.floating):
        return str(value)
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if digits is None:
        digits = 0 if 1000 <= abs(float(value)) < 1e9 else ".4g"
    text = format(value, f".{digits}f" if isinstance(digits, int) else digits)
    return re.sub(r"^-(?=[0.]*%?$)", "", text)  # the sign of a rounded zero varies by machine


def numeric_columns(cells: pd.DataFrame) -> list[bool]:
    """Say which columns of a table of text hold only numbers."""
    return [
        all(cell in ("", "–") or NUMBER.fullmatch(cell) for cell in column)
        for _, column in cells.items()
    ]


def to_html(cells: pd.DataFrame, caption: str = "") -> str:
    """Set a table of text, as `rounded` gives it, in HTML."""
    sides = ["right" if numeric else "left" for numeric in numeric_columns(cells)]

    def row(tag: str, values: Any) -> str:
        inner = (
            f'<{tag} style="text-align:{side}">{html.escape(value)}</{tag}>'
            for side, value in zip(sides, values, strict=True)
        )
        return f"<tr>{''.join(inner)}</tr>"

    return "\n".join(
        [
            # The classes stop Jupyter from reading text between dollar signs as a formula.
            '<table class="dataframe tex2jax_ignore mathjax_ignore">',
            *([f"<caption>{html.escape(caption)}</caption>"] if caption else []),
            f"<thead>{row('th', cells.columns)}</thead><tbody>",
            *(row("td", values) for values in cells.to_numpy()),
            "</tbody></table>",
        ]
    )
