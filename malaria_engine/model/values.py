"""A user's values and starting states, checked and put in a model's order as arrays.

The rest of the engine calls the parameters `p` and the states `x`. Each has a row for each symbol,
and in a sweep a column for each member.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
import sympy as sp

from ..exact import parse_number, rational
from .definition import Model
from .derived import once
from .parsing import TIME

Values = Mapping[Any, Any]  # symbol or name -> a number, text such as "1/365", or an array
LIKENESS = 0.3  # low enough to suggest a name for a slip in one of only two or three letters
SAME_CONSTANT = 1e-3  # relative; so 3.14 is pi, and 2.72 is E


class MeantNegative(float):
    """A negative number that is no slip of the user's, because an SBML file gave it.

    A file's symbols must stay plain, so that `sp.symbols` makes the same ones. They cannot be
    declared real, and so the number itself carries the permission.
    """


def require_known(given: Iterable[str], valid: Sequence[str], kind: str = "parameter") -> None:
    """Refuse a name that is not among the valid ones, and point to the nearest."""
    for name in given:
        if name in valid:
            continue
        near = [other for other in valid if other.lower() == name.lower()]
        near += get_close_matches(name, valid, n=1, cutoff=LIKENESS)
        advice = f" Did you mean {near[0]}?" if near else ""
        raise ValueError(f"Unknown {kind} {name}.{advice} Valid names: {', '.join(valid)}.")


@once
def _other_meanings(model: Model) -> dict[str, sp.Expr]:
    """Each name that stands in the equations, but for a constant or for time: pi, E or t."""
    parts = sp.Tuple(*model.equations.values(), *model.new_infections.values(), *model.region)
    taken = {str(part): part for part in (sp.pi, sp.E, model.time) if part and parts.has(part)}
    own = {symbol.name for symbol in (*model.states, *model.parameters)}
    return {name: part for name, part in taken.items() if name not in own}


def require_free_names(model: Model, named: Mapping[str, Any]) -> None:
    """Refuse a value whose name means something else in the equations, unless the two agree.

    Call this before dropping the values that the model does not use: a recruitment rate called pi
    would be among them, and 3.14159 would take its place.
    """
    for name, part in _other_meanings(model).items():
        if name in named and (
            name == TIME
            or not np.allclose(_numbers(name, named[name]), float(part), SAME_CONSTANT, atol=0)
        ):
            meaning = "time" if name == TIME else f"the number {float(part):.5f}"
            raise ValueError(
                f"{name} is given a value, but in these equations {name} is {meaning}. If you mean "
                f"a parameter, give it another name, such as {name}_0, both there and in the "
                "values. If not, leave the value out."
            )


def _is_sum_of_flows(bracket: sp.Expr, model: Model) -> bool:
    """True for (g + mu) and (S + k*I), but not for (1 + a) or (t + phi), where a may be below 0."""
    constant, _ = bracket.as_coeff_Add()
    if constant or model.time in bracket.args:
        return False
    only_symbols = all(part.as_coeff_Mul()[1].is_Symbol for part in bracket.args)
    return only_symbols or bool(bracket.has(*model.states))


def _rates(equation: sp.Expr, model: Model) -> set[sp.Symbol]:
    """The symbols that scale a whole flow, as b, g and mu do in b (1 + a) S I - (g + mu) I."""
    found = set()
    for term in sp.Add.make_args(equation):
        factors = [f.base if f.is_Pow else f for f in sp.Mul.make_args(term)]
        if any(isinstance(f, sp.sin | sp.cos) for f in factors):
            continue  # an amplitude may have either sign
        for factor in factors:
            if factor.is_Symbol:
                found.add(factor)
            elif factor.is_Add and _is_sum_of_flows(factor, model):
                found |= _rates(factor, model)
    return found


@once
def signed(model: Model) -> set[sp.Symbol]:
    """The symbols that may be negative: what is no rate, and states that can fall through 0.

    A rate is a parameter that scales a whole flow (see `_rates`). An uninfected state can fall
    through 0 if, at 0, its equation has only minus terms, or depends on states that all can fall.
    A symbol that is declared real is included, but never one that is declared at least 0.
    """
    found = set(model.parameters)
    for equation in model.equations.values():
        found -= _rates(equation, model)
    uninfected = [x for x in model.states if x not in model.infected]
    rates_at_zero = {x: model.equations[x].xreplace({x: sp.S.Zero}) for x in uninfected}
    for _ in range(2):  # u' = -w can fall through 0, and then so can w' = u
        for x, rate in rates_at_zero.items():
            falls = all(term.could_extract_minus_sign() for term in sp.Add.make_args(rate))
            read = rate.free_symbols & set(model.states)
            if falls or (read and read <= found):
                found.add(x)
    return {s for s in model.symbols if (s in found or s.is_real) and not s.is_nonnegative}


def _by_name(values: Values, kind: str) -> dict[str, Any]:
    """The values keyed by name, with no name given twice."""
    if not isinstance(values, Mapping):
        raise ValueError(f"Give the {kind} values as a dict, keyed by symbol or by name")
    named = {}
    for key, value in values.items():
        name = getattr(key, "name", str(key))
        if name in named:
            raise ValueError(f"The {kind} {name} is given twice, by symbol and by name")
        named[name] = value
    return named


def _numbers(name: str, given: object) -> np.ndarray:
    """One value or an array of them, as finite numbers."""
    row = np.asarray(given)
    if row.dtype.kind in "iuf" and np.isfinite(row).all():
        return row
    return np.reshape([parse_number(name, item) for item in row.ravel().tolist()], row.shape)


def _may_be_negative(symbol: sp.Symbol, given: object, model: Model | None) -> bool:
    if model is None or symbol.is_nonnegative:
        return False
    return isinstance(given, MeantNegative) or symbol in signed(model)


def ordered(
    symbols: Sequence[sp.Symbol],
    values: Values,
    kind: str = "parameter",
    model: Model | None = None,
) -> np.ndarray:
    """The values as one array: a row for each symbol, then the axes of any sweep.

    None may be negative, unless it is `signed` in the `model`, or is a `MeantNegative`.
    """
    named = _by_name(values, kind)
    valid = [symbol.name for symbol in symbols]
    if model is not None:
        require_free_names(model, named)
    require_known(named, valid, kind)
    if missing := [name for name in valid if name not in named]:
        raise ValueError(f"Missing a value for the {kind} {', '.join(missing)}")
    rows = {}
    for symbol in symbols:
        row = _numbers(symbol.name, named[symbol.name])
        if (row < 0).any() and not _may_be_negative(symbol, named[symbol.name], model):
            message = f"{symbol} = {row.min():g} is negative: a {kind} must be at least 0"
            if model and not symbol.is_nonnegative:
                message += f". If it is meant, declare sp.Symbol('{symbol}', real=True)"
                message += f" and put that in the place of {symbol} in the equations"
            raise ValueError(message)
        rows[symbol] = row
    try:
        return np.array(np.broadcast_arrays(*rows.values()), dtype=float)
    except ValueError:
        shapes = ", ".join(f"{symbol} {row.shape}" for symbol, row in rows.items() if row.ndim)
        raise ValueError(f"The arrays of a sweep must broadcast together: {shapes}") from None


def single(model: Model, values: Values) -> np.ndarray:
    """The parameter values, for a function that does not take a sweep."""
    p = ordered(model.parameters, values, model=model)
    if p.ndim > 1:
        arrays = ", ".join(str(key) for key, value in values.items() if np.ndim(value))
        raise ValueError(f"{arrays} is an array, but only r0 and simulate take a sweep")
    return p


def starting(model: Model, initial: Values | None) -> np.ndarray | None:
    """The one start that fixes totals and chooses a disease-free state, if there is one."""
    if initial is None:
        return None
    x = ordered(model.states, initial, "state", model)
    if x.ndim > 1:
        raise ValueError("initial has an array, but only r0 and simulate take a sweep")
    return x


def sweep(
    model: Model, values: Values, initial: Values | None
) -> tuple[Any, np.ndarray, tuple[int, ...]]:
    """The starts (or None) and the parameters, with a column for each member; and the shape.

    A member is one case of the sweep. With 3 values of beta by 4 of gamma, each array has 12
    columns, and the shape is (3, 4).
    """
    x = np.empty(0) if initial is None else ordered(model.states, initial, "state", model)
    p = ordered(model.parameters, values, model=model)
    try:
        shape = np.broadcast_shapes(x.shape[1:], p.shape[1:])
    except ValueError:
        raise ValueError(
            f"The sweeps of initial {x.shape[1:]} and values {p.shape[1:]} do not broadcast"
        ) from None

    def columns(rows: np.ndarray) -> np.ndarray:
        if rows.shape[1:] != shape:
            rows = np.array([np.broadcast_to(row, shape) for row in rows])
        return rows.reshape(len(rows), math.prod(shape))

    return None if initial is None else columns(x), columns(p), shape


def exact(model: Model, p: np.ndarray) -> dict[sp.Symbol, sp.Rational]:
    """One set of parameters as fractions, to put into formulas."""
    return {symbol: rational(value) for symbol, value in zip(model.parameters, p, strict=True)}


def describe(model: Model, p: np.ndarray) -> str:
    """One set of parameters in words, for an error."""
    return ", ".join(f"{s} = {value:g}" for s, value in zip(model.parameters, p, strict=True))
