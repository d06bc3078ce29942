"""Figures in one style, each carrying its name, its alt text and a record of what it plots."""

from base64 import b64encode
from io import BytesIO
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
from IPython import get_ipython
from IPython.display import display
from matplotlib.backends.backend_agg import FigureCanvasAgg

from . import figure_record, style
from .style import COLOURS, STYLE

__all__ = ["COLOURS", "STYLE", "Figure", "figure"]

PNG_OPTIONS: dict[str, Any] = {
    "metadata": {"Software": None},  # or each file would name its version of matplotlib
    "pil_kwargs": {"compress_level": 3},  # quicker than the usual 6, and on our plots no larger
}


class Figure(mpl.figure.Figure):
    """A figure that a notebook shows as a PNG with alt text, and with a record of its data."""

    name = alt = ""

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        lines = [f"Figure {self.name}: {self.alt}"]
        data = []
        with style.styled():  # the limits are settled when they are first read
            for ax in self.axes:
                if ax.get_label() != "<colorbar>":
                    text, record = figure_record.summary(ax)
                    lines += text
                    data += record
        metadata = {
            "image/png": {"alt": self.alt},
            "malaria_figure": {"name": self.name, "data": data},
        }
        return {"text/plain": "\n".join(lines)}, metadata

    def _ipython_display_(self) -> None:
        """Always a PNG, whichever formats IPython has been told to use for figures."""
        text, metadata = self._repr_mimebundle_()
        image = {"image/png": b64encode(self.png()).decode()} if _shows_pictures() else {}
        display(text | image, metadata=metadata, raw=True)

    def draw(self, renderer: Any) -> None:
        with style.styled():  # ticks and fonts are settled only now
            super().draw(renderer)

    def png(self) -> bytes:
        """The picture. It has the figure's own size, unless that would cut something off."""
        own_canvas = self.canvas
        try:
            with style.styled(files=True):
                return _drawn(FigureCanvasAgg(self))
        finally:
            self.set_canvas(own_canvas)


def _drawn(canvas: FigureCanvasAgg) -> bytes:
    """`savefig` draws a figure twice, so it is kept for those that reach beyond their edges."""
    fig = canvas.figure
    canvas.print_png(file := BytesIO(), **PNG_OPTIONS)
    # A tight box overlooks whatever has been taken out of the layout, as legends often are.
    parts = fig.findobj(lambda artist: artist.get_visible() and artist is not fig.patch)
    loose = [artist for artist in parts if not artist.get_in_layout()]
    # Before matplotlib 3.11.1, it also overlooks the length of an axis's label.
    labels = [artist.label for artist in parts if isinstance(artist, mpl.axis.Axis)]
    loose += [label for label in labels if label.get_text()]
    renderer = canvas.get_renderer()
    boxes = [artist.get_tightbbox(renderer) for artist in loose]
    boxes.append(fig.get_tightbbox(renderer).transformed(fig.dpi_scale_trans))
    if all(fig.bbox.contains(*corner) for box in boxes if box for corner in box.corners()):
        return file.getvalue()
    artists = [*fig.get_default_bbox_extra_artists(), *loose]
    fig.savefig(file := BytesIO(), bbox_inches="tight", bbox_extra_artists=artists, **PNG_OPTIONS)
    return file.getvalue()


def _shows_pictures() -> bool:
    shell = get_ipython()
    return shell is not None and "image/png" in shell.display_formatter.active_types


_open: list[Figure] = []  # ours, from `figure` until they are closed or their cell ends


def _end_of_cell() -> None:
    """Show what the cell has not shown, as the inline backend does."""
    for manager in [fig.canvas.manager for fig in _open]:
        if manager and "show" in vars(manager):  # which `_manage` has put there
            manager.show()
    _open.clear()
    style.give_back()


def _manage(fig: Figure) -> None:
    """Keep our style until `fig` is closed, and have a notebook show it under any file backend."""
    manager: Any = fig.canvas.manager
    destroy = manager.destroy

    def close() -> None:
        destroy()
        if fig in _open:
            _open.remove(fig)
        if not _open:
            style.give_back()

    def show() -> None:
        display(fig)
        plt.close(fig)

    _open.append(fig)
    style.borrow()
    manager.destroy = close
    windowless = type(manager) is mpl.backend_bases.FigureManagerBase
    if windowless and "inline" not in plt.get_backend() and _shows_pictures():
        manager.show = show  # what plt.show() calls
    if shell := get_ipython():
        shell.events.register("post_execute", _end_of_cell)


def figure(
    name: str,
    title: str,
    alt: str,
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] | None = None,
    **options: Any,
) -> tuple[Figure, Any]:
    """Start a figure, as `plt.subplots` does, in the suite's style and with alt text.

    Draw it within one cell. A report saves it as `fig_<name>.png`, and nbval compares a summary
    of what it plots. Your other plots keep your own style.

    Parameters
    ----------
    name : str
        The paper's number for the figure, such as "3.1", or a word for one of your own.
    title : str
        Shown above it, after "Figure 3.1." if `name` is a number.
    alt : str
        What it shows, for a reader who cannot see it.
    rows, columns : int
        Of panels.
    size : (width, height), optional
        In inches, of 110 pixels each.
    **options
        Passed on to `subplots`, such as `sharex=True`.

    Returns
    -------
    figure, axes
        As from `plt.subplots`.

    Examples
    --------
    >>> import malaria_common as mc
    >>> fig, ax = mc.figure("2", "Cases rise", "A rising line.")
    >>> _ = ax.plot([0, 1], [0, 5])
    >>> fig.get_suptitle()
    'Figure 2. Cases rise'
    """
    size = size or (7.0 if columns == 1 else 8.6, 0.9 + 2.7 * rows)
    plt.draw_if_interactive()  # loads the backend, whose own settings must outlive the `with`
    with style.styled():
        fig: Any = plt.figure(FigureClass=Figure, figsize=size, layout="constrained")
    _manage(fig)
    fig.name, fig.alt = str(name), alt
    fig.suptitle(f"Figure {name}. {title}" if fig.name[:1].isdigit() else title, fontsize=11)
    return fig, fig.subplots(rows, columns, **options)
