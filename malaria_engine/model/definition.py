"""A compartmental model, and what the form of its equations shows with no need of values.

The functions after the class tell which states are counters, whether a given disease-free state is
an equilibrium, and whether time enters.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, TypeAlias

import sympy as sp

from ..errors import names
from ..exact import at_zero, attempt, jacobian, undefined, vanishes
from ..types import Equations
from .parsing import TIME, Reader

Piece: TypeAlias = sp.Basic | str | float  # a symbol, formula or relation, as a user may type it


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An infection, modelled by ordinary differential equations.

    Every symbol that is not a state is a parameter, except `t`, which is time. A state may be a
    symbol or a function of time, such as `I(t)`, and any piece of the model may be text. Symbols
    may carry assumptions or not. A model is immutable: `change` makes a new one from it.

    Parameters
    ----------
    equations : dict or list
        Each state and its rate of change, or a list of `sp.Eq(I.diff(t), ...)`.
    infected : list
        The states that carry infection.
    new_infections : dict
        For each infected state, the part of its inflow that is new infection. A state that is
        left out gets none.
    region : list of sympy relations, optional
        What the states obey, such as `sp.Eq(S + I + R, 1)`. The states of an equilibrium are
        always at least 0. A closed population takes its total from here, or else from the
        `initial=` of the function that is called.
    disease_free : dict, optional
        Each state's value without infection, with 0 for any that is left out. It is needed only
        where there is a choice, and it is verified when it is used.

    Attributes
    ----------
    states : tuple of Symbol
        In the order of `equations`.
    parameters : tuple of Symbol
        In the order of their names.
    jacobian : Matrix
        The derivative of each equation (a row) by each state (a column).

    Raises
    ------
    ValueError
        If a piece cannot be read, `infected` is empty, a state has no equation, or two different
        symbols share a name. The message names the symbol and the cause.

    Notes
    -----
    The functions that take a model also take `values`, for its parameters, and `initial`, for its
    states. Both are dicts, keyed by symbol or by name, and must be complete and finite. A
    parameter that scales a whole flow must be at least 0, and so must a state, unless its own
    equation can carry it below 0. Others, such as a phase or an amplitude, may be negative. A
    symbol declared `real=True` always may be, and one declared `positive=True` never.

    In text, every name is the model's own, such as `E`, `I`, `N`, `beta` or `lambda`. The one
    constant is `pi`, unless the model has a state or a sympy symbol of that name. The number e is
    `exp(1)`. A value called `pi`, `E` or `t` is refused where the equations have that constant, or
    time, in place of such a parameter. So call a recruitment rate `Pi`, `pi_h` or `π`.

    The states in results answer to `I`, `"I"` and `I(t)` alike.

    Examples
    --------
    >>> import malaria_common as mc
    >>> import sympy as sp
    >>> S, I, beta, gamma = sp.symbols("S I beta gamma")
    >>> mc.Model(
    ...     equations={S: gamma * I - beta * S * I, I: beta * S * I - gamma * I},
    ...     infected=[I],
    ...     new_infections={I: beta * S * I},
    ...     region=[sp.Eq(S + I, 1)],
    ... )
    Model of S, I; parameters beta, gamma

    The same infection in one equation, as text:

    >>> mc.Model({"I": "beta*I*(1 - I) - gamma*I"}, ["I"], {"I": "beta*I*(1 - I)"})
    Model of I; parameters beta, gamma
    """

    equations: Equations
    infected: Sequence[sp.Symbol]
    new_infections: Mapping[sp.Symbol, sp.Expr]
    region: Sequence[sp.Rel] = ()
    disease_free: Mapping[sp.Symbol, sp.Expr] | None = None
    _cache: dict[Hashable, Any] = field(default_factory=dict, init=False)  # see `remembered`

    def __post_init__(self) -> None:
        for name, part in self._read_arguments().items():
            object.__setattr__(self, name, part)  # how a frozen dataclass sets its own fields
        self._require_consistent()

    def _read_arguments(self) -> dict[str, object]:
        """Each argument, however it was typed, in plain symbols and in a read-only container."""
        reader = Reader(
            self.equations, self.infected, self.new_infections, self.region, self.disease_free
        )
        tables = {"equations": self.equations, "new_infections": self.new_infections}
        if self.disease_free is not None:
            tables["disease_free"] = self.disease_free
        parts: dict[str, object] = {}
        for name, table in tables.items():
            parts[name] = MappingProxyType(reader.table(table, name))
        parts["infected"] = reader.several(self.infected, "infected", sp.Symbol)
        parts["region"] = reader.several(self.region, "region", sp.Rel)
        return parts

    def _require_consistent(self) -> None:
        """Refuse arguments that can each be read, but that do not fit together."""
        counts = Counter(s.name for s in self.symbols | {*self.infected, *self.new_infections})
        twins = [name for name, count in counts.items() if count > 1]
        if twins:
            raise ValueError(
                f"Two different symbols are called {names(twins)}: they were made with "
                "different assumptions (such as positive=True). Define each symbol once."
            )
        if not self.infected:
            raise ValueError("infected is empty: list the states that carry infection")
        without_equation = {*self.infected, *(self.disease_free or {})} - set(self.states)
        if without_equation:
            raise ValueError(f"{names(without_equation)} is used as a state but has no equation")
        not_infected = set(self.new_infections) - set(self.infected)
        if not_infected:
            raise ValueError(
                f"new_infections names {names(not_infected)}, which is not in infected. If it "
                "carries infection, add it there."
            )

    def __repr__(self) -> str:
        return f"Model of {', '.join(map(str, self.states))}; parameters {names(self.parameters)}"

    def __reduce__(self) -> tuple[type["Model"], tuple[object, ...]]:
        """Pickle the arguments alone: compiled functions and read-only dicts cannot be pickled."""
        equations = dict(self.equations)
        new_infections = dict(self.new_infections)
        disease_free = None if self.disease_free is None else dict(self.disease_free)
        return Model, (equations, self.infected, new_infections, self.region, disease_free)

    def change(
        self,
        equations: Mapping[Piece, Piece] | Sequence[sp.Eq] | None = None,
        infected: Iterable[Piece] | None = None,
        new_infections: Mapping[Piece, Piece] | None = None,
        region: Iterable[Piece] | None = None,
    ) -> "Model":
        """A new model with some parts changed. This one stays as it is.

        Changing an equation does not change `new_infections`. If you change how infection is
        passed on, give both: otherwise `r0` warns that they do not match.

        Parameters
        ----------
        equations : dict or list, optional
            Each replaces its state's equation, or adds a new state.
        infected : list, optional
            States to add to the infected ones.
        new_infections : dict, optional
            Each replaces its state's entry, or adds one.
        region : list of sympy relations, optional
            Takes the place of the old region. `[]` removes it.

        Returns
        -------
        Model
            It inherits `disease_free` if that is still an equilibrium, and otherwise has none.

        Raises
        ------
        ValueError
            For the same faults as `Model`.

        Examples
        --------
        >>> import malaria_common as mc
        >>> model = mc.Model({"I": "beta*I*(1 - I) - gamma*I"}, ["I"], {"I": "beta*I*(1 - I)"})
        >>> treated = model.change({"I": "beta*I*(1 - I) - (gamma + tau)*I"})
        >>> mc.next_generation(treated).r0
        beta/(gamma + tau)
        """
        reader = Reader(self.equations, self.symbols, equations, infected, new_infections, region)
        parts = (
            {**self.equations, **reader.table(equations or {}, "equations")},
            [*self.infected, *reader.several(infected, "infected", sp.Symbol)],
            {**self.new_infections, **reader.table(new_infections or {}, "new_infections")},
            self.region if region is None else reader.several(region, "region", sp.Rel),
        )
        changed = Model(*parts, disease_free=self.disease_free)
        if self.disease_free and why_not_equilibrium(changed):
            return Model(*parts)
        return changed

    @cached_property
    def states(self) -> tuple[sp.Symbol, ...]:
        """The states, in the order of the equations."""
        return tuple(self.equations)

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        """Every symbol of the model: its states, its parameters and time."""
        parts = [*self.equations.values(), *self.new_infections.values(), *self.region]
        if self.disease_free is not None:
            parts += [*self.disease_free.values(), *self.disease_free]
        return frozenset(self.states).union(*(part.free_symbols for part in parts))

    @cached_property
    def time(self) -> sp.Symbol | None:
        """The symbol `t`, or None if the model does not depend on time."""
        return next((s for s in self.symbols - set(self.states) if s.name == TIME), None)

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The parameters, in the order of their names."""
        return tuple(sorted(self.symbols - {*self.states, self.time}, key=str))

    @cached_property
    def jacobian(self) -> sp.ImmutableMatrix:
        """The derivative of each equation (a row) by each state (a column)."""
        return jacobian(self.equations.values(), self.states)

    @cached_property
    def constraints(self) -> tuple[sp.Expr, ...]:
        """The equalities of the region, as expressions that are zero."""
        return tuple(r.lhs - r.rhs for r in self.region if isinstance(r, sp.Eq))

    @cached_property
    def tangents(self) -> tuple[list[sp.Symbol], sp.Matrix]:
        """The free states, and how fast each state (a row) moves with each free one (a column).

        Each equality of the region binds one state, and leaves the others free. With s + i = 1,
        the free state is i, and the matrix is (-1, 1) as a column.
        """
        if not self.constraints:
            return list(self.states), sp.eye(len(self.states))
        # Row reduction binds the earliest states. Put the uninfected first, so the rest stay free.
        order = sorted(self.states, key=lambda state: state in self.infected)
        rows, pivots = jacobian(self.constraints, order).rref()
        bound = [order[pivot] for pivot in pivots]
        free = [state for state in self.states if state not in bound]
        basis = sp.Matrix([[int(state == other) for other in free] for state in self.states])
        if free:
            # Each reduced row says: the bound state's change + row . the free states' changes = 0.
            free_columns = [order.index(state) for state in free]
            for row, state in enumerate(bound):
                basis[self.states.index(state), :] = -rows[row, free_columns]
        return free, basis

    @cached_property
    def free(self) -> list[sp.Symbol]:
        """The states that the region's equalities do not bind."""
        if not self.constraints:
            return list(self.states)
        free, _ = self.tangents
        return free

    @cached_property
    def reduced(self) -> tuple[list[sp.Symbol], sp.Matrix]:
        """The free states, and the Jacobian in those alone.

        Stability is judged here: a step out of s + i + r = 1 is not a state of the population.
        """
        if not self.constraints:
            return self.free, self.jacobian
        free, basis = self.tangents
        rows = self.jacobian[[self.states.index(state) for state in free], :]
        return free, rows * basis

    @cached_property
    def bound(self) -> dict[sp.Symbol, sp.Expr]:
        """Each bound state in terms of the free ones. It is empty unless there is one answer."""
        if not self.constraints:
            return {}
        unknowns = [state for state in self.states if state not in self.free]
        is_linear = not jacobian(self.constraints, unknowns).has(*unknowns)
        if is_linear:
            rows = sp.linsolve(list(self.constraints), unknowns)
            answers = [dict(zip(unknowns, row, strict=True)) for row in rows]
        else:
            solve = partial(sp.solve, dict=True, check=False, simplify=False)
            answers = attempt(lambda: solve(self.constraints, unknowns)) or []
        return dict(answers[0]) if len(answers) == 1 else {}


