"""What a notebook's page holds, from saved outputs and with no browser."""

import base64
import csv
import re
from html import unescape

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from malaria_common.display import escape
from malaria_suite.report import build, markup
from malaria_suite.report.result import Result
from tools.inprocess import NOTEBOOKS

SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'
ENCODED = base64.b64encode(SVG.encode()).decode()


def page(out, *cells):
    assert build.write([Result("a", new_notebook(cells=list(cells)), "")], out) == []
    return (out / "a.html").read_text("utf-8")


@pytest.mark.parametrize("data", [SVG, ENCODED])
@pytest.mark.parametrize(
    "name, link", [("Screen Shot.svg", "Screen%20Shot.svg"), ("café.svg", "café.svg")]
)
def test_attachments_and_pictures_beside_the_notebook(tmp_path, name, link, data):
    (tmp_path / name).write_text(SVG)
    text = f"![a](attachment:{link}) ![b]({link}) ![c](attachment:gone.png) ![d](gone.png)"
    html = markup.Markdown([], tmp_path)(text, {name: {"image/svg+xml": data}})
    assert html.count(f"base64,{ENCODED}") == html.count("[Missing picture: gone.png]") == 2


@pytest.mark.parametrize("link", ["What's-R0,-then?", "whats-r0-then", "What%27s-R0%2C-then%3F"])
def test_a_link_finds_its_heading_however_it_is_spelt(tmp_path, link):
    html = page(tmp_path, new_markdown_cell(f"[go](#{link})\n\n## What's R0, then?"))
    assert '<a href="#What-s-R0-then">go' in html and '<h2 id="What-s-R0-then">' in html


def test_huge_output_is_cut_and_says_so(tmp_path):
    flood = [new_output("stream", name=n, text="x" * 200_000) for n in ("stdout", "stderr") * 250]
    html = page(tmp_path, new_code_cell(outputs=flood))
    assert len(html) < 6e6
    assert "100,000 characters are left out" in html and "rest of the output is left out" in html


def test_a_collapsed_section_ends_at_the_next_heading_and_never_hides_an_error(tmp_path):
    collapsed = {"jp-MarkdownHeadingCollapsed": True}
    error = new_output("error", ename="E", evalue="", traceback=["broken"])
    html = page(
        tmp_path,
        new_markdown_cell("## One", metadata=collapsed),
        new_markdown_cell("### Inner"),
        new_markdown_cell("## Two", metadata=collapsed),
        new_code_cell("x", outputs=[error], metadata={"jupyter": {"source_hidden": True}}),
    )
    _, one, two = html.split('<details class="section"')
    assert one.startswith(">") and 'id="Inner"' in one.partition("</details>")[0]
    assert two.startswith(" open>") and "fold" not in two


def test_a_page_that_cannot_be_made_costs_only_itself(tmp_path):
    good, bad = (nbformat.read(NOTEBOOKS[0], 4) for _ in range(2))
    bad.metadata.malaria = "not a dict"
    [fault] = build.write([Result("bad", bad, ""), Result("good", good, "")], tmp_path)
    assert fault.startswith("The page of bad could not be made")
    assert "could not be made" in (tmp_path / "index.html").read_text("utf-8")
    assert "Ross-Macdonald" in (tmp_path / "good.html").read_text("utf-8")
    with (tmp_path / "claims.csv").open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    released = [
        "notebook",
        "id",
        "where",
        "statement",
        "printed",
        "computed",
        "verdict",
        "evidence",
    ]
    assert header == [*released, "weight", "copy"]
    assert len(rows) == 10 and rows[0][-2:] == ["main", "no"]


def test_signs_in_a_claim_read_as_they_were_written():
    html = markup.Markdown([])(escape("a < b & <i>c</i> &lt; ?\u00a0d"))
    assert html.striptags() == "a < b & <i>c</i> &lt; ? d" and "<i>" not in html
    assert "?\u00a0d" in html


def test_a_formula_with_a_bitmap_is_typeset_and_is_no_figure(tmp_path):
    both = new_output("display_data", {"text/latex": r"$\sqrt{x}$", "image/png": ENCODED})
    html = page(tmp_path, new_code_cell(outputs=[both]))
    assert r'<span class="math">\sqrt{x}</span>' in html and "<img" not in html
    assert not (tmp_path / "figures").exists()


def test_a_latex_output_is_not_read_as_markdown():
    item = new_output("display_data", {"text/latex": r"a_b_c *x* \(y<1\) \[z\] \$5"})
    assert markup.output(item, markup.Markdown([])) == (
        '<p>a_b_c *x* <span class="math">y&lt;1</span> <span class="math display">z</span> $5</p>'
    )


@pytest.mark.parametrize(
    ("prints", "shown"),
    [
        (["10%\r", "50%\r", "100%\n"], "100%\n"),
        (["long line\rab\n"], "abng line\n"),
        (["abc\b\bX\r\n", "next"], "aX\nnext"),
        (["\x1b[31mworking\x1b[0m\r\x1b[K", "done"], "done"),
    ],
)
def test_a_line_that_was_written_over_keeps_its_last_state(tmp_path, prints, shown):
    outputs = [new_output("stream", text=text) for text in prints]
    assert f"<pre>{shown}</pre>" in page(tmp_path, new_code_cell(outputs=outputs))


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        (r"\\$5 and \\$10", "$5 and $10"),
        (r"only \$5, a \* b, C:\dir", r"only $5, a * b, C:\dir"),
        ("?a=1&copy=2 &copy; &amp;lt;", "?a=1&copy=2 © &lt;"),
        (r"`\\$ &lt;` $a\\b$", r"\\$ &lt; a\\b"),
        ("| a |\n| - |\n| `x\\|y` |", "a x|y"),
    ],
)
def test_escapes_in_prose_read_as_in_jupyterlab(typed, shown):
    assert markup.Markdown([])(typed).striptags() == shown


@pytest.mark.parametrize(
    "source",
    ["if x: pass  # it's <b>", r'a = rf"$\beta$ # \" {x}"', 'x = "never closed\ny', "!ls\nx?"],
)
def test_code_is_coloured_and_keeps_every_letter(source):
    html = markup.code(source)
    assert '<span class="' in html and 'class="err"' not in html
    assert unescape(re.sub("<[^>]*>", "", str(html))).rstrip() == source
