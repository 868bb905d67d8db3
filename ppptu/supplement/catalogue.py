"""Find the project's notebooks, and read what each says about itself."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ppptu._support import locations
from ppptu.errors import InputError

# The page of a supplement that shows the scorecard notebook as it was saved.
SHIPPED_VERDICTS = "shipped_verdicts.html"


def notebooks() -> dict[str, Path]:
    """List the notebooks in order, by stem. A number in front sets them apart from scratch work."""
    paths = (locations.project_dir() / "notebooks").glob("[0-9]*_*.ipynb")
    return {path.stem: path for path in sorted(paths) if not path.stem.endswith("checkpoint")}


def read(path: Path) -> dict[str, Any]:
    """Read a notebook as plain JSON, which is far quicker than importing nbformat."""
    try:
        notebook = json.loads(path.read_text(encoding="utf-8"))
        for cell in notebook["cells"]:
            cell["source"] = "".join(cell["source"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is not a readable notebook ({error}). Mend or remove it."
        ) from error
    return notebook


def declared(path: Path) -> dict[str, Any]:
    """Give the "ppptu" entry of a notebook's metadata: its `part` and its `datasets`."""
    return {"part": "paper", "datasets": [], **read(path)["metadata"].get("ppptu", {})}


def data_present(path: Path) -> list[str]:
    """Name those of a notebook's data sets that are in the data folder."""
    folder = locations.data_dir()
    return [name for name in declared(path)["datasets"] if locations.is_available(name, folder)]


def select(names: Iterable[str]) -> list[str]:
    """Turn stems, numbers, unique fragments or "paper" into stems, in the notebooks' order.

    No names means every notebook but the templates.
    """
    parts = {stem: declared(path)["part"] for stem, path in notebooks().items()}
    names = [names] if isinstance(names, str) else list(names)
    chosen = set() if names else {stem for stem, part in parts.items() if part != "template"}
    for name in names:
        if name.lower() == "paper":
            chosen |= {stem for stem, part in parts.items() if part == "paper"}
        else:
            chosen.add(find(name))
    return [stem for stem in parts if stem in chosen]


def find(name: str) -> str:
    """Give the stem of the one notebook that `name` means."""
    stems = list(notebooks())
    key = Path(name).name.removesuffix(".ipynb").lower().replace("-", "_")
    if key.isdecimal():
        found = [stem for stem in stems if stem.split("_")[0].lstrip("0") == key.lstrip("0")]
    else:
        found = [stem for stem in stems if key in (stem.lower(), stem.lower().partition("_")[2])]
        found = found or [stem for stem in stems if key in stem.lower()]
    if len(found) > 1:
        raise InputError(f"{name!r} fits several notebooks: {', '.join(found)}. Name one of them.")
    if not found:
        raise InputError(f"No notebook is called {name!r}. Choose from: {', '.join(stems)}, paper.")
    return found[0]
