"""Each part of SBML is followed or refused by name. The answers here are worked by hand."""

import re
import warnings
from contextlib import nullcontext
from math import exp, log, pi

import libsbml
import pytest
import sympy as sp

import malaria_common as mc

SPACES = {1: "level1", 2: "level2/version4", 3: "level3/version1/core"}
ORDER = "functionDefinition compartment species parameter initialAssignment Rule reaction event"
FLAGS = {"hasOnlySubstanceUnits": "false", "boundaryCondition": "false", "constant": "false"}


def tag(name, inside="", /, **attributes):
    pairs = "".join(f' {key}="{value}"' for key, value in attributes.items() if value is not None)
    return f"<{name}{pairs}>{inside}</{name}>"


def maths(formula):
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return text.partition("?>")[2]


def species(name="x", **attributes):
    start = {} if "initialAmount" in attributes else {"initialConcentration": 3}
    return tag("species", id=name, compartment="V", **FLAGS | start | attributes)


def parameter(name, value=None, constant="true"):
    return tag("parameter", id=name, value=value, constant=constant)


def variable(name, value=None):
    return parameter(name, value, "false")


def rule(name, formula):
    return tag("assignmentRule", maths(formula), variable=name)


def rate(name, formula):
    return tag("rateRule", maths(formula), variable=name)


def start(name, formula):
    return tag("initialAssignment", maths(formula), symbol=name)


def function(name, formula):
    return tag("functionDefinition", maths(formula), id=name)


def reaction(law, name="r", side="Reactants", local="", fast="false", inside="", **reference):
    """A reaction that uses up x, unless told otherwise."""
    part = {"species": "x", "stoichiometry": 1, "constant": "true"} | reference
    body = tag(f"listOf{side}", tag("speciesReference", inside, **part))
    body += tag("kineticLaw", maths(law) + local) if law else ""
    return tag("reaction", body, id=name, reversible="false", fast=fast)


def local(value):
    return tag("listOfLocalParameters", tag("localParameter", id="k", value=value))


def event(test, name="e", delay=None, early="true", already="true", lasts="true", **changes):
    body = tag("trigger", maths(test), initialValue=already, persistent=lasts)
    body += tag("delay", maths(delay)) if delay else ""
    changed = "".join(tag("eventAssignment", maths(f), variable=x) for x, f in changes.items())
    body += tag("listOfEventAssignments", changed)
    return tag("event", body, id=name, useValuesFromTriggerTime=early)


def sbml(*parts, level=3, size=2, **attributes):
    """A model in a compartment V, of size 2."""
    varies = any('variable="V"' in part for part in parts)
    place = tag(
        "compartment", id="V", size=size, spatialDimensions=3, constant=str(not varies).lower()
    )
    lists = ""
    for kind in ORDER.split():
        members = "".join(p for p in (place, *parts) if re.match(rf"<[a-z]*{kind}\b", p))
        name = f"listOf{kind[0].upper()}{kind[1:].removesuffix('s')}s"
        lists += tag(name, members) if members else ""
    model = tag("model", lists, id="m", **attributes)
    space, version = f"http://www.sbml.org/sbml/{SPACES[level]}", {2: 4, 3: 1}[level]
    return tag("sbml", model, xmlns=space, level=level, version=version)


