"""A network as SBML level 3 version 2, in amounts, with the laws of its ODE."""

import html
import json
import re
from typing import Any

import libsbml

from crnlib.model.network import Network
from crnlib.model.sbml.mathml import to_sbml

# What SBML has no place for goes in an annotation: cases, infected species, names beyond ASCII,
# and which laws are general although they may look like mass action.
NAMESPACE = "urn:crnlib:network:1"


def sbml_text(network: Network) -> str:
    names = [*network.species, *network.parameters, *network.inputs, *network.outputs]
    taken = set(names)

    def fresh(wanted: str) -> str:
        while wanted in taken:
            wanted += "_"
        taken.add(wanted)
        return wanted

    ids = {name: name if name.isascii() else fresh(_ascii(name)) for name in names}

    def formula(expression: Any) -> Any:
        return to_sbml(expression, lambda name: ids.get(name, ""))

    document = libsbml.SBMLDocument(3, 2)
    model, compartment = document.createModel(), fresh("compartment")
    _set(model, Id=fresh("network"), SubstanceUnits="item", ExtentUnits="item")
    _set(model.createCompartment(), Id=compartment, Size=1.0, Constant=True)
    for name, count in network.species.items():
        species = model.createSpecies()
        _set(species, Id=ids[name], Compartment=compartment, InitialAmount=float(count))
        _set(species, HasOnlySubstanceUnits=True, BoundaryCondition=False, Constant=False)
    for name, value in network.parameters.items():
        _set(model.createParameter(), Id=ids[name], Value=float(value), Constant=True)
    for name, expression in (network.inputs | network.outputs).items():
        _set(model.createParameter(), Id=ids[name], Constant=False)
        _set(model.createAssignmentRule(), Variable=ids[name], Math=formula(expression))
    for j, reaction in enumerate(network.reactions, 1):
        element, law = model.createReaction(), reaction.full_law(discrete=False)
        _set(element, Id=fresh(f"reaction{j}"), Name=reaction.equation, Reversible=reaction.net)
        sides = {"Reactant": reaction.reactants, "Product": reaction.products}
        for role, side in sides.items():
            for name, count in side.items():
                reference = getattr(element, f"create{role}")()
                _set(reference, Species=ids[name], Stoichiometry=float(count), Constant=True)
        for name in law.names:
            if name in network.species and name not in reaction.reactants | reaction.products:
                _set(element.createModifier(), Species=ids[name])
        _set(element.createKineticLaw(), Math=formula(law))

    extras = {
        "names": {own: name for name, own in ids.items() if own != name},
        "general": [j for j, each in enumerate(network.reactions) if not each.mass_action],
        "infected": network.infected,
        "cases": network.cases,
    }
    content = html.escape(json.dumps(extras), quote=False)
    model.setAnnotation(f'<network xmlns="{NAMESPACE}">{content}</network>')
    return libsbml.writeSBMLToString(document)


def _ascii(name: str) -> str:
    return re.sub(r"[^\x00-\x7f]", lambda letter: f"u{ord(letter[0]):04x}", name)


def _set(element: Any, **attributes: Any) -> None:
    for name, value in attributes.items():
        status = getattr(element, f"set{name}")(value)
        assert status == libsbml.LIBSBML_OPERATION_SUCCESS, (name, value)
