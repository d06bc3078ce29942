"""Which way a term flows, and whether one term can be a part of another.

Both are judged by putting numbers in. If the user gave values, those are used. If not, parameters
get small values, which are then moved until each difference, such as T - 16, has the sign that the
model implies. States are always small, so that 1 - x and K - N are positive.

A *switch* is a factor that jumps, such as a Heaviside or a Piecewise. A *share* is the part of a
loss that one state gains, such as the p of p r I. `full` is a formula with the names of `short`
written out, by `terms.in_full`.

The made-up numbers are seeded by the names of the symbols, so every run gives the same diagram.
"""

import math
import random
from collections.abc import Mapping
from functools import cached_property
from typing import TypeAlias

import sympy as sp

from ..latex import tex
from ..model import Model, Values, single
from .terms import Short, Terms, has_minus, in_full, is_difference

Point: TypeAlias = dict[sp.Expr, float]  # a symbol, or a switch, -> its value

SMALL_PARAMETER = (0.01, 0.02)  # so that 1 - p - q is positive
SMALL_STATE = (1e-4, 2e-4)  # well below the parameters, so that K - x is positive too
MOVES = [2.0 ** (way * k) for k in range(1, 25) for way in (1, -1)]  # the nearest factors first
# Times at which to try a term: up to 20 years in days, and in step with no season.
TIMES = [0.0, *(0.13 * 1.37**k for k in range(36))]
TRIALS = 24  # points at which a share must be at most 1
WIDE = 3  # at those, a symbol of unknown size lies within this many powers of ten of 1
ROUNDING = 1e-12


def _made_up(name: object, low: float, high: float) -> float:
    return random.Random(str(name)).uniform(low, high)


def small_states(model: Model) -> Point:
    return {x: _made_up(x, *SMALL_STATE) for x in model.states}


def size(e: sp.Expr, at: Point) -> float:
    """A formula's value with every switch partly on. What is not in `at` gets a small value.

    The values are unrelated to each other, so two formulas have the same size only if they are
    the same formula, however they are written.
    """
    if e in at:
        return at[e]
    if e.is_Number or e.is_NumberSymbol:
        return float(e)
    if e.is_Symbol or isinstance(e, sp.Heaviside | sp.sign | sp.floor):
        return at.setdefault(e, _made_up(e, *SMALL_PARAMETER))
    if isinstance(e, sp.Piecewise):  # a weighted mean of its cases
        conditions = [condition for _, condition in e.args]
        weights = [_made_up((k, conditions), 1, 2) for k in range(len(conditions))]
        cases = [size(value, at) for value, _ in e.args]
        return sum(w * case for w, case in zip(weights, cases, strict=True)) / sum(weights)
    if isinstance(e, sp.Max | sp.Min):  # as if it were not at its fixed bound
        free = sum(abs(size(part, at)) for part in e.args if not part.is_Number)
        return free * _made_up(e, 0.9, 1)
    sizes = [size(part, at) for part in e.args]
    if e.is_Add:
        return sum(sizes)
    if e.is_Mul:
        return math.prod(sizes)
    try:
        result = float(sizes[0] ** sizes[1] if e.is_Pow else e.func(*sizes))
    except (ArithmeticError, TypeError, ValueError):
        result = math.nan
    return result if math.isfinite(result) else _made_up(e, 1, 2)


def _value(e: sp.Expr, at: Mapping[sp.Expr, float]) -> float:
    """A formula's true value, switches and all. It is nan where it is not a real number."""
    try:
        return float(e.xreplace({s: sp.Float(at[s]) for s in e.free_symbols}))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def _brackets(term: sp.Expr) -> list[sp.Expr]:
    """The differences that a term is multiplied or divided by, or takes the root of."""
    bases = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
    return [base for base, power in bases if is_difference(base) and not power.is_even]


