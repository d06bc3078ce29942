"""Five malaria models with a student's slips. Each slip is named, and no sound model is blamed."""

import warnings

import numpy as np
import pytest
import sympy as sp

import malaria_common as mc
from malaria_engine.errors import SplitWarning
from malaria_engine.flows import read_flows, total_rates
from tests.common.test_analyse import analysed
from tests.engine.checks.remarks import flow_remarks
from tests.models import REFERENCE, build
from tools.inprocess import Session

pytestmark = pytest.mark.filterwarnings("error::malaria_engine.errors.SplitWarning")


class Case:
    """A sound model as text, into which a slip can be written."""

    def __init__(self, equations, infected, new, values, start):
        self.equations, self.infected, self.new = equations, infected, new
        self.values, self.start = values, start

    def model(self, *edits, infected=None, new=None):
        """Each edit is (state, old text, new text)."""
        equations = dict(self.equations)
        for state, old, text in edits:
            assert old in equations[state]
            equations[state] = equations[state].replace(old, text)
        return mc.Model(equations, infected or self.infected, new or self.new)

    def given(self, model):
        values = self.values | {"u": 0.3}
        return model, {s.name: values[s.name] for s in model.parameters}, self.start

    def remarks(self, model, original=None):
        return " ".join(flow_remarks(*self.given(model), original))


N = "(S + E + I + R)"
BITE, FEED = f"a*b*Z*S/{N}", f"a*c*I*X/{N}"
IMMUNITY = Case(
    {
        "S": f"L + w*R - {BITE} - m*S",
        "E": f"{BITE} - k*E - m*E",
        "I": "k*E - r*I - d*I - m*I",
        "R": "r*I - w*R - m*R",
        "X": f"h - {FEED} - g*X",
        "Z": f"{FEED} - g*Z",
    },
    ["E", "I", "Z"],
    {"E": BITE, "Z": FEED},
    dict(L=0.2, m=1e-4, w=0.004, a=0.3, b=0.2, c=0.3, k=0.08, r=0.03, d=1e-3, h=900, g=0.12),
    dict(S=1980, E=0, I=20, R=0, X=7500, Z=0),
)
SHARES = Case(  # with carriers, A, who relapse
    {
        "y": "q*v*(1 - y - A) + f*A - r*y",
        "A": "r*y - f*A - n*A",
        "v": "c*(y + e*A)*(1 - v) - g*v",
    },
    ["y", "A", "v"],
    {"y": "q*v*(1 - y - A)", "v": "c*(y + e*A)*(1 - v)"},
    dict(q=0.2, f=0.01, r=0.05, n=0.006, c=0.08, e=0.2, g=0.1),
    dict(y=0.01, A=0, v=0),
)
VACCINE = Case(
    {
        "S": "m*H + r*I + w*V - b*Z*S/H - p*S - m*S",
        "V": "p*S - e*b*Z*V/H - w*V - m*V",
        "I": "b*Z*(S + e*V)/H - r*I - m*I",
        "Z": "c*I*(M - Z)/H - g*Z",
    },
    ["I", "Z"],
    {"I": "b*Z*(S + e*V)/H", "Z": "c*I*(M - Z)/H"},
    dict(m=1e-4, H=500, r=0.02, w=0.002, b=0.05, p=0.003, e=0.4, c=0.1, M=2000, g=0.1),
    dict(S=495, V=0, I=5, Z=0),
)
LARVAE = Case(  # eggs, crowding, a larvicide, and survival of the incubation
    {
        "J": "f*(X + Z) - n*J - l*J - o*J*(1 + J/K)",
        "X": "n*J/2 - c*y*X - g*X",
        "Z": "c*y*X*exp(-g*T) - g*Z",
        "y": "b*Z*(1 - y) - r*y",
    },
    ["Z", "y"],
    {"Z": "c*y*X*exp(-g*T)", "y": "b*Z*(1 - y)"},
    dict(f=5, n=0.1, l=0.05, o=0.2, K=400, c=0.1, g=0.1, T=10, b=1e-4, r=0.01),
    dict(J=5000, X=2000, Z=0, y=0.01),
)
P = "(S + I + R)"
BIRTHS = Case(  # births that equal deaths, some of them infected, and reinfection
    {
        "S": f"B*{P} - q*B*I + w*R - b*Z*S/{P} - m*S",
        "I": f"b*Z*S/{P} + e*b*Z*R/{P} + q*B*I - r*I - m*I",
        "R": f"r*I - e*b*Z*R/{P} - w*R - m*R",
        "X": f"h - c*I*X/{P} - g*X",
        "Z": f"c*I*X/{P} - g*Z",
    },
    ["I", "Z"],
    {"I": f"b*Z*S/{P}", "Z": f"c*I*X/{P}"},
    dict(B=2e-4, m=2e-4, q=0.1, w=0.003, b=0.06, e=0.3, r=0.02, h=300, c=0.1, g=0.1),
    dict(S=780, I=20, R=0, X=3000, Z=0),
)


