"""Models that are not rational, against long runs and independent integration."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp

import malaria_common as mc
from malaria_common.display import equilibria_table
from malaria_engine.endemic import equilibria
from malaria_engine.model.values import single
from tests.engine.small_models import OPEN, V, model
from tests.models import REFERENCE, named, reference, settles

SUPERINFECTION = ["I*h/(exp(h/r) - 1)", "I*h*exp(-h/r)/(1 - exp(-h/r))", "I*r*log(1 + h)/h"]


@pytest.mark.parametrize("recovery", SUPERINFECTION)
def test_removable_singularities(recovery):
    equations = {"I": f"h*(1 - I) - {recovery}".replace("h", "(k*Z)"), "Z": "0.15*I*(1 - Z) - Z/10"}
    dietz = mc.Model(equations, ["I", "Z"], {"I": "k*Z*(1 - I)", "Z": "0.15*I*(1 - Z)"})
    values = {"k": 0.015, "r": 0.01}
    assert mc.r0(dietz, values) == pytest.approx(1.5)
    assert mc.next_generation(dietz).r0.subs(values) == pytest.approx(1.5)
    [found] = mc.endemic_equilibria(dietz, values)
    assert named(found.state) == pytest.approx(settles(dietz, values, {"I": 0.05, "Z": 0}))
    assert settles(dietz, values | {"k": 0.001}, {"I": 0.05, "Z": 0})["I"] < 1e-12
    diagram = mc.bifurcation(dietz, values, "k")
    assert (diagram.threshold, diagram.direction) == (pytest.approx(0.01 / 1.5), "forward")


@pytest.mark.parametrize(
    ("new", "r0"),
    [
        ("b*S*Max(I, 0)", 2),
        ("b*S*Abs(I)", 2),
        ("b*S*Min(I, 1/20)", 2),
        ("Piecewise((b*S*I, I > 0), (0, True))", 2),
        ("Piecewise((b*S*I, I < 1/50), (b*S*I*0.9, True))", 2),
        ("b*sqrt(S)*I", 2),
        ("b*S*(1 - (1 + I/3)^-3)", 2),
        ("b*S*I^(2*b - 1)", 2),
        ("b*S*(I + I^1.5)", 2),
    ],
)
def test_kinks_and_powers(new, r0):
    bent = model(new, **OPEN)
    assert mc.r0(bent, V) == pytest.approx(r0)
    [found] = mc.endemic_equilibria(bent, V)
    assert found.stable and named(found.state) == pytest.approx(
        settles(bent, V, {"S": 1, "I": 0.01})
    )


def test_an_infinite_slope_has_no_r0():
    with pytest.raises(ValueError, match="no finite slope"):
        mc.r0(model("b*S*sqrt(I)", **OPEN), V)


def test_a_search_says_so_wherever_it_is_shown():
    limited = model(S=OPEN["S"], I="new - u*I - Min(g*I, 0.004)")
    values = V | {"b": 0.4}
    low, high = found = mc.endemic_equilibria(limited, values)
    assert (found.complete, low.stable, high.stable) == (False, False, True)
    for e in found:  # at rest, 0.4 S I = I/10 + 0.004 and S = 1/(1 + 4 I)
        assert np.polyval([0.4, -0.284, 0.004], e.state["I"]) == pytest.approx(0, abs=1e-12)
    assert "numerical search" in equilibria_table(found, 3, True)
    assert "numerical search" in equilibria_table(
        mc.endemic_equilibria(limited, V | {"b": 0.01}), 3, True
    )
    diagram = mc.bifurcation(model("b*S*I*exp(9*I)", **OPEN), V, "b")
    assert (diagram.complete, diagram.direction, len(diagram.folds)) == (False, "backward", 1)
    fig, ax = plt.subplots()
    mc.plot_bifurcation(ax, diagram, sp.Symbol("I"), "b", "I")
    assert "numerical search" in ax.get_legend().get_title().get_text()
    plt.close(fig)


@pytest.mark.parametrize("name", [e["name"] for e in REFERENCE if "endemic" in e["computed"]])
def test_the_search_finds_what_exact_algebra_finds(name):
    known, values = reference(name)
    core, equations = equilibria.core_of(known, p := single(known, values), None)
    found = equilibria.solve(core, p, None, equations, exactly=False)
    expected = mc.endemic_equilibria(known, values)
    assert [e.stable for e in found] == [e.stable for e in expected]
    assert [e.state for e in found] == [pytest.approx(e.state, rel=1e-8, abs=0) for e in expected]
