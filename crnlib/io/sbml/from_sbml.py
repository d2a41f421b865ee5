"""From an SBML model to a Network, by way of the sections that a YAML file of it would have.

Species are amounts, and compartments are parameters. Whatever changes smoothly, by a rate rule or
by a stoichiometry that is no fixed whole number, is a species with a reaction `0 <-> X`.
"""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import libsbml

from crnlib.errors import InputError
from crnlib.files import FilePath
from crnlib.io.sbml.annotation import Annotation
from crnlib.io.sbml.mathml import as_condition, number_text
from crnlib.io.sbml.sbml_document import open_sbml
from crnlib.io.sbml.symbols import Symbols
from crnlib.model.events import Event
from crnlib.model.expression import Expression, in_order_of_use, tidy
from crnlib.model.laws import as_mass_action, split_reversible
from crnlib.model.network import Network, claim_name
from crnlib.model.parse import parse_network
from crnlib.model.reaction import Reaction, format_reaction
from crnlib.model.yaml_document import located

MAX_COEFFICIENT = 10**9 - 1  # the largest that an equation can be written with


def read_sbml(path: FilePath) -> Network:
    document = open_sbml(path)  # it owns the model, so it has to outlive it
    return parse_network(ModelReader(document.getModel(), str(path)).sections(), str(path))


