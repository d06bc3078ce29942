"""A fault in a model or its values is a ValueError that names the symbol and the cause."""

import dataclasses
import pickle

import numpy as np
import pytest
import sympy as sp

import malaria_common as mc
from malaria_engine.errors import AtValues
from tests.models import build, reference

S, I, b, g = sp.symbols("S I b g")
GOOD = {
    "equations": {S: 1 - S - b * S * I, I: b * S * I - g * I},
    "infected": [I],
    "new_infections": {I: b * S * I},
}
VALUES = {"b": 3, "g": 1}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"equations": {S: 1 - S, I: b * S * sp.I}}, "sympy's own I"),
        ({"equations": {S: 1 - S, I: -I, sp.E: I}}, "sympy's own E"),
        ({"equations": {S: 1 - S, I: -sp.gamma(g) * I}}, "sympy's own gamma"),
        ({"equations": {S: 1 - S, I: sp.beta(S, I)}}, "sympy's own beta"),
        ({"equations": {S: [1 - S], I: -I}}, r"equations\[S\] must be a sympy"),
        ({"equations": {S: sp.Function("f")(S), I: -I}}, r"f\(S\)"),
        ({"new_infections": {I: sp.Symbol("b", positive=True) * S * I}}, "symbols are called b"),
        ({"new_infections": {S: b * S * I}}, "S, which is not in infected"),
        ({"infected": []}, "infected is empty"),
        ({"infected": [I, g]}, "g is used as a state"),
        ({"region": [S + I == 1]}, "region must be a sympy Rel"),
    ],
)
def test_faults_in_the_model(change, message):
    with pytest.raises(ValueError, match=message):
        mc.Model(**GOOD | change)


@pytest.mark.parametrize("function", [mc.r0, mc.endemic_equilibria, mc.sensitivity])
@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"b": 3}, "Missing.* g"),
        (VALUES | {"gg": 1}, "Unknown parameter gg. Did you mean g?"),
        (VALUES | {"g": -1}, "g = -1 is negative"),
        (VALUES | {"g": np.nan}, "g = nan is not a finite"),
        (VALUES | {"g": [1, np.inf]}, "g = inf is not a finite"),
        (VALUES | {"g": "fast"}, "g = 'fast'"),
        (VALUES | {"g": None}, "g = None"),
        (VALUES | {"g": 1j}, "g = 1j"),
        (VALUES | {g: 2}, "g is given twice"),
        ({"b": [1, 2], "g": [1, 2, 3]}, r"broadcast.*b \(2,\), g \(3,\)"),
    ],
)
def test_faults_in_the_values(function, values, message):
    with pytest.raises(ValueError, match=message):
        function(mc.Model(**GOOD), values)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"new_infections": {I: -b * S * I}}, "Watmough.*negative"),
        ({"new_infections": {I: b * S * I - g * I}}, "Watmough"),
        ({"new_infections": {I: b * S * I + S}}, "Watmough.*not zero"),
        ({"equations": {S: 1 - S, I: b * S * I + g * I}}, "Watmough"),
        ({"equations": {S: 1 - S, I: b * S * I + g - I}}, "no disease-free state.* I "),
        ({"equations": {S: g * S + 1, I: b * S * I - I}}, "No disease-free state of S"),
        ({"disease_free": {S: 2}}, "not an equilibrium: for S"),
        ({"disease_free": {S: 1, I: 1}}, "cannot give I"),
    ],
)
def test_faults_in_the_threshold(change, message):
    model = mc.Model(**GOOD | change)
    for attempt in (lambda: mc.next_generation(model), lambda: mc.r0(model, VALUES)):
        with pytest.raises(ValueError, match=message):
            attempt()


def test_new_infection_put_in_the_wrong_state():
    model = build({"E": "b*I - E", "I": "E - g*I", "J": "I - J"}, ["E", "I", "J"], {"J": "b*E"})
    with pytest.raises(ValueError, match="E drains J"):
        mc.r0(model, VALUES)


def test_rival_disease_free_states_are_listed_and_can_be_chosen():
    equations = {"A": "A*(1 - A - 2*B)", "B": "B*(1 - B - 2*A)", "I": "b*A*I - g*I"}
    with pytest.raises(ValueError, match=r"several.*A: 0, B: 1.*A: 1, B: 0"):
        mc.disease_free_equilibrium(build(equations, ["I"], {"I": "b*A*I"}))
    assert mc.r0(build(equations, ["I"], {"I": "b*A*I"}, disease_free={"A": "1"}), VALUES) == 3


def test_a_region_that_the_equations_leave():
    with pytest.raises(ValueError, match="do not keep"):
        mc.endemic_equilibria(mc.Model(**GOOD, region=[sp.Eq(S + I, 2)]), VALUES)


def test_a_sweep_where_one_set_is_needed():
    with pytest.raises(ValueError, match="b is an array"):
        mc.endemic_equilibria(mc.Model(**GOOD), {"b": [1, 2], "g": 1})


def test_a_model_and_its_cached_results_cannot_be_changed():
    model, _ = reference("vdw2002_treatment")
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.infected = []
    with pytest.raises(TypeError):
        model.equations[S] = 0
    mc.disease_free_equilibrium(model).clear()
    assert len(mc.disease_free_equilibrium(model)) == 4


@pytest.mark.parametrize(
    ("equations", "ask", "reason"),
    [
        ({"I": "b*I"}, mc.r0, "with a minus sign."),
        ({"S": "b - b*S*I", "I": "b*I - I"}, mc.r0, "write the model in proportions."),
        ({"I": "b*I**2"}, lambda *given: mc.simulate(*given, {"I": 1}, [0, 9]), "without end."),
    ],
)
def test_a_refusal_at_values_carries_its_reason_apart(equations, ask, reason):
    with pytest.raises(AtValues) as caught:
        ask(mc.Model(equations, ["I"], {"I": "b*I"}), {"b": 2})
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert error.reason.endswith(reason)
        assert str(error) == f"{error.reason} The values: b = 2."
