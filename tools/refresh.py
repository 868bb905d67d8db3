"""Re-execute the notebooks in place: `python -m tools.refresh [NOTEBOOK...]`."""

import json
import sys
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nbformat

from ppptu._support import locations
from ppptu._support.files import write_text
from ppptu._support.locations import data_dir
from ppptu.errors import PpptuError
from ppptu.supplement import catalogue, execute, parameters


def refresh(names: Iterable[str] = ()) -> None:
    """Run notebooks (by default all) as JupyterLab would, and save their outputs in them.

    Each one's metadata records, as `real_data`, which of its data sets were present. One that needs
    any is also run quick without them, and that text is recorded for tests on machines with none.
    """
    paths = catalogue.notebooks()
    stems = catalogue.select(names) if (names := list(names)) else list(paths)
    notebooks = {stem: execute.read(paths[stem]) for stem in stems}
    for stem, notebook in notebooks.items():
        about = catalogue.declared(paths[stem])
        real = catalogue.data_present(paths[stem])
        notebook.metadata["ppptu"] = {**about, "real_data": real}
    with TemporaryDirectory() as cache:
        environment = {
            "PPPTU_DATA": str(data_dir()),
            "PPPTU_CACHE": cache,
            "PPPTU_USE_CACHE": "refresh",
        }
        with closing(execute.execute(notebooks, environment)) as finished:
            for stem, executed in finished:
                write_text(paths[stem], nbformat.writes(executed) + "\n")
        small = {s: on_stand_ins(s) for s in stems if catalogue.declared(paths[s])["datasets"]}
        environment["PPPTU_DATA"] = str(Path(cache, "no data"))
        with closing(execute.execute(small, environment)) as finished:
            for stem, executed in finished:
                text = json.dumps(outputs_of(executed), indent=1, ensure_ascii=False)
                write_text(recording(stem), text + "\n")


def on_stand_ins(stem: str) -> nbformat.NotebookNode:
    """Return a notebook with its quick parameters, and no outputs."""
    values = parameters.Run().load(stem, quick=True) | {"quick": True}
    return execute.inject(execute.read(catalogue.notebooks()[stem]), values)


def recording(stem: str) -> Path:
    return locations.project_dir() / "tests" / "recorded" / f"{stem}.json"


def outputs_of(notebook: nbformat.NotebookNode) -> dict[str, dict[str, list[Any]]]:
    """Return what each cell printed, and the text of each thing that it displayed, by its id."""
    found = {}
    for cell in notebook.cells:
        if outputs := cell.get("outputs"):
            printed = "".join(out.text for out in outputs if out.get("name") == "stdout")
            shown = [out.data["text/plain"].split("\n") for out in outputs if "data" in out]
            found[cell.id] = {"printed": printed.splitlines(), "shown": shown}
    return found


if __name__ == "__main__":
    try:
        refresh(sys.argv[1:])
    except PpptuError as error:
        sys.exit("\n".join([*getattr(error, "__notes__", []), str(error)]))
