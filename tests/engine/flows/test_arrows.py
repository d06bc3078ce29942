"""The arrows add up to the equations, none runs backwards, and a doubtful one is named."""

import random

import matplotlib.pyplot as plt
import pytest
import sympy as sp

import malaria_common as mc
from malaria_engine.diagram import flows
from malaria_engine.flows.arrows import read_flows
from tests.engine.checks.remarks import flow_remarks
from tests.engine.diagram.test_drawing import assert_legible, drawn
from tests.models import build, parse, reference

ILL = "p0*((1 - p1)/(1 + (C/C0)**2) + p1)"
SPLIT = {"T": f"f*{ILL}*b*A*S", "D": f"(1 - f)*{ILL}*b*A*S", "A": f"(1 - {ILL})*b*A*S"}


def model_of(equations, new_infections=None):
    """By default the infection is b S I, into E if there is such a state, or else into I."""
    new_infections = new_infections or {"E" if "E" in equations else "I": "b*S*I"}
    infected = dict.fromkeys([*new_infections, *(x for x in "EI" if x in equations)])
    return build(equations, infected, new_infections)


def sei(ripening):
    ripen = f"({ripening})*E"
    return model_of({"S": "h - b*S*I", "E": f"b*S*I - {ripen} - g*E", "I": f"{ripen} - g*I"})


def expanded(model):
    def expand(table):
        return {x: sp.expand(f) for x, f in table.items()}

    return mc.Model(expand(model.equations), model.infected, expand(model.new_infections))


def sir(**changed):
    return model_of({"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"} | changed)


def burst(gain):
    equations = {"S": "h - b*S*M", "I": "b*S*M - k*I", "M": f"{gain} - d*M - b*S*M"}
    return build(equations, ["I", "M"], {"I": "b*S*M"})


def at(model, **values):
    return {s.name: 0.3 for s in model.parameters} | values


def moves(model, values=None):
    return {f"{a}{b}" for a, b in flows(model, values=values) if a and b}


def doubts(model, values=None):
    return " ".join(read_flows(model, {}, values).doubts)


# Each model, some of its values, and its arrows between states.
CASES = {
    "Briere": (sei("k*T*(T - 16)*sqrt(35 - T)"), {"T": 25}, "SE EI"),
    "degree days": (sei("(T - T0)/D"), {"T": 25, "T0": 16}, "SE EI"),
    "turned round": (sei("-k*(T0 - T)"), {"T": 25, "T0": 16}, "SE EI"),
    "fitted curve": (sei("-0.001*T**2 + 0.05*T - 0.3"), {"T": 25}, "SE EI"),
    "curve multiplied out": (expanded(sei("k*T*(T - 16)")), {"T": 25}, "SE EI"),
    "seasons": (sei("k*(1 + a*cos(t))"), {"a": -0.5}, "SE EI"),
    "seasons multiplied out": (expanded(sei("k*(1 + a*cos(t))")), {"a": -0.5}, "SE EI"),
    "seasonal deaths": (sir(I="b*S*I - (g + 1/14 - a*cos(t)/14)*I"), {}, "SI IR"),
    "net rate": (sir(I="b*S*I - (g + d - v)*I"), {"v": 0.1}, "SI IR"),
    "no units": (model_of({"S": "-b*S*I", "I": "(b*S - 1)*I", "R": "I"}), {}, "SI IR"),
    "drug round": (
        sir(
            I="b*S*I - Piecewise((g*I, t < 9), (g*I + u*I, True))",
            R="g*I + Piecewise((0, t < 9), (u*I, True))",
        ),
        {},
        "SI IR",
    ),
    "split infection": (
        model_of(
            {"S": "r*(T + D + A) - b*A*S", "C": "b*A - d*C"}
            | {x: f"{new} - r*{x}" for x, new in SPLIT.items()},
            SPLIT,
        ),
        {},
        "ST SD SA TS DS AS",
    ),
    "shares with names": (
        model_of(
            {"S": "-b*S*I", "E": "p*b*S*I - k*E", "I": "q*b*S*I + k*E - g*I"},
            {"E": "p*b*S*I", "I": "q*b*S*I"},
        ),
        {"p": 0.7},
        "SE SI EI",
    ),
    "survivors": (sir(R="(1 - p)*g*I"), {}, "SI IR"),
    "shares multiplied out": (expanded(sir(R="(1 - p)*g*I", D="p*g*I")), {}, "SI IR ID"),
    "leaky vaccine multiplied out": (
        expanded(
            model_of(
                {"S": "-b*S*I - v*S", "V": "v*S - (1 - e)*b*V*I", "I": "b*I*(S + (1 - e)*V)"},
                {"I": "b*I*(S + (1 - e)*V)"},
            )
        ),
        {},
        "SI SV VI",
    ),
    "waning": (
        sir(S="w*(R + V) - b*S*I - v*S", R="g*I - w*R", V="v*S - w*V"),
        {},
        "SI IR SV RS VS",
    ),
    "births": (
        sir(S="m*(S + I + R) - b*S*I - m*S", I="b*S*I - (g + m)*I", R="g*I - m*R"),
        {},
        "SI IR",
    ),
    "born infected": (
        sir(
            S="m*(S + R) + (1 - p)*m*I - b*S*I - m*S", I="b*S*I + p*m*I - (g + m)*I", R="g*I - m*R"
        ),
        {},
        "SI IR",
    ),
    "travel": (sir(S="m*(U - S) - b*S*I", U="m*(S - U)"), {}, "SI IR SU US"),
    "burst": (burst("16*k*I"), {}, "SI"),
    "eggs": (sir(S="e*L/2 - b*S*I - d*S", L="f*(S + I) - e*L"), {"f": 20}, "SI IR LS"),
    "counter first": (
        model_of(
            {"C": "b*S*I", "S": "-b*S*I", "I": "b*S*I*exp(-g*n) - g*I"}, {"I": "b*S*I*exp(-g*n)"}
        ),
        {},
        "SI",
    ),
    "counter that is read": (
        model_of({"C": "g*I", "S": "w*R - b*S*I", "I": "b*S*I - g*I", "R": "g*I - w*R/(1 + C)"}),
        {},
        "SI IR",
    ),
    "numbers": (
        model_of({"S": "5 - b*S*I - 0.02*S", "E": "b*S*I - 0.12*E", "I": "0.1*E - 0.25*I"}),
        {},
        "SE EI",
    ),
}


