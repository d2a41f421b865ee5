"""From an SBML model to a Network. Species are amounts; compartment sizes go into the laws."""

import math
from collections import Counter
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

from crnlib.errors import InputError
from crnlib.files import FilePath
from crnlib.model.document import located
from crnlib.model.expression import Expression, tidy
from crnlib.model.laws import as_mass_action, split_reversible
from crnlib.model.network import Network
from crnlib.model.parse import network_sections, parse_network
from crnlib.model.reaction import Reaction, Side
from crnlib.model.sbml.document import annotated_extras, open_sbml
from crnlib.model.sbml.names import claim_name
from crnlib.model.sbml.symbols import Symbols, with_locals

# A concentration times a size can miss a whole amount by rounding, and single events need whole
# counts. libsbml writes 15 digits, so this relative distance is well above such an error.
_WHOLE_AMOUNT_TOLERANCE = 1e-12


def read_sbml(path: FilePath) -> Network:
    source = str(path)
    document = open_sbml(path)  # it owns the model, so it has to outlive it
    model = document.getModel()
    with located(source):
        extras = annotated_extras(model)
    symbols = Symbols(model, names=extras.pop("names", {}))
    general_laws = extras.pop("general", [])
    try:
        draft = _draft_network(symbols, source, general_laws)
    except RecursionError:
        raise InputError(f"{path}: its formulas are nested too deeply. Simplify them.") from None
    labels = extras.pop("labels", {})
    named = [replace(each, name=labels.get(str(j), "")) for j, each in enumerate(draft.reactions)]
    draft = replace(draft, reactions=tuple(named))
    # The checks are those of a YAML file. YAML cannot mark a law as net, so the draft's are kept.
    checked = parse_network(_with_extras(network_sections(draft), extras), source)
    return replace(checked, reactions=draft.reactions)


def _with_extras(sections: dict[str, Any], extras: dict[str, Any]) -> dict[str, Any]:
    """The values of parameters stay those of the SBML, which another program may have changed."""
    if "species" in sections:
        sections["species"] |= extras.pop("initial", {})
    for name, settings in extras.pop("settings", {}).items():
        if name in sections.get("parameters", {}):
            sections["parameters"][name] = {"value": sections["parameters"][name], **settings}
    for name, table in extras.pop("tables", {}).items():
        sections.get("outputs", {}).pop(name, None)
        sections.setdefault("inputs", {})[name] = table
    return sections | extras


def _draft_network(symbols: Symbols, source: str, general_laws: list[int]) -> Network:
    """The network, unchecked. The reactions numbered in `general_laws` never become mass action."""
    species, parameters, outputs = _read_quantities(symbols, source)

    reactions = []
    for j, element in enumerate(symbols.model.reactions):
        with _located_at(source, element):
            reaction, local_parameters = _read_reaction(element, symbols)
            parameters.update(local_parameters)
            directions = [reaction]
            if element.getReversible():
                directions = split_reversible(reaction, species)
            for direction in directions:
                if direction.net or j in general_laws:
                    reactions.append(direction)
                else:
                    reactions.append(as_mass_action(direction, species))

    # A parameter that only sets a starting value could be changed to no effect, so it goes.
    laws = [reaction.law for reaction in reactions]
    formulas = [*laws, *symbols.inputs.values(), *outputs.values()]
    used_in_formulas = {name for formula in formulas for name in formula.names}
    used_at_start = {symbols.name(identifier) for identifier in symbols.used_at_start}
    for name in used_at_start - used_in_formulas:
        parameters.pop(name, None)
    return Network(species, parameters, tuple(reactions), inputs=symbols.inputs, outputs=outputs)


def _read_quantities(
    symbols: Symbols, source: str
) -> tuple[dict[str, float], dict[str, float], dict[str, Expression]]:
    """Sort SBML's species and parameters into the network's species, parameters and outputs.

    Those that turn out to be inputs are left in `symbols.inputs`.
    """
    species = {}
    parameters = {}
    outputs = {}
    for element in (*symbols.model.species, *symbols.model.parameters):
        identifier = element.getId()
        name = symbols.name(identifier)
        with _located_at(source, symbols.rules.get(identifier, element)):
            if symbols.has_formula(identifier):
                text = symbols.as_text(identifier)
                size = symbols.amount_per_unit(identifier)
                if name not in symbols.inputs:
                    outputs[name] = tidy(text if size == 1 else f"({text}) * {size!r}")
            elif element.getElementName() == "species":
                species[name] = _initial_amount(identifier, symbols)
            elif element.isSetValue() or identifier in symbols.initial_assignments:
                parameters[name] = symbols.initial_value(identifier)
    return species, parameters, outputs


def _initial_amount(identifier: str, symbols: Symbols) -> float:
    amount = symbols.initial_value(identifier) * symbols.amount_per_unit(identifier)
    if math.isclose(amount, round(amount), rel_tol=_WHOLE_AMOUNT_TOLERANCE):
        return round(amount)
    return amount


def _read_reaction(element: Any, symbols: Symbols) -> tuple[Reaction, dict[str, float]]:
    """The reaction with its law as one formula, and its local parameters under global names."""
    if not element.isSetKineticLaw():
        raise InputError("it has no kinetic law. Add one.")
    kinetic_law = element.getKineticLaw()
    local_names = {}
    local_parameters = {}
    for i in range(kinetic_law.getNumParameters()):
        parameter = kinetic_law.getParameter(i)
        identifier = parameter.getId()
        wanted = f"{element.getId()}_{identifier}" if identifier in symbols.taken else identifier
        name = claim_name(wanted, symbols.taken)
        local_names[identifier] = name
        local_parameters[name] = parameter.getValue()
    law = symbols.formula(kinetic_law.getMath(), with_locals(local_names, symbols.as_text))
    reactants = _read_side(element.reactants, symbols)
    products = _read_side(element.products, symbols)
    return Reaction(reactants, products, law, mass_action=False), local_parameters


def _read_side(references: Any, symbols: Symbols) -> Side:
    """Boundary species are left out, since no reaction changes them."""
    side: Counter[str] = Counter()
    for reference in references:
        species = symbols.model.getSpecies(reference.getSpecies())
        if species is None:
            raise InputError(f"unknown species '{reference.getSpecies()}'. Declare it.")
        if not (species.getBoundaryCondition() or species.getConstant()):
            side[symbols.name(species.getId())] += int(reference.getStoichiometry())
    return {name: coefficient for name, coefficient in side.items() if coefficient > 0}


def _located_at(source: str, element: Any) -> AbstractContextManager[None]:
    place = f"line {element.getLine()}, {element.getElementName()} '{element.getId()}'"
    return located(f"{source}, {place}")
