"""The model as numbers: its rates and their slopes, and the smaller models that solvers work on.

`malaria_engine.types` gives the axes of the arrays `x` and `p`. These words have one meaning here
and in the folders that build on this one:

case       one set of values, with its start if there is one. A *sweep* is many, worked on together
feasible   at least 0, and within the inequalities of the model's region
drift      a constraint's rate of change: 0 if the equations keep to it
total      a weighted sum of states that the equations conserve. Its value is its *size*
core       a model at its values, with counters left out and each total made a constraint
subsystem  the disease-free subsystem: a model, or its core, with nobody infected
magnitude  a formula's value if none of its terms cancelled: the scale of its rounding error
"""

from . import equilibrium_search
from .equilibrium_search import UNINFECTED, strains
from .evaluation import ListFunction, compiled, lambdify
from .infection import (
    BROKEN,
    NO_EXIT,
    can_spread,
    dead_ends,
    died_out,
    disease_free_subsystem,
    matrices,
    matrices_at,
    require_susceptibles,
    without_infection,
)
from .limits import dividing, in_limit
from .rates_and_slopes import (
    EQUILIBRIUM_TOLERANCE,
    ROUNDING,
    SHORT_SUM_ROUNDING,
    TINY,
    alike,
    among,
    as_column,
    at_equilibrium,
    columns_of,
    drifts,
    feasible,
    independent,
    keeps,
    magnitude,
    may_drift,
    placed,
    rates,
    reduced_jacobian,
    sample_states,
    slopes,
)
from .reduction import (
    UNKNOWN_SIZE,
    Core,
    close,
    equations_at,
    population_parameter,
    reduce,
    stay_zero,
)
from .seeded_values import SWITCHES, generic, trial_values
from .switch_times import (
    FEWEST_STEPS,
    aligned,
    instants,
    jumps_with_states,
    switches,
    telling_times,
    time_resolution,
    timed_samples,
)

__all__ = [
    "BROKEN",
    "FEWEST_STEPS",
    "NO_EXIT",
    "EQUILIBRIUM_TOLERANCE",
    "ROUNDING",
    "SHORT_SUM_ROUNDING",
    "SWITCHES",
    "TINY",
    "UNINFECTED",
    "UNKNOWN_SIZE",
    "Core",
    "ListFunction",
    "aligned",
    "alike",
    "among",
    "as_column",
    "at_equilibrium",
    "time_resolution",
    "can_spread",
    "close",
    "columns_of",
    "compiled",
    "dead_ends",
    "died_out",
    "dividing",
    "drifts",
    "equations_at",
    "equilibrium_search",
    "feasible",
    "generic",
    "disease_free_subsystem",
    "in_limit",
    "independent",
    "instants",
    "jumps_with_states",
    "keeps",
    "lambdify",
    "magnitude",
    "matrices",
    "matrices_at",
    "may_drift",
    "placed",
    "population_parameter",
    "rates",
    "reduce",
    "reduced_jacobian",
    "require_susceptibles",
    "sample_states",
    "slopes",
    "stay_zero",
    "strains",
    "switches",
    "telling_times",
    "timed_samples",
    "trial_values",
    "without_infection",
]
