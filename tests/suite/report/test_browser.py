"""The report and the sliders, in a real Chromium. Nothing but this machine is contacted."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import pytest

from tests.command import claim, claims, figure, notebook, run
from tools.inprocess import NOTEBOOKS

pytestmark = pytest.mark.slow
HOSTILE = "<img src=x onerror=window.hit=1><script>window.hit=1</script>\"'>"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = [os.environ.get("CHROMIUM", "chromium"), "google-chrome", "chromium-browser"]
    program = next(filter(None, map(shutil.which, names)), None)
    assert program, "These tests need Chromium or Chrome on PATH, or named by $CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    assert run("run", "--out", folder).returncode == 0
    return folder


def visit(browser, path, width=1200):
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    faults = []
    page.on("pageerror", faults.append)
    page.on("requestfailed", faults.append)
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
    page.evaluate("document.fonts.ready.then(fit)")
    assert faults == []
    return page


@pytest.mark.parametrize("width", [1200, 375])
@pytest.mark.parametrize("name", ["index", *(path.stem for path in NOTEBOOKS)])
def test_pages(browser, out, name, width):
    page = visit(browser, out / f"{name}.html", width)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".katex-error").all_inner_texts() == []
    assert page.locator(".math > *").count() == page.locator(".math").count() > 0
    cut = page.evaluate(
        """[...document.querySelectorAll('.math.display')]
           .filter(m => m.scrollWidth > m.clientWidth + 2)
           .map(m => m.querySelector('annotation').textContent)"""
    )
    assert cut == []
    assert page.evaluate("[...document.images].every(i => i.naturalWidth > 0 && i.alt)")
    for link in set(page.evaluate("[...document.links].map(a => a.href)")):
        if (url := urlparse(link)).scheme == "file":
            target = Path(url2pathname(url.path))
            assert target.is_file()
            assert not url.fragment or f'id="{unquote(url.fragment)}"' in target.read_text("utf-8")
    page.evaluate("document.querySelectorAll('pre, code, annotation').forEach(e => e.remove())")
    assert re.findall(r".{0,30}(?:\\[a-zA-Z]{2,}|\$|_\{).{0,30}", page.inner_text("body")) == []


def test_filters_and_links(browser, out):
    page = visit(browser, out / "index.html")
    assert page.locator(".card img").count() == page.locator(".card .question").count() == 7
    paper = NOTEBOOKS[4].stem
    page.select_option("#paper", paper)
    page.select_option("#verdict", "contradicted")
    wanted = [r for r in claims(out) if (r["notebook"], r["verdict"]) == (paper, "contradicted")]
    rows = page.locator(".claims tbody tr:visible")
    assert rows.count() == len(wanted) > 0
    page.select_option("#verdict", "")
    page.select_option("#weight", "detail")
    details = [r for r in claims(out) if (r["notebook"], r["weight"]) == (paper, "detail")]
    assert rows.count() == len(details)
    rows.last.locator("a").click()  # into the collapsed appendix
    page.locator(".section .claim:target").wait_for(state="visible")
    assert details[-1]["verdict"] in page.locator(".claim:target").inner_text()
    page.wait_for_function(
        "Math.abs(document.querySelector(':target').getBoundingClientRect().y - 400) < 400"
    )


@pytest.mark.parametrize("name", [path.stem for path in NOTEBOOKS])
def test_a_page_opens_folded_with_its_contents_in_reach(browser, out, name):
    page = browser.new_page(viewport={"width": 1280, "height": 800}, offline=True)
    page.goto((out / f"{name}.html").as_uri())
    page.evaluate("document.fonts.ready.then(fit)")
    assert page.locator("details.fold").count() > 0 == page.locator("main details[open]").count()
    page.evaluate("scrollTo(0, 8000)")
    link = page.locator("nav a", has_text="Appendix")
    assert 0 < link.bounding_box()["y"] < 800
    link.click()
    page.locator("details.section[open]").wait_for()


def test_on_a_phone_the_contents_and_every_last_column_can_be_reached(browser, out):
    page = visit(browser, out / f"{NOTEBOOKS[4].stem}.html", 375)
    page.evaluate("scrollTo(0, 8000)")
    assert 0 <= page.locator("#contents").bounding_box()["y"] < 50
    edges = page.evaluate(
        """[...document.querySelectorAll('.wide')].map(box => {
             box.scrollLeft = 1e4;
             return box.querySelector('td:last-child').getBoundingClientRect().right;
           })"""
    )
    assert edges and max(edges) <= 375


def test_latex_that_jupyter_knows(browser, tmp_path):
    text = (
        r"\begin{equation} a = b \mbox{ if } c \label{one} \end{equation}",
        r"\begin{eqnarray} a &=& b \label{two} \\ c &\le& d \nonumber \end{eqnarray}",
        r"$$\begin{aligned} a &= b \label{three} \\ c &= d \label{four} \end{aligned}$$",
        r"See \eqref{two} and $\ref{one}$.",
    )
    book = notebook(tmp_path / "maths.ipynb", markdown="\n\n".join(text))
    assert run("run", book, "--out", tmp_path / "out").returncode == 0
    page = visit(browser, tmp_path / "out/maths.html")
    assert page.locator(".katex-error, [style*=cc0000], [mathcolor]").count() == 0
    assert page.locator(".katex-html").all_inner_texts()[-2:] == ["(2)", "1"]


def test_a_users_text_stays_text(browser, tmp_path):
    book = notebook(
        tmp_path / "a&b #1.ipynb",
        claim(HOSTILE, HOSTILE, HOSTILE),
        figure(HOSTILE, HOSTILE),
        f"from IPython.display import *\nx = {HOSTILE!r}\nprint(x)\ndisplay(HTML(x), Markdown(x))",
        "display(Javascript('window.hit=1'))\nraise ValueError(x)",
        markdown=f"# {HOSTILE}\n\n## {HOSTILE}\n\n"
        f"{HOSTILE} ${HOSTILE}$ [a](javascript:window.hit=1)"
        f"\n\n```{HOSTILE}\n{HOSTILE}\n```\n\n```mermaid\n{HOSTILE}\n```",
        malaria={"question": HOSTILE},
    )
    assert run("run", book, "--out", tmp_path / "out").returncode == 1
    for name in ("index", book.stem):
        page = visit(browser, tmp_path / "out" / f"{name}.html")
        assert page.evaluate("window.hit") is None
        assert page.locator("body script, [onerror], [href^=javascript]").count() == 0
        assert HOSTILE in page.inner_text("body")


@pytest.fixture
def lab(tmp_path):
    shutil.copy(NOTEBOOKS[0], tmp_path)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port, token = probe.getsockname()[1], secrets.token_hex()
    flags = [
        f"--port={port}",
        f"--IdentityProvider.token={token}",
        "--ip=127.0.0.1",
        "--allow-root",
    ]
    flags += [
        "--no-browser",
        "--expose-app-in-browser",
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
    ]
    flags += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    private = {
        f"JUPYTER{name}_DIR": str(tmp_path / name)
        for name in ("_CONFIG", "_RUNTIME", "LAB_WORKSPACES")
    }
    command = [sys.executable, "-m", "jupyterlab", *flags]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | private) as server:
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}/lab/tree/{NOTEBOOKS[0].name}?token={token}"
        server.terminate()


def open_sliders(browser, address):
    page = browser.new_page(viewport={"width": 1200, "height": 1000})
    page.set_default_timeout(60_000)
    page.goto(address)
    panel = "window.jupyterapp?.shell.currentWidget"
    page.wait_for_function(f"{panel}?.sessionContext?.session?.kernel?.status == 'idle'")
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    page.evaluate(  # JupyterLab draws only the cells in view
        f"const n = {panel}.content; n.activeCellIndex = "
        "n.widgets.findIndex(cell => cell.model.sharedModel.source.includes('.sliders('));"
        "n.scrollToItem(n.activeCellIndex, 'start')"
    )
    box = page.locator(".jp-OutputArea:has(.widget-vbox)")
    box.scroll_into_view_if_needed()
    return box


def test_sliders_in_jupyterlab(browser, lab):
    box = open_sliders(browser, lab)
    box.get_by_text("= 45.0000 (").wait_for()
    assert box.locator(".widget-readout").all_inner_texts() == ["2", "0.3", "0.01", "0.1"]
    picture = box.locator("img").get_attribute("src")
    box.locator(".noUi-handle").first.press("Home")  # no mosquitoes
    box.get_by_text("There is no endemic equilibrium").wait_for()
    assert box.locator("img").get_attribute("src") != picture
