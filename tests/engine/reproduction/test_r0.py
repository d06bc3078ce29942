"""R0 in numbers and as a formula, against answers worked out another way."""

import pytest
import sympy as sp

import malaria_common as mc
from tests.models import build, parse, patches, reference, settles, states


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


def test_many_groups_have_a_formula_under_proportionate_mixing():
    pool = " + ".join(f"c{k}*I{k}" for k in range(6))
    new = {f"I{k}": f"a{k}*(1 - I{k})*({pool})" for k in range(6)}
    model = build({x: f"{f} - g*{x}" for x, f in new.items()}, list(new), new)
    assert mc.equal(
        mc.next_generation(model).r0, parse(" + ".join(f"a{k}*c{k}/g" for k in range(6)))
    )
    assert mc.next_generation(patches(5)).r0 is None
