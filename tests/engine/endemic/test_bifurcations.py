"""Diagrams with folds and strains, in a negative parameter, and with no disease-free formula."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import malaria_common as mc
from malaria_engine.disease_free import equilibrium as disease_free
from malaria_engine.endemic.threshold import nearest_threshold
from tests.engine.small_models import model
from tests.engine.timed_models import one_equation
from tests.models import build, reference, sis, strains

x, b = sp.symbols("x b")
warming = sp.Symbol("warming", real=True)
NEW = b * sp.exp(warming / 2) * x * (1 - x)
WARMED = mc.Model({x: NEW - x}, [x], {x: NEW})


@pytest.mark.parametrize("span", [None, (-6, 5)])
@pytest.mark.parametrize("present", [-4, 0, 3])
@pytest.mark.parametrize("threshold", [-2.5, 0, 1.5])
def test_a_parameter_that_may_be_negative_has_its_threshold_on_either_side(
    threshold, present, span
):
    values = {b: np.exp(-threshold / 2), warming: present}
    diagram = mc.bifurcation(WARMED, values, warming, span)
    assert diagram.threshold == pytest.approx(threshold, abs=1e-12)
    assert diagram.direction == "forward"
    line, [branch] = diagram.disease_free, diagram.branches
    assert line.parameter[0] < threshold < line.parameter[-1] and present in line.parameter
    assert branch.state[x] == pytest.approx(
        1 - np.exp((threshold - branch.parameter) / 2), abs=1e-8
    )
    assert branch.parameter.min() == pytest.approx(threshold, abs=1e-4)


def test_an_undeclared_parameter_may_be_negative_but_an_efficacy_only_if_asked():
    new = "exp(a)*(1 - e)*x*(1 - x)"
    model, values = build({"x": f"{new} - x"}, ["x"], {"x": new}), {"a": 0.5, "e": 0.2}
    assert mc.bifurcation(model, values | {"e": 0, "a": 2}, "a").threshold == 0
    assert mc.bifurcation(model, values | {"e": -1}, "a").threshold == pytest.approx(-np.log(2))
    assert mc.bifurcation(model, values | {"a": -1}, "e").threshold is None
    asked = mc.bifurcation(model, values | {"a": -1}, "e", (-3, 1))
    assert asked.threshold == pytest.approx(1 - np.e)


def test_a_fold_below_zero():
    """With c = 3 + warming, a rest has c (1 + 3 x)(1 - x) = 1, and c turns back at 3/4."""
    new = (3 + warming) * x * (1 + 3 * x) * (1 - x)
    diagram = mc.bifurcation(
        mc.Model({x: new - x}, [x], {x: new}), {warming: -1}, warming, (-2.9, -1)
    )
    assert (diagram.threshold, *diagram.folds) == pytest.approx((-2, -2.25))
    assert diagram.direction == "backward"


def test_a_rate_may_not_be_negative_and_the_error_gives_the_way_out():
    with pytest.raises(ValueError, match=r"0 <= low < high.*real=True"):
        mc.bifurcation(WARMED, {b: 1, warming: 0}, b, (-1, 1))


def test_a_threshold_is_found_beside_values_at_which_r0_is_not_defined():
    def excess(value):
        return (
            np.nan
            if 1.001 < value < 1.007
            else 1 - (value / 1.0005) ** 2 * (value < 1.001) - 2 * (value > 1.001)
        )

    assert nearest_threshold(excess, 1.0, (0, 2)) == pytest.approx(1.0005)


def mosquitoes(births):
    new = {"x": "Z*(1 - x)/10", "Z": "x*M/10"}
    equations = {
        "x": f"{new['x']} - x/10",
        "M": f"{births.replace('N', '(M + Z)')} - {new['Z']} - g*M",
        "Z": f"{new['Z']} - g*Z",
    }
    return build(equations, ["x", "Z"], new)


@pytest.mark.parametrize("start", [None, {"x": 0.1, "M": 6, "Z": 0}])
@pytest.mark.parametrize(
    ("births", "per_head"),
    [
        ("N*(exp(-N/4) - N/100)", lambda n: np.exp(-n / 4) - n / 100),
        ("N*Max(1 - N/5, 1/2 - N/20)", lambda n: max(1 - n / 5, 1 / 2 - n / 20)),
    ],
)
def test_a_disease_free_state_with_no_formula_is_carried(births, per_head, start, monkeypatch):
    """The mosquitoes rest where births per head equal g, and die out beyond g = 1."""
    solved, at_values = [], disease_free.at_values
    monkeypatch.setattr(disease_free, "at_values", lambda *a: solved.append(a) or at_values(*a))
    diagram = mc.bifurcation(mosquitoes(births), {"g": 0.2}, "g", (0.05, 1.3), start)

    def size(g):
        return brentq(lambda n: per_head(n) - g, 0, 100) if g < 1 else 0

    line, [branch] = diagram.disease_free, diagram.branches
    assert line.state["M"] == pytest.approx([size(g) for g in line.parameter], abs=1e-8)
    assert diagram.threshold == pytest.approx(brentq(lambda g: size(g) - 10 * g, 0.05, 1))
    assert branch.state["M"] + branch.state["Z"] == pytest.approx(
        [size(g) for g in branch.parameter]
    )
    assert len(solved) < len(line.parameter) / 2


@pytest.mark.parametrize("start", [None, {"x": 0.1, "M": 60, "Z": 0}])
def test_r0_falls_through_one_where_the_mosquitoes_collapse(start):
    """Births per head, n exp(-n/20)/10 - n/1000, have a peak, and no g above it can be met."""
    model = mosquitoes("N*(N*exp(-N/20)/10 - N/1000)")
    peak = brentq(lambda n: (1 - n / 20) * np.exp(-n / 20) - 0.01, 0, 20)
    diagram = mc.bifurcation(model, {"g": 0.5}, "g", initial=start)
    assert diagram.threshold == pytest.approx(peak * np.exp(-peak / 20) / 10 - peak / 1000)
    line = diagram.disease_free
    assert (line.state["M"][line.parameter < diagram.threshold] > peak).all()
    assert not line.state["M"][line.parameter > diagram.threshold].any()


@pytest.mark.parametrize("span", [None, (0, 1e9)])
def test_a_threshold_in_the_millions_is_found_from_a_present_value_of_0(span):
    new = "b*I*(1 - I)/(1 + release/1e7)"
    model = mc.Model({"I": f"{new} - g*I"}, ["I"], {"I": new})
    diagram = mc.bifurcation(model, {"b": 0.4, "g": 0.1, "release": 0}, "release", span)
    assert diagram.threshold == pytest.approx(3e7)


def test_a_threshold_below_zero():
    found = mc.bifurcation(one_equation("(b + a*T)"), {"b": 2, "r": 1, "a": "-0,01", "T": 20}, "a")
    assert found.threshold == pytest.approx(-0.05)


def test_two_folds_and_a_branch_of_its_own():
    rate = "b*I - I*(1 + I*(9 - 6*I + I**2))"  # at rest, b = 1 + I (I - 3)^2
    diagram = mc.bifurcation(build({"I": rate}, ["I"], {"I": "b*I"}), {"b": 4}, "b", (0.5, 7))
    assert (diagram.direction, diagram.folds) == ("forward", pytest.approx([1, 5]))
    [branch] = diagram.branches
    size = branch.state[sp.Symbol("I")]
    assert branch.parameter == pytest.approx(1 + size * (size - 3) ** 2)
    clear = (abs(size - 1) > 1e-4) & (abs(size - 3) > 1e-4)
    assert (branch.stable == ((size < 1) | (size > 3)))[clear].all()
    rate = "I*(b - 1 - I)*((I - 9)**2 + (b - 3)**2 - 1)/100"  # a line and a circle
    model = build({"I": rate}, ["I"], {"I": "I*b*(80 + (b - 3)**2)/100"})
    diagram = mc.bifurcation(model, {"b": 3}, "b")
    assert len(diagram.branches) == 2 and diagram.folds == pytest.approx([2, 4])


def test_a_control_that_lowers_r0():
    model = sis("1 - S", "b*(1 - e)*S*I")
    diagram = mc.bifurcation(model, {"b": 50, "e": 0.3, "g": 1}, "e")
    assert (diagram.threshold, diagram.direction) == (pytest.approx(0.98), "forward")
    assert diagram.disease_free.parameter.max() <= 1
    diagram = mc.bifurcation(model, {"b": 0.5, "e": 0.3, "g": 1}, "e")
    assert (diagram.threshold, diagram.direction, diagram.branches) == (None, None, [])


def test_a_diagram_from_a_parameter_that_starts_at_zero():
    """With no vaccination V is 0, but it must not be held there along the branch."""
    model, values = reference("kribs2000_sis_vaccination")
    diagram = mc.bifurcation(model, values | {"phi": 0}, "phi", span=(0, 2))
    rates = sp.lambdify(
        [sp.Symbol("phi"), *model.states],
        [f.subs(values | {"phi": "phi"}) for f in model.equations.values()],
    )
    assert diagram.branches
    for branch in diagram.branches:
        assert len(branch.parameter) > 1
        assert abs(np.array(rates(branch.parameter, *branch.state.values()))).max() < 1e-6


def test_diagrams_of_strains():
    diagram = mc.bifurcation(strains(2), {"b0": 2, "b1": 3}, "b0", (0.5, 5))
    assert diagram.threshold is diagram.direction is None and len(diagram.branches) == 2
    for branch in diagram.branches:
        clear = abs(branch.parameter - 3) > 1e-4
        assert (branch.stable == ((branch.parameter > 3) == (branch.state["I0"] > 0)))[clear].all()
    tied = strains(2).change(
        {"I1": "b0*S*I1 - I1", "S": "1 - S - b0*S*(I0 + I1)"}, None, {"I1": "b0*S*I1"}
    )
    diagram = mc.bifurcation(tied, {"b0": 2}, "b0")
    assert (diagram.threshold, diagram.direction) == (pytest.approx(1), "forward")
    assert len(diagram.branches) == 2 and not diagram.complete


def test_a_diagram_stops_where_the_equations_stop_being_real():
    netted = model(S="u - new + log((0.9*(1 - c))^(1/3))*S", I="new - I/100")
    diagram = mc.bifurcation(netted, {"u": 0.01, "b": 0.5, "c": 0.3}, "c")
    assert diagram.threshold == pytest.approx(1 - np.exp(-1.5) / 0.9)
    assert diagram.disease_free.parameter.max() < 1
