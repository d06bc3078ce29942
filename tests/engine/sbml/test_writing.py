"""Our SBML must trace our trajectories: read back, and in libroadrunner where it is installed."""

from functools import partial

import libsbml
import numpy as np
import pytest
import sympy as sp

import malaria_common as mc
from tools.inprocess import NOTEBOOKS


def read_back(path, ids, times):
    found = mc.from_sbml(path)
    model = mc.Model(found.equations, list(found.equations), {})
    run = mc.simulate(model, found.values, found.initial, times)
    return np.transpose([run[name] for name in ids])


def libroadrunner(path, ids, times):
    runner = pytest.importorskip("roadrunner").RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    return runner.simulate(0, times[-1], len(times), ids)


@pytest.fixture(params=[read_back, libroadrunner])
def compare(request, tmp_path):
    return partial(_compare, request.param, tmp_path / "model.xml")


def _compare(solver, path, model, values, initial, days):
    text = mc.to_sbml(model, values, initial)
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    assert [
        document.getNumErrors(s) for s in (libsbml.LIBSBML_SEV_ERROR, libsbml.LIBSBML_SEV_FATAL)
    ] == [0, 0]
    species = {s.getName(): s.getId() for s in document.getModel().getListOfSpecies()}
    path.write_text(text, "utf-8")
    times = np.linspace(0, days, 101)
    theirs = solver(path, [species[x.name] for x in model.states], times)
    ours = mc.simulate(model, values, initial, times)
    for k, x in enumerate(model.states):
        assert np.ptp(ours[x]) > 0
        assert abs(theirs[:, k] - ours[x]).max() < 1e-7 * ours[x].max()


@pytest.mark.parametrize("path", NOTEBOOKS[1:6], ids=lambda path: path.stem)
def test_the_papers_models(path, compare):
    paper = mc.paper(path)
    compare(paper.model, paper.values, paper.initial, days=500)


def test_awkward_names_numbers_and_functions(compare):
    names = ["x'", "x_", "pi", "lambda", "time", "β", "2b", "model", "inf", "place", "avogadro"]
    x, y, *rates = sp.symbols(names)
    growth = sum(rates) * (1 + sp.sin(sp.pi * sp.Symbol("t"))) * x * sp.exp(-x / 10**10) / 7
    model = mc.Model(
        {x: -growth, y: sp.sqrt(y) * sp.log(1 + x**2) - y ** sp.Rational(3, 2)}, [x], {}
    )
    compare(model, {rate: 0.01 * k for k, rate in enumerate(rates, 1)}, {x: 4e10, y: 1}, days=20)


def test_the_number_e_is_not_the_state_e(compare):
    compare(mc.Model({"E": "exp(1) - k*E"}, ["E"], {}), {"k": 0.5}, {"E": 1}, days=5)


def test_switches_and_seasons(compare):
    t, a = sp.symbols("t a")
    late = sp.Piecewise((t, t < 2), (4 - t, True)) > a
    rates = [
        sp.Piecewise((a, (t > 1) & (t <= 2) | (t >= 3)), (2, sp.Eq(a, 7)), (t, sp.Ne(a, 0))),
        sp.Piecewise((1, late), (2, ~((t > 1) & (t < 3.5))), (3, True)),
        2 - sp.Heaviside(t - 2) ** 2 + sp.Heaviside(a - 1.5) + 3 * sp.Heaviside(a - 1.5, 1),
        1 / (1 + sp.Mod(t - 3, a + 1)) - sp.Mod(t, -a) ** 3,
        3 - sp.sign(t - 2) + sp.sign(a - 1.5),
        sp.Max(t, a, 1) + sp.Min(t, a) + abs(t - 2) + sp.floor(t) + sp.ceiling(t),
    ]
    states = sp.symbols(f"x:{len(rates)}")
    model = mc.Model(dict(zip(states, rates, strict=True)), states, {})
    compare(model, {a: 1.5}, dict.fromkeys(states, 1), days=4)


@pytest.mark.filterwarnings("ignore:w is below 0")  # `read_back` lists every state as infected
def test_negative_values_and_starts(compare):
    x, u, w, T = sp.symbols("x u w T")
    q, y = sp.symbols("q y", real=True)
    model = mc.Model({x: -q * (T - 10) * (T - 35) * x, y: 1 - y, u: -w, w: u}, [x], {})
    compare(model, {q: -1 / 1500, T: 25}, {x: 1, y: -2, u: -1, w: 0}, days=10)
    with pytest.raises(ValueError, match="x = -1 is negative"):
        mc.to_sbml(model, {q: 1, T: 25}, {x: -1, y: 0, u: 0, w: 0})


def test_a_function_that_sbml_lacks_is_named():
    x = sp.Symbol("x")
    with pytest.raises(ValueError, match="(?s)SBML cannot express.*erf"):
        mc.to_sbml(mc.Model({x: sp.erf(x)}, [x], {}), {}, {x: 1})
