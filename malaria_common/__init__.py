"""A small helper for compartmental models: `import malaria_common as mc`. See docs/api.md."""

from . import _aliases
from .analysis.bifurcation import bifurcation
from .analysis.disease_free import disease_free_equilibrium
from .analysis.equilibria import endemic_equilibria
from .analysis.simulation import simulate
from .analysis.threshold import next_generation, r0, sensitivity
from .exact.algebra import equal, factor, positive
from .model import Model
from .present.analyse import analyse
from .present.claims import Claims
from .present.diagram import flow_diagram
from .present.display import number, say, show, show_equilibria, tabulate
from .present.exercises import check, fingerprint
from .present.figures import COLOURS, figure
from .present.judging import require
from .present.paper import paper
from .present.parameters import Table, assumed, inferred, printed
from .present.plots import plot_bifurcation, plot_run, plot_sensitivity
from .present.scenario import Scenario
from .sbml import from_sbml, to_sbml

_aliases.install()
