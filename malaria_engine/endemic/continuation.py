"""Follow a curve of equilibria round its folds, by pseudo-arclength continuation.

From a known equilibrium, the *seed*, each step goes a short way along the tangent. Newton's method
then returns to the curve, at right angles to that tangent. So the parameter is an unknown like the
states, and may turn back. Where stability or direction changes, the steps shrink to close in on
the place, which is a fold or a Hopf point.

A *point* is an array of the states followed by the moving parameter. Lengths are relative: each
coordinate is measured in the units that `_Curve.units` gives.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..exact import jacobian
from ..model import Model, remembered
from ..numerics import TINY, among, compiled, feasible, reduced_jacobian
from ..types import Complexes, Floats, MatrixFunction

# The length of a step
LONGEST = 0.15  # short enough to draw as a smooth curve
SHORTEST = 1e-6  # how closely a fold, a Hopf point or an edge is placed
STUCK = SHORTEST / 4  # if even this step fails, the curve ends
STEP_GROWTH = 1.5  # after a good step; a bad one is halved
SHARPEST_TURN = 0.4  # a larger change in the unit tangent may be a jump to another curve
MOST_POINTS = 20_000  # far more than any bounded curve needs

# The units. A coordinate's unit is its own size, but for these limits.
STATE_FLOOR_PARTS = 200  # a state's is at least 1/200 of its largest seed, so that it can reach 0
PARAMETER_FLOOR_PARTS = 1000  # the parameter's is at least 1/1000 of the span, likewise
PARAMETER_CEILING_PARTS = 8  # it is at most 1/8 of it, so a flat curve has some 50 points

# Returning to the curve
NEWTON_STEPS = 8  # if these are not enough, the step along the tangent was too long
LAST_CORRECTION = 1e-9  # Newton's method has converged at this step, which is far below SHORTEST
LAST_RESIDUAL = 1e-8  # the scaled equations must be 0 too: least squares can stall off the curve

NO_INFECTION = 1e-7  # below this share of its floor, an infected state has reached 0
SAME_POINT = 1e-6  # the curve goes through a seed if it comes this close
ZERO_REAL_PART = 1e-14  # relative to the largest eigenvalue: a few dozen roundings


def curves(
    model: Model,
    k: int,
    moved: Callable[[float], Floats],
    seeds: list[Floats],
    span: tuple[float, float],
) -> Iterator[Floats]:
    """The curves through `seeds`, each once, as far as they stay feasible and within `span`.

    Parameter number `k` moves, and `moved` gives all the values for one value of it. Each curve
    has a row for each of its points.
    """
    largest = np.max([seed[:-1] for seed in seeds], axis=0, initial=0)
    floor = np.where(largest > 0, largest / STATE_FLOOR_PARTS, 1)
    unvisited = list(seeds)
    while unvisited:
        curve = _Curve(model, k, moved, span, floor, seed=unvisited.pop(0))
        points, is_loop = curve.follow(+1, unvisited)
        if not is_loop:
            behind, _ = curve.follow(-1, unvisited)
            points = [*reversed(behind[1:]), *points]  # both begin at the seed
        if len(points) > 1:
            yield np.array(points)


def leading(model: Model, x: Floats, p: Floats) -> Complexes:
    """For each case, the eigenvalue with the largest real part. Mere rounding is made 0."""
    found = np.linalg.eigvals(np.nan_to_num(reduced_jacobian(model)(x, p))).astype(complex)
    largest = abs(found).max(axis=-1, keepdims=True)
    found.real[abs(found.real) < ZERO_REAL_PART * largest] = 0
    return np.asarray(np.sort_complex(found)[..., -1])


def _system(model: Model, k: int) -> MatrixFunction:
    """A row for each equation to solve: its slopes by the states and parameter `k`, then itself."""

    def make() -> MatrixFunction:
        conditions = sp.Matrix([*(model.equations[s] for s in model.free), *model.constraints])
        slopes = jacobian(conditions, [*model.states, model.parameters[k]])
        return compiled(model, sp.Matrix.hstack(slopes, conditions))

    return remembered(model, ("curve", k), make)


class _OnCurve(NamedTuple):
    """A point of the curve, and the tangent there, which is one unit long."""

    point: Floats
    tangent: Floats


class _Kind(NamedTuple):
    """What can change along a curve: at an edge, at a Hopf point or at a fold."""

    admissible: bool  # within the span, feasible, and with infection
    stable: bool
    rising: bool  # whether the parameter grows along the tangent


class _Curve:
    """The curve through one seed. `floor` is the least unit of each state; see `curves`."""

    def __init__(
        self,
        model: Model,
        k: int,
        moved: Callable[[float], Floats],
        span: tuple[float, float],
        floor: Floats,
        seed: Floats,
    ) -> None:
        self.model = model
        self.parameter = model.parameters[k]
        self.system = _system(model, k)
        self.moved = moved
        self.low, self.high = span
        self.floor = floor
        self.seed = seed
        present = seed[:-1] != 0  # a strain that the seed lacks stays absent
        self.unknown = np.append(present, True)  # the coordinates that may move
        self.infected = among(model, model.infected) & present
        self.along_parameter = np.eye(len(seed))[-1]

    def units(self, point: Floats) -> Floats:
        """The length that counts as 1 in each coordinate, near this point."""
        width = self.high - self.low
        of_parameter = abs(point[-1]) + width / PARAMETER_FLOOR_PARTS
        of_parameter = min(of_parameter, width / PARAMETER_CEILING_PARTS)
        return np.append(abs(point[:-1]) + self.floor, of_parameter)

    def correct(self, guess: Floats, direction: Floats) -> _OnCurve | None:
        """Return to the curve at right angles to `direction`; or None if Newton's method fails.

        One matrix, the slopes with `direction` as a last row, gives two things. Solved for
        (-residuals, 0) it gives Newton's step, and for (0, 1) the tangent that goes the same way.
        """
        units = self.units(guess)
        point = guess.copy()
        for _ in range(NEWTON_STEPS):
            rows = self.system(point[:-1], self.moved(point[-1]))
            if not np.isfinite(rows).all():
                return None
            slopes, residuals = rows[:, :-1], rows[:, -1]
            matrix = np.vstack([slopes * units, direction / units])[:, self.unknown]
            right_sides = np.zeros((len(matrix), 2))
            right_sides[:-1, 0] = -residuals
            right_sides[-1, 1] = 1
            row_scales = abs(matrix).max(axis=1, keepdims=True) + TINY
            right_sides /= row_scales
            solved = np.linalg.lstsq(matrix / row_scales, right_sides, rcond=None)[0]

            step, tangent = np.zeros((2, len(point)))
            step[self.unknown] = solved[:, 0]
            tangent[self.unknown] = solved[:, 1]
            point += step * units
            if abs(step).max() < LAST_CORRECTION and abs(right_sides[:, 0]).max() < LAST_RESIDUAL:
                return _OnCurve(point, tangent * units / np.linalg.norm(tangent))
        return None

    def step_from(self, here: _OnCurve, length: float) -> _OnCurve | None:
        """The point that is `length` further on, or None if so long a step cannot be trusted."""
        there = self.correct(here.point + length * here.tangent, here.tangent)
        if there is None:
            return None
        turn = np.linalg.norm((there.tangent - here.tangent) / self.units(here.point))
        return None if turn > SHARPEST_TURN else there

    def kind(self, place: _OnCurve) -> _Kind:
        """Whether a point is admissible, whether it is stable, and which way the curve runs."""
        x, value = place.point[:-1], place.point[-1]
        p = self.moved(value)
        admissible = (
            self.low <= value <= self.high
            and feasible(self.model, x, p)
            and (x > NO_INFECTION * self.floor)[self.infected].all()
        )
        stable = leading(self.model, x, p).real < 0
        return _Kind(bool(admissible), bool(stable), rising=bool(place.tangent[-1] > 0))

    def passes(self, before: Floats, after: Floats, seed: Floats) -> bool:
        """Whether the step between two points goes through `seed`."""
        gap_before = before[-1] - seed[-1]
        gap_after = after[-1] - seed[-1]
        if gap_before == 0 or gap_before * gap_after > 0:
            return False  # it does not even cross the seed's value of the parameter
        # Interpolate to the seed's value of the parameter, then return to the curve at that value.
        guess = before + (after - before) * gap_before / (gap_before - gap_after)
        crossing = self.correct(guess, self.along_parameter)
        if crossing is None:
            return False
        return bool(abs((crossing.point - seed) / self.units(seed)).max() < SAME_POINT)

    def follow(self, sign: int, unvisited: list[Floats]) -> tuple[list[Floats], bool]:
        """The points on one side of the seed, and whether they loop back to it.

        `sign` says which way the parameter moves at first. Any seed that is met on the way is
        removed from `unvisited`.
        """
        here = self.correct(self.seed, sign * self.along_parameter)
        if here is None:
            return [self.seed], False
        points = [here.point]
        kind = self.kind(here)
        length = LONGEST / 2
        longest = LONGEST  # lowered while closing in on a change of kind
        while length > STUCK:
            if len(points) > MOST_POINTS:
                raise ValueError(
                    f"A branch runs off as {self.parameter} nears {here.point[-1]:g}: narrow span"
                )
            there = self.step_from(here, length)
            if there is None:
                length /= 2
                continue

            new_kind = self.kind(there)
            if new_kind != kind:
                if length > SHORTEST:  # close in on the change, by bisection
                    length /= 2
                    longest = length
                    continue
                if not new_kind.admissible:
                    break
                longest = LONGEST

            unvisited[:] = [s for s in unvisited if not self.passes(here.point, there.point, s)]
            if len(points) > 1 and self.passes(here.point, there.point, self.seed):
                return [*points, self.seed], True
            points.append(there.point)
            here = there
            kind = new_kind
            length = min(STEP_GROWTH * length, longest)
        return points, False
