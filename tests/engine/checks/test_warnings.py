"""A warning is about something shown: sound models get none, and an impossible value is named."""

import warnings

import numpy as np
import pytest
import sympy as sp

import malaria_common as mc
from malaria_engine.errors import SplitWarning
from tests.common.test_analyse import analysed
from tests.engine.checks.remarks import all_remarks
from tests.engine.checks.sound_models import (
    BITE,
    FEED,
    NEW,
    PEOPLE,
    ROSS,
    SHARES,
    SOUND,
    case,
    whole,
    with_bites,
)
from tools.inprocess import Session

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MEETING = {"I": "b*S*I/H"}
EPIDEMIC = {"S": "-b*S*I/H", "I": "b*S*I/H - r*I", "R": "r*I"}
INCUBATING = {"E": f"{FEED} - (k + g)*E", "Z": "k*E - g*Z"}
SEASONAL = {"X": f"h*(1 + p*cos(2*pi*t/365)) - {FEED} - g*X"}
DOSES = whole(EPIDEMIC | {"S": "-b*S*I/H - n", "R": "r*I + n"}, MEETING)

SLIPS = {
    "S is below 0 by time 42.4, and falls to -3,450. Even when S is 0, the term -n": DOSES,
    "Even when Q is 0, the term -v in its equation": case({"Q": "-v - d*Q"}, Q=0.8),
    "the term -I*r in its equation takes from it": whole(EPIDEMIC | {"R": "-r*I"}, MEETING),
    "with h = 500, p = 1.05": case(SEASONAL, p=1.05),
    "Even when R is 0, the term -S*m": case({"R": "r*I - w*R - m*S"}),
    "since 1 - y is below 0, with y = 30": whole(SHARES, ROSS, y=30, z=0),
    "since 1 - z is below 0, with z = 5": whole(SHARES, ROSS, y=0, z=5),
    "since 1 - p is below 0, with p = 60": with_bites(f"(1 - p)*{BITE}", FEED, {}, p=60),
    "S loses S*Z*a*b*p/(I + R + S), which no state gains": case(
        {"I": f"(1 - p)*{BITE} - (r + m)*I"}, NEW | {"I": f"(1 - p)*{BITE}"}
    ),
    "but S does not lose that": case({"S": PEOPLE["S"].replace("a*b", "a*c")}),
    "V gains S*u, which no state loses": case(
        {"V": "u*S - (v + m)*V", "S": f"{PEOPLE['S']} + v*V"}
    ),
    "Z gains E*k, which no state loses": case(
        INCUBATING | {"E": f"{FEED} - g*E"}, {"I": BITE, "E": FEED}, ["Z"]
    ),
    "S gains R*w, which no state loses": whole(EPIDEMIC | {"S": "w*R - b*S*I/H"}, MEETING),
    "The flow R*w leaves R": whole(EPIDEMIC | {"R": "r*I - w*R"}, MEETING),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_model_gets_no_remark(name):
    assert all_remarks(*SOUND[name]) == []


@pytest.mark.parametrize("said", SLIPS)
def test_a_slip_is_named(said):
    assert said in " ".join(all_remarks(*SLIPS[said]))


def test_a_move_between_infected_states_is_no_new_infection():
    model, values, _ = case(INCUBATING, {"I": BITE, "E": FEED, "Z": "k*E"})
    with pytest.warns(SplitWarning, match=r"E\*k for Z, but that is only a move from .* E"):
        mc.r0(model, values)


@pytest.mark.parametrize("rate", ["k", "0.25"])
def test_nor_is_a_move_along_a_chain_whose_stages_have_one_rate(rate):
    chain = {"y": f"b*z*(1 - y - E - z) - {rate}*y", "E": f"{rate}*y - {rate}*E"}
    new = {"y": "b*z*(1 - y - E - z)", "E": f"{rate}*y"}
    model, values, _ = whole(chain | {"z": f"{rate}*E - r*z"}, new, ["z"])
    with pytest.warns(SplitWarning, match="for E, but that is only a move from the infected y"):
        mc.r0(model, values)


def test_a_cap_on_treatment_is_no_source_of_infection():
    model, values, _ = whole({"y": "b*y*(1 - y) - r*y - Min(u, k*y)"}, {"y": "b*y*(1 - y)"})
    assert float(mc.next_generation(model).r0.subs(values)) == pytest.approx(0.2 / 0.13)


@pytest.mark.parametrize(
    ("slip", "said"),
    [
        (case({"Z": f"{FEED} - g*X"}), r"^Even when Z is 0, the term -X\*g"),
        (case({"Z": f"{FEED} - g*R"}), r"^Even when Z is 0, the term -R\*g"),
        (with_bites(BITE, "X*(a*c*I/S + I + R)", {}), r"Z still gains R\*X.*missing brackets"),
    ],
)
def test_a_mistyped_term_is_not_taken_for_imported_or_unlisted_infection(slip, said):
    with pytest.raises(ValueError, match=said):
        mc.r0(*slip)


def test_simulate_warns_once_and_names_the_case_that_goes_below_0():
    model, values, start = DOSES
    with pytest.warns(UserWarning, match="^S is below 0 by time 100.* n = 20") as caught:
        mc.simulate(model, values | {"n": np.array([0, 20, 30])}, start, [0, 100])
    assert [warning.filename for warning in caught] == [__file__]


def test_a_state_that_is_declared_real_may_go_below_0():
    for real in (True, None):
        A = sp.Symbol("A", real=real)
        model = mc.Model({"I": "-I", A: sp.cos(sp.Symbol("t")) - A}, ["I"], {})
        with warnings.catch_warnings(record=True, action="always") as caught:
            run = mc.simulate(model, {}, {"I": 1, "A": 0}, range(10))
        assert run["A"].min() < -0.5 and len(caught) == (0 if real else 1)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-13])
def test_the_error_of_a_run_that_dies_out_is_no_negative_state(tolerance):
    model, values, start = case({}, a=0.01)
    assert mc.simulate(model, values, start, range(0, 9000, 9), tolerance)["I"][-1] < 1e-6


def test_analyse_says_it_in_a_sentence_even_if_the_run_fails():
    assert "Take care. $S$ is below 0" in analysed(*DOSES, days=100)[1]
    _, text = analysed(*case(SEASONAL, p=1.5), days=400)
    assert "Take care. Even when $X$ is 0" in text and "No run: " in text
    _, text = analysed(*case({"R": "-r*I - (w + m)*R"}), days=400)
    assert "Take care. Even when $R$ is 0, the term $- I r$" in text and "No run: " in text


def test_a_scenario_says_it_too():
    model, values, start = DOSES
    rows = {name: mc.assumed(value, "", name, (0, 1000)) for name, value in values.items()}
    legend = {x: ("infected", "") for x in model.states}
    scenario = mc.Scenario(model, mc.Table(**rows), legend, start, model.infected, "", False)
    session = Session()
    session.shell.user_ns["call"] = lambda: scenario.show(values | {"days": 100})
    assert "Take care. $S$ is below 0" in session.run("call()")[1][0]
