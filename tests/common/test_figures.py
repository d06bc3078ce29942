"""A changed figure must show in its record."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import malaria_common as mc
from tests.figure_data import same_data

X = np.linspace(1, 2, 50)
PLOTS = {
    "line": lambda ax, y: ax.plot(X, y),
    "log": lambda ax, y: ax.semilogy(X, y**20),
    "dots": lambda ax, y: ax.scatter(X, y),
    "bars": lambda ax, y: ax.bar(X, y),
    "band": lambda ax, y: ax.fill_between(X, y),
    "map": lambda ax, y: ax.pcolormesh(y.reshape(5, 10)),
}


@pytest.mark.parametrize("plot", PLOTS)
def test_the_record_sees_a_change_but_not_rounding(plot):
    def record(y):
        fig, ax = mc.figure("1", "Title", "Alt")
        PLOTS[plot](ax, y)
        plt.close(fig)
        text, metadata = fig._repr_mimebundle_()
        return text, metadata["malaria_figure"]

    text, data = record(X**2)
    noisy_text, noisy = record(X**2 * (1 + 1e-12 * np.sin(99 * X)))
    assert text == noisy_text and same_data(data, noisy)
    assert not same_data(data, record(X**2 + 0.02 * (abs(X - 1.5) < 0.1))[1])
    assert text != record(X**2 + 0.2 * (abs(X - 1.5) < 0.2))[0]


def test_a_run_has_no_unit_of_time_unless_it_is_given_one():
    primer = mc.paper("00")
    run = mc.simulate(primer.model, primer.values, primer.initial, [0, 1])
    fig, axes = mc.figure("1", "Runs", "Two panels.", 1, 2)
    mc.plot_run(axes[0], run, primer.legend, primer.model.states, "share")
    mc.plot_run(axes[1], run, primer.legend, primer.model.states, "share", xlabel="time (years)")
    plt.close(fig)
    assert [ax.get_xlabel() for ax in axes] == ["time", "time (years)"]
