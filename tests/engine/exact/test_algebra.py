"""Proofs that must be right, and symbolic calls that must finish."""

import threading

import pytest
import sympy as sp

import malaria_common as mc
from malaria_engine.exact import budget
from tests.models import parse, reference

t, tau, b, g = sp.symbols("t tau b g")


def rate(x):
    return b * x * (1 - x) - g * x


@pytest.mark.parametrize("assumptions", [{}, {"positive": True}])
def test_chitnis_r0_is_proved_as_printed(assumptions, monkeypatch):
    monkeypatch.setattr(sp, "simplify", None)  # too slow here, so it must not be needed
    model, _ = reference("chitnis2008_low")
    N_h = "((psi_h - mu_1h + sqrt((psi_h - mu_1h)**2 + 4*mu_2h*Lambda_h))/(2*mu_2h))"
    N_v, f = "((psi_v - mu_1v)/mu_2v)", f"(mu_1h + mu_2h*{N_h})"
    bites = f"sigma_v*sigma_h/(sigma_v*{N_v} + sigma_h*{N_h})"
    K_hv = parse(f"nu_v/(nu_v + psi_v)*{bites}*{N_h}*beta_hv/psi_v")
    lasting = f"(beta_vh + beta_vh_r*gamma_h/(rho_h + {f}))/(gamma_h + delta_h + {f})"
    K_vh = parse(f"nu_h/(nu_h + {f})*{bites}*{N_v}*{lasting}")
    declared = {s: sp.Symbol(s.name, **assumptions) for s in model.parameters}
    sides = sp.sqrt(K_vh * K_hv), mc.next_generation(model).r0
    printed, derived = (side.xreplace(declared) for side in sides)
    assert mc.equal(printed, derived)
    assert not mc.equal(printed * 1.000001, derived) and not mc.equal(-printed, derived)


def test_a_root_is_not_taken_for_its_negative():
    assert mc.equal(sp.sqrt(b**2 + 2 * b * g + g**2), b + g)
    try:  # true at every small b, so only a proof could be fooled
        assert not mc.equal(sp.sqrt(sp.expand((1000 - b) ** 2)), 1000 - b)
    except ValueError as refusal:
        assert "Cannot prove" in str(refusal)


def test_symbolic_work_stops_at_its_budget_in_any_thread(monkeypatch):
    huge = sp.Add(*sp.symbols("a:12")) ** 60 + 1
    for function in (mc.factor, mc.positive):
        with pytest.raises(ValueError, match="too long"):
            function(huge)
    assert not mc.equal(huge, huge * 2)
    monkeypatch.setattr(budget, "MAX_CALLS", 1000)
    results = []
    worker = threading.Thread(target=lambda: results.append(budget.attempt(forever)))
    worker.start()
    worker.join(20)
    assert results == [None]


def forever():
    while True:
        rate(1)


a, b, c = sp.symbols("a b c", positive=True)


def test_algebra():
    assert mc.equal(sp.sqrt(a**2 * b / c), a * sp.sqrt(b) / sp.sqrt(c))
    assert not mc.equal(sp.sqrt((a - b) ** 2), a - b)
    assert not mc.equal(a, a * (1 + sp.Rational(1, 10**40)))
    assert mc.positive((a + b) ** 2 / c - a * b / c) and not mc.positive(a - b)
    assert not mc.positive(a - a) and not mc.positive(sp.log(a)) and not mc.positive(-a)
    assert mc.factor((b**2 - a**2) / (-a - b) / c) == (a - b) / c
