"""Models for the tests, written as text."""

import json
import re
from pathlib import Path

import numpy as np
import sympy as sp

import malaria_common as mc

REFERENCE = json.loads((Path(__file__).parent / "reference_models.json").read_text("utf-8"))
FUNCTIONS = {"exp", "sin", "cos", "sqrt", "log", "Eq", "pi", "Piecewise", "True", "Max", "Min"}
FUNCTIONS |= {"Mod", "Abs", "floor"}


def parse(text):
    names = set(re.findall(r"(?<![\d.])[A-Za-z_]\w*", text)) - FUNCTIONS
    return sp.parse_expr(text, {name: sp.Symbol(name) for name in names})


def build(equations, infected, new_infections, region=(), disease_free=None, **_):
    def parsed(mapping):
        return {parse(key): parse(value) for key, value in mapping.items()}

    return mc.Model(
        parsed(equations),
        [parse(x) for x in infected],
        parsed(new_infections),
        [parse(r) for r in region],
        disease_free and parsed(disease_free),
    )


def reference(name):
    entry = next(entry for entry in REFERENCE if entry["name"] == name)
    return build(**entry), entry["parameters"]


def named(mapping):
    return {str(key): value for key, value in mapping.items()}


def sis(growth, incidence="b*S*I"):
    return build(
        {"S": f"{growth} - {incidence}", "I": f"{incidence} - g*I"}, ["I"], {"I": incidence}
    )


def states(model, values):
    return [named(e.state) for e in mc.endemic_equilibria(model, values)]


def settles(model, values, start, days=20_000):
    return {str(x): v[-1] for x, v in mc.simulate(model, values, start, [0, days]).items()}


def patches(n):
    rng, new, equations = np.random.default_rng(n), {}, {}
    for i in range(n):
        for here, there in ("xy", "yx"):
            force = " + ".join(f"{rng.integers(10, 99)}*{there}{j}/100" for j in range(n))
            new[f"{here}{i}"] = f"({force})*(1 - {here}{i})"
            equations[f"{here}{i}"] = f"{new[f'{here}{i}']} - r*{here}{i}"
    return build(equations, list(equations), new)


def strains(n):
    new = {f"I{k}": f"b{k}*S*I{k}" for k in range(n)}
    equations = {x: f"{f} - {x}" for x, f in new.items()}
    return build(equations | {"S": "1 - S - " + " - ".join(new.values())}, list(new), new)
