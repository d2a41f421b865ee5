"""From an SBML model to a Network. Species are amounts; compartment sizes go into the laws."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from crnlib.errors import InputError
from crnlib.files import FilePath
from crnlib.model.document import located
from crnlib.model.expression import Expression, tidy
from crnlib.model.laws import as_mass_action, split_reversible
from crnlib.model.network import Network
from crnlib.model.parse import RESERVED, network_sections, parse_network
from crnlib.model.reaction import Reaction
from crnlib.model.sbml_document import annotated_extras, open_sbml
from crnlib.model.sbml_math import from_sbml


def read_sbml(path: FilePath) -> Network:
    document = open_sbml(path)
    with located(str(path)):
        extras = annotated_extras(document.getModel())
    draft = _Reader(document.getModel(), str(path), extras.pop("names", {})).network()
    checked = parse_network(network_sections(draft) | extras, str(path))
    return replace(checked, reactions=draft.reactions)


class _Reader:
    def __init__(self, model: Any, source: str, names: Mapping[str, str]) -> None:
        self.model, self.source = model, source
        self.rules = {rule.getVariable(): rule for rule in model.rules}
        self.declared: Any = {e.getId(): e for e in (*model.species, *model.parameters)}
        self.taken = {*self.declared, *self.rules, *RESERVED}
        self.names = {own: self._fresh(own) for own in RESERVED} | dict(names)
        self.parameters: dict[str, float] = {}
        self.inputs: dict[str, Expression] = {}
        self.texts: dict[str, str | None] = {}  # None while a formula is being read
        self.species: dict[str, float] = {}

    def network(self) -> Network:
        for each in self.model.species:
            if each.getId() not in self.rules:
                with self._at(each):
                    self.species[self._name(each.getId())] = self._amount(each)
        for each in self.model.parameters:
            if each.getId() not in self.rules and each.isSetValue():
                self.parameters[self._name(each.getId())] = each.getValue()
        outputs = {}
        for own, rule in self.rules.items():
            with self._at(rule):
                formula, element = tidy(self._lookup(own)), self.declared.get(own)
                if self._is_concentration(element):
                    formula = tidy(f"({formula.text}) * ({self._lookup(element.getCompartment())})")
            if self._name(own) not in self.inputs:
                outputs[self._name(own)] = formula
        reactions: list[Reaction] = []
        for each in self.model.reactions:
            with self._at(each):
                reactions += self._reactions(each)
        return Network(
            self.species, self.parameters, tuple(reactions), inputs=self.inputs, outputs=outputs
        )

    def _at(self, element: Any) -> Any:
        place = f"line {element.getLine()}, {element.getElementName()} '{element.getId()}'"
        return located(f"{self.source}, {place}")

    def _name(self, own: str) -> str:
        return self.names.get(own, own)

    def _fresh(self, name: str) -> str:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def _is_concentration(self, element: Any) -> bool:
        if element is None or element.getElementName() != "species":
            return False
        compartment = self.model.getCompartment(element.getCompartment())
        is_point = compartment is not None and compartment.getSpatialDimensionsAsDouble() == 0
        return not (element.getHasOnlySubstanceUnits() or is_point)

    def _amount(self, species: Any) -> float:
        if species.isSetInitialAmount():
            return species.getInitialAmount()
        if not species.isSetInitialConcentration():
            raise InputError("it has no initial amount. Give one.")
        amount = species.getInitialConcentration() * self._size(species.getCompartment())
        return round(amount) if math.isclose(amount, round(amount, 0), rel_tol=1e-12) else amount

    def _size(self, own: str) -> float:
        compartment = self.model.getCompartment(own)
        if compartment is None or own in self.rules or not 0 < compartment.getSize() < math.inf:
            raise InputError(f"the compartment '{own}' has no constant size. Give it one.")
        return compartment.getSize()

    def _lookup(self, own: str) -> str:
        """What an identifier stands for in a formula."""
        name, element = self._name(own), self.declared.get(own)
        if self.model.getCompartment(own) is not None:
            return repr(self._size(own))
        if own in self.rules:
            return self._rule(own)
        if name in self.species and self._is_concentration(element):
            size = self._size(element.getCompartment())
            return name if size == 1 else f"{name} / {size!r}"
        if name not in self.species and name not in self.parameters:
            raise InputError(f"'{own}' is no species or parameter with a value. Give it a value.")
        return name

    def _rule(self, own: str) -> str:
        """A parameter's rule on time and parameters is an input; any other is written out."""
        if own not in self.texts:
            self.texts[own] = None
            formula = tidy(self._text(self.rules[own].getMath(), {}))
            self.texts[own] = formula.text
            if self.model.getParameter(own) and not self.species.keys() & formula.names:
                self.inputs[self._name(own)], self.texts[own] = formula, self._name(own)
        if (text := self.texts[own]) is None:
            raise InputError(f"the rule for '{own}' depends on itself. Break the circle.")
        return text

    def _text(self, math: Any, local: Mapping[str, str], depth: int = 0) -> str:
        def call(function: str, arguments: list[str]) -> str:
            definition = self.model.getFunctionDefinition(function)
            if definition is None or definition.getNumArguments() != len(arguments) or depth > 20:
                raise InputError(f"the function '{function}' is not defined for this call. Fix it.")
            bound = {definition.getArgument(i).getName(): a for i, a in enumerate(arguments)}
            return tidy(self._text(definition.getBody(), bound, depth + 1)).text

        return from_sbml(math, lambda own: local.get(own) or self._lookup(own), call)

    def _reactions(self, element: Any) -> Iterator[Reaction]:
        if not element.isSetKineticLaw():
            raise InputError("it has no kinetic law. Add one.")
        law, local = element.getKineticLaw(), {}
        for each in map(law.getParameter, range(law.getNumParameters())):
            own = each.getId()
            local[own] = self._fresh(f"{element.getId()}_{own}" if own in self.taken else own)
            self.parameters[local[own]] = each.getValue()
        sides = self._side(element.reactants), self._side(element.products)
        whole = Reaction(*sides, tidy(self._text(law.getMath(), local)), mass_action=False)
        for each in split_reversible(whole, self.species) if element.getReversible() else [whole]:
            yield each if each.net else as_mass_action(each, self.species)

    def _side(self, references: Any) -> dict[str, int]:
        """Boundary species are left out, since no reaction changes them."""
        side: Counter[str] = Counter()
        for reference in references:
            if (species := self.model.getSpecies(reference.getSpecies())) is None:
                raise InputError(f"unknown species '{reference.getSpecies()}'. Declare it.")
            if not (species.getBoundaryCondition() or species.getConstant()):
                side[self._name(species.getId())] += int(reference.getStoichiometry())
        return dict(+side)