@pytest.mark.parametrize("case", [IMMUNITY, SHARES, VACCINE, LARVAE, BIRTHS])
def test_a_sound_model_gets_a_formula_and_no_remark(case):
    found, text = analysed(*case.given(case.model()))
    assert found.r0 == mc.r0(*case.given(case.model())) > 1
    assert "Take care" not in text and "\nNo " not in text


@pytest.mark.parametrize("entry", REFERENCE, ids=lambda entry: entry["name"])
def test_the_reference_models_get_no_remark(entry):
    assert flow_remarks(build(**entry)) == []


@pytest.mark.parametrize(
    ("equations", "infected", "new"),
    [
        (  # within a host: a burst of merozoites, which are used up as they invade
            {"X": "L - m*X - b*X*M", "Y": "b*X*M - d*Y", "M": "n*d*Y - g*M - b*X*M"},
            ["Y", "M"],
            {"Y": "b*X*M"},
        ),
        (  # crowding kills the infected too, and the susceptible are harvested
            {"S": "B*(S + I) - S*(S + I)/K - b*S*I - h*S", "I": "b*S*I - I*(S + I)/K - d*I"},
            ["I"],
            {"I": "b*S*I"},
        ),
        (  # each class has a fertility of its own, and cases are counted
            {"S": "L + f*S + h*I - b*S*I - m*S", "I": "b*S*I - m*I - d*I", "C": "b*S*I"},
            ["I"],
            {"I": "b*S*I"},
        ),
        (  # a share is treated, and the treated may relapse
            {"S": "L + w*T - b*S*I - m*S", "I": "b*S*I + n*T - r*I - m*I"}
            | {"T": "p*r*I - (n + w + m)*T", "R": "(1 - p)*r*I - m*R"},
            ["I", "T"],
            {"I": "b*S*I"},
        ),
        (  # the equation saturates, which leaves R0 as it is
            {"x": "a*z*(1 - x)/(1 + k*z) - r*x", "z": "c*x*(1 - z) - g*z"},
            ["x", "z"],
            {"x": "a*z*(1 - x)", "z": "c*x*(1 - z)"},
        ),
        (  # in shares, where the immune return to susceptibles who have no state
            {"x": "a*z*(1 - x - R) - r*x", "R": "r*x - w*R", "z": "c*x*(1 - z) - g*z"},
            ["x", "z"],
            {"x": "a*z*(1 - x - R)", "z": "c*x*(1 - z)"},
        ),
        (  # the number of mosquitoes is a state, which infection does not use up
            {"s": "r*i - a*M*z*s + m*(1 - s)", "i": "a*M*z*s - (r + m)*i"}
            | {"z": "c*i*(1 - z) - g*z", "M": "h - g*M"},
            ["i", "z"],
            {"i": "a*M*z*s", "z": "c*i*(1 - z)"},
        ),
        (  # in numbers alone
            {"S": "1 + 0.02*I - 0.0003*S*I - 0.001*S", "E": "0.0003*S*I - 0.101*E"}
            | {"I": "0.1*E - 0.025*I"},
            ["E", "I"],
            {"E": "0.0003*S*I"},
        ),
    ],
)
def test_other_sound_models_get_no_warning_or_remark(equations, infected, new):
    model = mc.Model(equations, infected, new)
    assert mc.next_generation(model).r0 != 0
    assert flow_remarks(model) == []


