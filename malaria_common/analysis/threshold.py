"""R0 by the next-generation matrix (van den Driessche and Watmough 2002), and what moves it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..exact.algebra import positive, size, tidy
from ..model import Model, names, once, require_autonomous
from ..values import Values, describe, single, starting, sweep
from . import disease_free, seasons
from .infection import BROKEN, dead_ends, matrices, matrices_at
from .numeric import spread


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


def _negative(entry: sp.Expr) -> bool:
    return entry != 0 and size(entry) < 1000 and positive(-entry)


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
    if any(m.has(model.time) for m in matrices(model) if model.time):
        require_autonomous(model, "a next-generation matrix")
    radicals = {x: value for x, value in state.items() if not value.is_rational_function()}
    plain = {x: value for x, value in state.items() if x not in radicals}
    F, V = (m.applyfunc(lambda e: tidy(tidy(e).xreplace(plain))) for m in matrices(model))
    for i, j in np.ndindex(F.shape):
        if _negative(F[i, j]) or (i != j and _negative(-V[i, j])):
            raise ValueError(_sign_fault(model, "F" if _negative(F[i, j]) else "V", i, j))
    # Gauss-Jordan on [V' | F'] gives K' = (F V^-1)'. No row swap is needed if V is as required.
    n, work = F.rows, sp.Matrix.hstack(V.T, F.T).as_mutable()
    for k in np.flatnonzero(dead_ends(*(np.array(m) != 0 for m in (F, V)))).tolist():
        work[k, k] = 1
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


def _checked(model: Model, F: np.ndarray, V: np.ndarray, p: np.ndarray, check: bool) -> np.ndarray:
    """The spectral radius of each F V^-1, where `p` has a column for each, or one for all."""

    def refuse(faults: np.ndarray, reason: Callable[..., str]) -> None:
        if faults.any():
            k, *where = np.argwhere(faults)[0]
            raise ValueError(f"{reason(*where)} The values: {describe(model, p[:, k])}.")

    broken = "divides by zero, is not real or has no finite slope when nobody is infected."
    refuse(~np.isfinite(F + V), lambda i, j: f"The equation of {model.infected[i]} {broken}")
    if check:
        noise = 1e-13 * (abs(F) + abs(V))
        refuse(noise < -F, lambda i, j: _sign_fault(model, "F", i, j))
        off_diagonal = ~np.eye(len(model.infected), dtype=bool)
        refuse((noise < V) & off_diagonal, lambda i, j: _sign_fault(model, "V", i, j))
        slowest = np.linalg.eigvals(V).real.min(axis=-1)
        lasting = f"{BROKEN}: even without new infections, some of {names(model.infected)} stays."
        refuse(slowest <= 1e-14 * abs(V.diagonal(0, 1, 2)).max(axis=-1), lambda: lasting)
    return np.asarray(abs(np.linalg.eigvals(np.linalg.solve(V, F))).max(axis=-1))


def _drained(F: np.ndarray, V: np.ndarray) -> np.ndarray:
    """V with a way out of each dead end. That leaves R0 as it is, and gives V an inverse."""
    return np.asarray(V + dead_ends(F, V)[..., None] * np.eye(V.shape[-1]))


def _seasonal(model: Model, p: np.ndarray, start: np.ndarray | None, cycles: Any) -> float:
    F, V, widths = seasons.sampled(model, p, start, *cycles)
    mean_F, mean_V = (np.average(m, axis=0, weights=widths.repeat(2))[None] for m in (F, V))
    drain = _drained(mean_F, mean_V) - mean_V
    # The signs must be right at all times, but the infected need only die out on the whole.
    lasting = np.eye(len(model.infected)) * 2 * abs(V).sum(axis=(1, 2)).max() + drain
    _checked(model, F, V + lasting, np.broadcast_to(p[:, None], (len(p), len(F))), True)
    guess = _checked(model, mean_F, mean_V + drain, p[:, None], True)[0]
    return seasons.radius(F, V + drain, widths, guess) if guess else 0.0


def _radius(model: Model, p: np.ndarray, check: bool, start: Any) -> np.ndarray:
    result, steady = np.empty(p.shape[1]), np.ones(p.shape[1], bool)
    for k in range(p.shape[1]) if model.time else ():
        if (cycles := seasons.cycles(model, p[:, k]))[0]:
            steady[k] = False
            result[k] = _seasonal(model, p[:, k], None if start is None else start[:, k], cycles)
    if not steady.all():
        p, start = p[:, steady], None if start is None else start[:, steady]
    if steady.any():
        F, V = matrices_at(model, disease_free.at_values(model, p, start, hold=not check), p)
        result[steady] = _checked(model, F, _drained(F, V), p, check)
    return result


def radius(
    model: Model, p: np.ndarray, check: bool = True, start: np.ndarray | None = None
) -> np.ndarray:
    """R0 for each column of `p` and of `start`. Without `check`, columns are close to the first."""
    try:
        return _radius(model, p, check, start)
    except (
        disease_free.Unsized
    ):  # no matter if R0 is the same at any size, as with beta S I/(S + I)
        with suppress(ValueError):
            starts = spread(len(model.states))[0].T[::40, :, None]
            found = [_radius(model, p, check, x.repeat(p.shape[1], axis=1)) for x in starts]
            if np.allclose(found, found[0], rtol=1e-10, atol=0) and found[0].any():
                return found[0]
        raise


def r0(model: Model, values: Values, initial: Values | None = None) -> Any:
    """The spectral radius of the next-generation matrix: a float, or an array for a sweep.

    `initial` gives the size of conserved totals, and chooses among disease-free states.
    """
    start, p, shape = sweep(model, values, initial)
    result = radius(model, p, start=start).reshape(shape)
    return result if result.ndim else float(result)


def sensitivity(
    model: Model, values: Values, initial: Values | None = None
) -> dict[sp.Symbol, float]:
    """(p / R0) dR0/dp for each parameter p: the % change in the spectral radius for 1% in p."""
    p, start = single(model, values), starting(model, initial)
    if (centre := r0(model, values, initial)) == 0:
        raise ValueError(
            f"R0 is 0, so it has no relative change. The values: {describe(model, p)}."
        )
    h, digits = (1e-3, 6) if model.time and seasons.cycles(model, p)[0] else (1e-5, 9)
    moved = np.tile(p[:, None], 4 * len(p) + 1)
    for k in range(len(p)):
        moved[k, 4 * k + 1 : 4 * k + 5] *= 1 + h * np.array([-2, -1, 1, 2])
    starts = None if start is None else np.tile(start[:, None], moved.shape[1])
    changes = radius(model, moved, False, starts)[1:].reshape(-1, 4) / centre - 1
    indices = {}
    for symbol, (a, b, c, d) in zip(model.parameters, changes, strict=True):
        index = (a - 8 * b + 8 * c - d) / (12 * h)
        if abs(a - 4 * b - 4 * c + d) / h > h * max(1, abs(index)):
            raise ValueError(
                f"R0 has a corner in {symbol} here, as when two strains are tied, so it has no "
                "sensitivity index. Move slightly to one side."
            )
        indices[symbol] = round(float(index), digits) + 0.0
    return indices
