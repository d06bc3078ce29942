"""Module paths of earlier releases, which programs and pickles still name. New code needs none.

An old path gives the very module that took its place, so that an assignment to one of its names
takes effect. Nothing is imported until somebody asks for its old path.
"""

import importlib
import importlib.util
import inspect
import pkgutil
import sys
from collections.abc import Callable, Mapping
from functools import wraps
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType
from typing import Any

# The paths of release 0.3 that have an `__all__`, or that its pickles name, and the modules now.
MODULES = {
    "analysis": "malaria_engine",
    "analysis.bifurcation": "malaria_engine.endemic.bifurcations",
    "analysis.equilibria": "malaria_engine.endemic.equilibria",
    "analysis.generation": "malaria_engine.reproduction.generation",
    "analysis.simulation": "malaria_engine.runs.simulation",
    "exact.algebra": "malaria_engine.exact",
    "parsing": "malaria_engine.model.parsing",
    "values": "malaria_engine.model.values",
}
NAMES = {"malaria_engine.exact": {"names": "malaria_engine.errors:names"}}
ARGUMENTS = {"subsystem": "well", "worker": "sandbox"}  # each argument's name now, and before


def _with_old_arguments(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, answering to the old names of its arguments as well as to the new."""
    new_names = {old: new for new, old in ARGUMENTS.items()}

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        return function(*arguments, **{new_names.get(k, k): v for k, v in options.items()})

    listed = inspect.signature(function).parameters.values()
    renamed = [one.replace(name=ARGUMENTS.get(one.name, one.name)) for one in listed]
    call.__signature__ = inspect.Signature(renamed)  # type: ignore[attr-defined]
    return call


def _restore_arguments(holder: ModuleType | type) -> None:
    """Do that for each function of a module, or of a class in it, that has a renamed argument."""
    for name, found in list(vars(holder).items()):
        if inspect.isfunction(found) and ARGUMENTS.keys() & inspect.signature(found).parameters:
            setattr(holder, name, _with_old_arguments(found))
        elif inspect.isclass(found) and found.__module__ == holder.__name__:
            _restore_arguments(found)


class OldPaths(MetaPathFinder):
    """Python asks this about each import. It is both the finder and the loader of an old path.

    Parameters
    ----------
    package : str
        The package that the old paths are in.
    modules : dict
        Each old path within it, and the module that it means now.
    names : dict
        For a module as it is called now, each name that has left it, and where that is now.
    """

    def __init__(
        self, package: str, modules: Mapping[str, str], names: Mapping[str, Mapping[str, str]]
    ) -> None:
        self.modules = {f"{package}.{path}": now for path, now in modules.items()}
        self.names = names

    def _is_package(self, path: str) -> bool:
        return any(other.startswith(f"{path}.") for other in self.modules)

    def restore(self, name: str) -> ModuleType:
        """The module that has this name now, with its old names and arguments put back."""
        module = importlib.import_module(name)
        for old_name, place in self.names.get(name, {}).items():
            setattr(module, old_name, pkgutil.resolve_name(place))
        _restore_arguments(module)
        return module

    def find_spec(self, fullname: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if fullname not in self.modules:
            return None
        return ModuleSpec(fullname, self, is_package=self._is_package(fullname))  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        path = module.__name__
        current = self.restore(self.modules[path])

        def attribute(name: str) -> Any:
            inner = f"{path}.{name}"
            if inner in self.modules:
                return importlib.import_module(inner)
            return getattr(current, name)

        if self._is_package(path):  # its modules have moved, so it answers for them
            module.__getattr__ = attribute  # type: ignore[method-assign]
        else:
            sys.modules[path] = current  # which the import then gives

    def get_code(self, fullname: str) -> CodeType:
        """What `python -m` runs for an old path."""
        spec: Any = importlib.util.find_spec(self.modules[fullname])
        return spec.loader.get_code(spec.name)


def install() -> None:
    """Make the engine's old paths importable."""
    sys.meta_path.insert(0, OldPaths("malaria_engine", MODULES, NAMES))
