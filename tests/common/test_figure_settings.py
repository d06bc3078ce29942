"""Our figures ignore the user's settings, and the user's plots ignore ours."""

import os
import subprocess
import sys

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest

import malaria_common as mc
from tests.command import notebook, outputs

THEIRS = {
    "axes.xmargin": 0.3,
    "axes.autolimit_mode": "round_numbers",
    "axes.grid": True,
    "figure.facecolor": "yellow",
    "figure.dpi": 50,
    "figure.titleweight": "bold",
    "figure.constrained_layout.w_pad": 0.5,
    "font.family": "serif",
    "lines.linewidth": 7,
    "patch.linewidth": 5,
    "savefig.dpi": 30,
    "savefig.format": "svg",
    "savefig.transparent": True,
    "xtick.labelsize": 20,
}


@pytest.fixture(autouse=True)
def no_open_figure():
    """A figure that an earlier test left open would still be borrowing the settings."""
    plt.close("all")


def drawn(spill=False):
    fig, ax = mc.figure("1", "Title", "Alt")
    ax.plot([0, 1.1, 2.3], label="$x$")
    ax.add_patch(mpl.patches.Circle((1, 1), 0.2, ec="k"))
    ax.legend()
    if spill:
        fig.text(1.1, 0.5, "beyond the edge")
    return fig


@pytest.mark.parametrize("spill", [False, True])
def test_settings_change_neither_the_picture_nor_the_record(spill):
    def seen():
        plt.close(fig := drawn(spill))
        return fig._repr_mimebundle_(), fig.png()

    usual = seen()
    with mpl.rc_context(THEIRS):
        assert seen() == usual


@pytest.mark.parametrize("close", [False, True])
def test_other_plots_keep_the_users_settings(close):
    with mpl.rc_context(THEIRS):
        before = dict(mpl.rcParams)
        ours = [drawn(), drawn()]
        mpl.rcParams["font.size"] = 14
        if close:
            plt.close("all")
            assert dict(mpl.rcParams) == before | {"font.size": 14}
        fig, ax = plt.subplots()
        assert dict(mpl.rcParams) == before | {"font.size": 14}
        assert (fig.dpi, ax.plot([0, 1])[0].get_linewidth(), ax.margins()[0]) == (50, 7, 0.3)
        assert [figure.axes[0].lines[0].get_linewidth() for figure in ours] == [1.8, 1.8]
    plt.close("all")


CELLS = [
    "import matplotlib.pyplot as plt\nimport malaria_common as mc",
    "mc.figure('1', 'Shown', 'Alt')[1].plot([0, 1])\nplt.show()\nprint('after\\n', end='')",
    "_ = mc.figure('2', 'Left for the end of the cell', 'Alt')[1].plot([1, 0])",
    # One write: a kernel may flush between two, and so split the output.
    "print('%s %s\\n' % (plt.rcParams['axes.spines.top'], plt.get_fignums()), end='')",
]
PROFILES = {
    "svg": "c.InlineBackend.figure_formats = {'svg', 'retina'}",
    "use": "c.InteractiveShellApp.exec_lines = ['import matplotlib; matplotlib.use(\"Agg\")']",
}


def papermill(folder, *cells, profile="", **variables):
    (folder / "profile_default").mkdir()
    (folder / "profile_default" / "ipython_kernel_config.py").write_text(profile)
    inherited = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    words = ["-k", "python3", "-l", "python", notebook(folder / "in.ipynb", *cells), "out.ipynb"]
    subprocess.run(
        [sys.executable, "-m", "papermill", *words],
        cwd=folder,
        env=inherited | {"IPYTHONDIR": str(folder)} | variables,
        capture_output=True,
        check=True,
    )
    return outputs(folder / "out.ipynb")


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return papermill(tmp_path_factory.mktemp("usual"), *CELLS, "_ = plt.plot([0, 1])")


def test_a_kernel_shows_each_figure_once_and_the_users_too(usual):
    first, after, second, state, theirs = usual
    assert (after.text, state.text) == ("after\n", "True []\n")
    assert [o.metadata.malaria_figure.name for o in (first, second)] == ["1", "2"]
    assert all(set(o.data) == {"image/png", "text/plain"} for o in (first, second, theirs))


@pytest.mark.parametrize(
    "settings",
    [
        {"MPLBACKEND": "Agg"},
        pytest.param({"profile": PROFILES["svg"]}, marks=pytest.mark.slow),
        pytest.param({"profile": PROFILES["use"]}, marks=pytest.mark.slow),
    ],
    ids=["MPLBACKEND", *PROFILES],
)
def test_a_kernels_settings_change_no_output(tmp_path, usual, settings):
    (tmp_path / "matplotlibrc").write_text("".join(f"{k}: {v}\n" for k, v in THEIRS.items()))
    assert papermill(tmp_path, *CELLS, **settings) == usual[:-1]
