"""How much each parameter moves R0: the sensitivity index of Chitnis, Hyman and Cushing (2008)."""

import numpy as np
import sympy as sp

from ..errors import AtValues
from ..model import Model, Values, describe, single, starting
from ..numerics import as_column
from ..types import Floats
from . import seasons, transmission
from .reproduction_number import radius

# A sensitivity index comes from R0 at these multiples of a relative step from the value.
STENCIL = np.array([-2, -1, 1, 2])
# The step, and the decimals that are then sure. R0's own error is divided by the step, so the less
# accurate periodic R0 needs a longer one.
STEADY_STEP, STEADY_DECIMALS = 1e-5, 9
SEASONAL_STEP, SEASONAL_DECIMALS = 1e-3, 6


def sensitivity(
    model: Model, values: Values, initial: Values | None = None
) -> dict[sp.Symbol, float]:
    """The sensitivity index of R0 to each parameter p, which is (p / R0) dR0/dp.

    It is the percentage by which R0 changes when p rises by 1%. R0 is as in `r0`: the spectral
    radius, or the periodic R0 when time enters periodically. For a paper that calls the square R0,
    double each index.

    Parameters
    ----------
    model : Model
    values : dict
        One finite number for every parameter, keyed by symbol or by name.
    initial : dict, optional
        A value for every state. This start gives each conserved total its size, and chooses among
        stable disease-free states. The model's `region` or `disease_free` comes first.

    Returns
    -------
    dict
        Each parameter's symbol and its index, rounded to 9 decimals, or to 6 with seasons.

    Raises
    ------
    ValueError
        Wherever `r0` does; if R0 is 0; or if R0 has a corner, as when two strains are tied.

    Warns
    -----
    UserWarning
        Wherever `r0` does.

    Notes
    -----
    A total that is conserved only at these values, as when births equal deaths, is held fixed.

    Examples
    --------
    >>> import malaria_common as mc
    >>> model = mc.Model({"I": "beta*I*(1 - I) - (gamma + mu)*I"}, ["I"], {"I": "beta*I*(1 - I)"})
    >>> mc.sensitivity(model, {"beta": 0.4, "gamma": 0.09, "mu": 0.01})
    {beta: 1.0, gamma: -0.9, mu: -0.1}
    """
    p = single(model, values)
    start = starting(model, initial)
    remark = transmission.mismatch(model, p[:, None], as_column(start))
    with transmission.as_the_reason(remark):
        centre = radius(model, p[:, None], start=as_column(start))[0]
    transmission.warn(remark)
    if centre == 0:
        raise AtValues("R0 is 0, so it has no relative change.", describe(model, p))
    step, decimals = STEADY_STEP, STEADY_DECIMALS
    if _has_seasons(model, p):
        step, decimals = SEASONAL_STEP, SEASONAL_DECIMALS

    changes = _r0_on_stencils(model, p, start, step) / centre - 1
    indices = {}
    for parameter, row in zip(model.parameters, changes, strict=True):
        index = round(_slope(parameter, row, step), decimals)
        indices[parameter] = 0.0 if index == 0 else index  # never -0.0
    return indices


def _has_seasons(model: Model, p: Floats) -> bool:
    if model.time is None:
        return False
    period, _ = seasons.cycles(model, p)
    return period > 0


def _r0_on_stencils(model: Model, p: Floats, start: Floats | None, step: float) -> Floats:
    """R0 with each parameter in turn (a row) moved to each point of the STENCIL (a column)."""
    cases = [p[:, None]]  # the unmoved case comes first, to say which totals are held
    for k in range(len(p)):
        moved = np.tile(p[:, None], len(STENCIL))
        moved[k] *= 1 + step * STENCIL
        cases.append(moved)
    values = np.hstack(cases)
    starts = None if start is None else np.tile(start[:, None], values.shape[1])
    return radius(model, values, check=False, start=starts)[1:].reshape(-1, len(STENCIL))


def _slope(parameter: sp.Symbol, changes: Floats, step: float) -> float:
    """The five-point derivative, from R0's relative changes on the STENCIL. A corner is refused."""
    far_below, below, above, far_above = changes
    slope = (far_below - 8 * below + 8 * above - far_above) / (12 * step)
    # The fourth difference is of the order of step**4 on a smooth curve, but of step at a corner.
    # Its middle term is left out, since the change at the value itself is 0.
    fourth_difference = far_below - 4 * below - 4 * above + far_above
    if abs(fourth_difference) / step > step * max(1, abs(slope)):
        raise ValueError(
            f"R0 has a corner in {parameter} here, as when two strains are tied, so it has no "
            "sensitivity index. Move slightly to one side."
        )
    return float(slope)