X, K, STEP = species(), parameter("k", 0.5), variable("k", 1)
GROWS = species(), STEP, rate("x", "k")  # x = 3 + the area under k
LEVEL_1 = """<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model name="m">
<listOfCompartments><compartment name="V" volume="2"/></listOfCompartments>
<listOfSpecies><species name="x" compartment="V" initialAmount="6"/></listOfSpecies>
<listOfParameters><parameter name="c" value="0"/></listOfParameters>
<listOfRules><parameterRule name="c" formula="log(4) * sqr(2) / pow(2, 2)"/></listOfRules>
<listOfReactions><reaction name="r"><listOfReactants>
<speciesReference species="x" stoichiometry="3" denominator="2"/></listOfReactants>
<kineticLaw formula="k * c"><listOfParameters><parameter name="k" value="0.5"/></listOfParameters>
</kineticLaw></reaction></listOfReactions></model></sbml>"""
FOLLOWED = {  # a file, and its x at time 2
    "concentration": (sbml(X, K, reaction("k*x")), 3 * exp(-0.5)),
    "start as an amount": (sbml(species(initialAmount=6), K, reaction("k*x")), 3 * exp(-0.5)),
    "amount": (sbml(species(hasOnlySubstanceUnits="true"), K, reaction("k*x")), 6 * exp(-1)),
    "boundary": (
        sbml(
            X,
            species("y", boundaryCondition="true"),
            reaction("y/3"),
            reaction("1", "s", species="y"),
        ),
        2,
    ),
    "constant": (sbml(X, species("y", constant="true"), reaction("y/3")), 2),
    "shadows": (
        sbml(
            X,
            K,
            reaction("k", local=local(1)),
            reaction("k", "s", local=local(0.25)),
            reaction("k", "u"),
        ),
        1.25,
    ),
    "a rule is not shadowed": (
        sbml(X, K, variable("c"), rule("c", "k"), reaction("c + k", local=local(1))),
        1.5,
    ),
    "stoichiometry": (sbml(X, reaction("1", side="Products", stoichiometry=2.5)), 5.5),
    "stoichiometry by rule": (
        sbml(X, rule("n", "time"), reaction("1", id="n", constant="false")),
        2,
    ),
    "stoichiometryMath": (
        sbml(
            X,
            K,
            reaction(
                "1", inside=tag("stoichiometryMath", maths("k")), stoichiometry=None, constant=None
            ),
            level=2,
        ),
        2.5,
    ),
    "model's factor": (sbml(X, K, reaction("1"), conversionFactor="k"), 2.5),
    "species' factor": (
        sbml(
            species(conversionFactor="c"), K, parameter("c", 2), reaction("1"), conversionFactor="k"
        ),
        1,
    ),
    "dilution": (sbml(X, rate("V", "1"), reaction("1")), 1),
    "dilution by rule": (sbml(species(boundaryCondition="true"), rule("V", "2 + 2*time")), 1),
    "a reaction's id": (
        sbml(species("y"), variable("x", 0), rate("x", "r"), reaction("y", species="y")),
        6 - 6 / exp(1),
    ),
    "time and t": (sbml(X, parameter("t", 5), parameter("t_", 1), rate("x", "t*time + t_")), 15),
    "t as a state": (sbml(X, variable("t", 1), rate("t", "time"), rate("x", "t")), 3 + 2 + 4 / 3),
    "sympy's names": (
        sbml(
            X, *(parameter(p, 2) for p in ["I", "E", "S", "N", "gamma"]), rate("x", "I*E*S*N*gamma")
        ),
        67,
    ),
    "functions": (
        sbml(
            X,
            parameter("a", 1),
            parameter("b", 4),
            function("f", "lambda(a, b, a/b)"),
            function("g", "lambda(b, a, f(a, b) + f(b, 1))"),
            rate("x", "g(a, b)"),
        ),
        13,
    ),
    "starts": (
        sbml(X, K, parameter("c"), start("c", "x + time"), start("x", "8*k"), rate("x", "c")),
        12,
    ),
    "a rule at the start": (
        sbml(X, variable("n"), parameter("c"), rule("n", "2*x"), start("c", "n"), rate("x", "c")),
        15,
    ),
    "piecewise": (
        sbml(X, rate("x", "piecewise(1, time > 0.5 && time < 1, 4, !(time < 1.5), 0)")),
        5.5,
    ),
    "truth as a number": (sbml(X, rate("x", "2*(time > 1) + xor(time > 1, time > 1.5)")), 5.5),
    "mathematics": (
        sbml(
            X,
            rate(
                "x",
                "log(2, 8) + log10(100) + ln(exponentiale) + root(3, 8) + sqrt(4)"
                " + floor(time) + arctan(1) + exponentiale + 2.5e-1",
            ),
        ),
        3 + 20 + 1 + pi / 2 + 2 * exp(1) + 0.5,
    ),
    "an unused gap": (
        sbml(X, parameter("c"), variable("d"), rule("d", "delay(x, 1)"), rate("x", "1")),
        5,
    ),
    "a negative rate": (sbml(X, parameter("k", -0.5), reaction("k*x")), 3 * exp(0.5)),
    "a negative start": (
        sbml(species(initialConcentration=-3), K, reaction("k*x")),
        -3 * exp(-0.5),
    ),
    "a state that falls below 0": (sbml(X, K, rate("x", "k*(1 - x) - 2")), 6 * exp(-1) - 3),
    "level 1": (LEVEL_1, 3 - 0.75 * log(4)),
    "events": (
        sbml(*GROWS, event("time > 1.5", k="k + 1"), event("2*time >= 2", "f", k="4*k")),
        8.5,
    ),
    "a start that outlasts an event": (
        sbml(
            X,
            STEP,
            parameter("c"),
            start("c", "k"),
            rate("x", "k + c"),
            event("time > 1", k="5"),
            event("time > 1.5", "f", k="c"),
        ),
        9,
    ),
    "an event that never comes": (sbml(*GROWS, event("time < 0", k="5")), 5),
    "a window": (sbml(*GROWS, event("time > 1 && time < 1.5", k="2*time + 1")), 7),
    "a delayed event": (sbml(*GROWS, event("time > 1", delay="0.5", k="4*time")), 6.5),
    "late values": (sbml(*GROWS, event("time > 1", delay="0.5", early="false", k="4*time")), 7.5),
    "true from the start": (sbml(*GROWS, event("time >= 0", k="4")), 5),
    "fired at the start": (sbml(*GROWS, event("time >= 0", already="false", k="4")), 11),
    "an event that only records": (sbml(*GROWS, variable("c", 0), event("x > 4", c="time")), 5),
}
REQUIRES = '<sbml xmlns:c="http://www.sbml.org/sbml/level3/version1/{}/version1" c:required="true" '
REFUSED = {
    "algebraic rule 0 = x - 1": sbml(X, tag("algebraicRule", maths("x - 1"))),
    "fast reaction r": sbml(X, reaction("x", fast="true")),
    "the rule for x uses a delay": sbml(X, rate("x", "delay(x, 1)")),
    "the function f": sbml(X, rate("x", "f(x)")),
    "the function factorial": sbml(X, rate("x", "factorial(x)")),
    "event e makes the state x jump": sbml(*GROWS, event("time > 1", x="0")),
    "event e is timed by x": sbml(*GROWS, event("x > 4", k="0")),
    "event e is timed by k": sbml(*GROWS, event("time > k", k="k + 1")),
    "event e sets k from the state x": sbml(*GROWS, event("time > 1", k="x")),
    "event e has a trigger": sbml(*GROWS, event("sin(time) > 0.5", k="0")),
    "event e has a delay": sbml(*GROWS, event("time > 1", delay="1", lasts="false", k="0")),
    "event f coincides": sbml(*GROWS, event("time > 1", k="0"), event("time > 1", "f", k="2")),
    "compartment V does not change smoothly": sbml(X, reaction("x"), event("time > 1", V="1")),
    **{
        f"package {name}": sbml(*GROWS).replace("<sbml ", REQUIRES.format(name))
        for name in ("comp", "unheard")
    },
    "k has no value": sbml(X, parameter("k"), reaction("k")),
    "x has no value": sbml(species(initialConcentration=None), reaction("1")),
    "k is oo": sbml(X, parameter("k", "INF"), reaction("k")),
    "line .*value": sbml(X, parameter("k", "0,5"), reaction("k")),
    "reaction r has no formula": sbml(X, reaction(None)),
    "k is used but never defined": sbml(X, reaction("k")),
    "x is the id of two things": sbml(X, parameter("x", 1), reaction("1")),
    "x has two rules": sbml(X, rate("x", "1"), rate("x", "2")),
    "reactions change x": sbml(X, rate("x", "1"), reaction("1")),
    "k is defined in terms of itself": sbml(*GROWS, rule("k", "k + x")),
    "calls itself": sbml(X, function("f", "lambda(a, f(a))"), rate("x", "f(x)")),
    "wrong number of arguments": sbml(X, function("f", "lambda(a, a)"), rate("x", "f(x, x)")),
    "no value: 10\\^": sbml(X, rate("x", "10^(10^10)")),
    "not a finite, real number": sbml(X, rate("x", "x/0")),
    "over 300,000 pieces": sbml(
        *GROWS,
        *(variable(f"k{'k' * n}") for n in range(1, 41)),
        *(rule("k" * n, f"k{'k' * n} + sin(k{'k' * n})") for n in range(1, 41)),
        rule("k" * 41, "x"),
    ),
    "nothing in it changes": sbml(K),
    "starts with <html>": "<html><body>Not found</body></html>",
    "not SBML, or is damaged": sbml(*GROWS)[:-30],
    "not SBML": "time,x\n0,1",
    "archive": "PK\x03\x04",
    "entity": '<!DOCTYPE sbml [<!ENTITY k "1">]>' + sbml(*GROWS),
    "nested": "<sbml>" + "<apply>" * 600,
    "larger than 5 MB": " " * 5_000_001,
}


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "model.xml").write_bytes(text.encode(encoding))
        return mc.from_sbml(tmp_path / "model.xml")

    return from_text


