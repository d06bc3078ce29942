"""Remembering a figure's ticks saves work, and changes nothing in its picture."""

from contextlib import nullcontext

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.ticker import MaxNLocator

import malaria_common as mc
from malaria_common.picture import ticks

X = np.linspace(1, 9, 30)


def start(rows=1, columns=1, **options):
    return mc.figure("1", "A title", "Some curves.", rows, columns, **options)


def legend_outside():
    """The layout shrinks the panel so far that it has room for fewer ticks than at first."""
    fig, ax = start(size=(5, 2))
    ax.plot(X, 1e7 + X, label="a long name, which takes half of the width")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    ax.set(title="an offset beside a title", xlabel="x", ylabel="y")
    return fig


def shared_axes():
    fig, axes = start(2, 2, sharex=True, sharey=True, width_ratios=[3, 1], height_ratios=[1, 3])
    for ax in axes.flat:
        ax.plot(X, X**7)
    return fig


def second_scales():
    fig, ax = start()
    ax.loglog(X, X**0.3)  # less than a decade, so the minor ticks have labels
    ax.twinx().plot(X, -X)
    ax.secondary_xaxis("top", functions=(np.sqrt, np.square))
    ax.inset_axes((0.5, 0.2, 0.3, 0.3)).plot(X, X)
    return fig


def colour_bar_and_fixed_shapes():
    fig, (left, right) = start(1, 2)
    fig.colorbar(left.imshow(np.outer(X, X)))
    right.plot(X, X)
    right.set_aspect(3, adjustable="datalim")  # its limits change as it is laid out
    return fig


def words_and_dates():
    fig, (left, right) = start(1, 2)
    left.bar(["one long name that must wrap", r"$\beta_2$"], [1, 2])
    left.set_xticks([0, 1], left.get_xticklabels(), rotation=30, ha="right", wrap=True)
    right.plot(np.datetime64("2020-01-01") + 40 * np.arange(30), X)
    return fig


def aligned_labels_and_crossed_spines():
    fig, (upper, lower, crossed) = start(3, 1)
    upper.plot(X, 1000 * X)
    lower.plot(X, X)
    crossed.plot(X - 5, X - 3)
    crossed.spines[["left", "bottom"]].set_position("zero")
    crossed.set_aspect(1, adjustable="datalim")
    for ax in fig.axes:
        ax.set(xlabel="x", ylabel="y")
    fig.align_ylabels([upper, lower])
    return fig


def polar():
    fig, ax = start(subplot_kw={"projection": "polar"})
    ax.plot(X, X)
    return fig


def picture(draw):
    plt.close(fig := draw())
    return fig.png()


@pytest.mark.parametrize(
    "draw",
    [
        legend_outside,
        shared_axes,
        second_scales,
        colour_bar_and_fixed_shapes,
        words_and_dates,
        aligned_labels_and_crossed_spines,
        polar,
    ],
)
def test_not_one_pixel_changes(draw, monkeypatch):
    quick = picture(draw)
    monkeypatch.setattr(ticks, "remembered", nullcontext)
    assert quick == picture(draw)


def test_an_edit_after_a_picture_shows_in_the_next(monkeypatch):
    def edited():
        fig = legend_outside()
        fig.png()
        fig.axes[0].set_xticks([2, 4], ["two", "four"], fontsize=20)
        return fig

    quick = picture(edited)
    monkeypatch.setattr(ticks, "remembered", nullcontext)
    assert quick == picture(edited)


def test_the_ticks_are_found_less_than_half_as_often(monkeypatch):
    """This fails if matplotlib no longer has the method that `ticks` wraps."""
    calls = []
    find = MaxNLocator.tick_values
    monkeypatch.setattr(MaxNLocator, "tick_values", lambda *a: calls.append(1) or find(*a))
    picture(legend_outside)
    quick = len(calls)
    monkeypatch.setattr(ticks, "remembered", nullcontext)
    picture(legend_outside)
    assert quick < (len(calls) - quick) / 2
