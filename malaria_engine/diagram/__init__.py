"""Draw a model's flows. `drawing` has the steps, and the other modules take one each.

Graphviz was tried in place of `places` and `routing`. It saves some 60 lines, and routes worse.
"""

from ..flows import Arrow, flows
from .colours import COLOURS, Legend, colour
from .curves import SIDES
from .drawing import HALF, flow_diagram
from .roles import default_legend

__all__ = [
    "COLOURS",
    "HALF",
    "SIDES",
    "Arrow",
    "Legend",
    "colour",
    "default_legend",
    "flow_diagram",
    "flows",
]
