"""Keep matplotlib from working out the same ticks again and again.

To lay out, draw and trim a figure, it finds each axis's ticks about eight times, and measures each
tick's label as often. That is a fifth of the time that our figures take. There is no public way to
keep the answers, so four private methods are wrapped, on one figure's own objects and for one
picture. If matplotlib drops any of them, drawing only gets slower.

tests/test_ticks.py checks that not one pixel changes.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from matplotlib.axis import Axis
from matplotlib.figure import Figure


@contextmanager
def remembered(fig: Figure) -> Iterator[None]:
    """Reuse the figure's ticks for the length of a `with`, which may draw it but not edit it."""
    with ExitStack() as undo:
        for ax in fig.axes:
            if ax.name != "rectilinear" or not ax.axison:  # polar and 3D ticks depend on more
                continue
            for axis in (ax.xaxis, ax.yaxis):
                _remember(axis, "_update_ticks", partial(_what_sets_ticks, axis), undo)
                for method in ("_get_ticklabel_bboxes", "_update_label_position"):
                    _remember(axis, method, partial(_what_places_ticks, axis), undo)
                for label in axis.get_ticklabels():
                    if not label.get_wrap():  # a wrapped label changes its shape as it moves
                        _remember(label, "_get_layout", label.get_text, undo)
        yield


def _what_sets_ticks(axis: Axis) -> tuple[float, ...]:
    """The limits, and the size of the panel. With a shared axis, that may be another panel."""
    panel = getattr(axis.get_major_locator().axis, "axes", axis.axes)
    return (*axis.get_view_interval(), *panel.bbox.size)


def _what_places_ticks(axis: Axis) -> tuple[float, ...]:
    """What sets the ticks, with the panel's position and the limits of both its axes.

    The other axis matters if the ticks are on a spine that crosses it at a value, such as 0.
    """
    return (*_what_sets_ticks(axis), *axis.axes.bbox.bounds, *axis.axes.viewLim.bounds)


def _remember(owner: object, method: str, inputs: Callable[[], object], undo: ExitStack) -> None:
    """Until `undo` closes, the method repeats its last answer unless `inputs()` has changed."""
    if not hasattr(owner, method):
        return
    work = getattr(owner, method)
    last: dict[str, Any] = {}

    def repeating(*arguments: Any, **options: Any) -> Any:
        if not last or last["inputs"] != inputs():
            last.update(answer=work(*arguments, **options), inputs=inputs())
        return last["answer"]

    setattr(owner, method, repeating)
    undo.callback(delattr, owner, method)
