"""A seeded numerical search for equilibria, where exact algebra cannot reach. It can miss one.

Many *walkers* set out together from scattered starts. Each takes implicit Euler steps of its own
length dt. Half begin with a short dt, and so follow the flow to what is stable; their dt grows as
they slow down. The others begin with an infinite dt, which is Newton's method, and is blind to
stability. All end with Newton's method. What is kept has rates of 0, up to rounding.

Every step is measured as a share of each state, so the states stay positive, and their units do
not matter. `near` takes the same Newton steps from one guess.

Two other modules have a Newton's method of their own, since they solve other problems. In
`endemic.continuation` the parameter is an unknown too, and a step must be able to cross 0. In
`reproduction.seasons` the unknown is the start of a cycle, and the slopes come from runs.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..exact import Continuum
from ..model import Model
from ..types import Flags, Floats, Indices
from .rates_and_slopes import TINY, among, at_equilibrium, feasible, independent, rates, slopes

ROUNDS = 2  # the second also starts from around what the first has found
STARTS = 96  # in each round
DUPLICATE = 1e-5  # two results this close, relatively, are one equilibrium
SINGULAR = 1e-11  # a scaled Jacobian with a singular value below this has a neutral direction
MOST_SINGULAR = 2  # a fold or two can be singular; more are points on a curve of equilibria

# Telling the strains apart
UNINFECTED = -1  # the label of a state that is in no strain
TRACE_OF_INFECTION = 1e-40  # slopes between strains scale with the infection, so this shrinks them
WEAKEST_LINK = 1e-25  # far above those slopes, and far below any true rate

# Scattering the starts. A range of decades is of the power of ten that multiplies a state.
STATE_DECADES = (-3, 0.3)  # an endemic state is seldom much above its population's size
SCATTER_WIDTHS = (0.2, 1)  # a start uses that range narrowed, or in full
RESCALED_STRIDE = 5  # every fifth start is also scaled as a whole, in case the guess is far off
RESCALED_DECADES = (-3, 7)  # from a guess of 1, these reach small shares and head counts
LOW_INFECTION_DECADES = (-5, 0)  # for half of the starts, to find equilibria close to the threshold
STRAIN_ABSENCE = 0.4  # the chance that a start lacks a given strain, if there are several
STARTS_WITH_EVERY_STRAIN = STARTS // 3  # these look for strains that coexist
ABSENT = 1e-14  # the share left of such a strain; a state of 0 could take no relative step

# Walking
FLOW_STEPS = 120  # after these, every walker turns to Newton's method
NEWTON_STEPS = 70  # after these, a walker gives up
FIRST_DT = 0.3  # as a share of the fastest time scale, so that the flow is followed truly
TARGET_PACE = 0.5  # dt is adjusted so that a step changes no state by more than about this share
DT_CHANGE = (0.3, 3)  # the limits on that adjustment, so that one odd step does not mislead it
ENDLESS_DT = 1e13  # in fastest time scales; beyond it, 1/dt is lost in rounding
STEP_LIMITS = (-0.9, 20)  # as shares of a state, so that it stays positive and does not fly off
SMALLEST_STATE = 1e-200  # keeps a fading state from underflowing to 0
NEGLIGIBLE = 1e-6  # a state that has fallen to this share of its peak no longer holds dt back
FADING = -0.4  # Newton's step towards a 0 is -1 of the state, or -1/2 towards a double 0
CONVERGED = 1e-5  # a Newton step this small leaves an error of about its square
REGULARISATION = 1e-11  # keeps a step finite along a neutral direction

# From a guess that is close
NEAR_STEPS = 20  # a handful are enough
LONGEST_NEAR_STEP = 0.9  # as a share of each state, so that it stays positive
LAST_NEAR_STEP = 1e-9  # after a step this small, the state is right to its last digits


def find(model: Model, p: Floats, guesses: list[Floats], endemic: bool) -> list[Floats]:
    """The feasible equilibria that turn up: with infection if `endemic`, and otherwise with none.

    `guesses` are states that set the scale of the search. Raises Continuum if the equilibria seem
    to form a curve.
    """
    found: list[Floats] = []
    infected = among(model, model.infected)
    with np.errstate(all="ignore"):
        for seed in range(ROUNDS):
            centres = [*guesses, *found]
            if not centres:
                centres = [np.ones(len(model.states))]
            for x in _walk(model, _starts(model, p, centres, seed), p, endemic):
                known = np.reshape(found, (-1, len(x)))
                is_new = not (abs(x - known) <= DUPLICATE * abs(known)).all(axis=1).any()
                if is_new and x[infected].any() == endemic and feasible(model, x, p):
                    found.append(x)
        if sum(not _is_isolated(model, x, p) for x in found) > MOST_SINGULAR:
            raise Continuum
    return found


def near(model: Model, guess: Floats, p: Floats) -> Floats | None:
    """Where Newton's method converges from `guess`, with the same states at 0; or else None."""
    x = guess
    rows = independent(model)
    with np.errstate(all="ignore"):
        for _ in range(NEAR_STEPS):
            step = _step(model, x[:, None], p, np.array([np.inf]), rows, endemic=False)[:, 0]
            step[x == 0] = 0
            size = abs(step).max()
            x = x * (1 + step * min(1, LONGEST_NEAR_STEP / (size + TINY)))
            if size < LAST_NEAR_STEP:
                return x
    return None


