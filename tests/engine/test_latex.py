"""Decimals are shown as typed, fractions stay fractions, and nothing is wider than the page."""

import pytest
import sympy as sp

import malaria_common as mc
from malaria_engine.exact.numbers import exact_decimals
from malaria_engine.latex import PAGE, aligned, ems, latex, plain_text, tex, width

a, b, x = sp.symbols("a b x")


@pytest.mark.parametrize(
    ("typed", "text", "maths"),
    [
        (0.05 * x, "0.05*x", "0.05 x"),
        (0.4 * x, "0.4*x", "0.4 x"),
        (0.1 * a - 0.25 * x, "0.1*a - 0.25*x", "0.1 a - 0.25 x"),
        (0.05 * x / a, "0.05*x/a", r"\frac{0.05 x}{a}"),
        (a - x / 5.9, "a - x/5.9", r"a - \frac{x}{5.9}"),
        ((a + 1 / 5.9) * x, "x*(a + 1/5.9)", r"x \left(a + \frac{1}{5.9}\right)"),
        (sp.Rational(25, 27), "25/27", r"\frac{25}{27}"),
        (x / 365.25, "x/365.25", r"\frac{x}{365.25}"),
        (sp.exp(-0.05 * x), "exp(-0.05*x)", "e^{- 0.05 x}"),
        (0.123456789012345 * x, "0.123457*x", "0.123457 x"),
        (x / 2, "x/2", r"\frac{x}{2}"),
        (sp.Rational(1, 3), "1/3", r"\frac{1}{3}"),
        (2 * x / 365, "2*x/365", r"\frac{2 x}{365}"),
        (x / 1024, "x/1024", r"\frac{x}{1024}"),
        (x**0.3, "x**(3/10)", r"x^{\frac{3}{10}}"),
        (a / 3 + 2 * x / 5, "a/3 + 2*x/5", r"\frac{a}{3} + \frac{2 x}{5}"),
    ],
)
def test_numbers_are_shown_as_typed(typed, text, maths):
    kept = exact_decimals(typed)
    assert (plain_text(kept), latex(kept)) == (text, maths)


def test_a_label_shows_them_too():
    assert tex(exact_decimals(0.05 * a * x + x / 5.9), [x]) == r"0.05 a x + \dfrac{x}{5.9}"


def test_a_model_is_shown_as_typed(capsys, monkeypatch):
    monkeypatch.setattr("malaria_common.display.get_ipython", lambda: None)
    mc.show(mc.Model({"I": "0.05*I - I**2/5.9"}, ["I"], {"I": "0.05*I"}))
    assert capsys.readouterr().out.endswith("= -I**2/5.9 + 0.05*I\n")


def test_a_decimal_stays_whole_when_its_line_is_broken():
    shown = aligned([("y", sp.Rational(1, 20) * a * sp.expand((a + b + x) ** 4) / (x + 1))])
    assert r"&\quad" in shown and "0.05" in shown and "20" not in shown


def test_fractions_in_a_matrix_are_full_size_if_there_is_room():
    assert r"\dfrac{a}{b} & 0\\[12pt]0 & x" in latex(sp.Matrix([[a / b, 0], [0, x]]))
    assert latex(sp.Matrix([[a], [b]])) == sp.latex(sp.Matrix([[a], [b]]))
    wide = sp.ones(2, 12) * a / (a + b + x)
    assert width(wide) > PAGE and r"\dfrac" not in latex(wide)


def test_what_is_stacked_is_as_wide_as_its_widest_row():
    assert ems(r"\frac{a}{b b b}") == ems(r"\frac{b b b}{b b b}") < ems("a b b b")
    assert width(sp.Matrix([a * b, x])) == width(sp.Matrix([a * b]))
    assert width(sp.Piecewise((a, x < 1), (a, x > 2), (b, True))) < 20
