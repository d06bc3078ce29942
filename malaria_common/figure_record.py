"""What a figure plots, as numbers, so that a test can tell when it changes.

nbval skips images. So a figure's text form sums up its data for nbval to compare, and its metadata
holds more of it for tests/notebooks/test_reproduction.py.
"""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import FancyArrowPatch
from matplotlib.transforms import Transform
from numpy.typing import ArrayLike

from .display import number

AVERAGES = 12  # along each thing plotted
CURVE_POINTS = 80 * AVERAGES  # spread evenly along a curve, however its own points were spaced
OVERHANG = 0.01  # a point further than this beyond the axes is not seen, so counts as at their edge


def _places(ax: Axes, points: ArrayLike, transform: Transform) -> np.ndarray:
    """Where points are drawn, as fractions of the axes' width and height."""
    with np.errstate(all="ignore"):
        xy = (transform - ax.transAxes).transform(np.asarray(points, float).reshape(-1, 2))
    return np.asarray(xy[~np.isnan(xy).any(axis=1)].clip(-OVERHANG, 1 + OVERHANG))


def _evenly_along(xy: np.ndarray) -> np.ndarray:
    distance = np.append(0, np.hypot(*np.diff(xy, axis=0).T).cumsum())
    stops = np.linspace(0, distance[-1], CURVE_POINTS)
    return np.transpose([np.interp(stops, distance, coordinate) for coordinate in xy.T])


def _series(ax: Axes) -> Iterator[np.ndarray]:
    """Each curve, bar, set of points or colour map, as rows of numbers."""
    for line in ax.lines:
        xy = _places(ax, line.get_xydata(), line.get_transform())
        joined = line.get_linestyle() != "None" and len(xy) > 1
        yield _evenly_along(xy) if joined else xy
    for patch in ax.patches:
        if not isinstance(patch, FancyArrowPatch):  # whose shape depends on the screen
            yield _places(ax, patch.get_path().vertices, patch.get_transform())
    for collection in ax.collections:
        colours = collection.get_array()
        if colours is not None:
            yield _column(colours)
        if isinstance(collection, PathCollection):  # a scatter plot
            yield _places(ax, collection.get_offsets(), collection.get_offset_transform())
        elif colours is None:
            for path in collection.get_paths():
                yield _places(ax, path.vertices, collection.get_transform())
    for image in ax.images:
        yield _column(image.get_array())


def _column(colours: np.ndarray | None) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(colours, float), 0).reshape(-1, 1)


def _settled(value: float, decimals: int) -> float:
    """A number without its last bits, and never -0.0."""
    return round(float(value), decimals) + 0.0


def summary(ax: Axes) -> tuple[list[str], list[str]]:
    """Lines of text for nbval, with the limits and each thing's centre; and the finer record."""
    limits = [*ax.get_xlim(), *ax.get_ylim()]
    series = [rows for rows in _series(ax) if len(rows)]
    view = " ".join(number(limit, 3) for limit in limits)
    centres = " ".join(f"{_settled(v, 7):.3f}" for rows in series for v in rows.mean(axis=0))
    lines = [f"view {view}; centres {centres}", *(text.get_text() for text in ax.texts)]

    record = [" ".join(f"{limit:.6g}" for limit in limits)]
    for rows in series:
        averages = [part.mean(axis=0) for part in np.array_split(rows, min(AVERAGES, len(rows)))]
        record.append(" ".join(f"{_settled(v, 5):.6g}" for v in np.ravel(averages)))
    return lines, record
