"""The size of each population before the infection came.

With nobody infected, a model often conserves totals: in an SIR model with no births, S and R both
stand still. The disease-free state depends on their sizes. These are taken as they were before the
first infection, so R is 0, and S is as it is at the start.
"""

import numpy as np
import sympy as sp

from ..errors import names
from ..exact import jacobian
from ..model import Model, once, read_states
from ..numerics import (
    UNKNOWN_SIZE,
    Core,
    among,
    close,
    compiled,
    disease_free_subsystem,
    equations_at,
    generic,
    population_parameter,
    rates,
    reduce,
    stay_zero,
    timed_samples,
)
from ..types import Flags, Floats, MatrixFunction

REAL_FALL = 1e-9  # a relative fall in new infections that is more than rounding
MIX_DECIMALS = 12  # least squares leaves noise beyond these, in coefficients such as 0 and 1
MIX_TOLERANCE = 1e-9  # how closely a mix of totals must match another's weights, once so rounded


@once
def _incidence(model: Model) -> MatrixFunction:
    """The rates of new infection. A first entry of 0 keeps the matrix from being empty."""
    return compiled(model, sp.Matrix([0, *model.new_infections.values()]))


def aftermath(model: Model, p: Floats) -> Flags:
    """True for each uninfected state that only infection fills, such as the recovered.

    Such a state is not susceptible, something flows into it, and without infection it stays at 0.
    """
    infected = among(model, model.infected)
    samples, times = timed_samples(model, p)
    # Generic values are tried beside `p`, since S is susceptible even where beta is 0.
    both_values = np.stack([p, generic(model)], axis=1)[..., None]
    incidence = abs(_incidence(model)(samples, both_values, times))

    candidates = np.zeros(len(model.states), bool)
    if not incidence.any():
        return candidates
    in_transmission = among(model, model.new_infections)
    # Empty each uninfected state in turn. It is susceptible if new infections then fall. If not,
    # it is a candidate if its rate is above 0 while it is empty, since something then flows in.
    for k in np.flatnonzero(~infected):
        emptied = samples.copy()
        emptied[k] = 0
        without_it = abs(_incidence(model)(emptied, both_values, times))
        is_susceptible = (without_it < (1 - REAL_FALL) * incidence).any()
        in_transmission[k] = is_susceptible
        if not is_susceptible:
            rate, _ = rates(model, emptied, p, times)
            candidates[k] = (rate[:, k] > 0).any()
    if candidates.any():  # a population that `new_infections` forgets is not filled by infection
        candidates &= ~stay_zero(model, generic(model), ~in_transmission)
    return stay_zero(disease_free_subsystem(model), p, candidates, held=infected)


def before_infection(model: Model, p: Floats, start: Floats | None) -> Core:
    """The core of the model with nobody infected, with its totals as they were before infection.

    A total that the whole model conserves counts everybody at the start. Any other, such as S in
    a one-off epidemic, leaves out the infected and the `aftermath`.
    """
    uninfected = [s for s in read_states(model.equations, model) if s not in model.infected]
    emptied = {model.states[k]: sp.S.Zero for k in np.flatnonzero(aftermath(model, p))}
    whole_totals = []
    if start is not None:
        whole_totals = list(reduce(model, p, start, equations_at(model, p)).totals)

    def size(total: sp.Expr) -> sp.Expr:
        """The total's size, as a formula in which each state stands for its value at the start."""
        before = total.xreplace(emptied)
        if before == 0:
            return before
        if start is None:
            holds_everybody = before == sp.Add(*uninfected).xreplace(emptied)
            return population_parameter(model) if holds_everybody else UNKNOWN_SIZE
        with_infected = _as_mix_of(total, whole_totals, uninfected)
        return before if with_infected is None else with_infected

    return close(model, disease_free_subsystem(model), p, start, size)


def _as_mix_of(
    total: sp.Expr, whole_totals: list[sp.Expr], uninfected: list[sp.Symbol]
) -> sp.Expr | None:
    """The mix of the whole model's totals that equals `total` when nobody is infected, if any.

    For the total S + R, in a model that conserves S + I + R, that is S + I + R.
    """
    if not whole_totals:
        return None
    weights = np.array(jacobian(whole_totals, uninfected), float).T
    wanted = np.array(jacobian([total], uninfected), float)[0]
    mix = np.linalg.lstsq(weights, wanted, rcond=None)[0].round(MIX_DECIMALS)
    if not np.allclose(weights @ mix, wanted, rtol=0, atol=MIX_TOLERANCE):
        return None
    return sp.Add(*(share * part for share, part in zip(mix, whole_totals, strict=True) if share))


def no_size(core: Core, formula: bool) -> str:
    """What to say when nothing fixes a total. A start is no help if a `formula` is wanted."""
    states = names(set().union(*(total.free_symbols for total in core.unsized)))
    by_start = "" if formula else "pass the start as initial=, "
    return (
        f"The disease-free states form a continuum: nothing fixes {names(core.unsized)}. Either "
        f"{by_start}give the Model disease_free={{...}} with a value for {states}, or, if the "
        "population is closed, give it region=[sp.Eq(sum of its states, total)]."
    )