def final(found):
    model = mc.Model(found.equations, list(found.equations), {})
    return mc.simulate(model, found.values, found.initial, [0, 2])["x"][-1]


@pytest.mark.parametrize("name", FOLLOWED)
def test_followed(name, read):
    text, answer = FOLLOWED[name]
    falls = name == "a state that falls below 0"
    expected = pytest.warns(UserWarning, match="x is below 0") if falls else nullcontext()
    with warnings.catch_warnings(action="error"), expected:
        assert final(read(text)) == pytest.approx(answer, rel=1e-6)


@pytest.mark.parametrize("name", [name for name in FOLLOWED if name != "an unused gap"])
def test_libroadrunner_agrees_with_those_answers(name):
    roadrunner = pytest.importorskip("roadrunner")
    text, answer = FOLLOWED[name]
    runner = roadrunner.RoadRunner('<?xml version="1.0" encoding="UTF-8"?>' + text)
    runner.integrator.maximum_time_step = 0.01
    column = "x" if name in ("amount", "a reaction's id") else "[x]"
    assert runner.simulate(0, 2, 2, [column])[-1, 0] == pytest.approx(answer, rel=1e-4)


@pytest.mark.parametrize("message", REFUSED)
def test_refused(message, read):
    with pytest.raises(ValueError, match=f"model.xml: .*{message}"):
        read(REFUSED[message])


