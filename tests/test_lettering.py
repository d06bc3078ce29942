"""Text drawn as kept shapes lands where matplotlib's own canvas puts it, and looks the same."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from malaria_common import style
from malaria_common.picture import lettering


def ink(canvas_kind, text, look):
    """How far each pixel is from white, by (row, column, colour)."""
    with style.styled():
        fig = Figure(figsize=(3, 3))
        fig.text(0.5, 0.5, text, ha="center", va="center", **look)
        canvas = canvas_kind(fig)
        canvas.draw()
    return 255.0 - np.asarray(canvas.buffer_rgba())[..., :3]


def edges(picture):
    rows, columns = np.nonzero(picture.max(axis=2) > 40)
    return rows.min(), rows.max(), columns.min(), columns.max()


@pytest.mark.parametrize("text", ["time (days)", "β = −0.5\nper day", r"$\dfrac{a S_H}{N}$, bites"])
@pytest.mark.parametrize(
    "look",
    [
        {},
        {"size": 22},
        {"weight": "bold"},
        {"style": "italic", "family": "serif"},
        {"rotation": 90},
        {"rotation": 30, "color": "red", "alpha": 0.5},
    ],
    ids=str,
)
def test_a_text_has_the_same_place_and_as_much_ink(text, look):
    ours, theirs = ink(lettering.Canvas, text, look), ink(FigureCanvasAgg, text, look)
    assert edges(ours) == pytest.approx(edges(theirs), abs=3)
    assert ours.sum(axis=(0, 1)) == pytest.approx(theirs.sum(axis=(0, 1)), rel=0.1)


@pytest.mark.parametrize("text", [" ", r"$\,$"])
def test_a_blank_draws_nothing(text):
    assert not ink(lettering.Canvas, text, {}).any()


def test_a_text_is_typeset_once_for_all_sizes():
    lettering._shape.cache_clear()
    ink(lettering.Canvas, "$R_0$", {"size": 8})
    made = lettering._shape.cache_info().misses
    ink(lettering.Canvas, "$R_0$", {"size": 20})
    assert lettering._shape.cache_info().misses == made > 0


@pytest.mark.parametrize("family", ["DejaVu Sans", "serif", "cmr10"])
def test_lines_are_spaced_as_matplotlib_would_space_them(family, monkeypatch):
    ours = ink(lettering.Canvas, "one\ntwo\nthree", {"family": family})
    monkeypatch.delattr(lettering._Renderer, "_get_font_height_metrics")
    assert (ours == ink(lettering.Canvas, "one\ntwo\nthree", {"family": family})).all()
