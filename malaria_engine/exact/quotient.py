"""From a Groebner basis with finitely many solutions to one equation in one variable.

The remainders on division by the basis make up the *quotient ring*. It is a vector space with a
dimension for each solution, where complex and repeated ones count. Multiplying by an unknown is a
linear map of that space, and the eigenvalues of its matrix are the unknown's values at the
solutions.

Take a weighted sum u of the unknowns that has a different value at each solution. Those values are
the roots of its matrix's characteristic polynomial, and each unknown is a ratio of polynomials in
u. This is the rational univariate representation of:

Rouillier, F. (1999). Solving zero-dimensional systems through the rational univariate
representation. Applicable Algebra in Engineering, Communication and Computing 9, 433-461.

The ring's last variable is the *marker*, which is in no equation: see `_coordinates`.
"""

from typing import NamedTuple, TypeAlias

import flint

from .groebner import Basis, divides, leading, scaled_remainder, too_large
from .polynomials import Monomial

Matrix: TypeAlias = flint.fmpq_mat  # of fractions
Univariate: TypeAlias = flint.fmpq_poly  # a polynomial in one variable, with fractions in it

MAX_SOLUTIONS = 100  # complex ones included. Each matrix has this many rows of long fractions.


class Representation(NamedTuple):
    """All the solutions: at each root of `equation`, unknown k is tops[k]/bottom."""

    equation: Univariate
    tops: list[Univariate]
    bottom: Univariate


def multiplication(basis: Basis, n: int) -> list[Matrix]:
    """For each of the first n unknowns, the matrix that multiplies by it in the quotient ring.

    Row i of the matrix for x holds the coordinates of x times standard monomial i. The first
    standard monomial is 1, so row 0 holds the coordinates of x itself.
    """
    standard = _standard_monomials(basis)
    matrices = []
    for k in range(n):
        rows = [_coordinates(_times(monomial, k), basis, standard) for monomial in standard]
        matrices.append(flint.fmpq_mat(rows))
    return matrices


def _times(monomial: Monomial, k: int) -> Monomial:
    """The monomial times variable k."""
    return (*monomial[:k], monomial[k] + 1, *monomial[k + 1 :])


def _standard_monomials(basis: Basis) -> list[Monomial]:
    """The monomials that no leading monomial divides. Every remainder is made of these."""
    leads = [leading(f) for f in basis]
    variables = basis[0].context().nvars()
    standard = [(0,) * variables]
    for monomial in standard:  # the list grows as we go, until no multiple is left to add
        for k in range(variables - 1):  # all but the marker
            multiple = _times(monomial, k)
            if multiple not in standard and not any(divides(lead, multiple) for lead in leads):
                standard.append(multiple)
        if len(standard) > MAX_SOLUTIONS:
            raise too_large(f"over {MAX_SOLUTIONS} solutions, counting complex ones")
    return standard


def _coordinates(monomial: Monomial, basis: Basis, standard: list[Monomial]) -> list[flint.fmpq]:
    """The coefficient of each standard monomial in this monomial's remainder.

    FLINT keeps to integers, so it gives the remainder times a number that it does not tell.
    Division leaves the marker alone, so the marker's coefficient shows what that number was.
    """
    if monomial in standard:
        return [flint.fmpq(int(other == monomial)) for other in standard]
    marker = (0,) * (len(monomial) - 1) + (1,)
    scaled = scaled_remainder(basis[0].context().from_dict({monomial: 1, marker: -1}), basis)
    scale = -scaled[marker]
    return [flint.fmpq(scaled[other], scale) for other in standard]


def weighted_sum(matrices: list[Matrix], trial: int) -> Matrix:
    """The matrix of a sum u of the unknowns. Each trial, from 1 up, has other weights."""
    total = matrices[0] * 0
    for k, matrix in enumerate(matrices):
        total += matrix * (k + 2) ** trial
    return total


def represent(
    matrices: list[Matrix], u: Matrix, equation: Univariate, trial: int
) -> Representation | None:
    """Each unknown as a ratio of polynomials in u; or None if this trial's choice of L fails.

    `equation` is f, the characteristic polynomial of u, and must have no repeated root.

    Let L be a linear map from the quotient ring to numbers. For some weights w, L(g) is the sum of
    w(s) g(s) over the solutions s. So f(T) times the series of L(g u**j)/T**(j + 1) is a
    polynomial, whose value at the root u(s) is w(s) g(s) f'(u(s)). The one for g = x, over the one
    for g = 1, is x(s). That fails only if some w(s) is 0.
    """
    dimension = u.nrows()
    # Column j holds L(m u**j) for each standard monomial m. The first column is our choice of L.
    columns = [flint.fmpq_mat([[(i + 1) ** trial] for i in range(dimension)])]
    while len(columns) < dimension:
        columns.append(u * columns[-1])
    last_first = flint.fmpq_mat([column.entries() for column in reversed(columns)]).transpose()

    # A row for each g: first 1, whose matrix is the identity, and then the unknowns.
    coordinates = flint.fmpq_mat([matrix.tolist()[0] for matrix in [u**0, *matrices]])
    # Read as a polynomial, each row here is the start of g's series, times T**dimension.
    series = (coordinates * last_first).tolist()
    bottom, *tops = [(flint.fmpq_poly(row) * equation).right_shift(dimension) for row in series]
    if share_a_root(equation, bottom):
        return None
    return Representation(equation, tops, bottom)


def share_a_root(f: Univariate, g: Univariate) -> bool:
    """Whether some number, real or complex, is a root of both."""
    return bool(f.gcd(g).degree() != 0)
