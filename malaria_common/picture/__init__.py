"""Turn a finished figure into a PNG, as `savefig(bbox_inches="tight")` does, but faster.

Drawing is the largest part of a notebook's run. `savefig` would draw the figure twice, once to find
what to trim. The modules beside this one each spare some other work, and say which.
"""

from io import BytesIO

import numpy as np
from matplotlib.colors import to_hex, to_rgba
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from .. import style
from . import lettering, png_file, ticks

__all__ = ["png"]

MARGIN = 0.1  # inches of white around a picture
SPILL = 0.01  # inches by which a label may pass the edge before the picture is made larger


def png(fig: Figure) -> bytes:
    """The figure in the suite's style, trimmed to what it shows."""
    own_canvas = fig.canvas
    try:
        with style.styled(files=True):
            canvas = lettering.Canvas(fig)
            with ticks.remembered(fig):
                canvas.draw()
                used = fig.get_tightbbox(canvas.get_renderer())
            if all(fig.bbox_inches.padded(SPILL).contains(*xy) for xy in used.corners()):
                return png_file.encode(_trimmed(canvas, used.padded(MARGIN)), fig.dpi)
            file = BytesIO()  # something lies beyond the edge, so it must be drawn again
            fig.savefig(file, bbox_inches=used.padded(MARGIN))
            return file.getvalue()
    finally:
        fig.set_canvas(own_canvas)


def _trimmed(canvas: lettering.Canvas, box: Bbox) -> Image.Image:
    """What has been drawn within `box`, which is in inches, on the figure's background."""
    drawn = Image.fromarray(np.asarray(canvas.buffer_rgba()))
    left, bottom, width, height = (int(inches * canvas.figure.dpi) for inches in box.bounds)
    background = canvas.figure.get_facecolor()
    mode = "RGB" if to_rgba(background)[3] == 1 else "RGBA"
    picture = Image.new(mode, (width, height), to_hex(background, keep_alpha=True))
    picture.paste(drawn, (-left, bottom + height - drawn.height))
    return picture
