"""What the identifiers of an SBML model stand for: at the start, in formulas and over time."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import libsbml

from crnlib.errors import InputError
from crnlib.io.sbml.mathml import from_sbml, number_text
from crnlib.model.derivatives import rate_of_change
from crnlib.model.expression import Expression, long_sum, parse_expression, tidy
from crnlib.model.network import claim_name
from crnlib.model.parse import RESERVED

DEFAULT_SIZE = 1.0  # of a compartment that has none, as in level 1
_MAX_CALL_DEPTH = 20  # calls are written out, so a function that calls itself must be cut off


class _Reference(NamedTuple):
    """A species on one side of a reaction."""

    reaction: str
    element: Any  # libsbml's species reference
    sign: str  # "-" for a reactant, and "" for a product


class Symbols:
    """The symbol table of one SBML model.

    An *identifier* is SBML's, and a *name* is the network's. They are the same, unless the
    identifier is reserved in crnlib or `names` gives the name that it had before an export.

    In SBML's formulas a species usually means its concentration, and in a network it always means
    its amount. So in the compartment `cell`, the identifier `A` becomes the text `A / cell`.

    Attributes
    ----------
    declared
        By identifier: its species, parameter, compartment or species reference.
    rules, rate_rules, initial_assignments
        By identifier, those that have a formula. All these are libsbml's objects.
    references
        For each species, where it stands in reactions.
    set_by_events, used
        The identifiers that some event sets, and those that a formula has read so far.
    local_parameters
        For each reaction's identifier, the names of its own parameters by their identifiers.
    """

    def __init__(self, model: Any, names: Mapping[str, str]) -> None:
        self.model = model
        self.reactions = {each.getId(): each for each in model.reactions}
        self.references: dict[str, list[_Reference]] = {}
        for reaction in model.reactions:
            for sign, side in (("-", reaction.reactants), ("", reaction.products)):
                for each in side:
                    found = self.references.setdefault(each.getSpecies(), [])
                    found.append(_Reference(reaction.getId(), each, sign))
        references = [each.element for found in self.references.values() for each in found]
        elements = (*model.species, *model.parameters, *model.compartments, *references)
        self.declared: dict[str, Any] = {each.getId(): each for each in elements if each.getId()}
        rules = [each for each in model.rules if each.isSetMath()]
        self.rules = {each.getVariable(): each for each in rules if each.isAssignment()}
        self.rate_rules = {each.getVariable(): each for each in rules if each.isRate()}
        self.initial_assignments = {
            each.getSymbol(): each for each in model.initial_assignments if each.isSetMath()
        }
        self.set_by_events = {
            each.getVariable() for event in model.events for each in event.event_assignments
        }
        self.used: set[str] = set()
        self.taken = {*self.declared, *self.reactions, *self.rules, *RESERVED}
        self._names = {reserved: claim_name(reserved, self.taken) for reserved in RESERVED}
        self._names.update(names)
        self._identifiers = {self.name(each): each for each in (*self.declared, *self.reactions)}
        self.local_parameters = {each.getId(): self._name_locals(each) for each in model.reactions}
        self._cache: dict[tuple[str, str], str | None] = {}  # None while a formula is being read

    def name(self, identifier: str) -> str:
        return self._names.get(identifier, identifier)

    def formula(self, node: Any, local: Mapping[str, str] | None = None) -> Expression:
        """libsbml's tree as an expression. The `local` texts hide the model's identifiers."""
        return tidy(from_sbml(node, _Scope(self, local or {})))

    def value(self, identifier: str) -> str:
        """What the identifier means in a formula."""
        if identifier not in self.declared and identifier not in self.reactions:
            raise InputError(f"'{identifier}' is no species or parameter. Declare it.")
        self.used.add(identifier)
        size = self.size(identifier)
        return f"{self.name(identifier)} / {size}" if size else self.name(identifier)

    def size(self, identifier: str) -> str:
        """A species' compartment, by name, if its identifier means a concentration."""
        element = self.declared.get(identifier)
        if not isinstance(element, libsbml.Species) or element.getHasOnlySubstanceUnits():
            return ""
        return self._compartment_of(element)

    def as_amount(self, identifier: str, text: str) -> str:
        """Turn a value for the identifier, perhaps a concentration, into one for its name."""
        size = self.size(identifier)
        return f"({text}) * {size}" if size else text

    def initial(self, identifier: str) -> str | None:
        """The formula for the name's value at the start, if the model gives one."""
        element = self.declared[identifier]
        if identifier in self.initial_assignments:
            formula = self.formula(self.initial_assignments[identifier].getMath())
            return self.as_amount(identifier, formula.text)
        if isinstance(element, libsbml.Compartment):
            return number_text(element.getSize() if element.isSetSize() else DEFAULT_SIZE)
        if isinstance(element, libsbml.Parameter):
            return number_text(element.getValue()) if element.isSetValue() else None
        if isinstance(element, libsbml.SpeciesReference):
            return number_text(_declared_stoichiometry(element))
        if element.isSetInitialConcentration():
            size = self._compartment_of(element) or "1"
            return f"{number_text(element.getInitialConcentration())} * {size}"
        return number_text(element.getInitialAmount()) if element.isSetInitialAmount() else None

    def rule(self, identifier: str) -> str:
        """The formula that always holds for a name with an assignment rule."""

        def read() -> str:
            return self.as_amount(identifier, self.formula(self.rules[identifier].getMath()).text)

        return self._cached("rule", identifier, read)

    def law(self, identifier: str) -> str:
        """A reaction's rate."""
        law = self.reactions[identifier].getKineticLaw()
        if law is None or not law.isSetMath():
            raise InputError(f"the reaction '{identifier}' has no kinetic law. Add one.")
        local = self.local_parameters[identifier]
        return self._cached("law", identifier, lambda: self.formula(law.getMath(), local).text)

    def stoichiometry(self, reference: Any) -> Expression:
        """The change in a species' amount per unit of its reaction, with any conversion factor."""
        identifier = reference.getId()
        formulas = (self.rules, self.rate_rules, self.initial_assignments, self.set_by_events)
        if reference.isSetStoichiometryMath():
            text = self.formula(reference.getStoichiometryMath().getMath()).text
        elif any(identifier in each for each in formulas):
            text = self.value(identifier)
        elif math.isnan(number := _declared_stoichiometry(reference)):
            raise InputError(f"'{reference.getSpecies()}' has no stoichiometry. Give it one.")
        else:
            text = repr(number)
        species = self.declared[reference.getSpecies()]
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        return tidy(f"({text}) * {self.value(factor)}" if factor else text)

    def reacts(self, identifier: str) -> bool:
        """Whether a reaction that has the species would change it."""
        element = self.declared.get(identifier)
        if not isinstance(element, libsbml.Species):
            raise InputError(f"unknown species '{identifier}'. Declare it.")
        has_rule = identifier in self.rules or identifier in self.rate_rules
        return not (element.getBoundaryCondition() or element.getConstant() or has_rule)

    def is_changed_by_reactions(self, identifier: str) -> bool:
        return identifier in self.references and self.reacts(identifier)

    def rate_of(self, text: str) -> str:
        """The derivative by time of a formula in names."""
        return rate_of_change(parse_expression(text), self.rate_of_name)

    def rate_of_name(self, name: str) -> str:
        identifier = self._identifiers.get(name)
        if identifier is None:  # the time, or a reaction's own parameter
            return "1" if name == "t" else "0"
        return self._cached("rate", identifier, lambda: self._find_rate(identifier))

    def _find_rate(self, identifier: str) -> str:
        if identifier in self.rules:
            return self.rate_of(self.rule(identifier))
        if identifier in self.reactions:
            return self.rate_of(self.law(identifier))
        if identifier in self.rate_rules:
            rate = self.formula(self.rate_rules[identifier].getMath()).text
            size = self.size(identifier)
            growth = self.rate_of_name(size) if size else "0"
            # At one concentration, a compartment that grows holds more.
            gain = "" if growth == "0" else f" + {self.value(identifier)} * ({growth})"
            return self.as_amount(identifier, rate) + gain
        if not self.is_changed_by_reactions(identifier):
            return "0"
        terms = [
            f"{each.sign}({self.stoichiometry(each.element).text}) * ({self.law(each.reaction)})"
            for each in self.references[identifier]
        ]
        return long_sum(terms)

    def _compartment_of(self, species: Any) -> str:
        """The name of its size, or "" for a point, which has none."""
        compartment = self.declared.get(species.getCompartment())
        if compartment is not None and compartment.getSpatialDimensionsAsDouble() == 0:
            return ""
        return self.value(species.getCompartment())

    def _name_locals(self, reaction: Any) -> dict[str, str]:
        law = reaction.getKineticLaw()
        if not law:
            return {}
        names = {}
        for i in range(law.getNumParameters()):
            identifier = law.getParameter(i).getId()
            is_taken = identifier in self.taken
            wanted = f"{reaction.getId()}_{identifier}" if is_taken else identifier
            names[identifier] = claim_name(wanted, self.taken)
        return names

    def _cached(self, purpose: str, identifier: str, compute: Callable[[], str]) -> str:
        """Compute once. To be asked again before that has finished means a circular definition."""
        key = (purpose, identifier)
        if key not in self._cache:
            self._cache[key] = None
            self._cache[key] = compute()
        text = self._cache[key]
        if text is None:
            raise InputError(f"the formula for '{identifier}' depends on itself. Break the circle.")
        return text


