"""What flows from where to where.

The equations are split into terms (`terms`), each term is judged to be a gain or a loss (`signs`),
and losses are joined to the gains that they become (`pairing`). Every term lands on an arrow, so
for each state the arrows in, less the arrows out, add up to its equation.
"""

from collections import defaultdict
from typing import NamedTuple

import sympy as sp

from ..exact import tidy
from ..latex import tex
from ..model import Model, Values
from .pairing import Arrow, Flow, Pairing
from .signs import Signs
from .terms import Short, in_full, read_terms, totals


class Reading(NamedTuple):
    arrows: dict[Arrow, sp.Expr]  # each rate is a sum of terms
    doubts: list[str]  # a sentence for each flow that could not be read with confidence
    flows: list[Flow]  # the terms of the arrows, one by one
    short: Short  # the names, such as N, that stand in `flows`

    def along(self, source: sp.Symbol | None, target: sp.Symbol | None) -> list[Flow]:
        """The terms of one arrow."""
        return [flow for flow in self.flows if (flow.source, flow.target) == (source, target)]


def _in_words(arrow: Arrow) -> str:
    source, target = arrow
    ends = [f"from ${tex(source)}$" if source else "", f"into ${tex(target)}$" if target else ""]
    return " ".join(filter(None, ends))


def read_flows(model: Model, short: Short, values: Values | None = None) -> Reading:
    """The arrows in the order of the states, those between two states first; and any doubts."""
    named = totals(model, short)  # so that births mu (S + I) are not read as I turning into S
    own_names = {name: piece for name, piece in named.items() if name not in short}
    terms, infections = read_terms(model, named)
    signs = Signs(model, named, terms, infections, values)
    pairing = Pairing(model, named, terms, infections, signs)

    rates: dict[Arrow, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for flow in pairing.flows:
        rates[flow.source, flow.target] += flow.rate
    place = {x: k for k, x in enumerate([*model.states, None])}
    listed = sorted(rates, key=lambda a: (None in a, place[a[0]], place[a[1]]))
    arrows = {a: in_full(rates[a], own_names) for a in listed if rates[a] != 0}
    turning = [
        f"The flow {_in_words(arrow)} runs backwards at some times."
        for arrow, rate in arrows.items()
        if signs.changes_sign(rate)
    ]
    doubts = list(dict.fromkeys(signs.doubts() + pairing.doubts + turning))
    return Reading(arrows, doubts, pairing.flows, named)


def transfers(model: Model, short: Short) -> dict[Arrow, sp.Expr]:
    """`flows`, with each rate left as a sum of terms."""
    return read_flows(model, short).arrows


def flows(
    model: Model, short: Short | None = None, values: Values | None = None
) -> dict[Arrow, sp.Expr]:
    """The rate along each arrow, keyed by (from, to), with None for the outside world.

    `short` names pieces of the equations, such as {N: S + I + R}, to shorten the rates. Signs and
    shares are judged at the parameters' `values`, if they are given.
    """
    arrows = read_flows(model, short or {}, values).arrows
    return {arrow: tidy(rate) for arrow, rate in arrows.items()}
