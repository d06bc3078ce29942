"""Turn formulas in a model's symbols into numerical functions of its states and parameters.

The code is written by `compiling`, which says why. Here `sympy.lambdify` is used only for
arithmetic with more digits than a float has.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from ..model import Model
from ..types import Floats, MatrixFunction, Time
from .compiling import program

# Takes (states, time, parameters), and gives a value for each formula. A value may be a float, an
# array or an mpmath number, according to what goes in.
ListFunction: TypeAlias = Callable[[Any, Time, Any], list[Any]]


def lambdify(
    model: Model,
    entries: Iterable[sp.Expr],
    modules: str = "numpy",
    states: Sequence[sp.Symbol] | None = None,
    parameters: Sequence[sp.Symbol] | None = None,
) -> ListFunction:
    """The formulas `entries` as one function of (states, time, parameters), which gives a list.

    `states` and `parameters` say which symbols those arguments hold: by default, the model's own.
    `modules` is "numpy" or "mpmath".
    """
    arguments = [
        model.states if states is None else states,
        [model.time or sp.Dummy()],
        model.parameters if parameters is None else parameters,
    ]
    if modules == "numpy":
        function = program(arguments, entries)
    else:
        function = sp.lambdify(arguments, list(entries), modules, dummify=True, cse=True)

    if model.time is None:
        return lambda x, t, p: function(x, (t,), p)
    # Dividing by numpy's 0 gives inf, which callers check for. Python's own 0.0 would raise.
    return lambda x, t, p: function(x, (np.float64(t),), p)


def compiled(model: Model, matrix: sp.Matrix) -> MatrixFunction:
    """A matrix of formulas as a function of (x, p, t). See `types` for the axes.

    An entry that is not defined comes out as nan or inf, with no warning. Complex states give a
    complex result.
    """
    entries = list(matrix)
    nonzero = [k for k, entry in enumerate(entries) if entry != 0]
    function = lambdify(model, [entries[k] for k in nonzero])

    def evaluate(x: Floats, p: Floats, t: Time = 0.0) -> Floats:
        cases = np.broadcast_shapes(x.shape[1:], p.shape[1:])
        result = np.zeros((*cases, len(entries)), np.result_type(x, p))
        with np.errstate(all="ignore"):
            for k, value in zip(nonzero, function(x, t, p), strict=True):
                result[..., k] = value
        return result.reshape(*cases, *matrix.shape)

    return evaluate
