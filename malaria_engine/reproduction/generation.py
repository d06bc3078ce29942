"""The next-generation matrix K = F V^-1 and R0, in symbols (van den Driessche and Watmough 2002).

K is split into its irreducible blocks: groups of states that all lead to infections in each other,
such as one for each strain. A block's spectral radius is the largest size of its eigenvalues, and
R0 is the largest radius. A radius has a readable formula if the block has rank one, or if its
characteristic polynomial is linear or quadratic in a power of the eigenvalue. The work is limited,
and past the limit K is left as a product.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np
import sympy as sp

from ..disease_free import State, disease_free_equilibrium, evaluator, proved_positive
from ..errors import BadSplit, NoFormula, Remark, names
from ..exact import TooLong, attempt, tidy, undefined
from ..model import Model, once, require_autonomous
from ..numerics import BROKEN, NO_EXIT, dead_ends, disease_free_subsystem, generic, matrices
from . import transmission

MAX_NODES = 150_000  # in all the formulas that are factored on the way to K: a few seconds
MAX_BLOCK_ENTRIES = 24  # with more that are not 0, a determinant would take pages to expand


@dataclass(frozen=True)
class NextGeneration:
    """The result of `next_generation`. Rows and columns are in the order of `model.infected`.

    Attributes
    ----------
    F : Matrix
        The rates of new infection, at the disease-free equilibrium.
    V : Matrix
        The rates of all other transfers out of, and between, the infected states.
    K : Matrix
        The next-generation matrix F V^-1. If it would take pages, it stays that product.
    polynomial : Expr
        K's characteristic polynomial in `variable`, factored by K's blocks, with zero roots
        removed. A part that would take pages stays a determinant.
    variable : Symbol
        The eigenvalue in `polynomial`: x, with primes added if the model has an x of its own.
    r0 : Expr or None
        K's spectral radius, or None if it has no readable formula.
    conditions : tuple of Expr
        The formulas that must be above 0 for the disease-free state to be feasible and stable,
        such as rain - 150. Where one is not, `r0` is for a state that is never reached.
    """

    F: sp.ImmutableMatrix
    V: sp.ImmutableMatrix
    K: sp.ImmutableMatrix
    polynomial: sp.Expr
    variable: sp.Symbol
    r0: sp.Expr | None
    conditions: tuple[sp.Expr, ...] = ()


def next_generation(model: Model) -> NextGeneration:
    """The next-generation matrices at the disease-free equilibrium, and R0 as a formula.

    R0 is always the spectral radius of K = F V^-1 (van den Driessche and Watmough 2002). Square it
    for papers that count from person to person, through a mosquito.

    Parameters
    ----------
    model : Model

    Returns
    -------
    NextGeneration
        It has the matrices `F`, `V` and `K`; K's characteristic `polynomial` in `variable`,
        factored by K's blocks and with zero roots removed; and the formula `r0`. That is None if
        there is no readable one. If K itself would take pages, it stays the product F V^-1.
        They hold where the disease-free state is feasible and stable. For that, each formula in
        `conditions` must be above 0.

    Raises
    ------
    ValueError
        Wherever `disease_free_equilibrium` does; if F or V depends on time; or if `new_infections`
        gives them the wrong signs; or if the formula would be for a population that has died out,
        as with births B N and deaths mu N. `r0` needs no formula, and may still work.

    Warns
    -----
    UserWarning
        If the equations have transmission that `new_infections` does not match. It names the term.

    Examples
    --------
    >>> import malaria_common as mc
    >>> model = mc.Model({"I": "beta*I*(1 - I) - gamma*I"}, ["I"], {"I": "beta*I*(1 - I)"})
    >>> ngm = mc.next_generation(model)
    >>> ngm.F, ngm.V, ngm.r0
    (Matrix([[beta]]), Matrix([[gamma]]), beta/gamma)
    """
    remark = _mismatch(model)
    with transmission.as_the_reason(remark):
        found = general(model)
    transmission.warn(remark)
    return found


@once
def _mismatch(model: Model) -> Remark | None:
    """What to say if `new_infections` misses transmission, at values that stand for all values."""
    p = generic(model)[:, None]
    x = evaluator(model, disease_free_equilibrium(model))(p)
    return transmission.mismatch_at(model, np.where(np.isfinite(x), x, 1), p)


@once
def general(model: Model) -> NextGeneration:
    """`next_generation`, with no warning."""
    state = disease_free_equilibrium(model)
    found = at_state(model, state)
    if found.r0 == 0 and model.disease_free is None:
        # Leave the empty states as symbols, to see whether R0 is 0 only for lack of them.
        present = {x: value for x, value in state.items() if value != 0}
        if at_state(model, present).r0 != 0:
            raise _died_out(model, state)
    return replace(found, conditions=_conditions(model, state))


def _conditions(model: Model, state: State) -> tuple[sp.Expr, ...]:
    """What must be above 0, and may not be, for the state to be feasible and stable.

    A ratio is also positive where both its parts are negative. The population is then unstable,
    which shows in the determinant of minus its block of the Jacobian.
    """
    doubtful = {x: _doubtful_part(value) for x, value in state.items()}
    found = list(doubtful.values())
    free, jacobian = disease_free_subsystem(model).reduced
    for block in jacobian.strongly_connected_components():
        if any(not doubtful[free[k]].is_number for k in block):
            determinant = attempt(partial(sp.det, -jacobian[block, block].xreplace(state)))
            found.append(_doubtful_part(tidy(determinant or sp.S.One)))
    return tuple(dict.fromkeys(formula for formula in found if not formula.is_number))


def _doubtful_part(formula: sp.Expr) -> sp.Expr:
    return sp.Mul(*(factor for factor in sp.Mul.make_args(formula) if not proved_positive(factor)))


def _died_out(model: Model, state: State) -> NoFormula:
    """The error for a disease-free state at which F and V mean nothing."""
    empty = [x for x, value in state.items() if value == 0 and x not in model.infected]
    if not empty:
        return NoFormula("The equations divide by zero at the disease-free state.")
    return NoFormula(
        f"There is no formula for all values: the only disease-free state has {names(empty)} at 0, "
        "so a population has died out. If its births equal its deaths, use one symbol for both, "
        "and give the Model its size with region= or disease_free=. Or use r0 with initial=."
    )


def at_state(model: Model, disease_free: State) -> NextGeneration:
    """The matrices and R0 at a disease-free state, which is taken on trust."""
    if model.time and any(matrix.has(model.time) for matrix in matrices(model)):
        require_autonomous(model, "a next-generation matrix")

    # A state whose formula has a root in it keeps its symbol until the end, for quicker algebra.
    postponed = {s: value for s, value in disease_free.items() if not value.is_rational_function()}
    rational = {s: value for s, value in disease_free.items() if s not in postponed}
    try:
        F, V = (_substituted(matrix, rational) for matrix in matrices(model))
    except ValueError:  # the algebra has met a division by zero
        raise _died_out(model, disease_free) from None
    final_F = sp.ImmutableMatrix(F.xreplace(postponed))
    final_V = sp.ImmutableMatrix(V.xreplace(postponed))
    if undefined(final_F) or undefined(final_V):
        raise _died_out(model, disease_free)
    _require_signs(model, F, V)
    variable = _unused_symbol(model)

    try:
        K, polynomial, r0 = _worked_out(model, F, V, variable)
    except TooLong:
        product = sp.MatMul(final_F, sp.Inverse(final_V))
        determinant = sp.Determinant(variable * final_V - final_F) / sp.Determinant(final_V)
        return NextGeneration(final_F, final_V, product, determinant, variable, None)
    return NextGeneration(
        F=final_F,
        V=final_V,
        K=sp.ImmutableMatrix(K.xreplace(postponed)),
        polynomial=polynomial.xreplace(postponed),
        variable=variable,
        r0=None if r0 is None else r0.xreplace(postponed),
    )


def _substituted(matrix: sp.Matrix, values: dict[sp.Symbol, sp.Expr]) -> sp.Matrix:
    """The matrix with the values put in. Factoring first cancels what would become 0/0."""
    return matrix.applyfunc(lambda e: e if e == 0 else tidy(tidy(e).xreplace(values)))


def _unused_symbol(model: Model) -> sp.Symbol:
    """The first of x, x', x'' and so on that the model does not use."""
    taken = {symbol.name for symbol in model.symbols}
    name = "x"
    while name in taken:
        name += "'"
    return sp.Symbol(name)


