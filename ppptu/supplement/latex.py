"""Set tables in LaTeX that plain pdflatex compiles with booktabs alone."""

import math
import re
import unicodedata

import numpy as np
import pandas as pd

from ppptu.supplement.tables import numeric_columns

# The characters in a line, and the lines in a page, of the article class at each size.
_SIZES = [("footnotesize", 86, 44), ("scriptsize", 98, 52), ("tiny", 116, 66)]
_GAP_CHARACTERS = 2

_GREEK = (
    "α alpha β beta γ gamma δ delta ε varepsilon ϵ epsilon ζ zeta η eta θ theta ι iota κ kappa "
    "λ lambda μ mu µ mu ν nu ξ xi π pi ρ rho σ sigma ς varsigma τ tau υ upsilon φ varphi χ chi "
    "ψ psi ω omega Γ Gamma Δ Delta Θ Theta Λ Lambda Ξ Xi Π Pi Σ Sigma Υ Upsilon Φ Phi Ψ Psi Ω Omega"
)
_SIGNS = (
    "≤ leq ≥ geq ≈ approx ≠ neq ± pm × times · cdot ÷ div ∞ infty √ surd → rightarrow ∈ in "
    "← leftarrow ∑ Sigma ∝ propto ∼ sim ~ sim ℓ ell ′ prime \\ backslash | vert { { } }"
)
_WORDS = f"{_GREEK} {_SIGNS}".split()
_LETTERS = {
    **{sign: f"$\\{name}$" for sign, name in zip(_WORDS[::2], _WORDS[1::2], strict=True)},
    **{sign: f"\\{sign}" for sign in "#$%&_"},
    # Braces keep a row that starts with these from being read as an option of \\.
    **{sign: f"{{{sign}}}" for sign in "[]*`"},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **{letter: letter for letter in "ßæÆœŒøØłŁı¡¿£§©"},
    **{"<": "$<$", ">": "$>$", "−": "$-$", "°": r"$^\circ$", "^": r"\^{}"},
    **{"–": "--{}", "—": "---{}", "‘": "`", "’": "'", "“": "``", "”": "''", "…": r"\dots{}"},
    '"': r'\texttt{"}',
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def escape(text: str) -> str:
    """Make `text` print as itself. A character with no glyph prints as its code point."""
    parts: list[str] = []
    whole = unicodedata.normalize("NFC", " ".join(text.split()))
    for character in "".join(
        c if c in _LETTERS else unicodedata.normalize("NFD", c) for c in whole
    ):
        form = unicodedata.decomposition(character).partition(" ")[0]
        if character in _LETTERS:
            parts.append(_LETTERS[character])
        elif character == "-" and parts and parts[-1] == "-":
            parts[-1:] = ["-{}", "-"]  # two hyphens would print as a dash
        elif character.isascii() and character.isprintable():
            parts.append(character)
        elif character in _ACCENTS and parts and parts[-1].isalpha():
            parts[-1] = f"\\{_ACCENTS[character]}{{{parts[-1]}}}"
        elif form in ("<super>", "<sub>"):
            plain = escape(unicodedata.normalize("NFKC", character))
            parts.append(f"\\text{'super' if form == '<super>' else 'sub'}script{{{plain}}}")
        else:
            parts.append(f"{{[}}U+{ord(character):04X}{{]}}")
    return "".join(parts)


def to_latex(cells: pd.DataFrame, caption: str = "") -> str:
    """Set a table of text as `table` floats: wide columns wrap, and long tables continue."""
    rows = [list(cells.columns), *cells.to_numpy().tolist()]
    numeric = numeric_columns(cells)
    has_prose = any(len(cell) > 50 for row in rows for cell in row)
    for size, line_characters, page_lines in _SIZES[has_prose:]:  # noqa: B007
        widths = _widths(rows, line_characters)
        total = max(line_characters, sum(widths) + _GAP_CHARACTERS * len(widths))
        if total == line_characters:
            break

    def line(row: list[str]) -> str:
        parts = []
        for cell, width, is_number in zip(row, widths, numeric, strict=True):
            text = escape(cell)
            if is_number and cell.startswith("-"):
                text = "$-$" + escape(cell[1:])
            if _length(cell) > width:
                side = "raggedleft" if is_number else "raggedright"
                text = re.sub(r"\\_|/|\{\]\}", r"\g<0>\\allowbreak{}", text)
                text = rf"\parbox[t]{{{width / total:.3f}\linewidth}}{{\{side} {text}\strut}}"
            parts.append(text)
        return " & ".join(parts) + r" \\"

    pages: list[list[str]] = [[]]
    used = 0
    for row in rows[1:]:
        height = max(
            1 if _length(cell) <= width else math.ceil(1.2 * _length(cell) / width)
            for cell, width in zip(row, widths, strict=True)
        )
        if used and used + height > page_lines:
            pages.append([])
            used = 0
        pages[-1].append(line(row))
        used += height

    lines = [r"% Needs \usepackage{booktabs}."]
    for number, page in enumerate(pages):
        lines.append(r"\begin{table}[htbp]")
        if caption:
            lines += [r"\addtocounter{table}{-1}"] if number else []
            lines.append(rf"\caption{{{escape(caption)}{' (continued)' if number else ''}}}")
        lines += [
            rf"\smallskip\centering\{size}\setlength{{\tabcolsep}}{{3.5pt}}",
            rf"\begin{{tabular}}{{{''.join('r' if right else 'l' for right in numeric)}}}",
            *(r"\toprule", line(rows[0]), r"\midrule", *page, r"\bottomrule"),
            r"\end{tabular}",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def _length(text: str) -> int:
    """Estimate the printed width of `text`, in lower-case characters."""
    wide = sum(c.isupper() or c in "%=<>+" or not c.isascii() for c in text)
    return len(text) + (wide + 1) // 2 + 9 * escape(text).count("{[}U+")


def _widths(rows: list[list[str]], line_characters: int) -> list[int]:
    """Give each column's width in characters, narrowing the widest until the table fits."""
    columns = list(zip(*rows, strict=True))
    widths = np.array([max(1, *map(_length, column)) for column in columns])
    words = [" ".join(column).replace("_", "_ ").split() for column in columns]
    least = np.array([min(max(map(_length, column), default=0) + 1, 24) for column in words])
    room = line_characters - _GAP_CHARACTERS * len(columns)
    widths = np.minimum(widths, line_characters)
    while widths.sum() > room and (widths > least).any():
        widths[np.argmax(widths - least)] -= 1
    return widths.tolist()
