"""The kinds of model that students bring, each against an answer worked out another way."""

import pickle

import numpy as np
import pytest
import sympy as sp

import malaria_common as mc
from tests.models import build, named, parse, reference


def sis(growth, incidence="b*S*I"):
    return build(
        {"S": f"{growth} - {incidence}", "I": f"{incidence} - g*I"}, ["I"], {"I": incidence}
    )


def states(model, values):
    return [named(e.state) for e in mc.endemic_equilibria(model, values)]


def settles(model, values, start, days=20_000):
    return {str(x): v[-1] for x, v in mc.simulate(model, values, start, [0, days]).items()}


def free(model):
    return named(mc.disease_free_equilibrium(model))


def test_logistic_growth_takes_the_living_state():
    model = sis("r*S*(1 - (S + I)/K)")
    assert free(model) == {"S": parse("K"), "I": 0}
    assert mc.r0(model, {"r": 1, "K": 50, "b": 0.1, "g": 2}) == pytest.approx(2.5)


def test_a_population_that_dies_out_has_r0_zero():
    model = sis("S*(r - d - c*S)")
    values = {"r": [3, 0.5], "d": 1, "c": 0.1, "b": 0.1, "g": 1}
    assert mc.r0(model, values) == pytest.approx([2, 0])


def test_aquatic_stage():
    model = build(
        {
            "A": "f*(1 - A/K)*(M + Y) - (n + d)*A",
            "M": "n*A - a*M*I/H - u*M",
            "Y": "a*M*I/H - u*Y",
            "I": "a*Y*(H - I)/H - r*I",
        },
        ["Y", "I"],
        {"Y": "a*M*I/H", "I": "a*Y*(H - I)/H"},
    )
    assert mc.equal(free(model)["A"], parse("K*(1 - u*(n + d)/(f*n))"))
    values = {"f": 5, "K": 1e4, "n": 0.1, "d": 0.2, "a": 0.2, "H": 1e3, "u": 0.1, "r": 0.05}
    assert states(model, values) == [
        pytest.approx(settles(model, values, dict.fromkeys("AMYI", 5)))
    ]


def test_density_dependent_death_with_vaccination():
    death = "(d + c*(S + V + I))"
    model = build(
        {
            "S": f"L + r*(S + V + I) - {death}*S - v*S + w*V - b*S*I",
            "V": f"v*S - w*V - {death}*V",
            "I": f"b*S*I - {death}*I",
        },
        ["I"],
        {"I": "b*S*I"},
    )
    values = {"L": 1, "r": 0.3, "d": 0.1, "c": 0.01, "v": 0.2, "w": 0.1, "b": 0.05}
    rest = settles(model, values, {"S": 1, "V": 0, "I": 0})
    expected = 0.05 * rest["S"] / (0.1 + 0.01 * (rest["S"] + rest["V"]))
    assert mc.r0(model, values) == pytest.approx(expected)
    assert float(mc.next_generation(model).r0.subs(values)) == pytest.approx(expected)


def test_coupled_logistic_patches_have_no_formula_but_have_an_r0():
    equations = {"I": "b*S1*I - g*I", "S1": "S1*(1 - S1/K) + m*(S2 - S1) - b*S1*I"}
    model = build(equations | {"S2": "S2*(1 - S2/9) + m*(S1 - S2)"}, ["I"], {"I": "b*S1*I"})
    values = {"b": 0.5, "g": 1, "K": 4, "m": 0.3}
    with pytest.raises(ValueError, match="no readable formula"):
        mc.disease_free_equilibrium(model)
    rest = settles(model, values, {"S1": 1, "S2": 1, "I": 0})
    assert mc.r0(model, values) == pytest.approx(0.5 * rest["S1"])


def test_allee_effect_is_settled_by_the_values():
    model = sis("r*S*(S/A - 1)*(1 - S/K)")
    with pytest.raises(ValueError, match=r"several.*S: A.*S: K"):
        mc.disease_free_equilibrium(model)
    assert mc.r0(model, {"r": 1, "A": 2, "K": 10, "b": 0.3, "g": 1}) == pytest.approx(3)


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


