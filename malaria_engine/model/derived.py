"""What the engine makes from a model: other models, and results that are kept on it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import TypeVar

import sympy as sp

from .definition import Model

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class DerivedModel(Model):
    """A model that the engine makes from another, such as the same one with nobody infected.

    It is told its parameters, whether its equations use them or not, so that one array of values
    serves both models.
    """

    given_parameters: tuple[sp.Symbol, ...] = ()

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        return self.given_parameters


def remembered(model: Model, key: Hashable, make: Callable[[], T]) -> T:
    """The result of `make()`, which is worked out the first time and kept on the model."""
    if key not in model._cache:
        model._cache[key] = make()
    result: T = model._cache[key]
    return result


def once(function: Callable[[Model], T]) -> Callable[[Model], T]:
    """Decorate a function of a model, so that it runs a single time for each model.

    Unlike `functools.cache`, this keeps the result on the model, so both are freed together.
    """

    @wraps(function)
    def cached(model: Model) -> T:
        return remembered(model, function, lambda: function(model))

    return cached
