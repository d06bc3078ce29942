"""R0 by the next-generation matrix (van den Driessche and Watmough 2002), and what moves it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..exact.algebra import equal, positive, tidy
from ..model import Model, compiled, names, once
from ..values import Values, describe, ordered, single
from . import disease_free

BROKEN = "The split into F and V breaks the van den Driessche-Watmough conditions"


@dataclass(frozen=True)
class NextGeneration:
    """New infections F, transitions V and K = F V^-1, in the order of `model.infected`.

    `polynomial` is K's characteristic polynomial in `variable`, factored, without zero roots.
    `r0` is K's spectral radius where a readable formula exists, and None otherwise.
    """

    F: sp.ImmutableMatrix
    V: sp.ImmutableMatrix
    K: sp.ImmutableMatrix
    polynomial: sp.Expr
    variable: sp.Symbol
    r0: sp.Expr | None


@once
def _matrices(model: Model) -> tuple[sp.Matrix, sp.Matrix]:
    """F and V with nobody infected, still in terms of the uninfected states."""
    empty = dict.fromkeys(model.infected, sp.S.Zero)
    for x, term in model.new_infections.items():
        if not equal(term.xreplace(empty), 0):
            raise ValueError(f"{BROKEN}: new_infections[{x}] is not zero when nobody is infected.")
    new = sp.Matrix([model.new_infections.get(x, 0) for x in model.infected])
    rest = new - sp.Matrix([model.equations[x] for x in model.infected])
    return new.jacobian(model.infected).xreplace(empty), rest.jacobian(model.infected).xreplace(
        empty
    )


def _negative(entry: sp.Expr) -> bool:
    return sp.count_ops(entry) < 200 and positive(-entry)


def _sign_fault(model: Model, matrix: str, i: int, j: int) -> str:
    to, source = model.infected[i], model.infected[j]
    if matrix == "F":
        return f"{BROKEN}: {source} makes a negative number of new infections in {to}."
    return f"{BROKEN}: apart from new infections, {source} drains {to}. Check new_infections[{to}]."


def _block(block: sp.Matrix, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr | None]:
    """An irreducible block's characteristic polynomial, and its largest root if readable."""
    stand_ins = {entry: sp.Dummy() for entry in block if entry != 0}  # these keep the algebra quick
    if sum(entry != 0 for entry in block) > 24:
        minors = block[0, 0] * block - block[:, 0] * block[0, :]
        if block[0, 0] != 0 and all(tidy(minor) == 0 for minor in minors):
            return x - block.trace(), block.trace()  # rank one, as under proportionate mixing
        return sp.Determinant(x * sp.eye(block.rows) - block), None
    plain = block.applyfunc(lambda entry: stand_ins.get(entry, 0))
    back = {dummy: entry for entry, dummy in stand_ins.items()}
    coefficients = (tidy(c.xreplace(back)) for c in plain.charpoly().all_coeffs())
    terms = {k: c for k, c in enumerate(coefficients) if c != 0}  # by steps below the top power
    n = max(terms)
    polynomial = sp.Add(*(c * x ** (n - k) for k, c in terms.items()))
    if set(terms) == {0, n}:
        return polynomial, sp.root(tidy(-terms[n]), n, evaluate=n == 1) if n else sp.S.Zero
    if set(terms) == {0, n / 2, n}:
        b = tidy(-terms[n // 2])
        return polynomial, sp.root((b + sp.sqrt(b**2 - 4 * terms[n])) / 2, n // 2)
    return polynomial, None


@once
def next_generation(model: Model) -> NextGeneration:
    """The next-generation matrices at the disease-free equilibrium, and R0 as a formula."""
    state = disease_free.disease_free_equilibrium(model)
    radicals = {x: value for x, value in state.items() if not value.is_rational_function()}
    plain = {x: value for x, value in state.items() if x not in radicals}
    F, V = (m.applyfunc(lambda e: tidy(tidy(e).xreplace(plain))) for m in _matrices(model))
    for i, j in np.ndindex(F.shape):
        if _negative(F[i, j]) or (i != j and _negative(-V[i, j])):
            raise ValueError(_sign_fault(model, "F" if _negative(F[i, j]) else "V", i, j))
    # Gauss-Jordan on [V' | F'] gives K' = (F V^-1)'. No row swap is needed if V is as required.
    n, work = F.rows, sp.Matrix.hstack(V.T, F.T).as_mutable()
    for k, x in enumerate(model.infected):
        if work[k, k] == 0 or _negative(work[k, k]):
            raise ValueError(f"{BROKEN}: without new infections, {x} does not die out.")
        work[k, :] = (work[k, :] / work[k, k]).applyfunc(tidy)
        for i in (i for i in range(n) if i != k and work[i, k] != 0):
            work[i, :] = (work[i, :] - work[i, k] * work[k, :]).applyfunc(tidy)
    K, x = work[:, n:].T, sp.Symbol("x")
    while x.name in {s.name for s in model.symbols}:
        x = sp.Symbol(x.name + "'")
    blocks = [_block(K[part, part], x) for part in K.strongly_connected_components()]
    polynomial = sp.Mul(*(piece for piece, _ in blocks))
    radii = [root for _, root in blocks if root != 0] or [sp.S.Zero]
    formula = None if None in radii else sp.Max(*dict.fromkeys(radii), evaluate=False)
    F, V, K = (sp.ImmutableMatrix(matrix.xreplace(radicals)) for matrix in (F, V, K))
    formula = formula if formula is None else formula.xreplace(radicals)
    return NextGeneration(F, V, K, polynomial.xreplace(radicals), x, formula)


@once
def _compiled(model: Model) -> Callable[[Any, Any], np.ndarray]:
    return compiled(model, sp.Matrix.hstack(*_matrices(model)))


def radius(model: Model, p: np.ndarray, check: bool = True) -> np.ndarray:
    """The spectral radius of F V^-1 for each column of `p`."""
    state = disease_free.at_values(model, p)
    both = _compiled(model)(state, p)
    F, V = np.split(both, 2, axis=-1)

    def refuse(faults: np.ndarray, reason: Callable[..., str]) -> None:
        if faults.any():
            k, *where = np.argwhere(faults)[0]
            raise ValueError(f"{reason(*where)} The values: {describe(model, p[:, k])}.")

    refuse(~np.isfinite(both), lambda i, j: f"The equation of {model.infected[i]} divides by zero.")
    if check:
        noise = 1e-13 * (abs(F) + abs(V))
        refuse(noise < -F, lambda i, j: _sign_fault(model, "F", i, j))
        off_diagonal = ~np.eye(len(model.infected), dtype=bool)
        refuse((noise < V) & off_diagonal, lambda i, j: _sign_fault(model, "V", i, j))
        slowest = np.linalg.eigvals(V).real.min(axis=-1)
        lasting = f"{BROKEN}: even without new infections, some of {names(model.infected)} stays."
        refuse(slowest <= 1e-14 * abs(V.diagonal(0, 1, 2)).max(axis=-1), lambda: lasting)
    return np.asarray(abs(np.linalg.eigvals(np.linalg.solve(V, F))).max(axis=-1))


def r0(model: Model, values: Values) -> Any:
    """The spectral radius of the next-generation matrix: a float, or an array for a sweep."""
    p = ordered(model.parameters, values)
    result = radius(model, p.reshape(len(p), int(np.prod(p.shape[1:])))).reshape(p.shape[1:])
    return result if result.ndim else float(result)


def sensitivity(model: Model, values: Values) -> dict[sp.Symbol, float]:
    """(p / R0) dR0/dp for each parameter p: the % change in the spectral radius for 1% in p."""
    p, h = single(model, values), 1e-5
    if (centre := r0(model, values)) == 0:
        raise ValueError(
            f"R0 is 0, so it has no relative change. The values: {describe(model, p)}."
        )
    indices = {}
    for k, symbol in enumerate(model.parameters):
        moved = np.tile(p[:, None], 4)
        moved[k] *= 1 + h * np.array([-2, -1, 1, 2])
        a, b, c, d = radius(model, moved, check=False) / centre - 1
        index = (a - 8 * b + 8 * c - d) / (12 * h)
        if abs(a - 4 * b - 4 * c + d) / h > 1e-5 * max(1, abs(index)):
            raise ValueError(
                f"R0 has a corner in {symbol} here, as when two strains are tied, so it has no "
                "sensitivity index. Move slightly to one side."
            )
        indices[symbol] = round(float(index), 9) + 0.0
    return indices
