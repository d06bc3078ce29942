"""R0 at given values.

R0 is the spectral radius of F V^-1 at the disease-free state (van den Driessche and Watmough
2002), found here in floats. `generation` does the same in symbols, and `seasons` takes over when
time enters periodically.
"""

import numpy as np

from .. import disease_free
from ..errors import AtValues, BadSplit, Unsized, names
from ..model import Model, Values, describe, sweep
from ..numerics import (
    BROKEN,
    NO_EXIT,
    SHORT_SUM_ROUNDING,
    alike,
    columns_of,
    dead_ends,
    dividing,
    in_limit,
    matrices_at,
    sample_states,
)
from ..types import Flags, Floats
from . import seasons, transmission
from .generation import sign_fault

# A rate of leaving the infected states is 0 if it is this small beside the fastest one: a few
# dozen roundings.
NO_DECAY = 1e-14
# If nothing fixes a total, R0 is tried from every 40th sample state. Those span twelve powers of
# ten, and the results must agree to 100 times R0's own error.
SIZE_STRIDE = 40
SAME_R0 = 1e-10


def r0(model: Model, values: Values, initial: Values | None = None) -> float | Floats:
    """The basic reproduction number at the given values.

    It is always the spectral radius of the next-generation matrix F V^-1. Square it for papers that
    count from person to person, through a mosquito. When time enters periodically, it is the
    periodic R0.

    Parameters
    ----------
    model : Model
    values : dict
        A finite value for every parameter, keyed by symbol or by name. `Model` says which may be
        negative. Arrays, here or in `initial`, broadcast together and make a sweep.
    initial : dict, optional
        A value for every state. This start gives each conserved total its size, and chooses among
        stable disease-free states. The model's `region` or `disease_free` comes first.

    Returns
    -------
    float or ndarray
        An array has the shape of the sweep. R0 is 0 where the mosquitoes die out.

    Raises
    ------
    ValueError
        If a value is missing or not allowed; if there is not exactly one disease-free state; if
        `new_infections` breaks the conditions of van den Driessche and Watmough (2002); or if R0
        depends on time with no period. The message names the symbol and the cause.

    Warns
    -----
    UserWarning
        If the equations have transmission that `new_infections` does not match, as after a
        `Model.change` of the equations alone. It names the term, once for a whole sweep.

    Notes
    -----
    In a one-off epidemic, `initial` gives the R0 of the susceptibles at the start: an SIR model
    from (990, 10, 0) has 0.99 beta/gamma. With a `region`, or with the incidence beta S I / N and
    no start, it is beta/gamma.

    Examples
    --------
    >>> import malaria_common as mc
    >>> model = mc.Model({"I": "beta*I*(1 - I) - gamma*I"}, ["I"], {"I": "beta*I*(1 - I)"})
    >>> mc.r0(model, {"beta": 0.4, "gamma": 0.1})
    4.0
    >>> mc.r0(model, {"beta": [0.05, 0.2], "gamma": 0.1})
    array([0.5, 2. ])

    A closed population takes its size from the start:

    >>> closed = mc.Model({"S": "g*I - b*S*I", "I": "b*S*I - g*I"}, ["I"], {"I": "b*S*I"})
    >>> mc.r0(closed, {"b": 0.4, "g": 0.1}, initial={"S": 1.9, "I": 0.1})
    8.0
    """
    start, p, shape = sweep(model, values, initial)
    remark = transmission.mismatch(model, p, start)
    with transmission.as_the_reason(remark):
        result = radius(model, p, start=start).reshape(shape)
    transmission.warn(remark)
    return result if result.ndim else float(result)


def radius(model: Model, p: Floats, check: bool = True, start: Floats | None = None) -> Floats:
    """R0 for each column of `p` and of `start`.

    `check=False` is for derivatives, where the first case has been checked, and the others are
    slight changes to it. Its totals are then held, and the signs of F and V are not checked: a
    probability of 1, slightly raised, would break them.
    """
    try:
        return _r0_of_each(model, p, start, check)
    except Unsized:
        found = _r0_at_any_size(model, p, check)
        if found is None:
            raise
        return found


def _r0_at_any_size(model: Model, p: Floats, check: bool) -> Floats | None:
    """R0, if it is the same from starts of very different sizes, and is not just 0."""
    samples, _ = sample_states(len(model.states))
    results = []
    for sample in samples.T[::SIZE_STRIDE]:
        starts = np.tile(sample[:, None], p.shape[1])
        try:
            results.append(_r0_of_each(model, p, starts, check))
        except ValueError:
            return None
    if np.allclose(results, results[0], rtol=SAME_R0, atol=0) and results[0].any():
        return results[0]
    return None


