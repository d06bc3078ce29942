"""Reword a student's copy, so that it points to nothing that the student does not have."""

import re
from urllib.parse import unquote

from nbformat import NotebookNode

from .. import cells as roles

ELSEWHERE = "the full notebook"
# A Markdown link that is no picture. Its words and its target may each hold one level of brackets.
LINK = re.compile(r"(?<![!\w\]])\[((?:[^\[\]]|\[[^\[\]]*\])*)\]\(((?:[^()\s]|\([^()\s]*\))+)\)")
LOCAL_FILE = re.compile(r"([^:#]+\.\w+)(#.*)?")  # a link's target, with any place in the file
SENTENCE_END = re.compile(r"[.!?]\s|\n\s*[-\n|]")
ENDS_IN_ARTICLE = re.compile(r"\b(the|an|our|this notebook's)\s+$", re.I)

# The last part of a reading time, as in "..., and 5 minutes for the appendix".
APPENDIX_TIME = re.compile(
    r"[,;]? (?:and|then|plus) (?:about |another )?(?:\d+|one|an hour|half an hour)"
    r"(?: (?:more|minutes|hours?))* (?:for|on) the (?:appendix|audit)\b"
)
# A paper's appendix is told from ours by what follows it, or by having no article.
OUR_APPENDIX = re.compile(
    r"\b(?i:(?:the|an|our|this notebook's)\s+(?:collapsed |folded )?appendix(?:: the audit)?)\b"
    r"(?! (?:of|to) (?:the|that|their) (?:paper|book)| [A-Z\d]\b)"
)


def anchors(cells: list[NotebookNode]) -> set[str]:
    """The names by which links reach these cells' headings in Jupyter."""
    titles = [heading[2] for cell in cells for heading in roles.headings(cell)]
    return {title.strip().replace(" ", "-") for title in titles}


def unlink(cells: list[NotebookNode], gone: set[str], files: set[str]) -> None:
    """Make plain words of each link to an anchor that is `gone`, or to a file not among `files`."""

    def replace(link: re.Match[str]) -> str:
        words, target = link[1], unquote(link[2])
        if not target.startswith("#"):
            local = LOCAL_FILE.fullmatch(target)
            return words if local and local[1].removeprefix("./") not in files else link[0]
        if target[1:] not in gone:
            return link[0]
        if words.lower().startswith("appendix"):  # `forget_appendix` rewords it, by its article
            has_article = ENDS_IN_ARTICLE.search(link.string[: link.start()])
            return "appendix" if has_article else "the appendix"
        sentence_so_far = SENTENCE_END.split(link.string[: link.start()])[-1]
        if OUR_APPENDIX.search(LINK.sub(r"\1", sentence_so_far) + words):
            return words
        return f"{words} (in {ELSEWHERE})"

    for cell in cells:
        if cell.cell_type == "markdown":
            cell.source = LINK.sub(replace, cell.source)


def forget_appendix(cells: list[NotebookNode]) -> None:
    """Drop the appendix from the reading time, and point other mentions to the full notebook."""

    def replace(mention: re.Match[str]) -> str:
        return ELSEWHERE.capitalize() if mention[0][0].isupper() else ELSEWHERE

    for cell in cells:
        cell.source = OUR_APPENDIX.sub(replace, APPENDIX_TIME.sub("", cell.source))
