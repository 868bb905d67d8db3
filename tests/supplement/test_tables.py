import csv
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from ppptu.errors import InputError
from ppptu.supplement import latex, tables, write_csv


def test_csv_defuses_formulas_and_keeps_numbers(tmp_path):
    text = ["=1+1", " @a", "-a", "+a(1)", "\ta", "a\r=b", "-1.5", "plain, ε"]
    table = pd.DataFrame({"=h": text, "kind": pd.Categorical(text), "x": -1 / 3})
    write_csv(table, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        heading, *rows = csv.reader(file)
    safe = ["'=1+1", "' @a", "'-a", "'+a(1)", "'\ta", "a\n=b", "-1.5", "plain, ε"]
    assert heading == ["'=h", "kind", "x"]
    assert rows == [[cell, cell, repr(-1 / 3)] for cell in safe]
    assert table["=h"].tolist() == text


def test_csv_keeps_whole_numbers_beside_missing_ones(tmp_path):
    table = pd.DataFrame({"id": pd.Series([2**60 + 1, None], dtype=object), "x": 1})
    write_csv(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == f"id,x\n{2**60 + 1},1\n,1\n"


def test_rounding():
    table = pd.DataFrame(
        {"a": [-1e-9, 0.126], "b": [12345.6, np.nan], "c": [0.5, -np.inf], "n": [1, 2]},
        index=pd.Index([0.05, np.inf], name="ε"),
    )
    assert tables.rounded(table, {"a": 2, "c": ".0%"}).to_numpy().tolist() == [
        ["0.05", "0.00", "12346", "50%", "1"],
        ["∞", "0.13", "–", "-∞", "2"],
    ]
    assert tables.rounded(table, 0)["ε"][0] == "0.05"
    with pytest.raises(InputError, match="decimals names"):
        tables.rounded(table, {"z": 1})


def test_a_pivot_gets_one_row_of_headings():
    table = pd.DataFrame({"k": ["x"], "e": [0.3], "v": [1]}).pivot(index="k", columns="e")
    assert tables.flatten(table).to_dict("records") == [{"k": "x", "v, 0.3": 1}]


def test_html_shows_markup_as_text():
    page = tables.to_html(tables.rounded(pd.DataFrame({"<i>": ["<b>&"]})), "<u>")
    assert all(text in page for text in ("&lt;i&gt;", "&lt;b&gt;&amp;", "&lt;u&gt;"))


@pytest.mark.parametrize(
    ("text", "source"),
    [
        (r"\bf{a}", r"$\backslash$bf$\{$a$\}$"),
        ("ε ≤ 5% K_eff", r"$\varepsilon$ $\leq$ 5\% K\_eff"),
        ("Créteil m²", r"Cr\'{e}teil m\textsuperscript{2}"),
        ("a ≠ b", r"a $\neq$ b"),
        ("--quick\n\n中", "-{}-quick {[}U+4E2D{]}"),
    ],
)
def test_latex_escapes(text, source):
    assert latex.escape(text) == source


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_page(tmp_path):
    ranges = [(1, 0x180), (0x300, 0x310), (0x370, 0x400), (0x2010, 0x20A0), (0x2200, 0x2270)]
    signs = [chr(code) for low, high in ranges for code in range(low, high)]
    words = [" ".join(signs[n : n + 4]) for n in range(0, len(signs), 4)]
    table = pd.DataFrame(
        {"item": "[table1_eps_0.05]", "δ": -0.5, "*": words, "note": "Some words of note. " * 6}
    )
    source = latex.to_latex(tables.rounded(table), "ε & 100% #1")
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{source}\end{{document}}",
        encoding="utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
    assert "(continued)" in source
    assert "Float too large" not in done.stdout
    assert "Overfull" not in done.stdout


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"ε = 0.333333": [1, 2], "no noise": [3, 4]}, pd.Index(["a", "b"], name="k")),
        pd.DataFrame(
            {"value": [1, 2, 3, 4]},
            pd.MultiIndex.from_product(
                [["ε = 0.333333", "no noise"], ["a", "b"]], names=["noise", "k"]
            ),
        ),
        pd.DataFrame({"k": [*"abab"], "ε": [1 / 3, 1 / 3, np.inf, np.inf], "value": [1, 2, 3, 4]}),
    ],
    ids=["headings", "labels", "a column"],
)
def test_a_tidy_table_has_epsilon_as_a_number_wherever_it_stood(table):
    assert tables.tidy(table, [1 / 3]).to_dict("list") == {
        "epsilon": [1 / 3, 1 / 3, np.inf, np.inf],
        "k": [*"abab"],
        "value": [1, 2, 3, 4],
    }