def _r0_of_each(model: Model, p: Floats, start: Floats | None, check: bool) -> Floats:
    """Sort the cases into those that need a limit, those with seasons and the rest."""
    result = np.empty(p.shape[1])
    is_open = np.ones(p.shape[1], bool)

    for cases in alike(p[dividing(model)] == 0):
        limit = in_limit(model, p[:, cases[0]])
        if limit is not model:
            result[cases] = _r0_of_each(limit, p[:, cases], columns_of(start, cases), check)
            is_open[cases] = False

    if model.time is not None and is_open.any():
        centre = None if check else seasons.Centre(model, p[:, 0], columns_of(start, 0))
        for k in np.flatnonzero(is_open).tolist():
            period, shortest = seasons.cycles(model, p[:, k])
            if period > 0:
                case_start = columns_of(start, k)
                samples = seasons.sampled(model, p[:, k], case_start, period, shortest, centre)
                result[k] = _seasonal_r0(model, p[:, k], *samples, check=check)
                is_open[k] = False

    if is_open.any():
        result[is_open] = _steady_r0(model, p[:, is_open], columns_of(start, is_open), check)
    return result


def r0_at_states(model: Model, x: Floats, p: Floats, check: bool = True) -> Floats:
    """R0 with no seasons, at the disease-free states `x`. `check` is as in `radius`."""
    F, V = matrices_at(model, x, p)
    V = _drained(F, V)
    require = _require_conditions if check else _require_finite
    require(model, F, V, p)
    return _spectral_radius(F, V)


def _steady_r0(model: Model, p: Floats, start: Floats | None, check: bool) -> Floats:
    """R0 with no seasons, at each case's own disease-free state."""
    return r0_at_states(model, disease_free.at_values(model, p, start, hold=not check), p, check)


def _seasonal_r0(
    model: Model, p: Floats, F: Floats, V: Floats, widths: Floats, check: bool
) -> float:
    """The periodic R0 of one case, from `seasons.sampled`. `check` is as in `radius`."""
    weights = widths.repeat(2)  # two samples to a cell
    mean_F = np.average(F, axis=0, weights=weights)[None]
    mean_V = np.average(V, axis=0, weights=weights)[None]
    drain = _drained(mean_F, mean_V) - mean_V  # 1 on the diagonal at each dead end, and else 0

    # The signs must be right at all times, but the infected need only die out on the whole. So each
    # moment is checked with a decay added that outweighs all of V, and then the means as they are.
    decay = np.eye(len(model.infected)) * 2 * abs(V).sum(axis=(1, 2)).max() + drain
    require = _require_conditions if check else _require_finite
    require(model, F, V + decay, np.broadcast_to(p[:, None], (len(p), len(F))))
    require(model, mean_F, mean_V + drain, p[:, None])

    guess = _spectral_radius(mean_F, mean_V + drain)[0]
    if guess == 0:
        return 0.0
    return seasons.radius(F, V + drain, widths, guess)


def _spectral_radius(F: Floats, V: Floats) -> Floats:
    """The spectral radius of each F V^-1. V^-1 F has the same eigenvalues, and needs no inverse."""
    return np.asarray(abs(np.linalg.eigvals(np.linalg.solve(V, F))).max(axis=-1))


def _drained(F: Floats, V: Floats) -> Floats:
    """V with a way out of each dead end. That leaves R0 as it is, and gives V an inverse.

    A dead end is an infected state that nobody leaves and that infects nobody, such as the dead.
    """
    return np.asarray(V + dead_ends(F, V)[..., None] * np.eye(V.shape[-1]))


def _require_finite(model: Model, F: Floats, V: Floats, p: Floats) -> None:
    """Refuse the first case at which an entry of F or V is not a finite number."""
    faults = ~np.isfinite(F + V)
    if faults.any():
        case, row, _ = np.argwhere(faults)[0]
        raise AtValues(
            f"The equation of {model.infected[row]} divides by zero, is not real or has no finite "
            "slope when nobody is infected.",
            describe(model, p[:, case]),
        )


def _require_conditions(model: Model, F: Floats, V: Floats, p: Floats) -> None:
    """Refuse the first case that breaks van den Driessche and Watmough's conditions.

    F must be at least 0, V at most 0 off its diagonal, and V's eigenvalues to the right of 0.
    """
    _require_finite(model, F, V, p)
    noise = SHORT_SUM_ROUNDING * (abs(F) + abs(V))
    off_diagonal = ~np.eye(len(model.infected), dtype=bool)
    wrong_signs = {"F": noise < -F, "V": (noise < V) & off_diagonal}
    for matrix, faults in wrong_signs.items():
        if faults.any():
            case, row, column = np.argwhere(faults)[0]
            raise BadSplit(sign_fault(model, matrix, row, column), describe(model, p[:, case]))
    lasting = _never_clears(V)
    if lasting.any():
        raise BadSplit(
            f"{BROKEN}: even without new infections, some of {names(model.infected)} stays. "
            f"{NO_EXIT}",
            describe(model, p[:, lasting.argmax()]),
        )


def _never_clears(V: Floats) -> Flags:
    """For each case, whether V has an eigenvalue that is not to the right of 0."""
    negligible = NO_DECAY * abs(V.diagonal(axis1=1, axis2=2)).max(axis=-1)
    slowest = np.linalg.eigvals(V).real.min(axis=-1)
    return np.asarray(slowest <= negligible)
