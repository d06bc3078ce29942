"""Each notebook as a reader uses it: other scenarios, and other answers to the exercises."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml

from malaria_common.claims import edge_cases
from malaria_suite.course.cells import is_graded
from tests.command import records
from tools.inprocess import NOTEBOOKS, Session, code_cells, committed, tagged

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=NOTEBOOKS, ids=lambda path: path.stem)
def notebook(request):
    session, cells = Session(), code_cells(request.param)
    for cell in cells:
        session.run(cell.source)
    return request.param, session, cells


def test_checks_accept_equal_answers_and_reject_wrong_ones(notebook):
    path, session, cells = notebook
    answers = yaml.safe_load(
        (Path(__file__).parents[1] / "answers" / f"{path.stem}.yaml").read_text("utf-8")
    )
    graded = {c.metadata.nbgrader.grade_id: c.source for c in cells if is_graded(c)}
    assert set(answers) == {name for name in graded if not name.endswith("-check")}
    assert len(answers) >= 4
    for name, attempts in answers.items():
        assert attempts["right"] and len(attempts["wrong"]) >= 2
        for attempt in attempts["right"]:
            session.run(f"{graded[name]}\n{attempt}\n{graded[name + '-check']}")
        for attempt in attempts["wrong"]:
            session.run(f"{graded[name]}\n{attempt}")
            with pytest.raises(AssertionError, match="Not yet.{20}"):
                session.run(graded[name + "-check"])
        session.run(graded[name])


def test_rerunning_any_cell_is_harmless(notebook):
    """Backwards, so that each cell meets whatever the later ones have left behind."""
    _, session, cells = notebook
    for cell in cells[::-1]:
        assert session.run(cell.source) == committed(cell), cell.source
    for cell in cells:
        if "claims.table(" in cell.source:
            assert session.run(cell.source) == committed(cell)


def test_parameters_cell_starts_at_the_tables_values(notebook):
    _, session, cells = notebook
    typed = {}
    exec(next(cell.source for cell in cells if tagged(cell, "parameters")), {}, typed)
    del typed["days"]
    assert typed == session.shell.user_ns["table"].values()


def test_any_admissible_scenario_runs(notebook):
    """Rerun only the parameters cell and the scenario: at each range's ends, then at random."""
    _, session, cells = notebook
    table, rng = session.shell.user_ns["table"], np.random.default_rng(0)
    scenario = next(after.source for cell, after in pairwise(cells) if tagged(cell, "parameters"))
    ranges = {name: entry.within for name, entry in table.entries.items()}
    changes = [{name: end} for name, ends in ranges.items() for end in ends]
    changes += [{"days": 1}, {"days": 100_000}]
    for _ in range(10):
        changes.append({n: float(rng.choice(ends)) for n, ends in ranges.items()})
        changes.append({n: a + (b - a) * 10 ** rng.uniform(-4, 0) for n, (a, b) in ranges.items()})
    reports = set()
    for change in changes:
        values = table.values() | {"days": 500} | change
        session.run("\n".join(f"{name} = {value!r}" for name, value in values.items()))
        (report, _), (figure, _) = session.run(scenario)
        assert "equilibri" in report and "nan" not in report + figure.partition("\n")[2], change
        reports.add(report)
    assert len(reports) > 10


def test_a_scenario_with_three_equilibria_lists_them_all():
    session, cells = Session(), code_cells(NOTEBOOKS[4])
    scenario = next(cell for cell in cells if "scenario.show(" in cell.source)
    for cell in cells[: cells.index(scenario)]:
        session.run(cell.source)
    session.run("epsilon = 0.76\nrho = 0.96\nxi = 0.45\ntau_1 = 0.08\ntau_2 = 0.94")
    (report, _), _ = session.run(scenario.source)
    assert report.startswith("R_c = 1.011")
    assert "| stability | stable | not stable | stable |" in report


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_theorems_survive_a_longer_search_and_nothing_needs_the_readers_cells(path, monkeypatch):
    search = edge_cases.search
    monkeypatch.setattr(edge_cases, "search", lambda *given: search(*given[:-1], 10 * given[-1]))
    session = Session()
    for cell in code_cells(path):
        if not tagged(cell, "your-model") and not is_graded(cell):
            session.run(cell.source)
    claims = session.shell.user_ns.get("claims")
    assert len(claims.entries if claims else ()) == len(records(path, "malaria_claim"))
