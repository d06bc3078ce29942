"""The ways in which people type a model."""

import pickle

import numpy as np
import pytest
import sympy as sp

import malaria_common as mc
from malaria_engine.exact.calculus import jacobian
from malaria_engine.numerics.compiling import program
from tests.models import parse

t, tau, b, g = sp.symbols("t tau b g")
I, C = sp.Function("I"), sp.Function("C")
VALUES = {"b": 0.4, "g": 0.1}


def rate(x):
    return b * x * (1 - x) - g * x


@pytest.mark.parametrize(
    "parts",
    [
        ({I(t): rate(I(t))}, [I(t)], {I(t): b * I(t) * (1 - I(t))}),
        ({I(tau).diff(tau): rate(I(tau))}, I(tau), {I(tau): b * I(tau)}),
        ([sp.Eq(I(t).diff(t), rate(I(t)))], [I(t)], {I(t): b * I(t)}),
        ([sp.Eq(2 * rate(I(t)) - 2 * I(t).diff(t), 0)], ["I"], {"I": b * I(t)}),
        ({"I": "b*I*(1 - I) - g*I"}, "I", {"I": "b*(I - I^2)"}),
    ],
)
def test_forms_of_one_model(parts):
    model = mc.Model(*parts)
    assert mc.r0(model, VALUES) == 4
    assert mc.endemic_equilibria(model, VALUES)[0].state[I(t)] == 0.75
    run = mc.simulate(model, VALUES, {I(t): 0.1}, [0, 999])
    assert (run[I(t)][-1], run[1 - I(t)][-1]) == pytest.approx((0.75, 0.25))
    for change in ([sp.Eq(C(t).diff(t), g * I(t))], {C(t): g * I(t)}, {"C": "g*I"}):
        assert mc.endemic_equilibria(model.change(change), VALUES)[0].rates["C"] == pytest.approx(
            0.075
        )


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ({I(t): -I(t - 1)}, "Delays"),
        ({I(t): -C(t) * I(t)}, r"C\(t\), which has no equation"),
        ([sp.Eq(I(t).diff(t, 2), -I(t))], "one first derivative"),
        ([sp.Eq(I(t).diff(t), 1), sp.Eq(I(t).diff(t), 2)], "two entries for I"),
        ({"I": "print(I)"}, "not understood"),
        ({"I": "I.name"}, "not understood"),
        ({"I": "b I"}, "not a formula"),
        ({"I": ""}, "not a formula"),
    ],
)
def test_forms_that_are_refused(equations, message):
    with pytest.raises(ValueError, match=message):
        mc.Model(equations, ["I"], {})


def test_change_shares_symbols_and_drops_a_state_that_no_longer_fits():
    S, i, k = sp.symbols("S I lambda", positive=True)
    model = mc.Model({S: -k * S * i, i: k * S * i - i}, [i], {i: k * S * i}, disease_free={S: 1})
    counted = model.change({"C": "lambda*S*I", "T": "S"})
    assert counted.parameters == (k,) and counted.disease_free == {S: 1}
    born = model.change([sp.Eq(sp.Function("S")(t).diff(t), 3 - S - k * S * i)])
    assert born.disease_free is None and mc.r0(born, {k: 2}) == 6


@pytest.mark.parametrize(
    "text",
    [
        "-x*y/(x + y)**2 - 3*x**-2 + (x - y)**3 - y",
        "x**y*sqrt(10**30 + 1)/10**15 + 2*(1 - exp(-x*y)) + log(x)*sin(y)",
        "Max(x, y, 1)*Abs(x - y) + Mod(x, y) + floor(x)",
        "Piecewise((x**2, (x > 1) & (y < 9)), (y*x, (x < 0.1) | ~(y > 9)), (0, True))",
    ],
)
def test_compiled_values_and_slopes_are_sympys(text):
    e, (x, y) = parse(text), sp.symbols("x y")
    points, h = np.array([0.3, 1.7, 2.9]), sp.Rational(1, 10**20)
    value, slope = program([[x, y]], [e, jacobian([e], [x])[0]])([points, np.float64(1.1)])
    for k, point in enumerate(map(sp.Rational, points)):
        here, there = (e.subs({x: point + d, y: sp.Rational(11, 10)}) for d in (0, h))
        assert (value[k], slope[k]) == pytest.approx(
            (float(here), float(((there - here) / h).n(30)))
        )


