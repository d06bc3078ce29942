"""The reader's own values beside the paper's: R0, the equilibria and the curves."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from io import BytesIO
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from IPython import get_ipython
from IPython.display import DisplayHandle, display

from malaria_engine.checks import Refusal, Study
from malaria_engine.exact import to_digits
from malaria_engine.model import Model, Values, require_known
from malaria_engine.runs import Trajectory

from .display import equilibria_table, escape, number, publish, say
from .figures import Figure
from .parameters import Table
from .plots import IN_DAYS, Legend
from .side_by_side import caution, fit_height, panels, plot_beside, r0_sentence
from .style import styled

DIGITS = 6  # shown of a state, which a script may want to read
STOPS = 201  # on a slider


@dataclass(frozen=True, eq=False)
class Scenario:
    """The reader's own values beside the table's: R0, the equilibria and a run.

    `show(globals())` reports on the values in the notebook's parameters cell, and
    `sliders(globals(), name=(low, high))` lets the reader move some of them by hand. Both raise
    ValueError for a name that is misspelt, or a value outside its range.

    Parameters
    ----------
    model : Model
    table : Table
        Gives the baseline, and the range of each value. Time is labelled in days if a unit in it
        has that word, as "per day" does.
    legend : dict
        For each state, its role in `mc.COLOURS` and what to call it.
    initial : dict
        Where the runs start.
    states : list
        Those to plot, a panel each.
    ylabel : str
        Their unit.
    squared : bool
        Whether the paper's R0 is the square of the spectral radius.
    name : str
        The paper's symbol for R0.
    log : bool
        Whether to plot on a log scale.

    Examples
    --------
    >>> import malaria_common as mc
    >>> primer = mc.paper("00")
    >>> model, table, legend, initial = primer.model, primer.table, primer.legend, primer.initial
    >>> scenario = mc.Scenario(model, table, legend, initial, model.states, "share", squared=True)
    >>> scenario.show(table.values(m=1) | {"days": 100})
    R_0 = 22.5000 (the square of the spectral radius); the baseline has 45.0000...
    """

    model: Model
    table: Table
    legend: Legend
    initial: Values
    states: Sequence[sp.Symbol]
    ylabel: str
    squared: bool
    name: str = "R_0"
    log: bool = False

    @cached_property
    def _baseline(self) -> Study:
        return Study(self.model, self.table.values(self.model), self.initial)

    def _study(self, values: Values) -> Study:
        """The reader starts at the table's values, and then the baseline's work serves twice."""
        if values == self._baseline.values:
            return self._baseline
        return Study(self.model, values, self.initial)

    def _report(self, yours: Study) -> str:
        """R0 and the equilibria, as Markdown."""
        words = [r0_sentence(yours, self._baseline, "baseline", self.name, self.squared)]
        if not isinstance(yours.disease_free, Refusal):
            present = [f"{x} = {number(v, DIGITS)}" for x, v in yours.disease_free.items() if v]
            listed = ", ".join(present) or "every state 0"
            words.append(f"The disease-free equilibrium has {listed}.")
            if yours.stability.word:
                words.append(f"It is {yours.stability.word}.")
        words += map(caution, yours.remarks)
        if isinstance(yours.equilibria, Refusal):
            table = escape(yours.equilibria.why)
        else:
            table = equilibria_table(yours.equilibria, DIGITS, eigenvalues=False)
        return f"{escape(' '.join(words))}\n\n{table}"

    def _figure(self, yours: Study, run: Trajectory) -> Figure:
        baseline = run if yours is self._baseline else self._baseline.run(run.times[-1])
        alt = "Your scenario as solid curves and the baseline as dashed grey ones, against time."
        fig, axes = panels("scenario", "Your scenario", alt, len(self.states))
        runs = {"yours": run, "baseline": baseline}
        units = " ".join(entry.unit for entry in self.table.entries.values())
        xlabel = IN_DAYS if re.search(r"(?i)\bdays?\b", units) else "time"
        plot_beside(axes, runs, self.legend, self.states, self.ylabel, self.log, xlabel)
        return fig

    def _read(self, namespace: Mapping[str, Any]) -> tuple[dict[str, float], float]:
        """The values in the parameters cell that the model uses, and `days`."""
        values = self.table.read(namespace)
        days = values.pop("days")
        return self.table.values(self.model, **values), days

    def show(self, namespace: Mapping[str, Any]) -> None:
        """Report on the values of the parameters cell; pass `globals()`."""
        values, days = self._read(namespace)
        yours = self._study(values)
        report = self._report(yours)
        publish(report, plain=re.sub(r"[$\\{}]|,(?=\d)", "", report))  # easy for a script to read
        run = yours.run(days)
        if remark := yours.remark_on(run):
            say(caution(remark))
        self._figure(yours, run)
        plt.show()

    def sliders(self, namespace: Mapping[str, Any], **spans: tuple[float, float]) -> None:
        """A slider for each name=(low, high), if somebody is there to move it."""
        values, days = self._read(namespace)
        require_known(spans, list(values))
        if not _is_interactive():
            listed = ", ".join(f"${sp.latex(sp.Symbol(name))}$" for name in spans)
            say(f"Run this cell in JupyterLab to get sliders for {listed}.")
        elif find_spec("ipywidgets") is None:
            say("Install ipywidgets to get sliders here.")
        else:
            self._show_sliders(values, days, spans)

    def _show_sliders(
        self, values: dict[str, float], days: float, spans: Mapping[str, tuple[float, float]]
    ) -> None:
        import ipywidgets as widgets

        at_first = self._study(values)
        fig = self._figure(at_first, at_first.run(days))
        plt.close(fig)
        fig.draw_without_rendering()
        fig.set_layout_engine("none")  # lay out once; afterwards only the curves move
        width = f"{fig.get_figwidth() * fig.dpi:.0f}px"
        picture = widgets.Image(format="png", layout={"width": width, "max_width": "100%"})
        report = DisplayHandle()  # not an Output widget, which fails in classic Jupyter
        sliders = {}
        for name, span in spans.items():  # fixed stops: a FloatSlider would round the first value
            stops = sorted({values[name], *(to_digits(v, 4) for v in np.linspace(*span, STOPS))})
            options = [(f"{stop:.4g}", stop) for stop in stops]
            sliders[name] = widgets.SelectionSlider(
                options=options, value=values[name], description=name, layout={"width": "32em"}
            )

        def update(_: object = None) -> None:
            yours = self._study(values | {name: slider.value for name, slider in sliders.items()})
            run = yours.run(days)
            image = BytesIO()
            with styled(files=True):
                for ax, x in zip(fig.axes, self.states, strict=True):
                    ax.lines[0].set_ydata(run[x])
                    fit_height(ax, self.log)
                fig.savefig(image, pil_kwargs={"compress_level": 1})  # quick, for a moving slider
            picture.value = image.getvalue()
            words = self._report(yours)
            if remark := yours.remark_on(run):
                words += f"\n\n{escape(caution(remark))}"
            report.update({"text/markdown": words}, raw=True)

        for slider in sliders.values():
            slider.observe(update, "value")
        display(widgets.VBox([*sliders.values(), picture]))
        report.display({"text/markdown": ""}, raw=True)
        update()


def _is_interactive() -> bool:
    """Whether a person is running the cell. papermill and nbval do not allow input."""
    kernel = getattr(get_ipython(), "kernel", None)
    return kernel is not None and bool(kernel.get_parent()["content"].get("allow_stdin"))
