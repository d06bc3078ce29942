"""An answer's value as JSON, so that it can be judged away from the code that made it.

Neither pickle nor sympy's parser would do: both run code while they read.
"""

import reprlib
import sys
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from malaria_common.exercises import unwrapped

from .steps import Json


@dataclass(frozen=True)
class Other:
    """Stands for a value that is neither a number nor a formula."""

    shown: str

    def __repr__(self) -> str:
        return self.shown


def _formula(value: sp.Basic) -> Json:
    """Whole numbers go in hexadecimal, because Python limits the length of a decimal one."""
    if isinstance(value, sp.Symbol):
        return ["symbol", str(value)]
    if isinstance(value, sp.Rational):
        return ["ratio", hex(value.p), hex(value.q)]
    if isinstance(value, sp.Float):
        return ["decimal", float(value)]
    return ["sympy", type(value).__module__, type(value).__name__, [*map(_formula, value.args)]]


def encode(value: object) -> Json:
    """A number or text goes as it is. Anything else is a list that begins with its kind."""
    value = unwrapped(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        return ["dict", [[encode(key), encode(item)] for key, item in value.items()]]
    if isinstance(value, list | tuple | set | frozenset):
        return ["list" if isinstance(value, list | tuple) else "set", [*map(encode, value)]]
    try:
        return _formula(sp.sympify(value, strict=True))
    except (TypeError, ValueError, AttributeError):
        return ["other", reprlib.repr(value)]


def _decode_formula(tree: Json) -> sp.Basic:
    match tree:
        case ["symbol", str(name)]:
            return sp.Symbol(name)
        case ["ratio", str(top), str(bottom)]:
            return sp.Rational(int(top, 16), int(bottom, 16))
        case ["decimal", float(number)]:
            return sp.Float(number)
        case ["sympy", str(module), str(name), list(parts)] if module.startswith("sympy."):
            kind = getattr(sys.modules.get(module), name, None)
            if isinstance(kind, type) and issubclass(kind, sp.Basic):
                return kind(*map(_decode_formula, parts))
    raise ValueError("not a formula")


def _decode_pair(tree: Json) -> tuple[object, object]:
    match tree:
        case [key, item]:
            return decode(key), decode(item)
    raise ValueError("not an entry of a dict")


def decode(tree: Json) -> object:
    """The value that `encode` was given. A tree that makes no sense becomes an `Other`."""
    try:
        match tree:
            case ["dict", list(pairs)]:
                return dict(map(_decode_pair, pairs))
            case ["list", list(items)]:
                return tuple(map(decode, items))
            case ["set", list(items)]:
                return frozenset(map(decode, items))
            case ["other", shown]:
                return Other(str(shown))
        return _decode_formula(tree) if isinstance(tree, list) else tree
    except (TypeError, ValueError, AttributeError):
        return Other("That")
