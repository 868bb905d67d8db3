"""Build the supplement: static pages that need no network, from the executed notebooks."""

import base64
import csv
import io
import re
import shutil
from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2
from PIL import Image

from ppptu._support.files import atomic, write_text
from ppptu.supplement import catalogue, manifest
from ppptu.supplement.catalogue import SHIPPED_VERDICTS
from ppptu.supplement.pages import page_of

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("ppptu.supplement"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
_THUMBNAIL_PIXELS = (440, 300)
_CAPTIONS = {
    "Figure 1": "Where the noise is added",
    "Figure 2": "Map matching",
    "Figure 3": "Usefulness of locations and distances",
    "Figure 4": "The areas of experiments 3 and 4",
    "Figure 5": "Example trips",
    "Figure 6": "Travel-time distributions",
    "Figure 7": "The same, weighted",
    "Figure 8": "Consecutive positioning degree",
    "Table 1": "Distance deviation",
    "Table 2": "Effective number of trips",
    "Table 3": "Average distance",
}


def build(out_dir: Path) -> None:
    """Write the manifest, scorecard.csv, a page for each notebook in `out_dir`, and the index."""
    records = manifest.write_manifest(out_dir)
    pages = [
        record | page_of(out_dir / stem / f"{stem}.ipynb", records)
        for stem, record in records.items()
    ]
    for before, page, after in zip([None, *pages], pages, [*pages[1:], None], strict=False):
        _write_page(out_dir / f"{page['notebook']}.html", page, before=before, after=after)

    scored = next((page for page in pages if "scorecard.csv" in page["outputs"]), None)
    rows, claims = [], []
    if scored:
        folder = out_dir / scored["notebook"]
        with atomic(out_dir / "scorecard.csv") as partial:
            shutil.copyfile(folder / "scorecard.csv", partial)
        rows, claims = (_rows(folder / name) for name in ("scorecard.csv", "claims.csv"))
    else:
        (out_dir / "scorecard.csv").unlink(missing_ok=True)
    results = [row for row in rows if row.get("kind", "result") == "result"]
    index = _TEMPLATES.get_template("index.html").render(
        pages=pages,
        main=_main_figure(pages),
        run=_what_was_run(pages),
        scored=scored,
        judged=any(row.get("verdict") != "not comparable" for row in rows),
        shipped=_write_shipped_verdicts(out_dir),
        claims=claims,
        parts=[(part, [*own]) for part, own in groupby(rows, lambda row: row.get("part", "Rows"))],
        results=len(results),
        tally=Counter(row.get("verdict", "") for row in results).most_common(),
        numbered=_by_number(pages),
        mixed=_mixed(records),
    )
    write_text(out_dir / "index.html", index)


def _write_page(path: Path, page: dict[str, Any], **context: Any) -> None:
    context = {"before": None, "after": None, "shipped": False} | context
    write_text(path, _TEMPLATES.get_template("notebook.html").render(page, **context))


def _write_shipped_verdicts(out_dir: Path) -> str | None:
    """Make a page of the project's own scorecard, as it was saved, and return the page's name."""
    paths = [path for stem, path in catalogue.notebooks().items() if stem.endswith("_scorecard")]
    # With no links to this run's pages, whose numbers are not the ones that it judged.
    page = page_of(paths[0], present=()) if paths else None
    if not page or not any(block["kind"] == "table" for block in page["blocks"]):
        return None
    _write_page(out_dir / SHIPPED_VERDICTS, page, shipped=True)
    return SHIPPED_VERDICTS


def _main_figure(pages: list[dict[str, Any]]) -> dict[str, Any] | None:
    """Choose the first figure that a notebook names as its main one, or else the first of all."""
    figures = [
        block | {"notebook": page["notebook"], "main": block["name"] == page["main_figure"]}
        for page in pages
        for block in page["blocks"]
        if block["kind"] == "figure" and block["name"]
    ]
    return max(figures, key=lambda figure: figure["main"], default=None)


def _what_was_run(pages: list[dict[str, Any]]) -> dict[str, Any]:
    """Count the quick notebooks, and name the data sets and the parameters that were changed."""
    data = [(name, about["real"]) for page in pages for name, about in page["data"].items()]
    return {
        "quick": sum(page["quick"] for page in pages),
        "real": sorted({name for name, real in data if real}),
        "absent": sorted({name for name, real in data if not real}),
        "changed": sorted({name for page in pages for name in page["changed"]}),
    }


def _rows(path: Path) -> list[dict[str, str]]:
    if not path.exists():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return [{k: _short(v) for k, v in row.items()} for row in csv.DictReader(file)]


def _by_number(pages: list[dict[str, Any]]) -> list[tuple[str, str, list[dict[str, Any]]]]:
    """Gather the outputs that stand for each of the paper's figures and tables."""
    found = [
        block | {"notebook": page["notebook"], "paper": block["paper"].split(" and ")}
        for page in pages
        for block in page["blocks"]
        if block.get("paper")
    ]
    for block in found:
        block["small"] = _thumbnail(block["png"]) if "png" in block else None
    numbers = sorted({number for block in found for number in block["paper"]})
    return [(n, _CAPTIONS.get(n, ""), [b for b in found if n in b["paper"]]) for n in numbers]


def _thumbnail(png: str) -> str:
    image, small = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    image.thumbnail(_THUMBNAIL_PIXELS)
    image.convert("RGB").save(small, "jpeg", quality=80)
    return base64.b64encode(small.getvalue()).decode()


def _short(cell: str) -> str:
    """Round a CSV cell for reading, and drop the apostrophe that guards it in a spreadsheet."""
    if re.fullmatch(r"-?\d+\.0|-?\d+\.\d{5,}(e[-+]\d+)?", cell):
        return format(float(cell), ".0f" if 1000 <= abs(float(cell)) < 1e9 else ".4g")
    return re.sub(r"^'(?=\s*[-=+@])", "", cell)


def _mixed(records: dict[str, dict[str, Any]]) -> list[str]:
    """Name what the notebooks in one folder disagree on, having been run at different times."""
    runs = list(records.values())
    data = {name: files for run in runs for name, files in run["data"].items()}
    differs = {
        "versions of the code": any(run["versions"] != runs[0]["versions"] for run in runs),
        "data": any(files != data[name] for run in runs for name, files in run["data"].items()),
        "parameters": any(
            run["quick"] != runs[0]["quick"]
            or any(
                name in records and records[name]["parameters"] != values
                for name, values in run["borrowed_parameters"].items()
            )
            for run in runs
        ),
    }
    return [what for what, different in differs.items() if different]
