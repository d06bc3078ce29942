"""Run cells as Jupyter would, keep a bounded part of what they show, and read off their answers."""

import ast
import base64
import io
import json
import numbers
import traceback
from contextlib import redirect_stderr, redirect_stdout
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from IPython.core.displayhook import DisplayHook
from IPython.core.displaypub import DisplayPublisher
from IPython.core.interactiveshell import InteractiveShell
from IPython.core.magics.script import ScriptMagics
from IPython.core.pylabtools import import_pylab
from IPython.utils.text import SList
from traitlets.config import Config

from malaria_common import exercises, keys

from ..cells import check_calls
from . import transport
from .steps import Call, Cause, Json, Result

# What is kept of one cell, so that a loop that prints cannot flood the feedback.
TEXT = 10_000  # letters printed
OUTPUTS = 20
BYTES = 500_000  # in one form of an output, or one answer
PICTURE_BYTES = 30_000_000  # in all its pictures, which may be photographs
MESSAGE = 2000  # letters of an error's message
LINE = 200  # letters of the line that raised it

FIGURE_DPI = 80  # enough for the width of the feedback page
CUT_SHORT = "\n[More output was left out.]\n"
INSTALLERS = ("pip", "conda", "mamba", "micromamba", "uv")  # magics, skipped as shell commands
NEED_A_SCREEN = ("matplotlib", "debug", "pdb", "edit")  # magics that do nothing in marking
NO_ANSWER = ("nan", "zoo", "[]", "set()")  # what a solver gives when it has found nothing
# What wrong code raises on any machine.
MISTAKES = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    NotImplementedError,
    RecursionError,
    SyntaxError,
    TypeError,
    ValueError,
)


class Shown(io.TextIOBase):
    """A cell's outputs. It stands in for stdout and stderr too.

    Figures and other displays are dropped unless they are `wanted`.
    """

    encoding = "utf-8"

    def __init__(self, wanted: bool) -> None:
        self.outputs: list[dict[str, Any]] = []
        self.wanted = wanted
        self.room = TEXT  # letters that may still be printed
        self.picture_room = PICTURE_BYTES
        self.skipped: list[str] = []  # the shell commands that the cell tried to run
        self.cut = False  # whether anything has been left out

    def full(self) -> bool:
        return not self.wanted or len(self.outputs) >= OUTPUTS

    def write(self, text: str) -> int:
        if kept := text[: self.room]:
            if not self.outputs or self.outputs[-1]["output_type"] != "stream":
                self.outputs.append({"output_type": "stream", "name": "stdout", "text": ""})
            self.outputs[-1]["text"] += kept.encode(errors="replace").decode()
        self.room -= len(kept)
        if kept != text:
            self.cut = True
        return len(text)

    def _form(self, kind: str, value: object) -> str:
        """One form of a display, as a notebook holds it. It is empty if it cannot be kept."""
        if isinstance(value, bytes):
            value = base64.b64encode(value).decode()
        is_picture = kind.startswith("image/")
        if not isinstance(value, str):
            return ""
        if len(value) > (self.picture_room if is_picture else BYTES):
            self.cut = True
            return ""
        if is_picture:
            self.picture_room -= len(value)
        return value

    def add(self, data: dict[str, Any]) -> None:
        """Keep a display, given as its data by MIME type."""
        if self.full():
            self.cut = True
        elif data:
            data = {kind: self._form(kind, value) for kind, value in data.items()}
            self.outputs.append({"output_type": "display_data", "data": data, "metadata": {}})


class _Publisher(DisplayPublisher):
    """Takes what `display` shows."""

    def publish(self, data: Any, *_: Any, **__: Any) -> None:
        Shell.instance().shown.add(data)

    def clear_output(self, wait: bool = False) -> None:
        pass


class _Hook(DisplayHook):
    """Takes the value of a cell's last line."""

    def write_output_prompt(self) -> None:
        pass

    def write_format_data(self, format_dict: Any, md_dict: Any = None) -> None:
        Shell.instance().shown.add(format_dict)


def _cause(error: BaseException) -> Cause:
    if isinstance(error, NameError):
        return "undefined name"
    return "mistake" if isinstance(error, MISTAKES) else "other"


def _outcome(error: BaseException | None) -> Result:
    """Describe an error by its message and its line in the cell, without the traceback."""
    if error is None:
        return Result(error="")
    detail = str(error)[:MESSAGE]
    message = f"{type(error).__name__}: {detail}".removesuffix(": ")
    for frame in traceback.extract_tb(error.__traceback__):
        if frame.name == "<module>" and frame.line:
            message += f"\nin the line: {frame.line[:LINE]}"
            break
    return Result(error=message, cause=_cause(error), raised=type(error).__name__, detail=detail)


