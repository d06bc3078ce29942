"""Endemic equilibria of many kinds of model, each against an answer worked out another way."""

import numpy as np
import pytest
import sympy as sp

import malaria_common as mc
from tests.models import build, named, patches, reference, settles, sis, states, strains

SIRS = {"S": "w*R - b*S*I/N", "I": "b*S*I/N - g*I", "R": "g*I - w*R"}


def test_closed_population_is_judged_inside_its_region():
    model = build(SIRS, ["I"], {"I": "b*S*I/N"}, ["Eq(S + I + R, N)"])
    values = {"w": 0.1, "b": 2, "g": 1, "N": 1100}
    [endemic] = mc.endemic_equilibria(model, values)
    assert named(endemic.state) == {"S": 550, "I": 50, "R": 500}
    assert endemic.stable and len(endemic.eigenvalues) == 2
    assert mc.bifurcation(model, values, "b").direction == "forward"
    with pytest.raises(ValueError, match="outside the region"):
        mc.simulate(model, values, {"S": 1, "I": 1, "R": 1}, [0, 1])


@pytest.mark.parametrize("n", [2, 3])
def test_patches(n):
    model = patches(n)
    start = dict.fromkeys(model.states, 0.1)
    assert states(model, {"r": 0.3}) == [pytest.approx(settles(model, {"r": 0.3}, start))]
    formula = mc.next_generation(model).r0
    assert (formula is None) == (n == 3)
    assert n == 3 or float(formula.subs("r", 0.3)) == pytest.approx(mc.r0(model, {"r": 0.3}))


@pytest.mark.parametrize("n", [pytest.param(5, marks=pytest.mark.slow), 16])
def test_past_the_exact_budget_a_search_takes_over(n):
    model, values = patches(n), {"r": 1}
    found = mc.endemic_equilibria(model, values)
    assert not found.complete and [e.stable for e in found] == [True]
    end = settles(model, values, dict.fromkeys(model.states, 0.1))
    assert named(found[0].state) == pytest.approx(end, rel=1e-9)


def test_tied_strains():
    tied = {"b0": 2, "b1": 2}
    assert mc.r0(strains(2), tied) == 2
    with pytest.raises(ValueError, match="continuum"):
        mc.endemic_equilibria(strains(2), tied)
    with pytest.raises(ValueError, match="corner in b0"):
        mc.sensitivity(strains(2), tied)
    assert states(strains(2), {"b0": 0.5, "b1": 0.5}) == []
    assert states(strains(2), {"b0": 1, "b1": 1}) == []
    only = {"I0": 0, "I1": 0, "I2": 0.75, "S": 0.25}
    assert states(strains(3), {"b0": 0.5, "b1": 0.5, "b2": 4}) == [only]


@pytest.mark.parametrize("size", [1e-6, 1, 1e10])
def test_any_scale(size):
    model = sis("u*N - u*S", "b*S*I/N")
    values = {"u": 1e-2, "N": size, "b": 0.4, "g": 0.1}
    [endemic] = mc.endemic_equilibria(model, values)
    expected = pytest.approx({"S": size / 4, "I": 0.075 * size}, rel=1e-7, abs=0)
    assert named(endemic.state) == expected and endemic.stable
    assert settles(model, values, {"S": size, "I": size / 100}) == expected
    assert mc.bifurcation(model, values, "b").threshold == pytest.approx(0.1)


def test_r0_at_and_next_to_one():
    model, values = reference("ross_macdonald")
    assert states(model, values | {"m": 2 / 45}) == []
    assert mc.r0(model, values | {"m": 2 / 45}) == pytest.approx(1, abs=1e-14)
    assert mc.bifurcation(model, values | {"m": 2 / 45}, "m").direction == "forward"
    [endemic] = mc.endemic_equilibria(model, values | {"m": 2 / 45 + 1e-16})
    assert 0 < endemic.state[sp.Symbol("x")] < 1e-14 and endemic.stable


def test_a_double_root_is_listed_once():
    model = build({"I": "b*I*(1 + 3*I)*(1 - I) - g*I"}, ["I"], {"I": "b*I*(1 + 3*I)*(1 - I)"})
    [fold] = mc.endemic_equilibria(model, {"b": 3, "g": 4})
    assert named(fold.state) == {"I": 1 / 3} and not fold.stable


def test_zero_parameters():
    model, values = reference("kribs2000_sis_vaccination")
    assert states(model, values | {"phi": 0}) == [
        pytest.approx({"I": 1000 * (1 - 1.01 / 6), "V": 0})
    ]
    assert mc.r0(model, values | {"beta": 0}) == 0 and states(model, values | {"beta": 0}) == []
    assert named(mc.sensitivity(model, values | {"sigma": 0}))["sigma"] == 0
    assert mc.bifurcation(model, values | {"beta": 0}, "beta").threshold == pytest.approx(6.69125)
    for function in (mc.r0, mc.endemic_equilibria):
        with pytest.raises(ValueError, match="N = 0"):
            function(model, values | {"N": 0})
    model, values = reference("chitnis2008_low")  # the formula divides by mu_2h; the model does not
    assert mc.r0(model, values | {"mu_2h": 0, "psi_h": 0}) == pytest.approx(
        mc.r0(model, values | {"mu_2h": 1e-24, "psi_h": 0}), rel=1e-10
    )


def test_inequalities_of_the_region():
    equations = {"I": "b*I*(1 - I)*(4 - I)/4 - I"}
    new = {"I": "b*I*(1 - I)*(4 - I)/4"}
    assert len(states(build(equations, ["I"], new), {"b": 2})) == 2
    assert len(states(build(equations, ["I"], new, ["I <= 1"]), {"b": 2})) == 1


def test_exp_of_a_state_or_of_parameters():
    media = sis("1 - S", "b*exp(-m*I)*S*I")
    values = {"b": 3, "m": 1, "g": 1}
    assert mc.r0(media, values) == 3
    assert states(media, values) == [pytest.approx(settles(media, values, {"S": 1, "I": 0.1}))]
    assert states(sis("1 - S", "b*exp(-m)*S*I"), values)[0]["S"] == pytest.approx(np.e / 3)
    ricker = sis("r*S*exp(-S/K) - d*S")
    assert mc.r0(ricker, {"r": 4, "K": 10, "d": 1, "b": 1, "g": 1}) == pytest.approx(10 * np.log(4))


def test_time_in_the_equations():
    model = build({"I": "b*cos(t)*I"}, ["I"], {"I": "b*cos(t)*I"})
    assert settles(model, {"b": 2}, {"I": 1}, 50)["I"] == pytest.approx(np.exp(2 * np.sin(50)))
    fading = sis("1 - S", "b*exp(-t)*S*I")
    for function in (mc.r0, mc.endemic_equilibria, mc.sensitivity):
        with pytest.raises(ValueError, match="depend on time, t"):
            function(fading, {"b": 2, "g": 1})
