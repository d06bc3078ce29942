"""Whether the disease-free state is stable, from the eigenvalues of the Jacobian there.

The Jacobian is block triangular. One block is F - V, which is stable just when R0 < 1 (van den
Driessche and Watmough 2002, Theorem 2). The theorem assumes that the other block, of the uninfected
states, is stable. A slip in an equation can break that, so both blocks are looked at.
"""

from typing import NamedTuple

import numpy as np
import sympy as sp

from ..disease_free import uninfected_jacobian
from ..errors import Remark
from ..model import Model
from ..numerics import (
    ROUNDING,
    SHORT_SUM_ROUNDING,
    dead_ends,
    disease_free_subsystem,
    in_limit,
    matrices,
    matrices_at,
)
from ..types import Floats

# A conserved total has an eigenvalue of 0, which rounding moves by up to this much, relatively.
CONSERVED = 1e-10


class Stability(NamedTuple):
    """`word` is "stable", "unstable", "neutral", or "" if unknown. `remark` says what R0 cannot."""

    word: str
    remark: Remark | None = None


def by_r0(radius: float) -> str:
    """The stability against infection alone."""
    if abs(radius - 1) < ROUNDING:
        return "neutral"
    if radius < 1:
        return "stable"
    return "unstable"


def disease_free_stability(model: Model, x: Floats, p: Floats, radius: float | None) -> Stability:
    """The stability of the disease-free state `x`. R0, `radius`, is needed only with seasons."""
    model = in_limit(model, p)
    growing = _grows_without_infection(model, x, p)
    if growing is not None:
        words = (
            "The disease-free state is unstable whatever R0 is: even with nobody infected, a small "
            "change in {} grows. Check the signs in its equation."
        )
        return Stability("unstable", Remark(words, (growing,)))
    if model.time is not None and any(matrix.has(model.time) for matrix in matrices(model)):
        return Stability("" if radius is None else by_r0(radius))

    F, V = matrices_at(model, x, p)
    live = ~dead_ends(F, V)  # a state such as the dead would only add an eigenvalue of 0
    if not np.isfinite(F - V).all() or not live.any():
        return Stability("")
    growth = np.linalg.eigvals((F - V)[live][:, live]).real.max()
    if abs(growth) <= SHORT_SUM_ROUNDING * abs(V).max():  # too close to 0 for its sign to be sure
        return Stability("neutral" if radius is None else by_r0(radius))
    return Stability("stable" if growth < 0 else "unstable")


def _grows_without_infection(model: Model, x: Floats, p: Floats) -> sp.Symbol | None:
    """The uninfected state that most drives a growing disturbance, if there is one."""
    subsystem = disease_free_subsystem(model)
    rows = uninfected_jacobian(subsystem)(x, p)
    if not np.isfinite(rows).all():
        return None
    slopes, magnitudes = rows[:-1], rows[-1]
    # An entry of a left eigenvector says how much a change in that state feeds its disturbance.
    eigenvalues, left_vectors = np.linalg.eig(slopes.T)
    leading = eigenvalues.real.argmax()
    if eigenvalues[leading].real <= CONSERVED * magnitudes.max():
        return None
    states = [state for state in subsystem.free if state not in subsystem.infected]
    return states[abs(left_vectors[:, leading]).argmax()]
