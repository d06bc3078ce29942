"""A paper's claims: stated in the `ledger`, compared in `judging`, and shown by `verdicts`.

`edge_cases` tries a theorem in numbers, at the ends of a table's ranges.
"""

from . import edge_cases
from .edge_cases import Given, Search, Test
from .judging import DEPARTURES, require
from .ledger import Claims
from .verdicts import COPY, EVIDENCE, VERDICTS, WEIGHTS, Claim, counts

__all__ = [
    "COPY",
    "DEPARTURES",
    "EVIDENCE",
    "VERDICTS",
    "WEIGHTS",
    "Claim",
    "Claims",
    "Given",
    "Search",
    "Test",
    "counts",
    "edge_cases",
    "require",
]
