"""The reader's own values beside the paper's: R0, the equilibria and the curves."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from IPython import get_ipython
from IPython.display import display

from ..analysis.disease_free import at_values
from ..analysis.equilibria import endemic_equilibria
from ..analysis.simulation import simulate
from ..analysis.threshold import r0
from ..model import Model
from ..values import Values, require_known, single
from .display import equilibria_table, escape, number, publish, say
from .figures import Figure, figure
from .parameters import Table
from .plots import Legend, plot_run
from .style import styled


@dataclass(frozen=True, eq=False)
class Scenario:
    """`squared` says that the paper's `name` for R0 means the square of the spectral radius.

    `states` are plotted, a panel each, from `initial`; `ylabel` gives their unit.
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

    def _report(self, values: Values) -> str:
        meaning = "the square of the spectral radius" if self.squared else "the spectral radius"
        words = ""
        try:
            state = at_values(self.model, single(self.model, values)[:, None])[:, 0]
            pairs = zip(self.model.states, state, strict=True)
            present = ", ".join(f"{x} = {number(v, 6)}" for x, v in pairs if v)
            words = f"The disease-free equilibrium has {present or 'every state 0'}. "
            both = values, self.table.values(self.model)
            yours, base = (r0(self.model, v) ** (1 + self.squared) for v in both)
            status = "neutral" if abs(yours - 1) < 1e-12 else "stable" if yours < 1 else "unstable"
            words = (
                f"{self.name} = {number(yours, 6)} ({meaning}); the baseline has "
                f"{number(base, 6)}. {words}It is {status}."
            )
        except ValueError as reason:
            words += f"{self.name} is not defined here. {str(reason).partition(' The values:')[0]}"
        try:
            equilibria = equilibria_table(endemic_equilibria(self.model, values), 6, False)
        except ValueError as reason:
            equilibria = escape(str(reason))
        return f"{escape(words)}\n\n{equilibria}"

    def _figure(self, values: Values, days: float) -> Figure:
        times = np.linspace(0, days, 401)
        yours, base = (
            simulate(self.model, v, self.initial, times)
            for v in (values, self.table.values(self.model))
        )
        alt = "Your scenario as solid curves and the baseline as dashed grey ones, against time."
        fig, axes = figure("scenario", "Your scenario", alt, 1, len(self.states), squeeze=False)
        for ax, x in zip(axes[0], self.states, strict=True):
            plot_run(ax, yours, self.legend, [x], self.ylabel, label="yours", linewidth=2.6)
            plot_run(
                ax,
                base,
                self.legend,
                [x],
                self.ylabel,
                label="baseline",
                color="0.3",
                linestyle="--",
                linewidth=1.2,
            )
            ax.set_title(f"${sp.latex(x)}$, {self.legend[x][1]}")
            self._fit(ax)
        fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
        return fig

    def _fit(self, ax: Any) -> None:
        heights = np.concatenate([line.get_ydata() for line in ax.lines])
        top = heights.max() or 1.0
        limits = (max(heights.min(), top / 1e9) / 4, top * 3) if self.log else (0, 1.05 * top)
        ax.set(yscale="log" if self.log else "linear", ylim=limits)
        ax.minorticks_off()
        if top > 1e4:  # head counts, written out
            ax.yaxis.set_major_formatter(lambda y, _: f"{y:,.0f}" if y >= 1 else f"{y:g}")

    def _read(self, namespace: Mapping[str, Any]) -> tuple[dict[str, float], float]:
        values = self.table.read(namespace)
        days = values.pop("days")
        return self.table.values(self.model, **values), days

    def show(self, namespace: Mapping[str, Any]) -> None:
        """Report on the values of the parameters cell; pass `globals()`."""
        values, days = self._read(namespace)
        report = self._report(values)
        publish(report, plain=re.sub(r"[$\\{}]|,(?=\d)", "", report))  # easy for a script to read
        self._figure(values, days)
        plt.show()

    def sliders(self, namespace: Mapping[str, Any], **spans: tuple[float, float]) -> None:
        """A slider for each name=(low, high), if somebody is there to move it."""
        values, days = self._read(namespace)
        require_known(spans, list(values))
        kernel = getattr(get_ipython(), "kernel", None)
        if kernel is None or not kernel.get_parent()["content"].get("allow_stdin"):
            return say(f"Run this cell in JupyterLab to get sliders for {', '.join(spans)}.")
        import ipywidgets as widgets

        fig = self._figure(values, days)
        plt.close(fig)
        report, picture = widgets.Output(), widgets.Image(format="png")
        picture.layout = widgets.Layout(
            width=f"{fig.get_figwidth() * fig.dpi:.0f}px", max_width="100%"
        )
        fig.draw_without_rendering()
        fig.set_layout_engine("none")  # lay out once; afterwards only the curves move
        sliders = {}
        for name, span in spans.items():  # fixed stops: a FloatSlider would round the first value
            stops = sorted({values[name], *(float(f"{v:.4g}") for v in np.linspace(*span, 201))})
            options = [(f"{stop:.4g}", stop) for stop in stops]
            sliders[name] = widgets.SelectionSlider(
                options=options, value=values[name], description=name, layout={"width": "32em"}
            )

        def update(_: Any = None) -> None:
            now = values | {name: slider.value for name, slider in sliders.items()}
            run = simulate(self.model, now, self.initial, np.linspace(0, days, 401))
            with styled(files=True):
                for ax, x in zip(fig.axes, self.states, strict=True):
                    ax.lines[0].set_ydata(run[x])
                    self._fit(ax)
                fig.savefig(image := BytesIO(), pil_kwargs={"compress_level": 1})
            picture.value = image.getvalue()
            data = {"text/markdown": self._report(now)}
            report.outputs = ({"output_type": "display_data", "data": data, "metadata": {}},)

        for slider in sliders.values():
            slider.observe(update, "value")
        display(widgets.VBox([*sliders.values(), picture, report]))
        update()
