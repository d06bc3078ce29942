"""R0: in numbers, as a formula and with seasons, and its sensitivity to each parameter.

With nobody infected, F holds the slopes of the new infections by the infected states, and V those
of the infected states' other net losses. R0 is the spectral radius of F V^-1.
"""

from .generation import at_state, general, next_generation
from .reproduction_number import r0, r0_at_states, radius
from .sensitivities import sensitivity
from .transmission import mismatch

__all__ = [
    "at_state",
    "general",
    "mismatch",
    "next_generation",
    "r0",
    "r0_at_states",
    "radius",
    "sensitivity",
]