@pytest.mark.parametrize(
    ("case", "edits", "said"),
    [
        (IMMUNITY, [("R", "r*I", "")], "Nothing flows into R"),
        (IMMUNITY, [("I", "k*E", "")], "Nothing flows into I"),
        (IMMUNITY, [("S", "+ w*R", "")], "The flow R*w leaves R and arrives nowhere"),
        (IMMUNITY, [("R", "- w*R", "")], "S gains R*w, which no state loses"),
        (IMMUNITY, [("I", "- r*I", "")], "R gains I*r, which no state loses"),
        (IMMUNITY, [("E", "- k*E", "")], "I gains E*k, which no state loses"),
        (IMMUNITY, [("R", "r*I", "u*I")], "R gains I*u, which no state loses"),
        (IMMUNITY, [("R", "- m*R", "+ m*R")], "R gains R*m, which no state loses"),
        (IMMUNITY, [("S", f"- {BITE}", "")], "but S does not lose that"),
        (IMMUNITY, [("X", "h -", "h +")], "but X does not lose that"),
        (IMMUNITY, [("S", BITE, f"(1 - u)*{BITE}")], "but S does not lose that"),
        (SHARES, [("A", "- f*A", "")], "y gains A*f, which no state loses"),
        (VACCINE, [("S", "- p*S", "")], "V gains S*p, which no state loses"),
        (VACCINE, [("V", "p*S", "")], "Nothing flows into V"),
        (VACCINE, [("V", "- e*b*Z*V/H", "")], "I gains V*Z*b*e/H, but V does not lose"),
        (BIRTHS, [("R", "- w*R", "")], "S gains R*w, which no state loses"),
        (BIRTHS, [("I", f"+ e*b*Z*R/{P}", "")], "By infection, R loses"),
    ],
)
def test_a_flow_that_does_not_add_up_is_named(case, edits, said):
    assert said in case.remarks(case.model(*edits))


def test_a_loss_that_could_be_deaths_shows_in_the_total_and_beside_the_original():
    lost = VACCINE.model(("S", "+ r*I", ""))
    [total] = total_rates(lost, read_flows(lost, {})).values()
    assert total.coeff(sp.Symbol("r")) == -sp.Symbol("I")
    assert "The flow I*r leaves I and arrives nowhere" in VACCINE.remarks(lost, VACCINE.model())


@pytest.mark.parametrize(
    ("case", "edits", "new", "said"),
    [
        (IMMUNITY, [("E", BITE, f"(1 + u)*{BITE}")], None, r"of E has .*\(u \+ 1\)"),
        (IMMUNITY, [("Z", FEED, f"{FEED} + u*E*X/{N}")], None, r"E\*X\*u/.*leaves out"),
        (IMMUNITY, [("E", "- k*E", f"+ u*I*S/{N}/100 - k*E")], None, r"I\*S\*u/.*leaves out"),
        (IMMUNITY, [], {"E": BITE}, "of Z has .* leaves out"),
        (SHARES, [("v", "e*A", "(e + u)*A")], None, r"of v has .*A\*.*u"),
        (SHARES, [("y", "q*v", "u*v")], None, r"of y has the transmission .*u\*v.* has q\*v"),
        (VACCINE, [], VACCINE.new | {"I": "b*Z*S/H"}, r"V\*Z\*b\*e/H"),
        (VACCINE, [], {"I": VACCINE.new["I"]}, "of Z has .* leaves out"),
        (LARVAE, [("Z", "*exp(-g*T)", "")], None, r"of Z has the transmission X\*c\*y, but"),
        (BIRTHS, [("I", f"b*Z*S/{P}", f"2*b*Z*S/{P}")], None, r"of I has .*2\*S"),
    ],
)
@pytest.mark.parametrize("ask", [mc.r0, mc.sensitivity])
def test_transmission_outside_new_infections_is_named_once(ask, case, edits, new, said):
    with pytest.warns(SplitWarning, match=said) as caught:
        ask(*case.given(case.model(*edits, new=new)))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_sweep_and_each_formula_warn_once_and_a_diagram_does_not_repeat_it():
    model, values, _ = SHARES.given(SHARES.model(("y", "q*v", "2*q*v")))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mc.r0(model, values | {"q": np.linspace(0.1, 1, 1000)})
        mc.next_generation(model)
        mc.next_generation(model)
        assert len(caught) == 3
        mc.bifurcation(model, values, "q")
        assert len(caught) <= 4
    assert "Take care. The equation of $y$" in analysed(model, values, SHARES.start)[1]


