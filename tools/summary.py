"""Write the tables of verdicts in the README and the findings, from the committed notebooks.

Each stands between `<!-- NAME -->` and `<!-- end -->`, where NAME is glance, counts or a number.
"""

import re
from collections import Counter
from pathlib import Path

import nbformat

from malaria_common.claims import COPY, VERDICTS
from malaria_common.display import markdown_table
from malaria_suite.report.build import TOPICS, by_topic, judged
from malaria_suite.report.result import Result
from tools.inprocess import NOTEBOOKS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "docs/findings.md"]


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def blocks() -> dict[str, str]:
    """Each table as Markdown, by its name."""
    results = [Result(path.stem, nbformat.read(path, 4), "") for path in NOTEBOOKS]
    made = {}
    glance = []
    counts = []
    for result in filter(by_topic, results):
        number = result.name[:2]
        title = result.name.replace("_", " ").replace("wolbachia", "Wolbachia")
        words = result.notebook.metadata.malaria.glance
        glance.append([f"[{title}](notebooks/{result.name}.ipynb)", *(words[t] for t in TOPICS)])
        for weight in ("main", "detail"):
            tally = Counter(c.standing for c in judged(result) if c.weight == weight)
            counts.append([number, weight, *(str(tally[v]) for v in [*VERDICTS, COPY])])
        topics = by_topic(result)
        rows = [[topic, c.statement, c.label] for topic in topics for c in topics[topic]]
        made[number] = markdown_table(["result", "the paper says", "verdict"], rows)
    made["glance"] = _table(["paper", *TOPICS], glance)
    made["counts"] = _table(["paper", "weight", *VERDICTS, "put down to our copy"], counts)
    return made


def updated(page: Path) -> str:
    made = blocks()
    return re.sub(
        r"<!-- (\w+) -->.*?<!-- end -->",
        lambda found: f"<!-- {found[1]} -->\n\n{made[found[1]]}\n\n<!-- end -->",
        page.read_text("utf-8"),
        flags=re.S,
    )


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(updated(page), "utf-8", newline="\n")
