"""Write a run's figures, pages, front page and claims.csv."""

import csv
import re
import shutil
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
from nbformat import NotebookNode

from malaria_common.claims import COPY, VERDICTS, WEIGHTS, Claim, counts

from . import markup
from .markdown import Markdown
from .page import Page
from .result import Result

HERE = Path(__file__).parent
COLUMNS = ["notebook", *(field.name for field in fields(Claim))]
TOPICS = ("R0", "equilibria", "theorems", "figures", "conclusion")
FORMULA_SIGNS = tuple("=+-@＝＋－＠")


def claims(result: Result) -> list[dict[str, Any]]:
    """A notebook's claims; where an id is used again, the last stands, as in its own table."""
    latest = {claim["id"]: claim for claim in result.records("malaria_claim")}
    return [{"notebook": result.name} | claim for claim in latest.values()]


def judged(result: Result) -> list[Claim]:
    """The same claims as objects. One from an older helper may lack the later columns."""
    return [Claim(**{k: row[k] for k in COLUMNS[1:] if k in row}) for row in claims(result)]


def tally(result: Result) -> str:
    """The count of each verdict, or nothing for a notebook that judges no claim."""
    found = judged(result)
    return counts(claim.standing for claim in found) if found else ""


def by_topic(result: Result) -> dict[str, list[Claim]]:
    """The main results, as the notebook's `malaria` metadata groups them; {} if it does not."""
    groups = result.notebook.metadata.get("malaria", {}).get("results")
    if not isinstance(groups, Mapping):
        return {}
    found = {claim.id: claim for claim in judged(result)}
    return {topic: [found[id] for id in groups.get(topic, []) if id in found] for topic in TOPICS}


def as_text(value: object) -> str:
    """A cell for a CSV file. A leading apostrophe stops a spreadsheet reading it as a formula."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    cell = str(value)
    if cell.lstrip().startswith(FORMULA_SIGNS) or cell.startswith(("\t", "\r")):
        return f"'{cell}"
    return cell


def _write_csv(rows: list[dict[str, Any]], path: Path) -> None:
    with path.open("w", encoding="utf-8-sig", newline="") as file:  # Excel needs the mark
        writer = csv.writer(file)
        writer.writerow(COLUMNS)
        writer.writerows([as_text(row.get(column, "")) for column in COLUMNS] for row in rows)


def _card(notebook: NotebookNode) -> dict[str, Any]:
    """The front page's words: from the notebook's `malaria` metadata, or else its opening line."""
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    card = {"title": "", "question": "", "answer": "", "figure": "bifurcation"}
    if title := re.search(r"^# (.+)", text, re.M):
        card["title"] = title[1]
    if opening := re.search(r"^(?=\w)(?P<question>.*?\?)?(?P<answer>.*)", text, re.M):
        card |= opening.groupdict(default="")
    return card | notebook.metadata.get("malaria", {})


def _entry(result: Result) -> dict[str, Any]:
    """What the templates know of a notebook even if its page cannot be made."""
    return {
        "name": result.name,
        "link": quote(result.name),
        "title": result.name,
        "error": result.error,
        "note": result.note,
        "card": {},
        "claims": [],
        "places": {},
    }


def _page(result: Result, page: Page) -> dict[str, Any]:
    """What the templates know of a notebook, for its own page and for the front page."""
    cells = page.cells(result.notebook)
    card = _card(result.notebook)
    found = judged(result)
    first_figure = next(iter(page.figures.values()), "")
    return _entry(result) | {
        "title": card["title"] or result.name,
        "cells": cells,
        "sections": page.markdown.renderer.sections,
        "card": card,
        "figure": page.figures.get(str(card["figure"]), first_figure),
        "claims": sorted(found, key=lambda claim: claim.weight != "main"),
        "places": page.places,
        "topics": {} if result.error else by_topic(result),
        "counts": Counter(claim.standing for claim in found),
    }


class Report:
    """A report under `out`, on the notebooks with these `names`.

    `add` writes a notebook's page, which can be done while others still run. `finish` writes the
    rest, once all have been added.
    """

    def __init__(self, names: Sequence[str], out: Path) -> None:
        self.names = list(names)
        self.out = out
        self._pages: dict[str, dict[str, Any]] = {}
        self._claims: dict[str, list[dict[str, Any]]] = {}
        self._templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(HERE / "templates"), autoescape=True, trim_blocks=True
        )
        self._templates.filters["sentence"] = markup.sentence
        self._templates.globals.update(verdicts=VERDICTS, weights=WEIGHTS, topics=TOPICS, copy=COPY)

    def add(self, result: Result) -> None:
        render = self._templates.get_template("notebook.html").render
        markdown = Markdown(self.names, result.folder)
        try:
            page = _page(result, Page(result.name, self.out, markdown))
            html = markdown.relink(render(page=page))
        except OSError:  # the disk's fault, not the notebook's: the last report must stay
            raise
        except Exception as error:
            fault = f"The page of {result.name} could not be made: {error!r:.300}"
            page = _entry(result) | {"fault": fault}
            html = render(page=page)
        (self.out / f"{result.name}.html").write_text(html, "utf-8", errors="replace")
        self._pages[result.name] = page
        self._claims[result.name] = claims(result)

    def finish(self) -> list[str]:
        """Write the front page and claims.csv. Returns a message for each page that failed."""
        pages = [self._pages[name] for name in self.names]
        index = self._templates.get_template("index.html").render(pages=pages)
        (self.out / "index.html").write_text(index, "utf-8", errors="replace")
        rows = [row for name in self.names for row in self._claims[name]]
        _write_csv(rows, self.out / "claims.csv")
        shutil.copytree(HERE / "assets", self.out / "report-assets")
        (self.out / "report-assets" / "code.css").write_text(markup.CODE_STYLE, "utf-8")
        return [page["fault"] for page in pages if "fault" in page]


def write(results: Sequence[Result], out: Path) -> list[str]:
    """Write the report, and return a message for each page that could not be made."""
    report = Report([result.name for result in results], out)
    for result in results:
        report.add(result)
    return report.finish()
