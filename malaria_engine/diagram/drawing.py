"""`flow_diagram`: check what the user asked for, read the flows, lay them out and draw them."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import names
from ..flows import Arrow, Link, Short, links, populations, read_flows, totals
from ..latex import tex
from ..model import Model, Values
from .colours import Legend, colour
from .curves import BEZIER, SIDES
from .labels import key_entries, shorten
from .places import arrange
from .roles import default_legend
from .routing import Steering, route
from .shapes import UNIT, WHO, draw_arrow, draw_box, draw_key, draw_rate, half_of

Places: TypeAlias = Mapping[sp.Symbol, tuple[float, float]]

MOST_STATES, MOST_ARROWS = 40, 160  # more would be slow to lay out, and could not be read
MOST_LINKS = 24  # more would hide the arrows
MOST_DOUBTS = 5  # sentences beneath the picture

# Lengths, in the units of `places`
HALF = np.array([0.56, 0.35])  # of the width and height of a box with a short name
NAME_MARGIN = 0.05
BOX_MARGIN = 0.04 + 0.04j  # arrows stop short of a box's border
SHORTEST_ARROW = 1.7
ARROW_BEYOND_LABEL = 0.4
ROW_STEP = 2.4
KEY_DROP = 0.2
BORDER = 0.1

SMALLEST_NAME_TYPE = 12  # points. A box is widened, up to double, before its name gets smaller
SMALLEST_SCALE = 0.85  # a figure is widened before its text shrinks more than this
POINTS_PER_INCH = 72
TITLE_INCHES = 0.4


def _check_places(model: Model, places: Places) -> None:
    if missing := set(model.states) - set(places):
        raise ValueError(f"Every state needs a place and every route an arrow: {names(missing)}")
    if len({tuple(places[x]) for x in model.states}) < len(model.states):
        raise ValueError("Two states have the same place: put them about 3 apart")


def _check_routes(routes: Steering, arrows: Mapping[Arrow, sp.Expr]) -> None:
    if stray := set(routes) - set(arrows):
        raise ValueError(f"Every state needs a place and every route an arrow: {names(stray)}")
    for arrow, way in routes.items():
        if None not in arrow:
            if not isinstance(way, int | float | np.number | sp.Number):
                raise ValueError(f"The route of {arrow} must be a bend, such as 0.3, not {way!r}")
            continue
        is_side = way in SIDES if isinstance(way, str) else np.shape(way) == (2,) and np.any(way)
        if not is_side:
            raise ValueError(f"The route of {arrow} must be {names(SIDES)} or a direction (x, y)")


def _require_few(count: int, most: int, things: str) -> None:
    if count > most:
        raise ValueError(f"{count} {things} are too many to lay out: at most {most}")


def _box_half(model: Model) -> complex:
    widest = max(half_of(tex(x), SMALLEST_NAME_TYPE).real for x in model.states)
    return complex(np.clip(widest + NAME_MARGIN, HALF[0], 2 * HALF[0]), HALF[1])


def _own_places(
    model: Model,
    arrows: Mapping[Arrow, sp.Expr],
    infections: list[Link],
    box: complex,
    halves: Mapping[Arrow, complex],
) -> dict[sp.Symbol, complex]:
    """The centre of each box, with columns far enough apart for the widest label between two."""
    cells = arrange(populations(model, arrows), arrows, infections)
    widest = 2 * max((half.real for arrow, half in halves.items() if None not in arrow), default=0)
    step = 2 * box.real + max(widest + ARROW_BEYOND_LABEL, SHORTEST_ARROW)
    return {x: complex(step * cell.real, -ROW_STEP * cell.imag) for x, cell in cells.items()}


def _finish(ax: Axes, extent: list[complex], items: list[str], doubts: list[str]) -> None:
    """Write the key and the doubts beneath the points of `extent`, and frame it all."""
    if len(doubts) > MOST_DOUBTS:
        more = len(doubts) - MOST_DOUBTS
        doubts = [*doubts[:MOST_DOUBTS], f"There are {more} more such doubts: see the equations."]
    xs, ys = np.real(extent), np.imag(extent)
    corner = draw_key(ax, items, doubts, complex(xs.min(), ys.min() - KEY_DROP), xs.max())
    ax.set_xlim(xs.min() - BORDER, max(corner.real, xs.max()) + BORDER)
    ax.set_ylim(corner.imag - BORDER, ys.max() + BORDER)
    ax.set_aspect("equal")
    ax.axis("off")


def _resize(figure: Figure, ax: Axes) -> None:
    """Give the figure the diagram's height, and more width if its text would be too small."""
    across, down = np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())
    full_size = UNIT / POINTS_PER_INCH
    inches_per_unit = np.clip(figure.get_figwidth() / across, SMALLEST_SCALE * full_size, full_size)
    width = max(figure.get_figwidth(), across * inches_per_unit)
    figure.set_size_inches(width, down * inches_per_unit + TITLE_INCHES)