def test_a_closed_population_that_new_infections_forgets_is_not_emptied():
    rates = {"y": "b*Z*(1 - y) - r*y", "X": "g*Z - c*y*X", "Z": "c*y*X - g*Z"}
    model = mc.Model(rates, ["y", "Z"], {"y": "b*Z*(1 - y)"})
    with pytest.warns(SplitWarning, match=r"X\*c\*y"):
        found = mc.r0(model, dict(b=0.1, r=0.05, c=0.2, g=0.1), dict(y=0.1, X=3, Z=0))
    assert found == pytest.approx(12)


@pytest.mark.parametrize(
    ("case", "edits", "options", "said"),
    [
        (SHARES, [("y", "q*v", "u*q*v")], {}, "^The equation of y has .*model.change needs both"),
        (SHARES, [], {"infected": ["y", "v"]}, "^A carries infection.*Add it there"),
        (BIRTHS, [("Z", "I*X", "(I + u*R)*X")], {}, "^R carries infection"),
        (IMMUNITY, [], {"infected": ["E", "Z"]}, "^I carries infection"),
        (BIRTHS, [("S", "B*(", "2*B*(")], {}, "of S exists.*grows without bound.*proportions"),
        (IMMUNITY, [("X", "- g*X", "")], {}, "of X exists.*grows without bound"),
        (BIRTHS, [("S", "- m*S", "- 2*m*S")], {}, "dies out. Give it births"),
        (IMMUNITY, [("E", "- k*E", "+ u*S - k*E")], {}, "no disease-free state.*imported"),
    ],
)
def test_a_refusal_gives_the_true_reason_and_the_way_out(case, edits, options, said):
    with pytest.raises(ValueError, match=said):
        mc.r0(*case.given(case.model(*edits, **options)))


@pytest.mark.parametrize("whole", ["1", "H"])
def test_prevalence_typed_as_those_who_are_not_susceptible(whole):
    new = f"c*({whole} - S - R)*(1 - v)"
    rates = {
        "S": f"m*({whole} - S) - b*v*S",
        "R": f"r*({whole} - S - R) - m*R",
        "v": f"{new} - g*v",
    }
    model = mc.Model(rates, ["v"], {"v": new})
    values = {s.name: 0.1 * (k + 1) for k, s in enumerate(model.parameters)}
    for ask in (mc.next_generation, lambda model: mc.r0(model, values)):
        with pytest.raises(ValueError, match="those who are not in R, S.*a state of their own"):
            ask(model)


def test_the_susceptible_share_listed_as_infected():
    new = {"v": "c*(1 - s)*(1 - v)"}
    model = mc.Model({"v": f"{new['v']} - g*v", "s": "r*(1 - s) - b*v*s"}, ["v", "s"], new)
    with pytest.raises(ValueError, match="^s is listed in infected, but it counts"):
        mc.r0(model, dict(b=1, c=1, g=0.1, r=0.1))


def test_no_formula_is_shown_where_the_mosquitoes_die_out():
    model, values, start = LARVAE.given(LARVAE.model())
    found, text = analysed(model, values | {"f": 0.1}, start, days=10)
    assert found.r0 == 0 and "No formula for R_0: the formula is for another" in text


def test_stability_comes_from_the_eigenvalues():
    model, values, start = IMMUNITY.given(IMMUNITY.model(("R", "- w*R", "+ w*R")))
    values |= {"a": 0.01}
    found, text = analysed(model, values, start, days=50)
    assert found.r0 < 1 and "| stability | unstable |" in text and "change in $R$ grows" in text

    rows = {name: mc.assumed(value, "", name, (0, 1000)) for name, value in values.items()}
    rows["days"] = mc.assumed(50, "days", "the run", (1, 100))
    legend = {x: ("infected", "") for x in model.states}
    scenario = mc.Scenario(model, mc.Table(**rows), legend, start, model.infected, "", False)
    session = Session()
    session.shell.user_ns["call"] = lambda: scenario.show(values | {"days": 50})
    assert "It is unstable." in session.run("call()")[0][0]


