"""What happens in time: a model solved from a start, for one set of values or for a sweep."""

from .integration import FINE_TOLERANCE, integrate
from .simulation import Trajectory, simulate

__all__ = ["FINE_TOLERANCE", "Trajectory", "integrate", "simulate"]
