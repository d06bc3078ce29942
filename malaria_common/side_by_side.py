"""One model's R0 and run beside another's: what `Scenario` and `analyse` both show."""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp
from matplotlib.axes import Axes

from malaria_engine.checks import Refusal, Study
from malaria_engine.errors import Remark
from malaria_engine.runs import Trajectory

from .display import latex, number
from .figures import Figure, figure
from .plots import Legend, plot_run

R0_DIGITS = 6
MOST_IN_A_ROW = 3  # with more, there is no room for the time labels
TIME_STEPS = {1: 5, 2: 5, 3: 3}  # the most between time labels, by the panels in a row
HEADROOM = 1.05  # above the highest curve
LOG_ROOM_BELOW, LOG_ROOM_ABOVE = 4, 3  # the same as factors, on a log scale
LOG_RANGE = 1e9  # a curve that falls further than this leaves the panel
HEAD_COUNT = 1e4  # larger numbers are written out, with commas
LOOKS: list[dict[str, object]] = [{"lw": 2.6}, {"color": "0.3", "ls": "--", "lw": 1.2}]


def in_convention(radius: float | sp.Expr, squared: bool) -> float | sp.Expr:
    """R0 as the paper means it: the spectral radius, or its square."""
    if squared:
        return radius**2
    return radius


def r0_sentence(yours: Study, base: Study | None, other: str, name: str, squared: bool) -> str:
    """`name` is the paper's symbol for R0, and `other` says what `base` is."""

    def shown(radius: float | Refusal) -> str:
        if isinstance(radius, Refusal):
            return "none"
        return number(in_convention(radius, squared), R0_DIGITS)

    if isinstance(yours.r0, Refusal):
        words = f"{name} is not defined here. {yours.r0.why.rstrip('.')}"
    elif squared:
        words = f"{name} = {shown(yours.r0)} (the square of the spectral radius)"
    else:
        words = f"{name} = {shown(yours.r0)} (the spectral radius)"
    if base is not None:
        words += f"; the {other} has {shown(base.r0)}"
    return words + "."


def caution(remark: Remark) -> str:
    """A remark as a sentence, with its formulas typeset."""

    def typeset(formula: sp.Expr) -> str:
        if formula.is_Float:
            return f"{float(formula):,.10g}"
        return f"${latex(formula)}$"

    return f"Take care. {remark.text(typeset)}"


def _grid(count: int) -> tuple[int, int]:
    """The rows and columns for so many panels."""
    rows = math.ceil(count / MOST_IN_A_ROW)
    return rows, math.ceil(count / rows)


def panels(name: str, title: str, alt: str, count: int) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels, in as many rows as keep them readable."""
    fig, grid = figure(name, title, alt, *_grid(count), squeeze=False)
    for spare in grid.flat[count:]:
        spare.remove()
    return fig, list(grid.flat[:count])


def fit_height(ax: Axes, log: bool) -> None:
    """Set the vertical axis to show all the curves."""
    heights = np.concatenate([np.asarray(line.get_ydata()) for line in ax.lines])
    top, bottom = heights.max(), heights.min()
    if top == 0:
        top = 1.0
    if log:
        lowest = max(bottom, top / LOG_RANGE)
        ax.set(yscale="log", ylim=(lowest / LOG_ROOM_BELOW, top * LOG_ROOM_ABOVE))
    else:
        ax.set(yscale="linear", ylim=(min(0, bottom), HEADROOM * top))
    ax.minorticks_off()
    if top > HEAD_COUNT:
        ax.yaxis.set_major_formatter(lambda y, _: f"{y:,.0f}" if y >= 1 else f"{y:g}")


def plot_beside(
    axes: Sequence[Axes],
    runs: dict[str, Trajectory],
    legend: Legend,
    states: Sequence[sp.Symbol],
    ylabel: str,
    log: bool = False,
    xlabel: str = "time",
) -> None:
    """A panel for each state: the first run solid and in colour, a second dashed and grey."""
    _, columns = _grid(len(axes))
    for ax, x in zip(axes, states, strict=True):
        for (label, run), look in zip(runs.items(), LOOKS, strict=False):
            if x in run:
                plot_run(ax, run, legend, [x], ylabel, xlabel=xlabel, label=label, **look)
        ax.set_title(f"${latex(x)}$, {legend[x][1]}".removesuffix(", "))
        ax.locator_params("x", nbins=TIME_STEPS[columns])
        fit_height(ax, log)
    if len(runs) > 1:
        fullest = max(axes, key=lambda ax: len(ax.lines))
        key = fullest.get_legend_handles_labels()
        fullest.figure.legend(*key, loc="outside lower center", ncols=2)
