"""The plots that every notebook needs, each drawn on axes from `figure`."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes

from malaria_engine.diagram import COLOURS, Legend, colour
from malaria_engine.endemic import Bifurcation, Branch
from malaria_engine.runs import Trajectory

IN_DAYS = "time (days)"


def plot_run(
    ax: Axes,
    run: Trajectory,
    legend: Legend,
    states: Iterable[sp.Symbol],
    ylabel: str,
    *,
    xlabel: str = "time",
    **style: Any,
) -> None:
    """Plot a run against time, each state in its own colour. Call `ax.legend()` for a key.

    Parameters
    ----------
    ax : Axes
        From `mc.figure`.
    run : Trajectory
        From `mc.simulate`.
    legend : dict
        For each state, its role in `mc.COLOURS` and what to call it.
    states : list
        Those to plot.
    ylabel : str
        Their unit.
    xlabel : str, optional
        Such as "time (days)". A run does not know its unit of time.
    **style
        Passed on to `ax.plot`.

    Raises
    ------
    ValueError
        If a state is not in the legend, or its role is not in `mc.COLOURS`.

    Examples
    --------
    >>> import malaria_common as mc
    >>> model = mc.Model({"I": "b*I*(1 - I) - I"}, ["I"], {"I": "b*I*(1 - I)"})
    >>> [I] = model.states
    >>> run = mc.simulate(model, {"b": 2}, {I: 0.01}, range(15))
    >>> fig, ax = mc.figure("run", "An outbreak", "The infected share rises to a half.")
    >>> mc.plot_run(ax, run, {I: ("infected", "people")}, [I], "share of people")
    >>> ax.lines[0].get_label()
    '$I$, people'
    """
    for x in states:
        shade = colour(legend, x)
        label = f"${sp.latex(x)}$, {legend[x][1]}".removesuffix(", ")
        ax.plot(run.times, run[x], **{"color": shade, "label": label} | style)
    ax.set(xlabel=xlabel, ylabel=ylabel, xlim=(run.times[0], run.times[-1]))


def _plot_branch(ax: Axes, branch: Branch, quantity: sp.Expr, endemic: bool) -> None:
    """One curve of equilibria, in pieces: solid where it is stable, and dashed elsewhere."""
    kind = "endemic" if endemic else "disease-free"
    shade = COLOURS["infected" if endemic else "susceptible"]
    height = Trajectory(branch.parameter, branch.state)[quantity]
    for stable, run in groupby(range(len(height)), lambda k: branch.stable[k]):
        points = list(run)
        overlap = 1 if stable or endemic else 0  # to reach the point where stability changes
        part = slice(max(points[0] - overlap, 0), points[-1] + 1 + overlap)
        label = f"{kind}, {'stable' if stable else 'unstable'}"
        if label in ax.get_legend_handles_labels()[1]:
            label = ""
        line = "-" if stable else "--"
        ax.plot(branch.parameter[part], height[part], line, color=shade, label=label)


def plot_bifurcation(
    ax: Axes, diagram: Bifurcation, quantity: sp.Expr, xlabel: str, ylabel: str
) -> None:
    """Plot a bifurcation diagram: solid where an equilibrium is stable, and dashed elsewhere.

    Parameters
    ----------
    ax : Axes
        From `mc.figure`.
    diagram : Bifurcation
        From `mc.bifurcation`.
    quantity : state, or a formula in the states
        What to plot along each branch.
    xlabel, ylabel : str
        The parameter and the quantity, with their units.

    Raises
    ------
    ValueError
        If `quantity` uses a counter, such as cumulative cases, which never settles.

    Examples
    --------
    >>> import malaria_common as mc
    >>> model = mc.Model({"I": "b*I*(1 - I) - I"}, ["I"], {"I": "b*I*(1 - I)"})
    >>> diagram = mc.bifurcation(model, {"b": 2}, "b")
    >>> fig, ax = mc.figure("branches", "The threshold", "A branch rises from b = 1.")
    >>> mc.plot_bifurcation(ax, diagram, model.states[0], "$b$ (per day)", "share infected")
    >>> ax.lines[-1].get_label()
    'threshold'
    """
    if diagram.branches and isinstance(quantity, sp.Expr):
        counters = diagram.disease_free.state.keys() - diagram.branches[0].state.keys()
        if used := counters & quantity.free_symbols:
            raise ValueError(
                f"{used.pop()} is a counter, which never settles: plot its rate instead"
            )
    _plot_branch(ax, diagram.disease_free, quantity, endemic=False)
    for branch in diagram.branches:
        _plot_branch(ax, branch, quantity, endemic=True)
    if diagram.threshold is not None:
        ax.axvline(diagram.threshold, color="0.5", linewidth=1, linestyle=":", label="threshold")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    note = None if diagram.complete else "by numerical search:\na branch can be missed"
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), title=note, title_fontsize="small")


def plot_sensitivity(ax: Axes, indices: Mapping[sp.Symbol, float], of: str = "$R_0$") -> None:
    """Plot a bar for each sensitivity index, with the largest at the top.

    Parameters
    ----------
    ax : Axes
        From `mc.figure`.
    indices : dict
        From `mc.sensitivity`. Double them if your R0 is the square of the spectral radius.
    of : str
        What they are the indices of, for the axis's label.

    Examples
    --------
    >>> import malaria_common as mc
    >>> model = mc.Model({"I": "b*I*(1 - I) - I"}, ["I"], {"I": "b*I*(1 - I)"})
    >>> fig, ax = mc.figure("indices", "What moves R0", "One bar, of length 1.")
    >>> mc.plot_sensitivity(ax, mc.sensitivity(model, {"b": 2}))
    >>> ax.texts[0].get_text()
    '+1'
    """
    # Rounding keeps the last bits of a float from deciding the order, or a label.
    symbols = sorted(indices, key=lambda s: (round(abs(indices[s]), 6), str(s)))
    sizes = np.array([indices[s] for s in symbols])
    labels = [f"{round(size, 7):+.3g}" if size else "0" for size in sizes]
    shades = np.where(sizes > 0, "0.25", "0.65")
    bars = ax.barh([f"${sp.latex(s)}$" for s in symbols], sizes, color=shades)
    ax.bar_label(bars, labels, padding=3, fontsize=8)
    ax.axvline(0, color="0.2", linewidth=0.8)
    room = 0.25 * abs(sizes).max()  # for the labels
    ax.set(xlim=(min(sizes.min(), 0) - room, max(sizes.max(), 0) + room), ylabel="parameter")
    ax.set_xlabel(f"% change in {of} for a 1% rise in the parameter")
