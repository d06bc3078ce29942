"""Write the tables of verdicts in the findings, from the committed notebooks.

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

FINDINGS = Path(__file__).parents[1] / "docs/findings.md"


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
        link = f"[{title}](../notebooks/{result.name}.ipynb)"
        glance.append([link, *(words[topic] for topic in TOPICS)])
        for weight in ("main", "detail"):
            tally = Counter(c.standing for c in judged(result) if c.weight == weight)
            counts.append([number, weight, *(str(tally[v]) for v in [*VERDICTS, COPY])])
        topics = by_topic(result)
        rows = [[topic, c.statement, c.label] for topic in topics for c in topics[topic]]
        made[number] = markdown_table(["result", "the paper says", "verdict"], rows)
    made["glance"] = _table(["paper", *TOPICS], glance)
    made["counts"] = _table(["paper", "weight", *VERDICTS, "put down to our copy"], counts)
    return made


def updated() -> str:
    made = blocks()
    return re.sub(
        r"<!-- (\w+) -->.*?<!-- end -->",
        lambda found: f"<!-- {found[1]} -->\n\n{made[found[1]]}\n\n<!-- end -->",
        FINDINGS.read_text("utf-8"),
        flags=re.S,
    )


if __name__ == "__main__":
    FINDINGS.write_text(updated(), "utf-8", newline="\n")
