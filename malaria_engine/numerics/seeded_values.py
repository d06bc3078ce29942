"""Seeded values of a model's parameters, for questions that are asked of all values at once.

They can show that something happens. They cannot show that it never does, since it may happen only
at values that were not tried. So nothing may be denied because these values did not meet it.
"""

import numpy as np
import sympy as sp

from ..model import Model, once
from ..types import Floats
from .evaluation import compiled
from .rates_and_slopes import magnitude

TRIALS = 2000  # enough to meet what happens in only a small share of the values
TRIAL_DECADES = (-4, 2)  # from a human death rate to a count of bites or eggs, by the day
GENERIC_RANGE = (0.1, 0.4)  # small enough to be probabilities, even when two are added
SWITCHES = (sp.Piecewise, sp.Heaviside, sp.Max, sp.Min)


def trial_values(model: Model) -> Floats:
    """Many columns of values: first of ordinary sizes, then of the sizes of the model's numbers.

    Each of the latter is multiplied or divided by two such numbers. So in k (rain/10 - 150), rain
    is tried on both sides of 1,500.
    """
    rng = np.random.default_rng(0)
    ordinary = 10 ** rng.uniform(*TRIAL_DECADES, (len(model.parameters), TRIALS))
    ordinary[:, ::2] **= 0.5  # every second column keeps closer to 1
    numbers = sp.Tuple(*model.equations.values(), *model.region).atoms(sp.Rational) - {0}
    sizes = np.array(sorted({1.0, *(float(abs(number)) for number in numbers)}))
    scales = rng.choice(np.union1d(sizes, 1 / sizes), (2, *ordinary.shape)).prod(axis=0)
    return np.hstack([ordinary, ordinary * scales])


@once
def generic(model: Model) -> Floats:
    """One set of values with no coincidence among them, and with the model's terms switched on.

    That is, as far as trial values can make them so, a bracket such as rain - 150 is above 0, and a
    switch such as Max(0, T - 16) is not 0.
    """
    p = np.random.default_rng(0).uniform(*GENERIC_RANGE, len(model.parameters))
    equations = sp.Tuple(*model.equations.values())
    brackets = [e for e in equations.atoms(sp.Add) if e.free_symbols <= set(model.parameters)]
    parts = sp.Matrix([*brackets, *map(magnitude, equations.atoms(*SWITCHES))])
    evaluate = compiled(model, parts)

    def switched_on(values: Floats) -> Floats:
        return np.asarray((evaluate(np.ones(len(model.states)), values) > 0).sum(axis=(-2, -1)))

    if switched_on(p) == len(parts):
        return p
    for k, trials in enumerate(trial_values(model)):  # move each value, if that switches more on
        cases = np.tile(p[:, None], 1 + len(trials))
        cases[k, 1:] = trials
        p = cases[:, switched_on(cases).argmax()].copy()
    return p
