"""What a notebook calls to show its figures and tables, and to save them during a run."""

import base64
import json
import logging
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display

from ppptu._support.csv_files import write_csv
from ppptu._support.files import atomic, write_text
from ppptu.errors import InputError
from ppptu.supplement import catalogue, latex, namespace, parameters, tables


class Notebook:
    """Set up the style and steady output, then show figures and tables.

    A notebook makes one with `Notebook.start(globals())`.

    Parameters
    ----------
    data_dir : str or Path, optional
        The data folder, if not `$PPPTU_DATA`.
    out_dir : str, optional
        Where to save them. Without it, nothing is written.
    quick : bool
        Whether this is a short run.

    Attributes
    ----------
    stand_in : str or None
        A few words, such as "simulated taxis", that label every later figure and table.
    """

    def __init__(
        self, *, data_dir: str | None = None, out_dir: str | None = None, quick: bool = False
    ) -> None:
        self.out_dir = None if out_dir is None else Path(out_dir)
        self.quick = quick
        self.stand_in: str | None = None
        self._run = parameters.current_run()
        self._parameters: dict[str, Any] = {}
        self._named: set[tuple[str, str]] = set()
        if data_dir is not None:
            os.environ["PPPTU_DATA"] = str(data_dir)
        from ppptu.plots import style  # Slow, and a mistyped parameter should not wait for it.

        style.use_style()
        _steady_printing()

    @classmethod
    def start(cls, scope: dict[str, Any], *, borrows: bool = False) -> "Notebook":
        """Check the parameters among a notebook's `globals()`, give them their types, and set up.

        So a notebook treats them alike under papermill, under `ppptu reproduce` and by hand. One
        that `borrows` others' with `parameters_of` accepts changes to those too.
        """
        lent = namespace.check_in_place(scope, borrows=borrows)
        notebook = cls(**{name: scope[name] for name in parameters.RUN_PARAMETERS})
        notebook._run = replace(notebook._run, overrides=notebook._run.overrides | lent)
        own = {name: scope[name] for name in namespace.types_in(scope)}
        notebook._parameters = own | lent
        return notebook

    def say(self, *sentences: str) -> None:
        """Show Markdown that was worked out from the results. Empty parts are left out."""
        if text := " ".join(filter(None, sentences)):
            display({"text/markdown": text, "text/plain": text}, raw=True)

    def figure(
        self, figure: Any, name: str, *, alt: str, stand_in: str | None = None, paper: str = ""
    ) -> None:
        """Show a Matplotlib figure, axes or seaborn grid, and save `name`.pdf and `name`.png.

        `alt` describes it for a reader who cannot see it. `stand_in` replaces the notebook's
        label for this figure; "" removes it. `paper` is its number there, such as "Figure 3".
        """
        from matplotlib import pyplot

        from ppptu.plots import style

        self._claim("figure", name)
        figure = figure.figure
        if label := self._label(stand_in):
            style.stamp(figure, label)
            alt = f"{alt} {label}."
        frame, dpi = style.laid_out(figure), 150 if self.out_dir and not self.quick else 96
        image = style.render(figure, "png", dpi=dpi, frame=frame)
        if self.out_dir is not None:
            pdf = style.render(figure, "pdf", frame=frame)
            for kind, content in {"png": image, "pdf": pdf}.items():
                with atomic(self.out_dir / f"{name}.{kind}") as partial:
                    partial.write_bytes(content)
        pyplot.close(figure)
        display(
            {"image/png": base64.b64encode(image).decode(), "text/plain": alt},
            metadata={"image/png": {"alt": alt}, "ppptu": {"figure": name, "paper": paper}},
            raw=True,
        )

    def table(
        self,
        table: pd.DataFrame | pd.Series,
        name: str,
        *,
        caption: str = "",
        decimals: tables.Decimals = None,
        stand_in: str | None = None,
        paper: str = "",
        show: bool = True,
    ) -> None:
        """Show a table rounded, and save `name`.csv (unrounded), `name`.tidy.csv and `name`.tex.

        `decimals` is a number of digits or a format such as ".1%", for all columns or by column;
        the default is four significant digits. An index of labels becomes the first columns.
        Without `show`, it is only saved.
        """
        self._claim("table", name)
        frame = table.to_frame(table.name or "value") if isinstance(table, pd.Series) else table
        cells = tables.rounded(frame, decimals)
        label = self._label(stand_in)
        caption = f"{caption} ({label})".strip() if label else caption
        if self.out_dir is not None:
            for ending, flat in {
                "csv": tables.flatten(frame),
                "tidy.csv": self._tidy(frame),
            }.items():
                if label:
                    flat.insert(flat.shape[1], "data_source", label, allow_duplicates=True)
                write_csv(flat, self.out_dir / f"{name}.{ending}")
            write_text(self.out_dir / f"{name}.tex", latex.to_latex(cells, caption))
        if not show:
            return
        plain = "\n".join(" | ".join(row) for row in [cells.columns, *cells.to_numpy()])
        display(
            {
                "text/html": tables.to_html(cells, caption),
                "text/plain": f"{caption}\n{plain}".strip(),
            },
            metadata={"ppptu": {"table": name, "paper": paper, "caption": caption}},
            raw=True,
        )

    def parameters_of(self, name: str) -> dict[str, Any]:
        """Give another notebook's parameters, with this run's `quick`, files and overrides."""
        values = self._run.load(catalogue.find(name), quick=self.quick)
        if self.out_dir and parameters.RUN_VARIABLE in os.environ:  # For the run's manifest.
            write_text(self.out_dir / f".{catalogue.find(name)}.borrowed", json.dumps(values))
        return values

    def _tidy(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table with ε and the parameters as columns, so that runs can be joined."""
        given = {k: v for k, v in self._parameters.items() if k not in ("data_dir", "out_dir")}
        beside = {
            f"param_{name}": value if np.isscalar(value) else json.dumps(value, default=str)
            for name, value in given.items()
        }
        return tables.tidy(table, given.get("epsilons", ())).assign(**beside)

    def _claim(self, kind: str, name: str) -> None:
        if not re.fullmatch(r"\w[\w.-]*", name, re.ASCII):
            raise InputError(f"{name!r} cannot name a file. Use letters, digits, '_', '-' and '.'.")
        # By hand, a cell may be run again; in a run, the second would replace the first's files.
        if self.out_dir is not None and (kind, name.lower()) in self._named:
            raise InputError(f"There is already a {kind} called {name!r}. Give each its own name.")
        self._named.add((kind, name.lower()))

    def _label(self, stand_in: str | None) -> str:
        words = self.stand_in if stand_in is None else stand_in
        return f"Stand-in data: {words}" if words else ""


def _steady_printing() -> None:
    # nbval compares text exactly: hide the last digits, and ignore the terminal's size.
    logging.getLogger("ppptu").setLevel(logging.ERROR)  # Only a first run says that it compiles.
    np.set_printoptions(precision=4, suppress=True, linewidth=100)
    pd.set_option("display.precision", 4, "display.width", 100, "display.max_columns", 30)
