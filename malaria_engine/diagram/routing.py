"""Where arrows, labels and dashed links go: each takes the least crowded of its choices in turn.

What has been placed is marked on squared paper. A choice costs its length, plus more for each part
that runs over something, plus its dislike. Everything is lifted and placed again a few times, so
that an early arrow can make room for a late one. `curves` gives the choices, and the notation.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, cast

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from ..flows import Arrow, Link
from ..types import Complexes, Floats, Indices
from .curves import BEZIER, Choice, Side, between, dashes, outside

Steering: TypeAlias = Mapping[Arrow, float | Side]  # a bend between boxes, or a side

PASSES = 3
DIGITS = 6  # costs are rounded, so that a tie is broken the same way on every machine
OUTSIDE_LENGTH = 0.5  # of an arrow to or from the outside world
DRIVEN_LENGTH = 1.2  # the same, if it needs room for a link to meet it

# The squared paper
SOLID, ARROWS, DASHES = range(3)  # its layers; boxes and labels are solid
MARGIN = 4 + 4j  # around the boxes
FINEST_SQUARE = 0.05
MOST_SQUARES = 1500  # along the diagonal, so that a wide diagram takes little memory
TO_NEAREST = 0.501 + 0.501j  # not quite a half, on which points often fall exactly
TOUCHING = 0.1  # this near its ends, a curve may touch the boxes that it joins
LABEL_PADDING = 0.05 + 0.05j
LABEL_SURROUNDS = 0.15 + 0.1j


class Weights(NamedTuple):
    """What it costs to cover something in each layer."""

    solid: float
    arrows: float
    dashes: float


# For each unit of a curve's length. To hide a box or a label is far the worst.
INFECTION_ARROW = Weights(100, 14, 0)  # links are meant to meet it
INNER_ARROW = Weights(100, 14, 4)
OUTSIDE_ARROW = Weights(100, 40, 15)  # it has many directions, so it should cross nothing
LINK = Weights(100, 8, 2)  # it is long, and can seldom avoid every crossing
HITS_SOLID = 30  # once, however slightly
# For a label: once for covering anything, and then for each square.
LABEL_HITS = Weights(8, 4, 2)
LABEL_COVERS = Weights(0.5, 0.5, 0.2)
LABEL_NEAR = 0.01  # for each filled square in its surrounds


@dataclass
class Route:
    """How an arrow is drawn."""

    curve: Complexes
    label: complex = 0  # its centre


class _Sheet:
    """Squared paper that counts what covers each square, in each layer."""

    def __init__(self, points: Complexes) -> None:
        self.corner = complex(points.real.min(), points.imag.min()) - MARGIN
        size = complex(points.real.max(), points.imag.max()) + MARGIN - self.corner
        self.square = max(FINEST_SQUARE, abs(size) / MOST_SQUARES)
        self.shape = int(size.real / self.square), int(size.imag / self.square)
        self.layers = np.zeros((len(Weights._fields), *self.shape), np.int16)

    def squares(self, points: Complexes) -> tuple[Indices, Indices]:
        """The column and the row of each point."""
        z = (points - self.corner) / self.square + TO_NEAREST
        i, j = z.real.astype(int), z.imag.astype(int)
        return i.clip(0, self.shape[0] - 1), j.clip(0, self.shape[1] - 1)

    def under(self, centre: complex, half: complex) -> NDArray[np.int16]:
        """The squares under a rectangle, in every layer. To change them changes the sheet."""
        low = (centre - half - self.corner) / self.square + TO_NEAREST
        high = (centre + half - self.corner) / self.square + TO_NEAREST
        across = slice(max(int(low.real), 0), max(int(high.real) + 1, 0))
        up = slice(max(int(low.imag), 0), max(int(high.imag) + 1, 0))
        return self.layers[:, across, up]

    def trace(self, layer: int, curve: Complexes, count: int) -> None:
        """Mark a curve with a pen three squares wide. A `count` of -1 rubs it out."""
        pen = self.square * np.add.outer([-1, 0, 1], [-1j, 0, 1j]).ravel()
        self.layers[layer][self.squares(np.add.outer(curve @ BEZIER, pen))] += count

    def curve_costs(self, curves: Complexes, weights: Weights) -> Floats:
        """The length of each curve, and more for the length that runs over other things."""
        points = curves @ BEZIER
        i, j = self.squares(points[:, 1:])
        covered = self.layers[:, i, j] > 0  # (layer, curve, step along it)
        to_end = np.minimum(abs(points - points[:, :1]), abs(points - points[:, -1:]))
        covered[SOLID] &= to_end[:, 1:] > TOUCHING
        lengths = abs(np.diff(points)) * (1 + np.tensordot(weights, covered, 1))
        return np.asarray(lengths.sum(axis=1) + HITS_SOLID * covered[SOLID].any(axis=1))

    def label_cost(self, centre: complex, half: complex) -> float:
        covered = self.under(centre, half).sum(axis=(1, 2))
        near = np.count_nonzero(self.under(centre, half + LABEL_SURROUNDS))
        cost = np.dot(LABEL_HITS, covered > 0) + np.dot(LABEL_COVERS, covered)
        return float(cost + LABEL_NEAR * near)


class _Router:
    """The sheet, and what is on it so far."""

    def __init__(
        self, at: Mapping[sp.Symbol, complex], box: complex, halves: Mapping[Arrow, complex]
    ) -> None:
        self.at, self.box, self.halves = at, box, halves
        self.routes: dict[Arrow, Route] = {}
        self.dashed: dict[Link, Complexes] = {}
        self.sheet = _Sheet(np.array(list(at.values())))
        for centre in at.values():
            self.sheet.under(centre, box)[SOLID] += 1

    def _mark(self, arrow: Arrow, count: int) -> None:
        """Mark an arrow and its label on the sheet. A `count` of -1 rubs them out."""
        way = self.routes[arrow]
        self.sheet.trace(ARROWS, way.curve, count)
        self.sheet.under(way.label, self.halves[arrow] + LABEL_PADDING)[SOLID] += count

    def place_arrow(self, arrow: Arrow, choices: list[Choice], weights: Weights) -> None:
        if arrow in self.routes:
            self._mark(arrow, -1)
        costs = self.sheet.curve_costs(np.array([choice.curve for choice in choices]), weights)
        best = np.inf
        for k in np.argsort(costs.round(DIGITS), kind="stable"):
            for spot, dislike in choices[k].spots:
                if costs[k] + dislike >= best:
                    continue  # it cannot win, so spare the work on its label
                cost = costs[k] + dislike + self.sheet.label_cost(spot, self.halves[arrow])
                if cost < best - 10**-DIGITS:
                    best = cost
                    self.routes[arrow] = Route(choices[k].curve, spot)
        self._mark(arrow, 1)

    def place_link(self, link: Link) -> None:
        if link in self.dashed:
            self.sheet.trace(DASHES, self.dashed[link], -1)
        driver, arrow = link
        curves, dislike = dashes(self.at[driver], self.box, self.routes[arrow].curve)
        costs = self.sheet.curve_costs(curves, LINK) + dislike
        self.dashed[link] = curves[costs.round(DIGITS).argmin()]
        self.sheet.trace(DASHES, self.dashed[link], 1)


def route(
    at: Mapping[sp.Symbol, complex],
    box: complex,
    halves: Mapping[Arrow, complex],
    links: list[Link],
    steering: Steering,
) -> tuple[dict[Arrow, Route], dict[Link, Complexes]]:
    """The route of each arrow and the curve of each link, for boxes centred `at` these points.

    `box` is the half of a box, and `halves` has that of each arrow's label.
    """
    driven = {arrow for _, arrow in links}
    choices, weights = {}, {}
    for arrow, half in halves.items():
        source, target = arrow
        wish = steering.get(arrow)
        if None in arrow:
            length = DRIVEN_LENGTH if arrow in driven else OUTSIDE_LENGTH
            side = cast(Side | None, wish)
            choices[arrow] = outside(at[source or target], box, half, side, target is None, length)
            weights[arrow] = OUTSIDE_ARROW
        else:
            drivers = [at[x] for x, its_arrow in links if its_arrow == arrow]
            bend = None if wish is None else float(cast(float, wish))
            choices[arrow] = between(at[source], at[target], box, half, bend, drivers)
            weights[arrow] = INNER_ARROW
    weights |= dict.fromkeys(driven, INFECTION_ARROW)

    def length_of(arrow: Arrow) -> float:
        start, *_, end = choices[arrow][0].curve
        return round(abs(end - start), DIGITS)

    # Short arrows have the least freedom, so they go first; births and deaths have the most.
    main = [a for a in sorted(halves, key=length_of) if None not in a or a in driven]
    rest = [arrow for arrow in halves if arrow not in main]
    router = _Router(at, box, halves)
    for _ in range(PASSES):
        before = router.sheet.layers.copy()
        for arrow in main:
            router.place_arrow(arrow, choices[arrow], weights[arrow])
        for link in links:
            router.place_link(link)
        for arrow in rest:
            router.place_arrow(arrow, choices[arrow], weights[arrow])
        if np.array_equal(router.sheet.layers, before):  # nothing moved, so nothing will
            break
    return router.routes, router.dashed