def test_births_that_equal_deaths_have_a_formula_for_the_start_alone():
    model = BIRTHS.model()
    with pytest.raises(ValueError, match="no formula for all values.*one symbol for both"):
        mc.next_generation(model)
    found, text = analysed(*BIRTHS.given(model))
    [line] = [line for line in text.splitlines() if line.startswith("R_0 = ") and "*" in line]
    formula = sp.sympify(line.removeprefix("R_0 = "), {s.name: s for s in model.parameters})
    by_hand = np.sqrt(0.06 * 0.1 * 3000 / 800 / 0.1 / (0.02 + 2e-4 - 2e-5))
    assert found.r0 == pytest.approx(by_hand) == float(formula.subs(BIRTHS.values))


def test_mosquitoes_whose_births_may_equal_deaths_give_no_false_zero():
    rates = {"y": "b*Z*(1 - y) - r*y", "X": "f*(X + Z) - c*y*X - g*X", "Z": "c*y*X - g*Z"}
    new = {"y": "b*Z*(1 - y)", "Z": "c*y*X"}
    with pytest.raises(ValueError, match="X at 0, so a population has died out"):
        mc.next_generation(mc.Model(rates, ["y", "Z"], new))


SEASON = "(1 + e*sin(2*pi*t/365))"


@pytest.mark.parametrize(
    ("biting", "mosquitoes"),
    [(SEASON, "f*(X + Z)"), ("1", f"2*{SEASON}"), ("1", "f*(1 + e*sin(2*pi*t/365)/50)*(X + Z)")],
    ids=["biting", "recruitment", "births"],
)
def test_seasonal_sensitivities_hold_a_population_whose_births_equal_its_deaths(biting, mosquitoes):
    new = {"I": f"b*{biting}*Z*S/(S + I)", "Z": "0.1*I*X/(S + I)"}
    rates = {"S": f"B*(S + I) + 0.02*I - {new['I']} - m*S", "I": f"{new['I']} - (0.02 + m)*I"}
    rates |= {"X": f"{mosquitoes} - {new['Z']} - g*X", "Z": f"{new['Z']} - g*Z"}
    model = mc.Model(rates, ["I", "Z"], new)
    given = dict(B=1e-3, m=1e-3, b=0.05, e=1, f=0.1, g=0.1)
    values, start = {s.name: given[s.name] for s in model.parameters}, dict(S=9, I=1, X=20, Z=0)
    found = {s.name: index for s, index in mc.sensitivity(model, values, start).items()}
    up, down = (mc.r0(model, values | dict(B=m, m=m), start) for m in (1.001e-3, 0.999e-3))
    assert found["b"] == pytest.approx(0.5, abs=1e-5) and found["B"] == 0
    assert found["m"] == pytest.approx(np.log(up / down) / 0.002, abs=1e-5)


def test_births_that_equal_deaths_and_two_slips():
    N = "(S + I + R)"
    new = {"I": f"b*W*S/{N}", "W": f"c*I*(M - W)/{N}"}
    equations = {
        "S": f"B*{N} - {new['I']} + w*R - mu*S",
        "I": f"{new['I']} - (r + mu)*I",
        "R": "r*I - (w + mu)*R",
        "W": f"{new['W']} - g*W",
    }
    model = mc.Model(equations, ["I", "W"], new)
    values = dict(B=1e-4, mu=1e-4, b=0.1, c=0.1, r=0.02, w=0.01, M=2000, g=0.1)
    start = {"S": 990, "I": 10, "R": 0, "W": 0}
    assert mc.r0(model, values, start) == pytest.approx(np.sqrt(0.1 * 0.1 * 2 / (0.0201 * 0.1)))
    assert flow_remarks(model) == []
    with pytest.raises(ValueError, match="grows without bound"):
        mc.r0(model, values | {"B": 2e-4}, start)
    [remark] = flow_remarks(model.change({"I": f"{new['I']} - mu*I"}))
    assert remark.startswith("R gains I*r, which no state loses")
