"""Re-execute the notebooks in place: `python -m ppptu.supplement.refresh [NOTEBOOK...]`."""

import os
import sys
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat

from ppptu._support.files import write_text
from ppptu._support.locations import data_dir, is_available
from ppptu.errors import PpptuError
from ppptu.supplement import catalogue, execute


def refresh(names: Iterable[str] = ()) -> None:
    """Run notebooks (by default all) as JupyterLab would, and save their outputs in them.

    Each one's metadata records, as `real_data`, which of its data sets were present.
    """
    paths = catalogue.notebooks()
    stems = catalogue.select(names) if (names := list(names)) else list(paths)
    notebooks = {stem: execute.read(paths[stem]) for stem in stems}
    for stem, notebook in notebooks.items():
        about = catalogue.declared(paths[stem])
        real = [name for name in about["datasets"] if is_available(name, data_dir())]
        notebook.metadata["ppptu"] = {**about, "real_data": real}
    with TemporaryDirectory() as cache:
        environment = {
            "PPPTU_DATA": str(data_dir()),
            "PPPTU_CACHE": str(Path(os.environ.get("PPPTU_CACHE") or cache).absolute()),
        }
        with closing(execute.execute(notebooks, environment)) as finished:
            for stem, executed in finished:
                write_text(paths[stem], nbformat.writes(executed) + "\n")


if __name__ == "__main__":
    try:
        refresh(sys.argv[1:])
    except PpptuError as error:
        sys.exit("\n".join([*getattr(error, "__notes__", []), str(error)]))
