"""What moves where: the equations read as flows between states.

There is one reading, `read_flows`. The diagram, the totals and the warnings all use it.
"""

from .arrows import Reading, flows, read_flows, transfers
from .balance import imbalances, total_rates
from .groups import Link, links, populations
from .pairing import Arrow
from .terms import (
    Short,
    common_subscript,
    factors,
    has_minus,
    in_full,
    is_multiple,
    named_terms,
    split,
    subtracts,
    totals,
    unused_name,
)

__all__ = [
    "Arrow",
    "Link",
    "Reading",
    "Short",
    "common_subscript",
    "factors",
    "flows",
    "has_minus",
    "imbalances",
    "in_full",
    "is_multiple",
    "links",
    "named_terms",
    "populations",
    "read_flows",
    "split",
    "subtracts",
    "total_rates",
    "totals",
    "transfers",
    "unused_name",
]