def test_epidemic_sir_has_an_r0_and_no_endemic_state():
    equations = {"S": "-b*S*I/N", "I": "b*S*I/N - g*I", "R": "g*I"}
    model = build(equations, ["I"], {"I": "b*S*I/N"}, disease_free={"S": "N"})
    values = {"b": 3, "g": 2, "N": 100}
    assert mc.r0(model, values) == 1.5
    assert states(model, values) == []


def test_vertical_transmission_and_a_reservoir():
    force = "(b*I + c*W/(k + W))*S"
    model = build(
        {
            "S": f"u*(1 - q*I) - {force} - u*S",
            "I": f"{force} + q*u*I - (u + g)*I",
            "W": "x*I - d*W",
        },
        ["I", "W"],
        {"I": f"{force} + q*u*I"},
    )
    assert mc.equal(mc.next_generation(model).r0, parse("(b + q*u + c*x/(k*d))/(u + g)"))
    values = {"u": 0.02, "q": 0.3, "b": 0.2, "c": 0.5, "k": 1e6, "g": 0.2, "x": 1e6, "d": 0.3}
    assert states(model, values) == [pytest.approx(settles(model, values, dict.fromkeys("SIW", 1)))]


def patches(n):
    rng, new, equations = np.random.default_rng(n), {}, {}
    for i in range(n):
        for here, there in ("xy", "yx"):
            force = " + ".join(f"{rng.integers(10, 99)}*{there}{j}/100" for j in range(n))
            new[f"{here}{i}"] = f"({force})*(1 - {here}{i})"
            equations[f"{here}{i}"] = f"{new[f'{here}{i}']} - r*{here}{i}"
    return build(equations, list(equations), new)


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


def strains(n):
    new = {f"I{k}": f"b{k}*S*I{k}" for k in range(n)}
    equations = {x: f"{f} - {x}" for x, f in new.items()}
    return build(equations | {"S": "1 - S - " + " - ".join(new.values())}, list(new), new)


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


@pytest.mark.parametrize("assumptions", [{}, {"positive": True}, {"real": True}])
def test_any_names_and_assumptions(assumptions):
    S, E, I, N, beta, gamma, lam, x = sp.symbols("S E I N beta gamma lambda x", **assumptions)
    new = beta * S * I / N
    equations = {S: lam * (N - S) - new, E: new - x * E, I: x * E - gamma * I}
    model = pickle.loads(pickle.dumps(mc.Model(equations, [E, I], {E: new})))
    values = {"N": 10, beta: 2, "gamma": 1, "lambda": 0.1, x: 0.5}
    assert mc.next_generation(model).r0 == beta / gamma
    assert mc.endemic_equilibria(model, values)[0].state == {S: 5, E: 1, I: 0.5}
    assert mc.simulate(model, values, {S: 5, "E": 1, I: 0.5}, [0, 9])[I / S] == pytest.approx(0.1)


def test_symbolic_work_is_done_once(monkeypatch):
    model, values = reference("vdw2002_treatment")

    def use():
        mc.simulate(model, values, dict.fromkeys("SEIT", 1), [0, 1])
        mc.bifurcation(model, values, "beta1")
        return mc.next_generation(model)

    first = use()
    for name in ("lambdify", "solve"):
        monkeypatch.setattr(sp, name, None)
    monkeypatch.setattr(sp.Expr, "diff", None)
    assert use() is first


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


def test_many_groups_have_a_formula_under_proportionate_mixing():
    pool = " + ".join(f"c{k}*I{k}" for k in range(6))
    new = {f"I{k}": f"a{k}*(1 - I{k})*({pool})" for k in range(6)}
    model = build({x: f"{f} - g*{x}" for x, f in new.items()}, list(new), new)
    assert mc.equal(
        mc.next_generation(model).r0, parse(" + ".join(f"a{k}*c{k}/g" for k in range(6)))
    )
    assert mc.next_generation(patches(5)).r0 is None
