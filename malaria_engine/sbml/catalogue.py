"""The parts of an SBML model by id, checked to fit together, and which of them are states.

This looks only at how the model is built. `identifiers` works out its formulas.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

from ..errors import names

if TYPE_CHECKING:
    from libsbml import Event, EventAssignment, Reaction, SBase, SpeciesReference
    from libsbml import Model as SBMLModel


class Role(NamedTuple):
    """The part that a species has in one reaction."""

    reaction: str  # its id
    sign: int  # -1 for a reactant, and 1 for a product
    reference: SpeciesReference  # holds the stoichiometry


class Switch(NamedTuple):
    """One id that an event sets."""

    name: str
    event: Event
    assignment: EventAssignment  # holds the new value


class Catalogue:
    """An index of one model.

    Attributes
    ----------
    elements : dict
        Each id that a formula may use, and its element.
    roles : dict
        For each species in a reaction, a list of its roles.
    rules, initial_assignments : dict
        Each id that has one, and that rule or assignment.
    switches : list
        All that the events set. `switched` is the set of their ids.
    local_names : dict
        (a reaction's id, the id of a parameter of its own) -> that parameter's key in `elements`.
    states : list
        The ids that have a rate of change, in the file's order.
    """

    def __init__(self, model: SBMLModel) -> None:
        self.model = model
        _refuse_algebraic_parts(model)
        reactions = list(model.getListOfReactions())
        self.roles = _roles(reactions)

        references = [role.reference for roles in self.roles.values() for role in roles]
        elements = [
            *model.getListOfSpecies(),
            *model.getListOfParameters(),
            *model.getListOfCompartments(),
            *reactions,
            *(reference for reference in references if reference.isSetId()),
        ]
        self.elements = _index(elements, lambda part: part.getId(), "is the id of two things")
        self.rules = _index(
            model.getListOfRules(), lambda rule: rule.getVariable(), "has two rules"
        )
        self.initial_assignments = _index(
            model.getListOfInitialAssignments(), lambda start: start.getSymbol(), "has two starts"
        )
        self.switches = [
            Switch(assignment.getVariable(), event, assignment)
            for event in model.getListOfEvents()
            for assignment in event.getListOfEventAssignments()
        ]
        self.switched = {switch.name for switch in self.switches}
        self._require_consistent()

        self.local_names: dict[tuple[str, str], str] = {}
        self._add_local_parameters(reactions)
        self.states = [name for name in self.elements if self._is_state(name)]

    def unused_name(self, name: str) -> str:
        """`name`, with as many underscores after it as make it differ from every id."""
        while name in self.elements:
            name += "_"
        return name

    def has_assignment_rule(self, name: str) -> bool:
        """Whether a rule gives the id's value at all times. The other kind gives its rate."""
        return name in self.rules and self.rules[name].isAssignment()

    def can_change(self, name: str | None) -> bool:
        """Whether a rule or an event sets the id."""
        return name in self.rules or name in self.switched

    def diluting_compartment(self, name: str) -> str | None:
        """The compartment of a species whose id means its concentration; None for any other id."""
        species = self.model.getSpecies(name)
        if species is None or species.getHasOnlySubstanceUnits():
            return None
        compartment = self.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise ValueError(f"the compartment of {name} is never defined")
        if compartment.getSpatialDimensionsAsDouble() == 0:  # a point has no size to divide by
            return None
        return str(compartment.getId())

    def _require_consistent(self) -> None:
        used = {*self.roles, *self.rules, *self.initial_assignments, *self.switched}
        undefined = used - set(self.elements)
        if undefined:
            raise ValueError(f"{names(undefined)} is used but never defined")
        set_twice = [name for name in self.switched if self.has_assignment_rule(name)]
        if set_twice:
            raise ValueError(f"{names(set_twice)} is set both by a rule and by an event")

    def _add_local_parameters(self, reactions: list[Reaction]) -> None:
        """A reaction's own parameter keeps its id, or is called reaction_id if that is shared."""
        owned = []
        for reaction in reactions:
            if reaction.isSetKineticLaw():
                law = reaction.getKineticLaw()
                for k in range(law.getNumParameters()):
                    owned.append((reaction.getId(), law.getParameter(k)))

        uses = Counter([*self.elements, *(parameter.getId() for _, parameter in owned)])
        for owner, parameter in owned:
            own_id = parameter.getId()
            name = self.unused_name(own_id if uses[own_id] == 1 else f"{owner}_{own_id}")
            self.local_names[owner, own_id] = name
            self.elements[name] = parameter

    def _is_state(self, name: str) -> bool:
        species = self.model.getSpecies(name)
        is_boundary = species is not None and species.getBoundaryCondition()
        reactions_change_it = name in self.roles and not is_boundary
        if reactions_change_it and (species is None or name in self.rules or species.getConstant()):
            raise ValueError(f"reactions change {name}, but it has a rule or is constant")

        if name in self.rules:
            return bool(self.rules[name].isRate())
        if species is None:
            return False
        if self.can_change(self.diluting_compartment(name)):
            return True  # even a fixed amount is diluted as its compartment grows
        return not (is_boundary or species.getConstant())


def _refuse_algebraic_parts(model: SBMLModel) -> None:
    """Algebraic rules and fast reactions add equations that are not differential ones."""
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            raise ValueError(f"the algebraic rule 0 = {rule.getFormula()} is not supported")
    fast = [reaction.getId() for reaction in model.getListOfReactions() if reaction.getFast()]
    if fast:
        raise ValueError(f"the fast reaction {names(fast)} is not supported")


def _roles(reactions: list[Reaction]) -> dict[str, list[Role]]:
    roles = defaultdict(list)
    for reaction in reactions:
        for sign, side in [(-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())]:
            for reference in side:
                roles[reference.getSpecies()].append(Role(reaction.getId(), sign, reference))
    return dict(roles)


def _index(elements: Iterable[SBase], key: Callable[[SBase], str], clash: str) -> dict[str, SBase]:
    """The elements by their `key`. `clash` ends the error about a key that two of them have."""
    pairs = [(key(element), element) for element in elements]
    counts = Counter(name for name, _ in pairs)
    repeated = [name for name, count in counts.items() if count > 1]
    if repeated:
        raise ValueError(f"{names(repeated)} {clash}")
    return dict(pairs)
