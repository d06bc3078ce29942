"""One executed notebook as the parts of a page: cells, folds, figures and claims."""

import base64
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, groupby
from pathlib import Path
from typing import Any
from urllib.parse import quote

from markupsafe import Markup
from nbformat import NotebookNode

from . import markup
from .markdown import Markdown, anchor
from .result import BANNER

BUDGET = 5_000_000  # characters of output on a page, figures apart
LEAST_COST = 1000  # what any output takes of the budget, so that a flood of tiny ones ends too
LONGEST_NAME = 100  # characters of a figure's name that go into its file's name


@dataclass
class Cell:
    """What the template shows of a cell. A collapsed heading has its section `inside`."""

    html: Markup
    prose: bool
    outputs: list[Markup]
    solution: bool
    folded: bool
    outputs_folded: bool
    inside: list["Cell"] = field(default_factory=list)
    open: bool = False


class Page:
    """Saves the figures under `out` as it goes. `places` gives each claim's anchor, by id."""

    def __init__(self, name: str, out: Path, markdown: Markdown) -> None:
        self.name = name
        self.out = out
        self.markdown = markdown
        self.figures: dict[str, Markup] = {}
        self.places: dict[str, str] = {}
        self._claim_numbers = count(1)
        self._budget = BUDGET

    def _figure(self, item: NotebookNode) -> Markup:
        """Save a picture under a name that no other has, and link to it."""
        name = anchor(str(item.metadata.get("malaria_figure", {}).get("name", "")))
        name = name[:LONGEST_NAME] or "unnamed"
        while name.casefold() in map(str.casefold, self.figures):
            name += f"_{len(self.figures) + 1}"
        path = Path("figures", self.name, f"fig_{name}.png")
        (self.out / path).parent.mkdir(parents=True, exist_ok=True)
        (self.out / path).write_bytes(base64.b64decode(item.data["image/png"]))
        alt = item.metadata.get("image/png", {}).get("alt", "A figure")
        url = quote(path.as_posix())
        self.figures[name] = Markup('<img src="{}" alt="{}">').format(url, alt)
        return Markup('<a href="{}">{}</a>').format(url, self.figures[name])

    def _claim_attributes(self, claim: dict[str, Any]) -> Markup:
        """The anchor and the colour of a claim's card or row."""
        place = f"claim-{next(self._claim_numbers)}"
        self.places[claim["id"]] = place
        return Markup('id="{}" class="claim {}"').format(place, claim["verdict"])

    def _output(self, item: NotebookNode) -> Markup:
        """An output as HTML. Figures and claims are always shown; the rest, within the budget."""
        metadata = item.get("metadata", {})
        if markup.is_bitmap(item):
            return self._figure(item)
        if claim := metadata.get("malaria_claim"):
            card = markup.output(item, self.markdown)
            return Markup("<div {}>{}</div>").format(self._claim_attributes(claim), card)
        if rows := metadata.get("malaria_claims"):
            head, tbody, rest = str(markup.output(item, self.markdown)).partition("<tbody>")
            for claim in rows:
                rest = rest.replace("<tr>", f"<tr {self._claim_attributes(claim)}>", 1)
            return Markup(head + tbody + rest)
        if self._budget < 0:
            return Markup()
        html = markup.output(item, self.markdown)
        self._budget -= len(html) + LEAST_COST
        note = "The rest of the output is left out of this page. The notebook has it."
        return html if self._budget >= 0 else markup.preformatted(note)

    def _cell(self, cell: NotebookNode) -> Cell:
        prose = cell.cell_type == "markdown"
        has_picture = "data:" in cell.source  # written into the text, which must then stay whole
        source = cell.source if has_picture else markup.shortened(cell.source)
        html = self.markdown(source, cell.get("attachments")) if prose else markup.code(source)
        outputs = [self._output(item) for item in _with_prints_joined(cell.get("outputs", []))]
        solution = cell.metadata.get("nbgrader", {}).get("solution", False)
        # A solution has one fold of its own, and an error is never hidden.
        hidden = {} if solution or _failed(cell) else cell.metadata.get("jupyter", {})
        return Cell(
            html=html,
            prose=prose,
            outputs=[output for output in outputs if output],
            solution=solution,
            folded=hidden.get("source_hidden", False),
            outputs_folded=hidden.get("outputs_hidden", False),
            open=_failed(cell),
        )

    def cells(self, notebook: NotebookNode) -> list[Cell]:
        """The cells as a tree: a collapsed heading holds its section, as it does in Jupyter."""
        top: list[Cell] = []
        sections: list[tuple[int, Cell]] = []  # the collapsed headings above, with their levels
        for cell in notebook.cells:
            if BANNER in cell.metadata.get("tags", []):
                continue
            made = self._cell(cell)
            level = min(map(int, re.findall(r"<h([1-6]) id=", made.html)), default=None)
            while level and sections and sections[-1][0] >= level:
                sections.pop()
            siblings = sections[-1][1].inside if sections else top
            siblings.append(made)
            if level and cell.metadata.get("jp-MarkdownHeadingCollapsed"):
                sections.append((level, made))
            if _failed(cell):
                for _, section in sections:
                    section.open = True
        return top


def _failed(cell: NotebookNode) -> bool:
    return any(item.output_type == "error" for item in cell.get("outputs", []))


def _with_prints_joined(outputs: list[NotebookNode]) -> Iterator[NotebookNode]:
    """The outputs with each run of prints as one, since a print may write over the last."""
    for stream, run in groupby(outputs, lambda item: item.get("name")):
        if stream is None:  # only printed text has the name of a stream
            yield from run
        else:
            yield NotebookNode(output_type="stream", text="".join(item.text for item in run))
