import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from ppptu.supplement import manifest, site


@pytest.fixture
def page(tmp_path):
    def build(*cells):
        folder = tmp_path / "01_a"
        folder.mkdir()
        nbformat.write(new_notebook(cells=list(cells)), folder / "01_a.ipynb")
        record = {"notebook": "01_a", "part": "paper", "quick": False, "changed": []}
        record |= {key: {} for key in ("versions", "data", "borrowed_parameters")}
        manifest.write_json(folder / "run.json", record | {"outputs": {"01_a.ipynb": ""}})
        site.build(tmp_path)
        return (tmp_path / "01_a.html").read_text(encoding="utf-8").partition("<main>")[2]

    return build


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("So $a_1 * b_2 * c$.", "<msub><mi>b</mi><mn>2</mn></msub>"),
        ("$$\n\\frac{2n}{\\varepsilon}\n$$", 'display="block"><mrow><mfrac>'),
        (r"$$\begin{aligned} a &= b \\ c &= d \end{aligned}$$", "<mtable"),
        (r"\begin{equation} x^2 \end{equation}", "<msup>"),
        ("| a |\n|---|\n| $x^2$ |", "<td><math"),
        (r"$\text{a<b}$", "a&lt;b"),
        ("$|v|$", '<mo lspace="0" rspace="0"'),
        ("$x^$", '<code class="unrendered">x^</code>'),
        ("## Two words", '<h2 id="Two-words">'),
        ("[here](./01_a.ipynb#Two-words)", '<a href="01_a.html#Two-words">here</a>'),
        ("[not run](02_b.ipynb), [docs](../docs/a.md)", "<p>not run, docs</p>"),
    ],
)
def test_markdown(page, source, expected):
    assert expected in page(new_markdown_cell(source))


def test_computed_text_stays_text(page):
    outputs = [
        new_output("stream", text="<b>one</b>"),
        new_output("display_data", {"text/markdown": "**<b>two</b>**"}),
        new_output("display_data", {"image/png": "AA==", "text/plain": '"><b>three'}),
    ]
    text = page(new_code_cell("'<b>four'", outputs=outputs))
    assert "<b>" not in text
    assert text.count("&lt;b&gt;") == 4


def test_a_notebook_whose_files_are_gone_leaves_the_site(page, tmp_path):
    page(new_markdown_cell("# The *title*"))
    assert ">The title</a>" in (tmp_path / "index.html").read_text(encoding="utf-8")
    (tmp_path / "01_a/01_a.ipynb").unlink()
    site.build(tmp_path)
    for name in ("index.html", "manifest.json"):
        assert "01_a" not in (tmp_path / name).read_text(encoding="utf-8")


def test_the_index_leads_with_the_main_figure_and_what_was_run(tmp_path):
    def figure(name):
        shown = {"image/png": "AA==", "text/plain": f"The {name}."}
        output = new_output("display_data", shown, metadata={"ppptu": {"figure": name}})
        return new_code_cell("plot()", outputs=[output])

    for stem, about, real in (("01_a", {}, True), ("02_b", {"main_figure": "cdfs"}, False)):
        (tmp_path / stem).mkdir()
        notebook = new_notebook(cells=[figure("map"), figure("cdfs")], metadata={"ppptu": about})
        nbformat.write(notebook, tmp_path / stem / f"{stem}.ipynb")
        record = {"notebook": stem, "part": "paper", "quick": real, "changed": ["seed"]}
        record |= {"data": {f"set {stem}": {"real": real}}}
        record |= {key: {} for key in ("versions", "outputs", "borrowed_parameters")}
        manifest.write_json(tmp_path / stem / "run.json", record)
    site.build(tmp_path)
    index = (tmp_path / "index.html").read_text(encoding="utf-8").partition("<main>")[2]
    lead = index.partition('<h2 id="scorecard">')[0]
    assert lead.count("<img") == 1 and 'href="02_b.html#figure-cdfs"' in lead
    assert "2 notebooks</a>, 1 of them in a quick run" in lead
    assert "Real data: set 01_a." in lead and "absent: set 02_b." in lead
    assert "parameters: seed." in lead
