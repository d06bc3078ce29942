"""A canvas that typesets each different text once, and then draws it as a shape at any size.

Matplotlib's own canvas lays a text out again for every figure and size, and renders it letter by
letter each time it is drawn. Tick labels, units and legends recur from figure to figure.
"""

from functools import lru_cache
from typing import Any

from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import Affine2D

from .typeface import SIZE, Typeface

MOST_FONTS = 32  # kept at once; a notebook of ours has one or two

_typeface = lru_cache(MOST_FONTS)(Typeface)


class _Renderer(RendererAgg):
    def _face(self, font: FontProperties) -> tuple[Typeface, float]:
        """The font's typeface, and the factor that brings its shapes to their size in pixels."""
        standard = font.copy()
        standard.set_size(SIZE)
        return _typeface(standard), self.points_to_pixels(font.get_size_in_points()) / SIZE

    def _get_font_height_metrics(self, prop: FontProperties) -> tuple[float | None, ...]:
        """Matplotlib 3.11 asks for these. Without them it reads the font at every measurement."""
        face, scale = self._face(prop)
        if face.line_spacing is None:
            return None, None, None  # which leaves them to matplotlib
        return tuple(scale * length for length in face.line_spacing)

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        if ismath == "TeX":  # which is drawn by another method
            return super().get_text_width_height_descent(s, prop, ismath)
        face, scale = self._face(prop)
        _, width, ascent, descent = face.shape(s, ismath)
        return scale * width, scale * (ascent + descent), scale * descent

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
        face, scale = self._face(prop)
        place = Affine2D().scale(scale).rotate_deg(angle).translate(x, self.height - y)
        gc.set_linewidth(0)
        gc.set_snap(False)
        self.draw_path(gc, face.shape(s, ismath).outline, place, gc.get_rgb())


class Canvas(FigureCanvasAgg):
    """Use it only under the suite's style, since a shape keeps the fonts that it was made with."""

    _made_for: tuple[int, int, float] | None = None

    def get_renderer(self) -> RendererAgg:
        size = (*self.get_width_height(), self.figure.dpi)  # savefig may change it
        if size != self._made_for:
            self.renderer, self._made_for = _Renderer(*size), size
        return self.renderer
