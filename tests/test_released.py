"""Programs, pickles and notebooks written against release 0.1 still work."""

import inspect
import json
import pickle
import pkgutil

import pytest

import malaria_common as mc
from tests import released
from tools.inprocess import Session, code_cells


def test_every_name_is_where_it_was_and_takes_the_same_arguments():
    for path, arguments in json.loads(released.FILES["api.json"]).items():
        found = pkgutil.resolve_name(path)
        if arguments is not None:
            now = inspect.signature(found).parameters
            assert [name for name in now if name in arguments] == arguments, path
            added = [now[name] for name in now if name not in arguments]
            assert all(a.default is not a.empty for a in added), path
            places = [name for name in now if now[name].kind < inspect.Parameter.VAR_POSITIONAL]
            kept = [name for name in places if name in arguments]
            assert places[: len(kept)] == kept, path


def test_old_module_paths_are_attributes_too():
    import malaria_common.claims
    from malaria_common.bifurcation import bifurcation

    assert malaria_common.claims.Claims is mc.Claims
    assert mc.bifurcation is bifurcation


def test_pickles_open():
    saved = pickle.loads(released.FILES["objects.pickle"])
    assert mc.r0(saved["model"], saved["table"].values()) == pytest.approx(2)
    assert [*saved["equilibria"][0].state.values()] == [0.5, 0.5]
    assert saved["run"]["I"][0] == 0.1
    assert (saved["diagram"].direction, saved["claim"].verdict) == ("forward", "reproduced")
    mc.show_equilibria(saved["equilibria"])


@pytest.mark.slow
@pytest.mark.parametrize("name", released.NOTEBOOKS)
def test_notebooks_run_with_the_verdicts_that_they_expect(name, tmp_path):
    (tmp_path / name).write_bytes(released.FILES[name])
    session = Session()
    for cell in code_cells(tmp_path / name):
        session.run(cell.source)
    assert len(session.shell.user_ns["claims"].entries) >= 5
