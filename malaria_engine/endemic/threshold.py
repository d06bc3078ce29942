"""Where R0 crosses 1 as one parameter moves, and which way the endemic branch leaves there.

The crossing is bracketed by walking outward from the present value, and then found by Brent's
method. The direction is the sign of the centre-manifold coefficient a, in Theorem 4 of van den
Driessche and Watmough (2002).
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from ..model import Model
from ..numerics import TINY, among, slopes
from ..types import Floats

FORWARD = "forward"  # the endemic branch leaves on the side where R0 > 1
BACKWARD = "backward"  # it leaves on the side where R0 < 1

AT_THRESHOLD = 1e-14  # R0 is 1 if it is this close: a few dozen roundings
# The factors by which the walk moves from its start: about 6% apart up to tenfold, so as to find
# the nearest crossing, and then in strides.
RATIOS = np.concatenate([np.geomspace(1.01, 10, 40), np.geomspace(12, 1e15, 60)])
INSTEAD_OF_ZERO = 1e-9  # the walk multiplies, so it cannot start from 0
# So a walk from 0 goes by these values, which reach past a release of billions of mosquitoes a day.
FROM_ZERO = np.concatenate([[0], INSTEAD_OF_ZERO * RATIOS, np.geomspace(2e6, 1e15, 30)])
EDGE_RTOL = 1e-9  # how closely to find the value at which R0 stops being defined
EDGE_FLOOR = 1e-30  # ends that bisection when the value is 0, where no relative test can
ROOT_RTOL = 1e-15  # about the least that `brentq` takes

TIED = 1e-9  # a second eigenvalue this small, beside the largest rate, is 0 as well
RANK_CUTOFF = 1e-15  # drop only what is rounding, since the rates may span many powers of ten
COMPLEX_STEP = 1e-30  # so short that its square is lost
CANCELLED = 1e-10  # the coefficient is 0 if it is this small beside its own terms

# R0 - 1 as a function of the parameter. It is nan where R0 is not defined.
Excess: TypeAlias = Callable[[float], float]


def nearest_threshold(excess: Excess, start: float, span: tuple[float, float]) -> float | None:
    """The value within `span` at which R0 = 1 that is nearest to `start` in ratio, if any.

    One of the other sign is looked for only if there is none with the sign of `start`.
    """
    if abs(excess(start)) < AT_THRESHOLD:
        return start
    if start != 0:
        # Walk both ways at once: down to 0 by dividing, and away from 0 by multiplying.
        towards_zero = [start, *(start / RATIOS[:-1]), 0]
        found = _first_crossing(excess, np.clip([towards_zero, [start, *(start * RATIOS)]], *span))
        if found is not None:
            # A crossing very close to 0 is given as exactly 0, if R0 is 1 there.
            is_zero = abs(found) < INSTEAD_OF_ZERO * abs(start) and span[0] <= 0 <= span[1]
            return 0.0 if is_zero and abs(excess(0.0)) < AT_THRESHOLD else found
    # Walk out from 0, on each side of it that has not been walked yet.
    walks = [sign * FROM_ZERO for sign in (1, -1) if sign * start <= 0]
    return _first_crossing(excess, np.clip(walks, *span))


def _first_crossing(excess: Excess, walks: Floats) -> float | None:
    """The first value at which R0 is 1, on taking a step of each walk in turn. A walk is a row."""
    for step in range(walks.shape[1] - 1):
        for walk in walks:
            found = _crossing(excess, walk[step], walk[step + 1])
            if found is not None:
                return found
    return None


def _crossing(excess: Excess, near: float, far: float) -> float | None:
    """The value within one step at which R0 is 1, if its ends show that there is one."""
    near, far = _within_domain(excess, near, far)
    if not excess(near) * excess(far) <= 0:  # unlike `> 0`, this also holds for nan
        return None
    tried = []

    def noted(value: float) -> float:
        tried.append(value)
        return excess(value)

    try:
        return float(brentq(noted, near, far, xtol=TINY, rtol=ROOT_RTOL))
    except ValueError:  # R0 is not defined at the last value tried, so look on each side of it
        found = _crossing(excess, near, tried[-1])
        return _crossing(excess, far, tried[-1]) if found is None else found


def _within_domain(excess: Excess, near: float, far: float) -> tuple[float, float]:
    """The step from `near` to `far`, narrowed if R0 stops being defined on the way.

    R0 may cross 1 just before that edge, so bisect until a crossing or the edge itself is found.
    """
    while np.isfinite(excess(near)) and np.isnan(excess(far)):
        if abs(far - near) <= EDGE_RTOL * max(abs(far), abs(near), EDGE_FLOOR):
            break
        middle = (near + far) / 2
        if excess(middle) * excess(near) > 0:  # defined there, and on the same side of 1
            near = middle
        else:
            far = middle
    return near, far


def direction_by_coefficient(model: Model, x: Floats, p: Floats) -> str | None:
    """FORWARD or BACKWARD at the disease-free state `x`, where R0 = 1; or None if unsure.

    There the Jacobian J has an eigenvalue of 0, with the null vectors v J = 0 and J w = 0. With f
    for the rates, the theorem's coefficient a has the sign of the sum over i, j and k of
    v_i w_j w_k d2f_i/(dx_j dx_k). The bifurcation is forward if a < 0.
    """
    jacobian = slopes(model)(x, p)
    switches = model.jacobian.atoms(sp.Rel, sp.Heaviside, sp.sign)
    if any(switch.has(*model.states) for switch in switches) or not np.isfinite(jacobian).all():
        return None  # the theorem needs smooth equations
    infected = np.flatnonzero(among(model, model.infected)).tolist()
    vectors = _null_vectors(jacobian, infected)
    if vectors is None:
        return None
    v, w = vectors
    # The imaginary part of the Jacobian after a step of i h w is h times its derivative along w.
    # Nothing is subtracted, so there is no rounding error; and h does not change the sign.
    derivative = slopes(model)(x + 1j * COMPLEX_STEP * w, p)[infected].imag
    terms = v[:, None] * derivative * w
    if abs(terms.sum()) > CANCELLED * abs(terms).sum():
        return FORWARD if terms.sum() < 0 else BACKWARD
    return None


def _null_vectors(jacobian: Floats, infected: list[int]) -> tuple[Floats, Floats] | None:
    """The left null vector, in the infected states alone, and the right one, in all states.

    `jacobian` has a row for each state and then each constraint. The result is None if two
    eigenvalues reach 0 together, as with tied strains.
    """
    block = jacobian[np.ix_(infected, infected)]
    eigenvalues, right_vectors = np.linalg.eig(block)
    if len(eigenvalues) > 1 and np.sort(abs(eigenvalues))[1] < TIED * abs(block).max():
        return None
    left_eigenvalues, left_vectors = np.linalg.eig(block.T)
    # At R0 = 1, the eigenvalue with the largest real part is the 0. The entries of each of its
    # vectors share one sign, which `abs` makes positive.
    v = abs(left_vectors[:, left_eigenvalues.real.argmax()]).astype(float)

    row_count, n = jacobian.shape
    w = np.zeros(n)
    w[infected] = abs(right_vectors[:, eigenvalues.real.argmax()])
    # The uninfected states move so as to cancel what the infected do to every other row.
    uninfected = [k for k in range(n) if k not in infected]
    rows = [k for k in range(row_count) if k not in infected]
    matrix = jacobian[np.ix_(rows, uninfected)]
    w[uninfected] = np.linalg.lstsq(matrix, -(jacobian @ w)[rows], rcond=RANK_CUTOFF)[0]
    return v, w
