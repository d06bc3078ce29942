"""Each equation as a list of terms, where a term is one flow as its author would see it.

Brackets that add flows up, such as (g + mu) I, are multiplied out. A bracket that is one quantity,
such as 1 - p, T - 16 or 1 + a cos(t), stays whole, because its parts are not flows. If the
equations came multiplied out, such parts are gathered again.
"""

import math
import re
from collections.abc import Mapping
from itertools import count, product
from typing import TypeAlias

import sympy as sp

from ..model import Model, once

Short: TypeAlias = Mapping[sp.Symbol, sp.Expr]  # a name -> the piece that it stands for
Terms: TypeAlias = dict[sp.Symbol, list[sp.Expr]]  # a state -> the terms of its equation

MOST_TERMS = 64  # a product that would give more terms than this stays whole


def in_full(e: sp.Expr, short: Short) -> sp.Expr:
    """`e` with each name replaced by its piece, which may use other names."""
    for _ in short:
        if e.free_symbols.isdisjoint(short):
            break
        e = e.xreplace(dict(short))
    return e


def with_names(e: sp.Expr, short: Short) -> sp.Expr:
    """`e` with each piece replaced by its name."""
    for name, piece in short.items():
        if piece.free_symbols <= e.free_symbols:
            e = e.subs(piece, name)
    return e


def unused_name(model: Model, short: Short, stem: str, *wishes: str) -> sp.Symbol:
    """The first of `wishes`, or of stem_1, stem_2..., that looks like no other symbol."""
    used = {re.sub(r"[_{}]", "", s.name) for s in (*model.symbols, *short)}
    numbered = (f"{stem}_{k}" for k in count(1))
    name = next(n for names in (wishes, numbered) for n in names if n.replace("_", "") not in used)
    return sp.Symbol(name, positive=True)


def common_subscript(states: set[sp.Symbol]) -> str:
    """The subscript that half or more of these states share: "_h" for S_h and Ih. It may be ""."""

    def subscript(name: str) -> str:
        return name[1] if re.fullmatch(r"[A-Z][a-z]", name) else name.partition("_")[2]

    subscripts = sorted(subscript(x.name) for x in states)
    common = max(subscripts, key=subscripts.count)
    return f"_{common}" if common and 2 * subscripts.count(common) >= len(subscripts) else ""


def totals(model: Model, short: Short) -> dict[sp.Symbol, sp.Expr]:
    """`short`, and a name such as N_h for each population size that `short` has not named.

    A sum of states, not all infected, is such a size if something is divided by it, or if it is in
    the equation of one of its members, as in births. Other sums add flows up: w (R + V), or
    b I (S + V), where the sum is those at risk.
    """
    sizes = set()
    for x, equation in model.equations.items():
        equation = with_names(equation, short)
        divisors = {power.base for power in equation.atoms(sp.Pow)}
        # The factors that are multiplied by an infected state, other than x, that is not in them.
        at_risk = set()
        for term in equation.atoms(sp.Mul):
            infectors = set(term.args) & set(model.infected) - {x}
            at_risk |= {factor for factor in term.args if infectors - factor.free_symbols}
        for total in equation.atoms(sp.Add):
            members = set(total.args)
            is_people = members <= set(model.states) and not members <= set(model.infected)
            if is_people and (total in divisors or (x in members and total not in at_risk)):
                sizes.add(total)
    named = dict(short)
    for total in sorted(sizes, key=lambda e: (-len(e.args), str(e))):
        named[unused_name(model, named, "N", "N" + common_subscript(set(total.args)))] = total
    return named


def has_minus(term: sp.Expr) -> bool:
    """Whether a term is written with a minus in front."""
    return bool(term.as_coeff_Mul()[0] < 0)


def oscillates(term: sp.Expr) -> bool:
    return any(isinstance(factor, sp.sin | sp.cos) for factor in sp.Mul.make_args(term))


def is_difference(e: sp.Expr) -> bool:
    """Whether `e` is a sum with both plus and minus signs."""
    return bool(e.is_Add) and len({has_minus(part) for part in e.args}) == 2


def is_multiple(term: sp.Expr, other: sp.Expr) -> bool:
    """Whether `term` has every factor of `other`, numbers and signs aside: p r I has, of r I."""
    return set(other.as_coeff_mul()[1]) <= set(term.as_coeff_mul()[1])


def factors(term: sp.Expr) -> set[sp.Expr]:
    """What multiplies a term, less any power: b, S, I and 1 - u, for b (1 - u) S I**2 / N."""
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
    return {base for base, power in powers if not power.is_negative}


def subtracts(formula: sp.Expr, x: sp.Symbol) -> bool:
    """Whether x is taken away in a formula, as it is where the susceptible are written 1 - x."""
    parts = (part for bracket in formula.atoms(sp.Add) for part in bracket.args)
    return any(has_minus(part) and x in factors(part) for part in parts)


def _is_one_quantity(bracket: sp.Expr, term: sp.Expr, states: set[sp.Symbol]) -> bool:
    """Whether a bracket, which is a factor of `term`, should stay whole."""
    if any(oscillates(part) for part in bracket.args):
        return not bracket.free_symbols & states
    if not is_difference(bracket):
        return False
    added = [part for part in bracket.args if not has_minus(part)]
    if not any(part.free_symbols & states for part in added):
        # 1 - x, K - N, T - 16. But (b - c N) x is births less deaths.
        is_remainder = len(added) == 1 and added[0].is_Atom
        return is_remainder or not bracket.free_symbols & states
    if any(part == -1 for part in bracket.args):
        # x - 1 and exp(x) - 1 are remainders turned round. But (R0 S - 1) I is two flows.
        return not any(part.is_Mul for part in added)
    # b I (N - I - R) is one flow. But m (y - x) is two, and so are (b S - g) I and (S - g) I.
    only_states = all(part.free_symbols & states for part in bracket.args)
    meets_a_state = bool((term / bracket).free_symbols & states)
    return len(added) == 1 and added[0].is_Atom and only_states and meets_a_state


