"""A canvas that typesets each different text once, and then draws it as a shape at any size.

Matplotlib's own canvas lays a text out again for every figure and size, and renders it letter by
letter each time it is drawn. Tick labels, units and legends recur from figure to figure.
"""

from functools import lru_cache
from typing import Any, NamedTuple

from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

SIZE = text_to_path.FONT_SCALE  # points, at which every shape is made
MOST_SHAPES = 2000  # kept at once; a notebook of ours has a few hundred


class _Shape(NamedTuple):
    outline: Path
    extent: tuple[float, float, float]  # width, height and descent


@lru_cache(MOST_SHAPES)
def _shape(text: str, font: FontProperties, is_maths: bool) -> _Shape:
    extent = text_to_path.get_text_width_height_descent(text, font, is_maths)
    points, codes = text_to_path.get_text_path(font, text, is_maths)
    return _Shape(Path(points, codes), extent)


@lru_cache(MOST_SHAPES)
def _line_spacing(font: FontProperties, dpi: float) -> tuple[float | None, ...]:
    """The ascent, descent and gap of a line of text, in pixels. None leaves them to matplotlib."""
    face = get_font(findfont(font))
    table = face.get_sfnt_table("OS/2")
    if table is None:
        return None, None, None
    scale = font.get_size_in_points() * dpi / 72 / face.units_per_EM
    in_units = table["sTypoAscender"], -table["sTypoDescender"], table["sTypoLineGap"]
    return tuple(scale * length for length in in_units)


class _Renderer(RendererAgg):
    def _get_font_height_metrics(self, prop: FontProperties) -> tuple[float | None, ...]:
        """Matplotlib 3.11 asks for these. Without them it reads the font at every measurement."""
        return _line_spacing(prop.copy(), self.dpi)

    def _typeset(self, text: str, font: FontProperties, is_maths: bool) -> tuple[_Shape, float]:
        """The shape, and the factor that brings it to the font's size in pixels."""
        standard = font.copy()
        standard.set_size(SIZE)
        pixels = self.points_to_pixels(font.get_size_in_points())
        return _shape(text, standard, is_maths), pixels / SIZE

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        if ismath == "TeX":  # which is drawn by another method
            return super().get_text_width_height_descent(s, prop, ismath)
        shape, scale = self._typeset(s, prop, ismath)
        width, height, descent = shape.extent
        return scale * width, scale * height, scale * descent

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        shape, scale = self._typeset(s, prop, ismath)
        place = Affine2D().scale(scale).rotate_deg(angle).translate(x, self.height - y)
        gc.set_linewidth(0)
        gc.set_snap(False)
        self.draw_path(gc, shape.outline, place, gc.get_rgb())


class Canvas(FigureCanvasAgg):
    """Use it only under the suite's style, since a shape keeps the fonts that it was made with."""

    _made_for: tuple[int, int, float] | None = None

    def get_renderer(self) -> RendererAgg:
        size = (*self.get_width_height(), self.figure.dpi)  # savefig may change it
        if size != self._made_for:
            self.renderer, self._made_for = _Renderer(*size), size
        return self.renderer