def is_factor(x: sp.Symbol, e: sp.Expr) -> bool:
    """Whether the symbol `x` multiplies some term of `e`, as it does in a flow out of `x`."""
    if e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_positive):
        return any(is_factor(x, part) for part in e.args)
    return bool(e == x)


def read_states(rates: Equations, model: Model) -> list[sp.Symbol]:
    """All the states but the counters. They are "read", in that some equation depends on them.

    A counter, such as cumulative cases, is no factor in its own equation, is in no constraint, and
    stands only in other counters' equations. `rates` are the model's equations, perhaps with
    values put in, which can switch a term off.
    """
    never_counters = {state for state in model.states if is_factor(state, model.equations[state])}
    for constraint in model.constraints:
        never_counters |= constraint.free_symbols
    reads = {state: rates[state].free_symbols for state in model.states}

    kept = list(model.states)
    while True:  # dropping one counter can leave another unread
        needed = never_counters.union(*(reads[state] for state in kept))
        still_read = [state for state in kept if state in needed]
        if still_read == kept:
            return kept
        if not any(state in model.infected for state in still_read):
            return kept  # never drop the last infected state, even if it looks like a counter
        kept = still_read


def given_state(model: Model) -> dict[sp.Symbol, sp.Expr]:
    """The model's own `disease_free`, with 0 for each state that it leaves out."""
    given = model.disease_free or {}
    return {state: given.get(state, sp.S.Zero) for state in model.states}


