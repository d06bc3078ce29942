"""A model in the limit, where a parameter's value of 0 leaves 0/0.

The incidence (1 - exp(-k I))/k has no value at k = 0, but its limit there is I. Putting the limit
in its place lets a user switch such a term off by setting k to 0.
"""

import numpy as np
import sympy as sp

from ..exact import at_zero, undefined
from ..model import DerivedModel, Model, once, remembered
from ..types import Flags, Floats


@once
def denominators(model: Model) -> set[sp.Expr]:
    """Everything that the equations divide by."""
    powers = set().union(*(rate.atoms(sp.Pow) for rate in model.equations.values()))
    return {power.base for power in powers if power.exp.is_negative}


@once
def dividing(model: Model) -> Flags:
    """True for each parameter that stands in a denominator."""
    symbols = sp.Tuple(*denominators(model)).free_symbols
    return np.array([parameter in symbols for parameter in model.parameters], bool)


def in_limit(model: Model, p: Floats) -> Model:
    """The model's limit, if a 0 among the values `p` calls for one; otherwise the model itself."""
    vanishing = [model.parameters[k] for k in np.flatnonzero(dividing(model) & (p == 0))]
    if not vanishing:
        return model
    return remembered(model, ("limit", *vanishing), lambda: _limit_model(model, vanishing))


def _limit_model(model: Model, vanishing: list[sp.Symbol]) -> Model:
    """The model as these parameters fall to 0, or itself if it needs no limit or has none."""
    zeros = dict.fromkeys(vanishing, sp.S.Zero)
    substituted = sp.Tuple(*model.equations.values()).xreplace(zeros)
    if not undefined(substituted.xreplace(dict.fromkeys(model.infected, sp.S.Zero))):
        return model

    def limit(formula: sp.Expr) -> sp.Expr:
        # A switch such as k > 0 is thrown at the value 0 itself, and not just above it.
        switches = formula.atoms(sp.Rel, sp.sign, sp.Heaviside)
        thrown = formula.xreplace({switch: switch.xreplace(zeros) for switch in switches})
        return at_zero(thrown, zeros)

    equations = {state: limit(rate) for state, rate in model.equations.items()}
    new_infections = {state: limit(rate) for state, rate in model.new_infections.items()}
    if any(undefined(rate) for rate in [*equations.values(), *new_infections.values()]):
        return model  # the caller will meet the division by zero, and report it
    return DerivedModel(
        equations,
        model.infected,
        new_infections,
        model.region,
        model.disease_free,
        given_parameters=model.parameters,
    )