def _split_cases(e: sp.Piecewise, states: set[sp.Symbol]) -> list[sp.Expr]:
    """The terms of all the cases, each under its own switch, which is 1 in its case and else 0."""
    terms = []
    for k, (value, _) in enumerate(e.args):
        switch = sp.Piecewise(*((int(j == k), when) for j, (_, when) in enumerate(e.args)))
        terms += [switch * term for term in split(value, states) if term != 0]
    return terms


def split(e: sp.Expr, states: set[sp.Symbol]) -> list[sp.Expr]:
    """Terms that add up to `e`."""
    if e.is_Add:
        return [term for part in e.args for term in split(part, states)]
    choices = []
    for factor in sp.Mul.make_args(e):
        if factor.is_Add and not _is_one_quantity(factor, e, states):
            choices.append(split(factor, states))
        elif isinstance(factor, sp.Piecewise) and any(v.has(*states) for v, _ in factor.args):
            choices.append(_split_cases(factor, states))
        else:
            choices.append([factor])
    if math.prod(map(len, choices)) > MOST_TERMS:
        return [e]
    return [sp.Mul(*choice) for choice in product(*choices)]


def _parts(term: sp.Expr) -> list[sp.Expr]:
    """A term with its first bracket of rates multiplied out. A share such as 1 - p stays whole."""
    for bracket in sp.Mul.make_args(term):
        if bracket.is_Add and abs(bracket.as_coeff_Add()[0]) != 1:
            return [term / bracket * part for part in bracket.args]
    return [term]


def _opened(x: sp.Symbol, written: Terms, parts: Mapping[sp.Expr, list[sp.Expr]]) -> list[sp.Expr]:
    """The terms of x, with a net rate such as (b - g) x opened if its g x arrives somewhere.

    To open it is to write b x and -g x. `written` has the terms of every equation, and `parts`
    has `_parts` of each term. A term that another state gains whole is not opened.
    """
    elsewhere = {term for y in written if y != x for term in written[y]}
    arriving = elsewhere.union(*(parts[term] for term in elsewhere))
    opened = []
    for term in written[x]:
        hides_a_loss = any(has_minus(part) and -part in arriving for part in parts[term])
        if hides_a_loss and term.has(x) and -term not in elsewhere:
            opened += parts[term]
        else:
            opened.append(term)
    return _added_up(opened)


def _added_up(terms: list[sp.Expr]) -> list[sp.Expr]:
    """The terms, with those that differ only by a number made one, and none that is 0."""
    return [term for term in sp.Add.make_args(sp.Add(*terms)) if term != 0]


def _gathered(
    x: sp.Symbol, terms: list[sp.Expr], infections: list[sp.Expr], states: set[sp.Symbol]
) -> list[sp.Expr]:
    """The terms of x's equation, with each that only corrects another joined to that other.

    In r I - p r I, in the equation of R, the second term cannot be a flow out of R, since it goes
    on when R is empty. Nor is a negative part of new infections a flow, or a seasonal swing.
    """
    groups = {term: [term] for term in terms}  # a leading term -> it and its corrections
    for term in terms:
        if term not in groups:  # it has been joined to another already
            continue
        cannot_leave = has_minus(term) and (not term.has(x) or term in infections)
        if not (cannot_leave or oscillates(term)):
            continue
        # The leading terms that have the same states in them as this one.
        alike = [
            other
            for other in groups
            if other != term and other.free_symbols & states == term.free_symbols & states
        ]
        if cannot_leave:
            alike = [other for other in alike if not has_minus(other)]
        corrected = [other for other in alike if is_multiple(term, other)]
        if corrected and (term / corrected[0]).has(sp.exp):
            continue  # those who survive a delay: they entered x, and now they leave it
        if corrected:
            leader = max(corrected, key=lambda other: len(sp.Mul.make_args(other)))
            groups[leader] += groups.pop(term)
        elif alike and not term.has(x) and (term.free_symbols & states or oscillates(term)):
            for other in [term, *alike[1:]]:  # the parts of a fitted curve, such as a T^2 - b T + c
                groups[alike[0]] += groups.pop(other)
    return [sp.factor_terms(sp.Add(*g)) if len(g) > 1 else g[0] for g in groups.values()]


def read_terms(model: Model, short: Short) -> tuple[Terms, Terms]:
    """The terms of each equation, and those of each state's new infections, in `short`'s names."""
    states = set(model.states)
    states |= {name for name in short if in_full(name, short).free_symbols & states}

    def terms_of(e: sp.Expr) -> list[sp.Expr]:
        return _added_up(split(with_names(e, short), states))

    written = {x: terms_of(equation) for x, equation in model.equations.items()}
    parts = {term: _parts(term) for equation in written.values() for term in equation}
    terms: Terms = {}
    infections: Terms = {}
    for x in model.states:
        new = terms_of(model.new_infections.get(x, sp.S.Zero))
        terms[x] = _gathered(x, _opened(x, written, parts), new, states)
        infections[x] = _gathered(x, new, new, states)
    return terms, infections


@once
def named_terms(model: Model) -> tuple[Short, Terms, Terms]:
    """The names of the model's totals, and `read_terms` in those names."""
    short = totals(model, {})
    return short, *read_terms(model, short)
