"""The docs' examples run, their links lead somewhere, and their counts are the computed ones."""

import doctest
import re
from pathlib import Path

import pytest

import malaria_common as mc
from malaria_common.present.claims import VERDICTS
from tests.command import notebook, outputs, records, run
from tools.inprocess import NOTEBOOKS, code_cells

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("name", ["api", "sbml", "teaching"])
def test_examples(name):
    result = doctest.testfile(str(ROOT / "docs" / f"{name}.md"), False, encoding="utf-8")
    assert result.attempted > 0 == result.failed


def test_every_public_name_is_documented():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    public = [n for n, v in vars(mc).items() if n[0] != "_" and not isinstance(v, type(mc))]
    assert [name for name in public if f"mc.{name}" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("page", ["README.md", "docs/findings.md"])
@pytest.mark.parametrize("path", NOTEBOOKS[1:], ids=lambda path: path.stem)
def test_counts(page, path):
    lines = (ROOT / page).read_text("utf-8").splitlines()
    [row] = [line for line in lines if line.startswith("|") and path.name in line]
    verdicts = [claim["verdict"] for claim in records(path, "malaria_claim")]
    assert row.endswith("".join(f"| {verdicts.count(v)} " for v in VERDICTS) + "|")


def test_adding_a_paper_works_as_written(tmp_path):
    text = (ROOT / "docs/adding-a-paper.md").read_text("utf-8")
    parameters, *cells = re.findall(r"```python\n(.*?)```", text, re.S)
    imports = code_cells(NOTEBOOKS[0])[0].source
    opening = "# Water\n\n## 1. What\n\nDoes water matter? It does.\nMore."
    book = notebook(
        tmp_path / "my_paper.ipynb", imports, *cells, parameters=parameters, markdown=opening
    )
    done = run("run", book, "--out", tmp_path / "out", "-p", "b_W", "1/4")
    assert "my_paper: 2 reproduced" in done.stdout
    assert "R_0 = 1.99920 " in str(outputs(tmp_path / "out" / book.name))
    assert 'question">Does water matter?<' in (tmp_path / "out/index.html").read_text("utf-8")
