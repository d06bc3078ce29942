"""What is below 0 and cannot be: a state in a run, its rate when it is empty, or a new infection.

Each is shown in numbers, at the user's own values, and the remark names the term at fault.
"""

import numpy as np
import sympy as sp

from ..errors import Remark
from ..exact import to_digits
from ..flows import factors, in_full, named_terms
from ..model import Model, signed
from ..numerics import ROUNDING, among, compiled, magnitude, rates
from ..types import Floats

RUN_NOISE = 100  # errors add up over a run, to this many tolerances of a state's largest value
TYPED = 1e-6  # a sum counts as 0 within this share of its terms: values may be typed to six digits
TRACE = 1e-9  # stands for an empty state, so that the other factors of a term show their sign
DIGITS = 3
IF_MEANT = "If {} may be negative, declare it with real=True."


class NegativeRun(UserWarning):
    """A run takes a state below 0."""


def _at_least_zero(model: Model) -> list[sp.Symbol]:
    """The states that may not be negative.

    One that is declared real may be. So may a `signed` one that is driven by others of its kind
    and by no more, as the two states of an oscillator are. R' = -r I and M' = -u are slips.
    """
    free = signed(model)

    def may_be_negative(x: sp.Symbol) -> bool:
        drivers = model.equations[x].free_symbols & {*model.states} - {x}
        return x in free and bool(x.is_real or (drivers and drivers <= free))

    return [x for x in model.states if not may_be_negative(x)]


def _lowest(model: Model, formulas: list[sp.Expr], x: Floats, p: Floats, t: float) -> sp.Expr:
    """The formula with the lowest value at one point."""
    values = compiled(model, sp.Matrix(formulas))(x, p, t)[:, 0]
    return formulas[np.nan_to_num(values).argmin()]


def _with_values(remark: Remark, values: dict[sp.Symbol, float], term: sp.Expr) -> Remark:
    """A sentence, ended with those of the values that stand in the term."""
    symbols = [symbol for symbol in values if term.has(symbol)]
    listed = ", ".join(f"{{}} = {values[symbol]:g}" for symbol in symbols)
    ending = f", with {listed}." if symbols else "."
    return Remark(remark.words + ending, (*remark.formulas, *symbols))


def _drain(model: Model, state: sp.Symbol, run: Floats, p: Floats, times: Floats) -> Remark | None:
    """The term that would take the state below 0, if it were empty at some time of this run."""
    points = np.where(among(model, [state])[:, None], 0, run)
    rate, size = (
        both[:, model.states.index(state)] for both in rates(model, points, p[:, None], times)
    )
    draining = np.flatnonzero(rate < -TYPED * size)
    if len(draining) == 0:
        return None
    k = draining[0]
    short, terms, _ = named_terms(model)
    term = _lowest(model, [in_full(e, short) for e in terms[state]], points[:, k], p, times[k])
    remark = Remark("Even when {} is 0, the term {} in its equation takes from it", (state, term))
    return _with_values(remark, dict(zip(model.parameters, p, strict=True)), term)


def negative_state(
    model: Model, runs: Floats, p: Floats, times: Floats, rtol: float
) -> Remark | None:
    """A remark on the first state to fall below 0, if one does. `runs` is (state, case, time)."""
    lowest = runs.min(axis=2)
    if (lowest >= 0).all():
        return None
    peaks = runs.max(axis=2)
    noise = RUN_NOISE * rtol * peaks + ROUNDING * peaks.max(axis=0)
    falls = (lowest < -noise) & (runs[..., 0] >= 0) & among(model, _at_least_zero(model))[:, None]
    if not falls.any():
        return None
    case = falls.any(axis=0).argmax()
    run = runs[:, case]
    is_below = (run < -noise[:, case, None]) & falls[:, case, None]
    end = is_below.any(axis=0).argmax() + 1
    # Several may have fallen since the last look. The one at fault is drained while it is empty.
    fallen = [x for x, below in zip(model.states, is_below[:, end - 1], strict=True) if below]
    drains = {
        x: _drain(model, x, run[:, :end].clip(min=0), p[:, case], times[:end]) for x in fallen
    }
    state = next((x for x in fallen if drains[x]), fallen[0])
    cause = drains[state] or Remark("")
    depth = to_digits(lowest[model.states.index(state), case], DIGITS)
    when = to_digits(times[end - 1], DIGITS)
    words = f"{{}} is below 0 by time {when:,g}, and falls to {depth:,g}."
    sentences = filter(None, [words, cause.words, IF_MEANT])
    return Remark(" ".join(sentences), (state, *cause.formulas, state))


def drained_state(
    model: Model, run: Floats, p: Floats, times: Floats, has_failed: bool = False
) -> Remark | None:
    """A remark on a state whose equation would take it below 0, though this run did not.

    A state that is a total cannot be empty by itself. One such as N' = L - m (S + I) is known by
    its start. For one such as N' = L - m N - d I, the uninfected are tried with nobody infected,
    unless the run `has_failed`, which shows that something is wrong.
    """
    start = dict(zip(model.states, run[:, 0], strict=True))
    without_infection = np.where(among(model, model.infected)[:, None], 0, run)
    for state in _at_least_zero(model):
        parts = [start[x] for x in model.states if x != state and model.equations[state].has(x)]
        is_total = len(parts) > 1 and start[state] > 0 and np.isclose(start[state], sum(parts))
        if is_total or start[state] < 0:
            continue
        points = run if has_failed or state in model.infected else without_infection
        if remark := _drain(model, state, points, p, times):
            return remark
    return None


def negative_infection(model: Model, start: Floats, p: Floats) -> Remark | None:
    """A remark if new infections are negative at the start, as with counts in a model of shares."""
    x = np.where(start == 0, TRACE, start)
    short, _, infections = named_terms(model)
    for state, new in model.new_infections.items():
        rate, size = compiled(model, sp.Matrix([new, magnitude(new)]))(x, p)[:, 0]
        if not rate < -TYPED * size:
            continue
        term = _lowest(model, [in_full(e, short) for e in infections[state]], x, p, 0.0)
        brackets = sorted((e for e in factors(term) if e.is_Add), key=str)
        cause = _lowest(model, brackets, x, p, 0.0) if brackets else new
        words = "At the start, the new infections of {} are negative, since {} is below 0"
        values = dict(zip([*model.states, *model.parameters], [*start, *p], strict=True))
        return _with_values(Remark(words, (state, cause)), values, cause)
    return None
