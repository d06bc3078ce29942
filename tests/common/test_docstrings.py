"""`mc.name?` is the manual: every public name has one, and its example runs."""

import doctest
import inspect
import re
from operator import attrgetter

import matplotlib.pyplot as plt
import pytest
from IPython.core.interactiveshell import InteractiveShell

import malaria_common as mc

NAMES = [name for name in mc.__all__ if callable(getattr(mc, name))]


def documented(manual):
    """The arguments that have an entry of their own in the section "Parameters", in order."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-+$", manual, flags=re.M)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    entries = re.findall(r"^(\S.*?)(?: : .*)?$", sections.get("Parameters", ""), re.M)
    return [name.lstrip("*") for entry in entries for name in entry.split(", ")]


def test_an_argument_that_is_only_mentioned_is_not_documented():
    manual = "Parameters\n----------\na, *b : int\n    Not c : it.\nReturns\n-------\nd : int"
    assert documented(manual) == ["a", "b"]


@pytest.mark.parametrize("name", [*NAMES, "Model.change"])
def test_the_manual_names_every_argument_and_its_example_runs(name, monkeypatch, tmp_path):
    public = attrgetter(name)(mc)
    manual = inspect.getdoc(public)
    assert documented(manual) == [x for x in inspect.signature(public).parameters if x != "self"]

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(InteractiveShell, "_instance", None)  # as in a plain Python session
    plt.switch_backend("agg")
    example = doctest.DocTestParser().get_doctest(manual, {}, name, None, None)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    plt.close("all")
    assert result.attempted > 1 and not result.failed
