"""Each notebook under the `papermill` command itself, with one parameter changed."""

import re
import subprocess
import sys
from types import SimpleNamespace

import nbformat
import pytest

import malaria_common as mc
from tests.command import records, shown
from tools.inprocess import NOTEBOOKS

pytestmark = pytest.mark.slow


def papermill(number, tmp_path, name, value):
    """The text of the notebook's "Your scenario". No verdict may move with the parameter."""
    path, out = NOTEBOOKS[number], tmp_path / "out.ipynb"
    subprocess.run([sys.executable, "-m", "papermill", path, out, "-p", name, value], check=True)
    assert records(out, "malaria_claim") == records(path, "malaria_claim")
    cells = nbformat.read(out, 4).cells
    injected = next(k for k, c in enumerate(cells) if "injected-parameters" in c.metadata.tags)
    return shown(out, [next(c for c in cells[injected + 1 :] if c.cell_type == "code")])


@pytest.mark.parametrize(
    ("number", "name", "value", "factor"),
    [
        (0, "a", "0.15", 1 / 4),  # half the bites, and a mosquito must bite twice
        (1, "m", "3", 3 / 2),  # these three call the square R0, which is proportional to m
        (2, "m", "1", 1 / 2),
        (5, "m", "0.4", 4),
        (4, "beta_1", "0.25", 1 / 2),  # the radius goes as the root of a rate of infection
    ],
)
def test_r0_follows_the_parameter(number, tmp_path, name, value, factor):
    text = papermill(number, tmp_path, name, value)
    yours, baseline = re.search(r"R_[0c] = (\S+) .*? baseline has (\S+)\. ", text).groups()
    assert float(yours) == pytest.approx(factor * float(baseline), rel=1e-5)


def test_without_wild_bites_only_the_carriers_loop_is_left_in_03(tmp_path):
    v = SimpleNamespace(**mc.paper("03").values)
    carriers_a_person = (v.Lambda_w / v.delta_2) / (v.Lambda_h / v.mu)
    from_a_carrier = v.lambda_3 * v.sigma / (v.sigma + v.delta_2) / v.delta_2
    from_a_person = v.lambda_3 * carriers_a_person * v.Omega_h / (v.Omega_h + v.T_h + v.mu)
    from_a_person /= v.tau_h + v.mu + v.delta_3
    yours = re.search(r"R_0 = (\S+)", papermill(3, tmp_path, "lambda_1", "0"))[1]
    assert float(yours) ** 2 == pytest.approx(from_a_carrier * from_a_person, rel=1e-5)


def test_nets_cut_ross_macdonalds_r0_by_their_square_in_06(tmp_path):
    text = papermill(6, tmp_path, "nets", "0.5")
    before, after = map(float, re.search(r"\| RM \| (\S+) to (\S+) ", text).groups())
    usual = re.search(r"\| RM \| \S+ to (\S+) ", shown(NOTEBOOKS[6]))[1]  # at nets = 0.1
    assert before > 1 and after == pytest.approx(float(usual) * (0.5 / 0.9) ** 2, rel=5e-3)
