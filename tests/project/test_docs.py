"""The docs' examples run, their links lead somewhere, and their counts are the computed ones."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

import malaria_common as mc
from tests.command import notebook, run, shown
from tools import summary
from tools.inprocess import NOTEBOOKS
from tools.quoted import unsupported

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("name", ["api", "methods", "recipes", "sbml", "teaching"])
def test_examples(name):
    result = doctest.testfile(str(ROOT / "docs" / f"{name}.md"), False, encoding="utf-8")
    assert result.attempted > 0 == result.failed


def test_every_public_name_is_documented():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in mc.__all__ if f"mc.{name}" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_verdicts_are_the_notebooks():
    text = summary.FINDINGS.read_text("utf-8")
    assert "<!-- end -->" in text and text == summary.updated(), "run make refresh"


@pytest.mark.parametrize("path", NOTEBOOKS[1:], ids=lambda path: path.stem)
def test_quoted_numbers_are_the_notebooks(path):
    readme, findings = (page.read_text("utf-8") for page in (PAGES[0], summary.FINDINGS))
    [line] = re.findall(rf"^- .*{path.name}.*", readme, re.M)
    [section] = re.findall(rf"^## {path.name[:2]} .*?(?=^## |\Z)", findings, re.M | re.S)
    assert re.search(r"\d\.\d", section)
    assert unsupported(f"{line} {section}", shown(path)) == []


def test_a_number_that_no_notebook_shows_is_noticed():
    prose = "R0 is 2.35, or 2.3; 47.9 million die, 38% of 1,200 in Figure 3.1; $3 \\times 10^{-5}$."
    assert unsupported(prose, "2.3456, 47,912,000, 0.381, 1,204 and 3.1e-05") == []
    assert len(unsupported(prose, "2.4, 47,800,000, 0.39, 1,300 and 4e-05")) == 6


def test_adding_a_paper_works_as_written(tmp_path):
    text = (ROOT / "docs/adding-a-paper.md").read_text("utf-8")
    cells = re.findall(r"```python\n(.*?)```", text, re.S)
    opening = "# Latency\n\nDoes latency matter? It does.\nMore."
    book = notebook(tmp_path / "my_paper.ipynb", *cells, markdown=opening)
    done = run("run", book, "--out", tmp_path / "out")
    assert "my_paper: 2 reproduced" in done.stdout
    said = shown(tmp_path / "out" / book.name)
    assert (
        len(re.findall("^R_0 = 2.11551 ", said, re.M)) == 2 and "the original has 2.11551" in said
    )
    assert not re.search("^No ", said, re.M)
    assert 'question">Does latency matter?<' in (tmp_path / "out/index.html").read_text("utf-8")

    (tmp_path / "out" / book.name).replace(book)  # it now has its outputs, as if run and saved
    [command] = re.findall(r"^pytest .*", text, re.M)
    words = [sys.executable, "-m", *command.split()]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and f"{len(cells)} passed" in done.stdout, done.stdout
