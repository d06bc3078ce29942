"""The boxes, arrows, text and key of a diagram, on matplotlib's axes.

Points and halves are complex numbers, as in `curves`. Sizes of type are in points.
"""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgba
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path
from matplotlib.text import Text

from ..latex import ems
from ..types import Complexes

UNIT = 56  # points to a unit of `places`, at which text has its full size
LARGEST_SCALE = 1.1  # text grows no more than this in a large figure
NAME_TYPE, WORDS_TYPE, RATE_TYPE, KEY_TYPE = 14, 7.5, 11, 10

# In ems
LINE_HEIGHT, FRACTION_HEIGHT = 1.25, 2.7
TALLER = 0.5  # with a small fraction or a root
SIDE_ROOM = 0.3
WORDS_LETTER = 0.56  # the mean width of a letter of plain words, with some to spare

NAME_RISE, WORDS_DROP = 0.15j, 0.16j  # from the centre of a box that has both
BOX_PADDING = 0.1
KEY_WIDTH = 7  # the key may be this wide, even under a narrow diagram
KEY_GAP, ROW_GAP = 0.4, 0.1
SAMPLE, SAMPLE_ROOM = 0.55, 0.7  # the length of the dashed link in the key, and the room for it
WHO = "who infects whom"


class _Label(Text):
    """Text that shrinks with the diagram, and stays within the room that was kept for it."""

    points = float(RATE_TYPE)
    room = 1.0  # its width, in the diagram's units

    def draw(self, renderer: RendererBase) -> None:
        pixels_per_unit = self.get_transform().get_matrix()[0, 0]
        scale = pixels_per_unit / renderer.points_to_pixels(UNIT)
        self.set_fontsize(self.points * min(scale, LARGEST_SCALE))
        try:
            width = self.get_window_extent(renderer).width
        except ValueError:  # LaTeX that matplotlib cannot set is shown as it is
            self.set_parse_math(False)
            width = self.get_window_extent(renderer).width
        excess = width / (self.room * pixels_per_unit)
        if excess > 1:
            self.set_fontsize(float(self.get_fontsize()) / excess)
        super().draw(renderer)


def half_of(latex: str, points: float = RATE_TYPE) -> complex:
    """Half the width and height of some LaTeX."""
    height = FRACTION_HEIGHT if r"\dfrac" in latex else LINE_HEIGHT
    if r"\frac" in latex or r"\sqrt" in latex:
        height += TALLER
    return complex(ems(latex) + SIDE_ROOM, height) * points / UNIT / 2


def _write(ax: Axes, at: complex, text: str, points: float, room: float) -> Text:
    label = _Label(at.real, at.imag, text, fontsize=points, ha="center", va="center")
    label.set(in_layout=False, clip_on=False)
    label.points, label.room = points, room
    ax.add_artist(label)
    return label


def draw_rate(ax: Axes, at: complex, latex: str) -> None:
    """An arrow's label, on a white ground in case the diagram is crowded."""
    label = _write(ax, at, f"${latex}$", RATE_TYPE, 2 * half_of(latex).real)
    label.set_bbox({"fc": "white", "ec": "none", "pad": 0, "alpha": 0.85})


def draw_arrow(ax: Axes, curve: Complexes, shade: str, dashed: bool = False) -> None:
    """A flow, which ends in a head, or a dashed link, which ends in a dot."""
    codes = [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4]
    path = Path(np.column_stack([curve.real, curve.imag]), codes)
    head = "-" if dashed else "-|>"
    patch = FancyArrowPatch(path=path, arrowstyle=head, color=shade, lw=1.2, mutation_scale=13)
    ax.add_artist(patch)  # add_patch would work out limits, which are set afterwards
    if dashed:
        patch.set_linestyle((0, (4, 3)))
        ax.plot(curve[-1].real, curve[-1].imag, "o", color=shade, ms=4.5, zorder=3)


def draw_box(ax: Axes, at: complex, half: complex, name: str, words: str, shade: str) -> None:
    """A state's box, with its name in LaTeX, and any words on two lines beneath that."""
    corner = at - half
    box = FancyBboxPatch((corner.real, corner.imag), 2 * half.real, 2 * half.imag)
    box.set(boxstyle="round,pad=0,rounding_size=0.1", ec=shade, fc=to_rgba(shade, 0.18), lw=2)
    ax.add_artist(box)
    room = 2 * half.real - BOX_PADDING
    _write(ax, at + NAME_RISE if words else at, f"${name}$", NAME_TYPE, room)
    if words:
        label = _write(ax, at - WORDS_DROP, words.replace(" ", "\n", 1), WORDS_TYPE, room)
        label.set_linespacing(0.95)


def _key_half(text: str) -> complex:
    """Half the width and height of an item of the key: words, with maths between dollars."""
    pieces = text.split("$")  # words and maths, by turns
    maths = [half_of(latex, KEY_TYPE) for latex in pieces[1::2]]
    words = len("".join(pieces[::2])) * WORDS_LETTER * KEY_TYPE / UNIT
    if text == WHO:
        words += SAMPLE_ROOM
    height = max(half.imag for half in [half_of("", KEY_TYPE), *maths])
    return complex(words / 2 + sum(half.real for half in maths), height)


def _wrapped(sentence: str, room: float) -> list[str]:
    """A sentence in lines that fit the room. A formula is never broken."""
    lines = [""]
    for word in re.findall(r"(?:\$[^$]*\$|\S)+", sentence):
        longer = f"{lines[-1]} {word}".strip()
        if lines[-1] and 2 * _key_half(longer).real > room:
            lines.append(word)
        else:
            lines[-1] = longer
    return lines


def draw_key(
    ax: Axes, items: Sequence[str], sentences: Sequence[str], corner: complex, right: float
) -> complex:
    """Write the items in rows from the upper left `corner`, and then each sentence on its own.

    The result is the lower right corner of what was written.
    """
    left, top = corner.real, corner.imag
    room = max([right - left, KEY_WIDTH, *(2 * _key_half(item).real for item in items)])
    rows: list[list[tuple[float, str]]] = []  # each item with its distance from the left
    used = np.inf
    for item in items:
        width = 2 * _key_half(item).real
        if used + width > room:
            rows.append([])
            used = 0.0
        rows[-1].append((used, item))
        used += width + KEY_GAP
    rows += [[(0.0, line)] for sentence in sentences for line in _wrapped(sentence, room)]

    reached = left
    for row in rows:
        height = 2 * max(_key_half(text).imag for _, text in row) + ROW_GAP
        for indent, text in row:
            at, width = complex(left + indent, top - height / 2), 2 * _key_half(text).real
            reached = max(reached, at.real + width)
            if text == WHO:
                sample = np.linspace(at, at + SAMPLE, 4, dtype=np.complex128)
                draw_arrow(ax, sample, "0.4", dashed=True)
                at, width = at + SAMPLE_ROOM, width - SAMPLE_ROOM
            _write(ax, at, text, KEY_TYPE, width).set_horizontalalignment("left")
        top -= height
    return complex(reached, top)
