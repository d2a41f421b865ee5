"""What the identifiers of an SBML model stand for: at the start, and in formulas."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from crnlib.errors import InputError
from crnlib.model.expression import Expression, tidy
from crnlib.model.parse import RESERVED
from crnlib.model.sbml.mathml import from_sbml


class Symbols:
    def __init__(self, model: Any, names: Mapping[str, str]) -> None:
        self.model = model
        self.rules = {rule.getVariable(): rule for rule in model.rules}
        self.assigned = {each.getSymbol(): each for each in model.initial_assignments}
        elements = (*model.species, *model.parameters, *model.compartments)
        self.declared: dict[str, Any] = {each.getId(): each for each in elements}
        self.taken = {*self.declared, *self.rules, *RESERVED}
        self.names = {own: self.fresh(own) for own in RESERVED} | dict(names)
        self.inputs: dict[str, Expression] = {}
        self.used_at_start: set[str] = set()
        self._known: dict[tuple[str, str], str | None] = {}  # None while a formula is being read

    def name(self, own: str) -> str:
        return self.names.get(own, own)

    def fresh(self, name: str) -> str:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def formula(self, math: Any, lookup: Callable[[str], str], depth: int = 0) -> Expression:
        def call(function: str, arguments: list[str]) -> str:
            definition = self.model.getFunctionDefinition(function)
            if definition is None or definition.getNumArguments() != len(arguments) or depth > 20:
                raise InputError(f"the function '{function}' is not defined for this call. Fix it.")
            bound = {definition.getArgument(i).getName(): a for i, a in enumerate(arguments)}
            return self.formula(
                definition.getBody(), lambda n: bound.get(n) or lookup(n), depth + 1
            ).text

        return tidy(from_sbml(math, lookup, call))

    def scale(self, own: str) -> float:
        """A species' amount over what its identifier means: its compartment's size, or 1."""
        element = self.declared.get(own)
        if element is None or element.getElementName() != "species":
            return 1.0
        compartment = self.declared.get(element.getCompartment())
        is_point = compartment is not None and compartment.getSpatialDimensionsAsDouble() == 0
        return (
            1.0
            if element.getHasOnlySubstanceUnits() or is_point
            else self._size(element.getCompartment())
        )

    def start(self, own: str) -> float:
        """The identifier's value at time 0."""
        return float(self._once("start", own, lambda: repr(self._start(own))))

    def lookup(self, own: str) -> str:
        """The identifier as text in species, parameters, inputs and t."""
        kind = self._element(own).getElementName()
        if kind == "compartment":
            return repr(self._size(own))
        if own in self.rules or self.is_derived(own):
            return self._once("rule", own, lambda: self._rule(own))
        self.start(own)  # it has to have one
        size = self.scale(own)
        return self.name(own) if size == 1 else f"{self.name(own)} / {size!r}"

    def is_derived(self, own: str) -> bool:
        """Whether a parameter is assigned from constant parameters, and so can follow them."""
        if own not in self.assigned or not self.model.getParameter(own):
            return False
        names = self.formula(self.assigned[own].getMath(), lambda each: each).names
        return bool(names) and all(
            self.model.getParameter(n) and n not in self.rules for n in names
        )

    def _rule(self, own: str) -> str:
        """A parameter's rule on time and parameters is an input; any other is written out."""
        formula = self.formula((self.rules.get(own) or self.assigned[own]).getMath(), self.lookup)
        species = {self.name(each.getId()) for each in self.model.species}
        if not self.model.getParameter(own) or species.intersection(formula.names):
            return formula.text
        self.inputs[self.name(own)] = formula
        return self.name(own)

    def _start(self, own: str) -> float:
        def lookup(each: str) -> str:
            self.used_at_start.add(each)
            return repr(self.start(each))

        element = self._element(own)
        if (given := self.rules.get(own, self.assigned.get(own))) is not None:
            value = self.formula(given.getMath(), lookup).evaluate({"t": 0})
        elif element.getElementName() == "compartment":
            value = element.getSize() if element.isSetSize() else math.nan
        elif element.getElementName() == "parameter":
            value = element.getValue() if element.isSetValue() else math.nan
        elif element.isSetInitialConcentration():
            size = self._size(element.getCompartment())
            value = element.getInitialConcentration() * size / self.scale(own)
        else:
            value = (
                element.getInitialAmount() / self.scale(own)
                if element.isSetInitialAmount()
                else math.nan
            )
        if not math.isfinite(value):
            raise InputError(f"'{own}' has no finite value at the start. Give it one.")
        return value

    def _size(self, own: str) -> float:
        if own in self.rules or not self.start(own) > 0:
            raise InputError(f"the compartment '{own}' has no constant size. Give it one.")
        return self.start(own)

    def _element(self, own: str) -> Any:
        if self.model.getReaction(own) is not None:
            raise InputError(f"the rate of '{own}' in a formula is not supported. Write it out.")
        if own not in self.declared:
            raise InputError(f"'{own}' is no species or parameter. Declare it.")
        return self.declared[own]

    def _once(self, purpose: str, own: str, work: Callable[[], str]) -> str:
        if (purpose, own) not in self._known:
            self._known[purpose, own] = None
            self._known[purpose, own] = work()
        if (text := self._known[purpose, own]) is None:
            raise InputError(f"the formula for '{own}' depends on itself. Break the circle.")
        return text
