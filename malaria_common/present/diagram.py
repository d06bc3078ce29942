"""A flow diagram whose arrows are read off the equations."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations, product
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.colors import to_rgba
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from ..exact.algebra import equal, factor
from ..model import Model, names
from .display import latex
from .plots import Legend, colour

Arrow = tuple[sp.Symbol | None, sp.Symbol | None]  # (from, to); None is the outside world
HALF = np.array([0.56, 0.32])  # of a box's width and height
SIDES = {"left": (-1, 0), "right": (1, 0), "up": (0, 1), "down": (0, -1)}


def _terms(e: sp.Expr) -> list[sp.Expr]:
    """Multiply out, but keep whole any bracket with mixed signs, such as (1 - p)."""
    if e.is_Add:
        return [term for part in e.args for term in _terms(part)]
    choices = []
    for part in sp.Mul.make_args(e):
        plain = part.is_Add and len({a.as_coeff_Mul()[0] > 0 for a in part.args}) == 1
        choices.append(_terms(part) if plain else [part])
    return [sp.Mul(*choice) for choice in product(*choices)]


def flows(model: Model, short: Mapping[sp.Symbol, sp.Expr] | None = None) -> dict[Arrow, sp.Expr]:
    """The rate along each arrow. A term that leaves one equation and enters another joins them.

    `short` names pieces of the equations, such as {N: S + I + R}, to shorten the rates.
    """
    short = short or {}
    symbols = sorted({*model.symbols, *short}, key=str)
    small = {s: 0.01 + 1e-3 * np.sqrt(k + 2) for k, s in enumerate(symbols)}  # so that 1 - p > 0
    terms = [
        (x, term, float(term.xreplace(small)))
        for x, rate in model.equations.items()
        for term in _terms(rate.subs([(e, name) for name, e in short.items()]))
    ]
    gains = [term for term in terms if term[2] > 0]
    arrows: dict[Arrow, sp.Expr] = defaultdict(int)
    for source, loss, size in (term for term in terms if term[2] < 0):
        others = [gain for gain in gains if gain[0] != source]
        for parts in (parts for n in (1, 2, 3) for parts in combinations(others, n)):
            # A flow may split, as p and 1 - p. The sizes rule out most pairings at no cost.
            near = abs(sum(part[2] for part in parts) / size + 1) < 1e-9
            if near and equal(sum(part[1] for part in parts), -loss):
                for part in parts:
                    gains.remove(part)
                    arrows[source, part[0]] += part[1]
                break
        else:
            arrows[source, None] -= loss
    for target, gain, _ in gains:
        arrows[None, target] += gain
    return {arrow: factor(rate) for arrow, rate in arrows.items()}


def flow_diagram(
    ax: Any,
    model: Model,
    legend: Legend,
    places: Mapping[sp.Symbol, tuple[float, float]],
    short: Mapping[sp.Symbol, sp.Expr] | None = None,
    routes: Mapping[Arrow, Any] | None = None,
) -> None:
    """Draw a box at each of `places` (about 3 apart), and a labelled arrow for each flow.

    `routes` steers arrows. Between boxes, give a bend: 0.3 bows to the arrow's right, -0.3 to its
    left. To or from outside, give "left", "right", "up" or "down", or a direction (x, y).
    """
    arrows, routes = flows(model, short), routes or {}
    if stray := (set(routes) - set(arrows)) | (set(model.states) - set(places)):
        raise ValueError(f"Every state needs a place and every route an arrow: {names(stray)}")
    at = {x: np.array(places[x], dtype=float) for x in model.states}
    boxes, corners = {}, [*(xy + HALF for xy in at.values()), *(xy - HALF for xy in at.values())]
    for x, xy in at.items():
        shade = colour(legend, x)
        boxes[x] = FancyBboxPatch(
            tuple(xy - HALF),
            2 * HALF[0],
            2 * HALF[1],
            boxstyle="round,pad=0,rounding_size=0.1",
            ec=shade,
            fc=to_rgba(shade, 0.18),
            lw=2,
        )
        ax.add_patch(boxes[x])
        ax.text(*xy + [0, 0.11], f"${latex(x)}$", ha="center", va="center", fontsize=14)
        ax.text(
            *xy - [0, 0.17],
            legend[x][1].replace(" ", "\n", 1),
            ha="center",
            va="center",
            fontsize=7,
            linespacing=0.95,
        )
    for (source, target), rate in arrows.items():
        route, bend = routes.get((source, target)), 0.0
        if source is not None and target is not None:
            start, end = at[source], at[target]
            bend = route if route is not None else 0.25 * ((target, source) in arrows)
            right = np.array([(end - start)[1], (start - end)[0]])
            spot = (start + end) / 2 + right * bend / 2
            away = right * np.sign(bend) if bend else right * np.sign(right[1] or right[0])
        else:
            route = route or ("down" if target is None else "up")
            away = np.array(SIDES[route] if isinstance(route, str) else route, dtype=float)
            centre = at[source or target]
            spot = centre + away / abs(away / HALF).max() + 0.5 * away / np.hypot(*away)
            start, end = (centre, spot) if target is None else (spot, centre)
        ax.add_patch(
            FancyArrowPatch(
                tuple(start),
                tuple(end),
                patchA=boxes.get(source),
                patchB=boxes.get(target),
                connectionstyle=f"arc3,rad={bend}",
                arrowstyle="-|>",
                mutation_scale=14,
                color="0.2",
                lw=1.2,
            )
        )
        across, up = np.round(away / np.hypot(*away) * 1.3).astype(int)
        label = (
            f"${latex(rate)}$".replace(r"\frac", r"\dfrac")
            .replace(r"\left", "")
            .replace(r"\right", "")
        )
        ax.text(
            *spot + 0.06 * np.array([across, up]),
            label,
            fontsize=11,
            ha=["center", "left", "right"][across],
            va=["center", "bottom", "top"][up],
        )
        corners += [spot + [0.8 * across, 0.4 * up], spot + 0.3, spot - 0.3]
    (left, bottom), (right_edge, top) = np.min(corners, axis=0), np.max(corners, axis=0)
    ax.set(xlim=(left - 0.1, right_edge + 0.1), ylim=(bottom - 0.1, top + 0.1), aspect="equal")
    ax.axis("off")
    if short:
        key = ",     ".join(f"${latex(name)} = {latex(e)}$" for name, e in short.items())
        ax.figure.supxlabel(key.replace(r"\frac", r"\dfrac"), fontsize=10)
