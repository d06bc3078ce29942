"""What the marker sees: all the student's work, none of it running, and the mark scheme."""

import base64
import io
import json
import re
import subprocess
import sys
import zipfile

import nbformat
import pytest
from bs4 import BeautifulSoup
from matplotlib.image import imread
from nbconvert.filters.markdown_mistune import markdown2html_mistune
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from malaria_suite.course import layout
from malaria_suite.course.gradebook import inert
from malaria_suite.course.intake import written
from malaria_suite.course.marking import mark
from tests.course import answered, cell, flagged, graded, grades, make_course, read
from tests.suite.course.test_intake import zipped
from tests.suite.course.test_term import assignment, blackboard, hand_mark

DRAWING = '<svg viewBox="0 0 9 9" onload="run()"><circle r="4"/></svg>'
PHOTO = base64.b64encode(bytes(4_500_000)).decode()
TASK = "Draw it.\n\nBEGIN MARK SCHEME\nOne for the arrows.\nEND MARK SCHEME"


def shown(text, attachments=(), files=()):
    """A text cell as formgrader renders it."""
    safe = inert.markdown(text, dict(attachments), dict(files))
    return BeautifulSoup(markdown2html_mistune(safe), "html.parser")


@pytest.mark.parametrize(
    "text, seen",
    [
        ("<script>run()</script>\n\nAfter.", "Not shown here: <script>"),
        ("<img src=x onerror=run()>", "Not shown here: the picture x"),
        ("<p onclick='run()' class=score style='position:fixed'>Words", "Words"),
        ("[go](javascript:run())", "go"),
        ("[go](data:text/html,page)", "a link to data:text/html,page"),
        (r"<img src='C:\Users\ann\a.png'>", r"the picture C:\Users\ann\a.png"),
        ("<textarea><script>run()</script>Half a pair: \ud800", "Half a pair"),
        ("[go][1]\n\n[1]: page.html", "a link to page.html"),
        ("<iframe srcdoc='<script>run()</script>'></iframe>", "Not shown here: <script>"),
        ("<iframe src='page.html'></iframe>", "Not shown here: <iframe>"),
        ("<pre>\n\n&lt;script>run()&lt;/script>\n\n[go](page.html)</pre>", "[go](page.html)"),
        ("![](attachment:gone.png)", "the picture attachment:gone.png"),
        ("![](https://example.org/a.png)", "the picture https://example.org/a.png"),
        ("If S<N and I>0 then $a<b$, as `<b>` is.", "If S<N and I>0 then $a<b$, as <b> is."),
        ("<div>$0<p<1$, and if R<a it ends</div>", "$0<p<1$, and if R<a it ends"),
        ("</div></div><table><tr><td>1", "1"),
    ],
)
def test_html_is_shown_or_noted_and_has_nothing_that_runs(text, seen):
    page = shown(text)
    assert seen in page.text
    for tag in page.find_all():
        assert re.fullmatch("a|code|div|em|img|p|pre|table|tbody|td|tr", tag.name)
        assert tag.attrs.keys() <= {"alt", "rel"}


def test_plain_markdown_is_left_as_it_is():
    text = "# Why\n\n$a < b$ & `<script>`\n\n```python\nprint('<b>')\n```"
    assert inert.markdown(text, {}, {}) == text


@pytest.mark.parametrize(
    "text, kind",
    [
        ("![](attachment:my%20photo.jpg)", "jpeg"),
        ('<img src="attachment:my photo.jpg" width=200>', "jpeg"),
        ("![](./figures/a.svg)", "svg+xml"),
        ("![](data:image/png;base64,AAAA)", "png"),
        (f"<div>{DRAWING}</div>", "svg+xml"),
    ],
)
def test_a_picture_comes_however_it_was_put_in(text, kind):
    page = shown(text, {"my photo.jpg": {"image/jpeg": "AAAA"}}, {"figures/a.svg": b"<svg/>"})
    assert page.img["src"].startswith(f"data:image/{kind};base64,") and not page.svg


@pytest.fixture
def course(tmp_path):
    essay = graded(new_markdown_cell("A view."), "essay", grade=True, solution=True, points=3)
    task = graded(new_markdown_cell(TASK), "task", task=True, locked=True, points=1)
    return make_course(tmp_path / "course", one=assignment("rate = 2", essay, task))


def work(course, report="Doubling it changes nothing."):
    notebook = answered(read(course, "release", "one"), {"essay": "See above. ![](attachment:a)"})
    cell(notebook, "essay")["attachments"] = {"a": {"image/jpeg": PHOTO}}
    notebook.cells[0].source += "\n\nBy a student."
    notebook.cells.insert(3, new_markdown_cell(report))
    return notebook


def download(course, name, files):
    layout.put(course.parent / name, zipped(files))
    assert mark(course, course.parent / name, 1, 60) == 0
    return layout.read(course / "autograded/ann/one/one.ipynb")


