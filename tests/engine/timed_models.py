"""Small models with a timed control, and scipy's own runs of them."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

import malaria_common as mc


def by_scipy(rates, y, times, switches=()):
    """The states at `times`, solved from one switch to the next."""
    states = {times[0]: y}
    for a, b in pairwise(sorted({*times, *switches})):

        def inside(t, y, a=a, b=b):
            return rates(min(max(t, a + 1e-9), b - 1e-9), y)

        states[b] = solve_ivp(inside, (a, b), states[a], "LSODA", rtol=1e-10, atol=1e-20).y[:, -1]
    return np.array([states[t] for t in times]).T


def ross(drug="0"):
    new = {"x": "0.3*z*(1 - x)", "z": "0.1*x*(1 - z)"}
    equations = {"x": f"{new['x']} - (0.02 + {drug})*x", "z": f"{new['z']} - 0.1*z"}
    return mc.Model(equations, ["x", "z"], new)


def one_equation(transmission="b", recovery="r"):
    new = f"{transmission}*x*(1 - x)"
    return mc.Model({"x": f"{new} - ({recovery})*x"}, ["x"], {"x": new})
