"""The equilibria with infection, their stability, and how they branch as a parameter moves."""

from .bifurcations import Bifurcation, Branch, bifurcation
from .equilibria import Equilibria, Equilibrium, endemic_equilibria

__all__ = [
    "Bifurcation",
    "Branch",
    "Equilibria",
    "Equilibrium",
    "bifurcation",
    "endemic_equilibria",
]
