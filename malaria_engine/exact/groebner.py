"""A Groebner basis of a system of polynomials, within a budget of work.

The basis has the same solutions as the system, and dividing any polynomial by it leaves a unique
remainder. Buchberger's algorithm finds it. For each pair of polynomials, cancel their leading terms
against each other, and divide the result (the *S-polynomial*) by the basis so far. A remainder that
is not 0 joins the basis, and makes new pairs.

FLINT does the arithmetic, and a small system goes to its own Buchberger routine. That routine does
not finish on four coupled patches, so the loop for larger systems is here. It takes all the pairs
of the lowest degree together, row-reduces their remainders against each other, and skips the pairs
that are bound to leave 0, by the rules of:

Gebauer, R. and Moeller, H. M. (1988). On an installation of Buchberger's algorithm. Journal of
Symbolic Computation 6, 275-286.
"""

from typing import Any, NamedTuple, TypeAlias

import flint

from .polynomials import Monomial, Polynomial

Basis: TypeAlias = flint.fmpz_mpoly_vec  # a list of polynomials that FLINT can divide by

# FLINT's own routine gives up when the basis passes any of these.
SMALL_SYSTEM = (40, 60, 2000)  # polynomials, terms in each, and bits in a coefficient

# Each step is priced before it is taken, in about the number of bits that it will handle.
MAX_WORK = 1.5e9  # a few seconds. All the divisions may cost this, and so may all the matrices.
LONG_ARITHMETIC = 1.3  # work on integers of b bits costs about b to this power
COST_OF_EXPONENT = 300  # for Python to read one exponent of one term
COST_OF_ENTRY = 200  # for Python to fill one entry of a matrix
ROW_REDUCTION_ALLOWANCE = 100  # times MAX_WORK, since its price is that of the worst case
LARGE_PRIME = 2**31 - 1  # a rank modulo this is quick to find, and nearly always the true rank
OUTGROWN = "the Groebner basis outgrew its limit"


class OutOfReach(ValueError):
    """Exact algebra cannot solve this system, so only a numerical search is left."""


def too_large(what: str) -> OutOfReach:
    """The error for a system that is past a limit. `what` says which."""
    return OutOfReach(f"Too large for exact algebra: {what}.")


def leading(f: Polynomial) -> Monomial:
    """The monomial of the leading term: the first, in the order of the polynomial's ring."""
    return tuple(map(int, f.monomial(0)))


def divides(a: Monomial, b: Monomial) -> bool:
    """Whether the monomial b is a multiple of the monomial a."""
    return all(i <= j for i, j in zip(a, b, strict=True))


def scaled_remainder(f: Polynomial, divisors: Basis) -> Polynomial:
    """The remainder of f, times whatever number makes its coefficients the smallest integers."""
    return f.reduction_primitive_part(divisors)  # type: ignore[attr-defined]  # not in the stubs


def _s_polynomial(f: Polynomial, g: Polynomial) -> Polynomial:
    """A multiple of f less a multiple of g, such that their leading terms cancel."""
    return f.spoly(g)  # type: ignore[attr-defined]  # not in the stubs


def groebner(polynomials: list[Polynomial]) -> Basis:
    """The reduced Groebner basis. The ring's order must be degree-reverse-lexicographic.

    Raises OutOfReach if it would cost more than the budget.
    """
    system: Any = flint.fmpz_mpoly_vec(polynomials, polynomials[0].context())
    basis, finished = system.buchberger_naive(SMALL_SYSTEM)  # FLINT's stubs leave out `finished`
    if not finished:
        basis = _by_batches(polynomials)
    return basis.autoreduction()


def _by_batches(polynomials: list[Polynomial]) -> Basis:
    """A Groebner basis by our own loop, not yet reduced."""
    ring = polynomials[0].context()
    growing = _GrowingBasis()
    division_budget, matrix_budget = _Budget(), _Budget()
    batch = polynomials
    while batch:
        divisors = flint.fmpz_mpoly_vec(growing.divisors(), ring)
        cost_of_one = sum(len(f) * _bits(f) ** LONG_ARITHMETIC for f in growing.divisors())
        division_budget.spend(len(batch) * cost_of_one)
        remainders = [scaled_remainder(f, divisors) for f in batch]
        for remainder in _row_reduce(remainders, matrix_budget):
            growing.add(remainder)
        batch = growing.take_lowest_pairs()
    return flint.fmpz_mpoly_vec(growing.divisors(), ring)


class _Budget:
    """A running count of work, which may not pass MAX_WORK."""

    def __init__(self) -> None:
        self.spent = 0.0

    def spend(self, cost: float) -> None:
        self.spent += cost
        if self.spent > MAX_WORK:
            raise too_large(OUTGROWN)


class _Pair(NamedTuple):
    """Two polynomials, by their positions in the basis, whose S-polynomial is still to be tried."""

    lcm: Monomial  # the least common multiple of their leading monomials
    first: int
    second: int


