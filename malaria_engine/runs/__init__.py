"""What happens in time: a model solved from a start, for one set of values or for a sweep."""

from .integration import FINE_TOLERANCE, integrate
from .negatives import NegativeRun, drained_state, negative_infection, negative_state
from .simulation import TOLERANCE, Trajectory, simulate

__all__ = [
    "FINE_TOLERANCE",
    "TOLERANCE",
    "NegativeRun",
    "Trajectory",
    "drained_state",
    "integrate",
    "negative_infection",
    "negative_state",
    "simulate",
]
