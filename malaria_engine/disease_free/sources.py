"""Refuse a model that has infection even with its infected states at 0, and say why it has.

Unless a term is mistyped, infection is either imported, or carried by a state that is not listed in
`infected`. In the second case the source vanishes where the uninfected states settle.
"""

import numpy as np
import sympy as sp

from ..errors import names
from ..exact import jacobian, undefined, vanishes
from ..flows import factors, has_minus, split
from ..model import Model, exact, given_state, once, read_states, remembered
from ..numerics import (
    BROKEN,
    EQUILIBRIUM_TOLERANCE,
    among,
    compiled,
    generic,
    magnitude,
    without_infection,
)
from ..types import Floats
from .in_symbols import evaluator
from .strategies import choose

OWN_STATE = (
    "R0 needs the infected to have a state of their own: write an equation for them, such as i in "
    "place of 1 - s, and list that in infected."
)


@once
def _sources(model: Model) -> list[tuple[sp.Symbol, sp.Expr, bool]]:
    """Each infected state with a *source*: a rate that is not 0 when nobody is infected.

    An entry is (state, rate, flag). The flag is True for a rate from the state's equation, and
    False for one from its `new_infections`.
    """
    suspects = []
    for state in read_states(model.equations, model):
        if state in model.infected:
            rate = without_infection(model, state, model.equations[state])
            new = without_infection(model, state, model.new_infections.get(state, sp.S.Zero))
            suspects += [(state, rate, True), (state, new, False)]
    return [suspect for suspect in suspects if not vanishes(suspect[1])]


def require_no_source(model: Model, p: Floats | None = None) -> None:
    """Refuse a model that makes infection out of none: at any case of `p`, or else in symbols."""
    for state, rate, is_in_equation in _sources(model):
        # In symbols the parameters are positive, so a cap on treatment, Min(u, k I), is no source.
        if p is None and vanishes(sp.posify(rate)[0]):
            continue
        if p is not None and all(vanishes(rate.xreplace(exact(model, case))) for case in p.T):
            continue
        if not is_in_equation:
            raise ValueError(
                f"{BROKEN}: new_infections[{state}] is not zero when nobody is infected. It must "
                f"be the transmission in the equation of {state}, and nothing else."
            )
        values = generic(model) if p is None else p[:, 0]
        reason = _mistyped(model, state, rate) or _unlisted(model, state, rate, values)
        raise ValueError(reason or _imported(model, state, rate))


def _mistyped(model: Model, state: sp.Symbol, rate: sp.Expr) -> str:
    """The reason, if the source has a term that no infection could be. Otherwise it is ""."""
    terms = split(rate, {*model.states})
    if all(has_minus(term) and not any(e.is_Add for e in factors(term)) for term in terms):
        return (
            f"Even when {state} is 0, the term {rate} in its equation takes from it. A loss from "
            f"{state} must have {state} as a factor."
        )
    for term in terms:
        if set(sp.Mul.make_args(term)) <= {*model.states}:
            return (
                f"With nobody infected, {state} still gains {term}, a term with no rate in it. "
                "Look for missing brackets, as in x/S + I + R for x/(S + I + R). If the term is "
                "meant, a state in it carries infection, and must be listed in infected."
            )
    return ""


def _unlisted(model: Model, state: sp.Symbol, rate: sp.Expr, p: Floats) -> str:
    """The reason, if the source is an infection that states outside `infected` stand for.

    Otherwise it is "", and the source is taken to be imported.
    """
    for other in model.infected:
        if _counts_the_uninfected(model, other):
            return f"{other} is listed in infected, but it counts those who are not. {OWN_STATE}"
    if not rate.has(*model.states):
        return ""
    try:
        if model.disease_free is None:
            start = np.where(among(model, model.infected), 0.0, 1.0)
            x = choose(model, p[:, None], start[:, None], hold=False)
        else:
            x = evaluator(model, given_state(model))(p[:, None])
    except ValueError:
        return ""
    row = sp.Matrix([rate, magnitude(rate), *jacobian([rate], model.states)])
    evaluate = remembered(model, ("source", state), lambda: compiled(model, row))
    value, size, *slopes = evaluate(x[:, 0], p)[:, 0]
    # A source that is still there at the disease-free state `x` comes from outside.
    if not abs(value) <= EQUILIBRIUM_TOLERANCE * size:
        return ""

    # The source c (1 - S) falls as S rises, so S counts the uninfected. The source f A rises with
    # A, so A carries infection if it is empty at `x`.
    by_state = list(zip(model.states, slopes, x[:, 0], strict=True))
    uninfected = [other for other, slope, _ in by_state if slope < 0]
    carriers = [other for other, slope, amount in by_state if slope > 0 and amount == 0]
    if uninfected:
        return (
            f"{state} gains {rate}, so the infected are counted as those who are not in "
            f"{names(uninfected)}. {OWN_STATE}"
        )
    if carriers:
        return (
            f"{names(carriers)} carries infection, since it gives {state} the inflow {rate}, but "
            "it is not listed in infected. Add it there."
        )
    return ""


def _counts_the_uninfected(model: Model, state: sp.Symbol) -> bool:
    """Whether there are several sources, and all vanish where `state` alone settles.

    If the susceptible share s is listed in `infected`, then s' = r (1 - s) and v' = c (1 - s)
    both look like sources. But s settles at 1, where both vanish.
    """
    others = dict.fromkeys({*model.infected} - {state}, sp.S.Zero)
    rates = [model.equations[x].xreplace(others) for x, _, is_real in _sources(model) if is_real]
    own = model.equations[state].xreplace(others)
    slope = jacobian([own], [state])[0]
    if slope == 0 or slope.has(state) or undefined(own) or len(rates) < 2:
        return False
    root = {state: -own.xreplace({state: sp.S.Zero}) / slope}  # `own` is linear; this is its root
    return all(not undefined(rate) and vanishes(rate.xreplace(root)) for rate in rates)


def _imported(model: Model, state: sp.Symbol, rate: sp.Expr) -> str:
    """The reason when infection seems to come from outside, with the other ways to read it."""
    reason = (
        f"There is no disease-free state: with nobody infected, {state} still changes at the rate "
        f"{rate}. If that is imported infection, set it to 0 to find R0."
    )
    if rate.has(*model.states):
        return f"{reason} If a state in it carries infection, add that state to infected."
    return reason
