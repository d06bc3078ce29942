"""Try a theorem where its proof is most likely to have a hole: at the ends of a table's ranges.

The algebra takes every symbol to be positive, but a reader may set a rate to 0.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import sympy as sp

from malaria_engine.exact import to_digits
from malaria_engine.model import require_known

from ..display import latex
from .judging import outcomes_of

Test = Callable[[dict[str, float]], Any]
Given = Sequence[sp.Expr] | Mapping[str, sp.Expr]
MOST_DRAWS = 200  # for each set wanted, before we give up on meeting the hypotheses
RELATION = re.compile(r"[<>≤≥≠]|\\(?:[nlg]eq?|[lg]t)(?![a-z])")  # a label with one needs no "> 0"


@dataclass(frozen=True)
class Search:
    """The `hypotheses` in LaTeX, and how many sets of values met them and were `tried`."""

    hypotheses: tuple[str, ...]
    tried: int
    counterexample: dict[str, float] | None

    def __str__(self) -> str:
        given = ", ".join(f"${hypothesis}$" for hypothesis in self.hypotheses)
        scope = f"given {given}" if given else "for all values in the table's ranges"
        return f"{scope}; tried at {self.tried} edge cases"


def numeric(formula: Any, names: list[str]) -> Callable[[Mapping[str, Any]], Any]:
    """A formula as a function of values by name. Its symbols must be among `names`."""
    formula = sp.sympify(formula, strict=True)
    symbols = sorted(formula.free_symbols, key=str)
    require_known([s.name for s in symbols], names)
    function = sp.lambdify(symbols, formula, "numpy", dummify=True, docstring_limit=0)

    def evaluate(values: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return function(*(np.asarray(values[s.name], dtype=float) for s in symbols))

    return evaluate


def _cases(entries: Mapping[str, Any]) -> Iterator[dict[str, float]]:
    """Each value alone at its low end; then seeded mixtures of ends, table and in-between."""
    usual = {name: entry.value for name, entry in entries.items()}
    for name, entry in entries.items():
        yield usual | {name: entry.within[0]}
    rng = np.random.default_rng(0)
    while True:
        share_moved = rng.uniform(0.2, 1)
        case = dict(usual)
        for name, entry in entries.items():
            low, high = entry.within
            anywhere = low + (high - low) * 10 ** (4 * rng.random() - 4)  # over four powers of ten
            if rng.random() < share_moved:
                between = min(max(to_digits(anywhere, 2), low), high)  # short, for exact algebra
                choices = [low, low, high, between]
                case[name] = float(choices[rng.integers(len(choices))])
        yield case


def search(entries: Mapping[str, Any], test: Test, given: Given, sets: int) -> Search:
    """Try `test` at so many `sets` of values that meet the hypotheses, or until it fails."""
    named = given if isinstance(given, Mapping) else {latex(e): e for e in given}
    if not all(isinstance(e, sp.Expr) for e in named.values()):
        raise ValueError("Give each hypothesis as a formula that is above 0: p.eta, not p.eta > 0")
    hypotheses = tuple(h if RELATION.search(h) else f"{h} > 0" for h in named)
    above_zero = [numeric(e, list(entries)) for e in named.values()]
    tried = 0
    for case in islice(_cases(entries), MOST_DRAWS * sets):
        if not all(0 < formula(case) < np.inf for formula in above_zero):
            continue
        try:
            outcome = test(dict(case))
        except (ValueError, ArithmeticError) as error:
            error.add_note(f"The theorem could not be tried at {case}")
            raise
        tried += 1
        if outcomes_of(outcome) != {True}:
            return Search(hypotheses, tried, case)
        if tried == sets:
            return Search(hypotheses, tried, None)
    raise ValueError(f"Only {tried} of the {sets} sets wanted meet {', '.join(hypotheses)}")