def flow_diagram(
    ax: Axes,
    model: Model,
    legend: Legend | None = None,
    places: Places | None = None,
    short: Short | None = None,
    routes: Steering | None = None,
    values: Values | None = None,
) -> None:
    """Draw a box for each state, an arrow for each flow, and dashed links for who infects whom.

    The arrows are read off the equations. What one state loses and another gains joins the two.
    What is gained and not lost, such as births, eggs or a count of cases, comes from outside. A
    flow that cannot be read with confidence is named beneath the picture.

    Long rates get names and a key. More than 24 links are left out, with a note.

    Parameters
    ----------
    ax : matplotlib axes
    model : Model
    legend : dict, optional
        For each state, its role in `mc.COLOURS` and the words for its box. A state that is left
        out gets a guessed colour and no words.
    places : dict, optional
        The (x, y) of each state, about 3 apart. Without it the diagram lays itself out, and sizes
        a figure that it has to itself.
    short : dict, optional
        Names for pieces of the rates, such as {N: S + I + R}.
    routes : dict, optional
        Steers arrows, each given as (from, to), with None for the outside. Between boxes, give a
        bend: 0.3 bows to the arrow's right, -0.3 to its left. To or from the outside, give "left",
        "right", "up" or "down", or a direction (x, y).
    values : dict, optional
        A value for each parameter, by symbol or by name. They decide which way a rate such as
        k (T - 16) E runs, and whether n k y is a share of the loss k y or is made anew. Without
        them, that is judged from the form of the equations.

    Raises
    ------
    ValueError
        If there are no `places` and more than 40 states or 160 arrows; if a state has no place,
        or shares one; if a route fits no arrow; or if a value is missing or unknown.

    Examples
    --------
    >>> import malaria_common as mc
    >>> model = mc.Model({"S": "g*I - b*S*I", "I": "b*S*I - g*I"}, ["I"], {"I": "b*S*I"})
    >>> fig, ax = mc.figure("flow", "An SIS model", "Two boxes, with an arrow each way.")
    >>> mc.flow_diagram(ax, model, values={"b": 0.4, "g": 0.1})
    >>> [text.get_text() for text in ax.texts]
    ['$S$', '$I$', '$b S I$', '$g I$', 'who infects whom']
    """
    if places is None:
        _require_few(len(model.states), MOST_STATES, "states")
    else:
        _check_places(model, places)
    short = totals(model, short or {})
    reading = read_flows(model, short, values)
    arrows = reading.arrows
    if places is None:
        _require_few(len(arrows), MOST_ARROWS, "arrows")
    routes = {arrow: way for arrow, way in (routes or {}).items() if way is not None}
    _check_routes(routes, arrows)
    legend = default_legend(model, legend)
    shades = {x: colour(legend, x) for x in model.states}

    infections = links(model, arrows, short)
    rates, key = shorten(model, arrows, infections, short)
    labels = {arrow: tex(rate, model.states) for arrow, rate in rates.items()}
    entries = key_entries(key, model.states)
    notes = []
    if len(infections) > MOST_LINKS:
        notes.append(f"{len(infections)} links of infection are too many to draw")
        infections = []
    elif infections:
        notes.append(WHO)
    if len(entries) < len(key):
        notes.append(f"no room for {len(key) - len(entries)} of the names: see the equations")

    box = _box_half(model)
    halves = {arrow: half_of(label) for arrow, label in labels.items()}
    if places is None:
        at = _own_places(model, arrows, infections, box, halves)
    else:
        at = {x: complex(*places[x]) for x in model.states}
    solid, dashed = route(at, box + BOX_MARGIN, halves, infections, routes)

    extent: list[complex] = []  # points that must be in the picture
    for x in model.states:
        draw_box(ax, at[x], box, tex(x), legend[x][1], shades[x])
        extent += [at[x] - box, at[x] + box]
    for arrow, label in labels.items():
        way = solid[arrow]
        draw_arrow(ax, way.curve, "0.2")
        draw_rate(ax, way.label, label)
        extent += [way.label - halves[arrow], way.label + halves[arrow], *way.curve @ BEZIER]
    for (driver, _), curve in dashed.items():
        draw_arrow(ax, curve, shades[driver], dashed=True)
        extent += [*curve @ BEZIER]
    _finish(ax, extent, notes + [f"${entry}$" for entry in entries], reading.doubts)
    if places is None and isinstance(ax.figure, Figure) and len(ax.figure.axes) == 1:
        _resize(ax.figure, ax)