def test_in_text_the_models_own_symbols_come_first():
    x, pi, K = sp.Symbol("x"), *sp.symbols("pi K", positive=True)
    model = mc.Model({x: pi - x}, [x], {}, [x <= K])
    assert model.change({x: "2*pi - x/K"}).equations[x] == 2 * pi - x / K
    assert mc.Model({"pi": "-pi"}, ["pi"], {}).states == (sp.Symbol("pi"),)
    assert mc.Model({"x": "-pi*x"}, ["x"], {}).equations[x] == -sp.pi * x
    with pytest.warns(UserWarning, match="pi is the model's own symbol"):
        model.change({x: "pi - x*cos(2*pi*t)"})


def recruiting(rate):
    return mc.Model({"S": f"{rate} - S*I - S", "I": "S*I - 2*I"}, ["I"], {"I": "S*I"})


def table_of(**values):
    return mc.Table(**{name: mc.assumed(x, "", name, (0, 99)) for name, x in values.items()})


@pytest.mark.parametrize(
    ("name", "rate", "meaning"),
    [
        ("pi", "pi", "the number 3.14159"),
        ("pi", "pi*(2 + cos(2*pi*t))", "the number 3.14159"),
        ("E", "exp(1)", "the number 2.71828"),
        ("t", "1/(1 + t)", "time"),
    ],
)
def test_a_value_is_not_dropped_for_a_name_that_means_something_else(name, rate, meaning):
    model, message = recruiting(rate), f"in these equations {name} is {meaning}"
    with pytest.raises(ValueError, match=message):
        table_of(**{name: 8}).values(model)
    with pytest.raises(ValueError, match=message):
        mc.simulate(model, {name: 8}, {"S": 1, "I": 1}, [0, 1])


@pytest.mark.parametrize(
    "name",
    [
        "Pi",
        "pi_h",
        "π",
        "E",
        "N",
        "O",
        "Q",
        "beta",
        "gamma",
        "lambda",
        "zeta",
        "oo",
        "nan",
        "e",
        "exp",
    ],
)
def test_any_other_name_is_a_parameter(name):
    model = recruiting(name)
    assert mc.r0(model, table_of(**{name: 8}, pi=1, t=1).values(model)) == 4


def test_pi_needs_no_value_and_may_be_given_its_own():
    model = recruiting("6*(1 + cos(2*pi*t/365)/2)")
    assert mc.r0(model, {}) == mc.r0(model, table_of(pi=3.14).values(model)) == pytest.approx(3)


def test_the_number_e_beside_a_state_called_e():
    new = "b*S*I*exp(1 - I)"
    equations = {"S": f"exp(1) - {new} - S", "E": f"{new} - E", "I": "E - I"}
    model = pickle.loads(pickle.dumps(mc.Model(equations, ["E", "I"], {"E": new})))
    assert mc.next_generation(model.change({"C": "E"})).r0 == b * sp.exp(2)
    assert mc.r0(model, {"b": 1}, {"S": 1, "E": 1, "I": 0}) == pytest.approx(np.e**2)


@pytest.mark.parametrize("rate", ["sqrt(2,5)", "log(2,5)", "Max(x, 2,5)", "Heaviside(t - 2,5)"])
def test_a_decimal_comma_inside_a_call_is_pointed_out(rate):
    with pytest.warns(UserWarning, match="2,5 is read as two numbers"):
        mc.Model({"x": f"-x*{rate}"}, ["x"], {})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rate", ["Max(0,1-x)", "log(2, 5)", "Max(0, 1, x)", "Mod(t+1,365)"])
def test_a_comma_between_arguments_is_ordinary(rate):
    assert mc.Model({"x": f"-x*{rate}"}, ["x"], {}).states == (sp.Symbol("x"),)


def test_names_in_text_are_the_models_own():
    new = "lambda*S*I/N"
    equations = {
        "S": f"Lambda - {new} - mu*S + gamma*I",
        "E": f"{new} - (beta + mu)*E",
        "I": "beta*E - (gamma + mu)*I",
    }
    values = {"Lambda": 1, "lambda": "0,3", "N": 100, "mu": 0.01, "gamma": 0.1, "beta": 0.2}
    model = mc.Model(equations, ["E", "I"], {"E": new})
    assert mc.r0(model, values) == pytest.approx(0.3 * 0.2 / (0.21 * 0.11))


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