class Shell(InteractiveShell):
    """IPython without a kernel or a screen. `shown` holds the outputs of the running cell."""

    shown = Shown(False)

    @classmethod
    def start(cls) -> "Shell":
        config = Config(HistoryManager={"enabled": False})
        # %%script, %%bash and their kin all end in this method.
        cast(Any, ScriptMagics).shebang = lambda self, line, cell: self.shell.system(line + cell)
        shell = cls.instance(config=config, display_pub_class=_Publisher, displayhook_class=_Hook)
        magics = cast(Any, shell.magics_manager).magics["line"]
        magics |= dict.fromkeys(INSTALLERS, shell.system)
        magics |= dict.fromkeys(NEED_A_SCREEN, lambda line: None)
        magics["pylab"] = lambda line: import_pylab(shell.user_ns)  # its imports, but no screen
        plt.switch_backend("agg")
        plt.show = shell.show_figures
        return shell

    def system(self, cmd: str) -> None:  # type: ignore[override]
        """Skip `!command`, and aliases such as `%ls`."""
        self.shown.skipped.append(cmd)
        print("Shell commands and installs are not run in marking.")

    system_raw = system_piped = system  # type: ignore[assignment]

    def getoutput(self, cmd: str, split: bool = True, depth: int = 0) -> SList | str:
        """Skip `x = !command`, `!!command`, `%sx` and `%sc`, as if they had printed nothing."""
        self.system(cmd)
        return SList() if split else ""

    def showtraceback(self, *_: Any, **__: Any) -> None:
        """Print nothing, because the error goes into the result."""

    showsyntaxerror = showindentationerror = showtraceback

    def show_figures(self, *_: Any, **__: Any) -> None:
        for number in plt.get_fignums():
            if not self.shown.full():
                image = io.BytesIO()
                plt.figure(number).savefig(image, format="png", dpi=FIGURE_DPI, bbox_inches="tight")
                self.shown.add({"image/png": image.getvalue(), "text/plain": "A figure"})
        plt.close("all")

    def run_code_cell(self, source: str, show: bool) -> Result:
        self.shown = shown = Shown(show)
        with redirect_stdout(shown), redirect_stderr(shown):  # type: ignore[type-var]
            ran = self.run_cell(source, store_history=False)
            error = ran.error_before_exec or ran.error_in_exec
            try:
                self.show_figures()
            except Exception as failure:  # such as bad LaTeX in a label
                plt.close("all")
                error = error or failure
        if shown.cut:
            shown.room = len(CUT_SHORT)
            shown.write(CUT_SHORT)
        result = _outcome(error)
        result["outputs"] = shown.outputs
        result["skipped"] = shown.skipped
        return result

    def run_check_cell(self, source: str, worked: bool, scratch: bool) -> Result:
        """Run a check cell, with each `mc.check` only noting its arguments.

        If the cell may catch a failure, then a student's wrong answer has to fail as it does in
        Jupyter, so the real `mc.check` runs. `worked` and `scratch` are as in `steps.Step`.
        """
        calls: list[Call] = []
        guarded = False

        def note(
            site: int,
            answer: object,
            key: str,
            hint: str,
            mistakes: dict[str, str] | None = None,
            digits: int = 3,
        ) -> None:
            call = Call(site=site, guarded=guarded, key=str(key), digits=digits)
            call.update(Call(hint=str(hint), mistakes=dict(mistakes or {})))
            with redirect_stderr(io.StringIO()):  # our own warnings are not the check's
                call["answer"] = _encoded(answer)
                if worked:
                    call.update(_worked_keys(answer, str(key), digits))
            calls.append(call)

        names = dict(self.user_ns) if scratch else self.user_ns
        names["_note_answer"] = note
        self.shown, stderr = Shown(wanted=False), Shown(wanted=False)
        try:
            code = self.transform_cell(source)
            tree = ast.parse(code)
            guarded = _may_catch_failure(tree)
            if worked or not guarded:
                for site, call in enumerate(check_calls(tree)):
                    call.func = ast.Name("_note_answer", ast.Load())
                    call.args.insert(0, ast.Constant(site))
            with redirect_stdout(self.shown), redirect_stderr(stderr):  # type: ignore[type-var]
                value = _execute(tree, names)
            result = _outcome(None)
            if not DisplayHook.semicolon_at_end_of_expression(code):  # which hides the value
                result["value"] = _as_score(value)
        except BaseException as error:
            result = _outcome(error)
        result["calls"] = calls
        result["stderr"] = "".join(output["text"] for output in stderr.outputs)[:MESSAGE]
        result["skipped"] = self.shown.skipped
        return result


def _may_catch_failure(tree: ast.Module) -> bool:
    """Whether a check cell may go on after `mc.check` fails, so as to give part of its points."""
    return any(
        isinstance(node, ast.Try) or (isinstance(node, ast.With) and check_calls(node))
        for node in ast.walk(tree)
    )


def _execute(tree: ast.Module, names: dict[str, object]) -> object:
    """Run a cell's code, and return the value of its last line if that is an expression."""
    ast.fix_missing_locations(tree)
    last = tree.body[-1] if tree.body else None
    if not isinstance(last, ast.Expr):
        exec(compile(tree, "<check>", "exec"), names)
        return None
    exec(compile(ast.Module(tree.body[:-1], []), "<check>", "exec"), names)
    return eval(compile(ast.Expression(last.value), "<check>", "eval"), names)


def _as_score(value: object) -> bool | float | None:
    """A truth value or a real number, whichever library it comes from. Anything else is None."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool | np.bool_ | sp.logic.boolalg.BooleanAtom):
        return bool(value)
    if isinstance(value, numbers.Real | sp.Number):
        return float(value)
    return None


def _encoded(answer: object) -> Json:
    tree = transport.encode(answer)
    return tree if len(json.dumps(tree)) <= BYTES else ["other", "Something so large"]


def _worked_keys(answer: object, key: str, digits: int) -> Call:
    """The keys of a worked answer, and whether the key in its check is one of them."""
    value = exercises.layers(answer)[-1]
    try:
        short = keys.fingerprint(value, digits).partition("-")[0]
        long = keys.fingerprint(value, digits, long=True)
    except exercises.UNREADABLE:
        raise ValueError(f"the worked answer, {value!r}, is not a number or a formula") from None
    if not isinstance(value, str) and str(value) in NO_ANSWER:
        raise ValueError(f"the worked answer is {value}")
    passes = exercises.accepts(answer, key, digits)
    return Call(short=short, long=long, passes=passes, symbols=keys.symbols_in(value))
