"""The errors that callers need to tell apart. Each is a ValueError, which is all a user needs.

A `Remark` is for what is doubtful, but no reason to refuse.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import sympy as sp

__all__ = ["AtValues", "BadSplit", "NoFormula", "Remark", "SplitWarning", "Unsized", "names"]


def names(symbols: Iterable[object]) -> str:
    """The symbols in alphabetical order, with commas between them, for a message."""
    return ", ".join(sorted(map(str, symbols)))


class AtValues(ValueError):
    """A refusal, followed by the parameter values at which it arose.

    Attributes
    ----------
    reason : str
        The message without the values, for a caller that shows them already.
    values : str or None
        The values as text, such as "beta = 0.4, gamma = 0.1". It is None, and the message is the
        reason alone, if the refusal is not about particular values.
    """

    def __init__(self, reason: str, values: str | None = None) -> None:
        super().__init__(f"{reason} The values: {values}." if values else reason)
        self.reason = reason
        self.values = values


class NoFormula(AtValues):
    """There is not exactly one disease-free state, or no formula for it.

    If this is raised for all values at once, particular values may still have such a state.
    """


class Unsized(NoFormula):
    """The disease-free state depends on a total, such as the population, that nothing gives."""


class BadSplit(AtValues):
    """F and V break van den Driessche and Watmough's conditions, so there is no R0."""


class SplitWarning(UserWarning):
    """`new_infections` does not match the transmission in the equations, so R0 may be wrong."""


class Remark(NamedTuple):
    """Something that a user should know: `words`, with a {} for each of the `formulas`."""

    words: str
    formulas: tuple[sp.Expr, ...] = ()

    def text(self, write: Callable[[sp.Expr], str] = str) -> str:
        """The sentence, with each formula set by `write`."""
        return self.words.format(*map(write, self.formulas))