def _require_signs(model: Model, F: sp.Matrix, V: sp.Matrix) -> None:
    """Refuse an entry of F that is always negative, or one off V's diagonal always positive."""
    for i, j in np.ndindex(F.shape):
        if proved_positive(-F[i, j]):
            raise BadSplit(sign_fault(model, "F", i, j))
        if i != j and proved_positive(V[i, j]):
            raise BadSplit(sign_fault(model, "V", i, j))


def sign_fault(model: Model, matrix: str, i: int, j: int) -> str:
    """What to say when row `i`, column `j` of the `matrix` "F" or "V" has the wrong sign."""
    target, source = model.infected[i], model.infected[j]
    if matrix == "F":
        return (
            f"{BROKEN}: {source} makes a negative number of new infections in {target}. "
            f"Check the signs in new_infections[{target}], and that no share is above 1."
        )
    return (
        f"{BROKEN}: apart from new infections, {source} drains {target}. "
        f"Check that new_infections[{target}] is a term of the equation of {target}."
    )


class _Budget:
    """Limits the factoring for one K, by counting the nodes of the formulas that it is handed."""

    def __init__(self) -> None:
        self.nodes_left = MAX_NODES

    def tidy(self, formula: sp.Expr) -> sp.Expr:
        """The formula, factored. Raises TooLong once the budget is spent."""
        if formula.is_Atom:
            return formula
        # Even counting a huge formula is slow, so stop one node past the budget.
        nodes = islice(sp.preorder_traversal(formula), self.nodes_left + 1)
        self.nodes_left -= len(list(nodes))
        if self.nodes_left < 0:
            raise TooLong
        return tidy(formula)


