"""What a check accepts, what it says of the rest, and that stored keys stay valid."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from scipy import optimize

import malaria_common as mc
from tools.inprocess import Session

R, m, g, nu, beta_1 = sp.symbols("R m g nu beta_1", positive=True)
HINT = "Think again."
KEYS = [
    ("b9c66b8c", sp.Max(0, R - 1)),
    ("72aba910", 0.3125),
    ("8c257489", (R**2 - R) / (R - 1)),
    ("cf9dcf6d", (R * g + g) / (R + 1) / g),
    ("f4b43889", sp.pi * R / g),
    ("5000232f", {R: 1, g: [2.5, m / 2]}),
    ("a22627b5", sp.sqrt(R / g)),
    ("3b96ba21", 1 + 2j),
    ("3cbc87c7", True),
    ("9dc08e40", "forward"),
]


def said(answer, key, **options):
    with pytest.raises(AssertionError) as caught:
        mc.check(answer, key, HINT, **options)
    return str(caught.value)


@pytest.mark.parametrize("long", [False, True])
def test_a_formula_in_the_forms_that_sympy_returns(long):
    equation, right = m * R / g - 1, g / R
    for answer in [
        sp.solve(equation, m),
        sp.solve(equation, m, dict=True),
        sp.solve([equation], [m]),
        sp.solveset(equation, m),
        sp.solveset(equation, m, sp.Reals),
        sp.solveset(1 / m - R / g, m),
        sp.linsolve([equation], [m]),
        sp.Matrix([right]),
        sp.Eq(m, right),
        sp.Eq(right, m),
        {right},
    ]:
        mc.check(answer, mc.fingerprint(right, long=long), HINT)
    mc.check(right, mc.fingerprint([right], long=long), HINT)
    mc.check([R, g], mc.fingerprint({g, R}, long=long), HINT)
    assert said([right, -right], mc.fingerprint(right, long=long)).count("holds 2 values") == 1
    assert said(sp.Eq(m, 2 * right), mc.fingerprint(right, long=long)) == f"Not yet. {HINT}"


def test_a_number_in_the_forms_that_scipy_returns():
    def f(x):
        return x**3 - 45

    for answer in [
        optimize.fsolve(f, 3),
        optimize.root(f, 3),
        optimize.root_scalar(f, bracket=(1, 5)),
        optimize.minimize_scalar(lambda x: f(x) ** 2, bounds=(1, 5)),
        np.array(3.557),
        np.array([[3.557]]),
        np.float32(3.557),
        Fraction(356, 100),
    ]:
        mc.check(answer, "b1612fc6", HINT)


def test_greek_letters_however_they_are_written():
    key = mc.fingerprint(nu / (nu + beta_1), long=True)
    for names in [("ν", "β_1"), ("ν", "β₁"), (r"\nu", r"\beta_{1}")]:
        x, y = map(sp.Symbol, names)
        mc.check([x / (x + y)], key, HINT)
    mc.check(2 * nu, mc.fingerprint(2 * sp.Symbol("ν")), HINT)
    assert "left in it (mu)" in said(sp.Symbol("μ") / (nu + beta_1), key)


@pytest.mark.parametrize(
    "answer, right, reason",
    [
        (R / 3, 0.417, "symbols left in it (R), and the answer is a number"),
        (0.417, R / 3, "Is a formula asked for?"),
        (41.7, 0.417, "100 times too large"),
        (0.417, 41.7, "100 times too small"),
        (0.42, 0.417, "give 3 significant digits"),
        (4, 3.56, "give 3 significant digits"),
        (1200, 1234, "give 3 significant digits"),
        ("R/3", 0.417, "text in quotes"),
        (None, 0.417, "None is not a number or a formula"),
        (R > 1, R / 3, "inequality is not a number"),
        (0.43, 0.417, f"Not yet. {HINT}"),
        (R / 2, R / 3, f"Not yet. {HINT}"),
        (float("nan"), 0.417, f"Not yet. {HINT}"),
        ([], 0.417, f"Not yet. {HINT}"),
    ],
)
def test_a_mechanical_fault_is_named(answer, right, reason):
    assert reason in said(answer, mc.fingerprint(right))


def test_a_known_mistake_is_known_in_any_form():
    assert said([41.7], mc.fingerprint(0.417), mistakes={mc.fingerprint(41.7): "No."}).endswith(
        "No."
    )


def test_formulas_that_agree_only_below_1_differ():
    assert said(sp.Max(0, 1 - 1 / R), mc.fingerprint(sp.Max(0, R - 1)))
    assert said(sp.Abs(1 - R), mc.fingerprint(1 - R, long=True))
    assert said(sp.Min(R / g, 1000), mc.fingerprint(R / g, long=True))
    mc.check(sp.Piecewise((R - 1, R > 1), (0, True)), mc.fingerprint(sp.Max(0, R - 1)), HINT)
    mc.check(R**g * R, mc.fingerprint(R ** (g + 1), long=True), HINT)
    mc.check(1 / sp.exp(g * m), mc.fingerprint(sp.exp(-g * m), long=True), HINT)


def test_a_half_may_be_rounded_either_way():
    key = mc.fingerprint(0.3125)
    for answer in (0.312, 0.313, 0.3125, sp.Rational(5, 16)):
        mc.check(answer, key, HINT)
    assert said(0.314, key) and said(0.311, key) and said(0.313, mc.fingerprint(0.3124))
    mc.check(0.3125, mc.fingerprint(0.31251), HINT)


def test_keys_of_release_0_1():
    for key, answer in KEYS:
        mc.check(answer, key, HINT)
        assert mc.fingerprint(answer).startswith(key)


def test_jupyter_shows_the_hint_without_a_traceback(capsys):
    Session().shell.run_cell("import malaria_common as mc; mc.check(1.11, 'b1612fc6', 'Cube it.')")
    assert capsys.readouterr().out.strip() == "Not yet. Cube it."


a, b, c = sp.symbols("a b c", positive=True)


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
