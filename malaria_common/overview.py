"""`analyse`: a report on a model, in one call. A part that cannot be done says why.

The engine's `Study` holds the results and makes the checks. This module shows them in order.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp

from malaria_engine.checks import Refusal, Study, attempt, checked_formulas, or_none
from malaria_engine.diagram import default_legend, flow_diagram
from malaria_engine.endemic import Equilibria
from malaria_engine.errors import names
from malaria_engine.flows import imbalances, populations, total_rates
from malaria_engine.model import Model, Values, require_free_names, require_known, single
from malaria_engine.reproduction import general, next_generation
from malaria_engine.runs import Trajectory

from .display import equilibria_note, equilibrium_column, latex, say, show, tabulate
from .figures import figure
from .parameters import in_range
from .plots import IN_DAYS, Legend
from .side_by_side import caution, in_convention, panels, plot_beside, r0_sentence

LONGEST = 250  # operations in a formula that is still worth reading
LONGEST_SUM = 6  # states in a total that is written out in full
STATE_DIGITS = 4
INDEX_DECIMALS = 6  # of a sensitivity index, which are sure even with seasons
INDICES_IN_A_ROW = 10
MOST_SEASONAL_WORK = 60  # parameters times infected states: a few seconds of sensitivities
PANELS = 4
PANEL_ROLES = ["infected", "infected vector", "other infected"]  # the first to be given a panel
DAYS_ALLOWED = (1e-9, 1e9)
WHOLE = 1 + 1e-6  # shares add up to no more, if they are typed to six digits


@dataclass(frozen=True, eq=False)
class Analysis:
    """`r0` is the spectral radius. Each is None if it could not be found."""

    r0: float | None
    equilibria: Equilibria | None

    def _ipython_display_(self) -> None:
        """It has been shown already."""


def _named(given: Values) -> Values:
    """Keyed by name. A later key wins, so `initial | {"S": 1}` replaces S."""
    if not isinstance(given, Mapping):
        raise ValueError("Give values and initial as dicts, keyed by symbol or by name")
    return {getattr(key, "name", str(key)): value for key, value in given.items()}


def _study(model: Model, values: Values, initial: Values) -> Study:
    """The model, with those of the values and starting states that it uses."""

    def entries(given: Values, symbols: Sequence[sp.Symbol]) -> Values:
        wanted = {symbol.name for symbol in symbols}
        return {name: value for name, value in _named(given).items() if name in wanted}

    require_free_names(model, _named(values))
    return Study(model, entries(values, model.parameters), entries(initial, model.states))


def _try_to_show(heading: str, part: Callable[[], None]) -> None:
    """Show one part of the report, or else the heading and why it cannot be shown."""
    result = attempt(part)
    if isinstance(result, Refusal):
        say(f"{heading}: {result.why}")


def _is_readable(*formulas: sp.Expr) -> bool:
    return bool(sp.count_ops(formulas) <= LONGEST)


def _show_equations(yours: Study, original: Study | None) -> None:
    """The equations, their sum over each population, and any flow that does not add up."""
    model = yours.model
    show(model)
    if original is not None:
        before = original.model.equations
        changed = [x for x, rate in model.equations.items() if rate != before.get(x)]
        listed = ", ".join(f"${latex(x)}$" for x in changed) or "none"
        say(f"Equations that differ from the original's: {listed}.")
    totals = {}
    for group, rate in total_rates(model, yours.flows).items():
        members = [latex(x) for x in group]
        if len(members) > LONGEST_SUM:
            members[2:-1] = [r"\dots"]
        if _is_readable(rate):
            totals[rf"\frac{{d}}{{dt}}({' + '.join(members)})"] = rate
    if totals:
        say("The sum of a population's equations is its total rate of change:")
        show(totals)
    for remark in imbalances(model, yours.flows, yours.start, original.flows if original else None):
        say(caution(remark))


def _show_flow(yours: Study, legend: Legend) -> None:
    model = yours.model
    are_sound = not isinstance(attempt(single, model, yours.values), Refusal)
    alt = f"A flow diagram with a box for each of {names(model.states)}, and the rates between."
    fig, ax = figure("model_flow", "Your model", alt)
    try:
        flow_diagram(ax, model, legend, values=yours.values if are_sound else None)
        plt.show()
    finally:
        plt.close(fig)


def _show_r0_formula(formula: sp.Expr | None, name: str, squared: bool) -> None:
    if formula is None or not _is_readable(formula):
        raise ValueError("it is too long to read; mc.next_generation(model) has its parts.")
    show({name: in_convention(formula, squared)})


def _show_formulas(yours: Study, name: str, squared: bool) -> None:
    """The disease-free state and R0, in formulas that agree with the numbers."""
    if isinstance(yours.r0, Refusal):  # the next sentence says why
        return
    found = checked_formulas(yours.model, single(yours.model, yours.values), yours.start, yours.r0)
    if found.is_for_start:
        say("The size of a population comes from the start, so this is for your start and values.")
    present = {f"{{{latex(x)}}}^0": value for x, value in found.state.items() if value != 0}
    if not _is_readable(*present.values()):
        say("The disease-free state is long; mc.disease_free_equilibrium(model) gives it.")
    elif any(value.free_symbols for value in present.values()):  # plain numbers are in the table
        show(present)
    _show_r0_formula(found.r0, name, squared)
    needed = () if found.is_for_start else general(yours.model).conditions
    if needed and _is_readable(*needed):
        say(f"These formulas need {' and '.join(f'${latex(e)} > 0$' for e in needed)}.")


def _equilibrium_columns(study: Study) -> tuple[dict[str, dict[object, object]], list[str]]:
    """A column of the table for each of one model's equilibria, and the notes that go beneath."""
    columns: dict[str, dict[object, object]] = {}
    notes = []
    if not isinstance(study.disease_free, Refusal):
        columns["disease-free"] = {**study.disease_free, "stability": study.stability.word}
    elif not isinstance(study.r0, Refusal):  # otherwise its reason has been given already
        notes.append(f"No disease-free equilibrium. {study.disease_free.why}")
    if isinstance(study.equilibria, Refusal):
        return columns, [*notes, f"No list of endemic equilibria. {study.equilibria.why}"]
    for k, equilibrium in enumerate(study.equilibria, 1):
        title = "endemic"
        if len(study.equilibria) > 1:
            title += f" {k}"
        columns[title] = equilibrium_column(equilibrium)
    if note := equilibria_note(study.equilibria):
        notes.append(note)
    return columns, notes


