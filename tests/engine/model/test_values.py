"""Numbers as people type them, and which of them may be negative."""

import numpy as np
import pytest
import sympy as sp

import malaria_common as mc
from malaria_engine.exact.numbers import parse_number


def test_what_may_be_negative():
    equations = {"I": "(b*(1 + a*u) + c*cos(t + phi))*I - (g + m)*I", "u": "-w", "w": "u"}
    model = mc.Model(equations, ["I"], {})
    values = {"b": 1, "a": -0.5, "c": -1, "phi": -1, "g": 0.5, "m": 0.5}
    start = {"I": 1, "u": -1, "w": 0}
    expected = np.exp(0.5 * np.sin(2) - np.sin(1) + np.sin(-1))
    assert mc.simulate(model, values, start, [0, 2])["I"][-1] == pytest.approx(expected)
    for name in "bgm":
        with pytest.raises(ValueError, match=rf"{name} = -1 is negative.*real=True"):
            mc.simulate(model, values | {name: -1}, start, [0, 2])
    r, x = sp.Symbol("r", real=True), sp.Symbol("x")
    run = mc.simulate(mc.Model({x: r * x}, [x], {}), {r: -1}, {x: 1}, [0, 1])
    assert run[x][-1] == pytest.approx(np.exp(-1))


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1e-3", 0.001),
        ("1/365", 1 / 365),
        (" 1 / 365 ", 1 / 365),
        ("0,001", 0.001),
        (".5", 0.5),
        ("80,162,056", 80162056),
        ("1,500.25", 1500.25),
        ("1,5", 1.5),
        ("1,5e-3", 0.0015),
        ("1 500", 1500),
        ("1.500", 1.5),
        ("1500,000", 1500),
        ("−2", -2),
        ("1E+3", 1000),
        (7, 7),
    ],
)
def test_numbers(text, number):
    assert parse_number("x", text) == number


@pytest.mark.parametrize(
    "given",
    [
        "nan",
        "inf",
        float("nan"),
        "1e999",
        "1/0",
        "",
        "1/2/3",
        "2**3",
        "1,2,3",
        "75%",
        "__import__('os')",
        True,
        None,
        [1],
        10**400,
    ],
    ids=lambda given: str(given)[:20],
)
def test_not_numbers(given):
    with pytest.raises(ValueError, match="x = .* is not a finite number"):
        parse_number("x", given)


@pytest.mark.parametrize("text", ["1,500", "1/1,500"])
def test_an_ambiguous_comma_is_explained(text):
    with pytest.raises(ValueError, match="ambiguous.*thousands or decimals.*1500 or 1.500"):
        parse_number("x", text)
