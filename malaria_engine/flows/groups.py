"""How the states bear on each other: who infects whom, and which of them form one population."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import sympy as sp

from ..model import Model
from .pairing import Arrow
from .signs import size, small_states
from .terms import Short, in_full, split

Link: TypeAlias = tuple[sp.Symbol, Arrow]  # an infectious state, and an arrow that it drives

NEARLY_NONE = 1e-12  # an absent state is scaled by this; at 0, a term could be 0/0
STARTED = 1e3  # a term has started if it grows by this factor, which no mere dilution gives


def _drivers(model: Model, rate: sp.Expr, source: sp.Symbol | None) -> set[sp.Symbol]:
    """The infected states that can each start a term which is nil without them all.

    For b S I / (S + I + A), that is I, and not A, which only dilutes it. The arrow's own `source`
    is never one.
    """
    present = small_states(model)
    suspects = set(model.infected) - {source}
    absent = present | {x: NEARLY_NONE * present[x] for x in suspects}
    found: set[sp.Symbol] = set()
    for term in split(rate, set(model.states)):
        without_any = abs(size(term, absent))
        for x in (suspects & term.free_symbols) - found:
            if abs(size(term, absent | {x: present[x]})) > STARTED * without_any:
                found.add(x)
    return found


def links(model: Model, arrows: Mapping[Arrow, sp.Expr], short: Short) -> list[Link]:
    """Who drives each arrow of new infection. To be counted in a total is not to infect."""
    found: list[Link] = []
    for (source, target), rate in arrows.items():
        if target in model.new_infections:
            drivers = _drivers(model, in_full(rate, short), source)
            drivers &= _drivers(model, model.new_infections[target], source)
            found += [(x, (source, target)) for x in model.states if x in drivers]
    return found


def _reached(model: Model, start: sp.Symbol, steps: Sequence[Arrow]) -> list[sp.Symbol]:
    """`start` and all that `steps` lead to, the nearest first. At a fork, the infected go first."""
    reached, waiting = [start], [start]
    while waiting:
        x = waiting.pop(0)
        ahead = dict.fromkeys(b for a, b in steps if a == x and b not in reached)
        new = sorted(ahead, key=lambda b: b not in model.infected)
        reached += new
        waiting += new
    return reached


def populations(model: Model, arrows: Mapping[Arrow, sp.Expr]) -> list[list[sp.Symbol]]:
    """The groups of states that arrows join, each in the order that its members are reached."""
    inner = [arrow for arrow in arrows if None not in arrow]
    both_ways = inner + [(b, a) for a, b in inner]
    at_risk = [a for a, b in inner if b in model.new_infections and a not in model.infected]

    def lateness(x: sp.Symbol) -> tuple[bool, bool, bool]:
        """A population starts with an uninfected state: if it can, one at risk and born into."""
        return x in model.infected, x not in at_risk, (None, x) not in arrows

    groups: list[list[sp.Symbol]] = []
    for x in model.states:
        if not any(x in group for group in groups):
            members = _reached(model, x, both_ways)
            first = min((y for y in model.states if y in members), key=lateness)
            downstream = _reached(model, first, inner)
            groups.append(downstream + [y for y in members if y not in downstream])
    return groups