class ModelReader:
    """Turns an SBML model into the sections of a network file.

    Formulas that are read through `symbols` before `sections` is called count as the model's.
    """

    def __init__(self, model: Any, source: str) -> None:
        self.model = model
        self.source = source
        with located(source):
            self.annotation = Annotation.of(model)
        self.symbols = Symbols(model, self.annotation.names if self.annotation else {})

    def sections(self) -> dict[str, Any]:
        try:
            sections = self._sections()
        except RecursionError:
            raise InputError(
                f"{self.source}: its formulas are nested too deeply. Simplify them."
            ) from None
        if not self.annotation:
            return sections
        with located(self.source):
            return self.annotation.restore(sections)

    def _sections(self) -> dict[str, Any]:
        symbols = self.symbols
        # The formulas come first, since some identifiers matter only if one of them reads it.
        reactions = [self._reaction(each) for each in self.model.reactions]
        smooth = [each for _, further in reactions for each in further] + list(self._rate_rules())
        rules = self._rules()
        events = [event for each in self.model.events if (event := self._event(each))]
        species, parameters = self._initial_values(rules)
        for identifier in (each for each in symbols.reactions if each in symbols.used):
            rules[symbols.name(identifier)] = tidy(symbols.law(identifier))
        inputs, outputs = self._inputs_and_outputs(rules, species)

        not_counts = {*outputs, *map(symbols.name, symbols.rate_rules), *self._idle_variables()}
        directions = [
            direction
            for place, (reaction, _) in enumerate(reactions)
            for direction in self._directions(place, reaction, set(species), not_counts, outputs)
        ]
        return {
            "conventions": "sbml",
            "species": species,
            "parameters": parameters,
            "compartments": self._compartments({*species, *parameters, *rules}),
            "inputs": {name: each.text for name, each in inputs.items()},
            "outputs": {name: each.text for name, each in outputs.items()},
            "reactions": [format_reaction(each) for each in (*directions, *smooth)],
            "events": [each.written() for each in events],
        }

    def _reaction(self, element: Any) -> tuple[Reaction, list[Reaction]]:
        """Read a reaction with its whole changes, and a net reaction for each other change."""
        symbols = self.symbols
        with self._at(element):
            law = tidy(symbols.law(element.getId()))
            sides: tuple[Counter[str], Counter[str]] = Counter(), Counter()
            smooth = []
            for side, references, sign in zip(
                sides, (element.reactants, element.products), ("-", ""), strict=True
            ):
                for reference in (each for each in references if symbols.reacts(each.getSpecies())):
                    name = symbols.name(reference.getSpecies())
                    coefficient = symbols.stoichiometry(reference)
                    number = math.nan if coefficient.names else coefficient.evaluate({})
                    if 0 <= number <= MAX_COEFFICIENT and number % 1 == 0:
                        side[name] += int(number)
                    else:
                        smooth.append(_smooth(name, f"{sign}({coefficient.text}) * ({law.text})"))
        reactants, products = (dict(+side) for side in sides)
        name = "" if self.annotation else symbols.name(element.getId())
        return Reaction(reactants, products, law, mass_action=False, name=name), smooth

    def _directions(
        self,
        place: int,
        reaction: Reaction,
        species: set[str],
        not_counts: set[str],
        outputs: dict[str, Expression],
    ) -> list[Reaction]:
        """Make a reaction for each way, as single events need, under mass action where it fits."""
        is_reversible = self.model.getReaction(place).getReversible()
        if self.annotation:
            reaction = replace(reaction, net=is_reversible, name=self.annotation.label(place))
            if place in self.annotation.general:
                return [reaction]
            return [as_mass_action(reaction, species, outputs, with_pairs=True)]
        directions = [reaction]
        if is_reversible:
            law = reaction.law
            while used := outputs.keys() & law.names:  # the difference may stand in a rule
                law = law.substitute({name: outputs[name].text for name in used})
            directions = split_reversible(replace(reaction, law=law), species)
            if len(directions) == 1:
                directions = [replace(reaction, net=directions[0].net)]
            else:
                name = claim_name(f"{reaction.name}_backward", self.symbols.taken)
                directions[1] = replace(directions[1], name=name)
        return [as_mass_action(each, species, not_counts, with_pairs=False) for each in directions]

    def _rate_rules(self) -> Iterator[Reaction]:
        for identifier, rule in self.symbols.rate_rules.items():
            with self._at(rule):
                self.symbols.value(identifier)  # which refuses an unknown one
                name = self.symbols.name(identifier)
                yield _smooth(name, self.symbols.rate_of_name(name))

    def _rules(self) -> dict[str, Expression]:
        """Read the assignment rules by name, in the order of declaration."""
        symbols, rules = self.symbols, {}
        for identifier, element in symbols.declared.items():
            with self._at(symbols.rules.get(identifier, element)):
                if identifier in symbols.rules:
                    rules[symbols.name(identifier)] = tidy(symbols.rule(identifier))
                elif (
                    isinstance(element, libsbml.SpeciesReference)
                    and element.isSetStoichiometryMath()
                ):
                    formula = symbols.formula(element.getStoichiometryMath().getMath())
                    rules[symbols.name(identifier)] = formula
        return rules

    def _event(self, element: Any) -> Event | None:
        """Read an event, unless it can have no effect."""
        symbols, trigger = self.symbols, element.getTrigger()
        given = {each.getVariable(): each for each in element.event_assignments if each.isSetMath()}
        if trigger is None or not trigger.isSetMath() or not given:
            return None
        with self._at(element):
            when = as_condition(trigger.getMath(), symbols.formula(trigger.getMath()).text)
            assignments = {
                symbols.name(identifier): tidy(
                    symbols.as_amount(identifier, symbols.formula(each.getMath()).text)
                )
                for identifier, each in given.items()
            }
        return Event(
            assignments,
            when=tidy(when),
            at_start=not trigger.getInitialValue(),
            persistent=trigger.getPersistent(),
            values_from_trigger=element.getUseValuesFromTriggerTime(),
        )

    def _initial_values(
        self, rules: dict[str, Expression]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Read the species and the parameters. An infinite constant joins the `rules`."""
        symbols = self.symbols
        texts = {}
        for identifier, element in symbols.declared.items():
            if symbols.name(identifier) not in rules:
                with self._at(symbols.initial_assignments.get(identifier, element)):
                    texts[identifier] = symbols.initial(identifier)
        species: dict[str, Any] = {}
        parameters: dict[str, Any] = {}
        for identifier, text in texts.items():
            element, name = symbols.declared[identifier], symbols.name(identifier)
            is_species = isinstance(element, libsbml.Species) or identifier in symbols.rate_rules
            is_needed = identifier in symbols.used or identifier in symbols.set_by_events
            is_needed |= symbols.is_changed_by_reactions(identifier)
            if text is None and is_needed:
                with self._at(element):
                    raise InputError("it has no value at the start. Give it one.")
            if text is None or (self.annotation and self.annotation.is_ours(element)):
                continue
            formula = tidy(text)
            value = formula.text if formula.names else formula.evaluate({})
            if is_species:
                species[name] = value
            elif isinstance(value, float) and not math.isfinite(value):
                rules[name] = formula
            elif isinstance(element, libsbml.Parameter) or formula.names:
                parameters[name] = value
            elif isinstance(element, libsbml.SpeciesReference) and not is_needed:
                continue
            else:  # a size or a stoichiometry is part of the set-up, which a fit leaves alone
                parameters[name] = {"value": value, "fixed": True}
        for reaction in self.model.reactions:
            for identifier, name in symbols.local_parameters[reaction.getId()].items():
                value = reaction.getKineticLaw().getParameter(identifier).getValue()
                if math.isfinite(value):
                    parameters[name] = value
                else:
                    rules[name] = tidy(number_text(value))
        return species, parameters

    def _inputs_and_outputs(
        self, rules: dict[str, Expression], species: dict[str, Any]
    ) -> tuple[dict[str, Expression], dict[str, Expression]]:
        """Sort the rules. One in time and parameters alone is an input, unless it is a species'."""
        following = {*species, *(self.symbols.name(each.getId()) for each in self.model.species)}
        following |= set(self.annotation.outputs if self.annotation else ())
        with located(self.source):
            in_order = in_order_of_use(rules)
        for name in in_order:
            if following.intersection(rules[name].names):
                following.add(name)
        inputs = {name: rules[name] for name in in_order if name not in following}
        return inputs, {name: each for name, each in rules.items() if name in following}

    def _compartments(self, known: set[str]) -> dict[str, list[str]]:
        members: dict[str, list[str]] = {}
        for species in self.model.species:
            size = self.symbols.name(species.getCompartment())
            if size in known and self.symbols.name(species.getId()) in known:
                members.setdefault(size, []).append(self.symbols.name(species.getId()))
        return members

    def _idle_variables(self) -> Iterator[str]:
        """The species that serve as parameters, such as a stimulus, and so are no catalysts."""
        symbols = self.symbols
        for species in self.model.species:
            identifier = species.getId()
            given = species.getInitialConcentration(), species.getInitialAmount()
            is_no_count = identifier in symbols.set_by_events or any(each % 1 > 0 for each in given)
            if is_no_count and not symbols.is_changed_by_reactions(identifier):
                yield symbols.name(identifier)

    def _at(self, element: Any) -> AbstractContextManager[None]:
        place = f"line {element.getLine()}, {element.getElementName()} '{element.getId()}'"
        return located(f"{self.source}, {place}")


def _smooth(name: str, rate: str) -> Reaction:
    """The reaction `0 <-> X` by which a species changes at this rate."""
    return Reaction({}, {name: 1}, tidy(rate), mass_action=False, net=True)
