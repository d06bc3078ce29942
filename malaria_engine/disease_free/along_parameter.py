"""The disease-free state as one parameter moves, without solving for it afresh at every value.

A diagram asks for the state at a hundred values or more. That is quick if it has a formula, and
otherwise takes a search each time. So it is then solved for at a few values, the *anchors*, and
carried to those between by Newton's method. A carried state is trusted if the known states on both
sides lead to it, and it is viable. Where they disagree, more values are solved for.
"""

from bisect import bisect
from collections.abc import Callable

import numpy as np

from ..errors import NoFormula
from ..model import Model
from ..numerics import Core, as_column, at_equilibrium, disease_free_subsystem, equilibrium_search
from ..types import Floats
from .equilibrium import at_values
from .in_symbols import formulas, living, viable
from .population_sizes import before_infection
from .strategies import same_state, settle

# The anchors are the present value times 2 to these powers, of either sign: close together where
# most diagrams lie, and then in strides to beyond the reach of the search for a threshold.
ANCHOR_POWERS = np.array([0, 1, 3, 5, 8, 16, 32, 51])
NARROW = 0.05  # two known values this close, relatively, are not worth solving between


class DiseaseFreeLine:
    """The disease-free states of a model. `moved` gives all its values for one of the parameter."""

    def __init__(
        self, model: Model, moved: Callable[[float], Floats], start: Floats | None
    ) -> None:
        self.model = model
        self.moved = moved
        self.start = start
        self.known: dict[float, Floats | ValueError] = {}  # the state, or why there is none
        self.anchors: list[float] = []  # with none, every value is solved for
        self.core: Core | None = None

    def carry_from(self, present: float, typical: float, limits: tuple[float, float]) -> None:
        """Set the anchors, if there is no formula.

        The core is made at `typical`, a value that does not happen to switch a term off or to make
        births equal deaths.
        """
        if self.model.disease_free is not None or not _lacks_formula(
            disease_free_subsystem(self.model)
        ):
            return
        core = before_infection(self.model, self.moved(typical), self.start)
        if core.unsized or core.model.time is not None or not _lacks_formula(core.model):
            return
        self.core = core
        scale = 1 if present == 0 else abs(present)
        sizes = scale * 2.0 ** np.append(-ANCHOR_POWERS, ANCHOR_POWERS)
        self.anchors = np.unique(np.clip([*-sizes, 0, *sizes], *limits)).tolist()

    def at(self, value: float) -> Floats:
        """The state at this value. Raises ValueError where there is none."""
        if value not in self.known:
            self.known[value] = self._find(value)
        found = self.known[value]
        if isinstance(found, ValueError):
            raise found
        return found

    def _find(self, value: float) -> Floats | ValueError:
        """The state from its neighbours if they can tell, or else by solving."""
        place = bisect(self.anchors, value)
        is_beyond_anchors = place in (0, len(self.anchors))
        if self.core is None or value in self.anchors or is_beyond_anchors:
            return self._solve(value)
        for anchor in self.anchors[place - 1 : place + 1]:
            if anchor not in self.known:
                self.known[anchor] = self._solve(anchor)

        # Until the known states on each side can tell, solve at another value between them.
        while value not in self.known:
            below = max(other for other in self.known if other < value)
            above = min(other for other in self.known if other > value)
            is_narrow = above - below < NARROW * abs(value)
            found = self._between(self.core, value, self.known[below], self.known[above], is_narrow)
            if found is not None:
                return found
            is_far = above - below > abs(value)  # halving would take long to come near the value
            middle = value if is_narrow or is_far else (below + above) / 2
            self.known[middle] = self._solve(middle)
        return self.known[value]

    def _solve(self, value: float) -> Floats | ValueError:
        p = self.moved(value)[:, None]
        try:
            return at_values(self.model, p, as_column(self.start))[:, 0]
        except ValueError as reason:
            return reason

    def _between(
        self,
        core: Core,
        value: float,
        below: Floats | ValueError,
        above: Floats | ValueError,
        is_narrow: bool,
    ) -> Floats | ValueError | None:
        """What the nearest known states on each side tell of this value, if anything.

        The result is the state; or the reason that there is none, if neither side has one and the
        gap is narrow; or None if they cannot tell.
        """
        if isinstance(below, ValueError) or isinstance(above, ValueError):
            has_none = isinstance(below, ValueError) and isinstance(above, ValueError)
            return below if has_none and is_narrow else None
        subsystem = core.model
        p = core.parameters(self.moved(value), self.start)
        first, second = _carried(subsystem, below, p), _carried(subsystem, above, p)
        if first is not None and second is not None and same_state(first, second):
            return first
        if not is_narrow or self.start is not None:  # a start has its own say among candidates
            return None

        # The state jumps close by, as where a population collapses. A run shows what is left of
        # each side's state, and `living` chooses between them.
        first = settle(subsystem, p, below) if first is None else first
        second = settle(subsystem, p, above) if second is None else second
        if first is None or second is None:
            return None
        candidates = np.array([first] if same_state(first, second) else [first, second])
        good = np.array([viable(subsystem, x[:, None], p[:, None]) for x in candidates])
        stands = living(self.model, candidates[..., None], good, p[:, None])[:, 0]
        return np.asarray(candidates[stands][0]) if stands.sum() == 1 else None


def _lacks_formula(subsystem: Model) -> bool:
    return isinstance(formulas(subsystem), NoFormula)


def _carried(subsystem: Model, guess: Floats, p: Floats) -> Floats | None:
    """The viable equilibrium that Newton's method finds from `guess`, with the same states at 0."""
    x = equilibrium_search.near(subsystem, guess, p)
    if x is None or not at_equilibrium(subsystem, x, p):
        return None
    return x if viable(subsystem, x[:, None], p[:, None])[0] else None
