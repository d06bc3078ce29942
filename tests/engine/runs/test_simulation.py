import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import malaria_common as mc
from malaria_engine.runs.integration import FEW_CASES
from tests.models import build, reference

LOGISTIC = build({"I": "b*I*(1 - I)"}, ["I"], {})
TIMES = np.linspace(0, 20, 41)


def logistic(b, start):
    return 1 / (1 + (1 / start - 1)[..., None] * np.exp(-b[..., None] * TIMES))


def test_sweeps_broadcast_with_time_last():
    b, start = np.array([[0.1], [0.5], [2]]), np.array([1e-6, 0.3])
    run = mc.simulate(LOGISTIC, {"b": b}, {"I": start}, TIMES)
    assert run["I"].shape == (3, 2, 41)
    assert run["I"] == pytest.approx(logistic(b, start), rel=1e-7)


def test_one_hard_member_does_not_hide_among_easy_ones():
    b, start = np.full(2500, 1e-3), np.full(2500, 0.5)
    b[1234], start[1234] = 3, 1e-12
    run = mc.simulate(LOGISTIC, {"b": b}, {"I": start}, TIMES)
    assert abs(run["I"] - logistic(b, start)).max() < 1e-7


def test_stiff_members_finish_and_are_right():
    model, values = reference("ross_macdonald")
    g = np.geomspace(0.1, 1e7, 9)
    run = mc.simulate(model, values | {"g": g, "c": 5 * g}, {"x": 0.01, "y": 0}, TIMES)

    def rates(_, u, g):
        return [0.3 * u[1] * (1 - u[0]) - 0.01 * u[0], g * (1.5 * u[0] * (1 - u[1]) - u[1])]

    for k in (0, 8):
        other = solve_ivp(
            rates, (0, 20), [0.01, 0], "Radau", TIMES, args=[g[k]], rtol=1e-10, atol=1e-13
        )
        assert abs(run["x"][k] - other.y[0]).max() < 1e-7


@pytest.mark.parametrize("rate", ["b*I**2", "b/(I - 2)**2 + 1/(I - 1)", "-b*sqrt(I - 1/2) - b"])
def test_a_failed_integration_is_an_error_that_names_the_member(rate):
    with pytest.raises(ValueError, match=r"integration failed.*b = (5|1e-09)"):
        mc.simulate(build({"I": rate}, ["I"], {}), {"b": [1e-9, 5]}, {"I": 1}, TIMES)


@pytest.mark.parametrize(
    ("initial", "times", "message"),
    [
        ({}, TIMES, "Missing.*state I"),
        ({"I": -1}, TIMES, "I = -1 is negative"),
        ({"I": 1, "J": 1}, TIMES, "Unknown state J"),
        ({"I": 1}, [0, 2, 1], "rising order"),
        ({"I": 1}, [0, np.nan], "finite"),
        ({"I": 1}, 100, "two or more"),
    ],
)
def test_bad_input(initial, times, message):
    with pytest.raises(ValueError, match=message):
        mc.simulate(LOGISTIC, {"b": 1}, initial, times)


def test_rounding_errors_do_not_carry_a_run_out_of_its_region():
    """In proportions with disease deaths, s + i = 1 holds but repels: n' = (u - d i)(1 - n)."""
    equations = {"s": "u*(1 - s) - b*s*i + d*s*i", "i": "b*s*i - (u + d)*i + d*i**2"}
    model = build(equations, ["i"], {"i": "b*s*i"}, ["Eq(s + i, 1)"])
    run = mc.simulate(model, {"u": 0.01, "b": 1.1, "d": 0.3}, {"s": 0.9, "i": 0.1}, [0, 1e5])
    assert (run["s"][-1], run["i"][-1]) == pytest.approx((0.0125, 0.9875), rel=1e-8)


def test_a_control_that_is_switched_on_for_a_while():
    I, b, start, t = sp.symbols("I b start t")
    rate = sp.Piecewise((-b * I, (t > start) & (t < start + 1)), (0, True))
    run = mc.simulate(mc.Model({I: rate}, [I], {}), {b: [1, 2], start: 300}, {I: 1}, [0, 1000])
    assert run[I][:, -1] == pytest.approx(np.exp([-1, -2]))


@pytest.mark.parametrize("count", [1, 2, FEW_CASES, FEW_CASES + 1])
def test_a_case_comes_out_the_same_among_few_or_many(count):
    """Few cases are worked in Python's floats, which raise at the 0/0 and the overflow here."""
    new = "b*S*I/(S + I)"
    briefly = "1/(1 + (1000*S + 1/2)**200)"  # 1 until S is 0.0005, and then 0
    model = mc.Model({"S": f"L - {new} - S", "I": f"{new} - I", "C": briefly}, ["I"], {"I": new})
    values = {"L": np.arange(1.0, count + 1), "b": 2}
    run = mc.simulate(model, values, {"S": 0, "I": 0, "C": 0}, [0, 1])
    assert run["S"][:, 1] + run["I"][:, 1] == pytest.approx(values["L"] * (1 - np.exp(-1)))
    assert run["C"][:, 1] == pytest.approx(0.0005 / values["L"], rel=0.01)


t, tau, b, g = sp.symbols("t tau b g")


def test_a_run_does_not_step_past_its_end():
    model = mc.Model({"x": "sqrt(10 - t)/2 - x/10"}, ["x"], {})
    expected = sp.Integral(sp.sqrt(t) * sp.exp(-t / 10) / 2, (t, 0, 10)).evalf()
    assert mc.simulate(model, {}, {"x": 0}, [0, 10])["x"][-1] == pytest.approx(float(expected))
