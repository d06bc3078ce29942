"""Text drawn as kept shapes lands where matplotlib's own canvas puts it, and looks the same."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from malaria_common import style
from malaria_common.picture import lettering, typeface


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


def test_a_formula_is_typeset_once_for_all_sizes_and_sentences(monkeypatch):
    typeset, get_path = [], text_to_path.get_text_path
    monkeypatch.setattr(text_to_path, "get_text_path", lambda *a: typeset.append(a) or get_path(*a))
    lettering._typeface.cache_clear()
    ink(lettering.Canvas, "$R_0$", {"size": 8})
    ink(lettering.Canvas, "when $R_{0}$ rises", {"size": 20})
    assert [text for _, text, is_maths in typeset if is_maths] == ["$R_0$"]


@pytest.mark.parametrize("look", [{}, {"weight": "bold"}], ids=str)
@pytest.mark.parametrize(
    ("text", "is_maths"),
    [
        ("To AVOID: Your model, at 0.025 (per day)", False),
        ("  $5, or a_{b}  ", False),
        ("שלום, 1", False),
        (r"$x_{1}2 + y_{a}b - z_{ab}^{2} + \_{c}$", True),
        (r"a_{b} and $a_{b}$$c$.", True),
        (r"\$5 for $\beta_{2}$, and \$6", True),
    ],
)
def test_a_row_of_pieces_has_the_outline_of_the_whole_text(text, is_maths, look):
    with style.styled():
        face = typeface.Typeface(FontProperties(size=typeface.SIZE, **look))
        row, whole = face.shape(text, is_maths), face.whole(text, is_maths)
    assert row.outline.codes.tolist() == whole.outline.codes.tolist()
    drawn = whole.outline.codes != Path.CLOSEPOLY  # whose points are not used
    apart = abs(row.outline.vertices - whole.outline.vertices)[drawn]
    assert apart.max() < 0.02 * typeface.SIZE  # matplotlib rounds a formula's width up
    assert (row.ascent, row.descent) == pytest.approx((whole.ascent, whole.descent), abs=1)


@pytest.mark.parametrize("family", ["DejaVu Sans", "serif", "cmr10"])
def test_lines_are_spaced_as_matplotlib_would_space_them(family, monkeypatch):
    ours = ink(lettering.Canvas, "one\ntwo\nthree", {"family": family})
    monkeypatch.delattr(lettering._Renderer, "_get_font_height_metrics")
    assert (ours == ink(lettering.Canvas, "one\ntwo\nthree", {"family": family})).all()
