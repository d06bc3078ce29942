"""A model as its infection fades to nothing: the matrices F and V, and what is left behind.

Following van den Driessche and Watmough (2002), each infected state's equation is split into new
infections, less all other transfers. F and V are the slopes of those two parts by the infected
states. The infected states are taken to 0 as a limit, so h/(exp(h/r) - 1) gives r.
"""

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ..errors import AtValues, names
from ..exact import at_zero, jacobian, positive, undefined
from ..exact import size as term_count
from ..model import Model, describe, given_state, is_factor, once, read_states
from ..types import Flags, Floats, MatrixFunction, Time
from .evaluation import compiled
from .limits import denominators
from .rates_and_slopes import among
from .reduction import derive
from .seeded_values import generic

BROKEN = "The split into F and V breaks the van den Driessche-Watmough conditions"
NO_EXIT = (
    "Either a gain that is not among the new infections, such as infected births, sustains it "
    "alone, or an infected state lacks a way out: recovery or death, with a minus sign."
)

# Decimals that should cancel can leave a trace, as births of 0.0333333333333333 S less deaths of
# S/30 do. A state's coefficient in its own equation is such a trace if it is this small beside the
# largest of those coefficients.
DECIMAL_TRACE = 1e-14
MAX_OUTFLOW_TERMS = 99  # the sign of a longer outflow would be slow to prove


def without_infection(model: Model, state: sp.Symbol, formula: sp.Expr) -> sp.Expr:
    """The limit of a formula from the equation of `state`, as the infected states fall to 0."""
    limit = at_zero(formula, model.infected)
    if undefined(limit):
        raise ValueError(
            f"The equation of {state} divides by zero, or has no finite slope, when nobody is "
            "infected"
        )
    return limit


@once
def disease_free_subsystem(model: Model) -> Model:
    """The model with nobody infected: its disease-free subsystem.

    It keeps all the states, so that the same arrays serve both models. The infected states and the
    counters just decay: to 0, or to the value that `disease_free` gives them.
    """
    equations = {state: value - state for state, value in given_state(model).items()}
    own_coefficient = {
        state: rate.as_coefficients_dict().get(state, 0) for state, rate in model.equations.items()
    }
    trace = DECIMAL_TRACE * max(map(abs, own_coefficient.values()))
    for state in read_states(model.equations, model):
        if state not in model.infected:
            equations[state] = without_infection(model, state, model.equations[state])
            if abs(own_coefficient[state]) < trace:
                equations[state] -= own_coefficient[state] * state
    zeros = dict.fromkeys(model.infected, sp.S.Zero)
    return derive(model, equations, [relation.xreplace(zeros) for relation in model.region])


@once
def matrices(model: Model) -> tuple[sp.Matrix, sp.Matrix]:
    """F and V with nobody infected, still in terms of the uninfected states."""
    new = {state: model.new_infections.get(state, sp.S.Zero) for state in model.infected}
    transfers = {state: new[state] - model.equations[state] for state in model.infected}

    def linearised(parts: dict[sp.Symbol, sp.Expr]) -> sp.Matrix:
        slopes = jacobian(parts.values(), model.infected).tolist()
        rows = []
        for state, row in zip(model.infected, slopes, strict=True):
            rows.append([e if e == 0 else without_infection(model, state, e) for e in row])
        return sp.Matrix(rows)

    return linearised(new), linearised(transfers)


@once
def _side_by_side(model: Model) -> MatrixFunction:
    """F and V as one matrix, so that the terms which they share are worked out once."""
    return compiled(model, sp.Matrix.hstack(*matrices(model)))


def matrices_at(model: Model, x: Floats, p: Floats, t: Time = 0.0) -> list[Floats]:
    """F and V in numbers, at the disease-free states `x`."""
    return np.split(_side_by_side(model)(x, p, t), 2, axis=-1)


def dead_ends(F: Floats | Flags, V: Floats | Flags) -> Flags:
    """True for each infected state that nobody leaves and that infects nobody, such as the dead.

    It may feed other dead ends. Only whether each entry of F and V is 0 matters.
    """
    stuck = ~F.any(axis=-2) & (V.diagonal(axis1=-2, axis2=-1) == 0)
    found = np.zeros(stuck.shape, bool)
    if not stuck.any():
        return found
    while True:
        # Off the diagonal, V[i, j] is not 0 if j feeds i. A live state is one not yet `found`.
        feeds_a_live_state = (V * ~found[..., None]).any(axis=-2)
        grown = stuck & ~feeds_a_live_state
        if (grown == found).all():
            return found
        found = grown


@once
def _divisors(model: Model) -> tuple[list[str], MatrixFunction]:
    """The populations that the equations divide by, as text and as a function.

    The first is a stand-in for "none": its text is empty, and its value is 1.
    """
    zeros = dict.fromkeys(model.infected, sp.S.Zero)
    divisors = {divisor.xreplace(zeros) for divisor in denominators(model)}
    populations = sorted((e for e in divisors if e.has(*model.states)), key=str)
    return ["", *map(str, populations)], compiled(model, sp.Matrix([1, *populations]))


def died_out(model: Model, x: Floats, p: Floats) -> NDArray[np.str_]:
    """For each case, a population that the equations divide by and that is 0, or "" if none is."""
    labels, evaluate = _divisors(model)
    is_zero = evaluate(x, p)[..., 0] == 0
    return np.array(labels)[is_zero.argmax(axis=-1)]  # with no True, argmax picks the stand-in


def can_spread(model: Model, x: Floats, p: Floats) -> Flags:
    """For each disease-free state in `x`, whether one infection can lead to an endless chain.

    F and V are read as graphs. With n infected states, a chain of n infections must hold a loop.
    """
    F, V = matrices_at(model, x, p)
    infects = np.isfinite(F) & (F != 0)
    moves = np.isfinite(V) & (V != 0)
    n = len(model.infected)
    # reaches[i, j] says that somebody in state j can come to be in state i. So `infects @ reaches`
    # is one link of a chain: somebody who starts in j can cause a new infection in i.
    reaches = np.linalg.matrix_power(moves | np.eye(n, dtype=bool), n)
    has_loop = np.linalg.matrix_power(infects @ reaches, n).any(axis=(-2, -1))
    return np.asarray(has_loop & (died_out(model, x, p) == ""))


@once
def _draining(model: Model) -> list[sp.Symbol]:
    """The states that catch the infection, if each of them has only ways out; otherwise none."""
    incidence = sp.Add(*model.new_infections.values())
    susceptible = [s for s in model.states if s not in model.infected and is_factor(s, incidence)]
    for state in susceptible:
        outflow = -disease_free_subsystem(model).equations[state] / state
        if term_count(outflow) >= MAX_OUTFLOW_TERMS or not positive(outflow):
            return []
    return susceptible


def require_susceptibles(model: Model, x: Floats, p: Floats) -> None:
    """Refuse disease-free states from which all the susceptibles have drained away.

    They do so in a one-off epidemic with vaccination, where an R0 of 0 would mislead.
    """
    draining = _draining(model)
    if not draining:
        return
    all_gone = ~x[among(model, draining)].any(axis=0)
    faulty = all_gone & ~can_spread(model, x, generic(model)[:, None])
    if faulty.any():
        raise AtValues(
            f"Even with nobody infected, {names(draining)} drains away and nothing refills it, so "
            "there is no R0. For the R0 at the start, set the rates that drain it to 0.",
            describe(model, p[:, faulty.argmax()]),
        )