def _show_equilibria(studies: dict[str, Study]) -> None:
    """One table: a column for each equilibrium of each model."""
    columns = {}
    notes = []
    for whose, study in studies.items():
        lead = ""
        if len(studies) > 1:
            lead = f"{whose}: "
        own_columns, own_notes = _equilibrium_columns(study)
        columns.update({lead + title: column for title, column in own_columns.items()})
        notes += [lead.capitalize() + note for note in own_notes]
    if columns:
        headings = dict.fromkeys(key for column in columns.values() for key in column)
        # The states come first, then the counters' rates, and the stability last.
        ordered = sorted(headings, key=lambda key: (isinstance(key, str), key == "stability"))
        rows = [[key, *(column.get(key, "") for column in columns.values())] for key in ordered]
        tabulate(["state", *columns], rows, STATE_DIGITS)
    for note in notes:
        say(note)


def _is_slow_with_seasons(study: Study) -> bool:
    """Each index takes four periodic R0s, and each of those a run if a population cycles."""
    model = study.model
    is_large = len(model.parameters) * len(model.infected) > MOST_SEASONAL_WORK
    return model.time is not None and (is_large or isinstance(study.disease_free, Refusal))


def _show_sensitivity(studies: dict[str, Study], name: str, squared: bool) -> None:
    """A row of indices for each model, with a column for each parameter that matters to either."""
    if any(map(_is_slow_with_seasons, studies.values())):
        raise ValueError("with seasons they are slow to find; mc.sensitivity gives them.")
    power = 1 + int(squared)  # squaring R0 doubles each index
    indices: dict[str, dict[str, float]] = {}
    for whose, study in studies.items():
        if not isinstance(study.sensitivity, Refusal):
            found = study.sensitivity.items()
            indices[whose] = {s.name: round(power * index, INDEX_DECIMALS) for s, index in found}
        elif whose == "yours":
            raise ValueError(study.sensitivity.why)
    matter = {key for row in indices.values() for key, index in row.items() if index != 0}
    ordered = sorted(matter, key=lambda key: (-abs(indices["yours"].get(key, 0)), key))
    if not ordered:
        return
    say(f"The % change in {name} for a 1% rise in each parameter that affects it:")
    for keys in np.array_split(ordered, math.ceil(len(ordered) / INDICES_IN_A_ROW)):
        rows = [[whose, *(_signed(row.get(k, 0)) for k in keys)] for whose, row in indices.items()]
        tabulate(["model", *map(sp.Symbol, keys.tolist())], rows)


def _signed(index: float) -> str:
    if index == 0:
        return "0"
    return f"{index:+.3g}"


def _default_states(model: Model, legend: Legend) -> list[sp.Symbol]:
    """The infected states to plot. If there are too many, infectious people come first."""
    by_role = [x for role in PANEL_ROLES for x in model.infected if legend[x][0] == role]
    chosen = list(dict.fromkeys([*by_role, *model.infected]))[:PANELS]
    return [x for x in model.infected if x in chosen]


def _unit(study: Study, run: Trajectory, state: sp.Symbol) -> str:
    """What a state is measured in, to judge by the size of its population."""
    [group] = [group for group in populations(study.model, study.flows.arrows) if state in group]
    size = np.sum([run[x] for x in group], axis=0)
    if size.max() <= WHOLE:
        return "share of the population"
    return "number"


