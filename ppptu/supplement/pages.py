"""Turn an executed notebook into the blocks of a page: prose, code, figures and tables."""

import html
import re
from collections.abc import Container
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import nbformat
from latex2mathml.converter import convert
from markupsafe import Markup
from nbconvert.filters import Highlight2HTML, strip_ansi
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

_HIGHLIGHT = Highlight2HTML(pygments_lexer="python")


def page_of(path: Path, present: Container[str]) -> dict[str, Any]:
    """Give a notebook's title and blocks. It may link to the notebooks that are `present`."""
    notebook = nbformat.read(path, as_version=4)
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
    title = Markup(heading[1]).striptags() if heading else path.stem
    about = notebook.metadata.get("ppptu", {})
    return {
        "notebook": path.stem,
        "title": title,
        "blocks": blocks,
        "folded": about.get("folded", False),
        "main_figure": about.get("main_figure"),
        "real_data": about.get("real_data", []),
    }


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
