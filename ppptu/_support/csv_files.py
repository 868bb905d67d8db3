"""Write CSV that a spreadsheet can open safely."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from ppptu._support.files import atomic
from ppptu.errors import InputError

NUMBER = re.compile(r"[-+]?(\d[\d,]*\.?\d*|\.\d+|inf|∞)(e[-+]?\d+)?%?", re.IGNORECASE)
_FORMULA = re.compile(r"[\t\r]|\s*[-=+@＝＋－＠]")


def check_csv_name(path: Path) -> None:
    """Refuse an output whose name promises some other format."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"Cannot write {path}: end its name with .csv.")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write the columns of `table`, unrounded and atomically.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.

    Parameters
    ----------
    table : DataFrame
        Its index is left out.
    path : str or Path
        The file to write. It appears whole or not at all.
    """
    safe = table.rename(columns=_defuse)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufmM":
            cells = [_defuse(value) for value in table.iloc[:, position].tolist()]
            safe.isetitem(position, pd.Series(cells, index=table.index, dtype=object))
    with atomic(path) as partial:
        safe.to_csv(partial, index=False, lineterminator="\n", encoding="utf-8")


def _defuse(value: Any) -> Any:
    if isinstance(value, str):
        # A bare carriage return is not quoted by every csv writer, and would start a new row.
        formula = _FORMULA.match(value) and not NUMBER.fullmatch(value)
        return "'" * bool(formula) + re.sub(r"\r\n?", "\n", value)
    return value