def kept(course, notebook):
    """The contents of each zip that the marked notebook links to."""
    links = BeautifulSoup(notebook.cells[0].source, "html.parser").find_all("a")
    files = [(course / "autograded/ann/one" / link["href"]).read_bytes() for link in links]
    archives = [zipfile.ZipFile(io.BytesIO(file)) for file in files]
    return [{name: archive.read(name) for name in archive.namelist()} for archive in archives]


@pytest.mark.slow
def test_the_work_is_kept_and_shown_and_only_the_marker_has_the_scheme(course, monkeypatch):
    monkeypatch.setattr("malaria_suite.course.intake.download.LETTERS", 100_000)
    inline = f"data:image/png;base64,{PHOTO[:200_000]}"  # as Colab pastes a picture
    notebook = work(course)
    saved = new_output("display_data", {"image/png": "SAVED000"})
    notebook.cells.insert(3, new_code_cell("plot(rate)", outputs=[saved]))
    code = f"""from IPython.display import *
display(SVG({DRAWING!r}), HTML("<b onclick='run()'>Bold</b>"), Javascript("run()"))
display({{"image/jpeg": "A" * 2_000_000}}, raw=True)"""
    plot = """import matplotlib.pyplot as plt, zipfile
plt.figure(figsize=(2, 2)).text(1.5, 0.5, zipfile.ZipFile("data.zip").read("label").decode())"""
    notebook.cells += [
        new_code_cell(plot),
        new_code_cell(code),
        new_markdown_cell(f"![]({inline})"),
    ]
    inner = {"w.ipynb": json.dumps(notebook).encode("utf-16"), ".hidden": b"1", "bad.zip": b"PK"}
    inner["data.zip"] = zipped({"label": "A label that lies beside the figure"})
    marked = download(course, "a.zip", {blackboard("ann", 1, "w.zip"): zipped(inner)})
    nbformat.validate(marked)
    assert kept(course, marked) == [{blackboard("ann", 1, f"w.zip/{n}"): inner[n] for n in inner}]
    figure = imread(io.BytesIO(base64.b64decode(marked.cells[-3].outputs[-1].data["image/png"])))
    assert figure[..., :3].min() < 0.5  # the label is in the picture
    drawing, bold, script, photo = (output.data for output in marked.cells[-2].outputs)
    assert drawing["text/html"].startswith('<img src="data:image/svg+xml;base64,')
    assert bold["text/html"] == "<div><b>Bold</b></div>" and len(photo["image/jpeg"]) == 2_000_000
    assert list(script) == ["text/plain"] and "Not shown here" in script["text/plain"]

    hand_mark(course, "one", "ann", "essay", 2)
    mark(course, None, 1, 60)  # which remakes the page from the marker's notebook
    path = course / "feedback/ann/one/one.html"
    page, text = path.read_text("utf-8"), json.dumps(marked)
    for piece in ("changes nothing", "By a student", "SAVED000", "<b>Bold</b>"):
        assert piece in text and piece in page
    assert "Your mark: 2 of 4" in page and f'src="data:image/jpeg;base64,{PHOTO}"' in page
    assert f'src="{inline}"' in page
    assert "Draw it" in page and "the arrows" in text and "the arrows" not in page
    assert "the arrows" not in json.dumps(read(course, "release", "one"))
    words = [sys.executable, "-m", "nbgrader", "generate_feedback", "one", "--force"]
    subprocess.run(words, cwd=course, check=True, capture_output=True)
    page = path.read_text("utf-8")
    assert "Your mark" not in page and "Draw it" in page and "the arrows" not in page


@pytest.mark.slow
def test_more_coming_across_keeps_a_hand_mark_and_a_new_report_is_flagged(course):
    first = {blackboard("ann", 1): json.dumps(work(course)).encode()}
    download(course, "a.zip", first)
    hand_mark(course, "one", "ann", "essay", 2)
    # Leave the records as version 0.3 wrote them: no text from above, and no large picture.
    path, history = course / "autograded/ann/one/one.ipynb", course / "history/ann/one/one.json"
    old, record = written.read(path), json.loads(history.read_text())
    old.cells = [one for one in old.cells if "from-above" not in one.metadata.get("tags", [])]
    del cell(old, "essay")["attachments"]
    [attempt] = record["attempts"]
    attempt["work"] = written.digest(old.cells)
    del attempt["former_work"], attempt["kept"], attempt["not_kept"]
    layout.put(path, old)
    layout.put(history, json.dumps(record))

    assert kept(course, download(course, "a.zip", first)) == [first]
    assert grades(course, "one") == {"ann": 2} and not flagged(course, "one")

    hand_mark(course, "one", "ann", "task", 1)
    second = {blackboard("ann", 2): json.dumps(work(course, "It changes all.")).encode()}
    assert kept(course, download(course, "b.zip", second)) == [second, first]
    assert "the text above the exercises has changed" in (course / "problems.txt").read_text()
