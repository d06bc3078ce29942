"""Models whose disease-free state changes at values far from 1, against hand algebra."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import malaria_common as mc
from malaria_engine.disease_free import strategies
from tests.common.test_analyse import analysed
from tests.engine.small_models import model

# Each is 1 at the value of w beside it, and at most 0 at any ordinary w.
WEATHER = {
    "(w - 800)/100": 900,
    "w/500 - 3000": 1_500_500,
    "1 - 10^8*(w - 10^-8)": 1e-8,
    "Max(0, w - 273)/20": 293,
    "Piecewise((1, w > 4000), (0, True))": 5000,
    "log(w/700)": 700 * np.e,
}
NARROW = "Piecewise((1, (w > 700) & (w < 700.01)), (0, True))"
VALUES = {"b": 0.1, "k": 3, "K": 60}


def hosts(growth, **others):
    """Hosts with a death rate of 1, so that R0 is b S."""
    return model(S=f"{growth} - S - new", I="new - I", **others)


def own(found, values):
    return {s.name: values[s.name] for s in found.parameters}


@pytest.mark.parametrize(("weather", "w"), WEATHER.items())
@pytest.mark.parametrize(
    ("growth", "size"),
    [("k*({})", 3), ("k*({})*S*(1 - S/K)", 40), ("k*({})*S^2/(S + 10)*(1 - S/K)", 20 + 200**0.5)],
    ids=["constant", "logistic", "Allee"],
)
def test_the_formula_comes_with_its_condition(weather, w, growth, size):
    breeding = hosts(growth.format(weather))
    values = own(breeding, VALUES | {"w": w})
    assert mc.r0(breeding, values) == pytest.approx(size / 10)
    found = mc.next_generation(breeding)
    assert float(found.r0.subs(values)) == pytest.approx(size / 10)
    assert found.conditions and all(c.subs(values) > 0 for c in found.conditions)


def test_the_conditions_are_only_what_may_fail():
    k, w = sp.symbols("k w")
    assert mc.next_generation(hosts("k*(w - 800)")).conditions == (w - 800,)
    assert mc.next_generation(hosts("k*S*(1 - S/K)")).conditions == (k - 1,)
    assert mc.next_generation(hosts("k")).conditions == ()


@pytest.mark.parametrize(("w", "holds"), [(100, False), (800.1, False), (900, True)])
def test_the_conditions_fail_where_the_state_is_positive_but_unstable(w, holds):
    breeding = hosts("k*(w - 800)*S*(1 - S/K)")
    conditions = mc.next_generation(breeding).conditions
    assert all(c.subs(VALUES | {"w": w}) > 0 for c in conditions) == holds
    assert (mc.r0(breeding, VALUES | {"w": w}) > 0) == holds


def test_analyse_gives_the_condition_beside_the_formula():
    _, text = analysed(hosts("k*(w - 800)"), {"b": 0.1, "k": 3, "w": 900}, {"S": 9, "I": 1})
    assert "These formulas need $w - 800 > 0$." in text


def test_a_population_that_no_trial_sustains_is_not_left_out():
    values = VALUES | {"w": 700.005}
    sole = hosts(f"k*{NARROW}")
    assert float(mc.next_generation(sole).r0.subs(values)) == pytest.approx(0.3)
    allee = hosts(f"k*{NARROW}*S^2/(S + 10)*(1 - S/K)")
    assert mc.r0(allee, values) == pytest.approx(2 + 2**0.5)
    with pytest.raises(ValueError, match="could not tell.*candidates"):
        mc.next_generation(allee)


def test_a_competitor_that_is_proved_to_lose_is_left_out():
    room = "(1 - (S + W)/K)"
    competing = hosts(f"k*S*{room}", W=f"k*W*{room} - (1 + cost)*W")
    assert mc.disease_free_equilibrium(competing)["W"] == 0


def test_a_stable_state_of_hosts_that_a_threshold_may_leave_is_no_formula_of_zero():
    with pytest.raises(ValueError, match="S at 0, so a population has died out"):
        mc.next_generation(hosts("k*(w - 800)*S"))


def test_a_switch_that_is_off_at_ordinary_values_conserves_no_total():
    def vaccinating(switch):
        flow = f"{switch}*(S - V)"
        return model("b*S*I/N", S=f"I - new - {flow}", V=flow, I="new - I")

    found = mc.next_generation(vaccinating("Max(0, w - 90)"))
    assert found.r0 == sp.Symbol("b") / 2
    with pytest.raises(ValueError, match="could not tell"):
        mc.next_generation(
            model("b*S*I/N", S=f"{NARROW}*R - new", I="new - I", R=f"I - {NARROW}*R")
        )


def test_a_one_off_epidemic_that_spreads_above_a_threshold():
    epidemic = model("b*Max(0, w - 18)*S*I/N", S="-new", I="new - I", R="I")
    assert mc.next_generation(epidemic).r0.subs({"b": 2, "w": 20}) == 4


@pytest.mark.parametrize("size", [1e-8, 1, 1e13])
def test_a_search_finds_a_population_of_any_size(size):
    allee = hosts("3*S*(1 - exp(-20*c*S))*(1 - c*S)")
    share = brentq(lambda s: 3 * (1 - np.exp(-20 * s)) * (1 - s) - 1, 0.3, 1)
    assert mc.r0(allee, {"b": 1 / size, "c": 1 / size}) == pytest.approx(share)


def test_a_search_that_finds_nothing_denies_nothing():
    with pytest.raises(ValueError, match="could not tell.*search found none"):
        mc.r0(hosts("S*(2 + log(1 + S)) + exp(-S)"), {"b": 1})


STERILE = model(
    "b*H*F*I",
    H="1 - H/20000 - new",
    I="new - I",
    L="6*F*(1 - L/900) - L/5",
    M="L/20 - M/8",
    X="u - X/8",
    F="L/20*M/(M + X) - F/12",
)
START = {"H": 15_000, "I": 1, "L": 400, "M": 100, "X": 0, "F": 300}


def test_a_start_keeps_the_answer_that_is_found_without_one():
    values = {"b": 1e-6, "u": np.arange(1, 60.0)}
    assert mc.r0(STERILE, values, START) == pytest.approx(mc.r0(STERILE, values), rel=1e-12)
    assert mc.r0(STERILE, {"b": 1e-6, "u": 50}, START | {"L": 0.01, "M": 0.01, "F": 0.01}) == 0


@pytest.mark.parametrize(("failing", "expected"), [([1e3], 0), (strategies.SPELLS, 2 + 2**0.5)])
def test_a_run_outlasts_a_stall_and_one_that_fails_chooses_nothing(monkeypatch, failing, expected):
    def integrate(subsystem, x, p, times, *others, real=strategies.integrate, **options):
        if np.isclose(times[-1], failing).any():
            raise ValueError("The integration failed")
        return real(subsystem, x, p, times, *others, **options)

    monkeypatch.setattr(strategies, "integrate", integrate)
    allee = hosts("k*S^2/(S + 10)*(1 - S/K)", H="1 - H/20000")
    assert mc.r0(allee, VALUES, {"S": 1, "I": 0, "H": 1}) == pytest.approx(expected)