def strains(model: Model, x: Floats, p: Floats) -> Indices:
    """A label for each state, shared by infected states that make each other; else UNINFECTED.

    The links are the slopes at the state `x`, with all but a trace of its infection removed.
    """
    infected = among(model, model.infected)
    nearly_disease_free = np.where(infected, TRACE_OF_INFECTION, 1) * x
    jacobian = slopes(model)(nearly_disease_free, p)[: len(x)]
    links = (abs(jacobian) > WEAKEST_LINK) & np.outer(infected, infected)
    _, labels = connected_components(links, connection="strong")
    return np.where(infected, labels, UNINFECTED)


def _starts(model: Model, p: Floats, centres: list[Floats], seed: int) -> Floats:
    """Columns scattered about the centres: some with little infection, some without a strain."""
    rng = np.random.default_rng(seed)
    n = len(model.states)
    centres = [_without_zeros(centre) for centre in centres]
    x = np.transpose(centres)[:, rng.integers(len(centres), size=STARTS)]

    decades = rng.uniform(*STATE_DECADES, (n, STARTS))
    widths = rng.choice(SCATTER_WIDTHS, STARTS)
    x = x * 10 ** (decades * widths)

    rescaled = np.arange(0, STARTS, RESCALED_STRIDE)
    x[:, rescaled] *= 10 ** rng.uniform(*RESCALED_DECADES, len(rescaled))

    labels = strains(model, centres[0], p)
    infected = labels != UNINFECTED
    decades = rng.uniform(*LOW_INFECTION_DECADES, STARTS)
    is_low = rng.integers(2, size=STARTS) == 1
    x[infected] *= 10 ** np.where(is_low, decades, 0)

    if len(set(labels[infected])) > 1:
        lacks_strain = rng.random((n, STARTS)) < STRAIN_ABSENCE  # a row for each possible label
        lacks_state = lacks_strain[labels] & infected[:, None]
        lacks_state[:, :STARTS_WITH_EVERY_STRAIN] = False
        x[lacks_state] *= ABSENT
    return np.asarray(x)


def _without_zeros(x: Floats) -> Floats:
    """The state with each 0 raised to its largest entry, or to 1 if all are 0."""
    largest = x.max() if x.max() != 0 else 1
    return np.where(x > 0, x, largest)


@dataclass
class _Walkers:
    """The walkers that are still going. The last axis of each array runs over them."""

    x: Floats
    peak: Floats  # the largest that each state has been
    dt: Floats
    fastest: Floats  # the fastest rate at the start, which sets the scale of dt
    newton_steps: Floats  # how many it has taken

    def only(self, going: Flags) -> "_Walkers":
        """Those walkers for which `going` is True."""
        return _Walkers(
            self.x[..., going],
            self.peak[..., going],
            self.dt[going],
            self.fastest[going],
            self.newton_steps[going],
        )

    def take(self, step: Floats) -> None:
        """Move by the relative `step`, and make dt longer if that was slow, or else shorter."""
        x = self.x
        # The pace is the largest relative change in any state. The floor discounts a state that is
        # falling and already negligible, which would otherwise keep dt short.
        floor = np.where(step < 0, NEGLIGIBLE * self.peak, 0)
        pace = (abs(step) * x / (x + floor)).max(axis=0)
        self.newton_steps += np.isinf(self.dt)
        self.dt = self.dt * np.clip(TARGET_PACE / (pace + TINY), *DT_CHANGE)
        self.dt[self.dt * self.fastest > ENDLESS_DT] = np.inf
        self.x = np.maximum(x * (1 + np.clip(step, *STEP_LIMITS)), SMALLEST_STATE)
        self.peak = np.maximum(self.peak, self.x)


