"""A paper's parameter table, with the source of each value, and the reader's own values."""

import ast
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import sympy as sp

from malaria_engine.exact import parse_number, rational
from malaria_engine.model import Model, require_free_names, require_known

from .claims import Given, Search, Test, edge_cases, require
from .display import tabulate
from .notebook_file import syntax_tree

DAYS = (1, 100_000)  # the range of a scenario's length
INJECTED = "# Parameters\n"  # how the cell that papermill adds begins
PAPERMILL = "PAPERMILL_"  # how the names that it adds of its own begin, as under --inject-paths
Range = tuple[float, float]


@dataclass(frozen=True)
class Entry:
    """A row of a table. `within` is the range, ends included, that a scenario may use."""

    source: str
    value: float
    unit: str
    meaning: str
    within: Range
    note: str = ""


def printed(value: float, unit: str, meaning: str, within: Range, note: str = "") -> Entry:
    """A row of an `mc.Table` whose value the paper gives.

    Parameters
    ----------
    value : float or str
        The value. Text such as "1/365" is read as a number.
    unit, meaning : str
        Words for the table. In them, $...$ is maths.
    within : (low, high)
        The range, ends included, that a scenario or a search may use.
    note : str, optional
        Where the value comes from.

    Returns
    -------
    Entry
        The row. `mc.Table` raises ValueError if its value is no number, or is out of range.

    Examples
    --------
    >>> import malaria_common as mc
    >>> mc.printed(0.3, "per day", "bites by one mosquito", (0, 10)).source
    'printed'
    """
    return Entry("printed", value, unit, meaning, within, note)


def inferred(value: float, unit: str, meaning: str, within: Range, note: str = "") -> Entry:
    """A row of an `mc.Table` whose value is worked out from something that the paper gives.

    Parameters
    ----------
    value, unit, meaning, within, note
        As for `mc.printed`. Say in `note` what the value was worked out from.

    Returns
    -------
    Entry

    Examples
    --------
    >>> import malaria_common as mc
    >>> mc.inferred(2, "per person", "mosquitoes", (0, 100), "from the captions").source
    'inferred'
    """
    return Entry("inferred", value, unit, meaning, within, note)


def assumed(value: float, unit: str, meaning: str, within: Range, note: str = "") -> Entry:
    """A row of an `mc.Table` whose value is our own choice.

    Parameters
    ----------
    value, unit, meaning, within, note
        As for `mc.printed`. Say in `note` why the value was chosen.

    Returns
    -------
    Entry

    Examples
    --------
    >>> import malaria_common as mc
    >>> mc.assumed(0.1, "per day", "death rate of mosquitoes", (0.01, 1)).source
    'assumed'
    """
    return Entry("assumed", value, unit, meaning, within, note)


def _as_typed(value: float) -> str:
    """A value as a table shows it: head counts with commas, and the rest without padding."""
    return f"{value:,.0f}" if value >= 1e4 and value % 1 == 0 else f"{value:.8g}"


def in_range(name: str, given: object, low: float, high: float) -> float:
    """A typed value as a number, once it is known to lie between `low` and `high`."""
    if isinstance(given, tuple):
        raise ValueError(f"{name} = {given} has a comma, which Python reads as two numbers")
    value = parse_number(name, given)
    if not low <= value <= high:
        allowed = f"{_as_typed(low)} to {_as_typed(high)}"
        raise ValueError(f"{name} = {given} is outside its range, {allowed}")
    return value


def _in_numbers(name: str, entry: Entry) -> Entry:
    """A row with any text, as in "1/365", read as a number, and its value checked."""

    def read(given: Any) -> Any:
        return parse_number(name, given) if isinstance(given, str) else given

    low, high = map(read, entry.within)
    in_range(name, entry.value, low, high)
    return replace(entry, value=read(entry.value), within=(low, high))


def _typed_names(history: list[str], known: Set[str]) -> list[str]:
    """The names set by the parameters cell as last run, and by papermill's cell after it.

    A kernel does not see tags. So the parameters cell is the one that mostly sets `known` names.
    """
    typed: list[str] = []
    for source in history:
        if "days" not in source and not source.startswith(INJECTED):
            continue
        lines = syntax_tree(source).body
        names = [ast.unparse(line.targets[0]) for line in lines if isinstance(line, ast.Assign)]
        if source.startswith(INJECTED):
            typed = typed + [name for name in names if not name.startswith(PAPERMILL)]
        elif len(known & set(names)) > max(len(lines) / 2, 1):
            typed = names
    return typed


