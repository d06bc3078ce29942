"""Verdicts, exercise checks, and the algebra and formatting beneath them."""

import numpy as np
import pytest
import sympy as sp

import malaria_common as mc
from malaria_common.present.display import aligned, escape

a, b, c = sp.symbols("a b c", positive=True)
HEAD = ("id", "p. 1", "A statement.")


@pytest.mark.parametrize(
    ("kind", "arguments", "verdict"),
    [
        ("formula", {"printed": a / b + 1, "derived": (a + b) / b}, "reproduced"),
        ("formula", {"printed": a / b, "derived": b / a}, "contradicted"),
        ("formula", {"printed": a, "derived": b, "corrected": b, "fix": "swap"}, "corrected"),
        ("formula", {"printed": a, "derived": b, "corrected": c, "fix": "swap"}, "contradicted"),
        ("formula", {"printed": {a: 1, b: c}, "derived": {b: a, a: 1}}, "contradicted"),
        ("formula", {"printed": sp.eye(2), "derived": sp.ones(2)}, "contradicted"),
        ("number", {"printed": "1.7", "computed": 1.749}, "reproduced"),
        ("number", {"printed": "1.70", "computed": 1.706}, "contradicted"),
        ("number", {"printed": "1,300,000", "computed": 1_350_000}, "contradicted"),
        ("number", {"printed": ["1", "2.5e-5"], "computed": [1, 2.56e-5]}, "contradicted"),
        ("number", {"printed": "2", "computed": 4, "corrected": 2, "fix": "root"}, "corrected"),
        ("statement", {"holds": np.array([True, True])}, "reproduced"),
        ("statement", {"holds": [True, False]}, "undetermined"),
        ("statement", {"holds": sp.false}, "contradicted"),
        ("statement", {"holds": False, "corrected": True, "fix": "assume"}, "corrected"),
    ],
)
def test_the_verdict_is_computed_and_any_other_fails(kind, arguments, verdict):
    claims = mc.Claims()
    arguments = arguments | ({"computed": "x", "evidence": "exact"} if kind == "statement" else {})
    getattr(claims, kind)(*HEAD, **arguments, expect=verdict)
    assert claims.entries["id"].verdict == verdict
    for other in {"reproduced", "corrected", "contradicted", "undetermined"} - {verdict}:
        with pytest.raises(AssertionError, match=f"is {verdict}, but the notebook expects {other}"):
            getattr(claims, kind)(*HEAD, **arguments, expect=other)


@pytest.mark.parametrize(
    "change",
    [
        {"holds": []},
        {"holds": "no"},
        {"holds": a > b},
        {"holds": 0.3},
        {"evidence": "sampled"},
        {"evidence": "hunch"},
    ],
)
def test_a_check_must_be_a_real_one(change):
    good = {"holds": True, "computed": "x", "evidence": "exact", "expect": "reproduced"}
    with pytest.raises(ValueError):
        mc.Claims().statement(*HEAD, **good | change)


def test_algebra():
    assert mc.equal(sp.sqrt(a**2 * b / c), a * sp.sqrt(b) / sp.sqrt(c))
    assert not mc.equal(sp.sqrt((a - b) ** 2), a - b)
    assert not mc.equal(a, a * (1 + sp.Rational(1, 10**40)))
    assert mc.positive((a + b) ** 2 / c - a * b / c) and not mc.positive(a - b)
    assert not mc.positive(a - a) and not mc.positive(sp.log(a)) and not mc.positive(-a)
    assert mc.factor((b**2 - a**2) / (-a - b) / c) == (a - b) / c


def test_exercise_check():
    key = mc.fingerprint(a / (a + b))
    for right in (1 - b / (a + b), 0.5 * a / (a / 2 + b / 2), sp.sqrt(a**2) / (sp.Symbol("b") + a)):
        mc.check(right, key, "Think again.")
    for wrong in (
        b / (a + b),
        a / (a + c),
        a / (a + 1.001 * b),
        None,
        "a/(a+b)",
        [a],
        0.5,
        object(),
    ):
        with pytest.raises(AssertionError, match="Think again"):
            mc.check(wrong, key, "Think again.")
    with pytest.raises(AssertionError, match="Upside down"):
        mc.check(1 + b / a, key, "Think again.", {mc.fingerprint((a + b) / a): "Upside down."})
    assert (key, mc.fingerprint(1234.5)) == ("55d9eeb1", "2a678ee9")  # stored keys must stay valid
    assert mc.fingerprint(np.float64(2.0004)) == mc.fingerprint(2) != mc.fingerprint(2.01)


def test_numbers_ignore_the_last_bits_of_a_float():
    assert {mc.number(np.nextafter(0.125, side), 2) for side in (0, 1)} == {"0.12"}
    assert [mc.number(x) for x in (-0.0, 203456.7, 3.311e-5, 1 - 2j)] == [
        "0",
        "203,460",
        "3.3110e-05",
        "1.0000 - 2.0000i",
    ]


def test_large_numbers_are_written_out():
    assert [mc.number(x, 3) for x in (99.9, 999.7, 5263, 6.5e7)] == [
        "99.9",
        "1,000",
        "5,260",
        "65,000,000",
    ]


def test_text_stays_text_and_long_formulas_wrap():
    assert escape("<b>*i_h* | $5") == r"&lt;b>\*$i_{h}$\* \| \$5"
    assert aligned([("x", sp.expand((a + b + c) ** 7))]).count(r"&\quad") >= 3
