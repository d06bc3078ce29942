"""One colour for each part that a state can play, the same in diagrams and in plots."""

from collections.abc import Mapping

import sympy as sp

from ..model import require_known

# Okabe and Ito's colour-blind-safe palette, with wine and indigo from Paul Tol's.
COLOURS = {
    "susceptible": "#0072B2",
    "exposed": "#E69F00",
    "infected": "#D55E00",
    "other infected": "#882255",
    "recovered": "#009E73",
    "vaccinated": "#332288",
    "susceptible vector": "#56B4E9",
    "exposed vector": "#999933",
    "infected vector": "#CC79A7",
}
Legend = Mapping[sp.Symbol, tuple[str, str]]  # state -> (its role in COLOURS, what to call it)


def colour(legend: Legend, state: sp.Symbol) -> str:
    require_known([str(state)], [str(x) for x in legend], "state in the legend:")
    require_known([legend[state][0]], list(COLOURS), "role")
    return COLOURS[legend[state][0]]
