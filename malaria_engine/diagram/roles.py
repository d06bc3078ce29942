"""A colour for each state, guessed from its name and the part that it plays in the equations."""

import re
from collections.abc import Mapping

import sympy as sp

from ..flows import Arrow, links, populations, totals, transfers
from ..model import Model
from .colours import Legend

# Names such as Sv, I_m2, x_v and Infected_Mosquito.
VECTOR = re.compile(r"^[SEIsei]_?[vVmM]\d*$|_[vVmM]$|(?i:mosq|vector)")


def _are_vectors(group: list[sp.Symbol], legend: Legend) -> bool:
    """Whether a population is of mosquitoes: by the roles that are known, or else by its names."""
    known = [legend[x][0] for x in group if x in legend]
    if known:
        return any(role.endswith("vector") for role in known)
    return all(VECTOR.search(x.name) for x in group)


def _healthy_role(
    x: sp.Symbol, group: list[sp.Symbol], model: Model, arrows: Mapping[Arrow, sp.Expr]
) -> str:
    starts_the_population = x == group[0] and len(group) > 1
    if starts_the_population or x.name[0] in "Ss":
        return "susceptible"
    follows_infection = any((y, x) in arrows for y in model.infected)
    return "recovered" if follows_infection else "vaccinated"


def default_legend(model: Model, known: Legend | None = None) -> dict[sp.Symbol, tuple[str, str]]:
    """A legend for every state. Those not `known` get a role, which is a guess, and no label."""
    legend = dict(known or {})
    if all(x in legend for x in model.states):
        return legend
    short = totals(model, {})
    arrows = transfers(model, short)
    infectious = {x for x, _ in links(model, arrows, short)}
    for group in populations(model, arrows):
        vectors = _are_vectors(group, legend)
        for x in group:
            if x not in model.infected:
                role = "susceptible" if vectors else _healthy_role(x, group, model, arrows)
            elif x not in infectious and any((x, y) in arrows for y in infectious):
                role = "exposed"
            else:
                taken = any(legend[y][0] == "infected" for y in group if y in legend)
                role = "other infected" if taken and not vectors else "infected"
            legend.setdefault(x, (f"{role} vector" if vectors else role, ""))
    return legend
