"""Build the supplement: static pages that need no network, from the executed notebooks."""

import base64
import csv
import html
import io
import re
import shutil
from collections import Counter
from collections.abc import Container
from itertools import groupby
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import jinja2
import nbformat
from latex2mathml.converter import convert
from markupsafe import Markup
from nbconvert.filters import Highlight2HTML, strip_ansi
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from PIL import Image

from ppptu._support.files import atomic, write_text
from ppptu.supplement import manifest

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("ppptu.supplement"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
_HIGHLIGHT = Highlight2HTML(pygments_lexer="python")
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
    pages = [_page(out_dir / stem, record, records) for stem, record in records.items()]
    for before, page, after in zip([None, *pages], pages, [*pages[1:], None], strict=False):
        text = _TEMPLATES.get_template("notebook.html").render(page, before=before, after=after)
        write_text(out_dir / f"{page['notebook']}.html", text)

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
        scored=scored,
        claims=claims,
        parts=[(part, [*own]) for part, own in groupby(rows, lambda row: row.get("part", "Rows"))],
        results=len(results),
        tally=Counter(row.get("verdict", "") for row in results).most_common(),
        numbered=_by_number(pages),
        mixed=_mixed(records),
    )
    write_text(out_dir / "index.html", index)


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


def _page(folder: Path, record: dict[str, Any], present: Container[str]) -> dict[str, Any]:
    notebook = nbformat.read(folder / f"{folder.name}.ipynb", as_version=4)
    blocks = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            renderer = _Renderer(present, escape=False, attachments=cell.get("attachments"))
            blocks.append({"kind": "prose", "html": _markdown(cell.source, renderer)})
        elif cell.cell_type == "code" and cell.source:
            kind = "defaults" if "parameters" in cell.metadata.get("tags", []) else "code"
            blocks.append({"kind": kind, "html": Markup(_HIGHLIGHT(cell.source))})
            blocks += [_output(output, present) for output in cell.outputs]
    prose = "".join(block["html"] for block in blocks if block["kind"] == "prose")
    heading = re.search(r"<h1[^>]*>(.*?)</h1>", prose, re.DOTALL)
    title = Markup(heading[1]).striptags() if heading else folder.name
    folded = notebook.metadata.get("ppptu", {}).get("folded", False)
    return record | {"title": title, "blocks": blocks, "folded": folded}


def _output(output: Any, present: Container[str]) -> dict[str, Any]:
    data, about = output.get("data", {}), output.get("metadata", {}).get("ppptu", {})
    text = strip_ansi(output.get("text") or data.get("text/plain", ""))
    if "image/png" in data:
        figure = {"kind": "figure", "name": about.get("figure"), "paper": about.get("paper")}
        return figure | {"png": data["image/png"], "text": text}
    if "text/html" in data:
        table = {"kind": "table", "name": about.get("table"), "paper": about.get("paper")}
        table["rows"] = data["text/html"].count("<tr") - 1
        return table | {"html": Markup(data["text/html"]), "text": about.get("caption", "")}
    if source := data.get("text/markdown") or data.get("text/latex"):
        # Computed text may quote the user's, so it is given no HTML of its own.
        return {"kind": "prose", "html": _markdown(source, _Renderer(present, escape=True))}
    return {"kind": "text", "text": text}


def _markdown(source: str, renderer: "_Renderer") -> Markup:
    return Markup(MarkdownWithMath(renderer=renderer).render(source))


class _Renderer(IPythonRenderer):
    """Jupyter's Markdown, with formulas as MathML and links that stay within the supplement."""

    def __init__(self, present: Container[str], **options: Any) -> None:
        super().__init__(exclude_anchor_links=True, allow_harmful_protocols=False, **options)
        self.present = present

    def heading(self, text: str, level: int, **_: Any) -> str:
        anchor = html.escape(Markup(text).striptags().replace(" ", "-"))
        return f'<h{level} id="{anchor}">{text}</h{level}>\n'

    def link(self, text: str, url: str, title: str | None = None) -> str:
        parts = urlsplit(url)
        if parts.scheme or not parts.path:
            return super().link(text, url, title)
        target = Path(unquote(parts.path))
        if target.suffix == ".ipynb" and target.stem in self.present:
            return super().link(text, parts._replace(path=f"{target.stem}.html").geturl(), title)
        return text  # a file of the repository, or a notebook that was not run

    def inline_math(self, body: str) -> str:
        return _mathml(body, "inline")

    def block_math(self, body: str) -> str:
        return _mathml(body, "block")

    def latex_environment(self, name: str, body: str) -> str:
        plain = name.startswith("equation")
        return _mathml(body if plain else rf"\begin{{{name}}}{body}\end{{{name}}}", "block")


def _mathml(formula: str, display: str) -> str:
    # latex2mathml knows the unnumbered `align*`, but not its synonym.
    source = re.sub(r"(\\(?:begin|end))\{aligned\}", r"\1{align*}", formula)
    try:
        mathml = convert(source, display=display)
    except Exception:  # its errors share no base class
        return f'<code class="unrendered">{html.escape(formula)}</code>'
    # Browsers space bars and slashes as operators, where TeX sets them tight.
    mathml = re.sub(r"<mo([^>]*>&#x0(?:007C|002F|2016);)", r'<mo lspace="0" rspace="0"\1', mathml)
    # It leaves "<" in \text{...} as it is.
    return re.sub(r"<(?!/?(?:m[a-z]+|none)[\s/>])", "&lt;", mathml)