class _GrowingBasis:
    """The polynomials that have been found so far, and the pairs of them that are waiting."""

    def __init__(self) -> None:
        self.polynomials: list[Polynomial] = []
        self.leads: list[Monomial] = []  # the leading monomial of each
        self.active: list[int] = []  # the positions of those whose lead no later lead divides
        self.pairs: list[_Pair] = []

    def divisors(self) -> list[Polynomial]:
        """The polynomials to divide by. Those that are not active would add nothing."""
        return [self.polynomials[i] for i in self.active]

    def add(self, polynomial: Polynomial) -> None:
        lead = leading(polynomial)
        lcms = [tuple(map(max, lead, other)) for other in self.leads]
        self.pairs = self._pairs_still_needed(lead, lcms) + self._new_pairs(lead, lcms)
        self.active = [i for i in self.active if not divides(lead, self.leads[i])]
        self.active.append(len(self.polynomials))
        self.polynomials.append(polynomial)
        self.leads.append(lead)

    def _pairs_still_needed(self, lead: Monomial, lcms: list[Monomial]) -> list[_Pair]:
        """Drop a waiting pair if its two members' pairs with the new polynomial do its work.

        They do if the new `lead` divides the pair's lcm, and both of their own lcms are smaller.
        """
        return [
            pair
            for pair in self.pairs
            if not divides(lead, pair.lcm) or pair.lcm in (lcms[pair.first], lcms[pair.second])
        ]

    def _new_pairs(self, lead: Monomial, lcms: list[Monomial]) -> list[_Pair]:
        """The pairs of the new polynomial with the active ones, except those bound to leave 0.

        A pair is not needed if the lcm of another divides its own, or if its two leading monomials
        share no variable. Pairs of the second kind go first in a tie, so as to rule out others.
        """
        new = len(self.polynomials)
        shares_variable = {i: any(map(min, lead, self.leads[i])) for i in self.active}
        smallest_lcms: list[Monomial] = []
        pairs = []
        for i in sorted(self.active, key=lambda i: (sum(lcms[i]), shares_variable[i])):
            if any(divides(smaller, lcms[i]) for smaller in smallest_lcms):
                continue
            smallest_lcms.append(lcms[i])
            if shares_variable[i]:
                pairs.append(_Pair(lcms[i], i, new))
        return pairs

    def take_lowest_pairs(self) -> list[Polynomial]:
        """Remove the waiting pairs of the lowest degree, and give their S-polynomials."""
        degree = min((sum(pair.lcm) for pair in self.pairs), default=0)
        lowest = [pair for pair in self.pairs if sum(pair.lcm) == degree]
        self.pairs = [pair for pair in self.pairs if sum(pair.lcm) > degree]
        return [_s_polynomial(self.polynomials[i], self.polynomials[j]) for _, i, j in lowest]


def _bits(polynomial: Polynomial) -> int:
    """The length of the leading coefficient, which stands for that of all of them."""
    return int(polynomial.leading_coefficient().bit_length())


def _highest_first(monomial: Monomial) -> tuple[int, Monomial]:
    """A key that sorts monomials as the ring does: by degree, then by reversed exponents."""
    return -sum(monomial), monomial[::-1]


def _row_reduce(polynomials: list[Polynomial], budget: _Budget) -> list[Polynomial]:
    """Row-reduce the polynomials against each other, which keeps their integers short.

    The matrix has a row for each polynomial and a column for each monomial. Rows of 0 are dropped.
    """
    ring = polynomials[0].context()
    budget.spend(COST_OF_EXPONENT * ring.nvars() * sum(map(len, polynomials)))
    rows = [{tuple(map(int, exponents)): c for exponents, c in f.terms()} for f in polynomials]
    monomials = sorted(set().union(*rows), key=_highest_first)
    budget.spend(COST_OF_ENTRY * len(rows) * len(monomials))
    matrix = flint.fmpz_mat([[row.get(monomial, 0) for monomial in monomials] for row in rows])
    _require_affordable(matrix, max(map(_bits, polynomials)))

    echelon, _, rank = matrix.rref()
    reduced = []
    for row in echelon.tolist()[:rank]:
        terms = {monomial: c for monomial, c in zip(monomials, row, strict=True) if c}
        _, without_common_factor = ring.from_dict(terms).primitive()
        reduced.append(without_common_factor)
    return reduced


def _require_affordable(matrix: flint.fmpz_mat, entry_bits: int) -> None:
    """Refuse a row reduction whose integers would swell. FLINT cannot be stopped midway."""
    rank = flint.nmod_mat(matrix, LARGE_PRIME).rank()
    swollen_bits = rank * entry_bits  # an entry of the result is a determinant of that order
    cost = rank**2 * matrix.ncols() * swollen_bits**LONG_ARITHMETIC
    if cost > ROW_REDUCTION_ALLOWANCE * MAX_WORK:
        raise too_large(OUTGROWN)
