"""Round a table for reading, and set it in HTML."""

import html
import math
import re
from collections.abc import Mapping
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