class Table:
    """A paper's parameters: for each, a symbol, a value, its source and its range.

    Parameters
    ----------
    **entries : Entry
        A row for each name, made by `mc.printed`, `mc.inferred` or `mc.assumed`.

    Attributes
    ----------
    symbols : namespace
        A positive sympy symbol for each row, as `table.symbols.a`. They are kept apart so that
        the parameters cell can use the same names for plain numbers.
    entries : dict
        The rows, by name.

    Raises
    ------
    ValueError
        If a value is no number, or is outside its own range.

    Examples
    --------
    >>> import malaria_common as mc
    >>> table = mc.Table(
    ...     a=mc.printed(0.3, "per day", "bites by one mosquito", (0, 10)),
    ...     r=mc.assumed("1/100", "per day", "recovery rate", (0.001, 1)),
    ... )
    >>> p = table.symbols
    >>> table.values(a=0.5)
    {'a': 0.5, 'r': 0.01}
    >>> (p.a / p.r).subs(table.exact())
    30
    """

    def __init__(self, /, **entries: Entry) -> None:
        self.entries = {name: _in_numbers(name, entry) for name, entry in entries.items()}
        self.symbols = SimpleNamespace(**{name: sp.Symbol(name, positive=True) for name in entries})

    def values(self, model: Model | None = None, /, **changes: Any) -> dict[str, Any]:
        """The values by name, with any changes; for a model, only those that it uses."""
        require_known(changes, list(self.entries))
        values = {name: entry.value for name, entry in self.entries.items()}
        for name, given in changes.items():
            values[name] = parse_number(name, given) if isinstance(given, str) else given
        if model is None:
            return values
        require_free_names(model, values)
        used = {s.name for s in model.parameters}
        return {name: value for name, value in values.items() if name in used}

    def exact(self, /, **changes: Any) -> dict[sp.Symbol, sp.Expr]:
        """The values as exact fractions by symbol, with any changes, for `formula.subs(...)`."""
        return {
            getattr(self.symbols, name): value if isinstance(value, sp.Expr) else rational(value)
            for name, value in self.values(**changes).items()
        }

    def ranges(self) -> dict[str, Range]:
        """The range of each name that a scenario sets: the table's own, and `days`."""
        return {name: entry.within for name, entry in self.entries.items()} | {"days": DAYS}

    def function(self, formula: sp.Expr) -> Callable[[Mapping[str, Any]], Any]:
        """A formula in the table's symbols, as a quick function of values by name, or a sweep."""
        return edge_cases.numeric(formula, list(self.entries))

    def counterexample(
        self, test: Test, given: Given = (), sets: int = 40
    ) -> dict[str, float] | None:
        """Like `search`, but it returns the first values that fail `test`, or None."""
        return edge_cases.search(self.entries, test, given, sets).counterexample

    def search(self, test: Test, given: Given = (), sets: int = 40) -> Search:
        """Try a theorem at the edges of the ranges, and fail if it is false there.

        Parameters
        ----------
        test : function
            Takes values by name, and says whether the theorem's conclusion holds at them.
        given : list or dict
            The hypotheses: formulas that must be above 0. A dict maps what to print to each.
        sets : int
            How many sets of values that meet the hypotheses to try.

        Returns
        -------
        Search
            What was tried, for `claim.proved`.

        Raises
        ------
        AssertionError
            With the counterexample, if there is one.
        """
        found = edge_cases.search(self.entries, test, given, sets)
        usual = self.values()
        changed = {n: v for n, v in (found.counterexample or {}).items() if v != usual[n]}
        require(found.counterexample is None, f"the theorem at table.values(**{changed})")
        return found

    def read(self, namespace: Mapping[str, Any]) -> dict[str, float]:
        """The reader's values and `days` from `globals()`, checked for spelling and range."""
        ranges = self.ranges()
        history = namespace.get("_ih", [])  # IPython's list of the cells that it has run
        require_known(_typed_names(history, ranges.keys()), list(ranges))
        if missing := [name for name in ranges if name not in namespace]:
            raise ValueError(f"The parameters cell has no line for {', '.join(missing)}")
        if reused := [n for n in ranges if isinstance(namespace[n], sp.Symbol | SimpleNamespace)]:
            raise ValueError(
                f"A later cell has reused the name {', '.join(reused)} from the parameters cell. "
                "Give the later one another name, and run the parameters cell again."
            )
        return {name: in_range(name, namespace[name], *ranges[name]) for name in ranges}

    def show(self) -> None:
        """Show the legend: symbol, meaning, value, unit, source and a scenario's range."""
        rows = []
        for name, entry in self.entries.items():
            symbol = getattr(self.symbols, name)
            source = f"{entry.source}: {entry.note}" if entry.note else entry.source
            allowed = " to ".join(_as_typed(float(end)) for end in entry.within)
            value = _as_typed(float(entry.value))
            rows.append([symbol, entry.meaning, value, entry.unit, source, allowed])
        tabulate(["symbol", "meaning", "value", "unit", "source", "your range"], rows)
