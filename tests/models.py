"""Models for the tests, written as text."""

import json
import re
from pathlib import Path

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