def impossible_entry(model: Model) -> str:
    """Why the model's own `disease_free` is wrong whatever the values, or "" if it is not."""
    for state, value in given_state(model).items():
        if value.has(*model.states) or (state in model.infected and value != 0):
            return f"disease_free cannot give {state} the value {value}"
    return ""


def why_not_equilibrium(model: Model) -> str:
    """Why the model's own `disease_free` is no equilibrium for all values, or "" if it is."""
    if reason := impossible_entry(model):
        return reason
    # Each formula that must be 0, by its label in the message. A constraint is its own label.
    must_vanish = {state: model.equations[state] for state in read_states(model.equations, model)}
    must_vanish |= {constraint: constraint for constraint in model.constraints}
    given = given_state(model)
    for label, formula in must_vanish.items():
        residual = at_zero(formula, model.infected).xreplace(given)
        if not _is_zero(residual):
            return f"disease_free is not an equilibrium: for {label} it leaves {residual}"
    return ""


def _is_zero(formula: sp.Expr) -> bool:
    """Whether exact algebra, or failing that sympy's `simplify`, proves the formula to be 0."""
    if undefined(formula):
        return False
    return vanishes(formula) or attempt(partial(sp.simplify, formula)) == 0


def require_autonomous(model: Model, task: str) -> None:
    """Refuse a model that depends on time. `task` names what is then not defined."""
    if model.time is not None:
        raise ValueError(
            f"The equations depend on time, {TIME}, so {task} is not defined; simulate still "
            "works, and so does r0 if time enters periodically. "
            f"If {TIME} is a parameter, give it another name."
        )
