"""Figures in one style, each carrying its name, its alt text and a record of what it plots."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # its first-run notice

import matplotlib as mpl  # noqa: E402
import matplotlib.pyplot as plt  # noqa: E402

from .display import number  # noqa: E402

# Okabe and Ito's colour-blind-safe palette, with wine and indigo from Paul Tol's.
COLOURS = {
    "susceptible": "#0072B2",
    "exposed": "#E69F00",
    "infected": "#D55E00",
    "other infected": "#882255",
    "recovered": "#009E73",
    "vaccinated": "#332288",
    "susceptible vector": "#56B4E9",
    "exposed vector": "#999933",
    "infected vector": "#CC79A7",
}
STYLE: dict[Any, Any] = {
    "figure.dpi": 110,
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "axes.prop_cycle": plt.cycler(color=["#222222", *COLOURS.values()]),
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.8,
}


def _series(ax: Any) -> Iterator[np.ndarray]:
    """Each thing plotted, as rows of numbers. Places are fractions of the axes' size."""

    def place(points: Any, transform: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            xy = (transform - ax.transAxes).transform(np.asarray(points, float).reshape(-1, 2))
        return np.asarray(xy[~np.isnan(xy).any(axis=1)].clip(-0.01, 1.01))

    for line in ax.lines:
        xy = place(line.get_xydata(), line.get_transform())
        if line.get_linestyle() != "None" and len(xy) > 1:  # evenly along the curve, as it is seen
            along = np.append(0, np.hypot(*np.diff(xy, axis=0).T).cumsum())
            xy = np.transpose([np.interp(np.linspace(0, along[-1], 960), along, c) for c in xy.T])
        yield xy
    for patch in ax.patches:
        if not isinstance(patch, mpl.patches.FancyArrowPatch):
            yield place(patch.get_path().vertices, patch.get_transform())
    for item in [*ax.collections, *ax.images]:
        if item.get_array() is not None:
            yield np.ma.filled(item.get_array().astype(float), 0).reshape(-1, 1)
        if isinstance(item, mpl.collections.PathCollection):
            yield place(item.get_offsets(), item.get_offset_transform())
        elif item.get_array() is None:
            yield from (place(path.vertices, item.get_transform()) for path in item.get_paths())


class Figure(mpl.figure.Figure):
    """nbval skips images, so the text form sums up the data, and the metadata holds more of it."""

    name = alt = ""

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        lines, data = [f"Figure {self.name}: {self.alt}"], []
        for ax in (ax for ax in self.axes if ax.get_label() != "<colorbar>"):
            limits = [*ax.get_xlim(), *ax.get_ylim()]
            series = [rows for rows in _series(ax) if len(rows)]
            means = [
                [part.mean(axis=0) for part in np.array_split(s, min(12, len(s)))] for s in series
            ]
            data += [" ".join(f"{v:.6g}" for v in limits)]
            data += [" ".join(f"{round(v, 5) + 0.0:.6g}" for v in np.ravel(m)) for m in means]
            centres = " ".join(f"{round(v, 7) + 0.0:.3f}" for s in series for v in s.mean(axis=0))
            lines += [f"view {' '.join(number(v, 3) for v in limits)}; centres {centres}"]
            lines += [t.get_text() for t in ax.texts]
        record = {"name": self.name, "data": data}
        return {"text/plain": "\n".join(lines)}, {
            "image/png": {"alt": self.alt},
            "malaria_figure": record,
        }


def figure(
    name: str,
    title: str,
    alt: str,
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] | None = None,
    **options: Any,
) -> tuple[Figure, Any]:
    """Like `plt.subplots`. `name` is the paper's number for the figure, or a word for ours."""
    plt.rcParams.update(STYLE)
    size = size or (7.0 if columns == 1 else 8.6, 0.9 + 2.7 * rows)
    fig: Any = plt.figure(FigureClass=Figure, figsize=size, layout="constrained")
    fig.name, fig.alt = str(name), alt
    fig.suptitle(f"Figure {name}. {title}" if fig.name[:1].isdigit() else title, fontsize=11)
    return fig, fig.subplots(rows, columns, **options)