def _worked_out(
    model: Model, F: sp.Matrix, V: sp.Matrix, variable: sp.Symbol
) -> tuple[sp.Matrix, sp.Expr, sp.Expr | None]:
    """K, its polynomial, and R0 if it is readable. Raises TooLong if that is too much work."""
    budget = _Budget()
    K = _times_inverse(model, F, V, budget)
    factors = []
    radii = []
    for block in K.strongly_connected_components():
        factor, radius = _block_spectrum(K[block, block], variable, budget)
        factors.append(factor)
        if radius != 0 and radius not in radii:
            radii.append(radius)
    if None in radii:
        r0 = None
    elif radii:
        r0 = sp.Max(*radii, evaluate=False)
    else:
        r0 = sp.S.Zero
    return K, sp.Mul(*factors), r0


def _times_inverse(model: Model, F: sp.Matrix, V: sp.Matrix, budget: _Budget) -> sp.Matrix:
    """F V^-1, by Gauss-Jordan elimination on [V^T | F^T], which leaves [1 | K^T].

    If V meets the conditions, every pivot is positive, so no rows need be swapped.
    """
    n = F.rows
    work = sp.Matrix.hstack(V.T, F.T).as_mutable()
    for k in np.flatnonzero(dead_ends(np.array(F) != 0, np.array(V) != 0)).tolist():
        work[k, k] = 1  # a way out of a dead end leaves R0 as it is, and gives V an inverse
    for k, state in enumerate(model.infected):
        pivot = work[k, k]
        if pivot == 0 or proved_positive(-pivot):
            raise BadSplit(f"{BROKEN}: without new infections, {state} does not die out. {NO_EXIT}")
        work[k, :] = (work[k, :] / pivot).applyfunc(budget.tidy)
        for i in range(n):
            if i != k and work[i, k] != 0:
                work[i, :] = (work[i, :] - work[i, k] * work[k, :]).applyfunc(budget.tidy)
    return work[:, n:].T


def _block_spectrum(
    block: sp.Matrix, x: sp.Symbol, budget: _Budget
) -> tuple[sp.Expr, sp.Expr | None]:
    """An irreducible block's polynomial in `x` without zero roots, and its largest if readable."""
    if sum(entry != 0 for entry in block) > MAX_BLOCK_ENTRIES:
        if _has_rank_one(block, budget):  # as under proportionate mixing
            return x - block.trace(), block.trace()
        return sp.Determinant(x * sp.eye(block.rows) - block), None
    coefficients = _characteristic_coefficients(block, budget)
    degree = max(coefficients)
    polynomial = sp.Add(*(c * x ** (degree - k) for k, c in coefficients.items()))
    return polynomial, _largest_root(coefficients, budget)


def _has_rank_one(block: sp.Matrix, budget: _Budget) -> bool:
    """Whether the block is its first column times its first row, over the entry that they share."""
    if block[0, 0] == 0:
        return False
    minors = block[0, 0] * block - block[:, 0] * block[0, :]
    return all(budget.tidy(minor) == 0 for minor in minors)


def _characteristic_coefficients(block: sp.Matrix, budget: _Budget) -> dict[int, sp.Expr]:
    """The coefficients that are not 0, each keyed by how far its power is below the highest.

    For x^3 - a b x they are {0: 1, 2: -a b}. So the largest key is the degree without zero roots.
    """
    stand_ins = {entry: sp.Dummy() for entry in block if entry != 0}  # these keep the algebra quick
    entries = {dummy: entry for entry, dummy in stand_ins.items()}
    in_stand_ins = block.applyfunc(lambda entry: stand_ins.get(entry, 0))
    coefficients = [budget.tidy(c.xreplace(entries)) for c in in_stand_ins.charpoly().all_coeffs()]
    return {k: c for k, c in enumerate(coefficients) if c != 0}


def _largest_root(coefficients: dict[int, sp.Expr], budget: _Budget) -> sp.Expr | None:
    """The largest root, if the polynomial is linear or quadratic in a power of x."""
    degree = max(coefficients)
    if degree == 0:
        return sp.S.Zero
    constant = coefficients[degree]
    if set(coefficients) == {0, degree}:  # x^degree + constant
        return sp.root(budget.tidy(-constant), degree, evaluate=degree == 1)
    half = degree // 2
    if degree % 2 == 0 and set(coefficients) == {0, half, degree}:  # y^2 - b y + constant
        b = budget.tidy(-coefficients[half])
        y = (b + sp.sqrt(b**2 - 4 * constant)) / 2
        return sp.root(y, half)
    return None
