"""The disease-free equilibrium, at which R0 is found: as a formula, or at given values.

`equilibrium` is the way in. It asks `in_symbols` for a formula, and `strategies` for numbers.
"""

from .along_parameter import DiseaseFreeLine
from .equilibrium import at_values, disease_free_equilibrium, given, moves_with_time, state_at
from .in_symbols import State, evaluator, formula, proved_positive, uninfected_jacobian
from .population_sizes import aftermath, before_infection, no_size
from .sources import require_no_source

__all__ = [
    "DiseaseFreeLine",
    "State",
    "aftermath",
    "at_values",
    "before_infection",
    "disease_free_equilibrium",
    "evaluator",
    "formula",
    "given",
    "moves_with_time",
    "no_size",
    "proved_positive",
    "require_no_source",
    "state_at",
    "uninfected_jacobian",
]
