"""The packages use no private part of a library, since any release may change one."""

import ast
import re

import pytest

from tests.project.test_imports import SOURCE

PRIVATE = re.compile(r"_[a-zA-Z]\w\w*")  # a shorter one, such as "_h", is a subscript
# These have an underscore, but their libraries' manuals tell users to use them.
DOCUMENTED = re.compile(
    r"_print(_[A-Za-z][A-Za-z0-9]*)?"  # sympy's printers
    r"|_repr_[a-z]+_|_ipython_display_|_render_traceback_|_ih"  # IPython
    r"|_asdict|_fields|_replace|_exit"  # named tuples, and os
)


def is_super(node):
    return isinstance(node, ast.Call) and ast.unparse(node.func) == "super"


def foreign_names(sources):
    """The private names that this code shares with other code, which it does not hold.

    It may use one that it never defines. Or it may define a method that it never calls, which
    is then there for a library to call.
    """
    defined, methods, used, inherited = set(), set(), set(), set()
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        match node:
            case ast.ClassDef(name=name, body=body):
                defined.add(name)
                methods |= {item.name for item in body if isinstance(item, ast.FunctionDef)}
            case ast.FunctionDef(name=name) | ast.AsyncFunctionDef(name=name):
                defined.add(name)
            case ast.Name(id=name, ctx=ast.Store()):
                defined.add(name)
            case ast.Attribute(value=ast.Name(id="self"), attr=name, ctx=ast.Store()):
                defined.add(name)
            case ast.Attribute(value=owner, attr=name):
                (inherited if is_super(owner) else used).add(name)
            case ast.Call(args=given) | ast.Tuple(elts=given) | ast.List(elts=given):
                # A name as text, on its way to getattr.
                used |= {str(item.value) for item in given if isinstance(item, ast.Constant)}
            case ast.Import() | ast.ImportFrom():
                used |= set(re.findall(r"\w+", ast.unparse(node)))
    shared = (used - defined) | (methods - used) | inherited
    return {name for name in shared if PRIVATE.fullmatch(name) and not DOCUMENTED.fullmatch(name)}


def test_no_private_name_of_a_library_is_used():
    ours = {"_released", "_note_answer"}  # a module, and a name that marking puts into a cell
    assert foreign_names([path.read_bytes() for path in SOURCE.values()]) == ours


@pytest.mark.parametrize(
    "code",
    [
        "axis._hidden()",
        "figure._hidden = 1",
        "from matplotlib import _hidden",
        "import scipy._hidden.tools",
        "getattr(axis, '_hidden')",
        "class Ours(Theirs):\n    def _hidden(self): pass",
        "class Ours(Theirs):\n    def _hidden(self): super()._hidden()\nOurs()._hidden()",
        "class Ours(Theirs):\n    def draw(self): return self._hidden",
    ],
)
def test_each_way_to_use_one_is_seen(code):
    assert foreign_names([code]) == {"_hidden"}