def _walk(model: Model, starts: Floats, p: Floats, endemic: bool) -> list[Floats]:
    """The equilibria that walkers reach from these starts. Many will be the same."""
    count = starts.shape[1]
    fastest = abs(slopes(model)(starts, p).diagonal(axis1=1, axis2=2)).max(axis=1)
    dt = FIRST_DT / (fastest + TINY)
    dt[1::2] = np.inf  # every second walker uses Newton's method from the first step
    walkers = _Walkers(starts, starts, dt, fastest, newton_steps=np.zeros(count))

    rows = independent(model)
    found: list[Floats] = []
    for steps_taken in range(FLOW_STEPS + NEWTON_STEPS):
        step = _step(model, walkers.x, p, walkers.dt, rows, endemic)
        fading = step < FADING  # relative steps never reach 0, so try 0 itself for these states
        target = np.where(fading, 0, walkers.x * (1 + step))
        arrived = np.isinf(walkers.dt) & (fading | (abs(step) < CONVERGED)).all(axis=0)
        if arrived.any():
            arrived &= at_equilibrium(model, target, p, rows)
            found.extend(target.T[arrived])

        walkers.take(step)
        if steps_taken >= FLOW_STEPS:
            walkers.dt[:] = np.inf
        going = ~arrived & np.isfinite(walkers.x).all(axis=0)
        going &= walkers.newton_steps < NEWTON_STEPS
        if not going.any():
            break
        walkers = walkers.only(going)
    return found


def _step(model: Model, x: Floats, p: Floats, dt: Floats, rows: list[int], endemic: bool) -> Floats:
    """Each walker's implicit Euler step, as a share of each state; nan where it has none.

    The step solves (J - 1/dt) step = -rate. With dt infinite, that is Newton's step. `rows` are
    the model's `independent` ones.
    """
    n = len(x)
    rate, _ = rates(model, x, p)
    jacobian = slopes(model)(x, p)
    if endemic:
        # Newton's method is applied to each infected state's rate divided by the total infection,
        # so that it is not drawn to the disease-free state. By the quotient rule, that takes
        # rate / total from the slope by each infected state.
        infected = among(model, model.infected)
        by_newton = np.isinf(dt)
        inverse_total = np.outer(by_newton, infected) / x[infected].sum(axis=0)[:, None]
        infected_rates = rate[:, :n] * infected
        jacobian[:, :n] -= infected_rates[:, :, None] * inverse_total[:, None, :]

    identity = np.eye(rate.shape[1], n)[rows]  # its rows for constraints are 0: they have no dt
    matrix, row_scales = _scaled(jacobian[:, rows] - identity / dt[:, None, None], x)
    right_side = -rate[:, rows, None] / row_scales
    usable = np.isfinite(matrix).all(axis=(1, 2)) & np.isfinite(right_side).all(axis=(1, 2))
    matrix, right_side = matrix[usable], right_side[usable]
    try:
        solved = np.linalg.solve(matrix - REGULARISATION * identity, right_side)
    except np.linalg.LinAlgError:  # one singular matrix fails them all
        solved = np.linalg.pinv(matrix) @ right_side
    step = np.full((len(dt), n), np.nan)
    step[usable] = solved[..., 0]
    return step.T


def _scaled(matrices: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Slopes by relative changes in `x`, with each row divided by its largest; and the divisors."""
    relative = matrices * x.T[:, None, :]
    row_scales = abs(relative).max(axis=-1, keepdims=True) + TINY
    return relative / row_scales, row_scales


def _is_isolated(model: Model, x: Floats, p: Floats) -> bool:
    """Whether no change in the positive states of `x` keeps it an equilibrium, to first order."""
    column = x[:, None]
    matrices, _ = _scaled(slopes(model)(column, p)[:, independent(model)], column)
    _, singular_values, _ = np.linalg.svd(np.nan_to_num(matrices[0])[:, x > 0])
    return bool(singular_values.min(initial=1) > SINGULAR)
