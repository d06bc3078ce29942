"""A figure's PNG is matplotlib's own drawing of it, with nothing cut off."""

from base64 import b64decode
from io import BytesIO

import matplotlib.pyplot as plt
import numpy as np
import pytest

import malaria_common as mc
from tests.command import outputs
from tools.inprocess import NOTEBOOKS

LONG = "infectious mosquitoes for each person, in the wet season and in the dry, " * 2


def start():
    fig, ax = mc.figure("1", "Cases", "A curve over a pale band.", size=(4, 2.5))
    ax.plot([0, 1, 2], [0, 3, 1], label="$I_h$, with nets")
    ax.fill_between([0, 2], [1, 2], alpha=0.15)
    ax.set(xlabel="days", ylabel="people")
    plt.close(fig)
    return fig, ax


def pixels(png):
    return plt.imread(BytesIO(png))


def saved(fig, **options):
    fig.savefig(file := BytesIO(), format="png", **options)
    return pixels(file.getvalue())


def extent(picture):
    """The height and width of all that is drawn on a white background."""
    rows, columns = np.nonzero(picture.min(axis=2) < 1)
    return np.ptp(rows), np.ptp(columns)


def touches_its_edge(picture):
    rim = np.concatenate([picture[0], picture[-1], picture[:, 0], picture[:, -1]])
    return (rim != rim[0]).any()


BACKGROUNDS = {
    "white": lambda fig: None,
    "no frame": lambda fig: fig.set_frameon(False),
    "hidden": lambda fig: fig.patch.set_visible(False),
    "transparent": lambda fig: fig.set_facecolor("none"),
    "translucent": lambda fig: fig.patch.set(facecolor="teal", alpha=0.3),
    "coloured": lambda fig: fig.set_facecolor("navy"),
}


@pytest.mark.parametrize("background", BACKGROUNDS)
@pytest.mark.parametrize("box", [None, "tight"])
def test_every_pixel_is_as_savefig_draws_it(background, box):
    def made():
        fig, ax = start()
        ax.set_facecolor("none")
        BACKGROUNDS[background](fig)
        if box:
            fig.set_layout_engine("none")  # or each drawing would move the panel a little
            fig.text(1.1, 0.5, "beyond the edge")
        return fig

    assert np.array_equal(pixels(made().png()), saved(made(), bbox_inches=box))


def legend_beside(ax):
    return ax.legend(loc="upper left", bbox_to_anchor=(1.1, 1))


ADDITIONS = {
    "title": lambda fig, ax: ax.set_title(LONG),
    "suptitle": lambda fig, ax: fig.suptitle(LONG),
    "raised suptitle": lambda fig, ax: fig.suptitle("Cases", y=1.2),
    "x label": lambda fig, ax: ax.set_xlabel(LONG),
    "y label": lambda fig, ax: ax.set_ylabel(LONG[:60]),
    "tick labels": lambda fig, ax: ax.set_xticks([0, 2], ["first", LONG[:20]], rotation=60),
    "legend": lambda fig, ax: legend_beside(ax),
    "legend out of the layout": lambda fig, ax: legend_beside(ax).set_in_layout(False),
    "figure's legend": lambda fig, ax: fig.legend(loc="upper center", bbox_to_anchor=(0.5, 0)),
    "annotation": lambda fig, ax: ax.annotate("peak", (1, 3), (2.8, 4), arrowprops={}),
    "note out of the layout": lambda fig, ax: ax.text(-2, 1, "a note", in_layout=False),
    "footnote": lambda fig, ax: fig.text(0, -0.2, "Source: a survey"),
    "colour bar": lambda fig, ax: fig.colorbar(ax.scatter([1], [1], c=[1e3]), label=LONG[:60]),
    "inset": lambda fig, ax: ax.inset_axes((1.1, 0.2, 0.3, 0.5), title="early days"),
}


@pytest.mark.parametrize("addition", ADDITIONS)
@pytest.mark.parametrize("engine", ["constrained", "tight", "none"])
def test_nothing_is_cut_off(addition, engine):
    fig, ax = start()
    fig.set_layout_engine(engine)
    ADDITIONS[addition](fig, ax)
    picture = pixels(fig.png())
    fig.set_layout_engine("none")  # so that all stays where it was drawn
    with_room_to_spare = saved(fig, bbox_inches=fig.bbox_inches.padded(6))
    assert not touches_its_edge(picture)
    assert extent(picture) == pytest.approx(extent(with_room_to_spare), abs=2)  # for rounding


def test_a_figure_that_fits_is_drawn_once_at_its_own_size():
    fig, _ = start()
    drawings = []
    fig.canvas.mpl_connect("draw_event", drawings.append)
    assert (pixels(fig.png()).shape[:2], len(drawings)) == ((275, 440), 1)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_no_figure_of_ours_runs_off_its_edge(path):
    shown = [output for output in outputs(path) if "image/png" in output.get("data", {})]
    cut = [o.metadata for o in shown if touches_its_edge(pixels(b64decode(o.data["image/png"])))]
    assert shown and cut == []
