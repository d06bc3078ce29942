"""Verdicts, and the formatting beneath them."""

import numpy as np
import pytest
import sympy as sp

import malaria_common as mc
from malaria_common.display import aligned, escape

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


def shown(action):
    from IPython.core.interactiveshell import InteractiveShell
    from IPython.utils.capture import capture_output

    InteractiveShell.instance()
    with capture_output() as captured:
        action()
    return captured.outputs


def test_making_the_ledger_again_keeps_its_claims():
    namespace = {}
    namespace["claims"] = mc.Claims(namespace)
    namespace["claims"].main("r0", "p. 1", "It is 2.").number("2", 2.1)
    assert mc.Claims(namespace).entries["r0"].weight == "main"
    assert mc.Claims().entries == {}


def test_errata_are_one_table_and_a_slip_of_our_copy_is_counted_apart():
    claims, x = mc.Claims(), sp.Symbol("x")

    def audit():
        with claims.errata():
            claims.detail("a", "eq. 1", "It is $|x| < 1$.").formula(x, x)
            claims.detail("b", "eq. 2", "It is odd.", copy=True).formula(x, -x, "contradicted")
        claims.table()

    errata, _, tally = shown(audit)
    assert [(c["id"], c["copy"]) for c in errata.metadata["malaria_claims"]] == [
        ("a", False),
        ("b", True),
    ]
    assert r"$\vert x\vert  \lt  1$" in errata.data["text/markdown"]
    assert "Printed $x$, right $- x$." in errata.data["text/markdown"]
    assert "0 contradicted, 0 undetermined, 1 put down to our copy" in tally.data["text/plain"]


def test_prices_are_not_maths():
    assert escape("$5 or $10") == r"\$5 or \$10"


def test_a_failed_check_says_what_failed_and_where_to_experiment():
    with pytest.raises(AssertionError, match="(?s)both are small.*Your model"):
        mc.require([True, False], "both are small")
    with pytest.raises(AssertionError, match="Your model"):
        mc.Claims().main("r0", "p. 1", "It is 2.").number("2", 3)
    with pytest.raises(ValueError, match="True or False"):
        mc.require(sp.Symbol("x"), "it holds")


def test_a_search_finds_the_hypothesis_that_a_proof_forgot():
    table = mc.Table(a=mc.assumed(1, "", "", (0, 2)), b=mc.assumed(1, "", "", (0, 2)))
    p = table.symbols
    total = table.function(p.a + p.b)
    assert mc.positive(p.a + p.b)
    assert table.counterexample(lambda v: total(v) > 0) == {"a": 0, "b": 0}
    with pytest.raises(AssertionError, match="'a': 0.0, 'b': 0.0"):
        table.search(lambda v: total(v) > 0)
    tried, claims = table.search(lambda v: total(v) > 0, [p.b]), mc.Claims()
    claims.main("sum", "p. 1", "It is positive.").proved(mc.positive(p.a + p.b), "a sum", tried)
    assert claims.entries["sum"].computed == "a sum (given $b > 0$; tried at 40 edge cases)"
    for label in [r"b \le 2", r"b \geq0", r"b \ne 0", "b ≥ 0"]:
        assert table.search(lambda v: True, {label: p.b}).hypotheses == (label,)
    assert table.search(lambda v: True, {r"\left(b\right)": p.b}).hypotheses[0].endswith("> 0")
    with pytest.raises(ValueError, match="not p.eta > 0"):
        table.search(lambda v: True, [p.a > 0])
    with pytest.raises(ValueError, match="Only 0 of"):
        table.search(lambda v: True, [p.a - 3])


@pytest.mark.parametrize(
    "text",
    [
        "a/(a + b)**2 - 1/3",
        "sqrt(a*b) + a**b",
        "b/a",
        "7",
        "exp(-a)*Max(a, b)",
        "(-1)**(1/3)*b",
        "I*b",
        "a < b",
        "(a, a*b)",
    ],
)
def test_a_tables_function_gives_what_sympys_does(text):
    table = mc.Table(**{name: mc.assumed(1, "", "a rate", (0, 9)) for name in "ab"})
    formula = sp.S(sp.sympify(text, vars(table.symbols)))
    values = {"a": np.array([0, 0.5, 3]), "b": 2}
    with np.errstate(all="ignore"):
        expected = sp.lambdify([table.symbols.a, table.symbols.b], formula)(**values)
    np.testing.assert_allclose(table.function(formula)(values), expected, rtol=1e-14)
