"""Write a run's figures, pages, front page and claims.csv."""

import base64
import csv
import re
import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import fields
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from ..present.claims import VERDICTS, Claim
from . import markup
from .runner import Result

HERE = Path(__file__).parent
COLUMNS = ["notebook", *(field.name for field in fields(Claim))]


def claims(result: Result) -> list[dict[str, str]]:
    """A notebook's claims; where an id is used again, the last stands, as in its own table."""
    latest = {claim["id"]: claim for claim in result.records("malaria_claim")}
    return [{"notebook": result.name} | claim for claim in latest.values()]


def _as_text(cell: str) -> str:
    """A leading apostrophe stops a spreadsheet from reading the cell as a formula."""
    return (
        "'" + cell
        if cell.lstrip().startswith(tuple("=+-@＝＋－＠")) or cell[:1] in ("\t", "\r")
        else cell
    )


def _write_csv(rows: list[dict[str, str]], path: Path) -> None:
    with path.open("w", encoding="utf-8-sig", newline="") as file:  # Excel needs the mark
        writer = csv.writer(file)
        writer.writerow(COLUMNS)
        writer.writerows([_as_text(str(row[column])) for column in COLUMNS] for row in rows)


def _card(notebook: Any) -> dict[str, Any]:
    """The front page's words: from the notebook's `malaria` metadata, or else its opening line."""
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    title, opening = (re.search(line, text, re.M) for line in (r"^# (.+)", r"^(?=\w)(.*?\?)?(.*)"))
    question, answer = opening.groups() if opening else ("", "")
    found = {"title": title and title[1], "question": question, "answer": answer}
    return found | {"figure": "bifurcation"} | notebook.metadata.get("malaria", {})


def _page(result: Result, out: Path, markdown: markup.Markdown) -> dict[str, Any]:
    """Save a notebook's figures, and return what the templates need to know of it."""
    figures: dict[str, Markup] = {}
    places: dict[str, str] = {}  # claim id -> the anchor of its last card
    numbers = count(1)

    def figure(item: Any) -> Markup:
        name = markup.anchor(str(item.metadata.get("malaria_figure", {}).get("name", "")))
        name = name or "unnamed"
        while name.casefold() in map(str.casefold, figures):
            name += f"_{len(figures) + 1}"
        path = Path("figures", result.name, f"fig_{name}.png")
        (out / path).parent.mkdir(parents=True, exist_ok=True)
        (out / path).write_bytes(base64.b64decode(item.data["image/png"]))
        alt = item.metadata.get("image/png", {}).get("alt", "A figure")
        figures[name] = Markup('<img src="{}" alt="{}">').format(quote(path.as_posix()), alt)
        return Markup('<a href="{}">{}</a>').format(quote(path.as_posix()), figures[name])

    cells = []
    for cell in result.notebook.cells:
        if "papermill-error-cell-tag" in cell.metadata.get("tags", []):
            continue
        outputs = []
        for item in cell.get("outputs", []):
            anchor = None
            if claim := item.get("metadata", {}).get("malaria_claim"):
                anchor = places[claim["id"]] = f"claim-{next(numbers)}"
            for row in item.get("metadata", {}).get("malaria_claims", []):
                places[row["id"]] = ""
            html = (
                figure(item)
                if "image/png" in item.get("data", {})
                else markup.output(item, markdown)
            )
            outputs.append({"html": html, "claim": claim, "anchor": anchor})
        prose = cell.cell_type == "markdown"
        html = markdown(cell.source, cell.get("attachments")) if prose else markup.code(cell.source)
        solution = cell.metadata.get("nbgrader", {}).get("solution", False)
        cells.append({"html": html, "prose": prose, "outputs": outputs, "solution": solution})
    card = _card(result.notebook)
    found = claims(result)
    return {
        "name": result.name,
        "link": quote(result.name),
        "title": card["title"] or result.name,
        "error": result.error,
        "cells": cells,
        "sections": markdown.renderer.sections,
        "card": card,
        "figure": figures.get(str(card["figure"]), next(iter(figures.values()), "")),
        "claims": [claim | {"anchor": places[claim["id"]]} for claim in found],
        "counts": Counter(claim["verdict"] for claim in found),
    }


def write(results: Sequence[Result], out: Path) -> None:
    names = [result.name for result in results]
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(HERE / "templates"), autoescape=True, trim_blocks=True
    )
    templates.filters["plain"] = markup.plain
    templates.globals["verdicts"] = VERDICTS
    pages = [_page(result, out, markup.Markdown(names)) for result in results]
    for page in pages:
        html = templates.get_template("notebook.html").render(page=page)
        (out / f"{page['name']}.html").write_text(html, "utf-8")
    (out / "index.html").write_text(
        templates.get_template("index.html").render(pages=pages), "utf-8"
    )
    _write_csv([claim for page in pages for claim in page["claims"]], out / "claims.csv")
    shutil.copytree(HERE / "assets", out / "report-assets")
    (out / "report-assets" / "code.css").write_text(markup.CODE_STYLE, "utf-8")
