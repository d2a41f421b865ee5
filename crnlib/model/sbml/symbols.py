"""What the identifiers of an SBML model stand for: at the start, and in formulas."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from crnlib.errors import InputError
from crnlib.model.expression import Expression, tidy
from crnlib.model.parse import RESERVED
from crnlib.model.sbml.mathml import from_sbml
from crnlib.model.sbml.names import claim_name

_MAX_CALL_DEPTH = 20  # calls are written out, so a function that calls itself must be cut off


class Symbols:
    """The symbol table of one SBML model.

    An *identifier* is SBML's, and a *name* is the network's. They are the same, unless the
    identifier is reserved in crnlib or `names` gives the name that it had before an export.

    In SBML's formulas a species usually means its concentration, and in a network it always means
    its amount. So in a compartment of size 2, the identifier `A` becomes the text `A / 2.0`.

    Attributes
    ----------
    rules, initial_assignments, declared
        By identifier: its assignment rule, its initial assignment, and its species, parameter or
        compartment. All are libsbml's objects.
    taken
        The names in use.
    inputs
        The network's inputs, by name. They are added as `as_text` meets them.
    used_at_start
        The identifiers from which other initial values have been worked out so far.
    """

    def __init__(self, model: Any, names: Mapping[str, str]) -> None:
        self.model = model
        self.rules = {rule.getVariable(): rule for rule in model.rules}
        self.initial_assignments = {each.getSymbol(): each for each in model.initial_assignments}
        elements = (*model.species, *model.parameters, *model.compartments)
        self.declared: dict[str, Any] = {each.getId(): each for each in elements}
        self.taken = {*self.declared, *self.rules, *RESERVED}
        self.inputs: dict[str, Expression] = {}
        self.used_at_start: set[str] = set()
        self._names = {reserved: claim_name(reserved, self.taken) for reserved in RESERVED}
        self._names.update(names)
        self._cache: dict[tuple[str, str], str | None] = {}  # None while a formula is being read

    def name(self, identifier: str) -> str:
        return self._names.get(identifier, identifier)

    def formula(self, node: Any, lookup: Callable[[str], str], depth: int = 0) -> Expression:
        """libsbml's tree as an expression, with calls of the model's functions written out.

        `lookup` gives the text for an identifier. `depth` counts the calls around this formula.
        """

        def write_out_call(function: str, arguments: list[str]) -> str:
            definition = self.model.getFunctionDefinition(function)
            if (
                definition is None
                or definition.getNumArguments() != len(arguments)
                or depth > _MAX_CALL_DEPTH
            ):
                raise InputError(f"the function '{function}' is not defined for this call. Fix it.")
            bound = {definition.getArgument(i).getName(): text for i, text in enumerate(arguments)}
            return self.formula(definition.getBody(), with_locals(bound, lookup), depth + 1).text

        return tidy(from_sbml(node, lookup, write_out_call))

    def amount_per_unit(self, identifier: str) -> float:
        """The size of a species' compartment if its identifier means a concentration, else 1."""
        element = self.declared.get(identifier)
        if element is None or element.getElementName() != "species":
            return 1.0
        compartment = self.declared.get(element.getCompartment())
        is_point = compartment is not None and compartment.getSpatialDimensionsAsDouble() == 0
        if element.getHasOnlySubstanceUnits() or is_point:
            return 1.0
        return self._compartment_size(element.getCompartment())

    def initial_value(self, identifier: str) -> float:
        """The identifier's value at time 0, which for a species may be a concentration."""
        text = self._cached("start", identifier, lambda: repr(self._find_initial_value(identifier)))
        return float(text)

    def as_text(self, identifier: str) -> str:
        """The identifier as a formula in species, parameters, inputs and t."""
        if self._element(identifier).getElementName() == "compartment":
            return repr(self._compartment_size(identifier))
        if self.has_formula(identifier):
            return self._cached("rule", identifier, lambda: self._formula_as_text(identifier))
        self.initial_value(identifier)  # refuses an identifier that has none
        name = self.name(identifier)
        size = self.amount_per_unit(identifier)
        return name if size == 1 else f"{name} / {size!r}"

    def has_formula(self, identifier: str) -> bool:
        """Whether the network keeps a formula for the identifier, and not a number."""
        return identifier in self.rules or self._is_derived_parameter(identifier)

    def _is_derived_parameter(self, identifier: str) -> bool:
        """Whether a parameter is assigned from constant parameters, and so can follow them."""
        if identifier not in self.initial_assignments or not self.model.getParameter(identifier):
            return False
        assignment = self.initial_assignments[identifier]
        used = self.formula(assignment.getMath(), lookup=lambda each: each).names
        if not used:
            return False
        return all(self.model.getParameter(each) and each not in self.rules for each in used)

    def _formula_as_text(self, identifier: str) -> str:
        """A parameter's formula in time and parameters is an input. Any other is written out."""
        definition = self.rules.get(identifier) or self.initial_assignments[identifier]
        formula = self.formula(definition.getMath(), self.as_text)
        species = {self.name(each.getId()) for each in self.model.species}
        if not self.model.getParameter(identifier) or species.intersection(formula.names):
            return formula.text
        name = self.name(identifier)
        self.inputs[name] = formula
        return name

    def _find_initial_value(self, identifier: str) -> float:
        element = self._element(identifier)
        definition = self.rules.get(identifier, self.initial_assignments.get(identifier))
        if definition is None:
            value = self._declared_value(element)
        else:
            formula = self.formula(definition.getMath(), self._use_initial_value)
            value = formula.evaluate({"t": 0})
        if not math.isfinite(value):
            raise InputError(f"'{identifier}' has no finite value at the start. Give it one.")
        return value

    def _use_initial_value(self, identifier: str) -> str:
        self.used_at_start.add(identifier)
        return repr(self.initial_value(identifier))

    def _declared_value(self, element: Any) -> float:
        """The value in the element's attributes, or NaN if there is none."""
        if element.getElementName() == "compartment":
            return element.getSize() if element.isSetSize() else math.nan
        if element.getElementName() == "parameter":
            return element.getValue() if element.isSetValue() else math.nan
        if element.isSetInitialConcentration():
            size = self._compartment_size(element.getCompartment())
            amount = element.getInitialConcentration() * size
        elif element.isSetInitialAmount():
            amount = element.getInitialAmount()
        else:
            return math.nan
        return amount / self.amount_per_unit(element.getId())

    def _compartment_size(self, identifier: str) -> float:
        if identifier in self.rules or not self.initial_value(identifier) > 0:
            raise InputError(f"the compartment '{identifier}' has no constant size. Give it one.")
        return self.initial_value(identifier)

    def _element(self, identifier: str) -> Any:
        if self.model.getReaction(identifier) is not None:
            raise InputError(
                f"the rate of '{identifier}' in a formula is not supported. Write it out."
            )
        if identifier not in self.declared:
            raise InputError(f"'{identifier}' is no species or parameter. Declare it.")
        return self.declared[identifier]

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


def with_locals(local: Mapping[str, str], lookup: Callable[[str], str]) -> Callable[[str], str]:
    """A lookup in which a function's arguments, or a law's parameters, hide other identifiers."""
    return lambda identifier: local.get(identifier) or lookup(identifier)
