"""The disease-free state, against long runs or hand algebra."""

import pytest
import sympy as sp

import malaria_common as mc
from malaria_engine.disease_free.equilibrium import state_at
from tests.engine.small_models import SIRS, model
from tests.models import build, named, parse, settles, sis, states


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


SIR = {"S": "-new", "I": "new - g*I", "R": "g*I"}


def test_a_one_off_epidemic():
    values = {"b": 0.5, "g": 0.2}
    assert mc.r0(model("b*S*I/(S + I + R)", **SIR), values) == 2.5
    plain, values = model("b*S*I/N", **SIR), values | {"N": 1000}
    assert mc.r0(plain, values) == 2.5 and str(mc.next_generation(plain).r0) == "b/g"
    start = {"S": 800, "I": 1, "R": 199}
    assert mc.r0(plain, values, start) == 2 and state_at(plain, values, start)["S"] == 800
    assert mc.r0(plain.change(region=["Eq(S + I + R, N)"]), values, start) == 2.5
    assert mc.endemic_equilibria(plain, values) == []
    diagram = mc.bifurcation(plain, values, "b")
    assert (diagram.threshold, diagram.direction) == (pytest.approx(0.2), None)


@pytest.mark.parametrize("equations", [SIR, SIRS], ids=["SIR", "SIRS"])
@pytest.mark.parametrize("order", [1, -1])
def test_each_piece_of_advice_works(equations, order):
    equations = dict(list(equations.items())[::order])
    bare = model(**equations)
    values = {s: {"b": 0.4, "g": 0.1, "w": 0.05}[s.name] for s in bare.parameters}
    with pytest.raises(ValueError, match=r"continuum.*initial=.*disease_free=.*region="):
        mc.r0(bare, values)
    assert mc.r0(bare, values, {"S": 2, "I": 0, "R": 0}) == pytest.approx(8)
    with pytest.raises(ValueError, match=r"continuum.*disease_free=.*region="):
        mc.next_generation(bare)
    for advice in ({"region": ["Eq(S + I + R, 2)"]}, {"disease_free": {"S": 2}}):
        advised = model(**equations, **advice)
        assert mc.r0(advised, values) == pytest.approx(8)
        assert mc.next_generation(advised).r0.subs(values) == pytest.approx(8)
        assert len(mc.endemic_equilibria(advised, values)) == ("w*R" in equations["S"])


def test_the_start_chooses_between_wild_and_invaded():
    room = "(1 - N - W)"
    mosquitoes = {"N": f"(N^2/(N + W) + W/20)*{room} - N/10", "W": f"W*{room}*0.95 - 0.11*W"}
    wolbachia = model("k*N*I*(1 - I)", I="new - I", **mosquitoes)
    with pytest.raises(ValueError, match=r"several.*initial= or disease_free="):
        mc.r0(wolbachia, {"k": 2})
    for W in (0, 0.001, 0.8):
        start = {"N": 0.5, "W": W, "I": 0}
        expected = 2 * settles(wolbachia, {"k": 2}, start)["N"]
        assert mc.r0(wolbachia, {"k": 2}, start) == pytest.approx(expected)
    assert expected < 1 < mc.r0(mc.Model(*wolbachia.__reduce__()[1][:4], {"N": 0.9}), {"k": 2})


def test_a_population_that_the_start_never_gains_stays_absent():
    candidates = model(S="S*(1 - S - P/2) - new", P="P*(1 - P - S/2)", I="new - I")
    found = mc.r0(candidates, {"b": 3}, {"S": 1, "P": [0.1, 0], "I": 0.1})
    assert found == pytest.approx([2, 3])


def test_susceptibles_who_drain_away_leave_no_r0():
    shielded, start = model(**SIR | {"S": "-new - a*S"}, P="a*S"), {"S": 2, "I": 1, "R": 0, "P": 0}
    with pytest.raises(ValueError, match="S drains away.*set the rates that drain it to 0"):
        mc.r0(shielded, {"b": 1, "g": 1, "a": 0.1}, start)
    assert mc.r0(shielded, {"b": 1, "g": 1, "a": 0}, start) == 2
    waning = model("b*(1 - I - R/2)*I", I="new - I", R="I - R", C="new")  # here S is 1 - I - R
    assert mc.r0(waning, {"b": [0, 3]}, {"I": 0.1, "R": 0.1, "C": 0}) == pytest.approx([0, 3])
    assert state_at(model(**SIRS), {"b": 0, "g": 1, "w": 1}, {"S": 1, "I": 1, "R": 1})["S"] == 3


def test_an_extinct_population_does_not_cancel_out():
    vector = model("b*S*I/(S + I)", S="a - new - S", I="new - I")
    with pytest.raises(ValueError, match="divide by S, which dies out"):
        mc.r0(vector, {"a": 0, "b": 2})


def test_a_chain_of_age_groups_has_a_formula():
    n = 12
    ages = {f"S{i}": f"k{i}*S{i - 1} - (u + k{i + 1} + b*I)*S{i}" for i in range(1, n)}
    aged = model("b*I*S3", I="new - I", S0="k0 - (u + k1 + b*I)*S0", **ages)
    k, u = sp.symbols(f"k:{n + 1}"), sp.Symbol("u")
    expected = sp.prod(k[i] / (u + k[i + 1]) for i in range(n))
    assert mc.disease_free_equilibrium(aged)[f"S{n - 1}"] == expected
