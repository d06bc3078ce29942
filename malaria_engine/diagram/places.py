"""Where the boxes go: each population on a grid of its own, one beneath another.

A layout has a cost, for arrows that are long, slanted, backward or crossed. Starting from rows in
the order of the flow, each box in turn moves to the cell that lowers the cost most, until none
does. A cell is the complex number column + row * 1j, so that a step between cells is a difference.
"""

from collections.abc import Iterable, Mapping
from itertools import product

import numpy as np
import sympy as sp

from ..flows import Arrow, Link
from ..types import Complexes, Floats, Indices

COLUMNS = 4  # as many as a page can show
TRIALS = 1500  # moves tried in all, so that a large model takes no longer than a small one
MANY_ARROWS = 50  # beyond this there are fewer trials, since each costs the arrows squared
MANY_GROUPS = 3  # more populations than this share rows
GROUP_GAP = 1.15  # rows from one population to the next: a little more than within one
DIGITS = 6  # costs are rounded, so that a tie is broken the same way on every machine

# Costs, in units of one step of an onward arrow. Only their order of size matters.
RETURN_STEP = 0.4  # an arrow back to an earlier state may well be long
SLANTED = 0.4
CHANGES_ROW = 0.3
LEFTWARD, UPRIGHT = 1.0, 0.5  # for an onward arrow, which should point right
INFECTION = 4  # how many times more that matters for an arrow of infection
BOX_IN_ROW = 0.5  # an arrow can bow round a box in its own row
BOX_ACROSS_ROWS = 2.5
CROSSING = 0.8  # each pair is counted twice
EXTRA_ROW = 1.5
CLEARANCE = 0.3  # a box nearer than this to an arrow, in cells, is in its way


def _untidiness(cells: Complexes, ends: Indices, onward: Floats) -> Floats:
    """The cost of each of several layouts.

    `cells` has the axes (layout, box). `ends` has the two boxes of each arrow, and `onward` how
    much it matters that the arrow points right: 0 for one that returns to an earlier state.
    """
    sources, targets = ends.T
    start = cells[:, sources]
    step = cells[:, targets] - start
    cost = np.where(onward > 0, 1, RETURN_STEP) * abs(step)
    cost += SLANTED * (step.real * step.imag != 0) + CHANGES_ROW * (step.imag != 0)
    cost += onward * (LEFTWARD * (step.real < 0) + UPRIGHT * (step.real == 0))

    # Each box as seen from each arrow, which then runs from 0 to 1: (layout, arrow, box).
    # The real part is how far along the arrow the box is, and the imaginary part how far aside.
    seen = (cells[:, None, :] - start[..., None]) / step[..., None]
    is_between_ends = abs(seen.real - 0.5) < 0.49  # just short of the arrow's own boxes
    is_in_the_way = is_between_ends & (abs(seen.imag * step[..., None]) < CLEARANCE)
    cost += is_in_the_way.sum(axis=2) * np.where(step.imag == 0, BOX_IN_ROW, BOX_ACROSS_ROWS)

    # Two arrows cross if each has the other's ends on opposite sides of it.
    side = seen.imag.round(DIGITS)
    straddles = side[..., sources] * side[..., targets] < 0
    crossings = (straddles & straddles.transpose(0, 2, 1)).sum(axis=(1, 2))
    rows = np.ptp(cells.imag, axis=1)
    return np.asarray(cost.sum(axis=1) + CROSSING * crossings + EXTRA_ROW * rows)


def _improved(
    cells: Complexes, ends: Indices, onward: Floats, trials: int
) -> tuple[float, Complexes]:
    """A layout and its cost, after moving or swapping boxes for as long as that helps."""
    rows = len(cells) // COLUMNS + 2
    spots = np.add.outer(1j * np.arange(rows), np.arange(COLUMNS)).ravel()
    unmoved = 0
    for turn in range(max(trials // len(spots), 1)):
        box = turn % len(cells)
        # One layout for each cell that this box could move to.
        targets = np.append(cells[box], spots)  # to stay comes first, and so wins a tie
        layouts = np.where(cells == targets[:, None], cells[box], cells)  # a box there swaps
        layouts[:, box] = targets
        costs = _untidiness(layouts, ends, onward).round(DIGITS)
        best = costs.argmin()
        cells = layouts[best]
        unmoved = unmoved + 1 if best == 0 else 0
        if unmoved == len(cells):
            break
    return costs.min(), cells


def _grid(group: list[sp.Symbol], weights: Mapping[Arrow, int], trials: int) -> Complexes:
    """The cells of one population: the best of the layouts from rows of three widths.

    `weights` says how much it matters that each arrow points right. An arrow is onward if its
    source comes before its target in `group`.
    """
    own = [(a, b) for a, b in weights if a in group and b in group]
    if not own:
        return np.zeros(1, complex)
    ends = np.array([(group.index(a), group.index(b)) for a, b in own])
    onward = np.where(ends[:, 0] < ends[:, 1], [weights[arrow] for arrow in own], 0.0)
    results = []
    for width in (COLUMNS, COLUMNS - 1, 2):
        row, column = np.divmod(np.arange(len(group)), width)
        results.append(_improved(column + 1j * row, ends, onward, trials))
    _, cells = min(results, key=lambda result: result[0])
    return np.asarray(cells - cells.real.min() - 1j * cells.imag.min())


def _link_length(cells: Mapping[sp.Symbol, complex], links: list[Link]) -> float:
    """The length of the dashed links whose boxes have cells, each to the middle of its arrow."""
    total = 0.0
    for driver, (source, target) in links:
        if driver in cells and target in cells:
            middle = (cells[source or target] + cells[target]) / 2
            total += abs(cells[driver] - middle)
    return round(total, DIGITS)


def arrange(
    groups: list[list[sp.Symbol]], arrows: Iterable[Arrow], links: list[Link]
) -> dict[sp.Symbol, complex]:
    """A cell for each state. Each population is shifted or flipped to keep the links short."""
    linked = {x for driver, arrow in links for x in (driver, *arrow)}
    weights = dict.fromkeys(arrows, 1) | {arrow: INFECTION for _, arrow in links}
    trials = TRIALS * min(1, (MANY_ARROWS / max(len(weights), 1)) ** 2)
    state_count = sum(map(len, groups))

    cells: dict[sp.Symbol, complex] = {}
    top = left = 0.0
    for group in groups:
        grid = _grid(group, weights, int(trials * len(group) / state_count))
        span = grid.real.max()
        shares_row = len(groups) > MANY_GROUPS or (len(group) == 1 and group[0] not in linked)
        if cells and not (shares_row and left + span < COLUMNS):
            top = max(cell.imag for cell in cells.values()) + GROUP_GAP
            left = 0
        # A population that is narrower than those placed so far may slide right, by half columns.
        spare = max((cell.real for cell in cells.values()), default=0) - span
        half_steps = [k / 2 for k in range(int(2 * max(spare, 0)) + 1)]
        upside_down = grid.conj() + 1j * grid.imag.max()
        options = [
            cells | dict(zip(group, shape + shift + 1j * top, strict=True))
            for shape, shift in product([grid, upside_down], [left] if shares_row else half_steps)
        ]
        cells = min(options, key=lambda option: _link_length(option, links))
        left = max(cells[x].real for x in group) + 1
    return cells
