"""Counters and conserved totals, against long runs or hand algebra."""

import pickle

import numpy as np
import pytest
import sympy as sp

import malaria_common as mc
from malaria_common.display import equilibria_table
from malaria_engine.numerics.rates_and_slopes import alike
from tests.engine.small_models import OPEN, SIRS, V, model
from tests.models import named, settles


def test_counters_are_left_out_and_their_rates_given():
    counted = model(**OPEN, C="new", D="u*S", CC="C", clock="1")
    [found] = all_found = mc.endemic_equilibria(counted, V)
    assert all_found.complete and found.stable and named(found.state) == {"S": 0.5, "I": 0.1}
    rates = {"C": 0.05, "D": 0.05, "CC": np.nan, "clock": 1}
    assert named(found.rates) == pytest.approx(rates, nan_ok=True)
    assert "rate of $C$, a counter | 0.050" in equilibria_table(all_found, 2, False)
    assert mc.r0(counted, V) == 2 and mc.equal(mc.next_generation(counted).r0.subs(V), 2)
    diagram = mc.bifurcation(counted, V, "b")
    assert (diagram.threshold, diagram.direction) == (pytest.approx(0.5), "forward")
    assert pickle.loads(pickle.dumps(all_found)).complete


def test_a_counter_that_is_read_is_no_counter_unless_the_values_say_so():
    careful = model("b*S*I*exp(-k*C)", **OPEN, C="new")
    assert mc.r0(careful, V | {"k": 1}) == 2
    assert mc.r0(careful, V | {"k": 1}, {"S": 1, "I": 0.1, "C": 5}) == 2
    assert mc.endemic_equilibria(careful, V | {"k": 0})[0].rates["C"] == pytest.approx(0.05)
    diluted = model("b*S*I/(S + I + D)", **OPEN, D="g*I")
    assert mc.endemic_equilibria(diluted, V) == [] and mc.r0(diluted, V) == 2


@pytest.mark.parametrize("new", ["b*S*I", "b*S*I/(S + I + D)"])
def test_the_dead_may_be_listed_as_infected(new):
    listed = model(new, ("I", "D", "B"), **OPEN, D="g*I", B="D")
    assert mc.r0(listed, V) == 2 and mc.next_generation(listed).r0.subs(V) == pytest.approx(2)


@pytest.mark.parametrize("size", [1e-6, 1, 8e9])
def test_the_start_gives_a_closed_population_its_size(size):
    closed, values = model(**SIRS, C="new"), {"b": 0.4 / size, "g": 0.1, "w": 0.05}
    start = {"S": 0.6 * size, "I": 0.1 * size, "R": 0.3 * size, "C": 7}
    assert mc.r0(closed, values, start) == pytest.approx(4)
    [found] = mc.endemic_equilibria(closed, values, start)
    assert [*found.state.values()] == pytest.approx(np.array([0.25, 0.25, 0.5]) * size, abs=0)
    assert found.stable and len(found.eigenvalues) == 2
    assert named(mc.sensitivity(closed, values, start)) == pytest.approx({"b": 1, "g": -1, "w": 0})
    diagram = mc.bifurcation(closed, values, "b", initial=start)
    assert (diagram.threshold * size, diagram.direction) == (pytest.approx(0.1), "forward")


def test_a_sweep_of_starts_and_of_values_that_change_the_totals():
    equations = SIRS | {"I": "new - (g + d)*I"}
    values = {"b": 2, "g": 1, "d": [0, 1, 0], "w": [1, 1, 0]}
    start = {"S": [[8], [18]], "I": 1, "R": 1}
    expected = np.array([[20, 8, 16], [40, 18, 36]])
    assert mc.r0(model(**equations), values, start) == pytest.approx(expected)


def test_rates_typed_as_floats_leak_nothing():
    S, I, R = sp.symbols("S I R")
    r, q, w, new = 1 / 180, 1 / 70, 1 / 365, S * I / 10
    equations = {S: r * I + w * R - new, I: new - (r + q) * I, R: q * I - w * R}
    leaky, start = mc.Model(equations, [I], {I: new}), {S: 0.99, I: 0.01, R: 0}
    with pytest.raises(ValueError, match=r"initial=.*sp.Eq\(I \+ R \+ S"):
        mc.endemic_equilibria(leaky, {})
    end = pytest.approx(settles(leaky, {}, start, 1e5))
    assert named(mc.endemic_equilibria(leaky, {}, start)[0].state) == end
    assert (
        named(mc.endemic_equilibria(leaky.change(region=sp.Eq(S + I + R, 1)), {})[0].state) == end
    )