def test_a_path_is_needed(tmp_path):
    for path in (tmp_path, tmp_path / "absent.xml"):
        with pytest.raises(ValueError, match="no such file"):
            mc.from_sbml(path)
    with pytest.raises(ValueError, match="not its text"):
        mc.from_sbml(sbml(*GROWS))


def test_a_parameter_follows_those_that_set_it_but_not_the_states(read):
    parts = [parameter("R0", 3), parameter("g", 0.1), parameter("N"), parameter("b", 99)]
    parts += [start("b", "R0*g/N"), start("N", "x + 1"), variable("c"), rule("c", "1/4")]
    found = read(sbml(X, *parts, parameter("unused", 1), rate("x", "b*x + c")))
    x, R0, g, N, c = sp.symbols("x R0 g N c")
    assert found.equations == {x: R0 * g * x / N + c}
    assert (found.values, found.initial) == ({"N": 4, "R0": 3, "c": 0.25, "g": 0.1}, {x: 3})


def test_whatever_is_renamed_fixed_or_without_effect_is_noted(read):
    assert read(FOLLOWED["shadows"][0]).values == {"V": 2, "k": 0.5, "r_k": 1, "s_k": 0.25}
    assert read(FOLLOWED["time and t"][0]).notes == ["Its t is called t__, since t means time."]
    assert "c, set by the event e" in read(FOLLOWED["an event that only records"][0]).notes[0]
    timed = read(sbml(*GROWS, parameter("day", 1), parameter("c", 2), event("time > day", k="c")))
    assert timed.values == {"c": 2, "k": 1} and "became numbers: day" in timed.notes[0]


def test_a_negative_value_keeps_its_plain_symbol_and_serves_every_analysis(read):
    parts = [parameter("q", -0.004), parameter("T", 25), parameter("g", 0.2)]
    found = read(sbml(X, *parts, rate("x", "q*(T - 10)*(T - 35)*x*(1 - x) - g*x")))
    x, q, T, g = sp.symbols("x q T g")
    new = q * (T - 10) * (T - 35) * x * (1 - x)  # which is 0.6 x (1 - x)
    assert mc.equal(found.equations[x], new - g * x)
    assert (new / (1 - x)).subs(found.values).coeff(x) == pytest.approx(0.6)

    model = mc.Model(found.equations, [x], {x: new})
    assert mc.r0(model, found.values | {"g": [0.2, 0.3]}) == pytest.approx([3, 2])
    assert mc.endemic_equilibria(model, found.values)[0].state[x] == pytest.approx(2 / 3)
    assert mc.sensitivity(model, found.values)[q] == pytest.approx(1)
    assert mc.bifurcation(model, found.values, "g").threshold == pytest.approx(0.6)
    assert read(mc.to_sbml(model, found.values, found.initial)).values == found.values
    with pytest.raises(ValueError, match="g = -1 is negative.*in the place of g in the equations"):
        mc.r0(model, found.values | {"g": -1})


def test_a_missing_size_or_stoichiometry_is_one_with_a_warning(read):
    with pytest.warns(UserWarning, match="size of V is not given"):
        assert final(read(sbml(X, reaction("1"), size=None))) == pytest.approx(1)
    with pytest.warns(UserWarning, match="stoichiometry of x is not given"):
        assert final(read(sbml(X, reaction("1", stoichiometry=None)))) == pytest.approx(2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(encoding, read):
    text = f'\n<?xml version="1.0" encoding="{encoding}"?>\r\n' + sbml(*GROWS, name="Côte d’Ivoire")
    assert final(read(text, encoding)) == pytest.approx(5)
