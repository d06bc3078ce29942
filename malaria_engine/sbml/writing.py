"""Export a model as SBML, for COPASI, Tellurium or libroadrunner.

Each state becomes a species with a rate rule, so no reactions have to be guessed from the terms.
Each rate is printed in libsbml's infix notation, and libsbml turns that into MathML.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import sympy as sp

from ..model import Model, Values, ordered, single
from .document import library

if TYPE_CHECKING:
    from libsbml import Model as SBMLModel
    from libsbml import SBase, SBMLDocument

LEVEL, VERSION = 3, 2  # the first to have max and min
MODEL_ID = "model"
TIME_ID = "time"  # what the infix notation calls time
COMPARTMENT = sp.Dummy("place")  # SBML wants each species to be in one. Ours has size 1.
RELATIONS = {"==": "eq", "!=": "neq", "<": "lt", "<=": "leq", ">": "gt", ">=": "geq"}


def to_sbml(model: Model, values: Values, initial: Values) -> str:
    """Write a model as SBML, for COPASI, Tellurium or libroadrunner.

    This needs the `sbml` extra (python-libsbml). `from_sbml` reads such a file.

    Parameters
    ----------
    model : Model
        Only its equations are written: SBML has no place for `infected`, `new_infections` or
        `region`. Besides the elementary functions, they may use `Piecewise`, `Heaviside`, `sign`,
        `Mod`, `Max`, `Min`, `Abs`, `floor` and `ceiling`.
    values : dict
        One number for each parameter, keyed by symbol or by name.
    initial : dict
        One number for each state. Whatever may be negative in `simulate` may be so here.

    Returns
    -------
    str
        The text of a Level 3 file, with a species and a rate rule for each state. A name that SBML
        does not allow is changed in the id, and kept in the name.

    Raises
    ------
    ValueError
        If a value is missing, not allowed or an array, or if SBML lacks a function that the
        equations use. The message names it.

    Examples
    --------
    >>> import malaria_common as mc
    >>> model = mc.Model({"I": "beta*I*(1 - I) - gamma*I"}, ["I"], {"I": "beta*I*(1 - I)"})
    >>> text = mc.to_sbml(model, {"beta": 0.4, "gamma": 0.1}, {"I": 0.01})
    >>> '<rateRule variable="I">' in text
    True
    """
    libsbml = library()
    p = single(model, values)
    x = ordered(model.states, initial, "state", model)
    if x.ndim > 1:
        raise ValueError("An SBML file holds one initial state, not a sweep")

    document = libsbml.SBMLDocument(LEVEL, VERSION)
    sbml = document.createModel()
    sbml.setId(MODEL_ID)
    ids = _choose_ids([*model.states, *model.parameters, COMPARTMENT])
    _add_compartment(sbml, ids)
    for state, start in zip(model.states, x, strict=True):
        _add_species(sbml, ids, state, float(start))
    for parameter, value in zip(model.parameters, p, strict=True):
        _add_parameter(sbml, ids, parameter, float(value))
    _add_rate_rules(sbml, ids, model)
    _require_valid(document)
    return str(libsbml.writeSBMLToString(document))


def _choose_ids(symbols: list[sp.Symbol]) -> dict[sp.Symbol, str]:
    """A different id for each symbol, of ASCII letters, digits and _, and with no digit first."""
    ids: dict[sp.Symbol, str] = {}
    for symbol in symbols:
        name = re.sub(r"[^A-Za-z0-9_]", "_", symbol.name)
        if name[:1].isdigit():
            name = f"_{name}"
        while name in (MODEL_ID, TIME_ID, *ids.values()):
            name += "_"
        ids[symbol] = name
    return ids


def _label(element: SBase, ids: dict[sp.Symbol, str], symbol: sp.Symbol) -> None:
    element.setId(ids[symbol])
    element.setName(symbol.name)


def _add_compartment(sbml: SBMLModel, ids: dict[sp.Symbol, str]) -> None:
    compartment = sbml.createCompartment()
    _label(compartment, ids, COMPARTMENT)
    compartment.setConstant(True)
    compartment.setSize(1.0)
    compartment.setSpatialDimensions(3)


def _add_species(
    sbml: SBMLModel, ids: dict[sp.Symbol, str], state: sp.Symbol, start: float
) -> None:
    species = sbml.createSpecies()
    _label(species, ids, state)
    species.setConstant(False)
    species.setCompartment(ids[COMPARTMENT])
    species.setInitialAmount(start)
    species.setHasOnlySubstanceUnits(True)  # its id means an amount, and not a concentration
    species.setBoundaryCondition(False)


def _add_parameter(
    sbml: SBMLModel, ids: dict[sp.Symbol, str], symbol: sp.Symbol, value: float
) -> None:
    parameter = sbml.createParameter()
    _label(parameter, ids, symbol)
    parameter.setConstant(True)
    parameter.setValue(value)


def _add_rate_rules(sbml: SBMLModel, ids: dict[sp.Symbol, str], model: Model) -> None:
    """Call this last: the parser takes a word such as pi for an id only if the model has it."""
    renamed = {symbol: sp.Symbol(name) for symbol, name in ids.items()}
    if model.time is not None:
        renamed[model.time] = sp.Symbol(TIME_ID)
    for state, rate in model.equations.items():
        text = _Printer().doprint(rate.xreplace(renamed)).replace("**", "^")
        rule = sbml.createRateRule()
        rule.setVariable(ids[state])
        rule.setMath(library().parseL3FormulaWithModel(text, sbml))


def _require_valid(document: SBMLDocument) -> None:
    """Have libsbml check the file, except for units, which we do not know, and matters of style."""
    libsbml = library()
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_MODELING_PRACTICE, False)
    fault_count = document.checkConsistency()
    all_parsed = all(rule.isSetMath() for rule in document.getModel().getListOfRules())
    if fault_count > 0 or not all_parsed:
        faults = document.getErrorLog().toString()
        raise ValueError(f"SBML cannot express these equations. {faults}")


class _Printer(sp.printing.str.StrPrinter):
    """Prints libsbml's infix notation. sympy calls `_print_X` for each part of the class X."""

    def _call(self, name: str, *arguments: sp.Basic | float | str) -> str:
        return f"{name}({self.stringify(arguments, ', ')})"

    # Numbers go out as reals, since libsbml's integers have only 32 bits.

    def _print_Integer(self, expr: sp.Integer) -> str:
        return repr(float(expr))

    def _print_Rational(self, expr: sp.Rational) -> str:
        return f"({float(expr.p)!r}/{float(expr.q)!r})"

    def _print_Pi(self, expr: sp.Expr) -> str:
        return repr(float(expr))  # and not "pi", since a model may have a symbol of that name

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1.0)"  # and not "E", likewise

    # Most functions have sympy's name, in lower case.

    def _print_Function(self, expr: sp.Function) -> str:
        name = expr.func.__name__
        return self._call("ln" if name == "log" else name.lower(), *expr.args)

    _print_And = _print_Or = _print_Not = _print_Xor = _print_Max = _print_Min = _print_Function

    def _print_Relational(self, expr: sp.Rel) -> str:
        return self._call(RELATIONS[expr.rel_op], *expr.args)

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        """piecewise(value, condition, ..., otherwise)."""
        arguments = []
        for value, condition in expr.args:
            arguments.append(value)
            if condition is not sp.true:
                arguments.append(condition)
        return self._call("piecewise", *arguments)

    # SBML lacks these, so they are written in terms of what it has.

    def _print_ITE(self, expr: sp.ITE) -> str:
        """sympy's if-then-else of conditions, in and, or and not."""
        return str(self._print(expr.to_nnf()))

    def _print_Heaviside(self, expr: sp.Heaviside) -> str:
        x, value_at_zero = expr.args
        below, above = self._call("lt", x, 0.0), self._call("gt", x, 0.0)
        return self._call("piecewise", 0.0, below, 1.0, above, value_at_zero)

    def _print_sign(self, expr: sp.sign) -> str:
        step = sp.Heaviside(expr.args[0], evaluate=False)  # which is 1/2 at 0
        return f"(2.0*{self._print(step)} - 1.0)"

    def _print_Mod(self, expr: sp.Mod) -> str:
        """SBML's rem will not do, as it differs for negative numbers."""
        a, b = (f"({self._print(argument)})" for argument in expr.args)
        return f"({a} - {b}*floor({a}/{b}))"