def _show_run(
    studies: dict[str, Study], legend: Legend, states: Sequence[sp.Symbol], days: float | None
) -> None:
    yours = studies["yours"]
    try:
        runs = {"yours": yours.settled_run(states) if days is None else yours.run(days)}
    except ValueError:
        if remark := yours.remark_without_run(days):
            say(caution(remark))
        raise
    if remark := yours.remark_on(runs["yours"]):
        say(caution(remark))
    if "original" in studies:
        original = attempt(studies["original"].run, runs["yours"].times[-1])
        if isinstance(original, Refusal):
            say(f"No run of the original: {original.why}")
        else:
            runs["original"] = original
    alt = f"Curves of {names(states)} against time: solid for your model, dashed for any original."
    _, axes = panels("model_run", "A run of your model", alt, len(states))
    plot_beside(axes, runs, legend, states, "", xlabel="time" if days is None else IN_DAYS)
    for ax, x in zip(axes, states, strict=True):
        ax.set_ylabel(_unit(yours, runs["yours"], x))
    plt.show()


def analyse(
    model: Model,
    values: Values,
    initial: Values,
    beside: Model | None = None,
    *,
    legend: Legend | None = None,
    states: Sequence[sp.Symbol] | None = None,
    days: float | None = None,
    squared: bool = False,
    name: str = "R_0",
) -> Analysis:
    """Show a model's equations, diagram, R0, equilibria, sensitivities and a run.

    It checks before it reports. A sentence that opens "Take care" points to a likely slip, such as
    a state that falls below 0, or transmission that `new_infections` leaves out. A part that
    cannot be done says why, and the rest goes on. With seasons, sensitivities that would be slow to
    find are left out.

    Parameters
    ----------
    model : Model
    values, initial : dict
        Each parameter's value and each state's start, keyed by symbol or by name. Each model takes
        those that it needs, and any left over are named.
    beside : Model, optional
        A second model, such as the original, which is shown at the same values.
    legend : dict, optional
        For each state, its role in `mc.COLOURS` and what to call it. Missing roles are guessed.
    states : list, optional
        Those to plot. By default up to four infected states, with infectious people among them.
    days : float, optional
        The length of the run, whose time is then labelled in days. Without it, time has no unit,
        and the run passes the start of each control and goes on until it settles. That is for at
        most 3,650 units, or twice the time to the last control.
    squared : bool
        Whether the paper's R0 is the square of the spectral radius.
    name : str
        The paper's symbol for R0.

    Returns
    -------
    Analysis
        It has `r0`, always the spectral radius, and `equilibria`, as from `mc.endemic_equilibria`.
        Each is None if it could not be found.

    Raises
    ------
    ValueError
        If an argument is of the wrong kind, a state to plot is unknown, or `days` is not positive.

    Examples
    --------
    >>> import malaria_common as mc
    >>> model = mc.Model({"I": "beta*I*(1 - I) - gamma*I"}, ["I"], {"I": "beta*I*(1 - I)"})
    >>> report = mc.analyse(model, {"beta": 0.4, "gamma": 0.1}, {"I": 0.01})
    \\frac{dI}{dt} = ...
    R_0 = beta/gamma
    R_0 = 4.00000 (the spectral radius)...
    >>> report.r0, report.equilibria[0].state
    (4.0, {I: 0.75})
    """
    models = {"yours": model}
    if beside is not None:
        models["original"] = beside
    if not all(isinstance(given, Model) for given in models.values()):
        raise ValueError("model and beside must each be an mc.Model")
    if days is not None:
        days = in_range("days", days, *DAYS_ALLOWED)
    by_name = {x.name: x for x in model.states}
    require_known(map(str, states or ()), list(by_name), "state")
    studies = {whose: _study(given, values, initial) for whose, given in models.items()}
    yours, roles = studies["yours"], default_legend(model, legend)
    plotted = [by_name[str(x)] for x in states or _default_states(model, roles)]

    _show_equations(yours, studies.get("original"))
    _try_to_show("No flow diagram", lambda: _show_flow(yours, roles))
    used = {key for study in studies.values() for key in (*study.values, *study.initial)}
    if unused := [key for key in {**_named(values), **_named(initial)} if key not in used]:
        say(f"Given but not in the equations, and so ignored: {', '.join(unused)}.")
    no_formula = f"No formula for {name}"
    if isinstance(fault := attempt(single, model, yours.values), Refusal):
        _try_to_show(no_formula, lambda: _show_r0_formula(next_generation(model).r0, name, squared))
        say(f"No numbers: {fault.why}")
        return Analysis(None, None)

    _try_to_show(no_formula, lambda: _show_formulas(yours, name, squared))
    say(r0_sentence(yours, studies.get("original"), "original", name, squared))
    for remark in yours.remarks:
        say(caution(remark))
    if beside is not None:
        for remark in studies["original"].remarks:
            say(f"In the original: {caution(remark)}")
    _show_equilibria(studies)
    if not isinstance(yours.r0, Refusal):
        _try_to_show("No sensitivities", lambda: _show_sensitivity(studies, name, squared))
    _try_to_show("No run", lambda: _show_run(studies, roles, plotted, days))
    return Analysis(or_none(yours.r0), or_none(yours.equilibria))
