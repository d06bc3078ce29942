"""The periodic R0, against independent integration."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import malaria_common as mc
from tests.engine.small_models import OPEN, V, model
from tests.engine.timed_models import by_scipy, one_equation, ross
from tests.models import named

ONE_DAY_A_YEAR = "Piecewise((1, (Mod(t, 365) > 200) & (Mod(t, 365) < 201)), (0, True))"


def test_stale_new_infections_are_noticed_within_a_short_season():
    changed = ross().change({"x": f"0.3*(1 + 5*{ONE_DAY_A_YEAR})*z*(1 - x) - 0.02*x"})
    with pytest.warns(UserWarning, match=r"new_infections has 0\.3\*z"):
        mc.r0(changed, {})


@pytest.mark.parametrize(("period", "length"), [(365, 1), (365, 0.05), (1825, 0.5)])
def test_r0_counts_a_round_however_short(period, length):
    model = one_equation(recovery="r + Piecewise((k, Mod(t - 100.9, P) < d), (0, True))")
    values = {"b": 0.05, "r": 0.02, "k": 2 / length, "P": period, "d": length}
    assert mc.r0(model, values) == pytest.approx(0.05 / (0.02 + 2 / period), rel=1e-8)


def sprayed(births):
    deaths = f"(0.1 + 2*{ONE_DAY_A_YEAR})"
    new = {"x": "0.01*W*(1 - x)", "W": "0.1*x*U"}
    equations = {
        "x": f"{new['x']} - 0.02*x",
        "U": f"{births} - {new['W']} - {deaths}*U",
        "W": f"{new['W']} - {deaths}*W",
    }
    return mc.Model(equations, ["x", "W"], new)


def test_r0_with_spraying_is_where_infection_stops_growing():
    r0 = mc.r0(sprayed(births="1"), {})

    def rates(t, y):
        g = 0.1 + 2 * (200 < t < 201)
        matrix = np.array([[-0.02, 0.01 / r0], [0.1 * y[0] / r0, -g]])
        return [1 - g * y[0], *(matrix @ y[1:].reshape(2, 2)).ravel()]

    year = by_scipy(rates, [10, 1, 0, 0, 1], [0, 365], [200, 201])[1:, -1].reshape(2, 2)
    assert abs(np.linalg.eigvals(year)).max() == pytest.approx(1, abs=1e-5)


def test_mosquitoes_that_only_replace_their_natural_deaths_are_sprayed_away():
    r0 = mc.r0(sprayed(births="0.1*(U + W)"), {}, {"x": 0.1, "U": 10, "W": 0})
    assert r0 == pytest.approx(0, abs=1e-6)


SEASONS = {
    "1 + 0.8*cos(2*pi*t/365)": 365,
    "1 + sin(2*pi*t/365 - 1)/2 + cos(2*pi*t/146)/3": 730,
    "Piecewise((2, Mod(t, 365) < 100), (0.3, True))": 365,
    "Piecewise((2, t - 365*floor(t/365) < 100), (0, True))": 365,
}


@pytest.mark.parametrize("season", SEASONS)
def test_dividing_by_the_periodic_r0_leaves_no_growth(season):
    new = {"x": f"0.015*({season})*z*(1 - x)", "z": "0.15*x*(1 - z)"}
    seasonal = mc.Model({"x": f"{new['x']} - x/100", "z": f"{new['z']} - z/10"}, ["x", "z"], new)
    r0 = mc.r0(seasonal, {})
    biting = sp.lambdify(
        seasonal.time, seasonal.new_infections[sp.Symbol("x")].subs({"x": 0, "z": 1}), "math"
    )

    def linear(t, w):
        return (np.array([[-0.01, biting(t) / r0], [0.15 / r0, -0.1]]) @ w.reshape(2, 2)).ravel()

    run = solve_ivp(linear, (0, SEASONS[season]), [1, 0, 0, 1], rtol=1e-10, atol=1e-12, max_step=5)
    assert abs(np.linalg.eigvals(run.y[:, -1].reshape(2, 2))).max() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("growth", ["u*(1 + a*cos(t) - S)", "S*(1 + a*cos(t) - S)*u"])
@pytest.mark.parametrize("u", [1e-4, 3])
def test_a_disease_free_state_that_moves_with_the_seasons(growth, u):
    """Either way the mean of S is 1; and with one infected state, R0 is the ratio of the means."""
    breeding = model(S=f"{growth} - new", I="new - g*(1 + sin(t))*I")
    values = {"u": u, "a": [0, 0.7], "b": 3, "g": 2}
    assert mc.r0(breeding, values, {"S": 0.3, "I": 0.1}) == pytest.approx([1.5, 1.5], rel=1e-5)


def test_seasons_in_a_closed_population_and_their_sensitivity():
    closed = model("b*(1 + a*cos(t + phi))*S*I", S="g*I - new", I="new - g*I")
    values, start = {"b": 1, "a": -0.5, "phi": -1, "g": 2}, {"S": 5, "I": 1}
    assert mc.r0(closed, values, start) == pytest.approx(3)
    assert named(mc.sensitivity(closed, values, start)) == {"a": 0, "b": 1, "g": -1, "phi": 0}


@pytest.mark.parametrize(
    "factor", ["Piecewise((1, t < 30), (0.2, True))", "2 + cos(t) + cos(pi*t)", "2 + cos(t^2)"]
)
def test_time_that_never_repeats_is_refused(factor):
    with pytest.raises(ValueError, match="no one period"):
        mc.r0(model(f"b*({factor})*S*I", **OPEN), V)
