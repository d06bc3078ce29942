"""A text as a shape, put together from pieces that matplotlib has typeset only once.

A *piece* is one letter, or one formula between dollars. Lengths are in points, at a font of SIZE.
"""

import re
from functools import cache, cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ft2font
from matplotlib.backends.backend_agg import get_hinting_flag
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

SIZE = text_to_path.FONT_SCALE
MOST_SHAPES = 2000  # kept at once for a font; a notebook of ours has a few hundred
FORMULA_OR_LETTER = re.compile(r"\$[^$]*\$|.")
LONE_SUBSCRIPT = re.compile(r"(?<!\\)_\{([A-Za-z0-9])\}")  # as sympy writes it: S_{h}
# Asks FreeType not to round the gaps between letters. Matplotlib 3.9 takes a plain number.
UNROUNDED: Any = ft2font.Kerning.UNFITTED if hasattr(ft2font, "Kerning") else 1


class Shape(NamedTuple):
    outline: Path
    width: float
    ascent: float  # above the baseline
    descent: float  # below it


def _pieces(text: str, is_maths: bool) -> list[str]:
    """The pieces of a text; or none, if it must be typeset whole."""
    if not text.isascii() or r"\$" in text:  # other scripts may join, or run from right to left
        return []
    if not is_maths:
        return list(text)
    # S_h looks the same as S_{h}, and is quicker to parse.
    return [LONE_SUBSCRIPT.sub(r"_\1", piece) for piece in FORMULA_OR_LETTER.findall(text)]


class Typeface:
    """Sets text in one font, and remembers what it has set."""

    def __init__(self, font: FontProperties) -> None:
        self.font = font
        self.file = get_font(findfont(font))
        # Call these, which keep their answers, in place of the methods with an underscore.
        self.shape = lru_cache(MOST_SHAPES)(self._shape)
        self.whole = lru_cache(MOST_SHAPES)(self._whole)
        self.step = cache(self._step)

    def _whole(self, text: str, is_maths: bool) -> Shape:
        """A text as matplotlib sets it."""
        extent = text_to_path.get_text_width_height_descent(text, self.font, is_maths)
        width, height, descent = extent
        points, codes = text_to_path.get_text_path(self.font, text, is_maths)
        return Shape(Path(points, codes), width, height - descent, descent)

    def _step(self, letter: str, following: str) -> float:
        """From the start of a letter to the start of the next. It is shorter in "To" than "Th"."""
        self.file.set_size(SIZE, text_to_path.DPI)  # matplotlib uses it too, at other sizes
        glyph = self.file.load_char(ord(letter), get_hinting_flag())
        left, right = (self.file.get_char_index(ord(c)) for c in (letter, following))
        # FreeType gives the first of these in 65,536ths, and the second in 64ths.
        return glyph.linearHoriAdvance / 2**16 + self.file.get_kerning(left, right, UNROUNDED) / 64

    def _shape(self, text: str, is_maths: bool) -> Shape:
        """A text as a row of its pieces."""
        pieces = _pieces(text, is_maths)
        if not pieces:
            return self.whole(text, is_maths)
        shapes, points, x = [], [], 0.0
        for piece, following in pairwise([*pieces, " "]):
            is_formula = len(piece) > 1
            shape = self.whole(piece, is_formula)
            shapes.append(shape)
            points.append(shape.outline.vertices + np.array([x, 0]))
            x += shape.width if is_formula else self.step(piece, following[0])
        codes = np.concatenate([shape.outline.codes for shape in shapes])
        ascent = max(shape.ascent for shape in shapes)
        descent = max(shape.descent for shape in shapes)
        return Shape(Path(np.concatenate(points), codes), x, ascent, descent)

    @cached_property
    def line_spacing(self) -> tuple[float, ...] | None:
        """The ascent, descent and gap of a line of text; or None if the font does not say."""
        table = self.file.get_sfnt_table("OS/2")
        if table is None:
            return None
        in_units = table["sTypoAscender"], -table["sTypoDescender"], table["sTypoLineGap"]
        return tuple(SIZE * length / self.file.units_per_EM for length in in_units)
