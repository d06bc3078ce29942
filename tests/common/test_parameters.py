"""A table reads numbers as people type them, and so does a claim."""

import pytest
import sympy as sp

import malaria_common as mc


@pytest.mark.parametrize(
    ("printed", "right", "wrong"),
    [
        ("1,7", 1.72, 17),
        ("0,050", 0.0502, 50),
        ("−2,5e-3", -0.0025, -0.025),
        ("12 500", 12_500.2, 12.5),
        ("9,441", 9441, 944.1),
        ("1/3", 1 / 3, 0.333),
    ],
)
def test_a_printed_number_is_read_as_any_other_is(printed, right, wrong):
    claim = mc.Claims().main("a", "p. 1", "A number.")
    claim.number(printed, right)
    claim.number(printed, wrong, expect="contradicted")


@pytest.mark.parametrize(("printed", "message"), [("1,700", "ambiguous"), ("75%", "not a finite")])
def test_a_printed_number_that_cannot_be_read_gets_no_verdict(printed, message):
    with pytest.raises(ValueError, match=message):
        mc.Claims().main("a", "p. 1", "A number.").number(printed, 1.7)


def test_a_table_reads_text_in_values_ranges_and_changes():
    table = mc.Table(mu=mc.printed("1/52", "per week", "loss", ("0", "1/2")))
    table.show()
    mu = table.symbols.mu
    assert table.exact() == {mu: sp.Rational(1, 52)} and table.ranges()["mu"] == (0, 0.5)
    assert table.exact(mu="0,25") == {mu: sp.Rational(1, 4)}


@pytest.mark.parametrize(
    ("number", "fraction"),
    [(0.1, "1/10"), (1 / 7, "1/7"), (1 / 5.9, "10/59"), (1 / 70 / 365, "1/25550"), (3e-9, "3e-9")],
)
def test_a_float_is_one_fraction_in_a_table_a_model_and_a_formula(number, fraction):
    x, meant = sp.Symbol("x"), sp.Rational(fraction)
    assert [*mc.Table(a=mc.printed(number, "", "", (0, 1))).exact().values()] == [meant]
    assert mc.Model({x: -number * x}, [x], {}).equations[x] == -meant * x
    assert mc.equal(number * x, meant * x) and not mc.equal(number * (1 + 1e-14) * x, meant * x)
