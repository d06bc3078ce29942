"""An SBML file as equations, values and a start. What equations cannot express is refused."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import sympy as sp

from ..errors import names
from ..exact import undefined
from ..model import MeantNegative
from ..types import Equations
from . import document, events
from .formulas import TIME
from .identifiers import Reader


@dataclass(frozen=True)
class Imported:
    """What a file holds, ready for `mc.Model(read.equations, infected, new_infections)`."""

    equations: dict[sp.Symbol, sp.Expr]
    values: dict[str, float]
    initial: dict[sp.Symbol, float]
    notes: list[str]  # whatever was renamed, assumed, fixed or found to have no effect


def from_sbml(path: str | os.PathLike[str]) -> Imported:
    """Read a model from an SBML file, such as one from BioModels.

    SBML does not say which states are infected, or which terms are new infections. You say so when
    you make a `Model` of the equations. This needs the `sbml` extra (python-libsbml).

    Parameters
    ----------
    path : str or Path
        A file in SBML Level 1, 2 or 3, of up to 5 MB.

    Returns
    -------
    Imported
        `.equations` has each state and its rate of change. Each symbol is `sp.Symbol(id)`, with no
        assumptions, and time is `t`, in the file's own unit. `.values` has the parameters that the
        equations use, by name, and `.initial` has the start. `.notes` lists whatever was renamed,
        assumed, fixed or found to have no effect.

    Raises
    ------
    ValueError
        If the file is not valid SBML, or needs what equations cannot express, such as a delay or
        an event that makes a state jump. The message names the part. docs/sbml.md lists them all.

    Warns
    -----
    UserWarning
        If a compartment's size or a stoichiometry is missing. It is taken as 1.

    Notes
    -----
    A negative number in `.values` or `.initial` is accepted as it stands, even for a rate. A
    negative number of your own in its place follows the usual rule: see `Model`.

    Examples
    --------
    >>> import malaria_common as mc
    >>> from pathlib import Path
    >>> ours = mc.Model({"I": "beta*I*(1 - I) - gamma*I"}, ["I"], {"I": "beta*I*(1 - I)"})
    >>> text = mc.to_sbml(ours, {"beta": 0.4, "gamma": 0.1}, {"I": 0.01})
    >>> _ = Path("model.xml").write_text(text, "utf-8")
    >>> read = mc.from_sbml("model.xml")
    >>> read.values, read.initial
    ({'beta': 0.4, 'gamma': 0.1}, {I: 0.01})
    >>> model = mc.Model(read.equations, infected=["I"], new_infections={"I": "beta*I*(1 - I)"})
    >>> mc.r0(model, read.values)
    4.0
    """
    if isinstance(path, str) and path.lstrip().startswith("<"):
        raise ValueError("from_sbml takes the path of a file, not its text")
    try:
        parsed = document.read(Path(path).expanduser())  # it owns the model, so must stay alive
        reader = Reader(parsed.getModel())
        imported = _translate(reader)
    except RecursionError:
        why = "a function calls itself, or a formula is nested too deeply"
        raise ValueError(f"Cannot read {path}: {why}") from None
    except (OSError, ValueError) as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    for guess in _without_repeats(reader.guesses):
        warnings.warn(f"{path}: {guess}", stacklevel=2)
    return imported


def _translate(reader: Reader) -> Imported:
    rates = {state: reader.rate(state.name) for state in reader.states}
    if not rates:
        raise ValueError("nothing in it changes with time: it has no reactions or rate rules")
    initial = {state: _starting_value(reader, state) for state in rates}
    rates = _with_events(reader, rates)
    _require_finite(rates)

    parameters = sorted(_symbols(rates) - {*rates, TIME}, key=str)
    values = {parameter: _starting_value(reader, parameter) for parameter in parameters}
    renamed = _make_way_for_time(reader, rates)
    return Imported(
        equations={x.xreplace(renamed): rate.xreplace(renamed) for x, rate in rates.items()},
        values={symbol.xreplace(renamed).name: value for symbol, value in values.items()},
        initial={x.xreplace(renamed): value for x, value in initial.items()},
        notes=_without_repeats(reader.guesses + reader.notes),
    )


def _starting_value(reader: Reader, symbol: sp.Symbol) -> float:
    """The number for `.values` or `.initial`. SBML allows any sign, so a minus is no slip."""
    value = float(reader.starting_number(symbol.name))
    return MeantNegative(value) if value < 0 else value


def _symbols(rates: Equations) -> set[sp.Symbol]:
    """The states, and every symbol in their rates."""
    return set(rates).union(*(rate.free_symbols for rate in rates.values()))


def _with_events(reader: Reader, rates: Equations) -> dict[sp.Symbol, sp.Expr]:
    """The rates with a Piecewise for each switched parameter, and numbers for what times them."""
    steps = events.follow(reader, _symbols(rates))
    numbers = {symbol: reader.starting_number(symbol.name) for symbol in reader.timing}
    if numbers:
        reader.notes.append(f"These time the events, so became numbers: {names(numbers)}.")
    return {state: rate.xreplace(steps).xreplace(numbers) for state, rate in rates.items()}


def _require_finite(rates: Equations) -> None:
    for state, rate in rates.items():
        if undefined(rate) or rate.has(sp.I):
            raise ValueError(f"the rate of {state} has a part that is not a finite, real number")


def _make_way_for_time(reader: Reader, rates: Equations) -> dict[sp.Symbol, sp.Symbol]:
    """The symbols to rename: time becomes t, and the file's own t becomes t_ if it is in the way.

    `Model` takes any t that is not a state for time. So only a state may keep that name, and only
    if nothing depends on time.
    """
    t = sp.Symbol("t")
    used = _symbols(rates)
    renamed = {TIME: t}
    may_keep_name = t in rates and TIME not in used
    if t in used and not may_keep_name:
        renamed[t] = sp.Symbol(reader.catalogue.unused_name("t"))
        reader.notes.append(f"Its t is called {renamed[t]}, since t means time.")
    return renamed


def _without_repeats(notes: list[str]) -> list[str]:
    return list(dict.fromkeys(notes))
