"""What moves where: the equations read as flows between states, and each population's total."""

from .arrows import flows, read_flows, transfers
from .balance import imbalances, population_of, total_rates
from .expansion import Term, equation_terms, infection_terms, terms_of
from .groups import Link, links, populations
from .pairing import Arrow
from .terms import Short, common_subscript, totals, unused_name

__all__ = [
    "Arrow",
    "Link",
    "Short",
    "Term",
    "common_subscript",
    "equation_terms",
    "flows",
    "imbalances",
    "infection_terms",
    "links",
    "population_of",
    "populations",
    "read_flows",
    "terms_of",
    "total_rates",
    "totals",
    "transfers",
    "unused_name",
]