class Signs:
    """The judge of signs and shares, for one model at one set of values or at none."""

    def __init__(
        self, model: Model, short: Short, terms: Terms, infections: Terms, values: Values | None
    ) -> None:
        self.model, self.short = model, short
        self.given: Point | None = None
        if values is not None:
            self.given = dict(zip(model.parameters, map(float, single(model, values)), strict=True))
        self.expected: dict[sp.Expr, int] = {}  # a difference -> 1 or -1
        self.guessed: list[sp.Expr] = []  # those of which the model says nothing
        self._expect_signs(terms, infections)
        # `guess` is wholly made up. `point` has the given parameters instead, if there are any.
        self.guess = small_states(model) | {
            s: _made_up(s, *SMALL_PARAMETER) for s in model.symbols - set(model.states)
        }
        self._move(self.guess, set(model.symbols))
        self.point = self.guess | (self.given or {})
        if self.given is not None:
            self._move(self.point, set(model.states))

    def _expect_signs(self, terms: Terms, infections: Terms) -> None:
        """Read the sign of each difference from the model, or else take it to be as written."""
        found = [(x, t, in_full(t, self.short)) for x in terms for t in terms[x]]
        differences = dict.fromkeys(b for _, _, full in found for b in _brackets(full))
        for bracket in differences:  # 1 - p is a share, and p - 1 is minus one
            constant, rest = bracket.as_coeff_Add()
            if abs(constant) == 1 and not is_difference(rest):
                self.expected[bracket] = int(constant)
        for _, _, full in found:  # what stands under a root is positive
            for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(full)):
                if base in differences and not power.is_Integer:
                    self.expected[base] = 1
        for x, term, full in found:
            # New infections arrive. So does a term without x, or it would take x below 0.
            unknown = [b for b in _brackets(full) if b not in self.expected]
            if len(unknown) == 1 and (term in infections[x] or not full.has(x)):
                known = math.prod(self.expected.get(b, 1) for b in _brackets(full))
                self.expected[unknown[0]] = -known if has_minus(full) else known
        for bracket in differences:
            if bracket not in self.expected:
                self.expected[bracket] = 1
                self.guessed.append(bracket)

    def _move(self, at: Point, movable: set[sp.Symbol]) -> None:
        """Change the values in `at`, one for each difference, so that it has its expected sign.

        One `movable` symbol is doubled or halved again and again, as T is until T - 16 > 0. No
        difference that is already right may be spoilt. If no such move is found, none is made.
        """

        def holds(bracket: sp.Expr, point: Point) -> bool:
            return size(bracket, point) * self.expected[bracket] > 0

        for bracket in self.expected:
            if holds(bracket, at):
                continue
            wanted = [bracket, *(other for other in self.expected if holds(other, at))]
            symbols = sorted(bracket.free_symbols & movable, key=str)
            trials = (at | {s: at[s] * factor} for factor in MOVES for s in symbols)
            at.update(next((t for t in trials if all(holds(b, t) for b in wanted)), {}))

    def _over_time(self, full: sp.Expr) -> list[float]:
        """A formula's finite values at the given parameters: one, or many if it has time in it."""
        time = self.model.time
        moments = [{time: t} for t in TIMES] if time in full.free_symbols else [{}]
        return [v for moment in moments if math.isfinite(v := _value(full, self.point | moment))]

    def is_negative(self, term: sp.Expr) -> bool:
        """Whether a term is below 0, on average over time. One that is 0 goes by the guess."""
        full = in_full(term, self.short)
        total = sum(self._over_time(full)) if self.given is not None else 0
        return (total or size(full, self.guess)) < 0

    def changes_sign(self, rate: sp.Expr) -> bool:
        """Whether, at the given values, a rate is positive at some times and negative at others."""
        full = in_full(rate, self.short)
        if self.given is None or self.model.time not in full.free_symbols:
            return False
        course = self._over_time(full)
        noise = ROUNDING * max(map(abs, course), default=0)
        return any(v > noise for v in course) and any(v < -noise for v in course)

    @cached_property
    def _wide_points(self) -> list[Point]:
        """Points at which all that is not given varies widely. The p of a 1 - p stays below 1."""
        below_one = set()
        for equation in self.model.equations.values():
            for bracket in equation.atoms(sp.Add):
                if 1 in bracket.args:
                    below_one |= {-part for part in bracket.args}
        symbols = sorted(self.model.symbols, key=str)
        points = []
        for trial in range(TRIALS):
            draw = random.Random(trial).uniform
            point = {s: draw(0, 1) if s in below_one else 10 ** draw(-WIDE, WIDE) for s in symbols}
            points.append(point | (self.given or {}))
        return points

    def at_most_one(self, share: sp.Expr) -> bool:
        """Whether a share is at most 1, whatever is not given: as 1 - p and exp(-g n) are."""
        full = in_full(share, self.short)
        return not any(_value(full, point) > 1 + ROUNDING for point in self._wide_points)

    def doubts(self) -> list[str]:
        """Sentences on the differences whose sign was guessed, or is not what the model implies."""
        sentences = []
        for bracket, expected in self.expected.items():
            if not bracket.free_symbols <= set(self.model.parameters):
                continue
            if self.given is None and bracket in self.guessed:
                side = "positive" if size(bracket, self.guess) > 0 else "negative"
                sentences.append(f"Drawn as if ${tex(bracket)}$ is {side}. Give values to be sure.")
            is_implied = self.given is not None and bracket not in self.guessed
            if is_implied and _value(bracket, self.point) * expected < -ROUNDING:
                side = "negative" if expected > 0 else "positive"
                sentences.append(
                    f"${tex(bracket)}$ is {side} at these values, so its flows run backwards."
                )
        return sentences
