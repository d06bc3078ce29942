"""What every committed notebook has in common. These read the files and run nothing."""

import ast
import re
from collections import Counter

import nbformat
import pytest

from malaria_suite.report.build import TOPICS
from tests.command import records, shown
from tools.inprocess import NOTEBOOKS, code_cells, tagged
from tools.quoted import unsupported
from tools.reading_time import main_path, minutes


def named(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


each, with_claims, papers = named(NOTEBOOKS), named(NOTEBOOKS[:6]), named(NOTEBOOKS[1:6])
SEVEN = list("1234567")
PAPER_FIGURES = {
    "01": SEVEN,
    "02": SEVEN,
    "03": SEVEN,
    "04": ["2.1", "3.1", "3.2", "3.3", "3.4"],
    "05": list("1234"),
}
ENDING = ["What we found", "Your scenario", "Your model", "Exercises", "Appendix: the audit"]


def prose(path):
    return [c.source for c in nbformat.read(path, 4).cells if c.cell_type == "markdown"]


def folded(cell):
    return cell.metadata.get("jupyter", {}).get("source_hidden", False)


def metadata(cells, key):
    return [o.metadata[key] for c in cells for o in c.get("outputs", []) if key in o.metadata]


def nodes(path):
    return [node for cell in code_cells(path) for node in ast.walk(ast.parse(cell.source))]


def calls(path, *names):
    found = (node for node in nodes(path) if isinstance(node, ast.Call))
    return [call for call in found if ast.unparse(call.func) in names]


@each
def test_outline(path):
    headings = re.findall(r"^## (.+)", "\n".join(prose(path)), re.M)
    assert headings[-6:] == [*ENDING, "References"]
    for promise in ("You need", "You will learn", "Time", "spectral radius"):
        assert promise in prose(path)[0]
    cells = nbformat.read(path, 4).cells
    collapsed = [c.source for c in cells if c.metadata.get("jp-MarkdownHeadingCollapsed")]
    assert collapsed == ["## Appendix: the audit"]
    [yours] = [k for k, cell in enumerate(cells) if tagged(cell, "parameters")]
    assert "## Your scenario" in cells[yours - 1].source


@each
def test_the_stated_time_counts_everything_on_the_main_path(path):
    assert int(re.search(r"Time:\D*(\d+)", prose(path)[0])[1]) >= minutes(path)


def test_the_course_plan_has_the_times_that_the_notebooks_state():
    plan = (NOTEBOOKS[0].parents[1] / "docs/teaching.md").read_text("utf-8")
    planned = dict(re.findall(r"(?m)^\| \d \| (\d\d),.* (\d+) min \|", plan))
    stated = {path.name[:2]: re.search(r"Time:\D*(\d+)", prose(path)[0])[1] for path in NOTEBOOKS}
    assert len(planned) == 5 and planned.items() <= stated.items()


@with_claims
def test_r0_is_derived_in_plain_view_before_the_helper_confirms_it(path):
    code = "\n".join(c.source for c in main_path(path) if c.cell_type == "code" and not folded(c))
    before, confirmed, _ = code.partition("mc.next_generation(")
    assert confirmed and before.count(".jacobian(") >= 2 and ".inv()" in before


@each
def test_solutions_are_folded_and_the_reader_is_told_of_the_blank_copy(path):
    cells = nbformat.read(path, 4).cells
    solutions = [cell for cell in cells if cell.metadata.get("nbgrader", {}).get("solution")]
    assert solutions and all(map(folded, solutions))
    assert all(c.metadata.jupyter.get("outputs_hidden") for c in solutions if c.get("outputs"))
    assert any(
        "malaria-notebooks coursework" in c.source for c in cells if tagged(c, "worked-only")
    )


@each
def test_links_to_headings_work_in_jupyter(path):
    def targets(book):
        headings = re.findall(r"^#+ (.+)", "\n".join(prose(book)), re.M)
        return {heading.replace(" ", "-") for heading in headings}

    links = re.findall(r"\]\((\w+\.ipynb|)#([^)]+)\)", "\n".join(prose(path)))
    assert links
    assert [to for file, to in links if to not in targets(path.with_name(file or path.name))] == []


@each
def test_quoted_numbers_are_computed_or_typed_in(path):
    code = "\n".join(cell.source for cell in code_cells(path))
    assert unsupported("\n".join(prose(path)[1:-1]), shown(path) + code) == []
    card = nbformat.read(path, 4).metadata.malaria
    assert unsupported(f"{prose(path)[0]} {card.question} {card.answer}", shown(path)) == []


@with_claims
def test_every_claim_is_judged_once(path):
    ids = [claim["id"] for claim in records(path, "malaria_claim")]
    stated = [call.args[0].value for call in calls(path, "claims.main", "claims.detail")]
    assert sorted(ids) == sorted(set(stated)) == sorted(stated)


@with_claims
def test_a_proof_states_its_hypotheses_and_is_tried_at_the_edges(path):
    """`claim.proved` sees to both, so nothing may call itself proved by another way."""
    assert "proved" not in [node.value for node in nodes(path) if isinstance(node, ast.Constant)]
    assert calls(path, "claim.proved", "table.search")


@with_claims
def test_claims_are_written_in_latex(path):
    for claim in records(path, "malaria_claim"):
        assert not re.search(r"[α-ωΑ-Ω²³]|\w_\w", re.sub(r"\$[^$]*\$", "", claim["statement"]))


@papers
def test_main_results_are_named_and_on_the_main_path(path):
    card = nbformat.read(path, 4).metadata.malaria
    main = [c["id"] for c in records(path, "malaria_claim") if c["weight"] == "main"]
    assert card.citation and set(card.results) == set(TOPICS)
    assert sorted(sum(card.results.values(), [])) == sorted(main)
    assert set(main) <= set(re.findall(r"^([\w.-]+): ", shown(path, main_path(path)), re.M))


@each
def test_figures_are_all_there_with_alt_text(path):
    names = [figure["name"] for figure in records(path, "malaria_figure")]
    assert len(set(names)) == len(names) == len(records(path, "image/png"))
    assert all(len(image["alt"]) > 30 for image in records(path, "image/png"))
    wanted = [*PAPER_FIGURES.get(path.name[:2], []), nbformat.read(path, 4).metadata.malaria.figure]
    assert set(wanted) <= {f["name"] for f in metadata(main_path(path), "malaria_figure")}


@with_claims
def test_figures_keep_their_released_names(path, tmp_path):
    from tests import released

    (old := tmp_path / path.name).write_bytes(released.FILES["0.1"][path.name])
    firsts = [call.args[0] for call in calls(old, "mc.figure")]
    wanted = {str(name.value) for name in firsts if isinstance(name, ast.Constant)} | {"scenario"}
    assert wanted <= {figure["name"] for figure in records(path, "malaria_figure")}


@each
def test_outputs_are_clean(path):
    assert nbformat.read(path, 4).metadata.kernelspec.name == "python3"
    cells = code_cells(path)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert {output.output_type for cell in cells for output in cell.outputs} == {"display_data"}
    text = [cell.source + o.data["text/plain"] for cell in cells for o in cell.outputs]
    assert not re.search(r"/tmp/|/home/|/work/|site-packages| at 0x|np\.float", "".join(text))


@each
def test_no_check_fails_without_a_message(path):
    assert [ast.unparse(n) for n in nodes(path) if isinstance(n, ast.Assert) and not n.msg] == []


@each
def test_parameter_names_are_plain_numbers_and_never_reused(path):
    [cell] = [cell for cell in code_cells(path) if tagged(cell, "parameters")]
    lines = [re.fullmatch(r"(\w+) = [\d.e_-]+( +#.*)?", line) for line in cell.source.splitlines()]
    assert all(lines)
    uses = Counter(node.id for node in nodes(path) if isinstance(node, ast.Name))
    assert [line[1] for line in lines if uses[line[1]] != 1] == []
