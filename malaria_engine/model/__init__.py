"""A model and its values, as the user gives them: read, checked, and put in one form.

A *counter* is a state that feeds back into nothing, such as cumulative cases. A *constraint* is an
equality of the model's region. It makes one state *bound*, and leaves the others *free*.
"""

from .definition import (
    Model,
    given_state,
    impossible_entry,
    is_factor,
    read_states,
    require_autonomous,
    why_not_equilibrium,
)
from .derived import DerivedModel, once, remembered
from .parsing import TIME, ByState, plain
from .values import (
    MeantNegative,
    Values,
    describe,
    exact,
    ordered,
    require_free_names,
    require_known,
    signed,
    single,
    starting,
    sweep,
)

__all__ = [
    "TIME",
    "ByState",
    "DerivedModel",
    "MeantNegative",
    "Model",
    "Values",
    "describe",
    "exact",
    "given_state",
    "impossible_entry",
    "is_factor",
    "once",
    "ordered",
    "plain",
    "read_states",
    "remembered",
    "require_autonomous",
    "require_free_names",
    "require_known",
    "signed",
    "single",
    "starting",
    "sweep",
    "why_not_equilibrium",
]