def test_births_equal_to_deaths():
    vital = model(S="a*(S + I) - new + g*I - u*S", I="new - (g + u)*I")
    values, start = {"b": 0.7, "g": 0.4, "u": 0.3, "a": 0.1 + 0.2}, {"S": 3, "I": 1}
    assert mc.r0(vital, values, start) == pytest.approx(4)
    assert mc.endemic_equilibria(vital, values, start)[0].state["I"] == pytest.approx(3)
    assert mc.sensitivity(vital, values, start)[sp.Symbol("b")] == 1
    with pytest.raises(ValueError, match="grows without bound"):
        mc.r0(vital, values | {"a": 0.31}, start)
    with pytest.raises(ValueError, match="conserved only at one value of a"):
        mc.bifurcation(vital, values, "a", initial=start)


def test_totals_and_parameters_typed_as_states():
    equations = {"S": "u*N - new - u*S", "I": "new - (g + u)*I", "R": "g*I - u*R"}
    typed = model("b*S*I/N", **equations, N="u*N - u*(S + I + R)", b="0", g="0")
    start = {"S": 0.7, "I": 0.1, "R": 0.2, "N": 1, "b": 1, "g": 0.4}
    assert mc.r0(typed, {"u": 0.1}, start) == pytest.approx(2)
    [found] = mc.endemic_equilibria(typed, {"u": 0.1}, start)
    assert found.stable and named(found.state) == pytest.approx(settles(typed, {"u": 0.1}, start))


def test_a_total_whose_weights_are_parameters():
    equations = {"S": "g*I - new + m*(T/n - S)", "I": "new - g*I", "T": "m*(n*S - T)"}
    shares, start = model(**equations), {"S": 1, "I": 1, "T": 6}
    values = {"b": 2, "g": 1, "m": 1, "n": np.array([1, 3, np.pi])}
    assert mc.r0(shares, values, start) == pytest.approx(2 + 6 / values["n"])
    index = mc.sensitivity(shares, values | {"n": 3}, start)[sp.Symbol("n")]
    assert index == pytest.approx(-0.5, abs=1e-6)


def test_terms_that_the_values_switch_off():
    imported = model("(b*I + m)*S*(1 + a*cos(t))", **OPEN)
    values = V | {"m": 0, "a": 0}
    assert mc.r0(imported, values) == 2
    assert named(mc.endemic_equilibria(imported, values)[0].state) == {"S": 0.5, "I": 0.1}
    assert mc.bifurcation(imported, values, "b").direction == "forward"
    with pytest.raises(ValueError, match="no disease-free state"):
        mc.r0(imported, values | {"m": [0, 0.1]})


@pytest.mark.parametrize("births", ["0.0333333333333333", "0.0333333333333334"])
def test_births_that_miss_deaths_by_rounding_close_the_population(births):
    start, values = {"S": 99, "I": 1}, {"b": 0.01}
    typed = model(S=f"{births}*(S + I) - new - S/30 + I/6", I="new - I/5")
    assert mc.r0(typed, values, start) == pytest.approx(5)
    valued = model(S="B*(S + I) - new - u*S + I/6", I="new - I/6 - u*I")
    assert mc.r0(valued, values | {"B": births, "u": 1 / 30}, start) == pytest.approx(5)


def test_a_value_of_zero_is_taken_as_a_limit():
    saturating = model("S*(1 - exp(-k*b*I))/k", **OPEN)
    values, start = V | {"k": 0}, {"S": 1, "I": 0.1}
    assert named(mc.endemic_equilibria(saturating, values)[0].state) == {"S": 0.5, "I": 0.1}
    run = mc.simulate(saturating, V | {"k": [0, 1e-9]}, start, [0, 500])
    assert run["I"][:, -1] == pytest.approx(0.1)
    assert mc.bifurcation(saturating, values, "b").threshold == pytest.approx(0.5)
    dietz = model("(b*I + h)*(1 - I)", I="new - I*(b*I + h)/(exp((b*I + h)/g) - 1)")
    assert mc.r0(dietz, {"b": [0, 1, 2], "g": 0.4, "h": 0}) == pytest.approx([0, 2.5, 5])
    assert mc.sensitivity(dietz, {"b": 1, "g": 0.4, "h": 0})[sp.Symbol("g")] == -1
    for pole in ("b*S*I/k", "b*S*I*k/(k + h)"):  # no limit; and one that depends on the way there
        broken = model(pole, **OPEN)
        with pytest.raises(ValueError, match="divides by zero"):
            mc.r0(broken, {s.name: V.get(s.name, 0) for s in broken.parameters})


def test_columns_are_grouped_by_their_flags():
    flags = np.array([[0, 1, 0, 1, 0], [1, 1, 1, 1, 1], [0, 0, 1, 0, 0]], bool)
    assert [group.tolist() for group in alike(flags)] == [[0, 4], [1, 3], [2]]
    assert [group.tolist() for group in alike(flags[:0])] == [[0, 1, 2, 3, 4]]
    assert alike(flags[:, :0]) == []
