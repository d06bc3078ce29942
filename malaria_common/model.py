"""A compartmental model: its equations, checked once, and the work cached on them."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, wraps
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from .exact.algebra import exact_decimals, names

T = TypeVar("T")
TIME = "t"  # the one name that is neither a state nor a parameter


def _expression(given: Any, place: str, kind: type = sp.Expr) -> Any:
    """Check one piece of a model, and read any decimals in it as exact fractions."""
    if isinstance(given, int | float) and not isinstance(given, bool):
        given = sp.sympify(given)
    own = {"I": sp.I, "E": sp.E, "gamma": sp.gamma, "beta": sp.beta, "S": sp.S, "N": sp.N}
    for name, thing in own.items():
        inside = isinstance(given, sp.Basic) and name not in "SN" and given.has(thing)
        if given is thing or inside:
            raise ValueError(
                f"{place} uses sympy's own {name}, which is not a symbol. "
                f"Define yours first: {name} = sp.Symbol('{name}')"
            )
    if not isinstance(given, kind):
        raise ValueError(f"{place} must be a sympy {kind.__name__}, not {given!r}")
    piece: Any = given
    if unknown := piece.atoms(sp.core.function.AppliedUndef, sp.Derivative):
        raise ValueError(f"{place} uses {names(unknown)}: write states as plain symbols")
    if piece.has(sp.nan, sp.oo, -sp.oo, sp.zoo):
        raise ValueError(f"{place} is not finite: {piece}")
    return exact_decimals(piece)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An ODE model of an infection. Every symbol that is not a state, or `t`, is a parameter.

    equations       state -> its rate of change
    infected        the states that carry infection
    new_infections  infected state -> the part of its inflow that is new infection
    region          sympy relations that the states obey, besides being at least 0
    disease_free    state -> its disease-free value, for when there is more than one choice
    """

    equations: Mapping[sp.Symbol, sp.Expr]
    infected: Sequence[sp.Symbol]
    new_infections: Mapping[sp.Symbol, sp.Expr]
    region: Sequence[sp.Rel] = ()
    disease_free: Mapping[sp.Symbol, sp.Expr] | None = None
    _cache: dict[Any, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        for part in ("equations", "new_infections", "disease_free"):
            if (given := getattr(self, part)) is None and part == "disease_free":
                continue
            if not isinstance(given, Mapping):
                raise ValueError(f"{part} must be a dict from state to expression")
            checked = {
                _expression(x, f"A key of {part}", sp.Symbol): _expression(f, f"{part}[{x}]")
                for x, f in given.items()
            }
            object.__setattr__(self, part, MappingProxyType(checked))
        for part, kind in (("infected", sp.Symbol), ("region", sp.Rel)):
            given = () if getattr(self, part) is None else getattr(self, part)
            items = given if isinstance(given, Iterable) else [given]
            unique = dict.fromkeys(_expression(x, f"An entry of {part}", kind) for x in items)
            object.__setattr__(self, part, tuple(unique))
        counts = Counter(s.name for s in self.symbols | {*self.infected, *self.new_infections})
        if twins := [name for name, count in counts.items() if count > 1]:
            raise ValueError(
                f"Two different symbols are called {names(twins)}: they were made with "
                "different assumptions (such as positive=True). Define each symbol once."
            )
        if not self.infected:
            raise ValueError("infected is empty: list the states that carry infection")
        if stray := {*self.infected, *(self.disease_free or ())} - set(self.states):
            raise ValueError(f"{names(stray)} is used as a state but has no equation")
        if stray := set(self.new_infections) - set(self.infected):
            raise ValueError(f"new_infections names {names(stray)}, which is not in infected")

    def __repr__(self) -> str:
        return f"Model of {', '.join(map(str, self.states))}; parameters {names(self.parameters)}"

    def __reduce__(self) -> tuple[Any, ...]:
        start = None if self.disease_free is None else dict(self.disease_free)
        parts = dict(self.equations), self.infected, dict(self.new_infections), self.region, start
        return Model, parts

    def change(
        self,
        equations: Any = None,
        infected: Any = None,
        new_infections: Any = None,
        region: Any = None,
    ) -> "Model":
        """A new model. Entries of `equations` and `new_infections` replace or add to these, and
        `infected` adds states. A `region` takes the place of the old one; [] removes it.
        """
        added = [infected] if isinstance(infected, sp.Basic) else infected or []
        return Model(
            {**self.equations, **(equations or {})},
            [*self.infected, *added],
            {**self.new_infections, **(new_infections or {})},
            self.region if region is None else region,
            self.disease_free,
        )

    @cached_property
    def states(self) -> tuple[sp.Symbol, ...]:
        return tuple(self.equations)

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        parts = [*self.equations.values(), *self.new_infections.values(), *self.region]
        parts += [*(self.disease_free or {}).values(), *(self.disease_free or {})]
        return frozenset(self.states).union(*(part.free_symbols for part in parts))

    @cached_property
    def time(self) -> sp.Symbol | None:
        return next((s for s in self.symbols - set(self.states) if s.name == TIME), None)

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        return tuple(sorted(self.symbols - {*self.states, self.time}, key=str))

    @cached_property
    def jacobian(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(list(self.equations.values())).jacobian(self.states)

    @cached_property
    def constraints(self) -> tuple[sp.Expr, ...]:
        """The equalities of the region, as expressions that are zero."""
        return tuple(r.lhs - r.rhs for r in self.region if isinstance(r, sp.Eq))

    @cached_property
    def reduced(self) -> tuple[list[sp.Symbol], sp.Matrix]:
        """The states that the region's equalities leave free, and the Jacobian in those alone.

        Stability is judged here: a step out of s + i + r = 1 is not a state of the population.
        """
        if not self.constraints:
            return list(self.states), self.jacobian
        order = sorted(self.states, key=lambda x: x in self.infected)
        rows, pivots = sp.Matrix(self.constraints).jacobian(order).rref()
        free = [x for x in self.states if order.index(x) not in pivots]
        basis = sp.Matrix([[int(x == y) for y in free] for x in self.states])
        for row, pivot in enumerate(pivots):
            basis[self.states.index(order[pivot]), :] = -rows[row, [order.index(y) for y in free]]
        return free, self.jacobian[[self.states.index(x) for x in free], :] * basis

    @cached_property
    def bound(self) -> dict[sp.Symbol, sp.Expr]:
        """The other states in terms of the free ones, where the equalities give just one answer."""
        if not self.constraints:
            return {}
        others = [x for x in self.states if x not in self.reduced[0]]
        found = sp.solve(self.constraints, others, dict=True, check=False, simplify=False)
        return dict(found[0]) if len(found) == 1 else {}


def once(function: Callable[[Model], T]) -> Callable[[Model], T]:
    """Do a model's symbolic work or compilation a single time, and keep it on the model."""

    @wraps(function)
    def cached(model: Model) -> T:
        if function not in model._cache:
            model._cache[function] = function(model)
        result: T = model._cache[function]
        return result

    return cached


def require_autonomous(model: Model, task: str) -> None:
    if model.time is not None:
        raise ValueError(
            f"The equations depend on time, {TIME}, so {task} is not defined; simulate still "
            f"works. If {TIME} is a parameter, give it another name."
        )


def lambdify(
    model: Model,
    entries: Iterable[Any],
    modules: Any = "numpy",
    states: Any = None,
    parameters: Any = None,
) -> Callable[..., Any]:
    """A function (states, time, parameters) -> list, whatever the symbols are called."""
    states = model.states if states is None else states
    parameters = model.parameters if parameters is None else parameters
    symbols = [*states, model.time or sp.Dummy(), *parameters]
    plain = sp.symbols(f"v:{len(symbols)}", real=True)
    renamed = [sp.sympify(e).xreplace(dict(zip(symbols, plain, strict=True))) for e in entries]
    n = len(states)
    arguments = [plain[:n], plain[n], plain[n + 1 :]]
    function: Callable[..., Any] = sp.lambdify(arguments, renamed, modules, cse=True)
    return function


def compiled(model: Model, matrix: sp.Matrix) -> Callable[[Any, Any], np.ndarray]:
    """A matrix as a function of (states, parameters). Any sweep axes come first in the result."""
    function = lambdify(model, matrix)

    def evaluate(x: np.ndarray, p: np.ndarray) -> np.ndarray:
        sweep = np.broadcast_shapes(x.shape[1:], p.shape[1:])
        result = np.empty((*sweep, len(matrix)), np.result_type(x, p))
        with np.errstate(all="ignore"):
            for k, entry in enumerate(function(x, 0.0, p)):
                result[..., k] = entry
        return result.reshape(*sweep, *matrix.shape)

    return evaluate
