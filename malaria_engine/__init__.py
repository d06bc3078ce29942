"""Answers questions about any compartmental model. It knows nothing of notebooks.

Notebooks reach these names through `malaria_common`. Anything that is not in this `__all__` is
private to the project. Each folder's own `__all__` has what the other folders and packages may use.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

# Before matplotlib is imported, or a notebook's first run would show its notice about fonts.
logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)

from . import _released
from .diagram import COLOURS, flow_diagram
from .disease_free import disease_free_equilibrium
from .endemic import bifurcation, endemic_equilibria
from .exact import equal, factor, positive
from .model import Model
from .reproduction import next_generation, r0, sensitivity
from .runs import simulate

if TYPE_CHECKING:
    from .sbml import from_sbml, to_sbml

__all__ = [
    "COLOURS",
    "Model",
    "bifurcation",
    "disease_free_equilibrium",
    "endemic_equilibria",
    "equal",
    "factor",
    "flow_diagram",
    "from_sbml",
    "next_generation",
    "positive",
    "r0",
    "sensitivity",
    "simulate",
    "to_sbml",
]


def __getattr__(name: str) -> Any:
    """Load SBML only for those who use it."""
    if name in ("from_sbml", "to_sbml"):
        return getattr(import_module(".sbml", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


_released.install()