@dataclass(frozen=True)
class _Scope:
    """The scope of one formula, in which a function's arguments or a law's parameters are local."""

    symbols: Symbols
    local: Mapping[str, str]
    depth: int = 0  # of the calls around the formula

    def value(self, identifier: str) -> str:
        return self.local.get(identifier) or self.symbols.value(identifier)

    def call(self, function: str, arguments: list[str]) -> str:
        definition = self.symbols.model.getFunctionDefinition(function)
        if (
            definition is None
            or definition.getNumArguments() != len(arguments)
            or self.depth > _MAX_CALL_DEPTH
        ):
            raise InputError(f"the function '{function}' is not defined for this call. Fix it.")
        if _stands_for_rate_of(definition) and len(arguments) == 1:
            return self.rate_of(arguments[0])
        bound = {definition.getArgument(i).getName(): text for i, text in enumerate(arguments)}
        inner = replace(self, local=bound, depth=self.depth + 1)
        return tidy(from_sbml(definition.getBody(), inner)).text

    def rate_of(self, text: str) -> str:
        return self.symbols.rate_of(text)


def _stands_for_rate_of(definition: Any) -> bool:
    """Before level 3 version 2 had rateOf, programs wrote an empty function with this mark."""
    return "en.wikipedia.org/wiki/Derivative" in definition.getAnnotationString()


def _declared_stoichiometry(reference: Any) -> float:
    return reference.getStoichiometry() / reference.getDenominator()