def assert_sound(model, values, seed=0):
    """At a seeded point, no rate is negative, and each state's arrows add up to its equation."""
    draw = random.Random(seed).uniform
    point = {x: draw(0.001, 0.01) for x in model.states} | {parse("t"): draw(0, 20)}
    point |= {parse(name): value for name, value in values.items()}
    rates = {a: float(f.xreplace(point)) for a, f in flows(model, values=values).items()}
    assert {arrow: rate for arrow, rate in rates.items() if rate < -1e-15} == {}
    for x, equation in model.equations.items():
        net = sum(rate * ((b == x) - (a == x)) for (a, b), rate in rates.items())
        assert net == pytest.approx(float(equation.xreplace(point)), rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("name", CASES)
def test_the_arrows_are_right_with_values_and_without(name):
    model, values, arrows = CASES[name]
    values = at(model, **values)
    assert moves(model) == moves(model, values) == set(arrows.split())
    assert doubts(model, values) == doubts(model) == ""
    assert_sound(model, values)


def random_model(rng):
    """Transfers, splits, production and deaths, in brackets or multiplied out."""
    states = sp.symbols("S I A B C")
    S, I, p, T = *states[:2], *sp.symbols("p T")
    new = sp.Symbol("b") * S * I
    equations = dict.fromkeys(states, sp.S.Zero) | {S: -new, I: new}
    for k in sp.symbols("k:6"):
        source, one, other = rng.sample(states, 3)
        rate = k * source * rng.choice([1, T - 16, 1 - p, sp.exp(-p), 1 / (1 + other), other])
        share = rng.choice([0, 1, p, 1 - p, sp.Rational(1, 3), T, 1 / (1 + one)])
        equations[source] -= rate
        equations[one] += share * rate
        if share != T and rng.random() < 0.5:
            equations[other] += (1 - share) * rate
    rewrite = rng.choice([sp.expand_mul, sp.factor_terms, sp.S])
    return mc.Model({x: rewrite(f) for x, f in equations.items()}, [I], {I: new})


@pytest.mark.parametrize("seed", range(30))
def test_arrows_in_less_arrows_out_is_the_equation_and_none_is_negative(seed):
    rng = random.Random(seed)
    model = random_model(rng)
    values = {s.name: rng.uniform(0.1, 0.9) for s in model.parameters}
    if "T" in values:
        values["T"] = rng.choice([0.5, 10, 25])
    assert_sound(model, values, seed)


def test_values_tell_a_burst_from_a_share():
    model = burst("n*k*I")
    assert flows(model)[parse("I"), None] == parse("k*I")
    assert "may be part of what $I$ loses" in doubts(model)
    assert (moves(model, at(model, n=16)), doubts(model, at(model, n=16))) == ({"SI"}, "")
    assert (moves(model, at(model, n=0.2)), doubts(model, at(model, n=0.2))) == ({"SI", "IM"}, "")


def test_a_rate_that_is_0_at_the_values_keeps_its_arrow():
    assert moves(sir(), {"b": 0, parse("g"): 0}) == {"SI", "IR"}


def test_what_cannot_be_read_with_confidence_is_said():
    cold = sei("k*(T - 16)")
    assert moves(cold, at(cold, T=10)) == {"SE", "IE"}
    assert "$T - 16$ is negative at these values" in doubts(cold, at(cold, T=10))
    assert "as if $r - d$ is positive" in doubts(sir(S="(r - d)*S - b*S*I"))
    assert "both gain what $I$ loses once" in doubts(sir(C="g*I"))
    assert "could also mean births" in doubts(sir(I="b*S*I - 0.3*I", R="0.1*I"))
    swinging = sei("k*(1 + a*cos(t))")
    assert "from $E$ into $I$ runs backwards at some times" in doubts(swinging, at(swinging, a=2))


def test_a_doubt_stands_beneath_the_picture():
    model = burst("n*k*I")
    ax = drawn(model)
    assert_legible(ax)
    lowest = min(ax.texts, key=lambda text: text.get_position()[1])
    assert lowest.get_text().endswith("loses.")
    assert not any("loses" in text.get_text() for text in drawn(model, values=at(model, n=9)).texts)
    plt.close("all")


def test_bad_values_are_named():
    with pytest.raises(ValueError, match="Missing a value for the parameter g"):
        flows(sir(), values={"b": 1})


def test_births_with_two_seasonal_terms_are_one_arrow():
    births = "L + a*cos(t) + c*sin(t)"
    rates = {"S": f"{births} - b*S*I - mu*S", "I": "b*S*I - g*I"}
    arrows = flows(mc.Model(rates, ["I"], {"I": "b*S*I"}))
    assert arrows[None, parse("S")] == parse(births) and len(arrows) == 4


@pytest.mark.parametrize("ripening", ["(T - 16)/111", "(T - T0)/D", "k*T*(T - 16)*sqrt(34 - T)"])
def test_rates_fitted_to_temperature_draw_no_remark(ripening):
    deaths = "(0.0008*T**2 - 0.03*T + 0.4)"
    equations = {
        "x": "b*W*(1 - x) - r*x",
        "A": f"f*(U + E + W)*(1 - A/K) - {ripening}*A - m*A",
        "U": f"{ripening}*A/2 - c*x*U - {deaths}*U",
        "E": f"c*x*U - {ripening}*E - {deaths}*E",
        "W": f"{ripening}*E - {deaths}*W",
    }
    model = mc.Model(equations, ["x", "E", "W"], {"x": "b*W*(1 - x)", "E": "c*x*U"})
    assert flow_remarks(model) == []
    arrows = {(str(source), str(target)) for source, target in flows(model)}
    assert {("A", "U"), ("E", "W")} <= arrows and not {("U", "A"), ("W", "E")} & arrows


def test_flows_are_read_off_the_equations():
    model, _ = reference("vdw2002_treatment")
    arrows = flows(model, {parse("N"): parse("S + E + I + T")})
    assert {(str(a), str(b)): rate for (a, b), rate in arrows.items()} == {
        ("None", "S"): parse("b"),
        ("S", "E"): parse("beta1*S*I/N"),
        ("T", "E"): parse("beta2*T*I/N"),
        ("E", "I"): parse("nu*E"),
        ("E", "T"): parse("r1*E"),
        ("I", "E"): parse("p*r2*I"),
        ("I", "T"): parse("(1 - p)*r2*I"),
        **{(x, "None"): parse(f"d*{x}") for x in "SEIT"},
    }
