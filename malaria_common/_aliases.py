"""Keep the module paths of release 0.1 importable, such as `malaria_common.claims`."""

import sys
from importlib import import_module

MOVED = {
    "exact": "algebra groebner roots",
    "analysis": "bifurcation continuation disease_free equilibria simulation threshold",
    "present": "claims diagram display exercises figures parameters plots scenario",
}


def install() -> None:
    package = sys.modules[__package__]
    for layer, modules in MOVED.items():
        for name in modules.split():
            module = import_module(f"{__package__}.{layer}.{name}")
            sys.modules[f"{__package__}.{name}"] = module
            vars(package).setdefault(name, module)  # mc.bifurcation stays the function
